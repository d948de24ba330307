"""Keys for what heads do to filaments' ends, and for which ends they bind."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from cyto_tools.scenario.activities import Chance, Ends, PerHead
from cyto_tools.scenario.base import NonNegative, Section, key

Speed = Annotated[float, Field(ge=0, le=1000)]


class RegulatorKeys(Section):
    end_range: PerHead[NonNegative] = key((0.0, 0.0), "um", "How near an end a head must be to count as at it.")
    bind_only_growing_end: PerHead[bool] = key((False, False), "", "Range law: bind_only_end takes only growing ends.")
    bind_only_free_end: PerHead[bool] = key(
        (False, False), "", "Range law: bind_only_end takes only ends with no head within end_range."
    )
    caps: PerHead[Ends] = key(("none", "none"), "", "Ends that stand still while a head is within end_range of them.")
    polymerase_speed: PerHead[Speed] = key(
        (0.0, 0.0), "um/s", "What each head within end_range of a growing end adds to its growing_speed."
    )
    depolymerase_speed: PerHead[Speed] = key(
        (0.0, 0.0), "um/s", "Speed at which each head within end_range of an uncapped end shortens it."
    )
    rescue_chance: PerHead[Chance] = key((0.0, 0.0), "", "Chance that a shrinking end stops at the head, and grows.")
    rescues_alone: PerHead[bool] = key((True, True), "", "Whether a head also rescues while its tether is free.")
    acts_at: PerHead[Ends] = key(("both", "both"), "", "The ends that a polymerase, depolymerase or rescuer acts on.")

    @model_validator(mode="after")
    def _acts_somewhere(self) -> Self:
        for head in range(2):
            if self.acts_at[head] == "none" and self.regulates(head):
                raise ValueError('acts_at = "none" leaves a polymerase, depolymerase or rescuer no end to act on')
            if (self.bind_only_growing_end[head] or self.bind_only_free_end[head]) and not self._keeps_to_ends(head):
                raise ValueError("bind_only_growing_end and bind_only_free_end need bind_only_end")
        return self

    def _keeps_to_ends(self, head: int) -> bool:
        return bool(dict(self)["bind_only_end"][head] != "none")

    def regulates(self, head: int) -> bool:
        return bool(self.polymerase_speed[head] or self.depolymerase_speed[head] or self.rescue_chance[head])
