"""What acts on filaments' ends besides their own laws: the heads near them, and the place that they are in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.records import records
from cyto_tools.pyx.assembly.ends import INFLUENCES
from cyto_tools.pyx.assembly.tips import FAR, REGULATOR, UNIT, tally_heads
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.activities import ENDS
from cyto_tools.scenario.motors import Species
from cyto_tools.scenario.space import WallChoice

if TYPE_CHECKING:
    from cyto_tools.filaments.making import FilamentTypes
    from cyto_tools.scenario.fibers import FibersScenario
    from cyto_tools.scenario.rods import RodsScenario

SUMMED = ("caps", "polymerase_speed", "depolymerase_speed")


class OverRanks(Protocol):
    """Combines, in place, arrays with a row per filament over the ranks that hold each."""

    def sum(self, values: Array) -> Array: ...
    def largest(self, values: Array) -> Array: ...


class Tips:
    """Holds no state: all follows from where the heads and the ends are when a step of growth begins."""

    def __init__(self, scenario: RodsScenario | FibersScenario, types: FilamentTypes, space: Space) -> None:
        self._seed, self._space = scenario.seed, space
        self._regulators = _regulators(scenario.motors)
        self.has_heads = bool((self._regulators["caps"] | self._regulators["acts_at"]).any())
        """Whether any head acts on ends."""
        self._changes_speeds = any(self._regulators[name].any() for name in SUMMED)
        self._walls: dict[int, Array] = {}
        for index, assembly in enumerate(kind.assembly for kind in types.values()):
            if assembly.feels_place:
                for wall, _ in WallChoice(wall=assembly.wall).among(scenario.walls):
                    self._walls.setdefault(wall, np.zeros(len(types), bool))[index] = True

    def influences(
        self,
        step: int,
        motors: Columns,
        filaments: Columns,
        points: Callable[[], Array],
        is_end: Array | None = None,
        ranks: OverRanks | None = None,
    ) -> Array | None:
        """(filaments, 2, INFLUENCES) as `step_ends` takes them, or None if there can be none.

        `points` gives the positions (filaments, 2, 3) of the ends, and `is_end` says which of them are no joints.
        """
        if not (self.has_heads or self._walls):
            return None
        result = np.zeros((len(filaments["id"]), 2, INFLUENCES))
        if self.has_heads:
            tips = None if is_end is None else is_end.view(np.uint8)
            sums, rescuer = tally_heads(
                self._regulators, motors, filaments["origin"], filaments["length"], tips, self._seed, step
            )
            if ranks:
                ranks.sum(sums.reshape(-1, 6))
                ranks.largest(rescuer)
            if self._changes_speeds:
                result[..., :3] = sums * UNIT
            if np.count_nonzero(rescuer):
                result[..., 3] = (rescuer > 0) * (1 + (int(FAR / UNIT) - rescuer) * UNIT)
        if self._walls:
            ends = points().reshape(-1, 3)
            for wall, types in self._walls.items():
                is_outside = self._space.clearances(wall, ends)[0].reshape(-1, 2) < 0
                result[..., 4] += is_outside & types[filaments["type"], None]
        return result


def _regulators(motors: Mapping[str, Species]) -> Array:
    rows = [
        {name: getattr(one, name)[head] for name in REGULATOR.names or () if name != "is_anchored"}
        | {
            "caps": ENDS.index(one.caps[head]),
            "acts_at": ENDS.index(one.acts_at[head]) * one.regulates(head),
            "is_anchored": one.kind in ("anchored", "on-body"),
        }
        for one in motors.values()
        for head in range(2)
    ]
    return records(REGULATOR, rows).reshape(-1, 2)
