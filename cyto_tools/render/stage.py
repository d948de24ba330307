"""Which part of space is shown: the periodic cell, and the slabs through it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from cyto_tools.analysis.core.polylines import centers, images_under, sums
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.formats.source import Source
from cyto_tools.render.capsules import Capsules, cut
from cyto_tools.render.options import RenderOptions
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.state import tilt_in, walls_in

FARTHEST = 1e5
"""In periods from the origin. Only a run that blew up goes farther, and cutting it would fill the memory."""


def box_of(scenario: Scenario) -> Box:
    return scenario.box  # type: ignore[attr-defined]


def stages_of(source: Source, frames: Sequence[int], options: RenderOptions, default_mode: str) -> dict[int, Stage]:
    """Frames share a stage unless the walls or the box's tilt change between them."""
    schedule = Schedule(source.scenario) if source.scenario.changes else None
    stage = cache(lambda box, tilt, walls: Stage(box, tilt, walls, options, default_mode))
    stages = {}
    for index in frames:
        frame = source.frame(index)
        # A frame was made by the step before it.
        scenario = schedule.scenario_at(max(frame.step - 1, 0)) if schedule else source.scenario
        walls = walls_in(frame, scenario.walls)  # type: ignore[attr-defined]
        stages[index] = stage(box_of(scenario), tilt_in(frame.values), tuple(walls.values()))
    return stages


class Stage:
    def __init__(self, box: Box, tilt: float, walls: Sequence[Wall], options: RenderOptions, default_mode: str) -> None:
        self.box, self.walls = box, walls
        self.planar, self.mode = box.planar, options.periodic or default_mode
        self.cell = np.array([box.low, box.high])
        self.unit_cell = UnitCell.of(box, tilt)
        self.period = self.unit_cell.period
        if box.planar:
            self.cell[:, 2] = self.cell[:, 2].mean()
        if options.center is not None:
            self.cell += np.where(self.period, options.center - self.cell.mean(axis=0), 0)
        self.slabs = np.array([[-np.inf] * 3, [np.inf] * 3])
        for slab in options.slab:
            self.slabs[:, slab.axis] = slab.low, slab.high
            # A slab may straddle a periodic face.
            straddles = slab.low < self.cell[0, slab.axis] or slab.high > self.cell[1, slab.axis]
            if straddles and slab.high - slab.low <= self.period[slab.axis]:
                self.cell[:, slab.axis] += (slab.low + slab.high) / 2 - self.cell[:, slab.axis].mean()

    @property
    def open_axes(self) -> int:
        return int(np.sum(self.period[: 2 if self.planar else 3] == 0))

    @property
    def needs_box(self) -> bool:
        """An open side means nothing, and an enclosing wall says more."""
        return self.open_axes < 2 and not any(wall.side == "inside" and wall.shape != "plane" for wall in self.walls)

    @property
    def holds_everything(self) -> bool:
        return self.mode == "cut" and not self.open_axes

    def arranged(self, snapshot: Snapshot) -> Snapshot:
        """With whatever is not to be cut moved to the periodic image in which it is shown."""
        self._check(snapshot)
        if not self.period.any():
            return snapshot
        bodies = snapshot.bodies
        if bodies is not None and self.mode != "unwrapped":
            shift = self._into_cell(bodies.points[bodies.first_point[:-1]])
            bodies = replace(bodies, points=bodies.points + np.repeat(shift, np.diff(bodies.first_point), axis=0))
        snapshot = replace(snapshot, bodies=bodies)
        return snapshot if self.mode == "cut" else self._with_whole_filaments(snapshot)

    def seen(self, shapes: Capsules, uncut: bool = False) -> Capsules:
        """What is seen of the shapes of an arranged snapshot."""
        if uncut or self.mode != "cut":
            return cut(shapes, self.slabs)
        return cut(shapes, self.slabs, self.cell[0], self.unit_cell)

    def within_slabs(self, bounds: Array) -> Array:
        return np.clip(bounds, self.slabs[0], self.slabs[1])

    def _with_whole_filaments(self, snapshot: Snapshot) -> Snapshot:
        filaments, motors, ties = snapshot.filaments, snapshot.motors, snapshot.ties
        if self.mode == "whole":
            center = centers(filaments)
            chain = np.arange(len(center)) if filaments.chain is None else filaments.chain
            _, chain, counts = np.unique(chain, return_inverse=True, return_counts=True)
            shift = self._into_cell(sums(chain, center, len(counts)) / counts[:, None])[chain]
            points = filaments.points + np.repeat(shift, np.diff(filaments.first_point), axis=0)
            filaments = replace(filaments, points=points)
            if ties is not None:  # a tie goes with the filament at its first end
                moved, is_held = self._into_cell(ties.ends[:, 0]), ties.filament >= 0
                moved[is_held] = shift[np.searchsorted(filaments.id, ties.filament[is_held])]
                ties = replace(ties, ends=ties.ends + moved[:, None])
        if motors is not None:
            heads = motors.head_position
            shift = self._into_cell(heads[:, 0]) * (self.mode == "whole")
            bound = np.flatnonzero(motors.filament.max(axis=1) >= 0)
            head = (motors.filament[bound, 0] < 0).astype(int)  # a motor goes with the first filament that it holds
            held = motors.filament[bound, head]
            shift[bound] = -self.unit_cell.shift(images_under(filaments, self.unit_cell, held, heads[bound, head]))
            motors = replace(motors, head_position=heads + shift[:, None])
        return replace(snapshot, filaments=filaments, motors=motors, ties=ties)

    def _into_cell(self, points: Array) -> Array:
        return self.unit_cell.into_box(points, self.cell[0])

    def _check(self, snapshot: Snapshot) -> None:
        farthest = FARTHEST * self.period.max() if self.period.any() else 1e30
        positions = [snapshot.filaments.points]
        positions += [] if snapshot.motors is None else [snapshot.motors.head_position]
        positions += [] if snapshot.bodies is None else [snapshot.bodies.points]
        if not all(-farthest < points.min(initial=0) <= points.max(initial=0) < farthest for points in positions):
            raise InputError(f"the frame at {snapshot.time:g} s holds positions that are not finite, or absurdly far")
