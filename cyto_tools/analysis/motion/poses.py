"""What the measures of motion share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cyto_tools.analysis.core.polylines import centers, common_rows, end_to_end
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.space.vectors import ratio


class FramePoses(NamedTuple):
    """The little of a frame that must be kept to compare it with a later one."""

    time: float
    id: Array
    center: Array
    end_to_end: Array

    @classmethod
    def of(cls, snapshot: Snapshot) -> FramePoses:
        filaments = snapshot.filaments
        return cls(snapshot.time, filaments.id, centers(filaments), end_to_end(filaments))

    def displacements(self, later: FramePoses) -> tuple[Array, Array, Array]:
        """Of the filaments that exist at both times: their rows here and there, and how far their centres moved."""
        before, after = common_rows(self.id, later.id)
        return before, after, later.center[after] - self.center[before]


class RunningSlope:
    """Least-squares slopes against time, of all values added so far."""

    def __init__(self) -> None:
        self._count = 0
        self._mean_time = self._time_variance = 0.0
        self._mean: Array | float = 0.0
        self._covariance: Array | float = 0.0

    def add(self, time: float, value: Array | float) -> Array:
        self._count += 1
        offset = time - self._mean_time
        self._mean_time += offset / self._count
        self._mean = self._mean + (np.asarray(value) - self._mean) / self._count
        self._time_variance += offset * (time - self._mean_time)
        self._covariance = self._covariance + offset * (value - self._mean)
        return ratio(self._covariance, self._time_variance)
