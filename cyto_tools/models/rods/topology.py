"""Applies events to rods and chains: move, delete, split and insert.

Every rank learns of every event, and of the chains that it names, works out the same outcome, and keeps its share.
"""

from __future__ import annotations

import logging

import numpy as np

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.base.ids import among
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.making import Tally, with_default_states
from cyto_tools.filaments.moving_walls import with_walls_moved
from cyto_tools.filaments.polymer_pools import PolymerPools
from cyto_tools.filaments.topology import check_events, let_go, moved, rows_named, set_ends
from cyto_tools.models import Resources
from cyto_tools.models.rods import making
from cyto_tools.models.rods.anchors import carried_through, with_missing_links
from cyto_tools.models.rods.branching import with_room
from cyto_tools.models.rods.clearing import Clearing, write_poses
from cyto_tools.models.rods.placing import Tables, rows_where_present
from cyto_tools.models.rods.relax import within_bound
from cyto_tools.models.rods.segmentation import MINUS, PLUS, from_all_ranks, new_link_ids, without
from cyto_tools.models.rods.splitting import SplitChains
from cyto_tools.models.rods.system import RodSystem
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.vectors import norm

log = logging.getLogger(__name__)

LANDMARKS = 64
"""A new filament goes to the rank that has the nearest of about this many of its rods."""


class RodTopology:
    def __init__(self, system: RodSystem, next_id: int) -> None:
        self.events, self.next_id = EventQueue(), next_id
        self._system, self._scenario, self._comm = system, system.scenario, system.comm
        self.pools = PolymerPools(system.scenario.rods, system.scenario.seed, system.comm)
        self._clearing, self._has_warned = Clearing(system), False
        self._grid = SegmentGrid(system.space)

    def retune(self) -> None:
        """Take up the system's ramped keys."""
        self._scenario = self._system.scenario
        self._clearing.retune(self._scenario)

    def apply(self) -> None:
        """Collective, like all that follows."""
        if self._comm.largest(bool(self.events)):
            self._system.bind(self.changed_tables())

    def add_missing(self, tally: Tally) -> None:
        """Make the filaments and links that raised counts ask for. Unlike nucleated rods, these must all fit."""
        system, scenario = self._system, self._scenario
        tables = present = system.tables()
        rods, links = making.make_missing(with_walls_moved(scenario, system.space), tally, self.next_id)
        if len(rods["id"]):
            self.next_id += len(rods["id"])
            tables = _with_added(scenario, tables, rods, links, self._comm)
            try:
                tables = self._clearing.cleared(tables, rods["chain"])
            except InputError:
                tables = within_bound(scenario, system.space, tables, Resources(system.threads, self._comm))
        if (tables := with_missing_links(scenario, tables, tally, self._comm)) is not present:
            system.bind(tables)

    def changed_tables(self) -> Tables:
        """Apply the queued events. The system must then be bound to the tables returned."""
        system, events = self._system, self.events.take(self._comm)
        self._check(events)
        if "delete" in events:
            rods = system.rods
            is_gone = among(rods["chain"], events["delete"]["chain"])
            system.pool.renumber(np.where(is_gone, -1, np.arange(len(is_gone))), system.tracks)
        tables, put_down = system.tables(), [np.zeros(0, np.int32)]
        if ends := events.get("set_ends"):
            set_ends(tables["rod"]["end_state"], tables["rod"]["chain"], ends["chain"], ends["end_state"])
        if "move" in events:
            put_down.append(self._move(tables["rod"], events["move"]))
        if "delete" in events:
            tables = without(tables, self._chains(tables["rod"], events["delete"]["chain"])["id"])
            if "split" in events:
                events["split"] = take_rows(
                    events["split"], ~among(events["split"]["chain"], events["delete"]["chain"])
                )
        if "split" in events and len(events["split"]["id"]):
            tables, pieces = self._split(tables, events["split"])
            put_down.append(pieces)
        try:
            tables = self._clearing.cleared(tables, np.concatenate(put_down))
        except InputError as error:
            raise RunError(f"rods that were moved or cut cannot be pushed clear: {error}") from None
        if "insert" in events and len((inserts := self.pools.affordable(events["insert"], tables["rod"]))["type"]):
            inserts = with_room(self._scenario, self._grid, tables, inserts, system.kin.spares, self._comm)
            tables = self._insert(tables, inserts) if len(inserts["type"]) else tables
        return tables

    def _check(self, events: dict[str, Columns]) -> None:
        """Also gives each event that names a rod its `chain`."""
        check_events(events, len(self._scenario.rods), self._scenario.box)
        rods, motors = take_rows(self._system.rods, slice(self._system.owned)), self._system.pool.columns
        for kind, table in sorted(events.items()):
            if kind.endswith("bodies") or (kind == "insert" and (table["site"] >= 0).any()):
                raise InputError(f"{kind}: bodies and asters need the fibers model")
            if kind != "insert":
                named = from_all_ranks(rods, among(rods["id"], table["id"]), self._comm)
                table["chain"] = named["chain"][rows_named(table["id"], named["id"], "rod")]
            elif len(holders := table["motor"][table["motor"] >= 0]):
                rows_named(holders, from_all_ranks(motors, among(motors["id"], holders), self._comm)["id"], "motor")

    def _chains(self, rods: Columns, chains: Array) -> Columns:
        rods["rank"][:] = self._comm.rank
        return from_all_ranks(rods, among(rods["chain"], chains), self._comm)

    def _move(self, rods: Columns, moves: Columns) -> Array:
        part = self._chains(rods, moves["chain"])
        chains, owner = np.unique(part["chain"], return_inverse=True)
        mover = np.searchsorted(chains, moves["chain"])
        part["center"], part["axis"] = moved(part["center"], owner, moves, mover, part["axis"])
        write_poses(rods, part)
        return chains

    def _split(self, tables: Tables, cuts: Columns) -> tuple[Tables, Array]:
        """Also returns the chains that the pieces are."""
        comm, links, traps, motors = self._comm, tables["link"], tables["trap"], tables["motor"]
        old = self._chains(tables["rod"], cuts["chain"])
        is_inside = among(links["rod"][:, 0], old["id"])
        linked = from_all_ranks(links, is_inside, comm)["rod"]
        split = SplitChains(self._scenario, old, linked, cuts, self.next_id)
        new, self.next_id = split.rods, split.next_id
        self.events.report_skipped_cuts(split.skipped)
        ids, chains, ranks = (np.append(new[name], -1) for name in ("id", "chain", "rank"))

        rows, heads = np.divmod(np.flatnonzero(among(motors["filament"], old["id"])), 2)
        part, abscissa = split.locate(motors["filament"][rows, heads], motors["abscissa"][rows, heads])
        motors["filament"][rows, heads], motors["abscissa"][rows, heads] = ids[part], abscissa
        let_go(motors, rows[part < 0], heads[part < 0])

        links = take_rows(links, is_inside)
        first, second = split.end_of(links["rod"][:, 0], PLUS), split.end_of(links["rod"][:, 1], MINUS)
        links["rod"][:, 0], links["rod"][:, 1] = ids[first], ids[second]
        holds = (first >= 0) & (first != second) & (chains[first] == chains[second])

        traps = take_rows(traps, among(traps["rod"], old["id"]))
        at_plus = np.array([trap.end == "plus" for trap in self._scenario.traps.values()], int)
        trapped = split.end_of(traps["rod"], at_plus[traps["type"]])
        traps["rod"][:] = ids[trapped]

        rest = without(tables, old["id"])
        rest["site_link"] = carried_through(self._scenario, tables["site_link"], old, linked, split)
        carried = {
            "rod": take_rows(new, new["rank"] == comm.rank),
            "link": comm.route(take_rows(links, holds), ranks[first[holds]]),
            "trap": comm.route(take_rows(traps, trapped >= 0), ranks[trapped[trapped >= 0]]),
        }
        return rest | {name: join_rows(rest[name], rows) for name, rows in carried.items()}, new["chain"]

    def _insert(self, tables: Tables, inserts: Columns) -> Tables:
        scenario, type = self._scenario, inserts["type"]
        count, length, space = np.ones(len(type), int), np.empty(len(type)), np.empty(len(type))
        for index, name in enumerate(scenario.rods):
            chosen = type == index
            count[chosen], length[chosen] = making.divided(scenario, name, inserts["length"][chosen])
            space[chosen] = making.space_between_ends(scenario, name)
        # The held place stays at the head, whatever spaces the links add.
        held = np.minimum(inserts["held_at"] / np.maximum(inserts["length"], 1e-300) * count, count - 1).astype(int)
        abscissa = np.clip(inserts["held_at"] - held * length, 0, length)
        to_center = inserts["held_at"] - abscissa + length / 2 + ((count - 1) / 2 - held) * (length + space)
        filaments = {
            "type": type,
            "count": count,
            "length": length,
            "center": inserts["minus"] + to_center[:, None] * inserts["direction"],
            "axis": inserts["direction"],
            "end_state": with_default_states(inserts["end_state"], type, scenario.rods),
        }
        rods, links = making.straight_chains(scenario, filaments, self.next_id)
        try:
            grown = _with_added(scenario, tables, rods, links, self._comm)
            grown = self._clearing.cleared(grown, rods["chain"], np.repeat(inserts["mother"], count))
        except InputError:
            if len(type) > 1:  # find those that do not fit by halving
                half = len(type) // 2
                tables = self._insert(tables, take_rows(inserts, slice(half)))
                return self._insert(tables, take_rows(inserts, slice(half, None)))
            if not self._has_warned:
                log.warning(
                    "a new filament had no room to be pushed clear, so it was not made; nor will others like it be"
                )
            self._has_warned = True
            return tables
        self.next_id += len(rods["id"])
        if (inserts["motor"] >= 0).any():
            motors = grown["motor"]
            rows = rows_where_present(inserts["motor"], motors["id"])
            ours, holding = rows >= 0, (rows[rows >= 0], inserts["head"][rows >= 0])
            motors["filament"][holding] = rods["id"][np.cumsum(count) - count + held][ours]
            motors["abscissa"][holding] = abscissa[ours]
        return grown


def _with_added(scenario: RodsScenario, tables: Tables, rods: Columns, links: Columns, comm: Communicator) -> Tables:
    """This rank's tables with its share of new chains, which every rank gives whole. Their links get ids."""
    if len(links["id"]):
        links["id"][:] = new_link_ids(tables, len(links["id"]), comm)
    if comm.size > 1:
        _, first, chain = np.unique(rods["chain"], return_index=True, return_inverse=True)
        centers, distance = tables["rod"]["center"], np.full(len(first), np.inf)
        for landmark in centers[:: len(centers) // LANDMARKS + 1]:
            distance = np.minimum(distance, norm(UnitCell.of(scenario.box).nearest(rods["center"][first] - landmark)))
        rods = take_rows(rods, np.argmin(comm.gather_all(distance), axis=0)[chain] == comm.rank)
        links = take_rows(links, among(links["rod"][:, 0], rods["id"]))
    return tables | {"rod": join_rows(tables["rod"], rods), "link": join_rows(tables["link"], links)}
