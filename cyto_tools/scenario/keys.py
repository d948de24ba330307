"""Dotted keys, as --set and [[changes]] give them, on a scenario's plain data."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import MAX_DEPTH, as_number, quote

Data = dict[str, Any]
KeyPath = tuple[str, ...]
Settings = Mapping[str, Any]
"""Dotted keys and their values."""

_PART = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^."'\s][^."']*?))\s*(?:\.(?=.)|$)""")


def split_key(dotted: str) -> KeyPath:
    """The parts of `motors."my motor".heads[0].speed`; `heads.0` means the same as `heads[0]`."""
    text = re.sub(r"\[(\d+)\]", r".\1", dotted)
    parts, position = [], 0
    while position < len(text) and (match := _PART.match(text, position)):
        parts.append(match[match.lastindex or 0])
        position = match.end()
    if not parts or position < len(text) or len(parts) > MAX_DEPTH:
        raise InputError(f"{quote(dotted)} is not a key such as time.step")
    return tuple(parts)


def join_key(path: KeyPath) -> str:
    """What `split_key` takes apart."""
    quotes = ("" if re.fullmatch(r"[\w-]+", part) else "'" if '"' in part else '"' for part in path)
    return ".".join(mark + part + mark for mark, part in zip(quotes, path, strict=True))


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE texts. Of two with one key, the later counts."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        dotted, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {quote(assignment)}: expected KEY=VALUE, such as time.step=1e-5")
        settings.pop(dotted.strip(), None)
        settings[dotted.strip()] = _parse_value(value.strip())
    return settings


def _parse_value(text: str) -> Any:
    """A TOML value, allowing for what a shell does to it: bare words are text, and lists need no brackets."""
    for candidate in (text, text.lower() if text.lower() in ("true", "false") else f"[{text}]" if "," in text else ""):
        try:
            (value,) = tomllib.loads(f"value = {candidate}").values()
        except (ValueError, RecursionError):
            continue
        return value
    number = as_number(text)
    return text if number is None else number


def apply_settings(data: Data, settings: Settings) -> Data:
    """A copy of the data with those keys set. A table as value sets only the keys that it holds."""
    data = copy.deepcopy(data)
    for dotted, value in settings.items():
        _set(data, split_key(dotted), value, dotted)
    return data


def _set(container: Any, path: KeyPath, value: Any, dotted: str) -> None:
    place: Any = path[0]
    if isinstance(container, list):
        if not (place.isdecimal() and len(place) < 10 and int(place) < len(container)):
            raise InputError(f"{dotted}: {quote(place)} is not an index from 0 to {len(container) - 1}")
        place = int(place)
    elif isinstance(container, dict):
        if place not in container:
            place = next((name for name in container if name.casefold() == place.casefold()), place)
        container.setdefault(place, {})
    else:
        raise InputError(f"{dotted}: {quote(container)} is a single value, with no key {quote(place)} in it")
    if isinstance(container[place], tuple):
        container[place] = list(container[place])
    if path[1:]:
        _set(container[place], path[1:], value, dotted)
    elif isinstance(value, dict) and isinstance(container[place], dict | list):
        for name, item in value.items():
            _set(container[place], (name,), item, dotted)
    else:
        container[place] = copy.deepcopy(value)
