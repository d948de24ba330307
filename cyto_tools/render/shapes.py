"""A snapshot's filaments, motors and bodies as capsules on the stage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.analysis.core.polylines import segments
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Motors, Snapshot
from cyto_tools.render.capsules import Capsules, capsules, joined
from cyto_tools.render.stage import Stage


def shown_motors(motors: Motors | None, which: str) -> Motors | None:
    if motors is None or which == "none":
        return None
    if which == "all":
        return motors
    if which == "linking":
        rows = np.flatnonzero(motors.attached[:, 0] & motors.attached[:, 1])
    else:
        rows = np.flatnonzero((motors.filament[:, 0] >= 0) | (motors.filament[:, 1] >= 0))
    columns = ("id", "species", "filament", "attached", "head_position", "force")
    return replace(motors, **{name: getattr(motors, name).take(rows, axis=0) for name in columns})


class Shapes:
    def __init__(self, snapshot: Snapshot, stage: Stage, which_motors: str) -> None:
        self.snapshot, self.stage = stage.arranged(snapshot), stage
        self.segments = segments(self.snapshot.filaments)
        self.motors = shown_motors(self.snapshot.motors, which_motors)

    def everything(self) -> Capsules:
        """At their true size and without colour, to be measured."""
        return joined([self.filaments(0.0), self.tethers(0.0), self.ties(0.0), self.bodies(0.0, 0.0)])

    def filaments(self, tones: ArrayLike) -> Capsules:
        row, start, vector = self.segments
        return self.stage.seen(capsules(start, start + vector, self.snapshot.filaments.radius[row], tones))

    def tethers(self, tones: ArrayLike) -> Capsules:
        """Of radius zero. `tones` is one value, or one for each motor shown."""
        heads = np.empty((0, 2, 3)) if self.motors is None else self.motors.head_position
        return self.stage.seen(capsules(heads[:, 0], heads[:, 1], 0.0, tones))

    def heads(self, tones: Array) -> Capsules:
        """A ball of radius zero for each head that holds a filament. Other heads show as the ends of tethers."""
        if self.motors is None:
            return joined([])
        heads = np.flatnonzero(self.motors.filament >= 0)
        points = self.motors.head_position.reshape(-1, 3).take(heads, axis=0)
        return self.stage.seen(capsules(points, points, 0.0, tones[heads // 2]))

    def caps(self, tone: float) -> Capsules:
        """A ball of its filament's radius on each capped end."""
        filaments = self.snapshot.filaments
        if filaments.capped is None:
            return joined([])
        row, end = np.nonzero(filaments.capped)
        points = filaments.points[filaments.first_point[row + end] - end]
        return self.stage.seen(capsules(points, points, filaments.radius[row], tone))

    def ties(self, tones: ArrayLike) -> Capsules:
        """Links and traps, of radius zero. `tones` is one value, or one for each."""
        ends = np.empty((0, 2, 3)) if self.snapshot.ties is None else self.snapshot.ties.ends
        return self.stage.seen(capsules(ends[:, 0], ends[:, 1], 0.0, tones))

    def traps(self, tones: Array) -> Capsules:
        """A ball of radius zero at each trap's centre. `tones` has one for each tie."""
        if (ties := self.snapshot.ties) is None:
            return joined([])
        points = ties.ends[ties.is_trap, 1]
        return self.stage.seen(capsules(points, points, 0.0, tones[ties.is_trap]))

    def bodies(self, ball_tones: ArrayLike, point_tone: float) -> Capsules:
        """`ball_tones` is one value, or one for each body. A bare point is a ball of radius zero."""
        bodies = self.snapshot.bodies
        if bodies is None:
            return joined([])
        tones = np.repeat(np.broadcast_to(ball_tones, len(bodies.id)), np.diff(bodies.first_point))
        tones = np.where(bodies.point_radius > 0, tones, point_tone)
        return self.stage.seen(capsules(bodies.points, bodies.points, bodies.point_radius, tones), uncut=True)
