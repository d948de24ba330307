"""The header of a NetCDF classic file, in the 64-bit data variant (CDF-5).

The NetCDF library decides for itself when the record count reaches the disk, and may put it there before the record.
Surviving a kill or a full disk needs the opposite order, so run files are laid out here and written by offset.
"""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

MAGIC = b"CDF\x05"
COUNT_OFFSET = len(MAGIC)
"""Where the number of records stands."""

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))
_TYPE_CODES = {dtype: code for code, dtype in _TYPES.items()}

Attributes = dict[str, Any]
"""Text, or numpy numbers."""


class DamagedHeader(Exception):
    """A header that breaks off or contradicts itself."""


@dataclass
class Stored:
    """A NetCDF variable and its place in the file."""

    dtype: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    """Without the record dimension."""
    attributes: Attributes
    begin: int = 0

    @property
    def is_record(self) -> bool:
        return len(self.dimensions) > len(self.shape)

    @cached_property
    def disk_type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder(">")

    @cached_property
    def row_bytes(self) -> int:
        return self.disk_type.itemsize * math.prod(self.shape[1:])

    @cached_property
    def size(self) -> int:
        """Bytes in all, or per record."""
        return _padded(self.disk_type.itemsize * math.prod(self.shape))


@dataclass
class Header:
    dimensions: dict[str, int]
    """The record dimension has size 0."""
    attributes: Attributes
    variables: dict[str, Stored]
    records: int = 0
    attribute_offsets: dict[str, int] = field(default_factory=dict)
    """Where the value of each global attribute stands, once the header has been read from a file."""

    @cached_property
    def record_size(self) -> int:
        return sum(variable.size for variable in self.variables.values() if variable.is_record)

    @cached_property
    def first_record(self) -> int:
        return min(variable.begin for variable in self.variables.values() if variable.is_record)

    def record_offset(self, index: int) -> int:
        return self.first_record + index * self.record_size


def lay_out(header: Header) -> bytes:
    """Give each variable its place, and return the header's bytes."""
    offset = len(_encode(header))
    for variable in sorted(header.variables.values(), key=lambda variable: variable.is_record):
        variable.begin = offset
        offset += variable.size
    return _encode(header)


def encode_count(count: int) -> bytes:
    return count.to_bytes(8, "big")


def _padded(size: int) -> int:
    return size + -size % 4


def _encode(header: Header) -> bytes:
    def tag(number: int) -> bytes:
        return number.to_bytes(4, "big")

    def counted(data: bytes, count: int) -> bytes:
        return encode_count(count) + data.ljust(_padded(len(data)), b"\0")

    def named_list(kind: int, items: dict[str, bytes]) -> bytes:
        entries = (counted(name.encode(), len(name.encode())) + body for name, body in items.items())
        return tag(kind if items else 0) + encode_count(len(items)) + b"".join(entries)

    def attribute(value: Any) -> bytes:
        array = np.frombuffer(value.encode(), "S1") if isinstance(value, str) else np.asarray(value)
        data = array.astype(array.dtype.newbyteorder(">")).tobytes()
        return tag(_TYPE_CODES[array.dtype.str[1:]]) + counted(data, array.size)

    def attributes(values: Attributes) -> bytes:
        return named_list(_ATTRIBUTES, {name: attribute(value) for name, value in values.items()})

    def variable(stored: Stored) -> bytes:
        indices = [list(header.dimensions).index(name) for name in stored.dimensions]
        shape = b"".join(map(encode_count, [len(indices), *indices]))
        place = encode_count(stored.size) + encode_count(stored.begin)
        return shape + attributes(stored.attributes) + tag(_TYPE_CODES[stored.dtype]) + place

    return (
        MAGIC
        + encode_count(header.records)
        + named_list(_DIMENSIONS, {name: encode_count(size) for name, size in header.dimensions.items()})
        + attributes(header.attributes)
        + named_list(_VARIABLES, {name: variable(stored) for name, stored in header.variables.items()})
    )


def read_header(descriptor: int) -> Header:
    """Also reads the two older classic variants, which differ in the width of their numbers."""
    try:
        return _Decoder(descriptor).header()
    except (KeyError, IndexError, UnicodeDecodeError):
        raise DamagedHeader from None


class _Decoder:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._file_size = os.fstat(descriptor).st_size
        self._buffer = bytearray()
        self._position = 0
        variant = self._take(4)[3]
        self._count_width, self._offset_width = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[variant]

    def header(self) -> Header:
        records = self._count()
        dimensions = {self._name(): self._count() for _ in self._list(_DIMENSIONS)}
        attributes, offsets = self._attributes()
        variables = {self._name(): self._variable(dimensions) for _ in self._list(_VARIABLES)}
        return Header(dimensions, attributes, variables, records, offsets)

    def _take(self, size: int) -> bytearray:
        start, end = self._position, self._position + _padded(size)
        if len(self._buffer) < end <= self._file_size:
            self._buffer += os.pread(self._descriptor, end - len(self._buffer) + (1 << 15), len(self._buffer))
        if end > len(self._buffer):
            raise DamagedHeader
        self._position = end
        return self._buffer[start : start + size]

    def _integer(self, width: int) -> int:
        return int.from_bytes(self._take(width), "big")

    def _count(self) -> int:
        return self._integer(self._count_width)

    def _name(self) -> str:
        return self._take(self._count()).decode()

    def _list(self, kind: int) -> range:
        found, count = self._integer(4), self._count()
        if (found != kind and (found or count)) or count > 1 << 16:
            raise DamagedHeader
        return range(count)

    def _attributes(self) -> tuple[Attributes, dict[str, int]]:
        values: Attributes = {}
        offsets = {}
        for _ in self._list(_ATTRIBUTES):
            name, dtype, count = self._name(), np.dtype(_TYPES[self._integer(4)]), self._count()
            offsets[name] = self._position
            data = self._take(count * dtype.itemsize)
            if dtype.kind == "S":
                values[name] = data.decode(errors="replace")
            else:
                numbers = np.frombuffer(data, dtype.newbyteorder(">")).astype(dtype)
                values[name] = numbers[0] if count == 1 else numbers
        return values, offsets

    def _variable(self, sizes: dict[str, int]) -> Stored:
        rank = self._count()
        if rank > 32:
            raise DamagedHeader
        names = list(sizes)
        dimensions = tuple(names[self._count()] for _ in range(rank))
        shape = tuple(sizes[name] for name in dimensions)
        if 0 in shape[1:]:
            raise DamagedHeader
        attributes, _ = self._attributes()
        dtype = _TYPES[self._integer(4)]
        self._count()  # The size, which follows from the shape.
        begin = self._integer(self._offset_width)
        return Stored(dtype, dimensions, shape[1:] if shape[:1] == (0,) else shape, attributes, begin)
