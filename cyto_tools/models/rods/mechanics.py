"""Finds the forces and motions of one step: collects the constraints, solves, and holds the overlap bound.

Equations are those of Yan et al. 2022.
"""

from __future__ import annotations

import math

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array
from cyto_tools.filaments.junctions import Junctions
from cyto_tools.models.rods.held import drop_impossible_contacts, holds_rigidly
from cyto_tools.models.rods.overlaps import Overlaps
from cyto_tools.models.rods.solver import QuadraticProgram, Solve
from cyto_tools.models.rods.system import RodSystem
from cyto_tools.models.rods.thermal_gap import is_widened, largest_kick, reflects_at_walls
from cyto_tools.pyx.geometry.grid import NO_PAIRS
from cyto_tools.pyx.rods.constraints import Constraints
from cyto_tools.pyx.rods.ends import end_loads
from cyto_tools.pyx.rods.junctions import add_junction_rows
from cyto_tools.pyx.rods.springs import ChainLinks
from cyto_tools.pyx.rods.stress import sum_stresses

MOST_ROUNDS = 200
ROUGH_FACTOR, ROUGH_SHARE = 50, 0.2
"""While overlaps are still being found, solves stop at this multiple of the tolerance, or this share of the bound."""


class RodMechanics:
    def __init__(self, system: RodSystem, solve: Solve) -> None:
        self._system, self._solve = system, solve
        self.constraints, self.residual = Constraints(), 0.0
        self._overlaps = Overlaps(system) if math.isfinite(system.scenario.contacts.max_overlap) else None
        self._has_bare_gaps = largest_kick(system.scenario) > 0 and not is_widened(system.scenario)
        self._expects_faults = largest_kick(system.scenario) > 2 * system.scenario.contacts.max_overlap
        self._has_pins = holds_rigidly(system.scenario)
        self._reflects = reflects_at_walls(system.scenario)
        self._bind()

    def _bind(self) -> None:
        self.program = QuadraticProgram(self.constraints, self._system)
        self.problem = self.program.problem
        if self._overlaps:
            self._overlaps.bind()

    def find_pairs(self) -> None:
        system = self._system
        self._pairs = system.grid.pairs(system.threads, system.owned) if system.scenario.contacts.enabled else NO_PAIRS
        if system.scenario.contacts.enabled:
            system.kin.follow(system.pool.columns, system.rods["chain"], system.comm)
            self._pairs = system.kin.apart(self._pairs, system.rods["chain"])

    def collect(self, step: int, with_motors: bool = True) -> None:
        """Equation 5: a row for each spring, and for each pair or wall within the buffer."""
        system, rows = self._system, self.constraints
        bodies, threads = system.bodies, system.threads
        if self.problem.bodies is not bodies:
            self._bind()
        rows.keep_first(0)
        if with_motors and len(system.pool):
            springs = system.pool.springs(system.tracks, threads)
            system.tethers.add_rows(rows, bodies, springs, system.pool.columns["id"], step, threads)
            if (rests := system.rest_angles) is not None:
                junctions = Junctions.among(springs, system.pool.columns, rests)
                add_junction_rows(rows, bodies, rests, junctions, system.scenario.solver.spring_noise, step, threads)
        self._first_restraint, self._chain_rows = rows.count, 0
        for restraints in system.restraints:
            restraints.add_rows(rows, bodies, step, threads)
            if isinstance(restraints, ChainLinks):  # these come first
                self._chain_rows = rows.count - self._first_restraint
        first_contact = rows.count
        if self._reflects and bodies.kT:
            system.contacts.reflect_at_walls(bodies.seed, step)
        system.contacts.add_rows(rows, bodies, self._pairs, threads)
        if self._has_pins:
            drop_impossible_contacts(system, rows, self._first_restraint, first_contact)

    def solve(self) -> None:
        """Equations 8 and 9, once or until true geometry keeps to the bound."""
        self.iterations, self.rounds, self.longest_sweep = 0, 0, 0.0
        self.problem.update_motions()
        if self._overlaps:
            self._solve_within_bound(self._overlaps)
            self.longest_sweep = self._overlaps.paths.longest_sweep
        else:
            self._solve_to(self._system.scenario.solver.tolerance)

    def keep_forces(self, stresses: Array) -> None:
        """Store the forces, as output and to start the next solve, and fill in this process's share of the stress."""
        system, rows = self._system, self.constraints
        if len(system.pool):
            system.tethers.store_forces(rows, system.pool.columns["force"], system.threads)
        for restraints in system.restraints:
            restraints.store_forces(rows)
        loaded = self.problem.loaded_rows()
        system.contacts.remember(rows, loaded, system.bodies)
        sum_stresses(rows, loaded, system.bodies, self._has_bare_gaps, stresses, system.threads)

    def end_loads(self) -> Array:
        """How hard this process's rows push each rod's minus and plus end inward."""
        return end_loads(self.constraints, self._system.bodies, self._first_restraint, self._chain_rows)

    def _solve_within_bound(self, overlaps: Overlaps) -> None:
        system, scenario = self._system, self._system.scenario
        fine = scenario.solver.tolerance
        deepest = scenario.contacts.max_overlap * 2 * system.least_radius
        rough = max(fine, min(ROUGH_FACTOR * fine, ROUGH_SHARE * deepest))
        self._solve_to(rough if self._expects_faults else fine)
        overlaps.restart(self._pairs)
        for _ in range(MOST_ROUNDS):
            if overlaps.add_rows(self.constraints, self.rounds):
                self._solve_to(rough)
            elif self.residual > fine:
                self._solve_to(fine)
            else:
                return
        raise RunError(
            f"overlaps still exceed contacts.max_overlap after {self.rounds} solves: the rods are jammed or move too"
            " far in one step; try a smaller time.step"
        )

    def _solve_to(self, tolerance: float) -> None:
        most = self._system.scenario.solver.max_iterations
        iterations, self.residual = self._solve(self.program, tolerance, most)
        self.iterations += iterations
        self.rounds += 1
        if math.isinf(self.residual):
            raise RunError("a force or position is NaN or has run away; try a smaller time.step")
        if self.residual > tolerance:
            raise RunError(
                f"the solver did not converge: after {iterations} iterations an error of {self.residual:.2g} um is"
                f" left, against a tolerance of {tolerance:.2g}; try a smaller time.step or a larger "
                "solver.max_iterations, and check that the rods have room"
            )
