"""At which steps the [events] happen. It depends on the keys and the seed alone, so a resumed run keeps to it."""

from __future__ import annotations

import math
from functools import lru_cache

from cyto_tools.base.frame import Array
from cyto_tools.scenario.interventions import Intervention
from cyto_tools.scenario.schedule import NEVER, Schedule
from cyto_tools.space.placement import generator

BLOCK = 1024
"""Waiting times are drawn for this many steps at once."""


class Timetable:
    """An event happens just before the first step that does not start before its time."""

    def __init__(self) -> None:
        self._waits = lru_cache(256)(self._draw_waits)

    def occurrences(self, schedule: Schedule, name: str, event: Intervention, step: int) -> int:
        if event.rate is None:
            return _passed(schedule, event, step) - _passed(schedule, event, step - 1)
        if not _step_of(schedule, event.time) <= step < _step_of(schedule, event.until):
            return 0
        now = schedule.scenario_at(step)
        # The first arrival of a process of unit rate, and then those in what is left of the step.
        left = event.rate * now.time.step - self._waits(now.seed, name, step // BLOCK)[step % BLOCK]
        return 1 + int(generator(now.seed, f"events.{name} more {step}").poisson(left)) if left > 0 else 0

    def next_step(self, schedule: Schedule, name: str, event: Intervention, step: int) -> int:
        """A later step, before which it does not happen unless keys change."""
        if event.rate is None:
            passed = _passed(schedule, event, step)
            return _step_of(schedule, event.time + passed * event.every) if passed < _total(event) else NEVER
        first = max(step + 1, _step_of(schedule, event.time))
        if not event.rate or first >= _step_of(schedule, event.until):
            return NEVER
        now = schedule.scenario_at(max(step, 0))
        is_hit = self._waits(now.seed, name, first // BLOCK)[first % BLOCK :] < event.rate * now.time.step
        return first + int(is_hit.argmax() if is_hit.any() else len(is_hit))

    def _draw_waits(self, seed: int, name: str, block: int) -> Array:
        return generator(seed, f"events.{name} waits {block}").standard_exponential(BLOCK)


def _step_of(schedule: Schedule, time: float) -> int:
    if time == math.inf:
        return NEVER
    return schedule.step_at(max(time, 0.0)) if time > -(1 - 1e-6) * schedule.scenario.time.step else -1


def _total(event: Intervention) -> int:
    return math.ceil(min((event.until - event.time) / event.every - 1e-9, NEVER)) if event.every else 1


def _passed(schedule: Schedule, event: Intervention, step: int) -> int:
    """How many of its times fall on steps up to that one."""
    total, elapsed = _total(event), schedule.time_at(step) - event.time
    count = int(min(max(elapsed / event.every - 1, 0), total)) if event.every else 0
    while count < total and _step_of(schedule, event.time + count * event.every) <= step:
        count += 1
    return count
