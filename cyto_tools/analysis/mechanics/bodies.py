"""Where bodies are, and what pulls on them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.polylines import sums
from cyto_tools.analysis.core.selection import index_of, names_of
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, take_rows
from cyto_tools.filaments.anchors import site_link_types
from cyto_tools.scenario.base import Section, key
from cyto_tools.space.vectors import norm, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BodyOptions(Section):
    type: str | None = key(None, "", "Only the bodies of this type.")


def body_centers(scenario: Any, bodies: Columns, points: Array) -> Array:
    """A sphere's centre, and the mean of a solid's points."""
    first = np.cumsum(bodies["points"]) - bodies["points"]
    if len(points) == len(first):
        return points
    is_sphere = np.array([kind.kind == "sphere" for kind in scenario.bodies.values()])[bodies["type"], None]
    return np.where(is_sphere, points[first], np.add.reduceat(points, first) / bodies["points"][:, None])


class BodyForces(Measure):
    """The centre of each bead, solid and sphere, and the force on it from its traps, links and motors.

    The centre of a solid is the mean of its points. Contacts, walls and an aster's own fibers are not in the force.
    """

    Options = BodyOptions
    models = ("fibers",)

    def start(self) -> dict[str, Column]:
        scenario: Any = self.source.scenario
        self.names = tuple(scenario.bodies)
        if not self.names:
            raise InputError("the run has no bodies")
        self.wanted = None if self.options.type is None else index_of("type", self.options.type, self.names)
        self.traps_body = np.array([bool(trap.bodies) for trap in scenario.traps.values()], bool)
        self.links_body = site_link_types(scenario)["on_filament"] == 0
        self.has_motors = any(species.kind == "on-body" for species in scenario.motors.values())
        return {
            **TIME,
            "body": Column("", "id of the body", int),
            "type": Column("", "type of the body", str),
            **vector_columns("", "um", ""),
            **vector_columns("force_", "pN", "force"),
            "force": Column("pN", "size of the force"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        bodies, points = frame.tables["body"].read(), frame.tables["point"].read()["position"]
        force = self._forces(frame, bodies)
        rows = {
            "body": bodies["id"],
            "type": names_of(self.names, bodies["type"]),
            **vector_rows("", body_centers(self.source.scenario, bodies, points)),
            **vector_rows("force_", force),
            "force": norm(force),
        }
        yield {"time": frame.time, **(rows if self.wanted is None else take_rows(rows, bodies["type"] == self.wanted))}

    def _forces(self, frame: Frame, bodies: Columns) -> Array:
        count = len(bodies["id"])
        total, owner = np.zeros((count, 3)), np.repeat(np.arange(count), bodies["points"])
        if self.traps_body.any():
            traps = frame.tables["trap"].read()
            held = self.traps_body[traps["type"]]
            total += sums(bodies["id"].searchsorted(traps["rod"][held]), traps["force"][held], count)
        if self.links_body.any():
            links = frame.tables["link"].read()
            link, end = np.nonzero(self.links_body[links["type"]] & (links["holds"] >= 0))
            total += sums(owner[links["holds"][link, end]], (1 - 2 * end[:, None]) * links["force"][link], count)
        if self.has_motors:
            motors = frame.tables["motor"].read()
            motors = take_rows(motors, motors["anchor"] >= 0)
            apart = unit(motors["position"][:, 0] - motors["position"][:, 1])
            total += sums(owner[motors["anchor"]], motors["force"][:, None] * apart, count)
        return total

    def plot(self, figure: Figure, table: Columns) -> None:
        plots.curves(figure, self.columns, table, "time", {k: [k] for k in ("x", "y", "z", "force")}, by="body")
