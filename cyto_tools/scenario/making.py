"""Keys that say how many filaments are made, how long and where, in any model."""

from __future__ import annotations

from typing import Any, ClassVar, Self

from pydantic import model_validator

from cyto_tools.scenario.assembly import FirstState
from cyto_tools.scenario.base import Count, NonNegative, Positive, Section, key, unit_of
from cyto_tools.scenario.placement import Placement


class Counted(Section):
    """A table whose `LISTS` have an entry for each object. They may run ahead of the count, which can be raised."""

    LISTS: ClassVar[tuple[str, ...]] = ()
    count: Count

    @model_validator(mode="before")
    @classmethod
    def _count_the_listed(cls, data: Any) -> Any:
        data = cls._spelt(data)
        for name in cls.LISTS if isinstance(data, dict) else ():
            if isinstance(data.get(name), list | tuple) and data[name]:
                return {"count": len(data[name]), **data}
        return data

    @model_validator(mode="after")
    def _lists_cover_the_count(self) -> Self:
        given = {name: len(getattr(self, name)) for name in self.LISTS if getattr(self, name)}
        if len(given) > 1:
            raise ValueError(f"give {' or '.join(given)}, not both")
        for name, entries in given.items():
            if entries < self.count:
                raise ValueError(f"{name} has {entries} entries, but count is {self.count}")
        return self


class InitialState(Section):
    """The length and state of new filaments."""

    length: Positive = key(1.0, "um", "Length of a new filament; the mean if they vary, or the median if log-normal.")
    length_sigma: NonNegative = key(0.0, "", "Standard deviation of ln(length): lengths are log-normal.")
    length_spread: NonNegative = key(0.0, "um", "Lengths are even within this much of the mean.")
    exponential_length: bool = key(False, "", "Draw lengths from an exponential distribution.")
    plus_end: FirstState = key("default", "", "First state, if not assembly.plus.start.")
    minus_end: FirstState = key("default", "", "First state, if not assembly.minus.start.")

    @model_validator(mode="after")
    def _has_one_distribution(self) -> Self:
        if len(given := [n for n in ("length_sigma", "length_spread", "exponential_length") if getattr(self, n)]) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        return self


def _fixed(name: str) -> Any:
    """A key of InitialState, for a batch, where a later change would have nothing to act on."""
    field = InitialState.model_fields[name]
    return key(field.default, unit_of(field), field.description or "", fixed=True)


class Batch(InitialState, Counted):
    LISTS: ClassVar[tuple[str, ...]] = ("lengths",)
    count: Count = key(
        0, "", "How many to make; by default, as many as are listed. Raising it in [[changes]] makes the rest then."
    )
    length: Positive = _fixed("length")
    length_sigma: NonNegative = _fixed("length_sigma")
    length_spread: NonNegative = _fixed("length_spread")
    exponential_length: bool = _fixed("exponential_length")
    lengths: tuple[Positive, ...] = key((), "um", "The length of each filament, in place of `length`.", fixed=True)
    plus_end: FirstState = _fixed("plus_end")
    minus_end: FirstState = _fixed("minus_end")
    place: Placement = key(Placement, "", "Where they start, straight.", fixed=True)


class BulkNucleation(InitialState):
    """New filaments that appear at random times. Motors, and asters of fibers, can also nucleate."""

    rate: NonNegative = key(0.0, "1/s", "Filaments per second, in all.")
    place: Placement = key(Placement, "", "Where they appear.")
