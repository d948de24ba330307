"""Tables of numbers as spreadsheets and scripts save them."""

from __future__ import annotations

import csv
import logging
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.text import as_number, parse_float, quote

log = logging.getLogger(__name__)

_DELIMITERS = (";", "\t", ",", "|", " ")
_GAPS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_COMMENTS = ("#", "%", "//", "```")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z][A-Z/0]*[!?]|#+)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class TextTable:
    header: tuple[str, ...]
    """One name per column, or none at all."""
    values: Array
    """Shape (rows, columns); NaN in the gaps."""
    lines: Array
    """Each row's line in the file, for messages."""


def parse_table(text: str, source: str, *, allow_gaps: bool = False) -> TextTable:
    """Read two or more columns of numbers, below any titles and a header. Gaps are empty cells, NaN or NA."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    delimiter = _find_delimiter([line for _, line in lines[-50:]])
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    start = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{source}: holds no rows of two or more numbers")
    above = [cells for _, cells in rows[:start]]
    titles = set(map(tuple, above))
    body = [row for row in rows[start:] if not _is_comment(row[1]) and tuple(row[1]) not in titles]
    header, body = _without_notes(_find_header(above, body), body, source)
    width = max(len(header), *(_filled_width(cells) for _, cells in body))
    _check_widths(body, width, source)
    decimal_comma = _has_decimal_commas(body, source)
    values = np.empty((len(body), width))
    for row, (number, cells) in zip(values, body, strict=True):
        row[:] = _parse_row(cells[:width], f"{source}:{number}", decimal_comma, allow_gaps)
    return TextTable(header + ("",) * (width - len(header)) if header else (), values, np.array([n for n, _ in body]))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    return as_number(cell, decimal_comma=True) is not None


def _is_comment(cells: list[str]) -> bool:
    if cells and _SPREADSHEET_ERROR.fullmatch(cells[0]) and any(map(_is_number, cells[1:2])):
        return False
    return not cells or (cells[0].startswith(_COMMENTS) and cells[0].lower() not in _GAPS)


def _find_delimiter(sample: list[str]) -> str:
    def score(delimiter: str) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in sample]
        clean = sum(len(row) > 1 and all(_is_number(c) or c.lower() in _GAPS for c in row) for row in rows)
        return clean, sum(map(_is_data, rows))

    return max(_DELIMITERS, key=score)


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers, or all gaps. A damaged first row must count as data, to be refused and not taken for a title."""
    if len(cells) < 2 or _is_comment(cells):
        return False
    numbered = [[str(first + index) for index in range(len(cells) - 1)] for first in (0, 1)]
    if not _is_number(cells[0]) and cells[1:] in numbered:
        return False
    words = sum(not _is_number(cell) and cell.lower() not in _GAPS for cell in cells)
    numbers = sum(map(_is_number, cells))
    return not words or numbers > words or (numbers == words and _is_number(cells[0]))


def _filled_width(cells: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


def _find_header(above: list[list[str]], body: list[Row]) -> tuple[str, ...]:
    """The first line above the data that names every column. A row of units just below it joins the names."""
    widths = {max(_filled_width(cells) for _, cells in body), len(body[0][1])}
    for cells, below in pairwise([*map(_uncommented, above), []]):
        names = cells[: _filled_width(cells)]
        if len(names) in widths and all(names[1:]):
            if _filled_width(below) <= len(names) <= len(below) and not re.search("[0-9]", "".join(below)):
                names = [f"{name} {unit}".strip() for name, unit in zip(names, below, strict=False)]
            return tuple(names)
    return ()


def _uncommented(cells: list[str]) -> list[str]:
    if not cells or not _is_comment(cells):
        return cells
    first = cells[0].lstrip("#%/ ")
    return [first, *cells[1:]] if first else cells[1:]


def _without_notes(header: tuple[str, ...], body: list[Row], source: str) -> tuple[tuple[str, ...], list[Row]]:
    """Leave out each named column after the first that holds words and no number at all."""
    for column in reversed(range(1, len(header))):
        filled = [cells[column] for _, cells in body if column < len(cells) and cells[column].lower() not in _GAPS]
        if filled and all(cell[0].isalpha() and not _is_number(cell) for cell in filled):
            log.warning("%s: column %s holds no numbers, and is left out", source, quote(header[column]))
            header = header[:column] + header[column + 1 :]
            body = [(number, cells[:column] + cells[column + 1 :]) for number, cells in body]
    return header, body


def _check_widths(body: list[Row], width: int, source: str) -> None:
    usual = Counter(min(len(cells), width) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if (found := min(len(cells), width)) != usual:
            raise InputError(f"{source}:{number}: has {found} columns where other rows have {usual}")
    if usual < width:
        raise InputError(f"{source}:{body[0][0]}: has {usual} columns where the header has {width}")


def _has_decimal_commas(body: list[Row], source: str) -> bool:
    commas = [(number, cell) for number, cells in body for cell in cells if "," in cell and _is_number(cell)]
    if not commas:
        return False
    number, cell = commas[0]
    for other, cells in body:
        if any("." in each and _is_number(each) for each in cells):
            raise InputError(
                f"{source}:{number}: {quote(cell)} has a comma, but line {other} has a decimal point;"
                " use one decimal mark, and no thousands separator"
            )
    if all(_GROUPED.fullmatch(each) for _, each in commas):
        raise InputError(f"{source}:{number}: {quote(cell)} may be a decimal or thousands; write it with a point")
    return True


def _parse_row(cells: list[str], where: str, decimal_comma: bool, allow_gaps: bool) -> list[float]:
    return [
        math.nan
        if allow_gaps and cell.lower() in _GAPS
        else parse_float(cell, f"{where}: column {column}", decimal_comma=decimal_comma)
        for column, cell in enumerate(cells, 1)
    ]
