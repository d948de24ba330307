"""Straight chains as single rods. Rods that cross in a plane slide apart, but chains would lock at their joints."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, take_rows
from cyto_tools.models.rods.placing import Tables
from cyto_tools.space.vectors import dot, norm

STRAIGHT = 1e-6


class WholeChains:
    """`tables` have one rod, the first, in place of each straight chain of a first state."""

    def __init__(self, tables: Tables) -> None:
        self._given, rods = tables, tables["rod"]
        _, first, chain = np.unique(rods["chain"], return_index=True, return_inverse=True)
        axis = rods["axis"][first[chain]]
        offset = rods["center"] - rods["center"][first[chain]]
        along = dot(offset, axis)
        is_bent = norm(rods["axis"] - axis) + norm(offset - along[:, None] * axis) > STRAIGHT
        self._is_merged = ((np.bincount(chain, is_bent) == 0) & (np.bincount(chain) > 1))[chain]
        self._stand_in = np.where(self._is_merged, first[chain], np.arange(len(chain)))

        low, high = np.full(len(first), np.inf), np.full(len(first), -np.inf)
        np.minimum.at(low, chain, along - rods["length"] / 2)
        np.maximum.at(high, chain, along + rods["length"] / 2)
        self._arm = (along - (low + high)[chain] / 2) * self._is_merged
        whole = rods | {
            "center": rods["center"] - self._arm[:, None] * axis,
            "length": np.where(self._is_merged, (high - low)[chain], rods["length"]),
            "joined": np.where(self._is_merged[:, None], -1, rods["joined"]).astype(np.int32),
        }
        links = take_rows(tables["link"], ~np.isin(tables["link"]["rod"][:, 0], rods["id"][self._is_merged]))
        self.tables = tables | {"rod": take_rows(whole, np.unique(self._stand_in)), "link": links}

    def __bool__(self) -> bool:
        return bool(self._is_merged.any())

    def following(self, moved: Tables) -> Tables:
        """The given tables, with each chain where its rod is in `moved`."""
        rods, order = self._given["rod"], np.argsort(moved["rod"]["id"])
        rows: Array = order[np.searchsorted(moved["rod"]["id"][order], rods["id"][self._stand_in])]
        axis = moved["rod"]["axis"][rows]
        return self._given | {
            "rod": rods | {"axis": axis, "center": moved["rod"]["center"][rows] + self._arm[:, None] * axis}
        }
