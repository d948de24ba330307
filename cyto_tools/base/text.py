"""The one layer that reads text as people save it: encodings, line ends, numbers and near misses."""

from __future__ import annotations

import codecs
import difflib
import logging
import math
import os
import re
import sys
from collections.abc import Iterable

from cyto_tools.base.errors import InputError

log = logging.getLogger(__name__)

MAX_CONFIG_BYTES = 64 << 20
"""Limit for files that people write: TOML, YAML and .cym."""
MAX_DATA_BYTES = 2 << 30
"""Limit for files that programs write: .dat, kymograms and WCON."""
MAX_DEPTH = 32
"""Limit on how deeply tables, lists and blocks may nest."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as text",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as text",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"{\\rtf": "rich text; save it as plain text",
}
_ESCAPED_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LOOK_ALIKES = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_INFINITY = re.compile(r"[+-]?\.?inf(?:inity)?", re.IGNORECASE)
_RUN_TOGETHER = re.compile(r"[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?[+.-][0-9.eE+-]+")


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_CONFIG_BYTES) -> bytes:
    """A whole file, or standard input for `-`."""
    too_large = InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MB for this kind of file")
    pieces, size = [], 0
    try:
        if path != "-" and os.stat(path).st_size > max_bytes:
            raise too_large
        stream = sys.stdin.buffer if path == "-" else open(path, "rb")  # noqa: SIM115
        try:
            while piece := stream.read(1 << 22):
                pieces.append(piece)
                size += len(piece)
                if size > max_bytes:
                    raise too_large
        finally:
            if path != "-":
                stream.close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return b"".join(pieces)


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_CONFIG_BYTES) -> str:
    """A file's text, as `decode` gives it. Split it with `split("\\n")` to keep an editor's line numbers."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(raw: bytes, source: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends, spaces and minus signs."""
    for magic, what in _CONTAINERS.items():
        if raw.startswith(magic):
            raise InputError(f"{source}: this is {what}")
    encoding = _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{source}: byte {error.start} is not valid {encoding}; the file is damaged") from None
        if b"\0" in raw.rstrip(b"\0"):
            raise InputError(f"{source}: not a text file") from None
        text = raw.decode("utf-8", errors="surrogateescape").translate(_ESCAPED_AS_WINDOWS_1252)
        line = raw.count(b"\n", 0, error.start) + 1
        log.info("%s:%d: not UTF-8; such bytes are read as Windows-1252", source, line)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    if "\r" in text:
        text = re.sub(r"\r\r?\n|\r", "\n", text)
    if not text.isascii():
        for look_alike, plain in _LOOK_ALIKES.items():
            text = text.replace(look_alike, plain)
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII UTF-16 shows as a zero in every other byte.
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def as_number(token: str, decimal_comma: bool = False) -> float | None:
    """The finite or infinite number that a token spells, or None. NaN is not a number."""
    token = token.strip()
    if decimal_comma:
        token = token.replace(",", ".")
    if _NUMBER.fullmatch(token):
        return float(token.replace("d", "e").replace("D", "e"))
    if _INFINITY.fullmatch(token):
        return -math.inf if token.startswith("-") else math.inf
    return None


def parse_float(token: str, where: str, *, decimal_comma: bool = False, allow_inf: bool = False) -> float:
    """A number, or an InputError that opens with `where`, such as `rods.dat:12`."""
    value = as_number(token, decimal_comma)
    if value is None:
        raise InputError(f"{where}: {_why_not_a_number(token.strip())}")
    if math.isinf(value) and not allow_inf:
        raise InputError(f"{where}: {quote(token)} is not finite")
    return value


def parse_int(token: str, where: str) -> int:
    """A whole number that fits in 64 bits; `1e3` and `5.0` are whole."""
    value = parse_float(token, where)
    if not value.is_integer():
        raise InputError(f"{where}: {quote(token)} is not a whole number")
    if abs(value) >= 2**63:
        raise InputError(f"{where}: {quote(token)} is too large")
    return int(token) if re.fullmatch(r"\s*[+-]?[0-9]{1,19}\s*", token) else int(value)


def _why_not_a_number(token: str) -> str:
    if not token:
        return "a number is missing"
    if as_number(token, decimal_comma=True) is not None:
        return f"{quote(token)} has a comma; write decimals with a point"
    if _RUN_TOGETHER.fullmatch(token):
        return f"{quote(token)} is not a number; are two run together?"
    return f"{quote(token)} is not a number"


def quote(value: object) -> str:
    """A user's value, short and safe to print."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The known name most like this one, whatever the letter case."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name[:200].casefold(), by_folded, 1, cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest, or else the choices."""
    known = list(known)
    if match := nearest(name, known, 0.5):
        return f"; did you mean {match}?"
    return f"; choose from {', '.join(known)}" if known else ""


def check_depth(data: object, source: str) -> None:
    """Refuse parsed TOML, YAML or JSON that nests beyond the limit, or holds itself."""
    level = [data]
    for _ in range(MAX_DEPTH + 1):
        containers = {id(item): item for item in level if isinstance(item, dict | list | tuple)}
        if not containers:
            return
        level = [child for item in containers.values() for child in (item.values() if isinstance(item, dict) else item)]
    raise too_deep(source)


def too_deep(source: str) -> InputError:
    """What to raise for a parser's RecursionError."""
    return InputError(f"{source}: nested more than {MAX_DEPTH} levels deep")
