"""Which parts of a running simulation must take up a ramped key. A key that is not listed opens the model anew.

A part is given the whole scenario, and must then be bit for bit what opening would have made. It need not mind what
a zero switches off: the loop opens the model anew whenever a number leaves or reaches zero.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from cyto_tools.pyx.assembly.tips import REGULATOR
from cyto_tools.scenario.keys import KeyPath

_TYPE = r"(rods|fibers|bodies)/[^/]*"
_PARTS = {
    r"flow|medium/viscosity": {"objects"},
    r"medium/kT": {"objects", "springs", "motors"},
    rf"{_TYPE}/(force|torque|force_per_length|axial_force|minus_force|plus_force|viscosity)": {"objects"},
    rf"{_TYPE}/rigidity": {"objects", "springs"},
    rf"{_TYPE}/(assembly/(plus|minus)|breaking)": {"ends"},
    rf"{_TYPE}/(confine/\d+|aster)/stiffness|sterics": {"springs"},
    r"(traps|links)/[^/]*/(stiffness|rest_length|rigidity|persistence_length)|traps/[^/]*/velocity": {"springs"},
    rf"motors/[^/]*/({'|'.join(REGULATOR.names or ())})": {"motors", "ends"},
    r"motors/[^/]*/(?!top_up|lattice|lanes|footprint|site_shift|nucleation|ang)\w+": {"motors"},
    r"walls/[^/]*/(center|radius|size|length|axis)": {"walls", "nucleation"},
    r"walls/[^/]*/(velocity|force|drag)": set[str](),
    r"nucleation/[^/]*/rate": {"nucleation"},
    r"events|box/shear_\w+": set[str](),
}


def parts_for(paths: Iterable[KeyPath]) -> set[str] | None:
    """None unless all those keys can change in place."""
    parts: set[str] = set()
    for path in paths:
        if (own := _parts_for(path)) is None:
            return None
        parts |= own
    return parts


@cache
def _parts_for(path: KeyPath) -> set[str] | None:
    name = "/".join(part.replace("/", "_") for part in path)
    return next((parts for pattern, parts in _PARTS.items() if re.match(f"({pattern})(/|$)", name)), None)
