"""What bodies add to nucleation: the empty sites of asters, and heads that point their fibers outward."""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.moving_walls import among_moved_walls
from cyto_tools.filaments.nucleation import Nucleator
from cyto_tools.models.fibers.census import FiberCensus
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.making import aster_fibers, place_minus_ends
from cyto_tools.models.fibers.population import Population, rows_of_points
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.fibers import FibersScenario


class FiberNucleator(Nucleator):
    _scenario: FibersScenario

    def __init__(self, scenario: FibersScenario, population: Population, space: Space) -> None:
        census = FiberCensus(scenario, population, space)
        place = among_moved_walls(place_minus_ends, scenario, space)
        super().__init__(scenario, scenario.fibers, population.tally, place, census)
        self._population = population
        self._asters = {name: one.aster for name, one in scenario.bodies.items() if one.aster.nucleation_rate}

    def _draws(self) -> bool:
        return super()._draws() or bool(self._asters and (self._population.sites["fiber"] < 0).any())

    def _at_random(self, events: EventQueue, random: np.random.Generator) -> None:
        super()._at_random(events, random)
        scenario, sites = self._scenario, self._population.sites
        for name, aster in self._asters.items():
            empty = np.flatnonzero((sites["type"] == list(scenario.bodies).index(name)) & (sites["fiber"] < 0))
            rows = empty[random.random(len(empty)) < -math.expm1(-aster.nucleation_rate * scenario.time.step)]
            if len(rows):
                events.insert(*aster_fibers(scenario, self._population, name, sites["point"][rows], random), site=rows)

    def _outward(self, anchors: Array, direction: Array) -> Array:
        """From the nearest ball of each anchor's body. An anchor at a ball's centre keeps its direction."""
        population, counts = self._population, self._population.bodies["points"]
        body = np.searchsorted(first_rows(counts), anchors, side="right") - 1
        points, row = rows_of_points(counts, body), np.repeat(np.arange(len(body)), counts[body])
        arms = population.body_points[anchors[row]] - population.body_points[points]
        distance = np.where(population.ball[points] > 0, np.linalg.norm(arms, axis=1), np.inf)
        nearest = np.lexsort((distance, row))[first_rows(counts[body])[:-1]]
        is_off_center = distance[nearest] > 1e-9
        direction[is_off_center] = arms[nearest[is_off_center]] / distance[nearest[is_off_center], None]
        return direction
