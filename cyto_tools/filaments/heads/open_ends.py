"""Which ends are growing and which are free, for heads that bind no others."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.pyx.assembly.ends import CAP_BITS, STATES
from cyto_tools.pyx.assembly.tips import FAR, UNIT, nearest_heads
from cyto_tools.scenario.motors import Species

IS_GROWING = ~np.isin(np.arange(256), (STATES["static"], STATES["shrinking"])) & (np.arange(256) & CAP_BITS == 0)
"""By stored state."""


class OpenEnds:
    def __init__(self, species: Iterable[Species]) -> None:
        heads = [(one, head) for one in species for head in range(2)]
        self._ranges = np.unique([one.end_range[head] for one, head in heads if one.bind_only_free_end[head]])
        self.matter = bool(len(self._ranges)) or any(one.bind_only_growing_end[head] for one, head in heads)

    def marked(self, tracks: Tracks, motors: Columns, sum_over_ranks: Callable[[Array], Array] | None) -> Tracks:
        """The tracks with their `ends`, as the step begins."""
        ends = np.full((len(tracks.id), 2, 2), np.inf)
        if tracks.end_state is not None:
            ends[..., 0] = IS_GROWING[tracks.end_state]
        if len(self._ranges):
            nearest = nearest_heads(motors, tracks.origin, tracks.length)
            distance = np.where(nearest > 0, (int(FAR / UNIT) - nearest) * UNIT, np.inf)
            for reach in self._ranges[::-1]:
                taken = (distance <= reach + 1e-9).astype(np.int64)
                ends[(sum_over_ranks(taken) if sum_over_ranks else taken) > 0, 1] = reach
        return replace(tracks, ends=ends)
