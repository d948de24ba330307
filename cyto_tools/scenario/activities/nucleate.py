"""Making new filaments."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from cyto_tools.scenario.activities import Activity, HeadContext
from cyto_tools.scenario.assembly import FirstState, state_code
from cyto_tools.scenario.base import NonNegative, Positive, Section, Vector, key


class HeadNucleation(Section):
    """Head B makes a new filament while it holds none."""

    rate: NonNegative = key(0.0, "1/s", "How often; 0 for never.")
    type: str = key("", "", "Name of the type of filament made.")
    length: Positive = key(0.05, "um", "Its first length.")
    hold: Literal["minus", "plus", "none"] = key("minus", "", "The end by which the head holds it.")
    direction: Vector = key((0.0, 0.0, 0.0), "", "Its direction away from the head; zero for a random one.")
    outward: bool = key(False, "", "On a body, point it away from the centre of the nearest ball instead.")
    plus_end: FirstState = key("default", "", "First state of its plus end, if not assembly.plus.start.")
    minus_end: FirstState = key("default", "", "First state of its minus end, if not assembly.minus.start.")


class NucleateKeys(Activity):
    nucleation: HeadNucleation = key(HeadNucleation, "", "New filaments made by head B (fibers only).")

    @model_validator(mode="after")
    def _names_what_it_makes(self) -> Self:
        if self.nucleation.rate and not self.nucleation.type:
            raise ValueError("nucleation.type must name the type of filament to make")
        return self

    def named_types(self) -> dict[str, str]:
        return {"nucleation.type": self.nucleation.type}

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        keys = self.nucleation
        if head == 0 or not keys.rate:
            return {}
        event = {
            "type": context.type_index.get(keys.type, -1),
            "length": keys.length,
            "direction": keys.direction,
            "outward": keys.outward,
            "end": ("minus", "plus", "none").index(keys.hold),
            "state": [state_code(state) for state in (keys.minus_end, keys.plus_end)],
        }
        return {"chance": -math.expm1(-keys.rate * context.time_step), "event": event}
