"""Midlines of one animal from WCON, the worm trackers' JSON format: plain, zipped or split into chunks."""

from __future__ import annotations

import io
import json
import logging
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.text import MAX_DATA_BYTES, decode, quote, read_text, too_deep
from cyto_tools.formats.wcon_units import unit_size
from cyto_tools.scenario.worm import Kymogram

log = logging.getLogger(__name__)

ZIP_MARK = b"PK\x03\x04"
SUFFIXES = (".wcon", ".json")
_HEAD_IS_LAST = {"l": False, "left": False, "r": True, "right": True, "?": None, "unknown": None, "none": None}

Document = tuple[str, dict[str, Any]]
"""Where a file came from, and its JSON object."""


@dataclass(frozen=True)
class Midlines:
    time: Array
    """Seconds, increasing."""
    points: list[Array]
    """For each time, shape (points, 2) in mm from head to tail. Missing values are NaN."""


def parse_document(text: str, source: str) -> Document:
    def fold_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        folded: dict[str, Any] = {}
        for name, value in pairs:
            if name in folded and name in ("units", "data", "id", "t", "x", "y"):
                raise InputError(f"{source}: {quote(name)} is given twice in one object")
            folded[name] = value
        return {name.lower(): value for name, value in folded.items()} | folded

    try:
        document = json.loads(text, object_pairs_hook=fold_keys)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: column {error.colno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise too_deep(source) from None
    except ValueError:
        raise InputError(f"{source}: holds a number of thousands of digits") from None
    if not isinstance(document, dict) or "data" not in document or not isinstance(document.get("units"), dict):
        raise InputError(f'{source}: not WCON, which is a JSON object with "units" and "data"')
    return source, document


def unzip(raw: bytes, source: str) -> list[Document]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(SUFFIXES) and not Path(member.filename).name.startswith(".")
            ]
            if sum(member.file_size for member in members) > MAX_DATA_BYTES:
                raise InputError(f"{source}: unpacks to more than the limit of {MAX_DATA_BYTES >> 20} MB")
            contents = [(f"{source}/{member.filename}", archive.read(member)) for member in members]
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source}: the zip archive cannot be unpacked: {quote(str(error))}") from None
    if not contents:
        raise InputError(f"{source}: a zip archive or spreadsheet with no .wcon file in it; save tables as CSV or .npy")
    return [parse_document(decode(content, name), name) for name, content in contents]


def with_other_chunks(first: Document) -> list[Document]:
    """The file, and those beside it that its `files` entry links to, directly or not."""
    documents, seen = [first], {Path(first[0]).name}
    for source, document in documents:
        for name in _linked_names(Path(source).name, document.get("files")):
            if name in seen:
                continue
            seen.add(name)
            path = Path(source).parent / name
            try:
                found = path.is_file()
            except OSError:
                found = False
            if found:
                log.info("%s: the recording goes on in %s, which is read too", source, name)
                documents.append(parse_document(read_text(path, MAX_DATA_BYTES), str(path)))
            else:
                log.warning("%s: the recording goes on in %s, which is not beside it", source, quote(name))
    return documents


def _linked_names(own_name: str, files: object) -> Iterator[str]:
    if not isinstance(files, dict):
        return
    # Links replace the part of the name that varies, which may be all of it.
    varying = str(files.get("current") or files.get("this") or own_name)
    before, found, after = own_name.rpartition(varying)
    for link in (*_as_list(files.get("prev")), *_as_list(files.get("next"))):
        if isinstance(link, str) and link:
            yield Path(before + link + after if found else link).name


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def read_midlines(documents: list[Document], source: str, keys: Kymogram) -> Midlines:
    animals: dict[str, list[tuple[str, dict[str, Any], dict[str, Any]]]] = {}
    for name, document in documents:
        for index, record in enumerate(_as_list(document["data"])):
            where = f"{name}: data[{index}]"
            if not isinstance(record, dict) or not {"id", "t", "x", "y"} <= record.keys():
                raise InputError(f'{where}: a record must be an object with "id", "t", "x" and "y"')
            animals.setdefault(str(record["id"]), []).append((where, record, document["units"]))

    by_time: dict[float, Array] = {}
    unknown_heads = 0
    for where, record, units in animals[_choose_animal(list(animals), source, keys.worm)]:
        for time, points, head_is_last in _frames(record, units, where):
            unknown_heads += head_is_last is None
            points = points[::-1] if (keys.head == "last" if head_is_last is None else head_is_last) else points
            if time in by_time and not np.array_equal(by_time[time], points, equal_nan=True):
                raise InputError(f"{where}: gives a second, different midline for the time {time:g} s")
            by_time[time] = points
    if unknown_heads and any(len(points) > 2 for points in by_time.values()):
        log.warning(
            "%s: %d frames do not say which end is the head; the %s point is taken (kymogram.head)",
            *(source, unknown_heads, keys.head),
        )
    elif keys.head == "last":
        log.warning("%s: says which end is the head, so kymogram.head has no effect", source)
    times = sorted(by_time)
    return Midlines(np.array(times), [by_time[time] for time in times])


def _choose_animal(ids: list[str], source: str, wanted: str | int | None) -> str:
    if not ids:
        raise InputError(f'{source}: holds no animals: its "data" is empty')
    listed = ", ".join(map(quote, ids[:10])) + (", ..." if len(ids) > 10 else "")
    if wanted is None and len(ids) > 1:
        raise InputError(f"{source}: holds {len(ids)} animals ({listed}); choose one with --set kymogram.worm=ID")
    if wanted is not None and str(wanted) not in ids:
        raise InputError(f"{source}: kymogram.worm: there is no animal {quote(str(wanted))}, only {listed}")
    return ids[0] if wanted is None else str(wanted)


def _numbers(value: Any, where: str) -> Array:
    """A number or a flat list of them, with NaN for null."""
    items = _as_list(value)
    if not set(map(type, items)) <= {float, int, type(None)}:
        odd = next(item for item in items if type(item) not in (float, int, type(None)))
        raise InputError(f"{where}: {quote(odd)} is not a number")
    try:
        return np.array(items, float)
    except OverflowError:
        raise InputError(f"{where}: holds a number that is too large") from None


def _frames(record: dict[str, Any], units: dict[str, Any], where: str) -> Iterator[tuple[float, Array, bool | None]]:
    def size(name: str, kind: str, otherwise: str = "") -> float:
        given = name if name in units else otherwise
        if given not in units:
            raise InputError(f'{where}: "units" gives no unit for "{name}"')
        return unit_size(units[given], kind, f"{where}: unit of {given}")

    def per_time(name: str, items: list[Any], may_be_single: bool = False) -> list[Any]:
        if len(items) != len(times) and not (may_be_single and len(items) == 1):
            raise InputError(f'{where}: has {len(times)} times, but {len(items)} entries in "{name}"')
        return items * len(times) if len(items) == 1 else items

    times = _numbers(record["t"], f"{where}.t") * size("t", "time")
    if not np.isfinite(times).all():
        raise InputError(f"{where}.t[{np.argmin(np.isfinite(times))}]: the time is missing or not finite")
    coordinates = []
    for axis in "xy":
        entries = _as_list(record[axis])
        if len(times) == 1 and not any(isinstance(entry, list) for entry in entries):
            entries = [entries]
        scale = size(axis, "length")
        origins = _numbers(record.get(f"o{axis}", 0), f"{where}.o{axis}") * size(f"o{axis}", "length", axis)
        pairs = zip(per_time(axis, entries), per_time(f"o{axis}", list(origins), True), strict=True)
        coordinates.append(
            [_numbers(entry, f"{where}.{axis}[{k}]") * scale + at for k, (entry, at) in enumerate(pairs)]
        )
    heads = per_time("head", _as_list(record.get("head")), True)
    for time, x, y, head in zip(times, *coordinates, heads, strict=True):
        if len(x) != len(y):
            raise InputError(f"{where}: at {time:g} s there are {len(x)} values of x and {len(y)} of y")
        if str(head).lower() not in _HEAD_IS_LAST:
            raise InputError(f'{where}.head: must be "L", "R" or "?", not {quote(head)}')
        yield float(time), np.stack([x, y], axis=1), _HEAD_IS_LAST[str(head).lower()]
