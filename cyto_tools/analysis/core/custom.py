"""A user's function of one state, as a measure."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.base.callbacks import Callback
from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import Section, key

TAKEN = (
    "files",
    "frames",
    "mean",
    "columns",
    "output",
    "format",
    "force",
    "quiet",
    "help",
    "measure",
    "source",
    "every",
)
"""Names that mean something else to cyto-analyze or to a probe."""


class CustomMeasure(Measure):
    models = ("rods", "fibers", "worm")
    callback: ClassVar[Callback]
    units: ClassVar[Mapping[str, str]]

    def start(self) -> dict[str, Column]:
        found = self._answer(self.frames[0])
        if unknown := set(self.units) - set(found):
            raise InputError(f"{self.callback} gives a unit for {min(unknown)}, but no such column")
        return TIME | {name: Column(self.units.get(name, ""), name, _kind(found[name])) for name in found}

    def frame(self, index: int) -> Iterator[Rows]:
        found = self._answer(index)
        if list(found) != list(self.columns)[1:]:
            raise RunError(f"{self.callback} must return the same columns for every frame")
        for name, values in found.items():
            kind = self.columns[name].kind
            if values.size and _kind(values) is not kind and (_kind(values), kind) != (int, float):
                raise RunError(f"{self.callback} returned {name} as {kind.__name__} at first, and now as another type")
        yield {"time": self.source.frame(index).time, **found}

    def _answer(self, index: int) -> Columns:
        answer = self.callback(self.source.snapshot(index), **dict(self.options))
        if not isinstance(answer, Mapping) or not answer or "time" in answer:
            raise RunError(f"{self.callback} must return a dict of columns, other than time")
        try:
            columns = {str(name): np.array(values) for name, values in answer.items()}
        except ValueError:
            raise RunError(f"{self.callback} returned a column with rows of different lengths") from None
        for name, values in columns.items():
            is_text = values.dtype == object and all(isinstance(item, str) for item in values.flat)
            if values.ndim > 1 or not (is_text or values.dtype.kind in "fiubU"):
                raise RunError(f"{self.callback} must return {name} as a number or text, or a flat array of them")
        if len({len(values) for values in columns.values() if values.ndim}) > 1:
            raise RunError(f"{self.callback} returned columns of different lengths")
        return columns


def _kind(values: Array) -> type:
    """A single number counts as real, since a function may well return 0 for one frame and 0.5 for the next."""
    return str if values.dtype.kind in "OU" else int if values.ndim and values.dtype.kind != "f" else float


def measure_from(function: Callable[..., Any], name: str, units: Mapping[str, str]) -> type[Measure]:
    """Its further parameters are the options, whose types are those of their defaults."""
    callback, fields = Callback.of("measure", function, name), {}
    for option, parameter in list(inspect.signature(function).parameters.items())[1:]:
        if type(parameter.default) not in (bool, int, float, str):
            raise InputError(f"{callback}: {option} needs a default that is a number, a text, True or False")
        if option in TAKEN or option != option.lower() or option.startswith("_"):
            raise InputError(f"{callback}: an option is in lower case, and none of {', '.join(TAKEN)}; rename {option}")
        fields[option] = (type(parameter.default), key(parameter.default, "", ""))
    members = {
        "__doc__": inspect.getdoc(function) or "",
        "Options": create_model("Options", __base__=Section, **fields),  # type: ignore[call-overload]
        "callback": callback,
        "units": dict(units),
    }
    return type(name, (CustomMeasure,), members)
