"""Frames as NetCDF records, in a file whose capacities are fixed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import PIECE_ROWS, Array, MemoryTable, Table, with_defaults, zero_columns
from cyto_tools.runfile.classic import COUNT_OFFSET, Stored, encode_count, lay_out, read_header
from cyto_tools.runfile.schema import Description, fill_value, make_header


@dataclass(frozen=True)
class Record:
    """A frame on its way to a file."""

    step: int
    time: float
    values: Mapping[str, Array]
    tables: Mapping[str, Table]
    provisional: bool = False


class RecordFile:
    """Writes records beyond those that the header counts. Readers see them only after `publish`."""

    def __init__(self, descriptor: int, description: Description, records: int) -> None:
        self.descriptor = descriptor
        self.header = read_header(descriptor)
        self.header.records = self.records = records
        self._layout = description.layout
        self._empty_tables = {name: MemoryTable(zero_columns(each, 0)) for name, each in self._layout.tables.items()}
        self.capacities = {table: self.header.dimensions[table] for table in self._layout.tables}
        variables = self.header.variables.items()
        # The values that are not in tables open the record, and go to the disk in one write.
        singles = {n: v for n, v in variables if v.is_record and not set(v.dimensions) & set(self.capacities)}
        fields: Any = {
            "names": list(singles),
            "formats": [(stored.disk_type, stored.shape) for stored in singles.values()],
            "offsets": [stored.begin - self.header.first_record for stored in singles.values()],
            "itemsize": max(stored.begin + stored.size for stored in singles.values()) - self.header.first_record,
        }
        self._singles = np.zeros((), np.dtype(fields))
        self._single_views = {name: cast(Any, self._singles)[name] for name in singles}
        floats = [
            range(stored.begin - self.header.first_record, stored.begin - self.header.first_record + stored.size)
            for stored in singles.values()
            if stored.dtype == "f8"
        ]
        self._float_bytes = np.concatenate(floats)

    @classmethod
    def begin(cls, descriptor: int, description: Description, capacities: Mapping[str, int]) -> RecordFile:
        header = make_header(
            description, {table: max(1, capacities.get(table, 0)) for table in description.layout.tables}
        )
        os.ftruncate(descriptor, 0)
        write_at(descriptor, lay_out(header), 0)
        for name, constant in description.constants.items():
            stored = header.variables[name]
            data = np.asarray(constant.data, stored.disk_type).reshape(stored.shape)
            write_at(descriptor, data.tobytes().ljust(stored.size, b"\0"), stored.begin)
        return cls(descriptor, description, 0)

    def append(self, record: Record) -> None:
        """Whatever the record lacks is written as its default."""
        views, values = self._single_views, with_defaults(self._layout.values, record.values)
        tables = {**self._empty_tables, **record.tables}
        views["time"][...], views["step"][...] = record.time, record.step
        views["provisional"][...] = record.provisional
        for name in self._layout.values:
            views[name][...] = values[name]
        for table in self._layout.tables:
            views[f"{table}_count"][...] = len(tables[table])
        data = self._singles.tobytes()
        if np.isnan(np.frombuffer(data, np.uint8)[self._float_bytes].view(">f8")).any():
            raise not_a_number(next(name for name, view in views.items() if np.isnan(view).any()))
        write_at(self.descriptor, data, self.header.record_offset(self.records))
        for table in self._layout.tables:
            self._write_table(table, tables[table])
        self.records += 1

    def _write_table(self, name: str, table: Table) -> None:
        columns = {column: self.header.variables[f"{name}_{column}"] for column in self._layout.tables[name]}
        row = 0
        for piece in table.pieces():
            rows = len(next(iter(piece.values())))
            piece = with_defaults(self._layout.tables[name], piece, rows)
            for column, stored in columns.items():
                is_checked = stored.disk_type.kind == "f" and not self._layout.tables[name][column].allows_nan
                if is_checked and np.isnan(piece[column]).any():
                    raise not_a_number(f"{name}_{column}")
                data = np.asarray(piece[column], stored.disk_type).reshape(rows, *stored.shape[1:])
                self._write_rows(stored, row * stored.row_bytes, data.tobytes())
            row += rows
        if row != len(table):
            raise ValueError(f"table {name} has {len(table)} rows, but gave {row}")
        for stored in columns.values():
            fill = np.array(fill_value(stored.dtype), stored.disk_type).tobytes()
            most = PIECE_ROWS * stored.row_bytes
            for start in range(row * stored.row_bytes, stored.size, most):
                self._write_rows(stored, start, fill * (min(most, stored.size - start) // len(fill)))

    def _write_rows(self, stored: Stored, offset: int, data: bytes) -> None:
        write_at(self.descriptor, data, stored.begin + self.records * self.header.record_size + offset)

    def publish(self) -> None:
        """Let the header count all whole records. They reach the disk first, so the count never runs ahead."""
        if self.records != self.header.records:
            os.fdatasync(self.descriptor)
            write_at(self.descriptor, encode_count(self.records), COUNT_OFFSET)
            self.header.records = self.records

    def trim(self) -> None:
        """Cut off whatever follows the whole records, which must have been published."""
        os.ftruncate(self.descriptor, self.header.record_offset(self.records))


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    written = os.pwrite(descriptor, data, offset)
    while written < len(data):
        written += os.pwrite(descriptor, memoryview(data)[written:], offset + written)


def not_a_number(name: str) -> RunError:
    return RunError(f"{name} holds NaN; try a smaller time.step, or weaker forces and springs")
