"""Ramps and oscillations: the course in time of each number that a gradual change moves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import quote
from cyto_tools.scenario.amend import amended
from cyto_tools.scenario.base import Change, Scenario, Section
from cyto_tools.scenario.keys import KeyPath, apply_settings, join_key

T = TypeVar("T")


@dataclass(frozen=True)
class Course:
    """A ramp from `first` to `last`; or with a period, a sine about `first` whose crest is `last`."""

    first: float
    last: float
    begins: float
    ends: float
    period: float
    phase: float

    def at(self, time: float) -> float:
        if self.period:
            share = math.sin(self.angle_at(time))
        else:
            share = min(1.0, (time - self.begins) / (self.ends - self.begins))
        return self.between(share)

    def angle_at(self, time: float) -> float:
        return 2 * math.pi * ((time - self.begins) / self.period % 1) + self.phase

    def between(self, share: float) -> float:
        value = (1 - share) * self.first + share * self.last
        return round(value) if isinstance(self.first, int) and isinstance(self.last, int) else value


@dataclass(frozen=True)
class KeysInForce:
    """The parameters between two changes."""

    settled: Scenario
    """With every ramp at its end, and every oscillation at its middle."""
    courses: Mapping[KeyPath, Course]

    def running(self, time: float) -> dict[KeyPath, Course]:
        return {path: course for path, course in self.courses.items() if time < course.ends}

    def after(self, change: Change, time: float, source: str) -> KeysInForce:
        """A change takes over the keys that it names, at their present values. Other courses run on."""
        running = self.running(time)
        named = list(_leaves(apply_settings({}, change.set), ())) if running else []
        taken = {path: one for path, one in running.items() if any(_folded(path)[: len(n)] == n for n in named)}
        kept = {path: one for path, one in running.items() if path not in taken}
        present = {path: one.at(time) for path, one in taken.items() if not (one.period and change.period)}
        before = with_values(self.settled, present)
        target = amended(before, change.set, source)
        if not change.is_gradual:
            return KeysInForce(target, kept)
        ends = float(f"{time + change.over:.15g}") if change.over else math.inf
        new = {}
        for path, first, last in changed_values(before, target):
            _check_can_glide(path, first, last, source)
            new[path] = Course(first, last, time, ends, change.period, change.phase)
        where, share = ("at its trough", -1.0) if change.period else ("halfway", 0.5)
        amended(before, {join_key(path): one.between(share) for path, one in new.items()}, f"{source}, {where}")
        return KeysInForce(before if change.period else target, kept | new)

    def remainder(self, time: float) -> tuple[Scenario, list[Change]]:
        """Keys and changes that go on from that time, with the clock at zero."""
        running, changes = self.running(time), []
        for path, one in running.items():
            over = float(f"{one.ends - time:.12g}") if one.ends < math.inf else 0.0
            phase = one.angle_at(time) if one.period else 0.0
            changes.append(Change(set={join_key(path): one.last}, over=over, period=one.period, phase=phase))
        present = {path: one.at(time) for path, one in running.items() if not one.period}
        return with_values(self.settled, present), changes


def _check_can_glide(path: KeyPath, first: Any, last: Any, source: str) -> None:
    if path[0] in ("time", "seed"):
        raise InputError(f"{source}: {join_key(path)} can only change at once, without over or period")
    if not all(type(value) in (int, float) and math.isfinite(value) for value in (first, last)):
        raise InputError(
            f"{source}: {join_key(path)} cannot go gradually from {_shown(first)} to {_shown(last)}; over and period"
            " move one finite number to another, so set the rest in an earlier change"
        )


def _shown(value: Any) -> str:
    return "nothing" if value is None else "a table" if isinstance(value, Section) else quote(value)


def _folded(path: KeyPath) -> KeyPath:
    return tuple(part.casefold() for part in path)


def _leaves(data: Any, path: KeyPath) -> Iterator[KeyPath]:
    if isinstance(data, dict):
        for name, value in data.items():
            yield from _leaves(value, (*path, name.casefold()))
    else:
        yield path


def changed_values(old: Any, new: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any, Any]]:
    """Each single value that differs. It is quick where the two share their tables."""
    if isinstance(old, Section) and isinstance(new, Section):
        old, new = vars(old), vars(new)
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old if old.keys() == new.keys() else old | new:
            if (before := old.get(name)) is not (after := new.get(name)):
                yield from changed_values(before, after, (*path, name))
    elif isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            if before is not after:
                yield from changed_values(before, after, (*path, str(index)))
    elif old != new:
        yield path, old, new


def with_values(table: T, values: Mapping[KeyPath, Any]) -> T:
    """An unchecked copy with those single values, which shares all the rest."""
    for path, value in values.items():
        table = _with_value(table, path, value)
    return table


def _with_value(table: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    name, rest = path[0], path[1:]
    if isinstance(table, Section):
        return table.model_copy(update={name: _with_value(getattr(table, name), rest, value)})
    if isinstance(table, dict):
        return table | {name: _with_value(table[name], rest, value)}
    index = int(name)
    return (*table[:index], _with_value(table[index], rest, value), *table[index + 1 :])
