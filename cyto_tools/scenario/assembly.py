"""Keys for the growth and shrinkage of filaments, in any model."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from cyto_tools.pyx.assembly.ends import STATES
from cyto_tools.scenario.base import NonNegative, Positive, PositiveOrInfinite, Section, key

INFINITY = float("inf")

EndState = Literal["static", "growing", "shrinking", "capped"]
FirstState = Literal["default", EndState]


def state_code(state: FirstState) -> int:
    """As events take it."""
    return -1 if state == "default" else STATES[state]


class EndAssembly(Section):
    """How one end assembles. With no catastrophe and no rescue it stays in its first state: steady growth."""

    start: EndState = key("growing", "", "State of this end in a new filament.")
    growing_speed: NonNegative = key(0.0, "um/s", "Speed of addition, without load and with the whole pool free.")
    growing_off_speed: NonNegative = key(0.0, "um/s", "Speed of loss while growing, whatever the load and the pool.")
    growing_force: PositiveOrInfinite = key(INFINITY, "pN", "An opposing axial force this large slows addition e-fold.")
    shrinking_speed: NonNegative = key(0.0, "um/s", "Speed of loss while shrinking.")
    shrinking_force: PositiveOrInfinite = key(INFINITY, "pN", "A pull this large slows shrinkage e-fold.")
    push_speeds_shrinking: bool = key(False, "", "A push of shrinking_force also speeds shrinkage e-fold.")
    catastrophe_rate: NonNegative = key(0.0, "1/s", "Rate of switching to shrinkage, at full speed.")
    stalled_catastrophe_rate: NonNegative = key(
        0.0, "1/s", "That rate at zero speed; the mean time to catastrophe is linear in between. 0: no dependence."
    )
    rescue_rate: NonNegative = key(0.0, "1/s", "Rate of switching back to growth.")
    rebirth_rate: NonNegative = key(0.0, "1/s", "Rate at which this end starts to grow while it is static.")
    hydrolysis_rate: NonNegative = key(
        0.0,
        "1/s",
        "If set, the end grows by random units, and shrinks once its last two have both hydrolysed (Brun et al. 2009).",
    )
    capping_rate: NonNegative = key(0.0, "1/s", "Rate at which a cap stops this end, whatever its state.")
    uncapping_rate: NonNegative = key(0.0, "1/s", "Rate at which it loses its cap, and goes on as before, or grows.")
    catastrophe_outside: NonNegative = key(1.0, "", "Factor on the catastrophe rate while this end is beyond `wall`.")
    catastrophe_length: NonNegative = key(0.0, "um", "If set, the catastrophe rate is multiplied by length / this.")
    shrinks_outside: bool = key(False, "", "Beyond `wall`, lose length at shrinking_speed, and keep the state.")
    max_depolymerase_speed: PositiveOrInfinite = key(
        INFINITY, "um/s", "Heads whose depolymerase_speed adds up to v shorten this end at this x tanh(v / this)."
    )

    @property
    def moves(self) -> bool:
        return bool(self.growing_speed or self.growing_off_speed or self.shrinking_speed)

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        if self.hydrolysis_rate and (self.catastrophe_rate or self.stalled_catastrophe_rate):
            raise ValueError("give hydrolysis_rate or catastrophe rates, not both")
        if self.stalled_catastrophe_rate and not self.catastrophe_rate:
            raise ValueError("stalled_catastrophe_rate needs a catastrophe_rate")
        if (self.catastrophe_length or self.catastrophe_outside != 1) and not self.catastrophe_rate:
            raise ValueError("catastrophe_length and catastrophe_outside need a catastrophe_rate")
        if self.shrinks_outside and not self.shrinking_speed:
            raise ValueError("shrinks_outside needs a shrinking_speed")
        return self


class Assembly(Section):
    plus: EndAssembly = key(EndAssembly, "", "The plus end.")
    minus: EndAssembly = key(EndAssembly, "", "The minus end.")
    unit_length: Positive = key(0.008, "um", "Length of a unit, for an end with a hydrolysis_rate.")
    min_length: Positive = key(0.008, "um", "A filament that shrinks below this is deleted, unless persistent.")
    max_length: PositiveOrInfinite = key(INFINITY, "um", "Growth stops at this length.")
    halts_at_limits: bool = key(False, "", "At max_length or min_length both ends stop, so treadmilling does too.")
    persistent: bool = key(False, "", "Keep a filament at min_length, and make its shrinking ends static.")
    total_polymer: PositiveOrInfinite = key(
        INFINITY, "um", "Length that this type's pool could make in all. Addition slows with the share that is free."
    )
    wall: str = key("", "", "The wall that an end may be outside of; empty means every wall that bounds the system.")

    @property
    def changes_length(self) -> bool:
        """By itself. Heads can also move ends: see `moving_ends`."""
        return self.plus.moves or self.minus.moves

    @property
    def is_dynamic(self) -> bool:
        return self.changes_length or any(end.capping_rate or end.uncapping_rate for end in (self.plus, self.minus))

    @property
    def feels_place(self) -> bool:
        return any(end.shrinks_outside or end.catastrophe_outside != 1 for end in (self.plus, self.minus))

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.max_length < self.min_length:
            raise ValueError("max_length cannot be below min_length")
        if self.wall and not self.feels_place:
            raise ValueError("wall has no effect without catastrophe_outside or shrinks_outside")
        return self
