"""Contour lengths."""

from __future__ import annotations

from typing import ClassVar

from cyto_tools.analysis.core.distribution import Distribution, Sample
from cyto_tools.analysis.core.measure import Column
from cyto_tools.analysis.core.polylines import end_to_end, lengths
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.space.vectors import norm


class Length(Distribution):
    """Number of filaments of each type, their contour lengths and the distances between their ends.

    A chain of rods is one filament. `total_length` is the amount of polymer.
    """

    models = ("rods", "fibers", "worm")
    counted = "filaments"
    quantities: ClassVar = {"length": Column("um", "length"), "end_to_end": Column("um", "end-to-end")}
    statistics = (*Distribution.statistics, "total")

    def sample(self, snapshot: Snapshot) -> Sample:
        filaments = snapshot.filaments
        columns = {"id": filaments.id, "length": lengths(filaments), "end_to_end": norm(end_to_end(filaments))}
        return Sample(filaments.type_names, filaments.type, columns)
