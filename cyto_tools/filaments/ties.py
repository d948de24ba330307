"""Links and traps as the lines that pictures show, for either model."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.snapshot import Ties
from cyto_tools.filaments.anchors import Anchored, site_link_types
from cyto_tools.space.periodic import UnitCell


def link_lines(scenario: Anchored, tilt: float, links: Columns, ends: Array, filament: Array) -> Ties:
    """`ends` (n, 2, 3) are the places held, unwrapped, and `filament` has the id of the first one's, or -1."""
    cell, wraps = UnitCell.of(scenario.box, tilt), site_link_types(scenario)["wraps"] > 0
    wraps |= np.array([not link.first.on for link in scenario.links.values()], bool)
    nearest = cell.images(ends[:, 1] - ends[:, 0]) * wraps[links["type"], None]
    ends[:, 1] -= cell.shift(np.where(links["has_image"][:, None], links["image"], nearest))
    return Ties(links["type"], (*scenario.links, *scenario.traps), np.zeros(len(ends), bool), filament, ends)


def with_traps(scenario: Anchored, traps: Columns, held: Array, filament: Array, *links: Ties) -> Ties:
    """`held` is where each trap's point is. A trap that has let go is left out."""
    holds = np.array([trap.stiffness > 0 for trap in scenario.traps.values()], bool)[traps["type"]]
    return Ties(
        np.concatenate([*(part.type for part in links), len(scenario.links) + traps["type"][holds]]),
        (*scenario.links, *scenario.traps),
        np.concatenate([*(part.is_trap for part in links), holds[holds]]),
        np.concatenate([*(part.filament for part in links), filament[holds]]),
        np.concatenate([*(part.ends for part in links), np.stack([held, traps["position"]], axis=1)[holds]]),
    )
