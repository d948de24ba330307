"""A scenario's links, asters, walls and sterics, as the springs of each step."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.reuse import reusing_last
from cyto_tools.filaments.anchors import move_traps, site_link_types, trap_types
from cyto_tools.filaments.heads.tracks import Springs
from cyto_tools.filaments.junctions import Junctions, Kinship, rest_angles
from cyto_tools.models.fibers.anchors import held_objects
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.population import Population
from cyto_tools.pyx.fibers.contacts import SoftContacts
from cyto_tools.pyx.fibers.junctions import FiberJunctions
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.fibers.springs import ASTER, SpringList
from cyto_tools.pyx.fibers.thermal import ThermalSprings
from cyto_tools.pyx.fibers.walls import CONFINEMENT, POINTS, SIDES, SoftWalls
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.fibers import BodyType, FibersScenario, FiberType
from cyto_tools.scenario.space import Wall


class Interactions:
    def __init__(self, scenario: FibersScenario, objects: Objects, space: Space) -> None:
        self.springs = SpringList(objects, space)
        self._objects, self._space = objects, space
        self.retune(scenario)

    def retune(self, scenario: FibersScenario) -> None:
        objects, space = self._objects, self._space
        kT = scenario.medium.kT * scenario.medium.brownian * scenario.solver.spring_noise
        self.thermal = ThermalSprings(self.springs, kT, scenario.time.step, scenario.seed) if kT else None
        self._scenario, self._links = scenario, site_link_types(scenario)
        self._traps = trap_types(scenario, {name: one.rigidity for name, one in scenario.fibers.items()})
        self._asters, self._spares_own = _asters(scenario.bodies)
        roles = tuple((name, wall.bounds) for name, wall in scenario.walls.items())
        confinements, first_of_kind = _confinements(scenario.fibers, scenario.bodies, roles)
        self._walls = SoftWalls(self.springs, self.thermal, confinements, first_of_kind) if len(confinements) else None
        sterics = scenario.sterics
        self._contacts, self.kin = None, Kinship(scenario.motors)
        self._rests = rest_angles(scenario.motors)
        self._junctions = None
        self.junction_virial: Array | None = None
        if self._rests is not None:
            self._junctions = FiberJunctions(self.springs, self._rests, kT, scenario.time.step, scenario.seed)
        if sterics.stiffness or sterics.attraction:
            self._contacts = SoftContacts(objects, space, sterics.stiffness, sterics.attraction, self.thermal)

    def list_springs(self, population: Population, step: int, threads: int) -> None:
        """Start the list anew, with the links first and then the traps."""
        self.springs.clear()
        if self.thermal:
            self.thermal.start(step)
        if len(population.links["type"]):
            self.springs.add_links(self._links, population.links)
        if len(self._traps):
            scenario, held = self._scenario, held_objects(population, self._traps)
            kT = scenario.medium.kT * scenario.medium.brownian
            self.springs.add_traps(self._traps, population.traps, held, scenario.time.step, kT, scenario.seed, step)
        if len(population.sites["type"]):
            self.springs.add_asters(self._asters, population.sites)
        if self._walls:
            self._walls.add_springs()
        if self._contacts:
            if self._spares_own.any():
                sites = population.sites
                spared = self._spares_own[sites["type"]] & (sites["fiber"] >= 0)
                rows = np.searchsorted(population.fibers["id"], sites["fiber"][spared])
                self._contacts.spare(rows, sites["point"][spared])
            self._contacts.add_to(self.springs, threads, self.kin)

    def add_junctions(self, tethers: Springs, motors: Columns, fiber_of: Array, step: int) -> None:
        """Last in the list, since they bring their own noise."""
        if self._junctions and self._rests is not None:
            self._junctions.add(Junctions.among(tethers, motors, self._rests), fiber_of, step)

    def shake(self, population: Population, step: int, threads: int) -> None:
        """Call once the tethers are listed, and before the junctions."""
        if self.thermal:
            self.thermal.shake_ties(step, len(population.links["type"]), threads)

    def finish_step(self, population: Population) -> None:
        """Keep the forces of links and traps, and move the traps."""
        if self._links.size or self._traps.size:
            self.springs.read_forces(population.links["force"], self._traps, population.traps)
            move_traps(self._scenario, population.traps, self._scenario.time.step)
        if self._junctions:
            self.junction_virial = self._junctions.finish(population.tension)


@reusing_last
def _asters(bodies: Mapping[str, BodyType]) -> tuple[Array, Array]:
    """Per type of body, the record of its aster and whether its balls let that aster's fibers through."""
    asters = [one.aster for one in bodies.values()]
    records = np.array([(*aster.stiffness, aster.end == "plus") for aster in asters], ASTER)
    return records, np.array([not aster.core_repels for aster in asters], bool)


@reusing_last
def _confinements(
    fibers: Mapping[str, FiberType], bodies: Mapping[str, BodyType], roles: tuple[tuple[str, bool], ...]
) -> tuple[Array, Array]:
    """One for each type and each wall that acts on it, and where each type's begin.

    `roles` has each wall's name and whether it bounds the system; its size does not matter here.
    """
    walls = {name: Wall(bounds=bounds) for name, bounds in roles}
    by_type = [
        [
            (one.stiffness, index, SIDES[one.mode], POINTS[one.points], one.whole_balls)
            for one in matter.confine
            for index, _ in one.among(walls)
            if one.stiffness
        ]
        for matter in (*fibers.values(), *bodies.values())
    ]
    rows = np.array([row for rows in by_type for row in rows], CONFINEMENT)
    return rows, first_rows(np.array([len(rows) for rows in by_type], int))
