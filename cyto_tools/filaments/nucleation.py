"""New filaments during a run, from heads and in the bulk, queued as insertions."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.filaments.activation import Activation, Census
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.making import Tally, draw_lengths
from cyto_tools.scenario.placement import Placement
from cyto_tools.space.placement import generator

if TYPE_CHECKING:
    from cyto_tools.filaments.making import FilamentTypes
    from cyto_tools.scenario.fibers import FibersScenario
    from cyto_tools.scenario.rods import RodsScenario

BLOCK = 256
"""Places for bulk nucleation are drawn this many at a time, since one costs as much as hundreds."""

Placer = Callable[[str, Placement, str, Array, int], tuple[Array, Array]]
"""Minus ends and directions, given a type's name, a placement, its table's name, lengths and how many came before."""


class Nucleator:
    """Every rank draws the same bulk nucleations, so that their tallies agree, and rank 0 queues them."""

    def __init__(
        self,
        scenario: RodsScenario | FibersScenario,
        types: FilamentTypes,
        tally: Tally,
        place: Placer,
        census: Census,
        rank: int = 0,
    ) -> None:
        self._scenario, self._types, self._tally, self._place, self._rank = scenario, types, tally, place, rank
        self._bulk = {name: one for name, one in scenario.nucleation.items() if one.rate}
        self._activation = Activation(scenario.motors, scenario.walls, census)
        self.active = False
        """Whether a step can queue events, on any rank."""
        self._blocks: dict[str, tuple[int, Array, Array, Array]] = {}

    def step(self, step: int, events: EventQueue, motors: MotorPool) -> None:
        self.active = motors.acts or bool(self._bulk)
        admits = self._activation.survey()
        motors.queue_events(events, self._outward, admits)
        if self._draws():
            self._at_random(events, generator(self._scenario.seed, f"nucleation {step}"))

    def _draws(self) -> bool:
        return bool(self._bulk)

    def _at_random(self, events: EventQueue, random: np.random.Generator) -> None:
        for name, source in self._bulk.items():
            self._in_bulk(events, name, int(random.poisson(source.rate * self._scenario.time.step)))

    def _in_bulk(self, events: EventQueue, name: str, count: int) -> None:
        source, key = self._bulk[name], f"nucleation.{name}"
        while count:
            block, start = divmod(self._tally.made(key), BLOCK)
            rows = slice(start, min(BLOCK, start + count))
            if self._blocks.get(name, (-1,))[0] != block:
                self._blocks[name] = (block, *self._draw_block(name, block))
            if self._rank == 0:
                _, length, minus, direction = self._blocks[name]
                states = first_states(self._types[source.type].assembly, source.minus_end, source.plus_end)
                events.insert(list(self._types).index(source.type), minus[rows], direction[rows], length[rows], states)
            self._tally.add(key, rows.stop - start)
            count -= rows.stop - start

    def _draw_block(self, name: str, block: int) -> tuple[Array, Array, Array]:
        source, key = self._bulk[name], f"nucleation.{name}"
        random = generator(self._scenario.seed, f"{key} {block}")
        length = draw_lengths(source, self._types[source.type].assembly.min_length, range(BLOCK), random, key)
        return length, *self._place(source.type, source.place, key, length, block * BLOCK)

    def _outward(self, anchors: Array, direction: Array) -> Array:
        """The directions away from the bodies that these points belong to, in a model that has bodies."""
        return direction
