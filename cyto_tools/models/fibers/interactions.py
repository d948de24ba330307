"""A scenario's links, asters, walls and sterics, as the springs of each step."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.anchors import move_traps, site_link_types, trap_types
from cyto_tools.models.fibers.anchors import held_objects
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.population import Population
from cyto_tools.pyx.fibers.contacts import SoftContacts
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.fibers.springs import ASTER, CONFINEMENT, POINTS, SIDES, SpringList
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.fibers import FibersScenario


class Interactions:
    def __init__(self, scenario: FibersScenario, objects: Objects, space: Space) -> None:
        self.springs = SpringList(objects, space)
        self._scenario, self._links = scenario, site_link_types(scenario)
        self._traps = trap_types(scenario, {name: one.rigidity for name, one in scenario.fibers.items()})
        self._asters = np.array(
            [(*bodies.aster.stiffness, bodies.aster.end == "plus") for bodies in scenario.bodies.values()], ASTER
        )
        self._confinements, self._first_confinement = _confinements(scenario)
        sterics = scenario.sterics
        self._contacts = None
        if sterics.stiffness or sterics.attraction:
            self._contacts = SoftContacts(objects, space, sterics.stiffness, sterics.attraction)

    def list_springs(self, population: Population, step: int, threads: int) -> None:
        """Start the list anew, with the links first and then the traps."""
        self.springs.clear()
        if len(population.links["type"]):
            self.springs.add_links(self._links, population.links)
        if len(self._traps):
            scenario, held = self._scenario, held_objects(population, self._traps)
            kT = scenario.medium.kT * scenario.medium.brownian
            self.springs.add_traps(self._traps, population.traps, held, scenario.time.step, kT, scenario.seed, step)
        if len(population.sites["type"]):
            self.springs.add_asters(self._asters, population.sites)
        if len(self._confinements):
            self.springs.add_walls(self._confinements, self._first_confinement)
        if self._contacts:
            self._contacts.add_to(self.springs, threads)

    def finish_step(self, population: Population) -> None:
        """Keep the forces of links and traps, and move the traps."""
        self.springs.read_forces(population.links["force"], self._traps, population.traps)
        move_traps(self._scenario, population.traps, self._scenario.time.step)


def _confinements(scenario: FibersScenario) -> tuple[Array, Array]:
    """One for each type and each wall that acts on it, and where each type's begin."""
    by_type = [
        [
            (one.stiffness, index, SIDES[one.mode], POINTS[one.points], one.whole_balls)
            for one in matter.confine
            for index, _ in one.among(scenario.walls)
            if one.stiffness
        ]
        for matter in (*scenario.fibers.values(), *scenario.bodies.values())
    ]
    rows = np.array([row for rows in by_type for row in rows], CONFINEMENT)
    return rows, first_rows(np.array([len(rows) for rows in by_type], int))
