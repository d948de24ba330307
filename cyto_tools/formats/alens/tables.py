"""aLENS's rods, links and proteins as the tables of a frame."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import Array, Columns, zero_columns
from cyto_tools.filaments.heads.layout import unbound_motors
from cyto_tools.formats.alens.dat import Records
from cyto_tools.models.rods.layout import ROD
from cyto_tools.scenario.space import Box
from cyto_tools.space.periodic import UnitCell

log = logging.getLogger(__name__)

KIND_NAMES = {"C": "mobile", "S": "immobile", "A": "anchor"}
MOST_GROUPS = 16
"""Beyond this many, groups mark single filaments rather than types."""
SHORTEST_AXIS = 1e-7
END_SLACK = 0.01
"""Share of a rod's half-length by which a head may lie beyond its end."""
WRITTEN_PRECISION = 1e-5


class SylinderKind(NamedTuple):
    kind: str
    group: int | None
    """None for all groups that have no type of their own."""

    @property
    def name(self) -> str:
        return KIND_NAMES[self.kind] + ("" if self.group is None else f"_group{self.group}")

    def members(self, rods: Records) -> Array:
        return (rods.kind == self.kind) & (True if self.group is None else rods.values[:, 8] == self.group)


def rod_types(rods: Records, bound_groups: Collection[int]) -> list[SylinderKind]:
    """One for each kind of line and, where that tells rods apart, each group."""
    groups = np.unique(rods.values[:, 8]).astype(int).tolist()
    named = [group for group in groups if group >= 0 and (1 < len(groups) <= MOST_GROUPS or group in bound_groups)]
    others = rods.take(~np.isin(rods.values[:, 8], named))
    types = [SylinderKind(kind, group) for kind in KIND_NAMES for group in (None, *named)]
    return [one for one in types if one.members(others if one.group is None else rods).any()]


def in_order_of_id(rods: Records) -> Records:
    rods = rods.take(np.argsort(rods.values[:, 0], kind="stable"))
    ids = rods.values[:, 0].astype(int)
    rods.refuse(np.diff(ids, prepend=-1) == 0, "rod id {} is used twice", ids)
    return rods


def rod_table(rods: Records, types: Sequence[SylinderKind], box: Box) -> Columns:
    """From records in order of id. Each rod is a chain of its own."""
    table = zero_columns(ROD, len(rods))
    minus, plus = rods.values[:, 2:5], rods.values[:, 5:8]
    table["id"][:] = table["chain"][:] = rods.values[:, 0]
    table["radius"][:], table["center"][:] = rods.values[:, 1], (minus + plus) / 2
    table["length"][:] = np.linalg.norm(plus - minus, axis=1)
    for index, one in enumerate(types):
        table["type"][one.members(rods)] = index

    axis = plus - minus
    if box.planar:
        axis[:, 2], table["center"][:, 2] = 0, (box.low[2] + box.high[2]) / 2
    pointless = np.linalg.norm(axis, axis=1) <= SHORTEST_AXIS
    rods.refuse(pointless & (table["length"] > 2 * table["radius"]), "a rod along z cannot lie in a monolayer")
    axis[pointless] = (1, 0, 0) if box.planar else (0, 0, 1)
    table["axis"][:] = axis / np.linalg.norm(axis, axis=1, keepdims=True)
    return table


def rod_rows(records: Records, wanted: Array, ids: Array) -> Array:
    """For a column or columns of rod ids in `records`, the rows among the sorted `ids`; -1 stays -1."""
    wanted = wanted.astype(int)
    rows = np.searchsorted(ids, wanted)
    missing = (wanted >= 0) & (np.append(ids, -1)[rows] != wanted)
    records.refuse(missing.any(axis=1), "there is no rod {}", np.where(missing, wanted, -1).max(axis=1, initial=-1))
    return np.where(wanted >= 0, rows, -1)


def chains(ids: Array, linked_rows: Array) -> Array:
    """For each rod, the least id among the rods that links connect it to."""
    root = np.arange(len(ids))
    while ((ends := root[linked_rows])[:, 0] != ends[:, 1]).any():
        np.minimum.at(root, ends.max(axis=1), ends.min(axis=1))
        while (root[root] != root).any():
            root = root[root]
    return ids[root]


def motor_table(proteins: Records, tags: Sequence[int], rods: Columns, box: Box) -> tuple[Records, Columns]:
    """The records by species and id, and their table. Bound heads are put on the axes of their rods."""
    tag = proteins.values[:, 1].astype(int)
    species = np.full(len(tag), -1)
    for index, known in enumerate(tags):
        species[tag == known] = index
    choices = ", ".join(map(str, tags)) or "none"
    proteins.refuse(species < 0, f"ProteinConfig.yaml has no protein with tag {{}}; its tags are: {choices}", tag)
    order = np.lexsort((proteins.values[:, 0], species))
    proteins, species = proteins.take(order), species[order]
    ids = proteins.values[:, 0].astype(int)
    repeated = (np.diff(ids, prepend=-1) == 0) & (np.diff(species, prepend=-1) == 0)
    proteins.refuse(repeated, "protein id {} is used twice with the same tag", ids)

    rows = rod_rows(proteins, proteins.values[:, 8:10], rods["id"])
    heads = proteins.values[:, 2:8].reshape(-1, 2, 3).copy()
    if box.planar:
        heads[..., 2] = (box.low[2] + box.high[2]) / 2
    table, cell = unbound_motors(species, heads[:, 0]), UnitCell.of(box)
    for head in (0, 1):
        bound = np.flatnonzero(rows[:, head] >= 0)
        rod = rows[bound, head]
        along, held = _along_rods(proteins.take(bound), heads[bound, head], rods, rod, cell)
        bound, rod, along = bound[held], rod[held], along[held]
        table["filament"][bound, head] = rods["id"][rod]
        table["abscissa"][bound, head] = along + rods["length"][rod] / 2
        heads[bound, head] = rods["center"][rod] + along[:, None] * rods["axis"][rod]

    held = (table["filament"] >= 0)[..., None]
    first = np.where(held[:, 1] & ~held[:, 0], heads[:, 1], heads[:, 0])
    table["position"][:, 0] = first
    table["position"][:, 1] = first + held[:, 1] * cell.nearest(heads[:, 1] - first)
    return proteins, table


def _along_rods(proteins: Records, points: Array, rods: Columns, rod: Array, cell: UnitCell) -> tuple[Array, Array]:
    """How far each head is from its rod's centre, and whether that is on the rod."""
    axis, half, radius = rods["axis"][rod], rods["length"][rod] / 2, rods["radius"][rod]
    slack = END_SLACK * half + WRITTEN_PRECISION * np.abs(points).max(axis=1, initial=1) + (half < radius) * radius

    def distance(offset: Array, rows: Array | slice) -> Array:
        along = np.clip(np.einsum("ij,ij->i", offset, axis[rows]), -half[rows], half[rows])
        return np.linalg.norm(offset - along[:, None] * axis[rows], axis=1)

    offset = cell.nearest(points - rods["center"][rod])
    miss = distance(offset, slice(None))
    # On a rod longer than the box, the image nearest the centre need not be the one on the axis.
    astray = np.flatnonzero(miss > WRITTEN_PRECISION + radius / 2)
    nearest = offset[astray]
    for image in itertools.product(*[(-1, 0, 1) if length else (0,) for length in cell.period]):
        moved = nearest + cell.shift(np.array(image))
        closer = (other := distance(moved, astray)) < miss[astray]
        offset[astray[closer]], miss[astray[closer]] = moved[closer], other[closer]

    along = np.einsum("ij,ij->i", offset, axis)
    held = np.abs(along) <= half + slack
    for odd, fate in (
        (~held, "beyond the end of the rod named, and start unbound"),
        (held & (miss > radius + slack), "outside the rod named, and are moved onto its axis"),
    ):
        if odd.any():
            log.warning("%s: %d heads, this the first, lie %s", proteins.where(proteins.first(odd)), odd.sum(), fate)
    return np.clip(along, -half, half), held
