"""Keeps the rods of a growing chain near one length, by splitting and merging those at its ends.

Motors and the neighbouring rod may be on other ranks, so every rank learns of every split and merge, and applies
those that concern it. New ids are dealt in order of the old ones, so they do not depend on the ranks.
"""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows, take_rows, zero_columns
from cyto_tools.base.ids import among
from cyto_tools.filaments.topology import new_ids
from cyto_tools.models.rods.layout import LINK
from cyto_tools.models.rods.placing import Tables, rows_where_present
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.scenario.rods import RodsScenario

MINUS, PLUS = 0, 1
LONGEST, SHORTEST, LEAST = 1.5, 0.45, 0.3
"""In units of the nominal length: an end rod is split above the first, and merged below the second, or at once below
the third, which keeps it longer than its diameter."""


class Limits:
    """Per rod type."""

    def __init__(self, scenario: RodsScenario) -> None:
        kinds = scenario.rods.values()
        self._moves = np.array([scenario.moving_ends(name) for name in scenario.rods], bool).reshape(-1, 2)
        self.is_chain = np.array([bool(kind.link) for kind in kinds], bool) & self._moves.any(axis=1)
        self.has_chains = bool(self.is_chain.any())
        self.nominal = np.array([kind.piece_length for kind in kinds])
        self.link = np.array([list(scenario.links).index(kind.link) if kind.link else -1 for kind in kinds], np.int32)

    def candidates(self, rods: Columns, end: int, shortest: float = SHORTEST) -> tuple[Array, Array]:
        """Which rods at that end are to be split, and which merged."""
        types = rods["type"]
        at_end = self.is_chain[types] & self._moves[types, end] & (rods["joined"][:, end] < 0)
        nominal = self.nominal[types]
        too_short = (rods["length"] < shortest * nominal) & (rods["joined"][:, 1 - end] >= 0)
        return at_end & (rods["length"] > LONGEST * nominal), at_end & too_short

    def need_change(self, rods: Columns) -> tuple[bool, bool]:
        """Whether any rod is to be split or merged, and whether one of them cannot wait."""
        if not self.has_chains:
            return False, False
        wanted = any(mask.any() for end in (MINUS, PLUS) for mask in self.candidates(rods, end))
        return wanted, wanted and any(self.candidates(rods, end, LEAST)[1].any() for end in (MINUS, PLUS))


def without(tables: Tables, ids: Array) -> Tables:
    """Delete these rods, and whatever acts on them but motors."""
    kept = {"rod": ~among(tables["rod"]["id"], ids), "trap": ~among(tables["trap"]["rod"], ids)}
    for name in ("link", "contact"):
        is_gone = among(tables[name]["rod"], ids)
        kept[name] = ~(is_gone[:, 0] | is_gone[:, 1])
    return tables | {name: take_rows(tables[name], rows) for name, rows in kept.items() if not rows.all()}


def resegmented(tables: Tables, end: int, limits: Limits, next_id: int, comm: Communicator) -> tuple[Tables, int]:
    if not limits.has_chains:
        return tables, next_id
    tables = _merged(tables, end, limits, comm)
    return _split(tables, end, limits, next_id, comm)


def from_all_ranks(table: Columns, chosen: Array, comm: Communicator) -> Columns:
    """Every rank's chosen rows, in order of id."""
    everyone = join_rows(*comm.gather_all(take_rows(table, chosen)))
    return take_rows(everyone, np.argsort(everyone["id"]))


def new_link_ids(tables: Tables, count: int, comm: Communicator) -> Array:
    return new_ids(int(comm.largest(tables["link"]["id"].max(initial=-1))) + 1, count, "links")


def _extend(rods: Columns, rows: Array, end: int, gain: Array) -> None:
    rods["length"][rows] += gain
    rods["center"][rows] += (end - 0.5) * gain[:, None] * rods["axis"][rows]
    if end == MINUS:
        rods["origin"][rows] -= gain


def _merged(tables: Tables, end: int, limits: Limits, comm: Communicator) -> Tables:
    """The neighbour grows straight on by the short rod's length, and takes over its motors and its end."""
    rods, motors = tables["rod"], tables["motor"]
    short = from_all_ranks(rods, limits.candidates(rods, end)[1], comm)
    keeper_ids = short["joined"][:, 1 - end]
    rows = rows_where_present(keeper_ids, rods["id"])
    ours, rows = take_rows(short, rows >= 0), rows[rows >= 0]
    _extend(rods, rows, end, ours["length"])
    rods["joined"][rows, end] = -1
    for name in ("end_state", "end_load"):
        rods[name][rows, end] = ours[name][:, end]

    keepers = from_all_ranks(rods, rows, comm)
    keepers = take_rows(keepers, rows_where_present(keeper_ids, keepers["id"]))
    shift = keepers["origin"] - short["origin"] + (end == PLUS) * (keepers["length"] - short["length"])
    which = rows_where_present(motors["filament"], short["id"])
    moved = which >= 0
    motors["filament"][moved] = keeper_ids[which[moved]]
    motors["abscissa"][moved] += shift[which[moved]]
    return without(tables, short["id"])


def _split(tables: Tables, end: int, limits: Limits, next_id: int, comm: Communicator) -> tuple[Tables, int]:
    """The old rod keeps the nominal length, and a new one takes the rest and the end."""
    rods, motors = tables["rod"], tables["motor"]
    long = from_all_ranks(rods, limits.candidates(rods, end)[0], comm)
    count, nominal = len(long["id"]), limits.nominal[long["type"]]
    new = {name: column.copy() for name, column in long.items()}
    new["id"][:], new["joined"][:, 1 - end] = new_ids(next_id, count, "rods"), long["id"]
    _extend(new, np.arange(count), 1 - end, -nominal)

    rows = rows_where_present(long["id"], rods["id"])
    ours = rows >= 0
    _extend(rods, rows[ours], end, -new["length"][ours])
    rods["joined"][rows[ours], end] = new["id"][ours]

    which = rows_where_present(motors["filament"], long["id"])
    held = which >= 0
    past_origin = motors["abscissa"][held] - new["origin"][which[held]]
    on_new = past_origin > 0 if end == PLUS else past_origin < new["length"][which[held]]
    motors["filament"][held] = np.where(on_new, new["id"][which[held]], motors["filament"][held])

    links = zero_columns(LINK, count)
    links["id"][:] = new_link_ids(tables, count, comm)
    links["type"][:] = limits.link[long["type"]]
    links["rod"][:, 1 - end], links["rod"][:, end] = long["id"], new["id"]
    grown = {"rod": join_rows(rods, take_rows(new, ours)), "link": join_rows(tables["link"], take_rows(links, ours))}
    return tables | grown, next_id + count
