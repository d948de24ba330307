"""A grid of keys and seeds, as --vary and --seeds give it, and the keys in which scenarios differ."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import quote as percent_encoded

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import quote
from cyto_tools.scenario.base import Scenario, Section, unit_of
from cyto_tools.scenario.keys import KeyPath, Settings, join_key, parse_settings, split_key
from cyto_tools.scenario.write import toml_value

MOST_RUNS = 10_000
LONGEST_NAME = 200
_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*"


def grid_points(varied: Iterable[str], seeds: str | None, common: Settings) -> list[dict[str, Any]]:
    """The settings in which the runs differ, with the last key changing fastest."""
    axes: list[tuple[str, list[Any]]] = []
    for assignment in varied:
        dotted, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--vary {quote(assignment)}: expected KEY=A,B,... or KEY=FIRST:LAST:STEP")
        axes.append((dotted.strip(), _values(text, f"--vary {dotted.strip()}")))
    if seeds is not None:
        is_count = re.fullmatch(r"\s*\d+\s*", seeds)
        if is_count and not seeds.strip().strip("0"):
            raise InputError("--seeds: there must be at least one")
        axes.append(("seed", _values(f"1:{seeds}" if is_count else seeds, "--seeds")))
    taken = [_folded(dotted) for dotted in common]
    for dotted, _ in axes:
        if _folded(dotted) in taken:
            raise InputError(f"{dotted} is varied, and is given once more; give it in one place")
        taken.append(_folded(dotted))
    if (count := math.prod(len(values) for _, values in axes)) > MOST_RUNS:
        raise InputError(f"the grid has {count:,} runs, more than the limit of {MOST_RUNS:,}")
    names = [dotted for dotted, _ in axes]
    return [dict(zip(names, point, strict=True)) for point in itertools.product(*(values for _, values in axes))]


def _folded(dotted: str) -> KeyPath:
    return tuple(part.casefold() for part in split_key(dotted))


def _values(text: str, option: str) -> list[Any]:
    if match := re.fullmatch(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?", text):
        first, last, step = (Decimal(part or 1) for part in match.groups())
        if not step or not 0 <= (last - first) / step < MOST_RUNS:
            raise InputError(f"{option}: FIRST:LAST:STEP must lead from FIRST to LAST in under {MOST_RUNS:,} steps")
        kind = int if re.fullmatch(r"[\s\d:+-]*", text) else float
        return [kind(first + k * step) for k in range(int((last - first) / step) + 1)]
    values = parse_settings([f"values=[{text}]"])["values"]
    if not isinstance(values, list) or (len(values) == 1 and not text.strip()):  # bare words are no TOML
        values = [parse_settings([f"value={word}"])["value"] for word in text.split(",")]
    if not values or "" in values:
        raise InputError(f"{option}: a value is missing")
    for index, value in enumerate(values[:MOST_RUNS]):
        if values.index(value) < index:
            raise InputError(f"{option}: {toml_value(value)} is listed twice")
    return values


def settings_line(settings: Settings) -> str:
    """KEY=VALUE with spaces between them and none within, as sweep.sbatch reads it."""
    words = [(join_key(split_key(dotted)), _without_spaces(value)) for dotted, value in settings.items()]
    for dotted, _ in words:
        if re.search(r"\s", dotted):
            raise InputError(f"{dotted}: a line for the job array cannot hold a key with a space in it")
    return " ".join(f"{dotted}={text}" for dotted, text in words)


def _without_spaces(value: Any) -> str:
    def squeezed(match: re.Match[str]) -> str:
        return match[0].replace(" ", "\\u0020") if match[0] != " " else ""

    return re.sub(r'"(?:[^"\\]|\\.)*"| ', squeezed, toml_value(value))


def file_name(point: Settings) -> str:
    """It depends on the point alone, so that a grid can grow around the runs that it has."""
    words = []
    for dotted, value in sorted(point.items(), key=lambda item: (_folded(item[0]) == ("seed",), _folded(item[0]))):
        text = re.sub(r"\.0\b", "", _without_spaces(value)) if not isinstance(value, str) else value
        parts = ".".join(split_key(dotted)), text.strip("[]").replace(",", "_")
        words.append("=".join(percent_encoded(part, safe="+") for part in parts))
    name = ",".join(words)
    if len(name) > LONGEST_NAME:
        name = f"{name[: LONGEST_NAME - 17]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return f"{name}.nc"


class Difference(NamedTuple):
    unit: str
    values: list[Any]
    """One for each scenario; None where it lacks the key."""


def differences(scenarios: Sequence[Scenario]) -> dict[str, Difference]:
    """By dotted key, with the seed last. The description is no parameter."""
    found = {join_key(path): one for path, one in _differing(list(scenarios), (), "") if path != ("description",)}
    return dict(sorted(found.items(), key=lambda item: item[0] == "seed"))


def _differing(values: list[Any], path: KeyPath, unit: str) -> Iterator[tuple[KeyPath, Difference]]:
    if all(value == values[0] for value in values):
        return
    if all(isinstance(value, Section) for value in values):
        fields = {name: field for value in values for name, field in type(value).model_fields.items()}
        for name, field in fields.items():
            yield from _differing([getattr(value, name, None) for value in values], (*path, name), unit_of(field))
    elif all(isinstance(value, dict) for value in values):
        for name in dict.fromkeys(name for value in values for name in value):
            yield from _differing([value.get(name) for value in values], (*path, name), unit)
    elif all(isinstance(value, list | tuple) and len(value) == len(values[0]) for value in values):
        columns = [list(column) for column in zip(*values, strict=True)]
        items = [item for k, column in enumerate(columns) for item in _differing(column, (*path, str(k)), unit)]
        if all(column == columns[0] for column in columns) and len(columns) > 1:  # one value for both heads
            yield from _differing(columns[0], path, unit)
        elif len(items) <= 3 or isinstance(columns[0][0], Section):
            yield from items
        else:
            yield path, Difference(unit, values)
    else:
        yield path, Difference(unit, values)
