"""Left- and right-moving filaments."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.distribution import summarise
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.selection import AXIS_HELP, Axis, FilamentMeasure, TypeOption
from cyto_tools.analysis.motion.poses import FramePoses, RunningSlope
from cyto_tools.base.frame import Columns
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIDES = ("left", "right")


class GroupOptions(TypeOption):
    axis: Axis | None = key(None, "", AXIS_HELP)
    group: Literal["motion", "polarity"] = key(
        "motion",
        "",
        "Sort filaments by which way they move, as the paper does, or by which way their plus ends point. Motion counts"
        " diffusion as sliding; polarity does not.",
    )


class Sliding(FilamentMeasure):
    """Mean displacement and velocity of left- and right-moving filaments: <x(t) - x(0)> along the axis.

    Filaments are sorted once, by their net motion along the axis from the first chosen frame to the last; right is
    positive. Velocities are over the last interval. Fitted ones are the slopes of lines through the displacements so
    far: read them from the last row.
    """

    Options = GroupOptions
    least_frames = 2
    skips_immobile = True

    def start(self) -> dict[str, Column]:
        self.axis = self.region.axis(self.options.axis)
        self.first = FramePoses.of(self.snapshot(self.frames[0]))
        lasting, _, moved = self.first.displacements(FramePoses.of(self.snapshot(self.frames[-1])))
        lead = moved if self.options.group == "motion" else self.first.end_to_end[lasting]
        self.side = np.zeros(len(self.first.id))
        self.side[lasting] = np.sign(lead[:, self.axis])
        self.previous, self.slope = (self.first.time, np.zeros(2)), RunningSlope()
        each = {
            "count": Column("", "filaments", int),
            "displacement": Column("um", "mean displacement"),
            "sd": Column("um", "standard deviation of the displacement"),
            "velocity": Column("um/s", "velocity"),
            "fitted_velocity": Column("um/s", "fitted velocity"),
        }
        return TIME | {
            f"{side}_{name}": Column(column.units, f"{column.long_name}, {side}", column.kind)
            for side in SIDES
            for name, column in each.items()
        }

    def frame(self, index: int) -> Iterator[Rows]:
        now = FramePoses.of(self.snapshot(index))
        before, _, moved = self.first.displacements(now)
        side = self.side[before]
        group = (side[side != 0] > 0).astype(int)
        summary = summarise(group, moved[side != 0, self.axis], 2)
        time, displacement = self.previous
        self.previous = now.time, summary["mean"]
        each = {
            "count": np.bincount(group, minlength=2),
            "displacement": summary["mean"],
            "sd": summary["sd"],
            "velocity": ratio(summary["mean"] - displacement, now.time - time),
            "fitted_velocity": self.slope.add(now.time, summary["mean"]),
        }
        yield {"time": now.time} | {f"{side}_{name}": each[name][k] for k, side in enumerate(SIDES) for name in each}

    def plot(self, figure: Figure, table: Columns) -> None:
        top, bottom = plots.panels(figure, 2)
        for side in SIDES:
            name = f"{side}: {table[f'{side}_fitted_velocity'][-1]:.3g} µm/s"
            plots.line(top, table["time"], table[f"{side}_displacement"], name, table[f"{side}_sd"])
            plots.line(bottom, table["time"], table[f"{side}_velocity"])
        top.set_ylabel(f"displacement along {'xyz'[self.axis]} (µm)")
        bottom.set(xlabel="time (s)", ylabel="velocity (µm/s)")
        plots.legend(top)
