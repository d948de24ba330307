"""Keeping to an end of the filament."""

from math import inf, isfinite
from typing import Any, Self

from pydantic import model_validator

from cyto_tools.scenario.activities import ENDS, Activity, Ends, HeadContext, PerHead
from cyto_tools.scenario.base import PositiveOrInfinite, key


class TrackKeys(Activity):
    track_end: PerHead[Ends] = key(("none", "none"), "", 'Range law: the end a head keeps to; "both" is the nearer.')
    track_range: PerHead[PositiveOrInfinite] = key((inf, inf), "um", "Range law: how near it must come to that end.")

    @model_validator(mode="after")
    def _has_an_end_to_track(self) -> Self:
        if any(isfinite(reach) and end == "none" for reach, end in zip(self.track_range, self.track_end, strict=True)):
            raise ValueError("track_range needs a track_end")
        return self

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        return {"ends": ENDS.index(self.track_end[head]), "range": self.track_range[head]}
