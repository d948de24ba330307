from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Track(WormMeasure):
    """The worm's centre of mass, then the angle of each rod from the head.

    A rod's angle is that of its direction from head to tail, anticlockwise from +x, and never jumps by 2 pi. A straight
    worm that faces +x has all angles pi.
    """

    def start(self) -> dict[str, Column]:
        angles = {f"angle_{rod}": Column("rad", f"angle of rod {rod}") for rod in range(1, self.first.rods + 1)}
        return {**TIME, "x": Column("mm", "x"), "y": Column("mm", "y"), **angles}

    def rows(self, motion: WormMotion) -> Rows:
        return dict(zip(self.columns, (motion.time, *motion["center"].T, *motion["angle"].T), strict=True))

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import polylines

        path = np.stack([table["x"], table["y"]], axis=1)
        polylines(figure, self.columns, np.stack([path[:-1], path[1:]], axis=1), table["time"][1:])
