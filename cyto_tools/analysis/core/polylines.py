"""Ends, centres and segments of a snapshot's filaments; choosing some; joining chains of rods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import PIECE_ROWS, Array
from cyto_tools.base.snapshot import Filaments, Snapshot
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.vectors import dot, norm, ratio


class Segments(NamedTuple):
    filament: Array
    """Row of the filament; ascending as `segments` gives them."""
    start: Array
    vector: Array

    @property
    def length(self) -> Array:
        return norm(self.vector)

    @property
    def middle(self) -> Array:
        return self.start + 0.5 * self.vector

    def take(self, rows: Array | slice) -> Segments:
        return Segments(self.filament[rows], self.start[rows], self.vector[rows])

    def in_chunks(self, longest: float = np.inf) -> Iterator[Segments]:
        """Cut as by `cut`, a bounded number of pieces at a time."""
        rows = max(int(PIECE_ROWS / (1 + self.length.max(initial=0) / longest)), 1)
        for first in range(0, len(self.filament), rows):
            yield self.take(slice(first, first + rows)).cut(longest)

    def cut(self, longest: float) -> Segments:
        """Each segment in equal pieces no longer than that."""
        counts = np.maximum(np.ceil(self.length / longest), 1).astype(np.intp)
        parent, place = expand(counts)
        vector = self.vector[parent] / counts[parent, None]
        return Segments(self.filament[parent], self.start[parent] + place[:, None] * vector, vector)


def expand(counts: Array) -> tuple[Array, Array]:
    """For counts (2, 3), the owners (0, 0, 1, 1, 1) and the places (0, 1, 0, 1, 2)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def sums(group: Array, values: Array, groups: int) -> Array:
    """Sum the rows of `values`, of any shape, by group."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    totals = np.stack([np.bincount(group, column, groups) for column in columns], axis=-1).astype(float)
    return totals.reshape(groups, *values.shape[1:])


def ends(filaments: Filaments, which: str) -> Array:
    return filaments.points.take(filaments.first_point[:-1] if which == "minus" else filaments.first_point[1:] - 1, 0)


def end_to_end(filaments: Filaments) -> Array:
    return ends(filaments, "plus") - ends(filaments, "minus")


def segment_starts(filaments: Filaments) -> tuple[Array, Array]:
    """Per segment, its filament's row and the row of its first point."""
    owner = np.repeat(np.arange(len(filaments.id)), np.diff(filaments.first_point) - 1)
    return owner, np.arange(len(owner)) + owner


def segments(filaments: Filaments) -> Segments:
    owner, first = segment_starts(filaments)
    start = filaments.points.take(first, 0)
    return Segments(owner, start, filaments.points.take(first + 1, 0) - start)


def lengths(filaments: Filaments) -> Array:
    parts = segments(filaments)
    return sums(parts.filament, parts.length, len(filaments.id))


def arc_starts(filaments: Filaments, segment_lengths: Array) -> tuple[Array, Array]:
    """Per segment, its place in its filament and how far from the minus end it starts."""
    place = expand(np.diff(filaments.first_point) - 1)[1]
    before = np.cumsum(segment_lengths) - segment_lengths
    return place, before - before[np.arange(len(place)) - place]


def centers(filaments: Filaments) -> Array:
    """Centres of mass."""
    parts, count = segments(filaments), len(filaments.id)
    weight = np.maximum(parts.length, 1e-30)  # a sphere has one segment, of no length
    return sums(parts.filament, weight[:, None] * parts.middle, count) / sums(parts.filament, weight, count)[:, None]


def images_under(filaments: Filaments, cell: UnitCell, rows: Array, places: Array) -> Array:
    """By how many periods the filament in each row must move to pass through its place, such as a motor's head."""
    low, high = (extreme.reduceat(filaments.points, filaments.first_point[:-1]) for extreme in (np.minimum, np.maximum))
    found = cell.images(places - (0.5 * (low + high)).take(rows, 0)).astype(np.int32)
    # Only a filament that is about as wide as the box can be near a place in more than one image.
    widest = np.where(cell.period > 0, 0.98 * cell.period, np.inf)
    doubtful = np.flatnonzero(np.any(high - low > widest, axis=1).take(rows))
    if not len(doubtful):
        return found
    pieces = segments(filaments).cut(widest.min())
    counts = np.bincount(pieces.filament)
    first_piece, at_once = np.cumsum(counts) - counts, max(PIECE_ROWS // counts.max(), 1)
    for start in range(0, len(doubtful), at_once):
        part = doubtful[start : start + at_once]
        head, place = expand(counts[rows[part]])
        tried = pieces.take(first_piece[rows[part]][head] + place)
        offset = places[part][head] - tried.middle
        shifts = cell.images(offset)
        offset -= cell.shift(shifts)
        along = np.clip(ratio(dot(offset, tried.vector), dot(tried.vector, tried.vector), 0.0), -0.5, 0.5)
        miss = offset - along[:, None] * tried.vector
        found[part] = shifts[np.lexsort((dot(miss, miss), head))[place == 0]]
    return found


def common_rows(first_ids: Array, second_ids: Array) -> tuple[Array, Array]:
    """The rows, in each of two frames, of the filaments that exist in both."""
    if np.array_equal(first_ids, second_ids):
        rows = np.arange(len(first_ids))
        return rows, rows
    _, first, second = np.intersect1d(first_ids, second_ids, assume_unique=True, return_indices=True)
    return first, second


def _with_filaments(snapshot: Snapshot, filaments: Filaments, new_row: Array) -> Snapshot:
    motors = snapshot.motors
    if motors is not None:
        motors = replace(motors, filament=np.append(new_row, -1)[motors.filament])
    return replace(snapshot, filaments=filaments, motors=motors)


def keep_filaments(snapshot: Snapshot, kept: Array) -> Snapshot:
    """Only the filaments of a mask. A head on another filament stays attached, to no row."""
    if kept.all():
        return snapshot
    old = snapshot.filaments
    counts = np.diff(old.first_point)
    kept_points = np.repeat(kept, counts)
    filaments = replace(
        old,
        id=old.id[kept],
        type=old.type[kept],
        radius=old.radius[kept],
        first_point=np.append(0, np.cumsum(counts[kept])),
        points=old.points[kept_points],
        chain=None if old.chain is None else old.chain[kept],
        place_in_chain=None if old.place_in_chain is None else old.place_in_chain[kept],
        tension=None if old.tension is None else old.tension[kept_points],
    )
    return _with_filaments(snapshot, filaments, np.where(kept, np.cumsum(kept) - 1, -1))


def join_chains(snapshot: Snapshot, cell: UnitCell) -> tuple[Snapshot, Array]:
    """Each chain of rods as one polyline whose id is its `chain`, and for each old row its new one.

    The polyline runs through the joints of rods, and through the centres of beads.
    """
    old = snapshot.filaments
    if old.chain is None:
        return snapshot, np.arange(len(old.id))
    if (np.diff(old.chain) > 0).all():
        return replace(snapshot, filaments=replace(old, id=old.chain)), np.arange(len(old.id))
    ids, first_rod, new_row = np.unique(old.chain, return_index=True, return_inverse=True)
    order = np.lexsort((old.id if old.place_in_chain is None else old.place_in_chain, new_row))
    owner, place = expand(np.bincount(new_row))
    minus, plus = ends(old, "minus")[order], ends(old, "plus")[order]
    is_first = place == 0
    is_last = np.append(is_first[1:], True)

    # Other programs wrap each rod by itself.
    jumps = np.cumsum(cell.images(minus - np.roll(plus, 1, axis=0)), axis=0)
    shift = cell.shift(jumps - jumps[is_first][owner])
    minus, plus = minus - shift, plus - shift

    is_rod = norm(plus - minus) > 0
    at_joint = is_rod & ~is_last & np.roll(is_rod, -1)
    plus[at_joint] = 0.5 * (plus + np.roll(minus, -1, axis=0))[at_joint]
    used = np.stack([is_first & (is_rod | is_last), np.ones_like(is_rod)], axis=1)
    filaments = Filaments(
        id=ids,
        type=old.type[first_rod],
        type_names=old.type_names,
        radius=old.radius[first_rod],
        first_point=np.append(0, np.cumsum(used.sum(axis=1))[is_last]),
        points=np.stack([minus, plus], axis=1)[used],
    )
    return _with_filaments(snapshot, filaments, new_row), new_row
