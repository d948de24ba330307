"""Cutting the filament."""

from math import expm1, inf
from typing import Any

from cyto_tools.scenario.activities import Activity, HeadContext, PerHead
from cyto_tools.scenario.assembly import FirstState, state_code
from cyto_tools.scenario.base import NonNegative, PositiveOrInfinite, key
from cyto_tools.scenario.breaking import steps_between_cuts

DEFAULT = ("default", "default")


class SeverKeys(Activity):
    severing_rate: PerHead[NonNegative] = key((0.0, 0.0), "1/s", "Rate at which a bound head cuts, and lets go.")
    severing_width: PerHead[NonNegative] = key((0.0, 0.0), "um", "Length of filament that a cut removes.")
    severing_range: PerHead[PositiveOrInfinite] = key((inf, inf), "um", "A head cuts only this near the minus end.")
    severed_minus_end: PerHead[FirstState] = key(DEFAULT, "", "State of the new minus end, if not its type's start.")
    severed_plus_end: PerHead[FirstState] = key(DEFAULT, "", "State of the new plus end, if not its type's start.")

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        states = [state_code(end[head]) for end in (self.severed_minus_end, self.severed_plus_end)]
        chance = self.severing_rate[head] * context.time_step
        interval = steps_between_cuts(chance)
        return {
            "chance": -expm1(-chance * interval),
            "interval": interval,
            "range": self.severing_range[head],
            "event": {"length": self.severing_width[head], "state": states},
            "lets_go": context.lets_go,
        }
