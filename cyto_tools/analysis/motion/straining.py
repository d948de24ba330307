"""Straining velocity against local polarity."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.core.polylines import Segments, expand, segments, sums
from cyto_tools.analysis.core.selection import Bins, FilamentMeasure
from cyto_tools.analysis.motion.poses import FramePoses
from cyto_tools.analysis.motion.sliding import GroupOptions
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.scenario.base import NonNegative, Positive, key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

PAPER_LAG = 10.0
WINDOW_PLACES = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
PLOTTED_SAMPLES = 500_000


class Straining(FilamentMeasure):
    """Straining velocity against local polarity, v(forward) - v(backward) against <cos>, as Yan et al. (2022) do.

    Planes cut the axis, each with five square windows: one in the middle and four around it (two in a planar run). The
    filaments that cross a window give its polarity, <cos>, and over the lag that follows, the mean velocities of those
    that go forward and backward. The straining velocity is their difference. A window that lacks either group gives no
    sample. Each chosen frame is compared with the first that is a lag later or more.
    """

    class Options(GroupOptions):
        lag: Positive | None = key(None, "s", "Time over which velocities are taken; by default 10, or half the run.")
        planes: Bins = key(100, "", "Planes along the axis.")
        window: Positive = key(0.2, "um", "Edge of a window.")
        offset: NonNegative = key(0.25, "um", "Distance of the outer windows' centres from the middle one's.")
        report: Literal["polarity", "summary", "each"] = key(
            "polarity", "", "The mean in each bin of polarity, one mean of all samples, or each sample."
        )
        bins: Annotated[int, Field(ge=1, le=1000)] = key(20, "", "Bins of polarity, from -1 to 1.")

    least_frames = 2
    skips_immobile = True

    def start(self) -> dict[str, Column]:
        self.axis = self.region.axis(self.options.axis)
        self.partner = self._partners()
        self.bins = 1 if self.options.report == "summary" else self.options.bins
        self.moments = np.zeros((self.bins, 4))
        self.shown: list[Array] = []
        result = {
            "polarity": Column("", "local polarity"),
            "straining_velocity": Column("um/s", "straining velocity"),
        }
        if self.options.report != "each":
            return {**result, "sd": Column("um/s", "standard deviation"), "samples": Column("", "samples", int)}
        return {
            **TIME,
            "position": Column("um", "position of the plane"),
            "window": Column("", "window", int),
            "filaments": Column("", "filaments", int),
            **result,
            "forward_velocity": Column("um/s", "forward velocity"),
            "backward_velocity": Column("um/s", "backward velocity"),
        }

    def _partners(self) -> dict[int, int]:
        """For each frame that has one, the first chosen frame that is a lag later or more."""
        times = np.asarray(self.source.times)[self.frames]
        span = times[-1] - times[0]
        lag = self.options.lag or (PAPER_LAG if span >= PAPER_LAG else span / 2)
        if not 0 < lag <= span * (1 + 1e-9):
            raise InputError(
                f"the chosen frames span {span:g} s, which is too short for a lag of {lag or PAPER_LAG:g} s"
            )
        if self.options.lag is None and lag != PAPER_LAG:
            log.info("the frames span less than the paper's lag of %g s, so the lag is %g s", PAPER_LAG, lag)
        later = np.searchsorted(times, times + lag * (1 - 1e-9), side="right")
        return {
            index: self.frames[place] for index, place in zip(self.frames, later, strict=True) if place < len(times)
        }

    def frame(self, index: int) -> Iterator[Rows]:
        if index not in self.partner:
            return
        samples = self._samples(index)
        polarity, velocity = samples["polarity"], samples["straining_velocity"]
        place = np.clip(((polarity + 1) / 2 * self.bins).astype(int), 0, self.bins - 1)
        self.moments += sums(place, np.stack([np.ones(len(place)), polarity, velocity, velocity**2], axis=1), self.bins)
        stride = 1 + len(place) * len(self.partner) // PLOTTED_SAMPLES
        self.shown.append(np.stack([polarity[::stride], velocity[::stride]]))
        if self.options.report == "each":
            yield {"time": self.source.times[index], **samples}

    def _samples(self, index: int) -> Columns:
        snapshot, later = self.snapshot(index), FramePoses.of(self.snapshot(self.partner[index]))
        before, _, moved = FramePoses.of(snapshot).displacements(later)
        velocity = np.full(len(snapshot.filaments.id), np.nan)
        velocity[before] = moved[:, self.axis] / (later.time - snapshot.time)

        windows = len(WINDOW_PLACES)
        totals = np.zeros((self.options.planes * windows, 6))
        for part in segments(snapshot.filaments).in_chunks():
            window, crossing = self._crossings(part)
            cosine, speed = crossing.vector[:, self.axis] / crossing.length, velocity[crossing.filament]
            lead = np.where(np.isfinite(speed), speed if self.options.group == "motion" else cosine, 0)
            terms = [np.ones(len(lead)), cosine, lead > 0, np.where(lead > 0, speed, 0), lead < 0]
            totals += sums(window, np.stack([*terms, np.where(lead < 0, speed, 0)], axis=1), len(totals))
        count, cosines, forward_count, forward_sum, backward_count, backward_sum = totals.T
        forward, backward = ratio(forward_sum, forward_count), ratio(backward_sum, backward_count)
        plane, window = np.divmod(np.arange(len(totals)), windows)
        samples = {
            "position": self.region.low[self.axis] + (plane + 0.5) * self._plane_spacing,
            "window": window,
            "filaments": count,
            "polarity": ratio(cosines, count),
            "straining_velocity": forward - backward,
            "forward_velocity": forward,
            "backward_velocity": backward,
        }
        return take_rows(samples, np.isfinite(forward - backward))

    @property
    def _plane_spacing(self) -> float:
        return self.region.extent[self.axis] / self.options.planes

    def _crossings(self, parts: Segments) -> tuple[Array, Segments]:
        """Each passage of a segment through a window: the window's number over all planes, and the segment."""
        region, axis, options = self.region, self.axis, self.options
        start = region.wrap(parts.middle) - 0.5 * parts.vector
        begin = (start[:, axis] - region.low[axis]) / self._plane_spacing - 0.5
        rise = parts.vector[:, axis] / self._plane_spacing
        first, stop = np.ceil(np.minimum(begin, begin + rise)), np.ceil(np.maximum(begin, begin + rise))
        if not region.wraps[axis]:
            first, stop = np.clip(first, 0, options.planes), np.clip(stop, 0, options.planes)
        row, place = expand((stop - first).astype(np.intp))
        plane = first[row] + place
        point = start[row] + ((plane - begin[row]) / rise[row])[:, None] * parts.vector[row]

        sideways = [k for k in range(3) if k != axis]
        windows, rows = [], []
        for number, place in enumerate(WINDOW_PLACES[: 2 * region.dimensions - 1]):
            center = region.middle.copy()
            center[sideways] += options.offset * place
            inside = (np.abs(region.cell.nearest(point - center)[:, sideways]) <= 0.5 * options.window).all(axis=1)
            windows.append(plane[inside].astype(np.intp) % options.planes * len(WINDOW_PLACES) + number)
            rows.append(row[inside])
        return np.concatenate(windows), parts.take(np.concatenate(rows))

    def _means(self) -> Columns:
        count, polarity, velocity, square = self.moments[self.moments[:, 0] > 0].T
        sd = np.sqrt(np.maximum(square / count - (velocity / count) ** 2, 0))
        return {"polarity": polarity / count, "straining_velocity": velocity / count, "sd": sd, "samples": count}

    def finish(self) -> Iterator[Rows]:
        if not self.moments[:, 0].any():
            raise InputError("no window has filaments going both ways; try a wider --window or another --axis")
        if self.options.report != "each":
            yield self._means()

    def plot(self, figure: Figure, table: Columns) -> None:
        (axes,) = plots.panels(figure, 1)
        polarity, velocity = np.concatenate(self.shown, axis=1)
        low, high = 1.2 * np.quantile(np.append(velocity, 0), [0.002, 0.998])
        limits = (-1, 1), (min(low, 0), max(high, 0) if high or low else 1)
        *_, mesh = axes.hist2d(polarity, velocity, bins=40, range=limits, density=True, cmap="Blues", rasterized=True)
        figure.colorbar(mesh, ax=axes, label="probability density (s/µm)", pad=0.02)
        means = self._means()
        axes.errorbar(means["polarity"], means["straining_velocity"], means["sd"], fmt="o", color=plots.COLORS[1])
        mean = np.average(means["straining_velocity"], weights=means["samples"])
        axes.set(
            xlabel="local polarity", ylabel="straining velocity (µm/s)", title=f"mean of all samples {mean:.3g} µm/s"
        )
