"""The one loop for all measures: options, progress and the shape of rows."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from cyto_tools.analysis.core.frames import select_frames
from cyto_tools.analysis.core.measure import Column, Measure, Rows
from cyto_tools.analysis.core.progress import with_progress
from cyto_tools.analysis.core.registry import measure_class
from cyto_tools.analysis.core.result import Result
from cyto_tools.base.errors import InputError, naming_errors
from cyto_tools.base.frame import Columns, join_rows
from cyto_tools.formats.source import RunFileSource, Source, open_source, source_name
from cyto_tools.runfile import RunFile
from cyto_tools.scenario.base import Section

DTYPES: dict[type, Any] = {float: np.float64, int: np.int64, str: object}
LARGEST = 1e30
"""Options within this and its inverse can be cubed and divided by without overflow."""


def checked_options(name: str, given: Mapping[str, Any]) -> Section:
    declared = measure_class(name).Options
    try:
        options = declared(**given)
    except ValidationError as error:
        raise _refusal(name, error.errors()[0]) from None
    for option, value in options:
        for number in value if isinstance(value, tuple) else [value]:
            if isinstance(number, float) and number and not 1 / LARGEST <= abs(number) <= LARGEST:
                raise InputError(f"{name}: --{option.replace('_', '-')}: {number:g} is too large or too small")
    return options


def _refusal(name: str, first: Mapping[str, Any]) -> InputError:
    context, cause = first.get("ctx", {}), first["msg"].removeprefix("Value error, ")
    if first["type"] == "key":
        return InputError(f"{name}: option {context['key']}: {context['cause']}")
    if not first["loc"]:
        return InputError(f"{name}: {cause}")
    if first["type"] == "missing":
        cause = "a value is missing"
    option = str(first["loc"][0]).replace("_", "-")
    return InputError(f"{name}: --{option}: {cause[0].lower()}{cause[1:]}")


def start_measure(name: str, source: Source, frames: range, options: Section) -> Measure:
    kind, model = measure_class(name), source.scenario.model
    if model not in kind.models:
        raise InputError(f"{name} measures {' and '.join(kind.models)} runs, and this is a {model} run")
    if kind.least_frames > 1 and len(frames) > 1 and source.times[frames[0]] == source.times[frames[1]]:
        frames = frames[1:]  # aLENS saves time zero twice
    if len(frames) < kind.least_frames:
        raise InputError(
            f"{name} needs {kind.least_frames} or more frames at different times, and was given {len(frames)}"
        )
    if kind.least_frames > 1 and frames.step < 0:
        raise InputError(f"{name} follows motion, so the frames must run forward")
    measure = kind(source, frames, options)
    measure.columns = measure.start()
    if model == "worm" and len(kind.models) > 1:
        measure.columns = {key: _in_millimetres(column) for key, column in measure.columns.items()}
    return measure


def _in_millimetres(column: Column) -> Column:
    return replace(column, units=re.sub(r"\bum\b", "mm", column.units))


def batches(measure: Measure, file: str, progress: bool = False) -> Iterator[Columns]:
    """Run a started measure, yielding its rows as equally long arrays in the order of its columns."""
    frames = with_progress(measure.frames, len(measure.frames)) if progress else measure.frames
    with naming_errors(file):
        for index in frames:
            yield from (_as_columns(measure.columns, rows) for rows in measure.frame(index))
        yield from (_as_columns(measure.columns, rows) for rows in measure.finish())


def _as_columns(columns: Mapping[str, Column], rows: Rows) -> Columns:
    arrays = np.broadcast_arrays(*(np.asarray(rows[name], DTYPES[column.kind]) for name, column in columns.items()))
    return {name: array.reshape(-1) for name, array in zip(columns, arrays, strict=True)}


def whole_table(columns: Mapping[str, Column], parts: Iterable[Columns]) -> Columns:
    return join_rows({name: np.empty(0, DTYPES[column.kind]) for name, column in columns.items()}, *parts)


def analyze(
    measure: str, source: str | os.PathLike[str] | RunFile | Source, frames: int | slice | None = None, **options: Any
) -> Result:
    """Apply a measure to a run file, open or not, or a finished aLENS folder. Returns one array per column.

    `measure` and `options` are those of cyto-analyze, with `_` for `-` in options. `frames` counts as Python does.
    """
    checked = checked_options(measure, options)
    if isinstance(source, str | os.PathLike):
        opened, file = open_source(source), source_name(source)
    else:
        opened, file = (RunFileSource(source), source.name) if isinstance(source, RunFile) else (source, "")
    with naming_errors(file):
        started = start_measure(measure, opened, select_frames(frames, len(opened)), checked)
    return Result(whole_table(started.columns, batches(started, file)), started.columns, started.axes)
