"""Density and flux of heads along filaments."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.bound_heads import BoundHeads, HeadMeasure
from cyto_tools.analysis.core.measure import Column, Rows
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import Positive, key
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_BINS = 1_000_000
MOST_MISSED = 0.1
"""The share of heads that may leave between two frames before the user is told."""
HEADS, PATH, LENGTH, EXPOSURE = range(4)


class Traffic(HeadMeasure):
    """Density, flux and speed of bound heads by distance from an end, over all chosen frames and filaments.

    Density is heads per length of filament. Flux is the net number that pass a place on one filament per second,
    toward the plus end and relative to the chosen end, and speed is flux over density. Flux follows the heads that
    are on the same filament in two successive frames, so frames must be close against the time that a head stays.
    """

    class Options(HeadMeasure.Options):
        width: Positive = key(0.1, "um", "Width of a bin.")
        end: Literal["minus", "plus"] = key("minus", "", "The end that distances are from.")

    def start(self) -> dict[str, Column]:
        if self.frames.step < 0:
            raise InputError("traffic follows motion, so the frames must run forward")
        self._before: BoundHeads | None = None
        self._totals = np.zeros((4, 0, 0))
        self._followed = self._present = 0
        return {
            "species": Column("", "species", str),
            "distance": Column("um", f"distance from the {self.options.end} end"),
            "density": Column("1/um", "density"),
            "flux": Column("1/s", "flux"),
            "speed": Column("um/s", "speed"),
        }

    def frame(self, index: int) -> Iterable[Rows]:
        heads, width = self.bound_heads(index), self.options.width
        bins = max(np.ceil(heads.all_lengths.max(initial=0) / width - 1e-9), self._totals.shape[2], 1)
        if bins > MOST_BINS:
            raise InputError(f"--width {width:g} makes more than {MOST_BINS:,} bins")
        shape = np.array([4, len(heads.motors.species_names), int(bins)])
        totals = self._totals = np.pad(self._totals, [(0, more) for more in shape - self._totals.shape])
        species, places = heads.motors.species[heads.motor], self._places(heads)
        np.add.at(totals[HEADS], (species, self._bins(places)), 1)
        covered = self._lengths_in_bins(heads.all_lengths)
        totals[LENGTH] += covered
        if (before := self._before) is not None and heads.time > before.time:
            then, now = (2 * one.motors.id[one.motor].astype(np.int64) + one.head for one in (before, heads))
            _, old, new = np.intersect1d(then, now, assume_unique=True, return_indices=True)
            stayed = before.filament[old] == heads.filament[new]
            old, new = old[stayed], new[stayed]
            for kind in np.unique(species[new]):
                own = species[new] == kind
                totals[PATH, kind] += self._lengths_in_bins(places[new[own]])
                totals[PATH, kind] -= self._lengths_in_bins(self._places(before)[old[own]])
            totals[EXPOSURE] += (heads.time - before.time) * (covered + self._lengths_in_bins(before.all_lengths)) / 2
            self._followed, self._present = self._followed + len(old), self._present + len(before.motor)
        self._before = heads
        return ()

    def _places(self, heads: BoundHeads) -> Array:
        return heads.distance if self.options.end == "minus" else heads.length - heads.distance

    def _bins(self, places: Array) -> Array:
        return np.clip(places / self.options.width + 1e-9, 0, self._totals.shape[2] - 1).astype(np.intp)

    def _lengths_in_bins(self, stops: Array) -> Array:
        """How much of the stretches from 0 to each stop lies in each bin."""
        bins, count, width = self._bins(stops), self._totals.shape[2], self.options.width
        beyond = len(stops) - np.cumsum(np.bincount(bins, minlength=count))
        return width * beyond + np.bincount(bins, stops - width * bins, count)

    def finish(self) -> Iterator[Rows]:
        if self._followed < (1 - MOST_MISSED) * self._present:
            log.warning(
                f"{1 - self._followed / self._present:.0%} of the heads leave their filament between frames, and the"
                " flux misses their travel; save frames more often"
            )
        for kind, name in enumerate(self._before.motors.species_names if self._before else ()):
            if self.options.species in (None, name):
                totals = self._totals[:, kind]
                density = ratio(totals[HEADS], totals[LENGTH])
                flux = ratio(totals[PATH], totals[EXPOSURE]) * (1 if self.options.end == "minus" else -1) + 0.0
                distance = (np.arange(len(flux)) + 0.5) * self.options.width
                columns = {"distance": distance, "density": density, "flux": flux, "speed": ratio(flux, density)}
                yield {"species": name, **columns}

    def plot(self, figure: Figure, table: Columns) -> None:
        stack = plots.panels(figure, 3)
        for axes, column in zip(stack, ("density", "flux", "speed"), strict=True):
            for name, rows in plots.groups(table, "species"):
                plots.line(axes, table["distance"][rows], table[column][rows], name)
            axes.set_ylabel(plots.label(self.columns[column]))
        plots.legend(stack[0])
        stack[-1].set_xlabel(plots.label(self.columns["distance"]))
