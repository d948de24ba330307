"""Letting go by a catch bond's second pathway, and at another rate at the ends."""

from math import inf
from typing import Any, Self

from pydantic import model_validator

from cyto_tools.scenario.activities import Activity, HeadContext, NonNegativeOrSame, PerHead, or_else
from cyto_tools.scenario.base import NonNegative, PositiveOrInfinite, key

ROUNDING = 1e-8


class DetachKeys(Activity):
    catch_off_rate: PerHead[NonNegative] = key((0.0, 0.0), "1/s", "Catch bond: a further unbinding rate without load.")
    catch_force: PerHead[PositiveOrInfinite] = key((inf, inf), "pN", "Force that makes catch_off_rate e times slower.")
    minus_end_off_rate: PerHead[NonNegativeOrSame] = key(
        ("same", "same"), "1/s", "Unbinding rate without load at the minus end, or within end_range of it."
    )
    plus_end_off_rate: PerHead[NonNegativeOrSame] = key(("same", "same"), "1/s", "That, at the plus end.")

    @model_validator(mode="after")
    def _has_a_whole_catch_bond(self) -> Self:
        if any(self.catch_off_rate) != (min(self.catch_force) < inf):
            raise ValueError("a catch bond needs both catch_off_rate and catch_force")
        return self

    def end_off_rates(self, head: int) -> tuple[float, float]:
        """At the minus and the plus end; -1 where there is none."""
        return or_else(self.minus_end_off_rate[head], -1), or_else(self.plus_end_off_rate[head], -1)

    def per_step(self: Any, head: int, context: HeadContext) -> dict[str, Any]:
        if not context.lets_go:
            return {}
        catch, at_ends = self.catch_off_rate[head], self.end_off_rates(head)
        speeds = (or_else(speed[head], 0) for speed in (self.speed, self.single_speed, self.antiparallel_speed))
        stride = self.step_size[head] or self.lattice[head]
        last_move = stride - ROUNDING if stride else max(map(abs, speeds)) * context.time_step + ROUNDING
        return {
            "catch_share": catch and catch / (catch + or_else(self.bridge_off_rate[head], self.off_rate[head])),
            "inverse_catch_force": 1 / self.catch_force[head],
            "ends": sum(1 << end for end, rate in enumerate(at_ends) if rate >= 0),
            "end_off": [max(rate, 0) * context.time_step for rate in at_ends],
            "end_zone": max(self.end_range[head], last_move),
        }
