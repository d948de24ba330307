"""Keys for filaments that break by themselves, in any model."""

from __future__ import annotations

from math import inf, isfinite
from typing import Self

from pydantic import model_validator

from cyto_tools.scenario.assembly import FirstState
from cyto_tools.scenario.base import NonNegative, PositiveOrInfinite, Section, key

MOST_CHANCE = 0.01


def steps_between_cuts(chance_per_step: float) -> int:
    """Cuts cost much the same however many are made at once, so rare ones are drawn for several steps together.

    The intervals are powers of two, so that those of all species and types fall on the same steps.
    """
    return next((steps for steps in (16, 8, 4, 2) if steps * chance_per_step <= MOST_CHANCE), 1)


class Breaking(Section):
    """A filament does not break within assembly.min_length of an end."""

    rate: NonNegative = key(0.0, "1/(um s)", "Rate of breaking at random places, per length.")
    force: PositiveOrInfinite = key(inf, "pN", "A tension this large makes that rate e times higher.")
    max_tension: PositiveOrInfinite = key(inf, "pN", "A segment under more tension breaks at once, in its middle.")
    max_curvature: PositiveOrInfinite = key(inf, "1/um", "A joint that is bent more than this breaks at once.")
    minus_end: FirstState = key("default", "", "State of the new minus end, if not assembly.minus.start.")
    plus_end: FirstState = key("default", "", "State of the new plus end, if not assembly.plus.start.")

    @property
    def feels_tension(self) -> bool:
        return isfinite(self.force) or isfinite(self.max_tension)

    @property
    def feels_curvature(self) -> bool:
        return isfinite(self.max_curvature)

    @property
    def happens(self) -> bool:
        return bool(self.rate) or self.feels_tension or self.feels_curvature

    @model_validator(mode="after")
    def _has_a_rate_to_raise(self) -> Self:
        if isfinite(self.force) and not self.rate:
            raise ValueError("force needs a rate; max_tension breaks a filament without one")
        return self
