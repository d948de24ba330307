"""Quantities gathered over the steps between two frames: means, maxima and time per phase."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from cyto_tools.base.frame import TENSOR, Array, Variable
from cyto_tools.pyx.core.averages import Stopwatch as Stopwatch
from cyto_tools.pyx.core.averages import update

AVERAGED_STEPS = {"averaged_steps": Variable("i8", "1", "steps since the previous frame")}
STRESSES = {
    "collision_stress": Variable("f8", "pN um-2", "mean stress of contacts, positive when pushing apart", TENSOR),
    "motor_stress": Variable("f8", "pN um-2", "mean stress of tethers and links, positive when pushing apart", TENSOR),
    "carried_stress": Variable(
        "f8", "pN um-2", "mean of the rest, which filaments and bodies carry", TENSOR, default=0
    ),
    "carried_share": Variable("f8", "1", "share of the steps that carried_stress and walls' forces cover", default=0),
}


def has_whole_stress(values: Mapping[str, Array]) -> bool:
    """False for steps by another program, or by a release that stored no carried stress and no forces on walls."""
    return bool(values.get("averaged_steps", 1) == 0 or values.get("carried_share", 0) == 1)


def phase_variables(phases: Iterable[str]) -> dict[str, Variable]:
    return {f"seconds_{phase}": Variable("f8", "s", f"mean wall time per step in phase {phase}") for phase in phases}


class Averages:
    """Running means rather than sums, so that a stored frame restores them exactly."""

    def __init__(self, stored: Mapping[str, Array], means: Collection[str], maxima: Collection[str] = ()) -> None:
        self._steps, self._names, self._means = int(stored["averaged_steps"]), [*means, *maxima], len(means)
        self._shapes = [np.shape(stored[name]) for name in self._names]
        self._sizes = np.array([np.size(stored[name]) for name in self._names], np.intp)
        self._values = np.concatenate([np.ravel(stored[name]) for name in self._names], dtype=float)
        stops = np.cumsum(self._sizes).tolist()
        places = zip(self._names, [0, *stops], stops, self._shapes, strict=False)
        self.current = {name: self._values[start:stop].reshape(shape) for name, start, stop, shape in places}
        """Views, which change with each step."""
        self._windows: list[Averages] = []

    @property
    def steps(self) -> int:
        return self._steps

    def window(self, stored: Mapping[str, Array]) -> Averages:
        """The same quantities over another interval. It gets each step, and is restarted on its own.

        What `stored` lacks, or has in another shape, starts from these averages.
        """
        start = self.values()
        start |= {name: stored[name] for name in start.keys() & stored if np.shape(stored[name]) == start[name].shape}
        self._windows.append(Averages(start, self._names[: self._means], self._names[self._means :]))
        return self._windows[-1]

    def add(self, step: Mapping[str, float | Array]) -> None:
        """Take in one step's value of every quantity."""
        self._steps += 1
        update(self._values, self._names, self._sizes, self._means, step, self._steps)
        for window in self._windows:
            window.add(step)

    def restart(self) -> None:
        self._steps, self._values[:] = 0, 0

    def values(self) -> dict[str, Array]:
        return {"averaged_steps": np.asarray(self._steps), **{name: one.copy() for name, one in self.current.items()}}
