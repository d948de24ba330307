"""The fibers, bodies and links that exist, as the arrays of a frame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.frame import Array, Columns, Frame, MemoryTable, join_rows, take_rows, zero_columns
from cyto_tools.base.ids import among
from cyto_tools.filaments.anchors import Anchored, carry_over
from cyto_tools.filaments.making import Tally
from cyto_tools.filaments.topology import new_ids
from cyto_tools.models.fibers.layout import TABLES, first_rows


class NewFibers(NamedTuple):
    type: ArrayLike
    length: Array
    points: Array
    """How many each fiber has."""
    position: Array
    end_state: ArrayLike


class Population:
    """`position` holds every fiber's vertices and then every body's points. Fibers are in order of id."""

    def __init__(self, frame: Frame | None = None) -> None:
        tables = {
            name: frame.tables[name].read() if frame else zero_columns(variables, 0)
            for name, variables in TABLES.items()
            if name != "motor"
        }
        self.fibers, self.bodies = tables["fiber"], tables["body"]
        self.sites, self.links, self.traps = tables["socket"], tables["link"], tables["trap"]
        self.position = np.concatenate([tables["vertex"]["position"], tables["point"]["position"]])
        self.tension, self.ball = tables["vertex"]["tension"], tables["point"]["radius"]
        self.next_fiber_id = int(frame.values["next_fiber_id"]) if frame else 0
        self.tally = Tally(tables["batch"])

    @property
    def vertices(self) -> Array:
        return self.position[: len(self.tension)]

    @property
    def body_points(self) -> Array:
        return self.position[len(self.tension) :]

    def add_fibers(self, new: NewFibers, tension: Array | None = None) -> Array:
        """Returns their ids."""
        ids = new_ids(self.next_fiber_id, len(new.length), "fibers")
        added = zero_columns(
            TABLES["fiber"],
            len(ids),
            id=ids,
            type=new.type,
            end_state=new.end_state,
            length=new.length,
            points=new.points,
        )
        self.next_fiber_id += len(ids)
        self.fibers = join_rows(self.fibers, added)
        self.position = np.concatenate([self.vertices, new.position, self.body_points])
        self.tension = np.concatenate([self.tension, np.zeros(len(new.position)) if tension is None else tension])
        return ids

    def delete_fibers(self, rows: Array, scenario: Anchored) -> Array:
        """Empty their nucleation sites and drop their links and traps; return each old row's new row, or -1."""
        gone = self.fibers["id"][rows]
        self.sites["fiber"][among(self.sites["fiber"], gone)] = -1
        lengths = self.fibers["length"][rows]
        self.links, self.traps = (carry_over(scenario, table, gone, lengths) for table in (self.links, self.traps))
        kept = np.ones(len(self.fibers["id"]), bool)
        kept[rows] = False
        kept_vertices = np.repeat(kept, self.fibers["points"])
        self.position = np.concatenate([self.vertices[kept_vertices], self.body_points])
        self.fibers, self.tension = take_rows(self.fibers, kept), self.tension[kept_vertices]
        return np.where(kept, np.cumsum(kept) - 1, -1)

    def add_bodies(self, first_id: int, type: int, position: Array, ball: Array) -> Array:
        """Given for each body and each of its points. Returns the row of each body's first point."""
        count, points = ball.shape
        added = zero_columns(TABLES["body"], count, id=new_ids(first_id, count, "bodies"), type=type, points=points)
        self.bodies = join_rows(self.bodies, added)
        self.position = np.concatenate([self.position, position.reshape(-1, 3)])
        self.ball = np.concatenate([self.ball, ball.ravel()])
        return first_rows(self.bodies["points"])[-1 - count : -1]

    def tables(self, motors: Columns) -> Mapping[str, MemoryTable]:
        columns: dict[str, Columns] = {
            "fiber": self.fibers,
            "vertex": {"position": self.vertices, "tension": self.tension},
            "body": self.bodies,
            "point": {"position": self.body_points, "radius": self.ball},
            "socket": self.sites,
            "link": self.links,
            "trap": self.traps,
            "batch": self.tally.columns(),
            "motor": motors,
        }
        return {name: MemoryTable(table) for name, table in columns.items()}


def rows_of_points(counts: Array, objects: Array) -> Array:
    """The rows of the points of these objects, given how many points each object has."""
    chosen = counts[objects]
    return np.arange(chosen.sum()) + np.repeat(first_rows(counts)[objects] - first_rows(chosen)[:-1], chosen)
