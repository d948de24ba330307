"""Coarse-grained fields."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from cyto_tools.analysis import matter
from cyto_tools.analysis.field_plot import plot_fields
from cyto_tools.analysis.measure import TIME, Column, Rows, vector_columns, vector_rows
from cyto_tools.analysis.neighbours import pairs_within, search_tree
from cyto_tools.analysis.nematic import order_and_director, outer
from cyto_tools.analysis.polylines import Segments, dot, ratio, segments, sums, unit
from cyto_tools.analysis.samples import MOST_SAMPLES, ball_volumes, sample_count, sample_points
from cyto_tools.analysis.selection import FilamentMeasure, TypeOption
from cyto_tools.errors import InputError
from cyto_tools.frame import Array, Columns, take_rows
from cyto_tools.scenario.base import Positive, key
from cyto_tools.snapshot import Filaments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

PAPER_RADIUS = 0.25
USUAL_SAMPLES = 250_000
PIECES_PER_RADIUS = 4


class Fields(FilamentMeasure):
    """Volume fraction, motor density, order and polarity divergence around sample points (figure 6 of Yan et al.).

    The points lie on a lattice, or in a thin spherical shell evenly over its middle. Each value is the mean over the
    part of a ball around the point that lies within the walls; filaments count by their length in it. The divergence
    is that of the polarity <p>, weighted by 1 - (distance/radius)^2, times the mean filament length: it is positive
    where minus ends meet. A plot shows the last chosen frame.
    """

    class Options(TypeOption):
        radius: Positive | None = key(None, "um", "Radius of the ball; by default 0.25, or more in a vast box.")
        spacing: Positive | None = key(None, "um", "Distance between sample points; by default the radius.")
        motors: matter.MotorState = key("all", "", matter.MOTORS_HELP)
        species: str | None = key(None, "", matter.SPECIES_HELP)
        caps: bool = key(True, "", matter.CAPS_HELP)

    joins_chains = False
    axes = ("time", "sample")

    def start(self) -> dict[str, Column]:
        region = self.region
        self.radius = self.options.radius or self._default_radius()
        if 2 * self.radius > region.shortest_period:
            raise InputError(f"--radius {self.radius:g} is more than half the box's period, {region.shortest_period:g}")
        self.spacing = self.options.spacing or self.radius
        if sample_count(region, self.spacing) > MOST_SAMPLES:
            raise InputError(f"a spacing of {self.spacing:g} um makes over {MOST_SAMPLES:,} points; raise --spacing")
        self.points = sample_points(region, self.spacing)
        self.tree, self.volumes = search_tree(region, self.points), ball_volumes(region, self.points, self.radius)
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
        largest = 0.5 * self.region.shortest_period
        radius = min(PAPER_RADIUS, largest)
        while self.options.spacing is None and sample_count(self.region, radius) > USUAL_SAMPLES and radius < largest:
            radius = min(1.25 * radius, largest)
        if radius != PAPER_RADIUS:
            log.info("averaging within %.3g um of each sample point, to suit the box", radius)
        return radius

    def frame(self, index: int) -> Iterator[Rows]:
        snapshot, region = self.snapshot(index), self.region
        filaments = snapshot.filaments
        totals = np.zeros((len(self.points), 21))
        parts = segments(filaments)
        cross_sections = matter.cross_sections(filaments, region)
        for pieces in parts.in_chunks(longest=self.radius / PIECES_PER_RADIUS):
            self._add_pieces(totals, pieces, cross_sections)
        volume, polarity, moment, weight, weighted, gradient, flux = np.split(totals, [1, 4, 13, 14, 17, 20], axis=1)
        volume, moment = volume[:, 0] + self._cap_volumes(filaments), moment.reshape(-1, 3, 3)
        divergence = ratio(flux[:, 0] - dot(ratio(weighted, weight), gradient), weight[:, 0])
        nematic, director = order_and_director(moment, region.dimensions)
        motors = matter.motor_positions(snapshot, self.options.motors, self.options.species)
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

    def _add_pieces(self, totals: Array, pieces: Segments, cross_sections: Array) -> None:
        """Add each piece to the sums of the balls that hold its middle."""
        length, vector = pieces.length, pieces.vector
        moment = (outer(unit(vector)) * length[:, None, None]).reshape(-1, 9)
        plain = np.column_stack([length * cross_sections[pieces.filament], vector, moment])
        carried = np.column_stack([length, vector])
        for piece, sample, offset in pairs_within(self.region, pieces.middle, self.tree, self.radius):
            touched, row = np.unique(sample, return_inverse=True)
            near = csr_array((np.ones(len(row)), (row, piece)), shape=(len(touched), len(length)))
            kernel = csr_array((1 - dot(offset, offset) / self.radius**2, (row, piece)), shape=near.shape)
            slope = offset * (2 / self.radius**2)  # of the kernel, as the sample point moves
            gradient = sums(row, slope * length[piece, None], len(touched))
            flux = sums(row, dot(slope, vector[piece]), len(touched))
            totals[touched] += np.column_stack([near @ plain, kernel @ carried, gradient, flux])

    def _cap_volumes(self, filaments: Filaments) -> Array | float:
        return self._sum_near(*matter.caps(filaments, self.region)) if self.options.caps else 0.0

    def _sum_near(self, places: Array, amounts: Array) -> Array:
        total = np.zeros(len(self.points))
        for place, sample, _ in pairs_within(self.region, places, self.tree, self.radius):
            np.add.at(total, sample, amounts[place])
        return total

    def plot(self, figure: Figure, table: Columns) -> None:
        last = take_rows(table, slice(-len(self.points), None))
        plot_fields(figure, self.columns, last, self.region, self.spacing)
