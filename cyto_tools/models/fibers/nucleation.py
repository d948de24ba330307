"""New fibers during a run: in the bulk, in the empty sockets of asters, and from motors."""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.models.fibers import shapes
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.making import fill_sockets
from cyto_tools.models.fibers.population import Population
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.space.placement import generator, place

BLOCK = 256
"""Places for bulk nucleation are drawn this many at a time, since one costs as much as hundreds."""


class Nucleator:
    def __init__(self, scenario: FibersScenario, population: Population) -> None:
        self._scenario, self._population = scenario, population
        self._bulk = {name: one for name, one in scenario.nucleation.items() if one.rate}
        self._asters = {name: one.aster for name, one in scenario.bodies.items() if one.aster.nucleation_rate}
        self._by_motors = any(one.nucleation.rate for one in scenario.motors.values())
        self._blocks: dict[str, tuple[int, Array, Array, Array]] = {}

    def step(self, step: int, motors: MotorPool, tracks: Tracks) -> bool:
        """Returns whether any fiber was made."""
        before = self._population.next_fiber_id
        if self._by_motors:
            self._from_motors(step, motors, tracks)
        if self._bulk or (self._asters and (self._population.sockets["fiber"] < 0).any()):
            random = generator(self._scenario.seed, f"nucleation {step}")
            for name, source in self._bulk.items():
                self._in_bulk(name, int(random.poisson(source.rate * self._scenario.time.step)))
            self._in_sockets(random)
        return self._population.next_fiber_id > before

    def _in_bulk(self, name: str, count: int) -> None:
        source, key = self._bulk[name], f"nucleation.{name}"
        while count:
            block, start = divmod(self._population.made(key), BLOCK)
            if self._blocks.get(name, (-1,))[0] != block:
                self._blocks[name] = (block, *self._draw_block(name, block))
            rows = slice(start, min(BLOCK, start + count))
            _, length, minus, direction = self._blocks[name]
            self._population.add_fibers(
                shapes.straight_fibers(
                    self._scenario, source.fibers, source, length[rows], minus[rows], direction[rows]
                )
            )
            self._population.count_made(key, rows.stop - start)
            count -= rows.stop - start

    def _draw_block(self, name: str, block: int) -> tuple[Array, Array, Array]:
        scenario, source, key = self._scenario, self._bulk[name], f"nucleation.{name}"
        least = scenario.fibers[source.fibers].assembly.min_length
        length = shapes.draw_lengths(source, least, BLOCK, generator(scenario.seed, f"{key} {block}"))
        walls = scenario.walls_for(source.place)
        center, direction = place(
            source.place, scenario.box, walls, BLOCK, scenario.seed, f"{key}.place", length, first=block * BLOCK
        )
        return length, center - 0.5 * length[:, None] * direction, direction

    def _in_sockets(self, random: np.random.Generator) -> None:
        sockets = self._population.sockets
        for name, aster in self._asters.items():
            empty = np.flatnonzero(
                (sockets["type"] == list(self._scenario.bodies).index(name)) & (sockets["fiber"] < 0)
            )
            rows = empty[random.random(len(empty)) < -math.expm1(-aster.nucleation_rate * self._scenario.time.step)]
            if len(rows):
                fill_sockets(self._scenario, self._population, name, rows, random)

    def _from_motors(self, step: int, motors: MotorPool, tracks: Tracks) -> None:
        rows, positions, directions = motors.nucleations(tracks, step)
        if not len(rows):
            return
        for index, species in enumerate(self._scenario.motors.values()):
            chosen, source = motors.columns["species"][rows] == index, species.nucleation
            if not chosen.any():
                continue
            minus, direction, length = positions[chosen], directions[chosen], np.full(chosen.sum(), source.length)
            if source.outward and species.kind == "on-body":
                direction = self._away_from_balls(motors.columns["anchor"][rows[chosen]], direction)
            if source.hold == "plus":
                minus, direction = minus + source.length * direction, -direction
            first_row = len(self._population.fibers["id"])
            self._population.add_fibers(
                shapes.straight_fibers(self._scenario, source.type, source, length, minus, direction)
            )
            if source.hold != "none":
                motors.hold(rows[chosen], first_row + np.arange(len(length)), length * (source.hold == "plus"))

    def _away_from_balls(self, anchors: Array, direction: Array) -> Array:
        """From the nearest ball of each anchor's body. An anchor at a ball's centre keeps its direction."""
        population = self._population
        first = first_rows(population.bodies["points"])
        for row, body in enumerate(np.searchsorted(first, anchors, side="right") - 1):
            balls = first[body] + np.flatnonzero(population.ball[first[body] : first[body + 1]])
            arms = population.body_points[anchors[row]] - population.body_points[balls]
            distances = np.linalg.norm(arms, axis=1)
            if distances.min() > 1e-9:
                direction[row] = arms[distances.argmin()] / distances.min()
        return direction
