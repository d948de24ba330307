"""The time step of Nedelec and Foethke (2007), as in their figure 7."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cyto_tools.base.averages import Stopwatch
from cyto_tools.base.frame import Array, Frame, State
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.heads.start import topped_up
from cyto_tools.filaments.loads import ForceField, external_forces
from cyto_tools.filaments.moving_walls import WallStep, any_moves, with_walls_moved
from cyto_tools.filaments.retuning import parts_for
from cyto_tools.filaments.stress import Stresses, with_wall_forces
from cyto_tools.models import Resources
from cyto_tools.models.fibers.ends import FiberEnds
from cyto_tools.models.fibers.interactions import Interactions
from cyto_tools.models.fibers.layout import MAXIMA, MEANS, PHASES
from cyto_tools.models.fibers.making import make_missing
from cyto_tools.models.fibers.nucleation import FiberNucleator
from cyto_tools.models.fibers.objects import new_mechanics, new_objects, object_types
from cyto_tools.models.fibers.population import Population
from cyto_tools.models.fibers.shear import FiberShear
from cyto_tools.models.fibers.topology import FiberTopology
from cyto_tools.models.fibers.tracks import FiberTracks
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.scenario.keys import KeyPath
from cyto_tools.space.state import open_space, wall_records, walls_in, with_space

POINTS_PER_THREAD = 1000
MOTORS_PER_POINT = 20
"""A thread needs this much work to repay waking it; a point costs about as much as this many idle motors."""


def open_simulation(scenario: FibersScenario, frame: Frame, resources: Resources) -> FiberSimulation:
    return FiberSimulation(scenario, frame, resources.threads)


class FiberSimulation:
    def __init__(self, scenario: FibersScenario, frame: Frame, threads: int) -> None:
        self.step = frame.step
        self.external_forces: ForceField | None = None
        self._scenario, self._most_threads = scenario, threads
        self.stresses = Stresses(scenario)
        self.averages = self.stresses.open_averages(frame, MEANS, MAXIMA)
        self.population, self._objects = Population(frame), new_objects(scenario)
        self.space, self._walls_move = open_space(scenario.box, scenario.walls, frame), any_moves(scenario.walls)
        make_missing(with_walls_moved(scenario, self.space), self.population)
        self._shear = FiberShear(frame, self.space)
        self._interactions = Interactions(scenario, self._objects, self.space)
        self._mechanics = new_mechanics(scenario, self._objects, self._interactions)
        self._ends = FiberEnds(scenario, self.population, self.space)
        self._nucleator = FiberNucleator(scenario, self.population, self.space)
        self.pool = MotorPool(
            scenario.motors,
            topped_up(
                scenario.motors,
                frame.tables["motor"].read(),
                scenario.box,
                walls_in(frame, scenario.walls),
                scenario.seed,
            ),
            self.population.fibers["id"],
            space=self.space,
            type_names=list(scenario.fibers),
            largest_radius=max((one.radius for one in scenario.fibers.values()), default=0.0),
            seed=scenario.seed,
            time_step=scenario.time.step,
            kT=scenario.medium.kT,
            wall_names=list(scenario.walls),
        )
        self.topology = FiberTopology(scenario, self.population, self._objects, self.pool, SegmentGrid(self.space))
        self.events = self.topology.events

    @property
    def _segments(self) -> FiberTracks:
        return self.topology.segments

    def retune(self, scenario: FibersScenario, paths: Sequence[KeyPath]) -> bool:
        """Take up those ramped keys in place. False if that takes opening the model anew."""
        if (parts := parts_for(paths)) is None:
            return False
        self._scenario = scenario
        if "objects" in parts or "ends" in parts:
            self._objects.retune(object_types(scenario))
        if "walls" in parts:
            self.space.reshape(wall_records(scenario.walls.values()))
        if "springs" in parts:
            self._interactions.retune(scenario)
            self._mechanics = new_mechanics(scenario, self._objects, self._interactions)
        if "motors" in parts:
            self.pool.retune(scenario.motors, scenario.medium.kT)
        if "ends" in parts:
            self._ends = FiberEnds(scenario, self.population, self.space)
        if "nucleation" in parts:
            self._nucleator = FiberNucleator(scenario, self.population, self.space)
        return True

    def apply_events(self) -> None:
        self.topology.apply()

    def advance(self, steps: int) -> None:
        self.apply_events()
        for _ in range(steps):
            self._take_step()

    def _take_step(self) -> None:
        population, motors = self.population, self.pool
        work = len(population.position) + len(motors) // MOTORS_PER_POINT
        threads = max(1, min(self._most_threads, work // POINTS_PER_THREAD))
        watch = Stopwatch(PHASES)

        flow = None
        if self._scenario.box.is_sheared:
            flow = self._shear.carry(self._scenario, population, self._objects, motors, threads)
            if len(motors):
                self._segments.follow(threads)

        if self._scenario.solver.enabled:
            if self._walls_move:
                self._solve_with_walls(flow, threads, watch)
            else:
                self._solve(flow, threads, watch)
            self._interactions.finish_step(population)
            watch.lap("solve")
        elif self._walls_move:
            WallStep(self._scenario, self.space, self.step).settle(lambda: np.zeros_like(self.stresses.wall_forces))

        # Section 10, with the forces just found: assembly, then motors, then nucleation.
        if self._ends.grow:
            self._grow()
        elif len(motors):
            self._segments.follow(threads)
        watch.lap("assembly")
        if len(motors):
            self._segments.build_grid(motors.reach, threads)
            watch.lap("search")
            motors.step(self._segments.tracks, self.step, threads)
            watch.lap("motors")
        if self._ends.break_off:
            self._ends.queue_breaks(self.step, self.events)
        self._nucleator.step(self.step, self.events, motors)
        self.topology.apply()
        watch.lap("assembly")

        self.step += 1
        self._record(watch)

    def _solve(self, flow: Array | None, threads: int, watch: Stopwatch) -> None:
        population, springs, motors = self.population, self._interactions.springs, self.pool
        # Section 8: every interaction, linearised as F = A x + G.
        self._interactions.kin.follow(motors.columns, population.fibers["id"])
        self._interactions.list_springs(population, self.step, threads)
        if len(motors):
            tethers = motors.springs(self._segments.tracks, threads)
            springs.add_tethers(tethers, self._segments.fiber, self._segments.length, threads)
        self._interactions.shake(population, self.step, threads)
        if len(motors):
            self._interactions.add_junctions(tethers, motors.columns, self._segments.fiber, self.step)
        watch.lap("links")
        # Equation 2, [I - dt P mu A] dx = P [dt mu F + dB], and then the reshaping of each object.
        external = external_forces(self.external_forces, population.position, self._scenario.box.planar)
        if flow is not None:
            external = flow if external is None else flow + external
        self._mechanics.step(self.step, population.tension, threads, external)

    def _solve_with_walls(self, flow: Array | None, threads: int, watch: Stopwatch) -> None:
        population = self.population
        position, tension = population.position.copy(), population.tension.copy()

        def attempt() -> Array:
            population.position[:], population.tension[:] = position, tension
            self._solve(flow, threads, watch)
            self._mechanics.sum_stresses(self.stresses.sums)
            watch.lap("solve")
            return self.stresses.wall_forces

        WallStep(self._scenario, self.space, self.step).settle(attempt)

    def _grow(self) -> None:
        fibers = self.population.fibers
        loads = self._mechanics.end_loads() if self._scenario.solver.enabled else np.zeros((len(fibers["id"]), 2))
        growth, gone = self._ends.growth(self.step, self.pool, loads)
        self.topology.pools.ration(growth, fibers["id"], fibers, self.step)
        self.topology.regrow(growth)
        if len(self.pool):
            self.topology.lay_segments()
        if len(gone):
            self.events.delete(fibers["id"][gone])
            self.topology.apply()

    def _record(self, watch: Stopwatch) -> None:
        self._mechanics.sum_stresses(self.stresses.sums)
        if self._scenario.box.is_sheared:
            self.stresses.virials[2] += self._shear.virial
        if self._interactions.junction_virial is not None:
            self.stresses.virials[1] += self._interactions.junction_virial
        self.averages.add(
            {
                **self.stresses.sample(),
                "solver_iterations": self._mechanics.iterations,
                "solver_residual": self._mechanics.residual,
                "springs": self._interactions.springs.count,
                **watch.seconds,
            }
        )

    def state(self) -> State:
        motors = self.pool.table(self._segments.tracks, forces_from_geometry=True)
        values = self.averages.values() | {"next_fiber_id": np.array(self.population.next_fiber_id, np.int32)}
        state = State(values | self._shear.values(), self.population.tables(motors))
        return with_wall_forces(with_space(state, self.space, self._scenario.walls))

    def restart_averages(self) -> None:
        self.averages.restart()
