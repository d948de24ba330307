"""What is left of filaments after cuts, as stretches along them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array, Columns


@dataclass(frozen=True)
class Pieces:
    """In order of filament, and then from its minus end. Distances are from the uncut filament's minus end."""

    filament: Array
    start: Array
    stop: Array
    end_state: Array
    whole_length: Array
    """Per filament."""
    skipped: int = 0
    """How many cuts were not made."""

    @property
    def is_first(self) -> Array:
        return np.diff(self.filament, prepend=-1) > 0

    def locate(self, filament: Array, distance: Array) -> Array:
        """The piece that each place is on, or -1 if it was removed. A place beyond an end counts as that end."""
        distance = np.clip(distance, 0, self.whole_length[filament])
        # Complex numbers sort by their real part first, so this searches by filament and then by distance.
        piece = np.searchsorted(self.filament + 1j * self.start, filament + 1j * distance, side="right") - 1
        is_on = (np.append(self.filament, -1)[piece] == filament) & (distance <= np.append(self.stop, 0)[piece])
        return np.where(is_on, piece, -1)


def cut(length: Array, least: Array, end_state: Array, cuts: Columns) -> Pieces:
    """The first three have a row per filament. `cuts` has `filament` (that row), `distance`, `width` and `end_state`.

    No piece is shorter than `least`. A cut without width that would leave one is not made, so it conserves polymer;
    a stub beside a removed width goes with it.
    """
    filament, count = cuts["filament"], len(length)
    middle, half = np.clip(cuts["distance"], 0, length[filament]), cuts["width"] / 2
    made = (half > 0) | (np.minimum(middle, length[filament] - middle) >= least[filament])
    # Two more cuts remove all that is beyond each filament's ends, and give those ends their states.
    filament = np.concatenate([np.arange(count), np.arange(count), filament[made]])
    low = np.concatenate([np.full(count, -np.inf), length, (middle - half)[made]])
    high = np.concatenate([np.zeros(count), np.full(count, np.inf), (middle + half)[made]])
    states = np.concatenate([end_state, end_state, cuts["end_state"][made]])

    order = np.lexsort((low, filament))
    before = _farthest(order, filament, high)
    is_crowded = (low == high)[order[1:]] & (low[order[1:]] - high[before] < least[filament[before]])
    order = order[np.append(True, ~is_crowded)]
    before, after = _farthest(order, filament, high), order[1:]
    kept = low[after] - high[before] >= np.minimum(least, length)[filament[after]]
    before, after = before[kept], after[kept]
    ends = np.column_stack([states[before, 0], states[after, 1]])
    return Pieces(filament[after], high[before], low[after], ends, length, int((~made).sum() + is_crowded.sum()))


def _farthest(order: Array, filament: Array, high: Array) -> Array:
    """For each cut in this order but the first, the earlier one that reaches farthest toward the plus end."""
    by_reach = np.lexsort((high, filament))
    return by_reach[np.maximum.accumulate(np.argsort(by_reach)[order[:-1]])]
