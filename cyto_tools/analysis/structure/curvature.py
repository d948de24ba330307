"""How sharply filaments bend."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from cyto_tools.analysis.core.distribution import Distribution, Sample
from cyto_tools.analysis.core.measure import Column
from cyto_tools.analysis.core.polylines import arc_starts, segments
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.space.vectors import norm, ratio, unit

ALONG_FILAMENT = {
    "id": Column("", "id", int),
    "index": Column("", "index of the point", int),
    "distance": Column("um", "distance from the minus end"),
}


class Curvature(Distribution):
    """Curvature at each inner point of fibers and chains of rods.

    It is 2 |t' - t| / (h + h'), for the unit tangents t, t' and lengths h, h' of the two segments that meet there:
    with equal segments, one over the radius of the circle through the three points.
    """

    models = ("rods", "fibers", "worm")
    counted = "inner points"
    identity: ClassVar = ALONG_FILAMENT
    quantities: ClassVar = {"curvature": Column("1/um", "curvature")}

    def sample(self, snapshot: Snapshot) -> Sample:
        filaments = snapshot.filaments
        parts = segments(filaments)
        length, tangent = parts.length, unit(parts.vector)
        place, distance = arc_starts(filaments, length)
        after = np.flatnonzero(place > 0)
        curvature = ratio(2 * norm(tangent[after] - tangent[after - 1]), length[after] + length[after - 1])
        owner = parts.filament[after]
        columns = {"id": filaments.id[owner], "index": place[after], "distance": distance[after]}
        return Sample(filaments.type_names, filaments.type[owner], {**columns, "curvature": curvature})
