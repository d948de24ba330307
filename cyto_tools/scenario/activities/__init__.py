"""What a head does besides binding. Each module here declares one `Activity`, and has a namesake in pyx/heads."""

from __future__ import annotations

from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BeforeValidator, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from cyto_tools.scenario.base import NonNegative, Section

T = TypeVar("T")
ENDS = ("none", "minus", "plus", "both")


def _for_both_heads(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("give one value for both heads, or a pair [A, B]")
    return value


def one_message(expected: str) -> WrapValidator:
    """For a key that takes a number or a word, where each alternative would otherwise complain on its own."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {expected}") from None

    return WrapValidator(check)


def or_else(value: float | str, same_as: float) -> float:
    """The value of a key that may be "same"."""
    return same_as if isinstance(value, str) else value


PerHead = Annotated[tuple[T, T], BeforeValidator(_for_both_heads)]
Chance = Annotated[float, Field(ge=0, le=1)]
Ends = Literal["none", "minus", "plus", "both"]
NumberOrSame = Annotated[float | Literal["same"], one_message('a number or "same"')]
NonNegativeOrSame = Annotated[NonNegative | Literal["same"], one_message('a number, at least 0, or "same"')]


class HeadContext(NamedTuple):
    time_step: float
    by_energy: bool
    lets_go: bool
    type_index: dict[str, int]


class Activity(Section):
    """Keys that every species takes. One whose help begins "Energy law" or "Range law" is refused under the other."""

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        """The fields of the kernel's record for head A (0) or B (1). Those left out are 0."""
        raise NotImplementedError

    def named_types(self) -> dict[str, str]:
        """The keys that must name a type of filament, with their values."""
        return {}
