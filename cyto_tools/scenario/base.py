"""The parts that every model's scenario shares, and how a key is declared."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import PydanticCustomError

from cyto_tools.base.text import suggestion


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


def key(default: Any, unit: str, help: str, *, fixed: bool = False) -> Any:
    """Declare a scenario key. A callable default is called for each scenario; the unit may be empty.

    A `fixed` key, or table of keys, only shapes the first state, so it cannot be changed once a state exists.
    """
    extra: dict[str, Any] = {"unit": unit, "fixed": fixed}
    if callable(default):
        return Field(default_factory=default, description=help, json_schema_extra=extra)
    return Field(default, description=help, json_schema_extra=extra)


def unit_of(field: FieldInfo) -> str:
    return str(field.json_schema_extra["unit"]) if isinstance(field.json_schema_extra, dict) else ""


def is_fixed(field: FieldInfo) -> bool:
    return isinstance(field.json_schema_extra, dict) and bool(field.json_schema_extra["fixed"])


def leaf_types(annotation: Any) -> Iterator[Any]:
    """The classes and Literals within an annotation, through unions, tuples and tables by name."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None or origin is Literal:
        yield annotation
    else:
        for argument in arguments[:1] if origin is Annotated else arguments[1:] if origin is dict else arguments:
            yield from leaf_types(argument)


def choices_of(field: FieldInfo) -> list[Any]:
    return list(dict.fromkeys(choice for leaf in leaf_types(field.annotation) for choice in get_args(leaf)))


def _refuse(name: str, cause: str) -> PydanticCustomError:
    return PydanticCustomError("key", "{cause}", {"key": name, "cause": cause})


class Section(BaseModel):
    """A table of a scenario. Unknown keys, NaN and undeclared infinities are refused; letter case is forgiven."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, data: Any) -> Any:
        return cls._spelt(data)

    @classmethod
    def _spelt(cls, data: Any) -> Any:
        """With keys and choices in the letter case that they are declared in."""
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        by_folded = {name.casefold(): name for name in fields}
        spelt = {}
        for given, value in data.items():
            name = given if given in fields else by_folded.get(str(given).casefold())
            if name is None:
                raise _refuse(given, f"unknown key{cls._suggest(str(given))}")
            if name in spelt:
                raise _refuse(given, "given twice")
            if isinstance(value, str):
                value = next((c for c in choices_of(fields[name]) if str(c).casefold() == value.casefold()), value)
            elif _holds_bool(value) and not {bool, Any} & set(leaf_types(fields[name].annotation)):
                raise _refuse(given, "cannot be true or false")
            spelt[name] = value
        return spelt

    @classmethod
    def _suggest(cls, given: str) -> str:
        """The same key one table further in, or else the nearest in this one."""
        for name, field in cls.model_fields.items():
            if given in getattr(field.annotation, "model_fields", ()):
                return f"; did you mean {name}.{given}?"
        return suggestion(given, cls.model_fields)


def _holds_bool(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, list) and any(isinstance(item, bool) for item in value))


class Time(Section):
    step: Positive = key(1e-4, "s", "Time step.")
    end: NonNegative = key(1.0, "s", "When the run ends, unless --until or --steps says otherwise.")
    save_every: Positive = key(0.1, "s", "Interval between frames, rounded to whole steps.")


class Change(Section):
    """Keys that take new values during the run."""

    time: NonNegative = key(0.0, "s", "When the new values take effect.")
    set: dict[str, Any] = key(dict, "", "Dotted keys and their new values, as for --set.")
    over: NonNegative = key(0.0, "s", "If set, numbers take this long to move linearly there; or oscillate this long.")
    period: NonNegative = key(0.0, "s", "If set, numbers oscillate about their present values, up to the new ones.")
    phase: float = key(0.0, "rad", "Of the oscillation's sine at `time`.")

    @property
    def is_gradual(self) -> bool:
        return bool(self.over or self.period)

    @model_validator(mode="after")
    def _has_a_period_for_its_phase(self) -> Self:
        if self.phase and not self.period:
            raise ValueError("a phase needs a period")
        return self


class ProbeKeys(Section):
    """A measure of one frame, taken between frames. Any further key is one of that measure's options."""

    measure: str = key("", "", "A measure of cyto-analyze that needs only one frame.")
    every: NonNegative = key(0.0, "s", "Interval between samples, rounded to whole steps; 0 is every step.")
    options: dict[str, Any] = key(dict, "", "The measure's options, which may also stand beside `measure`.")

    @classmethod
    def _spelt(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        own = super()._spelt({name: value for name, value in data.items() if str(name).casefold() in cls.model_fields})
        beside = {name: value for name, value in data.items() if str(name).casefold() not in cls.model_fields}
        if isinstance(options := own.get("options", {}), dict):
            own["options"] = {str(name).lower().replace("-", "_"): value for name, value in (options | beside).items()}
        return own

    @model_validator(mode="after")
    def _names_a_measure(self) -> Self:
        if not self.measure:
            raise ValueError("needs a measure; `cyto-analyze --help` lists them")
        return self


class Scenario(Section):
    model: str = key("rods", "", "Which model runs: rods, fibers or worm.", fixed=True)
    description: str = key("", "", "One line on what this scenario shows.")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = key(1, "", "Seed of all random numbers.")
    time: Time = key(Time, "", "The clock.")
    changes: tuple[Change, ...] = key((), "", "Parameters that change at set times.")
    probes: dict[str, ProbeKeys] = key(
        dict, "", "Time series between frames, by name; `cyto-analyze probe` reads them."
    )

    @field_validator("*", mode="wrap")
    @classmethod
    def _keep_valid_tables(cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """The context is the scenario that a change starts from. Its tables may be long, and need no second look."""
        is_kept = isinstance(value, dict) and value is getattr(info.context, str(info.field_name), None)
        return value if is_kept else validate(value)
