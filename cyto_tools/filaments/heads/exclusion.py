"""The heads' step on the lattice, on one process or on many.

A jam couples heads along a whole filament, however many ranks it spans. So every rank takes this step for all the
motors that are on a lattice, and keeps its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.filaments.heads.layout import ids_of_rows, rows_of_ids
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.heads.motors import FORMER_STATE, MotorKernel

ROD_COLUMNS = ("center", "axis", "id", "type", "origin", "length", "radius")


class Exclusion:
    def __init__(self, rates: Array, new_kernel: Callable[[], MotorKernel], comm: Communicator) -> None:
        self._is_on_lattice = on_lattice(rates)
        self._comm, self._whole = comm, new_kernel() if comm.size > 1 else None
        self._former = np.zeros(0, FORMER_STATE)
        self.travel = max(_travel(head) for species in rates for head in (species["a"], species["b"]))
        """In um: no head is likely ever to hop farther in one step."""

    def remember(self, kernel: MotorKernel, count: int) -> None:
        """Before the binding law's step."""
        if len(self._former) != count:
            self._former = np.zeros(count, FORMER_STATE)
        kernel.remember(self._former)

    def step(self, kernel: MotorKernel, columns: Columns, tracks: Tracks, step: int) -> Array:
        """After it. Returns for each motor whether it was refused a site."""
        if self._whole is None:
            return kernel.step_lattice(tracks, self._former, step)
        holds = (columns["filament"] >= 0) | (self._former["filament"] >= 0)
        rows = np.flatnonzero(self._is_on_lattice[columns["species"]] & holds.any(axis=1))
        ours = take_rows(columns | {"former": self._former}, rows)
        for held in (ours["filament"], ours["former"]["filament"]):
            held[:] = ids_of_rows(held, tracks.id)
        parts, rods = zip(*self._comm.gather_all((ours, _rods_of(tracks))), strict=True)
        everyone, whole = join_rows(*parts), _whole_tracks(join_rows(*rods), tracks.spheres)
        former = everyone.pop("former")
        for held in (everyone["filament"], former["filament"]):
            held[:] = rows_of_ids(held, whole.id)
        self._whole.adopt(everyone)
        everyone["refused"] = self._whole.step_lattice(whole, former, step)

        first = sum(len(part["id"]) for part in parts[: self._comm.rank])
        ours = take_rows(everyone, slice(first, first + len(rows)))
        ids = ids_of_rows(ours["filament"], whole.id)
        if not np.isin(ids[ids >= 0], tracks.id).all():
            raise RunError("a head hopped farther in one step than its rank sees; lower time.step")
        columns["filament"][rows] = rows_of_ids(ids, tracks.id)
        for name in ("abscissa", "position", "force"):
            columns[name][rows] = ours[name]
        kernel.adopt(columns)
        refused = np.zeros(len(self._former), bool)
        refused[rows] = ours["refused"]
        return refused


def on_lattice(rates: Array) -> Array:
    """Per species."""
    return rates["a"]["lattice"]["spacing"] + rates["b"]["lattice"]["spacing"] > 0


def _travel(head: np.void) -> float:
    """Twice the unloaded walk, and eight standard deviations."""
    stride = head["lattice"]["stride"] * head["lattice"]["spacing"]
    walk = 2 * np.abs(head["walk"]["travel"]).max()
    spread = math.sqrt(walk * stride + 2 * head["diffuse"]["diffusion"].max() + stride**2)
    return float(walk + 8 * spread) if stride else 0.0


def _rods_of(tracks: Tracks) -> Columns:
    following = np.full(len(tracks.id), -1) if tracks.next is None else tracks.next
    return {name: getattr(tracks, name) for name in ROD_COLUMNS} | {"next": ids_of_rows(following, tracks.id)}


def _whole_tracks(rods: Columns, spheres: bool) -> Tracks:
    """From every rank's rods and ghosts. A ghost's rank may not know the rod across its joint."""
    ids, first, row = np.unique(rods["id"], return_index=True, return_inverse=True)
    next_ids, previous = np.full((2, len(ids)), -1, np.int32)
    np.maximum.at(next_ids, row, rods["next"])
    following = rows_of_ids(next_ids, ids)
    previous[following[following >= 0]] = np.flatnonzero(following >= 0)
    columns = {name: rods[name][first] for name in ROD_COLUMNS}
    return Tracks(**columns, grid=None, next=following, previous=previous, spheres=spheres)
