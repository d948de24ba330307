"""The fibers, bodies and links that exist, as the arrays of a frame."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import Array, Columns, Frame, MemoryTable, join_rows, take_rows, zero_columns
from cyto_tools.models.fibers.layout import TABLES, first_rows


class NewFibers(NamedTuple):
    type: int
    length: Array
    points: Array
    """How many each fiber has."""
    position: Array
    end_state: tuple[int, int]


class Population:
    """`position` holds every fiber's vertices and then every body's points. Fibers are in order of id."""

    def __init__(self, frame: Frame | None = None) -> None:
        tables = {
            name: frame.tables[name].read() if frame else zero_columns(variables, 0)
            for name, variables in TABLES.items()
            if name != "motor"
        }
        self.fibers, self.bodies = tables["fiber"], tables["body"]
        self.sockets, self.links = tables["socket"], tables["link"]
        self.position = np.concatenate([tables["vertex"]["position"], tables["point"]["position"]])
        self.tension, self.ball = tables["vertex"]["tension"], tables["point"]["radius"]
        self.next_fiber_id = int(frame.values["next_fiber_id"]) if frame else 0
        self._made = dict(zip(tables["batch"]["key"].tolist(), tables["batch"]["made"].tolist(), strict=True))

    @property
    def vertices(self) -> Array:
        return self.position[: len(self.tension)]

    @property
    def body_points(self) -> Array:
        return self.position[len(self.tension) :]

    def made(self, source: str) -> int:
        """How many objects the scenario table of that dotted name has made."""
        return self._made.get(zlib.crc32(source.encode()), 0)

    def count_made(self, source: str, more: int) -> None:
        self._made[zlib.crc32(source.encode())] = self.made(source) + more

    def add_fibers(self, new: NewFibers) -> Array:
        """Returns their ids."""
        added = zero_columns(TABLES["fiber"], len(new.length))
        added["id"][:] = self.next_fiber_id + np.arange(len(new.length))
        added["type"][:], added["end_state"][:] = new.type, new.end_state
        added["length"][:], added["points"][:] = new.length, new.points
        self.next_fiber_id += len(new.length)
        self.fibers = join_rows(self.fibers, added)
        self.position = np.concatenate([self.vertices, new.position, self.body_points])
        self.tension = np.concatenate([self.tension, np.zeros(len(new.position))])
        return added["id"]

    def delete_fibers(self, rows: Array, link_on_fiber: Array) -> Array:
        """Empty their sockets and drop their links; return each old row's new row, or -1.

        `link_on_fiber` tells for each type of link which of its ends hold fibers.
        """
        gone = self.fibers["id"][rows]
        self.sockets["fiber"][np.isin(self.sockets["fiber"], gone)] = -1
        broken = np.isin(self.links["holds"], gone) & link_on_fiber[self.links["type"]]
        self.links = take_rows(self.links, ~(broken[:, 0] | broken[:, 1]))
        kept = np.ones(len(self.fibers["id"]), bool)
        kept[rows] = False
        kept_vertices = np.repeat(kept, self.fibers["points"])
        self.position = np.concatenate([self.vertices[kept_vertices], self.body_points])
        self.fibers, self.tension = take_rows(self.fibers, kept), self.tension[kept_vertices]
        return np.where(kept, np.cumsum(kept) - 1, -1)

    def add_bodies(self, type: int, position: Array, ball: Array) -> Array:
        """Given for each body and each of its points. Returns the row of each body's first point."""
        count, points = ball.shape
        added = zero_columns(TABLES["body"], count)
        added["id"][:], added["type"][:], added["points"][:] = len(self.bodies["id"]) + np.arange(count), type, points
        self.bodies = join_rows(self.bodies, added)
        self.position = np.concatenate([self.position, position.reshape(-1, 3)])
        self.ball = np.concatenate([self.ball, ball.ravel()])
        return first_rows(self.bodies["points"])[added["id"]]

    def tables(self, motors: Columns) -> Mapping[str, MemoryTable]:
        columns: dict[str, Columns] = {
            "fiber": self.fibers,
            "vertex": {"position": self.vertices, "tension": self.tension},
            "body": self.bodies,
            "point": {"position": self.body_points, "radius": self.ball},
            "socket": self.sockets,
            "link": self.links,
            "batch": {"key": np.array([*self._made], np.int64), "made": np.array([*self._made.values()], np.int32)},
            "motor": motors,
        }
        return {name: MemoryTable(table) for name, table in columns.items()}
