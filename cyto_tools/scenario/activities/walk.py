"""Walking along the filament, slowed by load."""

from math import inf
from typing import Any, Self

from pydantic import model_validator

from cyto_tools.scenario.activities import Activity, Chance, HeadContext, NumberOrSame, PerHead, or_else
from cyto_tools.scenario.base import NonNegative, PositiveOrInfinite, key


class WalkKeys(Activity):
    speed: PerHead[float] = key((0.0, 0.0), "um/s", "Unloaded speed, positive toward the plus end (v_m).")
    single_speed: PerHead[NumberOrSame] = key(("same", "same"), "um/s", "Speed while the other head is free (v_S).")
    antiparallel_speed: PerHead[NumberOrSame] = key(("same", "same"), "um/s", "Speed between antiparallel filaments.")
    stall_force: PerHead[PositiveOrInfinite] = key((inf, inf), "pN", "Load that stops a head.")
    step_size: PerHead[NonNegative] = key((0.0, 0.0), "um", "Length of random, discrete steps; 0 moves smoothly.")
    step_unbinding: PerHead[Chance] = key((0.0, 0.0), "", "Chance of letting go at each discrete step.")
    limit_speed: PerHead[bool] = key((True, True), "", "Range law: stay between 0 and twice the unloaded speed.")

    @model_validator(mode="after")
    def _has_steps_to_let_go_at(self) -> Self:
        if any(chance and not size for chance, size in zip(self.step_unbinding, self.step_size, strict=True)):
            raise ValueError("step_unbinding needs a step_size")
        return self

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        speeds = (self.single_speed[head], self.speed[head], self.antiparallel_speed[head])
        slowest = 0 if self.step_size[head] else -inf  # a rate of stepping cannot be negative
        return {
            "travel": [or_else(speed, self.speed[head]) * context.time_step for speed in speeds],
            "inverse_stall": 1 / self.stall_force[head],
            "speed_limits": (0, 1 if context.by_energy else 2) if self.limit_speed[head] else (slowest, inf),
            "step_size": self.step_size[head],
            "step_unbinding": context.lets_go * self.step_unbinding[head],
        }
