"""Tension along filaments."""

from __future__ import annotations

from typing import ClassVar

from cyto_tools.analysis.core.distribution import Distribution, Sample
from cyto_tools.analysis.core.measure import Column
from cyto_tools.analysis.core.polylines import arc_starts, segment_starts, segments
from cyto_tools.analysis.structure.curvature import ALONG_FILAMENT
from cyto_tools.base.snapshot import Snapshot


class Tension(Distribution):
    """Tension in each segment of the fibers, during the frame's last step; negative when compressed.

    `index` is the segment's first point and `distance` its middle. With Brownian motion, the tension of a single step
    is noisy: average it over frames.
    """

    models = ("fibers",)
    counted = "segments"
    identity: ClassVar = ALONG_FILAMENT
    quantities: ClassVar = {"tension": Column("pN", "tension")}

    def sample(self, snapshot: Snapshot) -> Sample:
        filaments = snapshot.filaments
        assert filaments.tension is not None
        owner, first = segment_starts(filaments)
        length = segments(filaments).length
        place, distance = arc_starts(filaments, length)
        columns = {"id": filaments.id[owner], "index": place, "distance": distance + 0.5 * length}
        return Sample(filaments.type_names, filaments.type[owner], {**columns, "tension": filaments.tension[first]})
