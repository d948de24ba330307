"""The points of fibers, solids and spheres."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.polylines import expand
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption, names_of
from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.base.snapshot import Bodies, Filaments
from cyto_tools.scenario.base import key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("fiber", "solid", "sphere")


class PointList(FilamentMeasure):
    """Every point of every fiber, solid and sphere, unwrapped.

    Index 0 is a fiber's minus end, a solid's first point or a sphere's centre. A rod is a fiber of two points, and a
    chain of rods is one fiber through its joints.
    """

    class Options(TypeOption):
        kind: Literal["fiber", "solid", "sphere"] | None = key(None, "", "List only objects of this kind.")

    models = ("rods", "fibers", "worm")

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "kind": Column("", "fiber, solid or sphere", str),
            "id": Column("", "id", int),
            "index": Column("", "index of the point", int),
            **vector_columns("", "um", ""),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        parts = [self._rows(snapshot.filaments, np.zeros(len(snapshot.filaments.id), int))]
        if snapshot.bodies is not None and self.options.type is None:
            parts.append(self._rows(snapshot.bodies, 1 + snapshot.bodies.is_sphere))
        yield {"time": snapshot.time, **join_rows(*parts)}

    def _rows(self, objects: Filaments | Bodies, kind: Array) -> Columns:
        owner, place = expand(np.diff(objects.first_point))
        rows = {"kind": names_of(KINDS, kind[owner]), "id": objects.id[owner], "index": place}
        rows |= vector_rows("", objects.points)
        return take_rows(rows, kind[owner] == KINDS.index(self.options.kind)) if self.options.kind else rows

    def plot(self, figure: Figure, table: Columns) -> None:
        fibers, bodies = take_rows(table, table["kind"] == "fiber"), take_rows(table, table["kind"] != "fiber")
        first = np.flatnonzero(fibers["index"] == 0)
        paths = np.split(np.stack([fibers["x"], fibers["y"]], axis=1), first)[1:]
        axes = plots.polylines(figure, self.columns, paths, fibers["time"][first])
        axes.plot(bodies["x"], bodies["y"], ".", color=plots.COLORS[1], markersize=2)
