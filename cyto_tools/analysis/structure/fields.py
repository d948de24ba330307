"""Coarse-grained fields."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import matter
from cyto_tools.analysis.core.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.nematic import order_and_director
from cyto_tools.analysis.core.polylines import segments
from cyto_tools.analysis.core.samples import MOST_SAMPLES, ball_volumes, sample_count, sample_points
from cyto_tools.analysis.core.selection import FilamentMeasure, TypeOption
from cyto_tools.analysis.structure.field_plot import plot_fields
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.snapshot import Filaments
from cyto_tools.pyx.analysis.point_cells import SEGMENT_SUMS
from cyto_tools.scenario.base import Positive, key
from cyto_tools.space.vectors import dot, ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

PAPER_RADIUS = 0.25
LEAST_RADIUS = 1e-6
"""As a share of the region. Filaments are cut into pieces no longer than the radius."""
USUAL_SAMPLES = 250_000


class Fields(FilamentMeasure):
    """Volume fraction, motor density, order and polarity divergence around sample points.

    The points lie on a lattice, or in a thin spherical shell evenly over its middle. Each value is the mean over the
    part of a ball around the point that lies within the walls; filaments count by their length in it. The divergence
    is that of the polarity <p>, weighted by 1 - (distance/radius)^2, times the mean filament length: it is positive
    where minus ends meet. A plot shows the last chosen frame.
    """

    class Options(TypeOption):
        radius: Positive | None = key(None, "um", "Radius of the ball; by default 0.25, if that suits the box.")
        spacing: Positive | None = key(None, "um", "Distance between sample points; by default the radius.")
        motors: matter.MotorState = key("all", "", matter.MOTORS_HELP)
        species: str | None = key(None, "", matter.SPECIES_HELP)
        caps: bool = key(True, "", matter.CAPS_HELP)

    joins_chains = False
    uses_walls = True
    plots_one_frame = True
    axes = ("time", "sample")

    def start(self) -> dict[str, Column]:
        region = self.region
        self.radius = self.options.radius or self._default_radius()
        if 3 * self.radius * (1 - 1e-9) > region.shortest_period:
            raise InputError(
                f"--radius {self.radius:g} is over a third of the box's period, {region.shortest_period:g}"
            )
        if self.radius < LEAST_RADIUS * region.extent.max():
            raise InputError(f"--radius {self.radius:g} is under {LEAST_RADIUS:g} of the region's length")
        self.spacing = self.options.spacing or self.radius
        if sample_count(region, self.spacing) > MOST_SAMPLES:
            raise InputError(f"a spacing of {self.spacing:g} um makes over {MOST_SAMPLES:,} points; raise --spacing")
        self.points = sample_points(region, self.spacing)
        self.volumes, self._tilt = ball_volumes(region, self.points, self.radius), np.nan
        return {
            **TIME,
            "sample": Column("", "sample point", int),
            **vector_columns("", "um", ""),
            "volume_fraction": Column("", "volume fraction" if region.dimensions == 3 else "area fraction"),
            "motor_density": Column(f"1/{region.volume_units}", "motor density"),
            "relative_motor_density": Column("", "motor density over its mean"),
            "nematic": Column("", "nematic order"),
            **vector_columns("director_", "", "director"),
            **vector_columns("polarity_", "", "polarity"),
            "polarity_divergence": Column("", "scaled polarity divergence"),
        }

    def _default_radius(self) -> float:
        largest = self.region.shortest_period / 3
        radius = min(PAPER_RADIUS, largest)
        while self.options.spacing is None and sample_count(self.region, radius) > USUAL_SAMPLES and radius < largest:
            radius = min(1.25 * radius, largest)
        if radius != PAPER_RADIUS:
            log.info("averaging within %.3g um of each sample point, to suit the box", radius)
        return radius

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot, region = self.snapshot(index), self.region
        if self._tilt != region.cell.tilt:
            self.near_points, self.near_pieces = (region.point_cells(self.points, k * self.radius) for k in (1, 1.5))
            self._tilt = region.cell.tilt
        filaments = snapshot.filaments
        totals = np.zeros((len(self.points), SEGMENT_SUMS))
        parts = segments(filaments)
        sections = matter.cross_sections(filaments, region)
        for pieces in parts.take(region.by_place(parts.middle)).in_chunks(longest=self.radius):
            self.near_pieces.add_segments(pieces.middle, pieces.vector, sections[pieces.filament], self.radius, totals)
        volume, polarity, moment, weight, weighted, gradient, flux = np.split(totals, [1, 4, 13, 14, 17, 20], axis=1)
        volume, moment = volume[:, 0] + self._cap_volumes(filaments), moment.reshape(-1, 3, 3)
        weight[weight < 0.25 * self.radius] = 0  # a filament that only grazes the ball gives a slope without bound
        divergence = ratio(flux[:, 0] - dot(ratio(weighted, weight), gradient), weight[:, 0])
        nematic, director = order_and_director(moment, region.dimensions)
        motors = matter.motor_positions(snapshot, self.source.scenario, self.options.motors, self.options.species)
        density = ratio(self._sum_near(motors, np.ones(len(motors))), self.volumes)
        yield {
            "time": snapshot.time,
            "sample": np.arange(len(self.points)),
            **vector_rows("", self.points),
            "volume_fraction": ratio(volume, self.volumes),
            "motor_density": density,
            "relative_motor_density": ratio(density, len(motors) / region.volume),
            "nematic": nematic,
            **vector_rows("director_", director),
            **vector_rows("polarity_", ratio(polarity, np.trace(moment, axis1=1, axis2=2)[:, None])),
            "polarity_divergence": divergence * ratio(parts.length.sum(), self._filament_count(filaments)),
        }

    @staticmethod
    def _filament_count(filaments: Filaments) -> int:
        return len(filaments.id if filaments.chain is None else np.unique(filaments.chain))

    def _cap_volumes(self, filaments: Filaments) -> Array:
        return self._sum_near(*matter.caps(filaments, self.region, self.options.caps))

    def _sum_near(self, places: Array, amounts: Array) -> Array:
        total, order = np.zeros(len(self.points)), self.region.by_place(places)
        self.near_points.add_amounts(places.take(order, 0), amounts[order], total)
        return total

    def plot(self, figure: Figure, table: Columns) -> None:
        plot_fields(figure, self.columns, table, self.region, self.spacing)
