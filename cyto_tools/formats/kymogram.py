"""Kymograms as tables, in text or .npy: time, then joint angles from head to tail."""

from __future__ import annotations

import io
import logging
import math
import re
import tokenize
from collections import Counter
from dataclasses import dataclass

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.text import quote
from cyto_tools.base.text_table import TextTable, parse_table
from cyto_tools.scenario.worm import Kymogram

log = logging.getLogger(__name__)

NPY_MARK = b"\x93NUMPY"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
_TIME = {"t", "time", "times", "timestamp", "seconds", "milliseconds"}
_COUNTER = {"frame", "frames", "index", "row", "unnamed"}
_DEGREES = {"deg", "degree", "degrees", "°"}
_NO_TIMES = "if the table has no times, --set kymogram.frame_rate=FRAMES_PER_SECOND"


@dataclass(frozen=True)
class Recording:
    time: Array
    """Seconds, increasing."""
    bends: Array
    """Radians, a row per time, from head to tail; NaN in the gaps."""


def parse_text(text: str, source: str, keys: Kymogram) -> Recording:
    table = parse_table(text, source, allow_gaps=True)
    return _interpret(table, source, f"{source}:", keys)


def parse_npy(raw: bytes, source: str, keys: Kymogram) -> Recording:
    try:
        values = np.load(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise InputError(f"{source}: not a whole .npy array of numbers: {quote(str(error))}") from None
    if values.ndim != 2 or values.dtype.kind not in "fiu" or not values.size:
        raise InputError(
            f"{source}: holds {values.dtype} of shape {values.shape}; a kymogram is real numbers, one row per time"
        )
    with np.errstate(all="ignore"):
        table = TextTable((), values.astype(float), np.arange(len(values)))
    return _interpret(table, source, f"{source}: row ", keys)


def _interpret(table: TextTable, source: str, place: str, keys: Kymogram) -> Recording:
    """`place` and a row's line number together say where that row is."""
    clock, seconds, joints = _find_columns(table, source, keys.frame_rate)
    if not joints:
        raise InputError(f"{source}: has no columns of joint angles")
    time = seconds * (np.arange(len(table.values)) if clock is None else table.values[:, clock])
    bends = table.values[:, joints]
    kept = ~(np.isnan(time) & np.isnan(bends).all(axis=1))
    time, bends, lines = time[kept], bends[kept], table.lines[kept]
    hint = "" if table.header or keys.frame_rate else f"; {_NO_TIMES}"
    if (bad := np.flatnonzero(~np.isfinite(time))).size:
        raise InputError(f"{place}{lines[bad[0]]}: the time is missing or not finite{hint}")
    if (bad := np.flatnonzero(time[1:] <= time[:-1])).size:
        earlier, later = time[bad[0] : bad[0] + 2]
        raise InputError(f"{place}{lines[bad[0] + 1]}: times must increase, but {later:g} follows {earlier:g}{hint}")
    is_guess = keys.frame_rate is None and not (table.header and _words(table.header[clock or 0]) & {*_TIME, *_SECONDS})
    if is_guess and len(time) > 2 and np.array_equal(time, np.arange(len(time)) + time[0].round()):
        log.warning("%s: the first column counts rows, and is read as seconds; %s", source, _NO_TIMES)

    named_degrees = bool(table.header) and any(_words(table.header[joint]) & _DEGREES for joint in joints)
    degrees = keys.unit == "degrees" if keys.unit else named_degrees
    if (folded := np.argwhere(np.abs(bends) >= (180 if degrees else math.pi))).size:
        row, joint = folded[0]
        raise InputError(
            f"{place}{lines[row]}: column {joints[joint] + 1}: a joint cannot bend by {bends[row, joint]:g} "
            + ("degrees" if degrees else "rad; for degrees, --set kymogram.unit=degrees")
        )
    bends = np.radians(bends) if degrees else bends
    return Recording(time, bends[:, ::-1] if keys.head == "last" else bends)


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)  # timeMs
    return set(re.findall(r"[^\W\d_]+|°", spaced.lower()))


def _find_columns(table: TextTable, source: str, frame_rate: float | None) -> tuple[int | None, float, list[int]]:
    """The column of times or frame numbers, if any; the seconds in its unit; and the joints' columns."""
    columns, header = range(table.values.shape[1]), table.header
    if not header:
        if frame_rate is None:
            return 0, 1.0, list(columns[1:])
        first = table.values[:, 0]
        numbered = bool(np.all(first == first.round()) and np.all(first[1:] > first[:-1]))
        return (0 if numbered else None), 1 / frame_rate, list(columns[numbered:])

    counters = [c for c in columns if _words(header[c]) & _COUNTER or (c == 0 and not header[c])]
    clock = next(
        (c for c in columns if _words(header[c]) & _TIME and c not in counters and not _number(header[c])), None
    )
    if clock is None and frame_rate is None:
        if counters or _number(header[0]):
            raise InputError(f"{source}: no column is called time; {_NO_TIMES}")
        clock = 0
    elif clock is not None and frame_rate is not None:
        raise InputError(f"{source}: has times in the column {quote(header[clock])}, so leave out kymogram.frame_rate")
    joints = _joints_among([c for c in columns if c != clock and c not in counters], header, source)
    if frame_rate is not None:
        return (counters[-1] if counters else None), 1 / frame_rate, joints
    assert clock is not None
    units = sorted(_words(header[clock]) & set(_SECONDS))
    if not units and re.search(r"[(\[]", header[clock]):
        log.warning(
            "%s: the unit in %s is not one of s, ms, us, min and h, and is read as s", source, quote(header[clock])
        )
    return clock, _SECONDS[units[0]] if units else 1.0, joints


def _number(name: str) -> re.Match[str] | None:
    return re.search(r"[0-9]{1,9}", name)


def _joints_among(columns: list[int], header: tuple[str, ...], source: str) -> list[int]:
    """Where most names form a numbered series, such as u1, u2, ..., those columns in order; otherwise all."""
    numbers = {c: int(found[0]) for c in columns if (found := _number(header[c]))}
    stems = {c: re.sub(r"[0-9]+", "", header[c]).lower() for c in numbers}
    stem, count = Counter(stems.values()).most_common(1)[0] if stems else ("", 0)
    series = sorted((c for c in stems if stems[c] == stem), key=numbers.__getitem__)
    if 2 * count <= len(columns) or [numbers[c] for c in series] not in (list(range(k, k + count)) for k in (0, 1)):
        return columns
    if others := [quote(header[c]) for c in columns if c not in series]:
        log.warning("%s: not numbered like the joints, so left out: %s", source, ", ".join(others))
    return series
