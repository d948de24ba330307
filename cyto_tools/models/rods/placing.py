"""How the rods model's tables are shared among ranks and ordered in memory.

A rod or motor belongs to the rank whose box it was in at the last rearrangement. Links, traps and contacts go with
their first rod. Frames store owners and order, so a resumed run forms the same sums as an unbroken one.
"""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns, Frame, take_rows
from cyto_tools.base.ids import find_rows
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.models.rods.layout import TABLES
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.parallel.partition import bisect, local_order
from cyto_tools.parallel.tables import SpreadTable, read_share
from cyto_tools.scenario.space import Box
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.state import tilt_in

Tables = dict[str, Columns]
"""One rank's own rows of each table, with rods named by id."""

DEPENDENTS = ("link", "site_link", "trap", "contact")
ROD_COST, PRESSED_CONTACT_COST, TETHER_COST, OTHER_MOTOR_COST = 1.0, 1.5, 0.7, 0.15
"""Rough shares of a step's time, for the balance."""


def first_rod(columns: Columns) -> Array:
    return columns["rod"] if columns["rod"].ndim == 1 else columns["rod"][:, 0]


def load(frame: Frame, box: Box, comm: Communicator) -> Tables:
    tables = {name: read_share(frame.tables[name], comm) for name in TABLES}
    ids = tables["rod"]["id"]
    last_ids = np.maximum.accumulate(comm.gather_all(int(ids[-1]) if len(ids) else -1))
    for name in DEPENDENTS:
        tables[name] = comm.route(tables[name], np.searchsorted(last_ids[:-1], first_rod(tables[name])))
    if frame.values["ranks"] != comm.size:
        return rearranged(tables, box, comm, tilt_in(frame.values))
    tables = _migrated(tables, tables["rod"]["rank"], tables["motor"]["rank"], comm)
    return tables | {name: take_rows(tables[name], np.argsort(tables[name]["slot"])) for name in ("rod", "motor")}


def rearranged(tables: Tables, box: Box, comm: Communicator, tilt: float) -> Tables:
    if comm.size > 1:
        rods, motors = tables["rod"], tables["motor"]
        pressed = np.bincount(rows_of_ids(first_rod(tables["contact"]), rods["id"]), minlength=len(rods["id"]))
        is_tether = (motors["filament"][:, 0] >= 0) & (motors["filament"][:, 1] >= 0)
        costs = np.append(ROD_COST + PRESSED_CONTACT_COST * pressed, np.where(is_tether, TETHER_COST, OTHER_MOTOR_COST))
        places = np.concatenate(_places(tables, box, tilt))
        if box.is_sheared or tilt:
            places[:, 0] = 0  # the flow carries nothing out of a layer
        ranks = bisect(places, costs, comm)
        tables = _migrated(tables, ranks[: len(pressed)], ranks[len(pressed) :], comm)
    tables = tables | {
        name: take_rows(tables[name], local_order(places, tables[name]["id"]))
        for name, places in zip(("rod", "motor"), _places(tables, box, tilt), strict=True)
    }
    return tables | {"contact": _with_earlier_rod_first(tables["contact"], tables["rod"]["id"])}


def spread(tables: Tables, comm: Communicator) -> dict[str, SpreadTable]:
    """The tables as a frame stores them."""
    stored = dict(tables)
    for name in ("rod", "motor"):
        count = len(tables[name]["id"])
        stored[name] = tables[name] | {"rank": np.full(count, comm.rank, "i4"), "slot": np.arange(count, dtype="i4")}
    return {
        name: SpreadTable(columns, columns["id"] if "id" in columns else first_rod(columns), comm)
        for name, columns in stored.items()
    }


def _places(tables: Tables, box: Box, tilt: float) -> tuple[Array, Array]:
    cell = UnitCell.of(box, tilt)
    rods, motors = (
        points + cell.into_box(points, np.array(box.low))
        for points in (tables["rod"]["center"], tables["motor"]["position"][:, 0])
    )
    return rods, motors


def _migrated(tables: Tables, rod_ranks: Array, motor_ranks: Array, comm: Communicator) -> Tables:
    ranks = {name: rod_ranks[rows_of_ids(first_rod(tables[name]), tables["rod"]["id"])] for name in DEPENDENTS}
    ranks |= {"rod": rod_ranks, "motor": motor_ranks}
    return {name: comm.route(tables[name], ranks[name]) for name in TABLES}


def _with_earlier_rod_first(contacts: Columns, rod_ids: Array) -> Columns:
    """A contact's force is looked up under whichever of its rods comes first in memory."""
    pairs = contacts["rod"].copy()
    rows = rows_where_present(pairs, rod_ids)
    swapped = (rows[:, 1] >= 0) & (rows[:, 1] < rows[:, 0])
    pairs[swapped] = pairs[swapped, ::-1]
    return contacts | {"rod": pairs}


def rows_where_present(wanted: Array, ids: Array) -> Array:
    """The row of each wanted id, or -1 if it is negative or not here."""
    return find_rows(wanted, ids)
