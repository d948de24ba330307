"""From TOML or plain data to a validated scenario, or to one message that says what is wrong and where."""

from __future__ import annotations

import logging
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import check_depth, nearest, quote, too_deep
from cyto_tools.scenario.base import Scenario, Section
from cyto_tools.scenario.build import build
from cyto_tools.scenario.keys import Data, KeyPath, Settings, apply_settings, split_key
from cyto_tools.scenario.motor_presets import PRESETS, overruled
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.share import FOLDER

log = logging.getLogger(__name__)


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("scenarios/*.toml"), key=lambda path: path.stem)}


def parse_toml(text: str, source: str) -> Data:
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep(source) from None
    except ValueError as error:
        raise InputError(_describe_syntax_error(str(error), text, source)) from None
    check_depth(data, source)
    if not data:
        raise InputError(f"{source}: holds no keys; `cyto-init demo --print` shows a scenario")
    return data


def _describe_syntax_error(message: str, text: str, source: str) -> str:
    lines = text.rstrip().split("\n")
    cause, _, place = message.partition(" (at ")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()
    if re.search(r"=\s*[+-]?\d+,\d", line):
        cause = "write decimals with a point, and lists in [brackets]"
    elif re.search("[\u2018\u2019\u201c\u201d]", line):
        cause = "use straight quotes"
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        cause = "write true and false in lower case"
    elif cause == "Invalid value" and re.search(r"=\s*[A-Za-z]", line):
        cause = "put text in quotes"
    return f"{source}:{number}: not valid TOML: {cause[:1].lower()}{cause[1:]}: {quote(line)}"


def validate(data: Data, source: str, settings: Settings | None = None, text: str = "") -> Scenario:
    """The scenario that the data describe once the settings are applied. `text` is their TOML, for line numbers."""
    settings = settings or {}
    set_paths = [tuple(part.casefold() for part in split_key(dotted)) for dotted in settings]

    def place(path: KeyPath) -> str:
        folded = tuple(part.casefold() for part in path)
        if path and any(folded[: len(given)] == given[: len(folded)] for given in set_paths):
            return f"{source} with --set"
        line = _line_of(folded, text)
        return f"{source}:{line}" if line else source

    data = _with_wall_files_beside(data, source)
    if any(part.isdecimal() for path in set_paths for part in path):
        data = _with_default_lists(data, set_paths, place)
    scenario = build(apply_settings(data, settings) if settings else data, place)
    for dotted in settings:
        _check_new_name(scenario, data, split_key(dotted))
    _check_presets(scenario, data, source)
    if scenario.changes:
        Schedule(scenario, source).check_changes()
    return scenario


def _with_wall_files_beside(data: Data, source: str) -> Data:
    """A wall's file is relative to the scenario's folder, if the scenario is a file."""

    def resolved(node: Any, path: tuple[str, ...]) -> Any:
        if not path:
            is_beside = node and isinstance(node, str) and os.path.isfile(source)
            return os.path.join(os.path.dirname(source), node) if is_beside else node
        if not isinstance(node, dict):
            return node
        return {
            name: resolved(item, path[1:]) if path[0] in ("*", str(name).casefold()) else item
            for name, item in node.items()
        }

    return resolved(data, ("walls", "*", "file"))


def _check_presets(scenario: Scenario, data: Data, source: str) -> None:
    """A preset fills in only the keys that are not given, so a new one may be a mere label. `data` precede --set."""
    tables = next((value for name, value in data.items() if name.casefold() == "motors"), None)
    for name, species in getattr(scenario, "motors", {}).items():
        table = tables.get(name) if isinstance(tables, dict) else None
        if not (species.preset and isinstance(table, dict)):
            continue
        given = {key.casefold(): value for key, value in table.items()}
        kept = overruled(species.preset, species, given)
        is_new = str(given.get("preset")).casefold() != species.preset
        if given.keys() >= PRESETS[species.preset].keys() and kept:
            cause = f"{species.preset} has no effect, since all its keys are given; remove those that it should fill in"
            if is_new:
                raise InputError(f"{source} with --set: motors.{name}.preset: {cause}: {', '.join(kept)}")
            if any(not overruled(other, species, given) for other in PRESETS):
                log.warning("%s: motors.%s.preset: %s: %s", source, name, cause, ", ".join(kept))
        elif is_new and kept:
            log.warning("%s: motors.%s keeps its own %s under the new preset", source, name, ", ".join(kept))


def _with_default_lists(data: Data, paths: list[KeyPath], place: Callable[[KeyPath], str]) -> Data:
    """Spell out each list that is indexed, as in `box.high.2`, in case the data leave it to its default."""
    whole = build(data, place).model_dump(exclude_none=True)
    for path in paths:
        node: Any = whole
        for depth, part in enumerate(path, 1):
            node = {name.casefold(): item for name, item in node.items()}.get(part) if isinstance(node, dict) else None
            if isinstance(node, tuple):
                data = apply_settings(data, {".".join(f'"{name}"' for name in path[:depth]): node})
    return data


def _line_of(path: KeyPath, text: str) -> int | None:
    """The line that comes closest to giving that key."""
    wanted = tuple(part for part in path if not part.isdecimal())
    entry = next((int(part) for part in path if part.isdecimal()), 0)
    table: KeyPath = ()
    best, depth, entries_seen = None, 0, 0
    for number, line in enumerate(text.split("\n"), 1):
        match = re.match(r"\s*(?:(\[\[?)([^\[\]#=]+)\]|([^#=\[\]]+)=)", line)
        if not match:
            continue
        parts = tuple(part.strip(" \t\"'").casefold() for part in (match[2] or match[3]).split("."))
        table = parts if match[1] else table
        given = parts if match[1] else table + parts
        if match[1] == "[[" and given == wanted[: len(given)]:
            entries_seen += 1
        shared = min(len(given), len(wanted))
        if shared > depth and given[:shared] == wanted[:shared] and entries_seen in (0, entry + 1):
            best, depth = number, shared
    return best


def _check_new_name(scenario: Scenario, data: Data, path: KeyPath) -> None:
    """Keep `--set motors.kinsin.count=9` from quietly adding a species beside `kinesin`."""
    node: Any = scenario
    before: Any = data
    for depth, part in enumerate(path, 1):
        known = {name.casefold(): name for name in before} if isinstance(before, dict) else {}
        if isinstance(node, dict) and isinstance(node.get(part), Section) and part.casefold() not in known:
            table = ".".join(path[:depth])
            if depth < len(path) and (match := nearest(part, known.values(), 0.7)):
                raise InputError(
                    f"--set {'.'.join(path)}: there is no {table}; did you mean {match}?"
                    f" To add it, give the table whole: --set '{table}={{KEY=VALUE, ...}}'"
                )
            log.info("--set %s adds the table %s", ".".join(path), table)
            return
        before = before[known[part.casefold()]] if part.casefold() in known else None
        node = node.get(part) if isinstance(node, dict) else getattr(node, part, None)
