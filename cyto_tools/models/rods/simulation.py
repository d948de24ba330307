"""The time step of the rods model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cyto_tools.base.averages import Stopwatch
from cyto_tools.base.frame import Array, Frame, MemoryTable, State, Table
from cyto_tools.filaments.anchors import move_traps
from cyto_tools.filaments.loads import ForceField
from cyto_tools.filaments.moving_walls import WallStep, among_moved_walls, any_moves
from cyto_tools.filaments.nucleation import Nucleator
from cyto_tools.filaments.retuning import parts_for
from cyto_tools.filaments.shear import ShearFlow
from cyto_tools.filaments.stress import Stresses, with_wall_forces
from cyto_tools.models import Resources
from cyto_tools.models.rods import making, placing
from cyto_tools.models.rods.breaking import RodBreaker
from cyto_tools.models.rods.census import RodCensus
from cyto_tools.models.rods.growth import RodGrowth
from cyto_tools.models.rods.layout import MAXIMA, MEANS, PHASES
from cyto_tools.models.rods.mechanics import RodMechanics
from cyto_tools.models.rods.pistons import HardWallMotion
from cyto_tools.models.rods.relax import within_bound
from cyto_tools.models.rods.solver import solve_for
from cyto_tools.models.rods.start import with_topped_up_motors
from cyto_tools.models.rods.system import RodSystem, space_of
from cyto_tools.models.rods.thermal_gap import is_widened, largest_kick
from cyto_tools.models.rods.topology import RodTopology
from cyto_tools.pyx.rods.shear import carry_rods
from cyto_tools.scenario.keys import KeyPath
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.state import with_space

REARRANGE_EVERY = 100
"""Steps between migrations. The schedule is fixed, because the order in memory shows in the last bits of a result."""
FEW_OBJECTS = 2000
"""So few rods and motors fit in the cache in any order."""


class RodsSimulation:
    def __init__(self, scenario: RodsScenario, frame: Frame, resources: Resources) -> None:
        self.step = frame.step
        self.external_forces: ForceField | None = None
        self._scenario, self._comm = scenario, resources.comm
        self.stresses = Stresses(scenario, spare=1)
        tables = placing.load(with_topped_up_motors(scenario, frame), scenario.box, self._comm)
        self.space = space_of(scenario, frame)
        self._shear = ShearFlow(frame, self.space)
        self.system = RodSystem(scenario, self.space, within_bound(scenario, self.space, tables, resources), resources)
        solve = solve_for(self._comm)
        self._walls = HardWallMotion(solve, self._comm) if any_moves(scenario.walls) else None
        self.mechanics = RodMechanics(self.system, self._walls.solve if self._walls else solve)
        self._topology = RodTopology(self.system, int(frame.values["next_rod_id"]))
        self._tally = making.stored_tally(scenario, frame)
        self._topology.add_missing(self._tally)
        self._growth, self.events = RodGrowth(self.system, self._topology), self._topology.events
        self._breaker = RodBreaker(self.system)
        self._nucleator = self._new_nucleator(scenario)
        self.averages = self.stresses.open_averages(frame, MEANS, MAXIMA)

    def _new_nucleator(self, scenario: RodsScenario) -> Nucleator:
        place = among_moved_walls(making.place_minus_ends, scenario, self.space)
        return Nucleator(scenario, scenario.rods, self._tally, place, RodCensus(self.system), self._comm.rank)

    def retune(self, scenario: RodsScenario, paths: Sequence[KeyPath]) -> bool:
        """Take up those ramped keys in place. False if that takes opening the model anew."""
        if (parts := parts_for(paths)) is None:
            return False
        if "objects" in parts and _kick_regime(scenario) != _kick_regime(self._scenario):
            return False
        self._scenario = scenario
        self.system.retune(scenario, parts)
        self._topology.retune()
        if "ends" in parts:
            self._growth, self._breaker = RodGrowth(self.system, self._topology), RodBreaker(self.system)
        if "nucleation" in parts:
            self._nucleator = self._new_nucleator(scenario)
        return True

    def apply_events(self) -> None:
        self._topology.apply()

    def advance(self, steps: int) -> None:
        self.apply_events()
        for _ in range(steps):
            self._take_step()
            self.step += 1

    def _take_step(self) -> None:
        """The three tasks of Yan et al.: motors step, motors bind and unbind, filaments move."""
        system, mechanics, step, clock = self.system, self.mechanics, self.step, Stopwatch(PHASES)
        self._growth.step(step)
        clock.lap("move")
        self._rearrange_if_due()
        system.renew_ghosts_if_due()
        clock.lap("exchange")

        is_sheared = self._scenario.box.is_sheared
        if is_sheared and not self._scenario.motors:
            system.bodies.prepare(step, system.threads)  # only motors look at the grid before the flow has acted
        else:
            system.prepare(step, None if is_sheared else self.external_forces)
        clock.lap("search")
        if self._scenario.motors:
            system.pool.step(system.tracks, step, system.threads, system.ghosts.sum_over_ranks)  # equations 1 and 2
        self._nucleator.step(step, self.events, system.pool)
        clock.lap("motors")
        if is_sheared:
            self._flow()
            clock.lap("move")

        while True:
            mechanics.find_pairs()
            clock.lap("search")
            mechanics.collect(step)  # equations 5 and 6
            if self._walls:
                self._walls.start(WallStep(self._scenario, self.space, step), mechanics.constraints)
            clock.lap("constraints")
            mechanics.solve()  # equations 8 and 9
            clock.lap("solve")
            if system.ghosts.cover(mechanics.longest_sweep):
                break
            if self._walls:
                self._walls.step.rewind()
            system.bind(system.tables())
            system.prepare(step, self.external_forces)

        mechanics.keep_forces(self.stresses.sums)
        if is_sheared:
            self.stresses.virials[2] += self._shear.virial
        self._growth.keep_loads(mechanics)
        system.bodies.move(system.threads)  # equation 7a
        move_traps(self._scenario, system.held["trap"], self._scenario.time.step)
        if self._breaker.active:
            self._breaker.step(step, self.events)
        if self._nucleator.active or self._breaker.active:  # asking the other ranks for their events costs a message
            self.apply_events()
        self._record(clock)

    def _flow(self) -> None:
        """After the motors, so that they feel no stretch of their tethers that the solve is about to undo."""
        system, links = self.system, [self.system.held["link"], self.system.held["site_link"]]
        strain = self._shear.step(self._scenario, system.pool, links, system.threads)
        carry_rods(system.bodies, strain, self._shear.virial, system.threads)
        system.renew_ghosts_if_due()
        system.prepare(self.step, self.external_forces)

    def _rearrange_if_due(self) -> None:
        system = self.system
        is_worthwhile = self._comm.size > 1 or system.owned + len(system.pool) > FEW_OBJECTS
        if self.step and self.step % REARRANGE_EVERY == 0 and is_worthwhile:
            system.bind(placing.rearranged(system.tables(), self._scenario.box, self._comm, self.space.tilt))

    def _record(self, clock: Stopwatch) -> None:
        mechanics, system, sums = self.mechanics, self.system, self.stresses.sums
        sums[-1] = mechanics.problem.used
        self._comm.total(sums)
        clock.lap("move")
        sample: dict[str, float | Array] = {
            **self.stresses.sample(),
            "constraints": sums[-1],
            "solver_iterations": mechanics.iterations,
            "solver_rounds": mechanics.rounds,
            "solver_residual": mechanics.residual,
            "deepest_overlap": self._comm.largest(system.contacts.deepest),
        }
        self.averages.add(sample | clock.seconds)

    def state(self) -> State:
        values = {"ranks": np.array(self._comm.size), "next_rod_id": np.array(self._topology.next_id)}
        tables: dict[str, Table] = {"batch": MemoryTable(self._tally.columns())}
        tables |= placing.spread(self.system.tables(), self._comm)
        state = State(self.averages.values() | self._shear.values() | values, tables)
        return with_wall_forces(with_space(state, self.space, self._scenario.walls))

    def restart_averages(self) -> None:
        self.averages.restart()


def _kick_regime(scenario: RodsScenario) -> tuple[bool, bool]:
    """What is decided from the size of kicks: whether gaps are widened, and whether overlaps are likely."""
    return is_widened(scenario), largest_kick(scenario) > 2 * scenario.contacts.max_overlap


def open_simulation(scenario: RodsScenario, frame: Frame, resources: Resources) -> RodsSimulation:
    return RodsSimulation(scenario, frame, resources)
