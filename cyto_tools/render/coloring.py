"""The ways to colour filaments. Each gives tones, and says what they mean."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cyto_tools.analysis.core.polylines import Segments, segment_starts
from cyto_tools.analysis.core.trees import find_trees, junction_species
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Motors, Snapshot
from cyto_tools.render.legend import Legend, Ramp, Swatch
from cyto_tools.render.options import RenderOptions
from cyto_tools.render.palette import RAMP_STEPS, Palette, colormap, gradient, rgb
from cyto_tools.render.stage import box_of
from cyto_tools.scenario.base import Scenario
from cyto_tools.space.vectors import ratio, unit

NEUTRAL = rgb("#c4c7cc")
CATEGORIES = rgb(
    "#3f8fd6", "#f08a2c", "#3fae5a", "#dc4345", "#9a6fd0", "#23bfc9", "#e878c2", "#c2c22e", "#a36b52", "#3450b4"
)
POLARITY = gradient({0: "#e8321e", 0.08: "#f0522a", 0.24: "#e2d6c8", 0.55: "#70aee0", 1: "#2465b8"})
FORCE = gradient({0: "#1648b0", 0.25: "#58a6e6", 0.5: "#eee6cf", 0.75: "#f59440", 1: "#c4161c"})
DIRECTIONS = {"+x": "#e8402f", "+y": "#3fb950", "+z": "#f7b818", "−x": "#22b8dc", "−y": "#d653c8", "−z": "#4553d8"}  # noqa: RUF001


class Coloring:
    options: tuple[str, ...] = ()
    """Which of `colormap` and `color_range` apply."""
    legend: Legend

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        """`snapshots` reads all the frames to be drawn, for a colouring whose scale depends on them."""

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        """One for each segment, or one for each of its ends."""
        raise NotImplementedError

    def motor_tones(self, motors: Motors, palette: Palette) -> Array | None:
        """One for each motor, or None to colour motors by species."""
        return None


class ColorScale:
    """Colours for a range of numbers. NaN is neutral."""

    def __init__(self, options: RenderOptions, colors: Array, low: float, high: float) -> None:
        self.colors = colors if options.colormap is None else colormap(options.colormap)
        self.low, self.high = options.color_range or (low, high)

    def tones(self, values: Array, palette: Palette) -> Array:
        share = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return np.where(np.isnan(values), palette.add(NEUTRAL), palette.add(self.colors) + (RAMP_STEPS - 1) * share)

    def ramp(self, label: str) -> Ramp:
        low, high = (f"{value:g}".replace("-", "\N{MINUS SIGN}") for value in (self.low, self.high))
        return Ramp(self.colors, low, high, label)


class ByPolarity(Coloring):
    options = ("colormap",)

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        self.scale = ColorScale(options, POLARITY, 0, 1)
        self.legend = [Ramp(self.scale.colors, "minus", "plus")]

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        chain = snapshot.filaments.chain
        whole = segments.filament if chain is None else np.unique(chain, return_inverse=True)[1][segments.filament]
        length = segments.length
        lone_ball = (length == 0) & (np.bincount(whole)[whole] == 1)
        # Beads have no length, so a chain of them is measured by their number.
        length = np.where(np.bincount(whole, length)[whole] > 0, length, 1.0)
        places = snapshot.filaments.place_in_chain
        order = np.lexsort((segments.filament if places is None else places[segments.filament], whole))
        contour = np.bincount(whole, length)
        reached = np.empty_like(length)
        reached[order] = np.cumsum(length[order]) - (np.cumsum(contour) - contour)[whole[order]]
        share = np.stack([reached - length, reached], axis=1) / contour[whole, None]
        return self.scale.tones(np.where(lone_ball[:, None], np.nan, share), palette)


class ByOrientation(Coloring):
    """By the direction from minus end to plus end, so that antiparallel filaments differ."""

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        self.colors = rgb(*DIRECTIONS.values())
        axes = 2 if box_of(scenario).planar else 3
        labels = list(DIRECTIONS)
        self.legend = [Swatch(self.colors[i], labels[i]) for axis in range(axes) for i in (axis, axis + 3)]

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        direction = unit(segments.vector)
        weights = np.maximum(np.hstack([direction, -direction]), 0) ** 2
        colors = np.where(segments.length[:, None] > 0, weights @ self.colors, NEUTRAL)
        return palette.add(colors) + np.arange(len(colors))


class ByType(Coloring):
    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        names = next(iter(snapshots)).filaments.type_names
        self.legend = [Swatch(CATEGORIES[row % len(CATEGORIES)], name) for row, name in enumerate(names)]

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        return palette.add(CATEGORIES) + snapshot.filaments.type[segments.filament] % len(CATEGORIES)


class ByOrder(Coloring):
    options = ("colormap", "color_range")

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        self.scale = ColorScale(options, colormap("viridis"), 0, 1)
        self.dimensions = 2 if box_of(scenario).planar else 3
        self.legend = [self.scale.ramp("local order"), Swatch(NEUTRAL[0], "not crosslinked")]

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        from cyto_tools.analysis.core.crosslinks import local_order

        order, neighbours = local_order(snapshot, self.dimensions)
        return self.scale.tones(np.where(neighbours > 0, order, np.nan)[segments.filament], palette)


class ByGeneration(Coloring):
    """By the number of branchings between a filament and the root of its tree."""

    options = ("colormap", "color_range")

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        self.species = junction_species(scenario)
        if not self.species.any():
            raise InputError("--color generation needs a species of motor that holds an angle or nucleates at one")
        last = () if options.color_range else (find_trees(one, self.species).generation for one in snapshots)
        self.scale = ColorScale(options, colormap("viridis"), 0, max((one.max(initial=1) for one in last), default=1))
        self.legend = [self.scale.ramp("generation")]

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        return self.scale.tones(find_trees(snapshot, self.species).generation[segments.filament], palette)


class ByAster(Coloring):
    """An aster keeps its colour from frame to frame, by taking that which most of its filaments had."""

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        self.scenario = scenario
        self.legend = [Ramp(CATEGORIES, "", "", "asters"), Swatch(NEUTRAL[0], "in none")]
        self.ids = self.hues = np.empty(0, int)
        self.hues_used = 0

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        from cyto_tools.analysis.structure.clusters import aster_labels

        hue = self.follow(snapshot.filaments.id, aster_labels(snapshot, self.scenario))
        return np.where(hue < 0, palette.add(NEUTRAL), palette.add(CATEGORIES) + hue % len(CATEGORIES))[
            segments.filament
        ]

    def follow(self, ids: Array, labels: Array) -> Array:
        """Per filament, a number that stays with its aster, or -1. When asters merge or split, the larger keeps it."""
        inside = labels >= 0
        _, before, now = np.intersect1d(self.ids, ids[inside], assume_unique=True, return_indices=True)
        (label, old), shared = np.unique([labels[inside][now], self.hues[before]], axis=1, return_counts=True)
        claims = np.argsort(-shared, kind="stable")
        for side in (label, old):
            claims = claims[np.sort(np.unique(side[claims], return_index=True)[1])]
        hues = np.full(labels.max(initial=-1) + 1, -1)
        hues[label[claims]] = old[claims]
        new = np.flatnonzero(hues < 0)
        hues[new] = self.hues_used + np.arange(len(new))
        self.hues_used += len(new)
        self.ids, self.hues = ids[inside], hues[labels[inside]]
        return np.append(hues, -1)[labels]


class ByForce(Coloring):
    """By tension: a motor's or a fiber's own, and for a rod, the mean of the tethers that hold it."""

    options = ("colormap", "color_range")
    PERCENTILE = 98

    def __init__(self, scenario: Scenario, options: RenderOptions, snapshots: Iterable[Snapshot]) -> None:
        limit = 0.0 if options.color_range else max(map(self._limit, snapshots))
        limit = float(f"{limit:.2g}") or 1.0
        self.scale = ColorScale(options, FORCE, -limit, limit)
        self.legend = [self.scale.ramp("tension (pN)"), Swatch(NEUTRAL[0], "no tether")]

    def _limit(self, snapshot: Snapshot) -> float:
        own, tethers = snapshot.filaments.tension, _tether_tension(snapshot.motors) if snapshot.motors else None
        sizes = [np.abs(values[np.isfinite(values)]) for values in (own, tethers) if values is not None]
        return max((float(np.percentile(size, self.PERCENTILE)) for size in sizes if len(size)), default=0.0)

    def filament_tones(self, snapshot: Snapshot, segments: Segments, palette: Palette) -> Array:
        filaments, motors = snapshot.filaments, snapshot.motors
        if filaments.tension is not None:
            return self.scale.tones(filaments.tension[segment_starts(filaments)[1]], palette)
        if motors is None or not motors.species_names:
            raise InputError("--color force needs motors or fibers, and this run has neither")
        if np.isnan(motors.force).all() and motors.attached.all(axis=1).any():
            raise InputError("--color force: this run did not store its motors' forces")
        tension = _tether_tension(motors)
        motor, head = np.nonzero((motors.filament >= 0) & np.isfinite(tension)[:, None])
        rows, count = motors.filament[motor, head], len(filaments.id)
        mean = ratio(np.bincount(rows, tension[motor], count), np.bincount(rows, minlength=count))
        return self.scale.tones(mean[segments.filament], palette)

    def motor_tones(self, motors: Motors, palette: Palette) -> Array | None:
        return self.scale.tones(_tether_tension(motors), palette)


def _tether_tension(motors: Motors) -> Array:
    return np.where(motors.attached.all(axis=1), -motors.force, np.nan)


COLORINGS: dict[str, type[Coloring]] = {
    "polarity": ByPolarity,
    "orientation": ByOrientation,
    "type": ByType,
    "order": ByOrder,
    "aster": ByAster,
    "force": ByForce,
    "generation": ByGeneration,
}
