"""One step's quadratic program, and the two ways to have it solved: directly, or through TAO."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cyto_tools.frame import Array
from cyto_tools.parallel.team import Solo, Team
from cyto_tools.pyx.rod_constraints import FLAGS
from cyto_tools.pyx.rod_descent import descend
from cyto_tools.pyx.rod_operator import Operator
from cyto_tools.pyx.rod_problem import Problem

WIDE_MARGIN, NARROW_MARGIN = 0.25, 0.04
"""Rows without force join the working set if their gap is under such a share of the first residual. After thermal
kicks it is not known which contacts will hold, so the wide set is solved first, until errors fit the narrow margin."""
FEW_ROWS = 1000
"""With fewer, a second working set costs more than it saves."""
SAFETY = 0.9
"""Single precision aims this far below the tolerance, so that the check in full precision passes."""


class Program:
    """The rows as they stand. The rods' motions go with the rows' forces, both before and after a solve."""

    def __init__(self, problem: Problem, matrix: Operator, method: str, team: Team) -> None:
        self._problem, self._matrix, self._is_conjugate, self._team = problem, matrix, method == "cg", team

    def descend(
        self, tolerance: float, most_iterations: int, monitor: Callable[[float, float], None] | None = None
    ) -> tuple[int, float]:
        """Returns the iterations taken and the residual, which is above the tolerance if they ran out."""
        problem, matrix, iterations = self._problem, self._matrix, 0
        residual = self._team.largest(problem.residual())
        narrow = NARROW_MARGIN * residual
        margin, target = narrow, SAFETY * tolerance
        if problem.used < FEW_ROWS and self._team.size == 1:
            margin = residual
        elif problem.bodies.kT:
            margin, target = WIDE_MARGIN * residual, narrow if narrow > 10 * tolerance else target
        if monitor:
            monitor(residual, 0.0)
        while tolerance < residual < math.inf and iterations < most_iterations:
            matrix.choose(margin)
            iterations += descend(matrix, self._is_conjugate, target, most_iterations - iterations, monitor)
            problem.update_motions()
            residual = self._team.largest(problem.residual())
            margin, target = max(narrow, 10 * tolerance), SAFETY * tolerance
        return iterations, residual

    @cached_property
    def _rows(self) -> Array:
        return self._problem.constraints.used_rows()

    def forces(self) -> Array:
        return self._problem.constraints.array()["force"][self._rows]

    def lower_bounds(self) -> Array:
        return np.where(self._problem.constraints.array()["flags"][self._rows] & FLAGS["one_sided"], 0.0, -np.inf)

    def gradient(self, forces: Array, out: Array) -> None:
        self._problem.gradient(self._rows, forces, out)


Solve = Callable[[Program, float, int], tuple[int, float]]


def solve_for(team: Team) -> Solve:
    if isinstance(team, Solo):
        return Program.descend
    from cyto_tools.parallel.tao import Tao

    return Tao(team).solve
