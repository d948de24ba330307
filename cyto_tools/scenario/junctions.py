"""Keys of a crosslinker that holds an angle, and of motors that are kept to a wall."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field

from cyto_tools.scenario.activities import one_message
from cyto_tools.scenario.base import NonNegative, Section, key

Angle = Annotated[
    Annotated[float, Field(ge=-2 * math.pi, le=2 * math.pi)],
    one_message("an angle in radians, within one turn; 70 degrees is 1.22"),
]
FlagOrAuto = Annotated[bool | Literal["auto"], one_message('true, false or "auto"')]


class JunctionKeys(Section):
    angular_stiffness: NonNegative = key(
        0.0, "pN um/rad", "With both heads on filaments, a torque of this x sin(their angle - `angle`) acts on them."
    )
    angle: Angle = key(0.0, "rad", "Rest angle between the two filaments, each taken toward its plus end.")
    either_side: bool = key(True, "", "In a plane, whether it may lie either way, or only anticlockwise from A to B.")
    junction_collides: FlagOrAuto = key(
        "auto", "", 'Whether two filaments that it joins have contacts; "auto": unless it nucleates branches.'
    )


class MotorConfinement(Section):
    """A wall, which need not bound the system, that unbound motors are kept to."""

    wall: str = key("", "", "Name of the wall; empty for none.")
    mode: Literal["inside", "outside", "on"] = key(
        "inside", "", "Keep them on the wall's allowed side, on its other side, or on its surface."
    )
