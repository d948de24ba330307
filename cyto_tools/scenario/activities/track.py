"""Keeping to an end of the filament."""

from typing import Any

from cyto_tools.scenario.activities import ENDS, Activity, Ends, HeadContext, PerHead
from cyto_tools.scenario.base import key


class TrackKeys(Activity):
    track_end: PerHead[Ends] = key(("none", "none"), "", 'Range law: the end a head keeps to; "both" is the nearer.')

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        return {"ends": ENDS.index(self.track_end[head])}
