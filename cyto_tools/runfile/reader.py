"""Reading run files, whether finished, being written or arriving through a pipe."""

from __future__ import annotations

import os
import shutil
import stat
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, Self, overload

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import (
    Array,
    Columns,
    Constant,
    Frame,
    Layout,
    MemoryTable,
    ReadableTable,
    Variable,
    read_in_pieces,
    with_defaults,
    zero_columns,
)
from cyto_tools.base.output import PathLike
from cyto_tools.runfile.classic import DamagedHeader, Header, Stored, read_header
from cyto_tools.runfile.schema import CLOCK, FORMAT_VERSION, Description, by_name
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.build import build
from cyto_tools.scenario.load import parse_toml

_HDF5 = b"\x89HDF"


def open_frames(path: PathLike, *, salvage: bool = False, name: str = "") -> RunFile:
    """Open a run file, or standard input for `-`, unchecked. Messages call it by `name`, if given."""
    name = name or ("standard input" if path == "-" else os.fspath(path))
    try:
        if path != "-" and stat.S_ISDIR(os.stat(path).st_mode):
            raise InputError(f"{name}: is a folder, not a run file")
        descriptor = os.open(path, os.O_RDONLY) if path != "-" and os.path.isfile(path) else spool(path)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    return RunFile(descriptor, name, salvage=salvage)


def is_netcdf(start: bytes) -> bool:
    return start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5)


def spool(path: PathLike) -> int:
    """The descriptor of a temporary copy of what comes through a pipe."""
    if path == "-" and sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe a run file in, or name one")
    with tempfile.TemporaryFile() as copy, nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        return os.dup(copy.fileno())


class RunFile:
    """A sequence of frames. Their tables are read only when asked for."""

    def __init__(self, descriptor: int, name: str, *, salvage: bool = False) -> None:
        """Takes over the descriptor. With `salvage`, a file cut short shows its whole frames."""
        self.name = name
        self._checked_against: Scenario | None = None
        self._layout = Layout({})
        self._descriptor = descriptor
        self._close = weakref.finalize(self, os.close, descriptor)
        try:
            self.header = self._read_header()
            self._tables = self._find_tables()
            self._check_size(salvage)
        except BaseException:
            self.close()
            raise
        columns = {f"{table}_{name}" for table, names in self._tables.items() for name in (*names, "count")}
        variables = self.header.variables.items()
        self._values = {n: v for n, v in variables if v.is_record and n not in columns and n not in CLOCK}

    def close(self) -> None:
        self._close()
        self._descriptor = -1

    def fileno(self) -> int:
        return self._descriptor

    def __repr__(self) -> str:
        return f"<run file {self.name}: {self.attributes['model']}, {len(self)} frame{'s' * (len(self) != 1)}>"

    def _repr_html_(self) -> str | None:
        return import_module("cyto_tools.notebook").html_of(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self.header.records

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | list[Frame]:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"{self.name} has no frame {index}")
        index = int(index) % len(self)
        step = int(self._value("step", index))
        guard = step if self.is_provisional(index) else None
        tables: dict[str, ReadableTable] = {}
        for table, columns in self._tables.items():
            count = int(self._value(f"{table}_count", index))
            if not 0 <= count <= self.header.dimensions[table]:
                raise self._damaged(f"frame {index} claims {count} rows of {table}")
            tables[table] = _StoredTable(self, table, columns, index, count, guard)
        for table, variables in self._layout.tables.items():
            if table not in tables:
                tables[table] = MemoryTable(zero_columns(variables, 0))
        values = with_defaults(
            self._layout.values, {name: self._read(stored, index) for name, stored in self._values.items()}
        )
        self._check_values(index, "", self._layout.values, values)
        return Frame(step, float(self._value("time", index)), values, tables, self._constants)

    def is_provisional(self, index: int) -> bool:
        return bool(self._value("provisional", index % len(self)))

    @cached_property
    def times(self) -> Array:
        return np.array([self._value("time", index) for index in range(len(self))])

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The global attributes, such as `cyto_format_version`, `source` and `history`."""
        items = self.header.attributes.items()
        return {name: value.rstrip("\0") if isinstance(value, str) else value.tolist() for name, value in items}

    @cached_property
    def scenario(self) -> Scenario:
        source = f"{self.name}: stored scenario"
        # Its changes were checked when it was stored, and each is again when it is reached.
        return build(parse_toml(self.attributes["scenario"], source), lambda path: source)

    @cached_property
    def description(self) -> Description:
        layout = Layout(
            {name: _variable(stored, 1) for name, stored in self._values.items()},
            {table: {n: _variable(v, 2) for n, v in columns.items()} for table, columns in self._tables.items()},
        )
        given = (self.attributes[name] for name in ("model", "seed", "scenario", "history", "final_step"))
        model, seed, scenario, history, final_step = given
        follows_step = self.attributes.get("follows_step")
        earlier = tuple(int(word) for word in str(self.attributes.get("earlier_seeds", "")).split() if word.isdecimal())
        code = tuple(str(self.attributes.get("user_code", "")).splitlines())
        about = history, final_step, self._constants, follows_step, earlier, code
        return Description(layout, model, seed, scenario, *about)

    def checked(self, layout_of: Callable[[Scenario], Layout], scenario: Scenario | None = None) -> Self:
        """Refuse what editing with other tools can leave: missing variables now, and impossible values when read.

        A variable with a default may be missing. Give the scenario if it is known, since the stored one can be long.
        """
        self._checked_against = scenario or self.scenario
        self._layout = layout_of(self._checked_against)
        found = by_name(self.description.layout)
        for name, wanted in by_name(self._layout).items():
            if name not in self.header.variables and wanted.default is not None:
                continue
            if name not in found or (found[name].dtype, found[name].shape) != (np.dtype(wanted.dtype), wanted.shape):
                raise self._damaged(f"variable {name} is missing or has another type or shape")
        return self

    @cached_property
    def _constants(self) -> dict[str, Constant]:
        fixed = {name: stored for name, stored in self.header.variables.items() if not stored.is_record}
        return {name: Constant(_variable(stored, 0), self._read(stored, 0)) for name, stored in fixed.items()}

    def _check_values(
        self, index: int, prefix: str, variables: Mapping[str, Variable], found: Columns, are_whole: bool = True
    ) -> None:
        if self._checked_against is None:
            return
        named = {prefix + name: values for name, values in found.items()}

        def lookup(name: str) -> Array:
            return named[name] if name in named else self._unchecked(name, index)

        for name in {**variables, **found}:
            values, rule = found[name], variables[name].rule if name in variables else None
            # The minimum is NaN if any value is.
            is_checked = values.size and not (name in variables and variables[name].allows_nan)
            cause = "holds NaN" if is_checked and np.isnan(values.min()) else None
            if cause := cause or (rule and rule(values, self._checked_against, lookup if are_whole else None)):
                raise self._damaged(f"in frame {index}, {prefix}{name} {cause}")

    def _unchecked(self, name: str, index: int) -> Array:
        """Any variable of a frame, by its name in the file."""
        if stored := self.header.variables.get(name):
            is_column = stored.shape and (table := stored.dimensions[1]) in self._tables
            return self._read(stored, index, range(int(self._value(f"{table}_count", index))) if is_column else None)
        for table, variables in self._layout.tables.items():
            if name.startswith(f"{table}_") and (column := name[len(table) + 1 :]) in (*variables, "count"):
                rows = int(self._value(f"{table}_count", index)) if table in self._tables else 0
                given = {each: self._unchecked(f"{table}_{each}", index) for each in self._tables.get(table, ())}
                return np.array(rows) if column == "count" else with_defaults(variables, given, rows)[column]
        return with_defaults(self._layout.values, {each: self._value(each, index) for each in self._values})[name]

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self.name}: damaged run file: {cause}")

    def _read_header(self) -> Header:
        start = os.pread(self._descriptor, 4, 0)
        if not start:
            raise InputError(f"{self.name}: is empty, not a run file")
        if start == _HDF5:
            raise InputError(f"{self.name}: is NetCDF-4, not a run file; if it was one, `nccopy -k cdf5` restores it")
        if not is_netcdf(start):
            raise InputError(f"{self.name}: not a run file; cyto-init makes one from a scenario")
        try:
            header = read_header(self._descriptor)
        except DamagedHeader:
            raise InputError(f"{self.name}: the NetCDF header is truncated or damaged") from None
        version = header.attributes.get("cyto_format_version")
        if not isinstance(version, np.integer):
            raise InputError(f"{self.name}: a NetCDF file, but not a run file of cyto-tools")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.name}: has format version {version}, but this release reads up to {FORMAT_VERSION};"
                " upgrade cyto-tools"
            )
        kinds = dict.fromkeys(("model", "scenario", "history", "tables"), str)
        for name, kind in {**kinds, "seed": np.integer, "final_step": np.integer}.items():
            if not isinstance(header.attributes.get(name), kind):
                raise self._damaged(f"attribute {name} is missing")
        return header

    def _find_tables(self) -> dict[str, dict[str, Stored]]:
        variables = self.header.variables
        tables = self.header.attributes["tables"].rstrip("\0").split()
        singles = {name: v.dtype for name, v in CLOCK.items()} | {f"{table}_count": "i8" for table in tables}
        for name, dtype in singles.items():
            stored = variables.get(name)
            if stored is None or not stored.is_record or stored.shape or stored.dtype != dtype:
                raise self._damaged(f"variable {name} is missing or has another type or shape")
        if missing := set(tables) - set(self.header.dimensions):
            raise self._damaged(f"dimension {min(missing)} is missing")
        return {
            table: {n.removeprefix(f"{table}_"): v for n, v in variables.items() if v.dimensions[:2] == ("time", table)}
            for table in tables
        }

    def _check_size(self, salvage: bool) -> None:
        header = self.header
        for name, stored in header.variables.items():
            if stored.begin + stored.size > header.record_offset(stored.is_record):
                raise self._damaged(f"variable {name} is out of place")
        whole = max(0, (os.fstat(self._descriptor).st_size - header.first_record) // header.record_size)
        if whole < header.records and not (salvage and whole):
            remedy = "; `cyto-run --resume --force` computes the rest again" if whole else ""
            raise InputError(f"{self.name}: truncated: it holds {whole} of its {header.records} frames{remedy}")
        header.records = min(header.records, whole)
        if not header.records:
            raise self._damaged("it holds no frame")

    def _value(self, name: str, index: int) -> Array:
        return self._read(self.header.variables[name], index)

    def _read(self, stored: Stored, index: int, rows: range | None = None) -> Array:
        array = np.empty(stored.shape if rows is None else (len(rows), *stored.shape[1:]), stored.disk_type)
        offset = stored.begin + index * self.header.record_size + (rows.start * stored.row_bytes if rows else 0)
        unread = array.reshape(-1).view(np.uint8)
        while len(unread):
            size = os.preadv(self._descriptor, [unread], offset)  # type: ignore[list-item]
            if not size:
                raise self._replaced(index)
            unread, offset = unread[size:], offset + size
        return array if array.dtype.isnative else array.byteswap(inplace=True).view(stored.dtype)

    def _replaced(self, index: int) -> InputError:
        return InputError(f"{self.name}: frame {index} was replaced while it was being read; try again")


def _variable(stored: Stored, outer_dimensions: int) -> Variable:
    names = stored.dimensions[outer_dimensions:]
    dimensions = tuple(zip(names, stored.shape[len(stored.shape) - len(names) :], strict=True))
    units, long_name = (str(stored.attributes.get(name, "")) for name in ("units", "long_name"))
    return Variable(stored.dtype, units, long_name, dimensions)


@dataclass(frozen=True)
class _StoredTable:
    run: RunFile
    name: str
    columns: Mapping[str, Stored]
    index: int
    count: int
    provisional_step: int | None
    """Set if a resumed run may overwrite this frame, which then shows in its step."""

    def __len__(self) -> int:
        return self.count

    def read(self, rows: slice = slice(None)) -> Columns:
        chosen = range(self.count)[rows]
        if chosen.step != 1:
            return {name: column[rows].copy() for name, column in self.read().items()}
        columns = {name: self.run._read(stored, self.index, chosen) for name, stored in self.columns.items()}
        if self.provisional_step is not None and self.run._value("step", self.index) != self.provisional_step:
            raise self.run._replaced(self.index)
        variables = self.run._layout.tables.get(self.name, {})
        columns = with_defaults(variables, columns, len(chosen))
        self.run._check_values(self.index, f"{self.name}_", variables, columns, are_whole=len(chosen) == self.count)
        return columns

    def pieces(self) -> Iterator[Columns]:
        return read_in_pieces(self)
