"""The lines of aLENS's .dat files as arrays. They may number millions, so numpy parses them."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter, methodcaller
from pathlib import Path

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.text import MAX_DATA_BYTES, as_number, parse_float, quote, read_text

log = logging.getLogger(__name__)

Fields = tuple[str, ...]
ROD: Fields = ("id", "radius", "minus x", "minus y", "minus z", "plus x", "plus y", "plus z", "group")
LINK: Fields = ("first id", "second id")
PROTEIN: Fields = ("id", "tag", "x0", "y0", "z0", "x1", "y1", "z1", "rod id 0", "rod id 1")
ROD_KINDS = "CSA"
ROD_FILE = {**dict.fromkeys(ROD_KINDS, ROD), **dict.fromkeys("LEPB", LINK), "T": (*LINK, "third id")}
PROTEIN_FILE = {"P": PROTEIN}
NO_GROUP = -1
LARGEST_ID = 2**31 - 2
LARGEST_LENGTH = 1e9
SKIPPED_BY_ALENS = 2
COMMENT = re.compile(r"(?:#|//|%).*")


@dataclass(frozen=True)
class Records:
    """Lines with the same fields."""

    source: str
    kind: Array
    values: Array
    line: Array
    """Counted from 1, or all 0 for a file that is not text."""

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Array) -> Records:
        return Records(self.source, self.kind[rows], self.values[rows], self.line[rows])

    def first(self, marked: Array) -> int:
        """The row of the earliest marked line."""
        rows = np.flatnonzero(marked)
        return int(rows[np.argmin(self.line[rows])])

    def where(self, row: int) -> str:
        return f"{self.source}:{self.line[row]}" if self.line[row] else self.source

    def refuse(self, bad: Array, cause: str, *columns: Array) -> None:
        """Raise for the earliest bad line. Its values in `columns` fill the braces in `cause`."""
        if bad.any():
            row = self.first(bad)
            raise InputError(f"{self.where(row)}: {cause.format(*(column[row] for column in columns))}")


def read_dat(path: Path, kinds: Mapping[str, Fields]) -> dict[Fields, Records]:
    return parse_dat(read_text(path, MAX_DATA_BYTES), str(path), kinds)


def parse_dat(text: str, source: str, kinds: Mapping[str, Fields]) -> dict[Fields, Records]:
    """Every line of a known kind, wherever it stands. Any other line after the header is refused."""
    lines = _plain_lines(text, source)
    kind = np.array(lines, "U1")
    code = kind.view(np.uint32)
    code[(code >= ord("a")) & (code <= ord("z"))] -= ord("a") - ord("A")
    start = next((index for index, line in enumerate(lines) if _is_record(line)), len(lines))
    kind[:start] = ""
    if (unknown := ~np.isin(kind, ["", *kinds])).any():
        index = int(unknown.argmax())
        raise InputError(f"{source}:{index + 1}: a line must begin with {'/'.join(kinds)}: {quote(lines[index])}")

    found = {}
    for fields in dict.fromkeys(kinds.values()):
        rows = np.flatnonzero(np.isin(kind, [letter for letter in kinds if kinds[letter] == fields]))
        texts = list(map(itemgetter(slice(1, None)), map(lines.__getitem__, rows.tolist())))
        found[fields] = Records(source, kind[rows], _numbers(texts, rows + 1, fields, source), rows + 1)
        _check_values(found[fields], fields)
    _compare_with_header(lines[:start], next(iter(found.values())))
    return found


def _plain_lines(text: str, source: str) -> list[str]:
    """Without comments and indentation, with blanks between the fields and points in the decimals."""
    if any(mark in text for mark in "#%/"):
        text = COMMENT.sub("", text)
    text = text.replace('"', "")
    if "," in text or ";" in text:  # a spreadsheet pads short rows with empty cells
        text = "\n".join(map(methodcaller("rstrip", " \t,;"), text.split("\n")))
    if ("," in text or ";" in text) and (found := re.search(r"(?m)^[ \t]*[A-Za-z][ \t]*([,;])[ \t]*\d", text)):
        separator = found[1]
        if gap := re.compile(rf"{separator}[ \t]*{separator}[ \t]*[^\s{separator}]").search(text, found.start()):
            raise InputError(f"{source}:{text.count(chr(10), 0, gap.start()) + 1}: a number is missing")
        text = text.replace(separator, " ")
    if "," in text and (found := re.search(r"(?m)^[ \t]*[A-Za-z][ \t]+\d", text)) and "." not in text[found.start() :]:
        text = text.replace(",", ".")
    return list(map(str.strip, text.split("\n")))


def _is_record(line: str) -> bool:
    """Not a count, a time or a title. A damaged record must count as one, so that it is refused."""
    words = line.replace(",", " ").split()
    numbers = sum(as_number(word) is not None for word in words)
    lettered = len(words) > 1 and len(words[0]) == 1 and words[0].isalpha() and numbers == len(words) - 1
    return lettered or (numbers > 3 and 2 * numbers > len(words))


def _numbers(texts: list[str], lines: Array, fields: Fields, source: str) -> Array:
    values = np.full((len(texts), len(fields)), float(NO_GROUP))
    allowed = (len(fields), len(fields) - 1) if fields[-1] == "group" else (len(fields),)
    if not texts:
        return values
    if (quick := _load(texts)) is not None and quick.shape[1] in allowed:
        values[:, : quick.shape[1]] = quick
        return values

    widths = np.fromiter(map(len, map(str.split, texts)), int)
    for width in sorted(set(widths.tolist()), key=lambda width: width in allowed):
        rows = np.flatnonzero(widths == width)
        if width not in allowed:
            _parse_line(texts[rows[0]], f"{source}:{lines[rows[0]]}", fields)
            raise InputError(
                f"{source}:{lines[rows[0]]}: has {width} numbers, but needs {' or '.join(map(str, allowed[::-1]))}:"
                f" {', '.join(fields)}"
            )
        for block in np.split(rows, range(4096, len(rows), 4096)):
            loaded = _load([texts[row] for row in block])
            if loaded is None:
                loaded = np.array([_parse_line(texts[row], f"{source}:{lines[row]}", fields) for row in block])
            values[block, :width] = loaded
    if np.ptp(widths):
        log.warning("%s:%d: has no group, though other rods do; is a number missing?", source, lines[widths.argmin()])
    return values


def _load(texts: list[str]) -> Array | None:
    if not all(texts):
        return None
    try:
        values = np.loadtxt(texts, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(texts) and np.isfinite(values).all() else None


def _parse_line(text: str, where: str, fields: Fields) -> list[float]:
    return [parse_float(word, f"{where}: {field}") for word, field in zip(text.split(), fields, strict=False)]


def _check_values(records: Records, fields: Fields) -> None:
    for field, column in zip(fields, records.values.T, strict=True):
        if "id" in field.split() or field in ("tag", "group"):
            least = -LARGEST_ID if field in ("tag", "group") else -1 if field.startswith("rod") else 0
            bad = (column != np.rint(column)) | (column < least) | (column > LARGEST_ID)
            records.refuse(bad, f"{field} must be a whole number from {least} to {LARGEST_ID}, not {{:.12g}}", column)
        else:
            records.refuse(np.abs(column) > LARGEST_LENGTH, f"{field} is {{:g}} um, beyond any real size", column)
            if field == "radius":
                records.refuse(column <= 0, "radius must be above 0, not {:g}", column)


def _compare_with_header(header: list[str], records: Records) -> None:
    source = records.source
    if len(records) and records.line[0] <= SKIPPED_BY_ALENS:
        log.info("%s: read from line %d on; aLENS itself would skip the first two lines", source, records.line[0])
    stated = next((as_number(line) for line in header[:1]), None)
    if stated and stated.is_integer() and stated != len(records):
        log.warning("%s:1: says %d, but the file has %d; is it cut short?", source, stated, len(records))
