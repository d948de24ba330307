"""Walls that move, in any filament model: at a set velocity, or as pistons under a set force."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.scenario.space import Wall

UNBALANCED_SHARE = 1e-3
"""Against soft walls, a piston is placed when this share of the force that was unbalanced at first is left."""
FINEST, FIRST_STRIDE = 1e-8, 0.02
"""In um: how closely a piston is placed at best, and how far the search for its place goes at first."""
LONGEST_HOP = 0.05
"""In um. A longer one would throw a light piston through the objects."""
MOST_SWEEPS = 200

Poses = tuple[Array, Array]
AnyScenario = TypeVar("AnyScenario", RodsScenario, FibersScenario)


def any_moves(walls: Mapping[str, Wall]) -> bool:
    return any(wall.drag or any(wall.velocity) for wall in walls.values())


def with_walls_moved(scenario: AnyScenario, space: Space) -> AnyScenario:
    """With its walls where they now are, for placing new objects."""
    if not space.displacement.any():
        return scenario
    walls = {
        name: wall.model_copy(update={"center": tuple((wall.center + shift).tolist())})
        for (name, wall), shift in zip(scenario.walls.items(), space.displacement, strict=True)
    }
    return scenario.model_copy(update={"walls": walls})


def among_moved_walls(place: Callable[..., Poses], scenario: AnyScenario, space: Space) -> Callable[..., Poses]:
    """`place` with its first argument, the scenario, as the walls are at each call."""
    return lambda *arguments: place(with_walls_moved(scenario, space), *arguments)


@dataclass
class Piston:
    """In one step it travels `free_travel` + `mobility` x the force that objects put on it along `axis`."""

    name: str
    wall: int
    axis: Array
    mobility: float
    free_travel: float
    travel: float = 0.0

    def travel_under(self, force: float) -> float:
        return self.free_travel + self.mobility * force

    def unsettled(self) -> RunError:
        return RunError(
            f"the piston walls.{self.name} found no balance of forces within one step; try a larger drag for it, or a"
            " smaller time.step"
        )


class WallStep:
    """The walls' motion in one step. Objects meet the walls where the step leaves them, which makes it implicit."""

    def __init__(self, scenario: RodsScenario | FibersScenario, space: Space, step: int) -> None:
        self._displacement, self._start = space.displacement, space.displacement.copy()
        duration, medium = scenario.time.step, scenario.medium
        self.driven = duration * np.array([wall.velocity for wall in scenario.walls.values()])
        """How far each wall is moved by its velocity."""
        self.pistons = []
        for index, (name, wall) in enumerate(scenario.walls.items()):
            if wall.drag:
                mobility = duration / wall.drag
                travel = mobility * wall.force
                if medium.brownian and medium.kT:
                    random = np.random.default_rng([scenario.seed, step, zlib.crc32(name.encode())])
                    travel += math.sqrt(2 * medium.kT * mobility) * random.standard_normal()
                self.pistons.append(Piston(name, index, np.divide(wall.axis, math.hypot(*wall.axis)), mobility, travel))

    def rewind(self) -> None:
        self._displacement[:] = self._start

    def drive(self) -> None:
        np.add(self._start, self.driven, self._displacement)

    def place(self, piston: Piston, travel: float) -> None:
        piston.travel = travel
        self._displacement[piston.wall] = self._start[piston.wall] + travel * piston.axis

    def settle(self, attempt: Callable[[], Array]) -> None:
        """Move soft walls. `attempt` takes the objects' step anew, and returns the forces on the walls."""
        self.drive()
        forces = attempt()

        def excess(piston: Piston, travel: float) -> float:
            nonlocal forces
            if travel != piston.travel:
                self.place(piston, travel)
                forces = attempt()
            return piston.travel_under(float(forces[piston.wall, :3] @ piston.axis)) - travel

        first = [abs(excess(piston, 0.0)) / piston.mobility for piston in self.pistons]
        unbalanced = UNBALANCED_SHARE * max(first, default=0.0)
        for _ in range(MOST_SWEEPS):
            moved = [one for one in self.pistons if _balance(one, excess, max(FINEST, unbalanced * one.mobility))]
            if not moved or len(self.pistons) == 1:
                break
        else:
            raise moved[0].unsettled()
        # A wall's force jumps where a point first feels it. A piston caught there still takes the whole impulse.
        for piston in self.pistons:
            if abs(left := excess(piston, piston.travel)) > max(FINEST, unbalanced * piston.mobility):
                self.place(piston, piston.travel + min(LONGEST_HOP, max(-LONGEST_HOP, left)))


def _balance(piston: Piston, excess: Callable[[Piston, float], float], tolerance: float) -> bool:
    """Bring a piston to where its `excess`, which falls as it travels, is zero. Returns whether that moved it."""
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def left(travel: float) -> float:
        if travel not in known:
            found = excess(piston, travel)
            known[travel] = found if abs(found) > tolerance else 0.0
        return known[travel]

    start = near = far = piston.travel
    stride = FIRST_STRIDE
    while left(far) * left(start) > 0:
        if len(known) > MOST_SWEEPS:
            raise piston.unsettled()
        near, far, stride = far, far + min(stride, max(-stride, left(far))), 2 * stride
    root = brentq(left, near, far, xtol=FINEST, maxiter=1000) if left(far) else far
    excess(piston, root)  # the objects must be left as this place has them
    return abs(root - start) > 4 * FINEST
