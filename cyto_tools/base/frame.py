"""The state of a simulation at one time, as models hand it to run files and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Columns = dict[str, Array]
Lookup = Callable[[str], Array]
"""Gives another variable of the same frame, by its name in the file."""
Rule = Callable[[Array, Any, Lookup | None], str | None]
"""What is wrong with a variable's values, given the scenario. There is no lookup where only some rows are read."""

PIECE_ROWS = 1 << 16
"""How many rows of a table are moved at once where memory must stay bounded."""

XYZ = ("xyz", 3)
END = ("end", 2)
TENSOR = (("tensor_row", 3), ("tensor_column", 3))


@dataclass(frozen=True)
class Variable:
    """One stored quantity: a value of the frame, or a column of a table."""

    dtype: str
    units: str
    long_name: str
    dimensions: tuple[tuple[str, int], ...] = ()
    """Name and size of each fixed dimension, beyond the frame and the row."""
    default: ArrayLike | Callable[[Columns], ArrayLike] | None = field(default=None, compare=False)
    """For files and new rows without it: a constant, or a function of the row's other columns. None if all have it."""
    rule: Rule | None = field(default=None, compare=False)
    allows_nan: bool = field(default=False, compare=False)
    """In the state, NaN is a fault. In a measure's result it is not."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for _, size in self.dimensions)


@dataclass(frozen=True)
class Layout:
    """What a model stores in each frame. Column `c` of table `t` is the NetCDF variable `t_c`."""

    values: Mapping[str, Variable]
    tables: Mapping[str, Mapping[str, Variable]] = field(default_factory=dict)


class Table(Protocol):
    """Rows of one kind of object, in order of id. Their number may change from frame to frame."""

    def __len__(self) -> int: ...

    def pieces(self) -> Iterator[Columns]:
        """All rows in order, a bounded number at a time.

        For a table spread over MPI ranks, every rank must run the iterator to its end; rank 0 gets the rows.
        """


class ReadableTable(Table, Protocol):
    def read(self, rows: slice = slice(None)) -> Columns:
        """Fresh, writable, C-contiguous arrays in native byte order."""


@dataclass(frozen=True)
class MemoryTable:
    columns: Columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def read(self, rows: slice = slice(None)) -> Columns:
        return {name: column[rows].copy() for name, column in self.columns.items()}

    def pieces(self) -> Iterator[Columns]:
        return read_in_pieces(self)


@dataclass(frozen=True)
class Constant:
    """Input that all frames of a run share, and that its file stores once."""

    variable: Variable
    data: Array


@dataclass(frozen=True)
class Frame:
    """A whole state: stepping on from it gives, bit for bit, the run that was never stopped."""

    step: int
    time: float
    values: Mapping[str, Array]
    tables: Mapping[str, ReadableTable] = field(default_factory=dict)
    constants: Mapping[str, Constant] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """A running simulation's frame, ready to be written, without the clock that the run loop keeps."""

    values: Mapping[str, Array]
    tables: Mapping[str, Table] = field(default_factory=dict)


def read_in_pieces(table: ReadableTable) -> Iterator[Columns]:
    for start in range(0, len(table), PIECE_ROWS):
        yield table.read(slice(start, start + PIECE_ROWS))


def optional(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Gives each a default, if only zero. A table of these may be missing from a file, and is then empty."""
    return {name: replace(one, default=0) if one.default is None else one for name, one in variables.items()}


def with_defaults(variables: Mapping[str, Variable], given: Mapping[str, Array], *rows: int) -> Columns:
    """Values, or columns of so many rows, and those that they lack."""
    whole = dict(given)
    for name, one in variables.items():
        if name not in whole and one.default is not None:
            whole[name] = np.full(
                (*rows, *one.shape), one.default(whole) if callable(one.default) else one.default, one.dtype
            )
    return whole


def zero_columns(variables: Mapping[str, Variable], rows: int, **given: ArrayLike) -> Columns:
    """New rows. A column that is not given holds its default, or else zero."""
    columns = {
        name: np.zeros((rows, *one.shape), one.dtype)
        for name, one in variables.items()
        if one.default is None or name in given
    }
    for name, values in given.items():
        columns[name][...] = values
    return with_defaults(variables, columns, rows)


def zero_values(variables: Mapping[str, Variable]) -> dict[str, Array]:
    return with_defaults(
        variables, {name: np.zeros(one.shape, one.dtype) for name, one in variables.items() if one.default is None}
    )


def take_rows(columns: Columns, rows: Array | slice) -> Columns:
    if isinstance(rows, slice):
        return {name: column[rows] for name, column in columns.items()}
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows  # `take` is several times faster than indexing
    return {name: column.take(rows, axis=0) for name, column in columns.items()}


def join_rows(*parts: Columns) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
