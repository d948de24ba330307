"""New values for the keys of a scenario whose state already exists."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from cyto_tools.base.errors import InputError
from cyto_tools.scenario.base import Scenario, Section, is_fixed
from cyto_tools.scenario.build import build
from cyto_tools.scenario.keys import Data, KeyPath, Settings, apply_settings


def plain_data(scenario: Scenario) -> Data:
    """Every key, as data that validate to the same scenario."""
    return scenario.model_dump(exclude_none=True)


def amended(scenario: Scenario, settings: Settings, source: str) -> Scenario:
    """The scenario after a change. It shares with the old one each table that the settings do not name."""
    old: Data = {name: value for name, value in scenario if value is not None}
    try:
        named = {name.casefold(): value for name, value in apply_settings({}, settings).items()}
        _refuse_wall_files(named.get("walls"))
        touched: Data = {name: True for name in old if name.casefold() in named}
        for name in touched:
            if isinstance(old[name], dict) and isinstance(entries := named[name.casefold()], dict):
                folded = {entry.casefold() for entry in entries}
                touched[name] = {entry for entry in old[name] if entry.casefold() in folded}
        new = apply_settings(scenario.model_dump(include=touched, exclude_none=True), settings)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    new |= {name: old[name] | new[name] for name, entries in touched.items() if entries is not True}
    changed = build(old | new, lambda path: source, scenario)
    if changed.changes or changed.time.end != scenario.time.end:
        raise InputError(f"{source}: a change cannot set time.end or changes")
    if changed.probes != scenario.probes:
        raise InputError(f"{source}: probes cannot change during a run")
    check_takes_effect(scenario, changed, source)
    return changed


def _refuse_wall_files(walls: Any) -> None:
    """A change is stored as it is written, so the run would go on needing the file."""
    for name, keys in walls.items() if isinstance(walls, dict) else ():
        if isinstance(keys, dict) and any(key.casefold() == "file" and value for key, value in keys.items()):
            raise InputError(f"walls.{name}.file cannot be read during a run; give the coordinates themselves")


def check_takes_effect(old: Scenario, new: Scenario, source: str) -> None:
    """Refuse a difference that an existing state would ignore."""
    for path in _fixed_differences(old, new, ()):
        raise InputError(
            f"{source}: {'.'.join(path)} only shapes the first state, so it cannot change once that exists;"
            " set it when cyto-init reads the scenario"
        )


def _fixed_differences(old: Any, new: Any, path: KeyPath) -> Iterator[KeyPath]:
    if old is new or old == new:
        return
    if isinstance(old, Section) and isinstance(new, Section):
        for name, field in type(old).model_fields.items():
            if not is_fixed(field):
                yield from _fixed_differences(getattr(old, name), getattr(new, name), (*path, name))
            elif getattr(old, name) != getattr(new, name):
                yield (*path, name)
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _fixed_differences(old.get(name), new.get(name), (*path, name))
    elif isinstance(old, tuple) and isinstance(new, tuple):
        for index, (before, after) in enumerate(zip_longest(old, new)):
            yield from _fixed_differences(before, after, (*path, str(index)))
    elif isinstance(entry := old or new, Section) and any(map(is_fixed, type(entry).model_fields.values())):
        yield path
