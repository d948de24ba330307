"""How many filaments a scenario's tables have yet to make, and their first lengths and end states."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Variable
from cyto_tools.base.rules import at_least
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.events import DEFAULT_STATE
from cyto_tools.scenario.making import Batch, InitialState

if TYPE_CHECKING:
    from cyto_tools.scenario.fibers import FiberType
    from cyto_tools.scenario.rods import RodType

    FilamentTypes = Mapping[str, FiberType] | Mapping[str, RodType]

log = logging.getLogger(__name__)
B = TypeVar("B", bound=Batch)

BATCH = {
    "key": Variable("i8", "1", "CRC-32 of the dotted name of a scenario table that has a count"),
    "made": Variable("i4", "1", "how many of that count have been made", rule=at_least(0)),
}


class Tally:
    """How many objects each table of the scenario has made, by its dotted name."""

    def __init__(self, stored: Columns | None = None) -> None:
        self._made = dict(zip(stored["key"].tolist(), stored["made"].tolist(), strict=True)) if stored else {}

    def made(self, source: str) -> int:
        return self._made.get(zlib.crc32(source.encode()), 0)

    def add(self, source: str, more: int) -> None:
        self._made[zlib.crc32(source.encode())] = self.made(source) + more

    def missing(self, source: str, count: int) -> range:
        """Which of the count are to be made. They are taken as made from now on."""
        made = self.made(source)
        if count < made:
            log.warning(f"{source}.count is now {count}, but the {made} already made stay")
        elif count > made:
            self.add(source, count - made)
        return range(made, count)

    def columns(self) -> Columns:
        return {"key": np.array([*self._made], np.int64), "made": np.array([*self._made.values()], np.int32)}


def named_batches(source: str, first: B, others: Mapping[str, B]) -> Iterator[tuple[str, B]]:
    """A type's batches with their dotted names, in the order of their ids."""
    yield source, first
    yield from ((f"{source}.batches.{name}", batch) for name, batch in others.items())


def draw_lengths(
    state: InitialState, least: float, new: range, random: np.random.Generator, source: str, parts: int = 1
) -> Array:
    """Lengths of a table's new filaments, divided by `parts`. Even and exponential ones are at least `least`."""
    if isinstance(state, Batch) and state.lengths:
        return np.array(state.lengths[new.start : new.stop]) / parts
    if state.exponential_length:
        return np.maximum(least, random.exponential(state.length, len(new))) / parts
    if state.length_spread:
        return np.maximum(least, state.length + state.length_spread * random.uniform(-1, 1, len(new))) / parts
    if not state.length_sigma:
        return np.full(len(new), state.length / parts)
    length = state.length / parts * random.lognormal(0, state.length_sigma, len(new))
    if not np.isfinite(length).all():
        raise InputError(f"{source}.length_sigma is so large that some lengths are infinite")
    return length


def with_default_states(states: Array, type: Array, types: FilamentTypes) -> Array:
    """Rows of (minus, plus) states, with each default replaced by that of the row's type."""
    defaults = np.array([first_states(one.assembly) for one in types.values()])
    return np.where(states == DEFAULT_STATE, defaults[type], states).astype(np.int8)
