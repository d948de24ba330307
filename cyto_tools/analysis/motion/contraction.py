"""How fast a network shrinks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import Column, Rows
from cyto_tools.analysis.structure.gyration import Gyration
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Contraction(Gyration):
    """The rate at which the radius of gyration R of all filaments falls, as one row for the chosen frames.

    \b
        rate          = -dR/dt      = -sum (t - <t>) R / sum (t - <t>)^2
        relative_rate = -d(ln R)/dt = -sum (t - <t>) ln R / sum (t - <t>)^2

    These are the slopes of least-squares lines, and are negative for a network that expands. R is that of `gyration`.
    Choose with --frames the stretch in which R falls steadily: its plot shows R and the line.
    """

    least_frames = 2
    headline = ("rate",)

    def start(self) -> dict[str, Column]:
        self._radii: list[float] = []
        return {
            "rate": Column("um/s", "contraction rate"),
            "relative_rate": Column("1/s", "relative contraction rate"),
            "first_radius": Column("um", "first radius of gyration"),
            "last_radius": Column("um", "last radius of gyration"),
        }

    def frame(self, index: int) -> Iterable[Rows]:  # type: ignore[override]
        (row,) = super().frame(index)
        if not row["radius_of_gyration"] > 0:
            raise InputError(f"frame {index} has no filaments to give a radius; choose others with --frames")
        self._radii.append(float(row["radius_of_gyration"]))
        return ()

    def finish(self) -> Iterator[Rows]:
        radius, time = np.array(self._radii), self.source.times[list(self.frames)]
        weight = (time - time.mean()) / ((time - time.mean()) ** 2).sum()
        yield {
            "rate": weight @ (radius[0] - radius),
            "relative_rate": weight @ np.log(radius[0] / radius),
            "first_radius": radius[0],
            "last_radius": radius[-1],
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        radius, time, rate = np.array(self._radii), self.source.times[list(self.frames)], table["rate"][0]
        (axes,) = plots.panels(figure, 1)
        plots.line(axes, time, radius, "measured")
        plots.line(axes, time, radius.mean() - rate * (time - time.mean()), f"{rate:.3g} µm/s", marker="", ls="--")
        axes.set(xlabel="time (s)", ylabel="radius of gyration (µm)")
        plots.legend(axes)
