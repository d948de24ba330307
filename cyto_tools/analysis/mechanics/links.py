"""The length and force of links between sites."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.selection import index_of, names_of
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, take_rows
from cyto_tools.filaments.anchors import site_link_types
from cyto_tools.scenario.base import Section, key
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.state import tilt_in
from cyto_tools.space.vectors import dot, norm, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LinkOptions(Section):
    type: str | None = key(None, "", "Only the links of this name.")


class LinkForces(Measure):
    """The length of each link between sites, and the force that it put on its first site in the frame's last step.

    Tension is that force along the link, positive when it pulls. In the fibers model, links are numbered anew when one
    goes. The links that join the rods of a chain are left out.
    """

    Options = LinkOptions

    def start(self) -> dict[str, Column]:
        scenario: Any = self.source.scenario
        if not any(link.first.on for link in scenario.links.values()):
            raise InputError("the run has no links between sites")
        self.names, self.kinds = tuple(scenario.links), site_link_types(scenario)
        self.wanted = None if self.options.type is None else index_of("type", self.options.type, self.names)
        self.cell, self.on_rods = UnitCell.of(scenario.box), scenario.model == "rods"
        return {
            **TIME,
            "link": Column("", "number of the link", int),
            "type": Column("", "name of the link", str),
            "length": Column("um", "length"),
            **vector_columns("force_", "pN", "force"),
            "tension": Column("pN", "tension"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        links = frame.tables["site_link" if self.on_rods else "link"].read()
        links.setdefault("id", np.arange(len(links["type"])))
        if self.wanted is not None:
            links = take_rows(links, links["type"] == self.wanted)
        kinds, sites = self.kinds[links["type"]], np.repeat(links["anchor"][:, None], 2, axis=1)
        (_place_on_rods if self.on_rods else _place_on_fibers)(frame, links, kinds, sites)
        span, cell = sites[:, 1] - sites[:, 0], self.cell._replace(tilt=tilt_in(frame.values))
        images = np.where(links["has_image"][:, None], links["image"], cell.images(span))
        span -= cell.shift(images * kinds["wraps"][:, None])
        yield {
            "time": frame.time,
            "link": links["id"],
            "type": names_of(self.names, links["type"]),
            "length": norm(span),
            **vector_rows("force_", links["force"]),
            "tension": dot(links["force"], unit(span)),
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        plots.curves(figure, self.columns, table, "time", ["length", "tension"], by="link")


def _place_on_rods(frame: Frame, links: Columns, kinds: Array, sites: Array) -> None:
    rods, held = frame.tables["rod"].read(), links["rod"] >= 0
    rows = rods["id"].searchsorted(links["rod"][held])
    sites[held] = rods["center"][rows] + links["arm"][held, None] * rods["axis"][rows]


def _place_on_fibers(frame: Frame, links: Columns, kinds: Array, sites: Array) -> None:
    on_fiber = kinds["on_filament"] > 0
    on_body = ~on_fiber & (links["holds"] >= 0)
    sites[on_body] = frame.tables["point"].read()["position"][links["holds"][on_body]]
    fibers, vertices = frame.tables["fiber"].read(), frame.tables["vertex"].read()["position"]
    rows = fibers["id"].searchsorted(links["holds"][on_fiber])
    first, points = (np.cumsum(fibers["points"]) - fibers["points"])[rows], fibers["points"][rows]
    share = kinds["share"][on_fiber] + (kinds["offset"] + links["shift"])[on_fiber] / fibers["length"][rows]
    along = np.clip(share, 0, 1) * (points - 1)
    segment = np.minimum(along.astype(int), points - 2)
    before, after = vertices[first + segment], vertices[first + segment + 1]
    sites[on_fiber] = before + (along - segment)[:, None] * (after - before)
