"""A scenario as TOML that reads back the same."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic.fields import FieldInfo

from cyto_tools.scenario.base import Scenario, Section, choices_of, unit_of

_COMMENT_COLUMN = 34


def to_toml(scenario: Scenario, *, comments: bool = False) -> str:
    """Every key, with defaults spelt out so that the text means the same in later releases."""
    return "\n".join(_section_lines(scenario, (), comments)).strip() + "\n"


def toml_value(value: Any) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict | Section):
        pairs = (f"{_toml_key(name)} = {toml_value(item)}" for name, item in dict(value).items() if item is not None)
        return f"{{{', '.join(pairs)}}}"
    quoted = json.dumps(str(value).encode(errors="replace").decode(), ensure_ascii=False)
    # Reading text replaces invisible characters and look-alikes, unless they are escaped.
    return "".join(c if c.isprintable() and c != "\u2212" else f"\\U{ord(c):08x}" for c in quoted)


def help_text(field: FieldInfo) -> str:
    choices = [choice for choice in choices_of(field) if choice != ""]
    return (field.description or "") + (f" One of: {', '.join(map(str, choices))}." if choices[1:] else "")


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def _section_lines(section: Section, path: tuple[str, ...], comments: bool) -> Iterator[str]:
    tables: list[str] = []
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        comment = f"# {f'[{unit_of(field)}] ' if unit_of(field) else ''}{help_text(field)}" if comments else ""
        entries = list(_entries(value, (*path, name)))
        for index, (header, entry_path, entry) in enumerate(entries):
            tables += ["", *([comment] if comment and not index else []), header]
            tables += _section_lines(entry, entry_path, comments)
        if entries or (value is None and not comments):
            continue
        # An empty table is left as a comment, so that a user can add [walls.cell] below.
        is_unset = value is None or (
            comments and value in ({}, ()) and not field.get_default(call_default_factory=True)
        )
        line = f"# {name} =" if is_unset else f"{name} = {toml_value(value)}"
        yield f"{line:{_COMMENT_COLUMN}}  {comment}".rstrip()
    yield from tables


def _entries(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, tuple[str, ...], Section]]:
    """Header, path and content of each TOML table that a value is written as."""
    if isinstance(value, Section):
        yield f"[{'.'.join(map(_toml_key, path))}]", path, value
    elif isinstance(value, dict) and all(isinstance(item, Section) for item in value.values()):
        for name, item in value.items():
            yield from _entries(item, (*path, name))
    elif isinstance(value, tuple | list) and all(isinstance(item, Section) for item in value):
        for item in value:
            yield f"[[{'.'.join(map(_toml_key, path))}]]", path, item
