"""The parts that every model's scenario shares, and how a key is declared."""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _not_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("NaN is not a value")
    return value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
PositiveOrInfinite = Annotated[float, Field(gt=0, allow_inf_nan=True), AfterValidator(_not_nan)]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Vector = tuple[float, float, float]


def _has_direction(vector: Vector) -> Vector:
    if not any(vector):
        raise ValueError("a direction cannot be zero")
    return vector


Direction = Annotated[Vector, AfterValidator(_has_direction)]


def key(default: Any, unit: str, help: str) -> Any:
    """Declare a scenario key. A callable default is called for each scenario; the unit may be empty."""
    if callable(default):
        return Field(default_factory=default, description=help, json_schema_extra={"unit": unit})
    return Field(default, description=help, json_schema_extra={"unit": unit})


class Section(BaseModel):
    """A table of a scenario. Unknown keys, NaN and undeclared infinities are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Time(Section):
    step: Positive = key(1e-4, "s", "Time step.")
    end: NonNegative = key(1.0, "s", "When the run ends, unless --until or --steps says otherwise.")
    save_every: Positive = key(0.1, "s", "Interval between frames, rounded to whole steps.")


class Change(Section):
    """Keys that take new values during the run."""

    time: NonNegative = key(0.0, "s", "When the new values take effect.")
    set: dict[str, Any] = key(dict, "", "Dotted keys and their new values, as for --set.")


class Scenario(Section):
    model: str = key("rods", "", "Which model runs: rods, fibers or worm.")
    description: str = key("", "", "One line on what this scenario shows.")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = key(1, "", "Seed of all random numbers.")
    time: Time = key(Time, "", "The clock.")
    changes: tuple[Change, ...] = key((), "", "Parameters that change at set times.")
