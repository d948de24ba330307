"""Motion of filaments along themselves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.polylines import lengths
from cyto_tools.analysis.core.selection import FilamentMeasure
from cyto_tools.analysis.motion.poses import FramePoses, RunningSlope
from cyto_tools.base.frame import Columns
from cyto_tools.space.vectors import dot, ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Gliding(FilamentMeasure):
    """How far and how fast filaments move along their own axes, on average.

    Between two frames they slide by sum(dr . t) / sum(t . t), where dr is the move of a filament's centre and t its
    end-to-end vector over its length. `displacement` adds that up, and is positive when plus ends lead; `velocity` is
    over the last interval. `speed` is the size of the slope of a line fitted to the displacement so far: the last row's
    is the gliding speed. Immobile types are left out unless --type names them.
    """

    least_frames = 2
    skips_immobile = True

    def start(self) -> dict[str, Column]:
        self.previous: FramePoses | None = None
        self.displacement, self.slope = 0.0, RunningSlope()
        return {
            **TIME,
            "filaments": Column("", "filaments", int),
            "displacement": Column("um", "displacement"),
            "velocity": Column("um/s", "velocity"),
            "speed": Column("um/s", "fitted speed"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot = self.snapshot(index)
        then, now = self.previous or FramePoses.of(snapshot), FramePoses.of(snapshot)
        before, after, moved = then.displacements(now)
        # A filament that slides by s along its own path moves its centre by s times its mean tangent.
        chord = 0.5 * (then.end_to_end[before] + now.end_to_end[after])
        tangent = ratio(chord, lengths(snapshot.filaments)[after, None], 0.0)
        slid = float(ratio(dot(moved, tangent).sum(), dot(tangent, tangent).sum()))
        self.displacement += np.nan_to_num(slid)
        self.previous = now
        yield {
            "time": now.time,
            "filaments": len(moved),
            "displacement": self.displacement,
            "velocity": ratio(slid, now.time - then.time),
            "speed": np.abs(self.slope.add(now.time, self.displacement)),
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        top, _ = plots.curves(figure, self.columns, table, "time", ["displacement", "velocity"])
        top.set_title(f"gliding speed {table['speed'][-1]:.3g} µm/s; positive when the plus end leads")
