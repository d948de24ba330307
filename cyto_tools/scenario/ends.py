"""What a scenario as a whole says of a filament type's ends."""

from __future__ import annotations

from collections.abc import Mapping

from cyto_tools.scenario.assembly import Assembly
from cyto_tools.scenario.motors import Species
from cyto_tools.scenario.space import Wall, bounding

MOST_SWITCHES = 1000
"""Of an end between capped and free, in one step."""


def moving_ends(name: str, assembly: Assembly, motors: Mapping[str, Species]) -> tuple[bool, bool]:
    """Whether the minus and the plus end of that type of filament can move, by themselves or by heads."""
    driven = {
        one.acts_at[head]
        for one in motors.values()
        for head in range(2)
        if (one.polymerase_speed[head] or one.depolymerase_speed[head]) and name in (one.binds_to[head] or (name,))
    }
    minus, plus = (bool(driven & {end, "both"}) for end in ("minus", "plus"))
    return minus or assembly.minus.moves, plus or assembly.plus.moves


def check_ends(place: str, assembly: Assembly, walls: Mapping[str, Wall], time_step: float) -> None:
    """For a scenario's validator."""
    if assembly.wall and assembly.wall not in walls:
        raise ValueError(f"{place}.assembly.wall must name one of the [walls]: {', '.join(walls) or 'none'}")
    if assembly.feels_place and not (assembly.wall or bounding(walls)):
        raise ValueError(f"{place}.assembly: catastrophe_outside and shrinks_outside need a wall to be outside of")
    for name, end in (("minus", assembly.minus), ("plus", assembly.plus)):
        if min(end.capping_rate, end.uncapping_rate) * time_step > MOST_SWITCHES:
            raise ValueError(
                f"{place}.assembly.{name} would be capped over {MOST_SWITCHES} times in a step; lower its rates"
            )
