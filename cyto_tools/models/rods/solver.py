"""One step's quadratic program, and the two ways to have it solved: directly, or through TAO."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.models.rods.system import RodSystem
from cyto_tools.parallel.communicator import Communicator, SingleProcess
from cyto_tools.pyx.qp.descent import Descent
from cyto_tools.pyx.qp.islands import Islands
from cyto_tools.pyx.qp.problem import Problem
from cyto_tools.pyx.rods.constraints import FLAGS, Constraints

NARROW_MARGIN, SPARSE_MARGIN, CROWDED_MARGIN = 0.04, 0.12, 0.5
"""Rows without force join the working set if their gap is under such a share of the first residual. Without thermal
kicks few new contacts close. With them a wide set saves passes, but joins the islands of a sparse system into one."""
FAR_TO_GO = 100
"""If the narrow margin is over this many tolerances, large islands stop at it and go on with a narrower set."""
CROWDED = 3
"""Rows per rod."""
FEW_ROWS = 1000
"""With fewer, a second working set costs more than it saves."""
SAFETY = 0.9
"""Single precision aims this far below the tolerance, so that the check in full precision passes."""


class QuadraticProgram:
    """See pyx/qp/problem.pyx. The rods' motions go with the rows' forces, both before and after a solve."""

    def __init__(self, constraints: Constraints, system: RodSystem) -> None:
        self.problem = Problem(constraints, system.bodies, system.threads, system.ghosts.sum_over_ranks)
        self._islands = Islands(self.problem, system.ghosts.coupling)
        self._descent = Descent(self._islands, system.scenario.solver.method == "cg")
        self._comm, self._ghosts, self._finest = system.comm, system.ghosts, system.scenario.solver.tolerance

    def descend(
        self, tolerance: float, most_iterations: int, monitor: Callable[[float, float], None] | None = None
    ) -> tuple[int, float]:
        """Returns the iterations taken and the residual (um), which is above the tolerance if they ran out.

        Small islands go on to the scenario's tolerance, which costs less than coming back to them. A monitor wants one
        history of convergence, so with it all islands are solved as one.
        """
        problem, largest, iterations = self.problem, self._comm.largest, 0
        residual = largest(problem.residual())
        margin, fine = self._margin() * residual, min(tolerance, self._finest)
        narrow, rough = NARROW_MARGIN * residual, tolerance
        if margin > narrow > FAR_TO_GO * tolerance:
            rough = narrow
        if monitor:
            monitor(residual, 0.0)
        while tolerance < residual < math.inf and iterations < most_iterations:
            self._islands.find(margin, rough, fine, monitor is not None)
            taken = self._descent.improve(SAFETY * rough, SAFETY * fine, most_iterations - iterations, monitor)
            self._ghosts.spread(problem.bodies.motion_array)
            residual = largest(problem.residual())
            iterations += int(largest(taken))
            margin, rough = max(min(margin, residual), 10 * tolerance), tolerance
        return iterations, residual

    def _margin(self) -> float:
        rows, bodies = self.problem.used, self.problem.bodies
        if rows < FEW_ROWS:
            return 1.0
        if not bodies.kT:
            return NARROW_MARGIN
        return CROWDED_MARGIN if rows > CROWDED * bodies.owned else SPARSE_MARGIN

    def forces(self) -> Array:
        return self.problem.forces()

    def lower_bounds(self) -> Array:
        flags = self.problem.constraints.array()["flags"]
        return np.where(flags[flags > 0] & FLAGS["one_sided"], 0.0, -np.inf)

    def gradient(self, forces: Array, out: Array) -> None:
        self.problem.gradient(forces, out)


Solve = Callable[[QuadraticProgram, float, int], tuple[int, float]]


def solve_for(comm: Communicator) -> Solve:
    if isinstance(comm, SingleProcess):
        return QuadraticProgram.descend
    from cyto_tools.parallel.tao import Tao

    return Tao(comm).solve
