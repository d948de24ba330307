"""Asters, one by one and counted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows, refuse_unless, vector_columns, vector_rows
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption
from cyto_tools.analysis.structure.clusters import DISTANCE, MIN_SIZE, Clusters, find_clusters
from cyto_tools.base.frame import Columns
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import Positive, Section, key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AsterOptions(TypeOption):
    method: Literal["dbscan", "graph"] = key(
        "dbscan", "", "An aster is a dense cluster of ends, or a set of filaments connected by crosslinks."
    )
    end: Literal["minus", "plus"] = key("minus", "", "Which ends gather at an aster's centre.")
    distance: Positive = key(DISTANCE, "um", "For dbscan: ends this close are neighbours.")
    min_size: Annotated[int, Field(ge=1, lt=2**31)] = key(
        MIN_SIZE, "", "Fewest filaments in an aster; for dbscan, fewest ends near a core end, itself included."
    )

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        refuse_unless(self, self.method == "dbscan", "--method dbscan", "distance")
        return self


class AsterMeasure(FilamentMeasure):
    Options: ClassVar[type[Section]] = AsterOptions

    def clusters(self, snapshot: Snapshot) -> Clusters:
        options = self.options
        return find_clusters(snapshot, self.region, options.method, options.end, options.distance, options.min_size)


class Asters(AsterMeasure):
    """Size and centre of each aster: a dense cluster of ends, or a set of crosslinked filaments.

    With dbscan, an end with --min-size ends within --distance is a core, and an aster is a connected set of cores with
    the ends in their reach. `spread` is sqrt(<|end - centre|^2>).

    In each frame asters are numbered from 0 by falling size, so a number does not follow one aster through time. The
    centre is the mean of the ends, taken across periodic faces and given inside the box. `spans_box` is 1 for a cluster
    that meets its own periodic image, whose centre means little.
    """

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "aster": Column("", "aster", int),
            "size": Column("", "filaments in the aster", int),
            **vector_columns("", "um", ""),
            "spread": Column("um", "rms distance of the ends from the centre"),
            "spans_box": Column("", "whether it meets its own image", int),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        found = self.clusters(snapshot)
        yield {
            "time": snapshot.time,
            "aster": np.arange(len(found.size)),
            "size": found.size,
            **vector_rows("", found.center),
            "spread": found.spread,
            "spans_box": found.spans_box,
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        figure.set_size_inches(7, 3.2)
        sizes, places = figure.subplots(1, 2)
        sizes.plot(table["time"], table["size"], ".", alpha=0.6, markeredgewidth=0, markersize=5, rasterized=True)
        sizes.set(xlabel="time (s)", ylabel="filaments in each aster", ylim=(0, None))
        time, low, high = table["time"].max(), self.region.low, self.region.high
        last = table["time"] == time
        area = table["size"][last] / table["size"][last].sum() * 1500
        places.scatter(table["x"][last], table["y"][last], area, alpha=0.6, linewidths=0, clip_on=False)
        places.update_datalim([low[:2], high[:2]])
        places.margins(0)
        places.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal", title=f"centres at {time:g} s; area shows size")
        places.spines[:].set_visible(True)


class AsterCount(AsterMeasure):
    """Number and sizes of the asters in each frame, found as by `asters`."""

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "asters": Column("", "asters", int),
            "mean_size": Column("", "mean"),
            "largest_size": Column("", "largest", int),
            "fraction": Column("", "share of filaments in asters"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        found = self.clusters(snapshot)
        yield {
            "time": snapshot.time,
            "asters": len(found.size),
            "mean_size": ratio(found.size.sum(), len(found.size)),
            "largest_size": found.size.max(initial=0),
            "fraction": ratio(found.size.sum(), len(found.label)),
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        layout = {"asters": ["asters"], "size": ["mean_size", "largest_size"], "share in asters": ["fraction"]}
        for axes in plots.curves(figure, self.columns, table, "time", layout):
            axes.set_ylim(bottom=0)
