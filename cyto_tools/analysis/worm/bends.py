from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Bends(WormMeasure):
    """The angle of each of the worm's joints, and the angle that its muscle aims at.

    Joint 1 is behind the head. Positive is clockwise on the way from head to tail.
    """

    axes = ("time", "joint")

    def start(self) -> dict[str, Column]:
        joint = Column("", "joint, from the head", int)
        return {**TIME, "joint": joint, "bend": Column("rad", "bend"), "target": Column("rad", "target")}

    def rows(self, motion: WormMotion) -> Rows:
        joint = np.arange(1, motion.rods)
        return {"time": motion.time[:, None], "joint": joint, "bend": motion.bends, "target": motion["target"]}

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import heat_map, panels

        for axes, name in zip(panels(figure, 2), ("target", "bend"), strict=True):
            heat_map(axes, self.columns, table, "time", "joint", name, centered=True)
            axes.invert_yaxis()
            axes.label_outer()


class AngleError(WormMeasure):
    """How far the worm's joints are from their targets.

    `error` is the mean over joints of |bend - target|. `mean_error` is its mean over the chosen frames so far, so the
    last row has the paper's E_theta.
    """

    def start(self) -> dict[str, Column]:
        self._sum, self._count = 0.0, 0
        return {
            **TIME,
            "error": Column("rad", "mean over joints"),
            "largest_error": Column("rad", "largest"),
            "mean_error": Column("rad", "mean so far"),
        }

    def rows(self, motion: WormMotion) -> Rows:
        gaps = np.abs(motion.bends - motion["target"])
        error = gaps.mean(axis=1)
        sums, counts = self._sum + np.cumsum(error), self._count + np.arange(1, len(error) + 1)
        self._sum, self._count = sums[-1], counts[-1]
        return {"time": motion.time, "error": error, "largest_error": gaps.max(axis=1), "mean_error": sums / counts}

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import curves

        curves(figure, self.columns, table, "time", {"angle error": list(self.columns)[1:]})
