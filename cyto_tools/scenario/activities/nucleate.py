"""Making new filaments."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from cyto_tools.scenario.activities import Activity, Chance, HeadContext, one_message
from cyto_tools.scenario.assembly import FirstState, state_code
from cyto_tools.scenario.base import NonNegative, Positive, PositiveOrInfinite, Section, Vector, key
from cyto_tools.scenario.junctions import Angle, FlagOrAuto, JunctionKeys

BranchAngle = Annotated[Angle | Literal["auto", "random"], one_message('an angle in radians, "auto" or "random"')]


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
    angle: BranchAngle = key(
        "auto",
        "rad",
        'While head A holds a mother, the angle from her axis or from `direction`. "random" is even from 0 to pi, and'
        ' "auto" the angle that the species holds, if any.',
    )
    reversed: Chance = key(0.0, "", "Share of the daughters whose angle counts from the opposite direction.")
    needs_mother: FlagOrAuto = key("auto", "", 'Only while head A holds a filament; "auto": if there is an angle.')
    near: str = key("", "", "Only within `range` of the surface of this wall, type of body or type of rod.")
    range: NonNegative = key(0.0, "um", "See `near`.")
    within: str = key("", "", "Only on the allowed side of this wall, which need not bound anything.")
    limit: PositiveOrInfinite = key(math.inf, "", "The rate is scaled by 1 - (filaments of that type) / limit.")
    released_end: Literal["unchanged", "static", "growing", "shrinking"] = key(
        "unchanged", "", "State that the held end takes when head B lets go."
    )
    delete_orphans: bool = key(False, "", "Delete the filament that head B holds as soon as head A holds none.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.near) != bool(self.range):
            raise ValueError("near and range go together: give the name of a surface, and a distance above 0")
        if self.hold == "none" and (self.released_end != "unchanged" or self.delete_orphans):
            raise ValueError("released_end and delete_orphans need an end to hold")
        return self


class NucleateKeys(Activity, JunctionKeys):
    nucleation: HeadNucleation = key(HeadNucleation, "", "New filaments made by head B, which may branch off another.")

    @model_validator(mode="after")
    def _names_what_it_makes(self) -> Self:
        if self.nucleation.rate and not self.nucleation.type:
            raise ValueError("nucleation.type must name the type of filament to make")
        if self.nucleation.reversed and not self.branches:
            raise ValueError("nucleation.reversed needs a nucleation.angle, or an angular_stiffness")
        return self

    @property
    def branches(self) -> bool:
        keys = self.nucleation
        return bool(keys.type) and (keys.angle != "auto" or self.angular_stiffness > 0)

    @property
    def spares_contacts(self) -> bool:
        if self.junction_collides == "auto":
            return self.branches
        return not self.junction_collides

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
        # The kernel's direction is away from the head, which is toward the minus end if it holds the other.
        held_angle = self.angle - math.pi * (keys.hold == "plus")
        return {
            "chance": -math.expm1(-keys.rate * context.time_step),
            "event": event,
            "branches": self.branches,
            "angle": {"auto": held_angle, "random": 0.0}[keys.angle] if isinstance(keys.angle, str) else keys.angle,
            "angle_spread": math.pi * (keys.angle == "random"),
            "reversed": keys.reversed,
            "side": not self.either_side,
            "needs_mother": self.branches if keys.needs_mother == "auto" else keys.needs_mother,
            "limited": math.isfinite(keys.limit),
        }
