"""Quantities gathered over the steps between two frames: means, maxima and time per phase."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from time import perf_counter

import numpy as np

from cyto_tools.frame import TENSOR, Array, Variable

AVERAGED_STEPS = {"averaged_steps": Variable("i8", "1", "steps since the previous frame")}
STRESSES = {
    "collision_stress": Variable("f8", "pN um-2", "mean stress of contacts, positive when pushing apart", TENSOR),
    "motor_stress": Variable("f8", "pN um-2", "mean stress of tethers and links, positive when pushing apart", TENSOR),
}


def phase_variables(phases: Iterable[str]) -> dict[str, Variable]:
    return {f"seconds_{phase}": Variable("f8", "s", f"mean wall time per step in phase {phase}") for phase in phases}


class Averages:
    """Running means rather than sums, so that a stored frame restores them exactly."""

    def __init__(self, stored: Mapping[str, Array], means: Iterable[str], maxima: Iterable[str] = ()) -> None:
        self._steps = int(stored["averaged_steps"])
        self._means = {name: np.array(stored[name], float)[()] for name in means}
        self._maxima = {name: float(stored[name]) for name in maxima}

    def add(self, step: Mapping[str, float | Array]) -> None:
        """Take in one step's value of every quantity."""
        self._steps += 1
        for name, mean in self._means.items():
            self._means[name] = mean + (step[name] - mean) / self._steps
        for name, largest in self._maxima.items():
            self._maxima[name] = max(largest, float(step[name]))

    def restart(self) -> None:
        self._steps = 0
        self._means = {name: np.zeros_like(mean)[()] for name, mean in self._means.items()}
        self._maxima = dict.fromkeys(self._maxima, 0.0)

    def values(self) -> dict[str, Array]:
        gathered = {"averaged_steps": self._steps, **self._means, **self._maxima}
        return {name: np.asarray(value) for name, value in gathered.items()}


class Stopwatch:
    """Wall time of one step, by phase."""

    def __init__(self, phases: Iterable[str]) -> None:
        self.seconds = {f"seconds_{phase}": 0.0 for phase in phases}
        self._last = perf_counter()

    def lap(self, phase: str) -> None:
        """Charge the time since the previous lap to that phase."""
        now = perf_counter()
        self.seconds[f"seconds_{phase}"] += now - self._last
        self._last = now
