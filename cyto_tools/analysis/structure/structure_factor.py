"""The static structure factor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import j0

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import Column, Rows, refuse_unless
from cyto_tools.analysis.core.polylines import sums
from cyto_tools.analysis.core.region import Region
from cyto_tools.analysis.structure.rdf import PairCounts, default_reach
from cyto_tools.analysis.structure.sites import SiteMeasure, SiteOptions
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import Positive, key
from cyto_tools.space.vectors import norm, ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PHASES_AT_ONCE = 1 << 17
RDF_BINS = 1000
MERGED_PHASE = 0.1
"""In radians. The many small cells along a wall scatter as one where their phases differ by less."""


def wave_sums(points: Array, waves: Array, weights: Array | None = None) -> Array:
    """The sum over points of exp(i q.r), for each wave vector q."""
    total = np.zeros(len(waves), complex)
    single = np.ones(len(points), np.float32) if weights is None else weights.astype(np.float32)
    rows, turns_per_um = max(PHASES_AT_ONCE // len(waves), 1), waves.T / (2 * np.pi)
    for first in range(0, len(points), rows):
        turns = points[first : first + rows] @ turns_per_um
        # With whole turns removed, single precision is enough, and its sines are ten times as fast.
        phase = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
        total += single[first : first + rows] @ np.cos(phase) + 1j * (single[first : first + rows] @ np.sin(phase))
    return total


def lattice_waves(region: Region, edges: Array, per_bin: int) -> tuple[Array, Array]:
    """Wave vectors that fit the box, up to that many in each bin of |q|, and their bins. q and -q are one."""
    step = ratio(2 * np.pi, np.where(region.wraps, region.period, region.extent), 0.0)
    random = np.random.default_rng(0)
    tries, most = 10 * per_bin, np.floor(ratio(edges[-1], step, 0.0))
    if (2 * most + 1).prod() <= tries * len(edges):
        whole = np.indices(tuple(2 * most.astype(int) + 1)).reshape(3, -1).T - most
    else:
        sizes = np.repeat(edges[:-1], tries) + edges[1] * random.random(tries * (len(edges) - 1))
        whole = np.rint(ratio(random.permutation(region.directions(len(sizes))) * sizes[:, None], step, 0.0))
    whole *= np.sign(np.take_along_axis(whole, (whole != 0).argmax(axis=1)[:, None], axis=1))
    waves = random.permutation(np.unique(whole[whole.any(axis=1)] + 0.0, axis=0)) * step
    if region.cell.tilt:  # the nearest wave that has the same phase in the images that have slid
        slide = waves[:, 0] * region.cell.tilt / (2 * np.pi)
        waves[:, 1] += (np.rint(slide) - slide) * step[1]
    place = np.searchsorted(edges, norm(waves) * (1 - 1e-12)) - 1
    order = np.argsort(place, kind="stable")
    waves, place = waves[order], place[order]
    kept = (place < len(edges) - 1) & (np.arange(len(place)) - np.searchsorted(place, place) < per_bin)
    return waves[kept], place[kept]


def form_factor(region: Region, waves: Array) -> Array:
    """The mean of exp(i q.r) over the region."""
    total, width = np.zeros(len(waves), complex), MERGED_PHASE / norm(waves).max()
    for center, size, volume in region.cells:
        if len(center) > 1 and 2 * size.max() < width:
            center, volume = _merged(center[volume > 0], volume[volume > 0], width)
        total += wave_sums(center, waves, volume) * np.sinc(waves * size / (2 * np.pi)).prod(axis=1)
    return total / region.volume


def _merged(center: Array, volume: Array, width: float) -> tuple[Array, Array]:
    """The centroid and the volume of the cells in each cube that wide."""
    cube = np.floor((center - center.min(axis=0, initial=np.inf)) / width).astype(np.int64)
    keys, group = np.unique(np.ravel_multi_index(tuple(cube.T), cube.max(axis=0, initial=0) + 1), return_inverse=True)
    merged = sums(group, volume, len(keys))
    return sums(group, volume[:, None] * center, len(keys)) / merged[:, None], merged


class StructureFactor(SiteMeasure):
    """S(q) of minus ends, plus ends, centres or aster centres, over all chosen frames.

    Directly, S is |sum of exp(i q.r)|^2 / N, averaged over wave vectors that fit the box, less the scattering of the
    walls' own shape; without correlations it is 1. From g(r), it is 1 + n x the integral over space of
    (g - 1) sin(qr) / (qr), with J0(qr) in a plane, which ripples where g has not reached 1 by --max-distance. n is the
    density of points, and q is 2 pi over the wavelength.
    """

    class Options(SiteOptions):
        via: Literal["direct", "rdf"] = key("direct", "", "Sum over the points, or transform g(r).")
        max_q: Positive | None = key(None, "1/um", "By default 8 pi over the mean spacing of the points.")
        bins: Annotated[int, Field(ge=1, le=1000)] = key(50, "", "Bins of q. Those that no wave fits are left out.")
        waves: Annotated[int, Field(ge=1, le=1000)] = key(32, "", "Most wave vectors per bin, for the direct sum.")
        max_distance: Positive | None = key(
            None, "um", "Range of g(r); by default four times the mean spacing, within half the box."
        )

        @model_validator(mode="after")
        def _suits_the_route(self) -> Self:
            refuse_unless(self, self.via == "rdf", "--via rdf", "max_distance")
            refuse_unless(self, self.via == "direct", "--via direct", "waves")
            return self

    axes = ("q",)

    def start(self) -> dict[str, Column]:
        options = self.options
        self.edges = np.linspace(0, options.max_q or 8 * np.pi / self.spacing, options.bins + 1)
        if options.via == "rdf":
            reach = options.max_distance or default_reach(self.region, 4 * self.spacing)
            self.counts = PairCounts(self.region, reach, RDF_BINS)
        else:
            self.totals, self.has_pairs = np.zeros((4, options.bins)), False
            self._choose_waves()
        return {
            "q": Column("1/um", "q"),
            "wavelength": Column("um", "wavelength"),
            "structure_factor": Column("", f"S(q) of {self.site_name}"),
        }

    def _choose_waves(self) -> None:
        self.waves, self.bin = lattice_waves(self.region, self.edges, self.options.waves)
        if not len(self.waves):
            raise InputError(f"--max-q {self.edges[-1]:g}: no wave that long fits the box")
        self.form, self.tilt = form_factor(self.region, self.waves), self.region.cell.tilt
        self.power, self.points = np.zeros(len(self.waves)), 0

    def _add_to_bins(self) -> None:
        """Per bin: the number of waves, and the sums of q, of the power, and of an ideal gas's power."""
        if self.points:
            ideal = self.points * (1 - np.abs(self.form) ** 2)
            each = np.ones(len(ideal)), norm(self.waves), self.power, ideal
            self.totals += [sums(self.bin, values, self.options.bins) for values in each]

    def frame(self, index: int) -> tuple[()]:
        points = self.sites(index)
        if self.options.via == "rdf":
            self.counts.add(points)
        else:
            if self.region.cell.tilt != self.tilt:
                self._add_to_bins()
                self._choose_waves()
            self.power += np.abs(wave_sums(points, self.waves) - len(points) * self.form) ** 2
            self.points += len(points)
            self.has_pairs |= len(points) > 1
        return ()

    def finish(self) -> Iterator[Rows]:
        self.check_sites(self.counts.all_pairs > 0 if self.options.via == "rdf" else self.has_pairs)
        q, factor = self._transformed() if self.options.via == "rdf" else self._summed()
        yield {"q": q, "wavelength": 2 * np.pi / q, "structure_factor": factor}

    def _transformed(self) -> tuple[Array, Array]:
        q, counts = 0.5 * (self.edges[1:] + self.edges[:-1]), self.counts
        phase = np.outer(q, counts.radii)
        kernel = np.sinc(phase / np.pi) if self.region.dimensions == 3 else j0(phase)
        return q, 1 + 2 / counts.points * kernel @ (counts.pairs - counts.expected)

    def _summed(self) -> tuple[Array, Array]:
        self._add_to_bins()
        waves, q, power, ideal = self.totals[:, self.totals[0] > 0]
        return q / waves, power / ideal

    def plot(self, figure: Figure, table: Columns) -> None:
        (axes,) = plots.curves(figure, self.columns, table, "q", ["structure_factor"])
        axes.axhline(1, color="0.6", linewidth=0.6, zorder=0)
        axes.set_xlim(left=0)
