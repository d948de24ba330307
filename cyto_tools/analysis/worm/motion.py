"""Many frames of a worm at once, and the positions, velocities and forces that follow from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core.measure import Measure, Rows
from cyto_tools.base.frame import PIECE_ROWS, Array
from cyto_tools.models.worm.layout import bends, chain_ends, midline, midpoints, tangents
from cyto_tools.space.vectors import dot

if TYPE_CHECKING:
    from cyto_tools.formats.source import Source


class WormMotion:
    """Arrays are indexed by frame, then by rod or joint, then by x and y. `motion[name]` is a stored value."""

    def __init__(self, source: Source, indices: Iterable[int]) -> None:
        frames = [source.frame(index) for index in indices]
        self.time = np.array([frame.time for frame in frames])
        self._values = {name: np.array([frame.values[name] for frame in frames]) for name in frames[0].values}
        self.rods: int = self["angle"].shape[1]

    def __getitem__(self, name: str) -> Array:
        return self._values[name]

    def per_rod(self, name: str) -> Array:
        """One rod's share of a quantity of the whole body, shaped to go with values per rod."""
        return self[name][:, None] / self.rods

    @cached_property
    def bends(self) -> Array:
        return bends(self["angle"])

    @cached_property
    def bend_rates(self) -> Array:
        return bends(self["spin"])

    @cached_property
    def tangents(self) -> Array:
        return tangents(self["angle"])

    @cached_property
    def normals(self) -> Array:
        return self.tangents[..., ::-1] * (-1, 1)

    @cached_property
    def midline(self) -> Array:
        return midline(self["center"], self["angle"], self["body_length"])

    @cached_property
    def rod_centers(self) -> Array:
        return midpoints(self.midline)

    @cached_property
    def rod_velocities(self) -> Array:
        swings = (self.per_rod("body_length") * self["spin"])[..., None] * self.normals
        return midpoints(chain_ends(self["velocity"], swings))

    @cached_property
    def gyration(self) -> Array:
        """A rod's moment of inertia per mass, which is also its drag on spin per drag sideways."""
        return self.per_rod("body_length") ** 2 / 12

    @cached_property
    def friction(self) -> Array:
        """The medium's force on each rod."""
        along = self.per_rod("tangential_drag") * dot(self.rod_velocities, self.tangents)
        across = self.per_rod("normal_drag") * dot(self.rod_velocities, self.normals)
        return -along[..., None] * self.tangents - across[..., None] * self.normals

    @cached_property
    def friction_torque(self) -> Array:
        return -self.per_rod("normal_drag") * self.gyration * self["spin"]

    @cached_property
    def muscle_torque(self) -> Array:
        """The paper's tau: on the rod ahead of each joint, anticlockwise."""
        stiffness, damping = self["joint_stiffness"][:, None], self["joint_damping"][:, None]
        return stiffness * (self["target"] - self.bends) - damping * self.bend_rates


class WormMeasure(Measure):
    """A measure whose rows depend on one frame each. It is given many frames at once, since they are small."""

    models = ("worm",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.first = WormMotion(self.source, [0])
        """The run's first frame, from which totals count, whichever frames are chosen."""
        self._waiting: list[int] = []

    def rows(self, motion: WormMotion) -> Rows:
        raise NotImplementedError

    def frame(self, index: int) -> Iterator[Rows]:
        self._waiting.append(index)
        if len(self._waiting) * self.first.rods >= PIECE_ROWS or index == self.frames[-1]:
            motion, self._waiting = WormMotion(self.source, self._waiting), []
            yield self.rows(motion)
