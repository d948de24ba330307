"""Moving walls in the rods' quadratic program.

A piston of mobility m adds m u u^t to the program's matrix, where u is how much its travel widens each row's gap. That
would join all its rods, on all ranks, into one island. So the term is replaced by the diagonal m |u|^2 that bounds it,
about the latest forces, and the program is solved until those stand still: an accelerated proximal gradient method.
Each of these programs has a solution, even where the rods are jammed.
"""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.moving_walls import Piston, WallStep
from cyto_tools.models.rods.solver import QuadraticProgram, Solve
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.rods.constraints import FLAGS, Constraints

MOST_SOLVES = 5000


def _wall_rows(rows: Array) -> Array:
    return np.flatnonzero((rows["rod"][:, 1] < 0) & (rows["flags"] & FLAGS["one_sided"] > 0))


class _PistonRows:
    """This process's rows on one piston."""

    def __init__(self, piston: Piston, rows: Array, on: Array, comm: Communicator) -> None:
        self.piston, self._rows, self._on, self._comm = piston, rows, on, comm
        self._lever = rows["normal"][on] @ piston.axis
        self._gap, self._compliance = rows["gap"][on] - self._lever * piston.travel, rows["compliance"][on]
        self._force = self._guess = rows["force"][on]
        self._loaded, self._bound = np.zeros(len(on), bool), 0.0
        self._weigh()

    def _weigh(self) -> None:
        """Only rows that have borne a force count toward the bound."""
        self._loaded |= self._force > 0
        sums = np.array([self._lever @ self._force, self._lever @ self._guess, self._lever**2 @ self._loaded])
        self._comm.total(sums)
        self.travel, self._guessed_travel = map(self.piston.travel_under, sums[:2])
        self._bound = self.piston.mobility * max(1.0, sums[2])

    def loosen(self) -> None:
        self._rows["compliance"][self._on] = self._compliance + self._bound
        added = self._rows["compliance"][self._on].astype(float) - self._compliance  # as single precision has it
        self._rows["gap"][self._on] = self._gap + self._lever * self._guessed_travel - added * self._guess

    def take_forces(self) -> tuple[float, float]:
        """Returns the error (um) that the bound has left in the gaps, and how far the guess overshot."""
        self._before, self._force, bound = self._force, self._rows["force"][self._on], self._bound
        self._weigh()
        change = self._force - self._guess
        error = self._lever * (self.travel - self._guessed_travel) - bound * change
        return np.abs(error).max(initial=0), -bound * change @ (self._force - self._before)

    def extrapolate(self, momentum: float) -> None:
        self._guess = self._force + momentum * (self._force - self._before)
        self._weigh()

    def restore(self) -> None:
        self._rows["compliance"][self._on] = self._compliance
        self._rows["gap"][self._on] = self._gap + self._lever * self.travel


class HardWallMotion:
    """Stands in for the solver of a simulation whose walls move."""

    def __init__(self, solve: Solve, comm: Communicator) -> None:
        self._solve, self._comm = solve, comm

    def start(self, step: WallStep, constraints: Constraints) -> None:
        """Move the walls that have a velocity, also in the rows, which were made for where they were."""
        self.step = step
        step.drive()
        if step.driven.any():
            rows = constraints.array()
            on = _wall_rows(rows)
            rows["gap"][on] += np.einsum("ij,ij->i", rows["normal"][on], step.driven[rows["wall"][on]])

    def solve(self, program: QuadraticProgram, tolerance: float, most_iterations: int) -> tuple[int, float]:
        """Find the rows' forces together with the pistons' travel, and leave the pistons there. Collective."""
        comm, pistons = self._comm, self.step.pistons
        if not pistons:
            return self._solve(program, tolerance, most_iterations)
        rows = program.problem.constraints.array()
        on, pace, iterations = _wall_rows(rows), 1.0, 0
        each = [_PistonRows(piston, rows, on[rows["wall"][on] == piston.wall], comm) for piston in pistons]
        for _ in range(MOST_SOLVES):
            for one in each:
                one.loosen()
            program.problem.update_motions()  # or only the rows of rods that have moved would be checked again
            taken, residual = self._solve(program, tolerance / 2, most_iterations)
            iterations += taken
            if not residual <= tolerance:
                return iterations, residual
            errors, overshoots = np.transpose([one.take_forces() for one in each])
            if (residual := residual + comm.largest(errors.max())) <= tolerance:
                for one in each:
                    one.restore()
                    self.step.place(one.piston, one.travel)
                return iterations, residual
            overshoot = np.array([overshoots.sum()])
            comm.total(overshoot)
            before = 1.0 if overshoot[0] > 0 else pace
            pace = 0.5 + math.sqrt(0.25 + before**2)
            for one in each:
                one.extrapolate((before - 1) / pace)
        raise max(pistons, key=lambda piston: piston.mobility).unsettled()
