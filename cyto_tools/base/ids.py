"""Looking up objects by id, in tables that are long while the ids asked for are often few."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array

FEW = 12
DENSE = 16
"""Ids are looked up in a table of all values up to the largest, if that is at most this many per id at hand."""


def among(values: Array, ids: Array) -> Array:
    """As `np.isin`, which takes ten times as long over a few ids."""
    if len(ids) > FEW:
        if ids.min() < 0 or (largest := int(ids.max())) > DENSE * (values.size + len(ids)):
            return np.isin(values, ids)
        is_wanted = np.zeros(largest + 3, bool)
        is_wanted[ids + 1] = True
        return is_wanted.take(np.add(values, 1, dtype=np.intp), mode="clip")
    found = np.zeros(values.shape, bool)
    for one in ids.tolist():
        found |= values == one
    return found


def find_rows(wanted: Array, ids: Array) -> Array:
    """The first row with each wanted id, as int32, or -1 if it is negative or not there. `ids` are in any order."""
    if not wanted.size or not len(ids):
        return np.full(wanted.shape, -1, np.int32)
    if (largest := int(ids.max())) < DENSE * (wanted.size + len(ids)):
        row_of_id = np.full(largest + 3, -1, np.int32)
        row_of_id[1:][ids[::-1]] = np.arange(len(ids) - 1, -1, -1, dtype=np.int32)
        return row_of_id.take(np.add(wanted, 1, dtype=np.intp), mode="clip")
    order = np.argsort(ids, kind="stable")
    rows = order.take(np.searchsorted(ids[order], wanted), mode="clip")
    return np.where(ids[rows] == wanted, rows, -1).astype(np.int32)
