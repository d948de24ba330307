"""Pushes overlapping rods apart, with no thermal motion, external force or motor."""

from __future__ import annotations

import dataclasses
import logging
import math

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, MemoryTable, take_rows
from cyto_tools.base.machine import default_threads
from cyto_tools.filaments.loads import NO_LOADS
from cyto_tools.models import Resources
from cyto_tools.models.rods import placing
from cyto_tools.models.rods.mechanics import RodMechanics
from cyto_tools.models.rods.placing import Tables
from cyto_tools.models.rods.segmentation import without
from cyto_tools.models.rods.solver import QuadraticProgram
from cyto_tools.models.rods.system import RodSystem, space_of
from cyto_tools.models.rods.whole_chains import WholeChains
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.rods.constraints import FLAGS
from cyto_tools.scenario.loads import ZERO
from cyto_tools.scenario.rods import RodsScenario

log = logging.getLogger(__name__)

RELAXED = 0.02
"""The overlap, in diameters, that is left after relaxing, unless the bound asks for less."""
SOFTNESS = 0.05
"""Tangled rods can make hard contacts impossible to meet all at once; slightly soft ones always can be."""
ITERATIONS = 30
PATIENCE, LOCAL_PATIENCE = 300, 45
"""Moves without a new best, after which all rods, or the few around a new one, count as jammed."""
SPRING_PATIENCE, MOST_DRAG = 20, 1e6
"""A stressed spring, such as a bent chain, presses soft contacts in. After that many moves without a new best, drag is
raised tenfold, up to this factor, which weakens every spring against the contacts."""
LOCAL_SHARE, LOCAL_MOVES = 0.3, 15
"""Once the rods near an overlap are under this share of all, they take that many moves by themselves."""


def relax(scenario: RodsScenario, frame: Frame) -> Frame:
    """A first frame, without motors or traps, after relaxing as far as the scenario asks."""
    if not scenario.start.relax and math.isinf(scenario.contacts.max_overlap):
        return frame
    resources = Resources(default_threads())
    space, tables = space_of(scenario, frame), placing.load(frame, scenario.box, resources.comm)
    if scenario.start.relax:
        tables = _relaxed(scenario, space, tables, resources)
    else:
        tables = within_bound(scenario, space, tables, resources)
    rods = take_rows(tables["rod"], tables["rod"]["id"].argsort())
    return dataclasses.replace(frame, tables={**frame.tables, "rod": MemoryTable(rods)})


def _relaxed(scenario: RodsScenario, space: Space, tables: Tables, resources: Resources) -> Tables:
    """Chains are parted rod by rod, or else as rigid wholes. In a plane, where they lock, that comes first."""

    def rod_by_rod(start: Tables = tables) -> Tables:
        return _Relaxation(scenario, space, {name: _copy(table) for name, table in start.items()}, resources).finish()

    def as_wholes() -> Tables:
        return rod_by_rod(chains.following(rod_by_rod(chains.tables)))

    if not len(tables["link"]["id"]) or not (chains := WholeChains(tables)):
        return rod_by_rod()
    first, second = (as_wholes, rod_by_rod) if scenario.box.planar else (rod_by_rod, as_wholes)
    try:
        return first()
    except InputError:
        return second()


def _copy(table: Columns) -> Columns:
    return {name: column.copy() for name, column in table.items()}


def within_bound(scenario: RodsScenario, space: Space, tables: Tables, resources: Resources) -> Tables:
    """The tables as they are if they keep to `contacts.max_overlap`; otherwise relaxed, with a notice."""
    if math.isinf(bound := scenario.contacts.max_overlap):
        return tables
    relaxation = _Relaxation(scenario, space, tables, resources)
    if relaxation.depth <= bound * (1 + 1e-6):
        return tables
    log.info(
        "rods start with overlaps of up to %.2g diameters, past contacts.max_overlap; pushing them apart",
        relaxation.depth,
    )
    return relaxation.finish()


def pushed_apart(scenario: RodsScenario, space: Space, tables: Tables, bound: float) -> Columns | None:
    """The rods of a few tables, relaxed by this process alone; None if they already keep to the bound."""
    relaxation = _Relaxation(scenario, space, tables, Resources())
    return relaxation.finish(LOCAL_PATIENCE)["rod"] if relaxation.depth > bound * (1 + 1e-6) else None


class _Relaxation:
    def __init__(
        self, scenario: RodsScenario, space: Space, tables: Tables, resources: Resources, drag: float = 1.0
    ) -> None:
        self._scenario, self._resources, self._drag = scenario, resources, drag
        self._target = min(RELAXED, scenario.contacts.max_overlap / 2)
        self._bind(space, tables)

    def _bind(self, space: Space, tables: Tables) -> None:
        self._system = RodSystem(_athermal_copy(self._scenario, self._drag), space, tables, self._resources, SOFTNESS)
        self._mechanics = RodMechanics(self._system, QuadraticProgram.descend)
        self._measure()

    def finish(self, patience: int = PATIENCE) -> Tables:
        best, best_at, moves = math.inf, 0, 0
        while self.depth > self._target:
            if self.depth < 0.98 * best:
                best, best_at = self.depth, moves
            if moves > best_at + patience:
                raise InputError(
                    f"more rods than fit: overlaps of {self.depth:.2g} diameters are left after {moves} moves to part"
                    " them; use fewer, thinner or aligned rods, or a larger space"
                )
            if moves >= best_at + SPRING_PATIENCE and self._drag < MOST_DRAG and _has_springs(self._scenario):
                self._drag, best, best_at = 10 * self._drag, math.inf, moves
                self._bind(self._system.space, self._system.tables())
            if self._system.comm.size == 1 and (overlapping := self._overlapping()).mean() < LOCAL_SHARE:
                self._move_only(overlapping)
            else:
                self._move()
            moves += 1
        return self._system.tables()

    def _measure(self) -> None:
        system = self._system
        system.renew_ghosts_if_due()
        system.prepare(0)
        self._mechanics.find_pairs()
        self._mechanics.collect(0, with_motors=False)
        self.depth = system.comm.largest(system.contacts.deepest_in_diameters)

    def _move(self) -> None:
        self._mechanics.problem.update_motions()
        self._mechanics.program.descend(0.2 * min(self.depth, 1) * self._system.least_radius, ITERATIONS)
        self._system.bodies.move(self._system.threads)
        self._measure()

    def _overlapping(self) -> Array:
        """Which rods are in a chain within two contacts of one that is too deep."""
        rows, rods = self._mechanics.constraints.array(), self._system.rods
        is_contact = (rows["flags"] & FLAGS["one_sided"]) > 0
        first, second = rows["rod"][is_contact].T
        second = np.where(second < 0, first, second)
        reached = rows["gap"][is_contact] < -2 * self._target * self._system.least_radius
        overlapping = np.zeros(len(rods["id"]), bool)
        for _ in range(3):
            overlapping[first[reached]] = overlapping[second[reached]] = True
            reached = overlapping[first] | overlapping[second]
        return np.isin(rods["chain"], rods["chain"][overlapping])

    def _move_only(self, chosen: Array) -> None:
        tables = self._system.tables()
        part = without(tables, tables["rod"]["id"][~chosen]) | {"motor": take_rows(tables["motor"], slice(0))}
        local = _Relaxation(self._scenario, self._system.space, part, self._resources, self._drag)
        for _ in range(LOCAL_MOVES):
            if local.depth > self._target / 2:
                local._move()
        for name in ("center", "axis"):
            self._system.rods[name][chosen] = local._system.rods[name]
        self._measure()


def _has_springs(scenario: RodsScenario) -> bool:
    bends = any(link.rigidity or link.persistence_length for link in scenario.links.values())
    stiffnesses = [one.stiffness for one in scenario.links.values()] + [
        one.stiffness for one in scenario.traps.values()
    ]
    return bends or any(0 < stiffness < math.inf for stiffness in stiffnesses)


def _athermal_copy(scenario: RodsScenario, drag: float) -> RodsScenario:
    rods = {name: kind.model_copy(update=NO_LOADS) for name, kind in scenario.rods.items()}
    # Only ratios of drag matter here, so take a viscosity at which single precision is at ease.
    medium = scenario.medium.model_copy(update={"brownian": False, "viscosity": 100 * drag * scenario.time.step})
    contacts = scenario.contacts.model_copy(update={"max_overlap": math.inf, "buffer": 0.5})
    solver = scenario.solver.model_copy(update={"tolerance": math.inf})  # each move names its own
    return scenario.model_copy(
        update={"rods": rods, "flow": ZERO, "medium": medium, "contacts": contacts, "solver": solver}
    )
