"""Keys of the [events]: what is done to the objects during a run, when and where."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cyto_tools.scenario.base import (
    Direction,
    NonNegative,
    Positive,
    PositiveOrInfinite,
    Section,
    Vector,
    _not_nan,
    key,
)
from cyto_tools.scenario.loads import ZERO
from cyto_tools.scenario.making import InitialState
from cyto_tools.scenario.placement import Placement

MOST_PER_STEP = 1000
ZONE_KEYS = {
    "anywhere": set[str](),
    "plane": {"center", "axis", "width"},
    "ball": {"center", "radius"},
    "cylinder": {"center", "radius", "axis", "length"},
    "box": {"center", "size"},
}
_ENDS = {"minus_end", "plus_end"}
_LENGTHS = set(InitialState.model_fields) - _ENDS
ACTION_KEYS = {
    "ablate": {"region", *_ENDS},
    "add": {"place", *_LENGTHS, *_ENDS},
    "delete": {"region"},
    "move": {"region", "shift", "rotation"},
}


class Zone(Section):
    """A convex region, with its periodic images. Each shape uses the keys that name it."""

    shape: Literal["anywhere", "plane", "ball", "cylinder", "box"] = key("anywhere", "", "The shape.")
    center: Vector = key(ZERO, "um", "Its centre, or any point of a plane.")
    axis: Direction = key((1.0, 0.0, 0.0), "", "Normal of a plane, or axis of a cylinder.")
    width: NonNegative = key(0.0, "um", "Thickness of a plane. With 0, ablation cuts and removes nothing.")
    radius: Positive = key(1.0, "um", "Radius of a ball or cylinder.")
    length: PositiveOrInfinite = key(math.inf, "um", "Length of a cylinder.")
    size: tuple[NonNegative, NonNegative, NonNegative] = key(
        (1.0, 1.0, 1.0), "um", "Full extent of a box. A zero makes it a rectangle, which cuts."
    )

    @model_validator(mode="after")
    def _sets_only_its_own_keys(self) -> Self:
        for name in sorted(_given(self) - ZONE_KEYS[self.shape] - {"shape"}):
            raise ValueError(f'shape "{self.shape}" has no use for {name}')
        return self

    @property
    def is_flat(self) -> bool:
        return (self.shape == "plane" and not self.width) or (self.shape == "box" and not all(self.size))


class Intervention(InitialState):
    """Something done to the objects: once, at intervals, or at random times."""

    action: Literal["", "ablate", "add", "delete", "move"] = key("", "", "What is done.")
    type: str = key("", "", "Name of a type of filament or body, or of a species of motor; empty for all filaments.")
    time: Annotated[float, Field(ge=-1e9)] = key(
        0.0, "s", "When it happens, or begins. What would happen before time zero does not."
    )
    every: NonNegative = key(0.0, "s", "If set, it is repeated at this interval.")
    rate: NonNegative | None = key(None, "1/s", "If set, it happens at random times, as a Poisson process.")
    until: Annotated[float, Field(allow_inf_nan=True), AfterValidator(_not_nan)] = key(
        math.inf, "s", "From this time on, it is no longer repeated."
    )
    count: Annotated[int, Field(ge=0, le=10**8)] | None = key(
        None, "", "Each time: how many to add, by default 1; or the most to act on, chosen at random, by default all."
    )
    region: Zone = key(Zone, "", "What is ablated, or where the centres of the objects to delete or move lie.")
    place: Placement = key(Placement, "", "Where objects are added.")
    shift: Vector = key(ZERO, "um", "How far each object is moved.")
    rotation: Vector = key(ZERO, "rad", "Rotation vector, by which each moved object turns about its centre.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.action:
            raise ValueError(f"needs an action: {', '.join(ACTION_KEYS)}")
        for name in sorted(_given(self) & (set().union(*ACTION_KEYS.values()) - ACTION_KEYS[self.action])):
            raise ValueError(f'action "{self.action}" has no use for {name}')
        if self.every and self.rate is not None:
            raise ValueError("give every or rate, not both")
        if self.until < math.inf and not self.every and self.rate is None:
            raise ValueError("until needs every or rate")
        if self.until <= self.time:
            raise ValueError("until must be later than time")
        if self.action == "ablate" and self.region.shape == "anywhere":
            raise ValueError("ablation needs a region.shape")
        if self.action != "ablate" and self.region.is_flat:
            raise ValueError(f"a region without thickness holds nothing to {self.action}")
        if self.action == "add" and not self.type:
            raise ValueError("needs the type to add")
        if self.action == "move" and not any(self.shift + self.rotation):
            raise ValueError("a move needs a shift or a rotation")
        return self


def _given(section: Section) -> set[str]:
    """By value, since a stored scenario spells out every key."""
    fields = type(section).model_fields.items()
    return {name for name, field in fields if getattr(section, name) != field.get_default(call_default_factory=True)}


EVENTS = key(dict, "", "Ablations, and objects that are added, deleted or moved during the run, by name.")


def tables_with(scenario: Any, name: str) -> list[str]:
    """The scenario's tables that have such a type. No name stands for all filaments."""
    tables = (scenario.model, "bodies", "motors")
    return [table for table in tables if name in getattr(scenario, table, ())] if name else [scenario.model]


def check_interventions(scenario: Any) -> None:
    for name, event in scenario.events.items():
        if fault := _fault(scenario, event):
            raise ValueError(f"events.{name}: {fault}")


def _fault(scenario: Any, event: Intervention) -> str | None:
    tables, step = tables_with(scenario, event.type), scenario.time.step
    if not tables:
        known = [name for table in (scenario.model, "bodies", "motors") for name in getattr(scenario, table, ())]
        return f"type must name a type of filament or body, or a species of motor: {', '.join(known) or 'none'}"
    if len(tables) > 1:
        return f"{event.type} is among both the [{tables[0]}] and the [{tables[1]}]; rename one"
    if 0 < event.every < step:
        return f"every cannot be less than time.step, {step:g} s"
    if (event.rate or 0) * step > MOST_PER_STEP:
        return f"its rate is over the limit of {MOST_PER_STEP} a step"
    if event.place.wall and event.place.wall not in scenario.walls:
        return f"place.wall must name one of the [walls]: {', '.join(scenario.walls) or 'none'}"
    if scenario.box.planar and (event.shift[2] or any(event.rotation[:2])):
        return "its move leaves the plane of the box"
    if tables[0] == scenario.model:
        return None
    kind = getattr(scenario, tables[0])[event.type]
    if event.action == "ablate":
        return f"only filaments are ablated; to remove {tables[0]}, delete them"
    if unused := _given(event) & set(InitialState.model_fields):
        return f"{min(unused)} is for filaments"
    if tables[0] == "bodies":
        return "bodies with a list of radii cannot be added" if event.action == "add" and kind.radii else None
    if any(event.rotation):
        return "a motor can be shifted, but not turned"
    if event.action != "delete" and kind.kind in ("fixed", "on-body"):
        return f'motors of kind "{kind.kind}" belong to what carries them, so they can only be deleted'
    return None
