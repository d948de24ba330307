"""Applies events to fibers and bodies: move, delete, split and insert."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.base.ids import among
from cyto_tools.filaments.anchors import carry_over, site_link_types
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.making import with_default_states
from cyto_tools.filaments.pieces import Pieces, cut
from cyto_tools.filaments.polymer_pools import PolymerPools
from cyto_tools.filaments.topology import check_events, let_go, moved, rows_named, set_ends
from cyto_tools.models.fibers import shapes
from cyto_tools.models.fibers.population import NewFibers, Population, rows_of_points
from cyto_tools.models.fibers.tracks import FiberTracks
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.fibers import FibersScenario


class FiberTopology:
    """Keeps the kernel's objects, the motors and their `segments` in step with a population that changes."""

    def __init__(
        self, scenario: FibersScenario, population: Population, objects: Objects, motors: MotorPool, grid: SegmentGrid
    ) -> None:
        self.events, self.pools = EventQueue(), PolymerPools(scenario.fibers, scenario.seed)
        self._scenario, self._population, self._objects, self._motors = scenario, population, objects, motors
        self._grid, self._links = grid, site_link_types(scenario)
        self._bind()
        self.regrow(np.zeros((len(population.fibers["id"]), 2)))  # the segmentation may have been changed
        self.segments = FiberTracks(scenario, population, objects, grid)

    def regrow(self, growth: Array) -> None:
        """Motors keep their place on the lattice, since the minus end's abscissa moves with that end."""
        population, fibers = self._population, self._population.fibers
        fibers["points"], position, population.tension = self._objects.regrown(growth, population.tension)
        if len(position) == len(population.position):  # so that the segments' arrays can be kept
            population.position[:] = position
        else:
            population.position = position
        fibers["length"] += growth[:, 0] + growth[:, 1]
        fibers["origin"] -= growth[:, 0]
        self._bind()

    def lay_segments(self) -> None:
        if self.segments.fit(self._population):
            self.segments.follow()
        else:
            self.segments = FiberTracks(self._scenario, self._population, self._objects, self._grid)

    def catch_up(self) -> None:
        """With objects that were added to the population."""
        self._bind()
        self.lay_segments()

    def _bind(self) -> None:
        population = self._population
        self._objects.bind(population.fibers, population.bodies, population.position, population.ball)

    def apply(self) -> None:
        """Apply the queued events. If there are motors, `segments` must be up to date."""
        if not self.events:
            return
        population, events = self._population, self.events.take()
        self._check(events)
        if ends := events.get("set_ends"):
            set_ends(population.fibers["end_state"], population.fibers["id"], ends["id"], ends["end_state"])
        for kind, primitive in (
            ("move", lambda moves: _move(population.vertices, population.fibers, moves)),
            ("move_bodies", lambda moves: _move(population.body_points, population.bodies, moves)),
            ("delete", lambda gone: self._delete(np.searchsorted(population.fibers["id"], gone["id"]))),
            ("delete_bodies", self._delete_bodies),
            ("split", self._split),
            ("insert", self._insert),
        ):
            if kind in events and len(next(iter(events[kind].values()))):
                primitive(events[kind])
                self.catch_up()

    def _check(self, events: dict[str, Columns]) -> None:
        population = self._population
        check_events(events, len(self._scenario.fibers), self._scenario.box)
        for kind, table in sorted(events.items()):
            if kind.endswith("bodies"):
                rows_named(table["id"], population.bodies["id"], "body")
            elif kind != "insert":
                rows_named(table["id"], population.fibers["id"], "fiber")
            else:
                if not table["length"].all():
                    raise InputError("insert: a fiber needs a length")
                if len(holders := table["motor"][table["motor"] >= 0]):
                    rows_named(holders, self._motors.columns["id"], "motor")
                rows_named(table["site"][table["site"] >= 0], np.arange(len(population.sites["type"])), "aster site")
        if "delete" in events and "split" in events:
            events["split"] = take_rows(events["split"], ~among(events["split"]["id"], events["delete"]["id"]))
        if "delete_bodies" in events and "insert" in events:  # the rows of sites are about to change
            kept = ~self._points_of(events["delete_bodies"]["id"])[population.sites["point"]]
            events["insert"]["site"] = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[events["insert"]["site"]]

    def _delete(self, rows: Array) -> None:
        self._motors.renumber(self._population.delete_fibers(rows, self._scenario), self.segments.tracks)

    def _points_of(self, bodies: Array) -> Array:
        table = self._population.bodies
        return np.repeat(among(table["id"], bodies), table["points"])

    def _delete_bodies(self, gone: Columns) -> None:
        population, motors = self._population, self._motors.table(self.segments.tracks)
        kept = ~self._points_of(gone["id"])
        new_point = np.append(np.where(kept, np.cumsum(kept) - 1, -2), -1)  # -1 stays, as the row of no point
        population.bodies = take_rows(population.bodies, ~among(population.bodies["id"], gone["id"]))
        population.position = np.concatenate([population.vertices, population.body_points[kept]])
        population.ball = population.ball[kept]

        sites, links, traps = population.sites, population.links, population.traps
        on_body = self._links["on_filament"][links["type"]] == 0
        sites["point"][:], motors["anchor"][:] = new_point[sites["point"]], new_point[motors["anchor"]]
        links["holds"][on_body] = new_point[links["holds"][on_body]]
        population.sites = take_rows(sites, sites["point"] >= 0)
        population.links = take_rows(links, links["holds"].min(axis=1) >= -1)
        on_body = np.array([bool(trap.bodies) for trap in self._scenario.traps.values()], bool)[traps["type"]]
        population.traps = take_rows(traps, ~(on_body & among(traps["rod"], gone["id"])))
        self._motors.load(take_rows(motors, motors["anchor"] >= -1), population.fibers["id"])

    def _split(self, cuts: Columns) -> None:
        """Each further piece starts as a copy of its fiber, and then every piece shrinks to its own stretch."""
        population, types = self._population, self._scenario.fibers
        rows, filament = np.unique(np.searchsorted(population.fibers["id"], cuts["id"]), return_inverse=True)
        old = take_rows(population.fibers, rows)
        pieces = cut(
            old["length"],
            np.array([one.assembly.min_length for one in types.values()])[old["type"]],
            old["end_state"],
            {
                "filament": filament,
                "distance": cuts["abscissa"] - old["origin"][filament],
                "width": cuts["width"],
                "end_state": with_default_states(cuts["end_state"], old["type"][filament], types),
            },
        )
        self.events.report_skipped_cuts(pieces.skipped)
        held = self._heads_on_pieces(rows, old, pieces)
        piece_rows, copied = rows[pieces.filament], ~pieces.is_first
        copies = take_rows(old, pieces.filament[copied])
        vertices = rows_of_points(population.fibers["points"], piece_rows[copied])
        piece_rows[copied] = len(population.fibers["id"]) + np.arange(copied.sum())
        new = NewFibers(copies["type"], copies["length"], copies["points"], population.position[vertices], 0)
        population.add_fibers(new, population.tension[vertices])
        fibers = population.fibers
        fibers["origin"][piece_rows], fibers["end_state"][piece_rows] = old["origin"][pieces.filament], pieces.end_state
        growth = np.zeros((len(fibers["id"]), 2))
        growth[piece_rows] = np.column_stack([-pieces.start, pieces.stop - old["length"][pieces.filament]])
        self._bind()
        self.regrow(growth)

        motors, heads, piece = held
        self._motors.columns["filament"][motors, heads] = piece_rows[piece]
        self._carry_anchors(old, pieces, np.append(fibers["id"][piece_rows], -1))
        if len(gone := np.delete(rows, pieces.filament)):
            self.lay_segments()
            self._delete(gone)

    def _heads_on_pieces(self, rows: Array, old: Columns, pieces: Pieces) -> tuple[Array, Array, Array]:
        """The motor, head and piece of each head that stays bound. Those on a removed stretch let go."""
        columns, which = self._motors.columns, np.full(len(self._population.fibers["id"]) + 1, -1, np.int32)
        which[rows] = np.arange(len(rows))
        motors, heads = np.divmod(np.flatnonzero(which.take(columns["filament"].ravel()) >= 0), 2)
        filament = which[columns["filament"][motors, heads]]
        piece = pieces.locate(filament, columns["abscissa"][motors, heads] - old["origin"][filament])
        if (is_lost := piece < 0).any():
            table = self._motors.table(self.segments.tracks)
            let_go(table, motors[is_lost], heads[is_lost])
            self._motors.load(table, self._population.fibers["id"])
        return motors[~is_lost], heads[~is_lost], piece[~is_lost]

    def _carry_anchors(self, old: Columns, pieces: Pieces, piece_ids: Array) -> None:
        """Links, traps and asters keep their places. `piece_ids` ends with -1, for a place that is on no piece."""
        population, sites = self._population, self._population.sites
        if len(held := np.flatnonzero(among(sites["fiber"], old["id"]))):
            filament = np.searchsorted(old["id"], sites["fiber"][held])
            at_plus = np.array([one.aster.end == "plus" for one in self._scenario.bodies.values()])[sites["type"][held]]
            sites["fiber"][held] = piece_ids[pieces.locate(filament, at_plus * old["length"][filament])]

        def locate(ids: Array, distance: Array) -> tuple[Array, Array, Array]:
            piece = pieces.locate(np.searchsorted(old["id"], ids), distance)
            start, stop = np.append(pieces.start, 0)[piece], np.append(pieces.stop, 0)[piece]
            return piece_ids[piece], distance - start, stop - start

        population.links, population.traps = (
            carry_over(self._scenario, table, old["id"], old["length"], locate)
            for table in (population.links, population.traps)
        )

    def _insert(self, inserts: Columns) -> None:
        inserts = self.pools.affordable(inserts, self._population.fibers)
        population, columns, type = self._population, self._motors.columns, inserts["type"]
        if not len(type):
            return
        states = with_default_states(inserts["end_state"], type, self._scenario.fibers)
        rows = len(population.fibers["id"]) + np.arange(len(type))
        ids = population.add_fibers(
            shapes.straight_fibers(
                self._scenario, type, states, inserts["length"], inserts["minus"], inserts["direction"]
            )
        )
        in_aster = inserts["site"] >= 0
        population.sites["fiber"][inserts["site"][in_aster]] = ids[in_aster]
        if len(held := np.flatnonzero(inserts["motor"] >= 0)):
            held = held[among(inserts["motor"][held], columns["id"])]  # a motor may just have gone with its body
            heads = np.searchsorted(columns["id"], inserts["motor"][held]), inserts["head"][held]
            columns["filament"][heads], columns["abscissa"][heads] = rows[held], inserts["held_at"][held]


def _move(points: Array, objects: Columns, moves: Columns) -> None:
    rows, mover = np.unique(np.searchsorted(objects["id"], moves["id"]), return_inverse=True)
    chosen, owner = rows_of_points(objects["points"], rows), np.repeat(np.arange(len(rows)), objects["points"][rows])
    (points[chosen],) = moved(points[chosen], owner, moves, mover)
