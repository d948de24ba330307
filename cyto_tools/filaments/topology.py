"""What both models need to apply events: checks, new ids, rigid moves and the release of heads."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.ids import among
from cyto_tools.filaments.events import DEFAULT_STATE
from cyto_tools.pyx.assembly.ends import STATES
from cyto_tools.scenario.space import Box
from cyto_tools.space.extent import in_plane
from cyto_tools.space.vectors import norm, unit


def new_ids(next_id: int, count: int, what: str) -> Array:
    """The next ids of a counter. It is stored in 32 bits, and ids key random numbers, so none is used twice."""
    if next_id + count >= 2**31:
        raise RunError(f"the run has used up all 2^31 ids for {what}; no more can be made or cut")
    return np.arange(next_id, next_id + count, dtype=np.int32)


def rows_named(named: Array, ids: Array, what: str) -> Array:
    """The rows, among rising `ids`, of the objects that events name."""
    rows = np.searchsorted(ids, named)
    is_known = (ids.take(rows, mode="clip") == named) if len(ids) else np.zeros(len(named), bool)
    if not is_known.all():
        raise InputError(f"an event names {what} {named[is_known.argmin()]}, which does not exist")
    return rows


def check_events(events: dict[str, Columns], types: int, box: Box) -> None:
    """Refuse, before any is applied, events that no filament of this scenario can follow."""
    for kind, table in events.items():
        faults: Columns = {}
        if "end_state" in table:
            faults["an end state is unknown"] = ~among(table["end_state"], np.array([DEFAULT_STATE, *STATES.values()]))
        if kind == "insert":
            faults["a type is unknown"] = (table["type"] < 0) | (table["type"] >= types)
            faults["a direction is not a unit vector"] = np.abs(norm(table["direction"]) - 1) > 1e-6
            faults["a head is neither 0 nor 1"] = ~np.isin(table["head"], (0, 1))
            faults["held_at is off the filament"] = (table["held_at"] < 0) | (table["held_at"] > table["length"])
            heads = (2 * table["motor"] + table["head"])[table["motor"] >= 0]
            faults["one head is to hold two filaments"] = np.diff(np.sort(heads)) == 0
            off_plane = np.abs(table["minus"] - in_plane(table["minus"], box)) > 1e-9
            faults["a filament leaves the plane of the box"] = off_plane[:, 2] | (
                box.planar & (table["direction"][:, 2] != 0)
            )
        if "shift" in table and box.planar:
            faults["a move leaves the plane of the box"] = np.append(table["shift"][:, 2], table["rotation"][:, :2])
        for cause, is_wrong in faults.items():
            if is_wrong.any():
                raise InputError(f"{kind}: {cause}")


def moved(points: Array, owner: Array, moves: Columns, mover: Array, *axes: Array) -> list[Array]:
    """Points, and any directions that go with them, after rigid moves. `owner` and `mover` count objects from zero."""
    shift, rotation, middle = np.zeros((3, owner.max() + 1, 3))
    np.add.at(shift, mover, moves["shift"])
    np.add.at(rotation, mover, moves["rotation"])
    np.add.at(middle, owner, points / np.bincount(owner)[owner, None])
    about, angle = unit(rotation)[owner], norm(rotation)[owner, None]

    def change(vectors: Array) -> Array:  # Rodrigues's formula
        across = np.cross(about, vectors)
        return np.sin(angle) * across + (1 - np.cos(angle)) * np.cross(about, across)

    return [points + change(points - middle[owner]) + shift[owner], *(axis + change(axis) for axis in axes)]


def set_ends(states: Array, filaments: Array, named: Array, end_state: Array) -> None:
    """Give the `named` filaments these states. `filaments` says which one each row of `states` belongs to."""
    names, which = np.unique(named, return_inverse=True)
    asked, rows = np.full((len(names), 2), -1), np.isin(filaments, names)
    np.maximum.at(asked, which, end_state)
    asked = asked[np.searchsorted(names, filaments[rows])]
    states[rows] = np.where(asked < 0, states[rows], asked)


def let_go(motors: Columns, rows: Array, heads: Array) -> None:
    """Release heads in a stored table of motors. A motor that is left free stays where its head A was."""
    motors["filament"][rows, heads], motors["abscissa"][rows, heads], motors["force"][rows] = -1, 0, 0
