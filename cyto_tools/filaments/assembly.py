"""The laws of assembly, applied to plain arrays of filaments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.base.records import records
from cyto_tools.pyx.assembly.ends import ASSEMBLY_LAW, STATES, step_ends
from cyto_tools.scenario.assembly import Assembly


class Grown(NamedTuple):
    growth: Array
    """Length gained at the minus and the plus end. The minus end's abscissa falls by its gain."""
    gone: Array
    """Rows of the filaments that have shrunk below their least length, and are to be deleted."""


def first_states(assembly: Assembly, minus: str = "default", plus: str = "default") -> tuple[int, int]:
    """The stored states of a new filament's minus and plus end."""
    return (
        STATES[assembly.minus.start if minus == "default" else minus],
        STATES[assembly.plus.start if plus == "default" else plus],
    )


class Growth:
    """Holds no state, and draws by filament id, so filaments may be shared among ranks in any way."""

    def __init__(self, types: Sequence[Assembly], seed: int, time_step: float) -> None:
        self.active = any(one.is_dynamic for one in types)
        """Whether any type's ends change by themselves."""
        self._laws = records(ASSEMBLY_LAW, types)
        self._pools = np.array([one.total_polymer for one in types], float)
        self.pooled = bool(np.isfinite(self._pools).any())
        """Whether any type has a finite pool."""
        self._all_free = np.ones(len(types))
        self._seed, self._time_step = seed, time_step

    def polymer(self, types: Array, lengths: Array) -> Array:
        """The length of each type in these filaments."""
        return np.bincount(types, lengths, len(self._pools))

    def free_shares(self, polymer: Array) -> Array:
        return np.maximum(0.0, 1 - polymer / self._pools)

    def step(
        self,
        step: int,
        ids: Array,
        types: Array,
        lengths: Array,
        states: Array,
        loads: Array,
        polymer: Array | None = None,
        influences: Array | None = None,
    ) -> Grown:
        """Update `states` (int8, minus end then plus end) in place, and say how each filament's length changes.

        `loads` is the axial force on each end, positive outward, so a wall in the way gives a negative one.
        `polymer` is each type's total length in the whole system, where these filaments are only part of it.
        `influences` are those of `Tips`.
        """
        free = self._all_free
        if self.pooled:
            free = self.free_shares(self.polymer(types, lengths) if polymer is None else polymer)
        return Grown(
            *step_ends(
                self._laws, free, ids, types, lengths, states, loads, self._seed, step, self._time_step, influences
            )
        )
