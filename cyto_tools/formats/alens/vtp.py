"""Arrays from the VTK files that aLENS writes: XML PolyData with inline, uncompressed base64, one piece per rank."""

from __future__ import annotations

import binascii
import mmap
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns, join_rows
from cyto_tools.base.text import read_text

TYPES = {"Float64": "<f8", "Float32": "<f4", "Int32": "<i4", "UInt8": "u1"}
SIZE_CHARACTERS = 8
"""The size in bytes comes first, encoded by itself."""


def read_arrays(index: Path, shapes: dict[str, int], optional: Collection[str] = ()) -> Columns:
    """The named arrays of all pieces that a .pvtp file lists, each with that many values per object."""
    names = re.findall(r'<Piece\s+Source="([^"]+)"', read_text(index))
    if not names:
        raise InputError(f"{index}: lists no pieces; was aLENS stopped while writing it?")
    return join_rows(*(_read_piece(index.with_name(Path(name).name), shapes, optional) for name in names))


def _read_piece(path: Path, shapes: dict[str, int], optional: Collection[str]) -> Columns:
    try:
        with open(path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return _arrays(content, shapes, optional)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged, or not as aLENS writes it: {error}") from None


def _arrays(content: mmap.mmap, shapes: dict[str, int], optional: Collection[str]) -> Columns:
    if not (piece := re.search(rb'NumberOfLines="(\d+)"', content[:1000])):
        raise ValueError("no count of lines")
    count, end = int(piece[1]), 0
    found: Columns = {}
    while len(found) < len(shapes) and (start := content.find(b"<DataArray", end)) >= 0:
        body = content.find(b">", start) + 1
        if not body or (end := content.find(b"<", body)) < 0:
            break
        attributes = dict(re.findall(r'(\w+)="([^"]*)"', content[start:body].decode("ascii")))
        if (name := attributes.get("Name")) in shapes:
            if attributes.get("type") not in TYPES:
                raise ValueError(f"{name} has an unknown type")
            raw = binascii.a2b_base64(content[body:end].strip()[SIZE_CHARACTERS:])
            found[name] = np.frombuffer(raw, TYPES[attributes["type"]]).reshape(count, shapes[name])
    if missing := [name for name in shapes if name not in found and name not in optional]:
        raise ValueError(f"no array {missing[0]}")
    return {name: found[name] if name in found else np.zeros((count, size)) for name, size in shapes.items()}
