"""Pushes overlapping rods apart, with no thermal motion, external force or motor."""

from __future__ import annotations

import dataclasses
import logging
import math

from cyto_tools.errors import InputError
from cyto_tools.frame import Frame, MemoryTable, take_rows
from cyto_tools.models import Resources
from cyto_tools.rods import placing
from cyto_tools.rods.mechanics import Mechanics
from cyto_tools.rods.placing import Tables
from cyto_tools.rods.solver import Program
from cyto_tools.rods.system import System
from cyto_tools.scenario.rods import RodsScenario

logger = logging.getLogger(__name__)

RELAXED = 0.02
"""The overlap, in diameters, that is left after relaxing, unless the bound asks for less."""
SOFTNESS = 0.05
"""Tangled rods can make hard contacts impossible to meet all at once; slightly soft ones always can be."""
ITERATIONS = 30
PATIENCE = 300
"""Moves without a new best, after which the rods count as jammed."""


def relax(scenario: RodsScenario, frame: Frame) -> Frame:
    """A first frame, without motors or traps, after relaxing as far as the scenario asks."""
    resources = Resources()
    if not scenario.start.relax and math.isinf(scenario.contacts.max_overlap):
        return frame
    tables = placing.load(frame, scenario.box, resources.team)
    tables = (
        _relaxed(scenario, tables, resources) if scenario.start.relax else within_bound(scenario, tables, resources)
    )
    rods = take_rows(tables["rod"], tables["rod"]["id"].argsort())
    return dataclasses.replace(frame, tables={**frame.tables, "rod": MemoryTable(rods)})


def within_bound(scenario: RodsScenario, tables: Tables, resources: Resources) -> Tables:
    """The tables as they are if they keep to `contacts.max_overlap`; otherwise relaxed, with a notice."""
    bound = scenario.contacts.max_overlap
    return tables if math.isinf(bound) else _relaxed(scenario, tables, resources, unless_within=bound)


def _relaxed(scenario: RodsScenario, tables: Tables, resources: Resources, unless_within: float = 0.0) -> Tables:
    system = System(_becalmed(scenario), tables, resources, SOFTNESS)
    mechanics = Mechanics(system, Program.descend)
    target = min(RELAXED, scenario.contacts.max_overlap / 2)
    best, best_at, moves = math.inf, 0, 0
    while True:
        system.renew_ghosts_if_due()
        system.prepare(0)
        mechanics.find_pairs()
        mechanics.collect(0, with_motors=False)
        depth = system.team.largest(system.contacts.deepest_in_diameters)
        if not moves and unless_within:
            if depth <= unless_within * (1 + 1e-6):
                return tables
            logger.info(
                "rods start with overlaps of up to %.2g diameters, past contacts.max_overlap; pushing them apart", depth
            )
        if depth <= target:
            return system.tables() | {name: tables[name] for name in ("link", "trap")}
        if depth < 0.98 * best:
            best, best_at = depth, moves
        if moves > best_at + PATIENCE:
            raise InputError(
                f"more rods than fit: overlaps of {depth:.2g} diameters are left after {moves} moves to part them; use"
                " fewer, thinner or aligned rods, or a larger space"
            )
        mechanics.problem.update_motions()
        tolerance = 0.1 * min(depth, 1) * 2 * system.least_radius
        mechanics.program().descend(tolerance, ITERATIONS)
        system.bodies.move(system.threads)
        moves += 1


def _becalmed(scenario: RodsScenario) -> RodsScenario:
    nothing = (0.0, 0.0, 0.0)
    rods = {name: kind.model_copy(update={"force": nothing, "torque": nothing}) for name, kind in scenario.rods.items()}
    medium = scenario.medium.model_copy(update={"brownian": False})
    contacts = scenario.contacts.model_copy(update={"max_overlap": math.inf, "buffer": 0.5})
    return scenario.model_copy(update={"rods": rods, "medium": medium, "contacts": contacts})
