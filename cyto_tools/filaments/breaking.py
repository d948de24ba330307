"""Filaments that break by themselves, queued as splits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.base.records import records
from cyto_tools.filaments.events import EventQueue
from cyto_tools.pyx.assembly.breaking import BREAKING_LAW, find_breaks
from cyto_tools.scenario.assembly import state_code
from cyto_tools.scenario.breaking import steps_between_cuts
from cyto_tools.space.vectors import norm

if TYPE_CHECKING:
    from cyto_tools.filaments.making import FilamentTypes


class Breaker:
    """Holds no state, and draws by the id of each fiber or rod."""

    def __init__(self, types: FilamentTypes, seed: int, time_step: float) -> None:
        keys = [one.breaking for one in types.values()]
        self.active = any(one.happens for one in keys)
        self.feels_tension = any(one.feels_tension for one in keys)
        self.feels_curvature = any(one.feels_curvature for one in keys)
        self._laws = records(BREAKING_LAW, (dict(one.assembly) | dict(one.breaking) for one in types.values()))
        self._states = np.array([(state_code(one.minus_end), state_code(one.plus_end)) for one in keys])
        quickest = max((one.rate for one in keys), default=0.0) * time_step  # for a micrometre
        self._interval = 1 if self.feels_tension or self.feels_curvature else steps_between_cuts(quickest)
        self._seed, self._time_step = seed, time_step * self._interval

    def find(
        self, step: int, filaments: Columns, tension: Array | None, curvature: Array | None, is_end: Array | None = None
    ) -> Columns | None:
        """The breaks, with each one's `row` and `strain`. `find_breaks` describes the arguments."""
        if (step + 1) % self._interval:
            return None
        ids, types, lengths, points = filaments["id"], filaments["type"], filaments["length"], filaments.get("points")
        if self.feels_tension or self.feels_curvature:
            none = np.zeros(len(ids) if points is None else points.sum())
            tension, curvature = (none if given is None else given for given in (tension, curvature))
        found = find_breaks(
            self._laws, ids, types, lengths, points, is_end, tension, curvature, self._seed, step, self._time_step
        )
        if found is None:
            return None
        row = found[:, 0].astype(int)
        return {
            "row": row,
            "id": ids[row],
            "abscissa": filaments["origin"][row] + found[:, 1],
            "end_state": self._states[types[row]],
            "strain": found[:, 2],
        }


def queue_breaks(breaks: Columns, events: EventQueue) -> None:
    events.split(breaks["id"], breaks["abscissa"], 0.0, breaks["end_state"])


def worst_of_each(breaks: Columns, filament: Array) -> Columns:
    """The most strained place of each filament. Breaking there relieves the others."""
    order = np.lexsort((breaks["strain"], filament))
    return take_rows(breaks, order[np.diff(filament[order], append=-1) != 0])


def curvature_between(first: Array, second: Array, spacing: Array) -> Array:
    """Of the circle that has these two segments, given as unit vectors, as chords of that length."""
    return norm(second - first) / spacing
