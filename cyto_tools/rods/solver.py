"""Solves one quadratic program to a tolerance, by our own methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from cyto_tools.parallel.team import Team
from cyto_tools.pyx.rod_descent import descend
from cyto_tools.pyx.rod_operator import Operator
from cyto_tools.pyx.rod_problem import Problem

MARGIN = 0.5
"""Rows without force join the working set if their gap is under this share of the first residual."""
SAFETY = 0.9
"""Single precision aims this far below the tolerance, so that the check in full precision passes."""


class Solution(NamedTuple):
    iterations: int
    residual: float
    """Above the tolerance if the iterations ran out."""


class Solver(Protocol):
    def solve(self, problem: Problem, matrix: Operator, tolerance: float, most_iterations: int) -> Solution:
        """Improve the rows' forces. The rods' motions go with the forces, both before and after."""


class Descent:
    def __init__(self, method: str, team: Team) -> None:
        self._conjugate, self._team = method == "cg", team

    def solve(
        self,
        problem: Problem,
        matrix: Operator,
        tolerance: float,
        most_iterations: int,
        monitor: Callable[[float], None] | None = None,
    ) -> Solution:
        iterations = 0
        residual = self._team.largest(problem.residual())
        margin = MARGIN * residual
        if monitor:
            monitor(residual)
        while tolerance < residual < math.inf and iterations < most_iterations:
            matrix.choose(margin)
            iterations += descend(matrix, self._conjugate, SAFETY * tolerance, most_iterations - iterations, monitor)
            problem.update_motions()
            residual = self._team.largest(problem.residual())
        return Solution(iterations, residual)
