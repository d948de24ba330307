from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion
from cyto_tools.base.frame import Columns
from cyto_tools.models.worm.layout import tangents
from cyto_tools.space.vectors import dot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Speed(WormMeasure):
    """Motion of the worm's centre of mass.

    `forward_speed` is along the heading, which is the mean rod angle less pi. `distance` is the length of the path,
    integrated while stepping, and `displacement` is the straight line. Both count from the run's first frame.
    `mean_speed` is distance over time, which is the paper's average velocity.
    """

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "velocity_x": Column("mm/s", "velocity x"),
            "velocity_y": Column("mm/s", "velocity y"),
            "speed": Column("mm/s", "speed"),
            "forward_speed": Column("mm/s", "forward speed"),
            "mean_speed": Column("mm/s", "mean speed so far"),
            "distance": Column("mm", "distance"),
            "displacement": Column("mm", "displacement"),
            "heading": Column("rad", "heading"),
        }

    def rows(self, motion: WormMotion) -> Rows:
        velocity, heading = motion["velocity"], motion["angle"].mean(axis=1) - np.pi
        distance, elapsed = motion["distance"] - self.first["distance"], motion.time - self.first.time
        return {
            "time": motion.time,
            "velocity_x": velocity[:, 0],
            "velocity_y": velocity[:, 1],
            "speed": np.hypot(*velocity.T),
            "forward_speed": dot(velocity, tangents(heading)),
            "mean_speed": np.divide(distance, elapsed, out=np.hypot(*velocity.T), where=elapsed > 0),
            "distance": distance,
            "displacement": np.hypot(*(motion["center"] - self.first["center"]).T),
            "heading": heading,
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import curves

        panels = {"speed": ["speed", "forward_speed", "mean_speed"], "travel": ["distance", "displacement"]}
        curves(figure, self.columns, table, "time", panels | {"heading": ["heading"]})
