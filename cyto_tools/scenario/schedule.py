"""The clock of a run: the time of each step, the steps that are saved, and the parameters in force."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

from cyto_tools.base.errors import InputError
from cyto_tools.scenario.amend import check_takes_effect, plain_data
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Settings, apply_settings
from cyto_tools.scenario.load import build

MAX_STEPS = 2**53


@dataclass(frozen=True)
class _Epoch:
    """The steps between two changes."""

    first_step: int
    scenario: Scenario
    origin_step: int
    """The last step at which the clock's keys changed. Times and frames are counted from there."""
    origin_time: float

    @cached_property
    def steps_per_frame(self) -> int:
        clock = self.scenario.time
        return max(1, round(min(clock.save_every / clock.step, MAX_STEPS)))

    def time_at(self, step: int) -> float:
        # Fifteen digits turn 3 x 0.1 into 0.3.
        return float(f"{self.origin_time + (step - self.origin_step) * self.scenario.time.step:.15g}")

    def step_at(self, time: float) -> int:
        steps = min((time - self.origin_time) / self.scenario.time.step, MAX_STEPS)
        return max(self.first_step, self.origin_step + math.ceil(steps - min(1e-9 * abs(steps), 1e-3)))


class Schedule:
    """A function of the scenario alone, so that a resumed run keeps the clock of the unbroken one."""

    def __init__(self, scenario: Scenario, source: str = "scenario") -> None:
        self._epochs = [_Epoch(0, scenario.model_copy(update={"changes": ()}), 0, 0.0)]
        for change in sorted(scenario.changes, key=lambda change: change.time):
            last = self._epochs[-1]
            step = last.step_at(change.time)
            changed = _change(last.scenario, change.set, f"{source}: change at {change.time:g} s")
            same_clock = changed.time == last.scenario.time
            origin = (last.origin_step, last.origin_time) if same_clock else (step, last.time_at(step))
            self._epochs.append(_Epoch(step, changed, *origin))
        self._first_steps = [epoch.first_step for epoch in self._epochs]

    def _epoch(self, step: int) -> _Epoch:
        return self._epochs[bisect_right(self._first_steps, step) - 1]

    def scenario_at(self, step: int) -> Scenario:
        """The parameters of the step that starts there."""
        return self._epoch(step).scenario

    def time_at(self, step: int) -> float:
        return self._epoch(step).time_at(step)

    def step_at(self, time: float) -> int:
        """The first step that is not before that time."""
        begun = [epoch for epoch in self._epochs if epoch.time_at(epoch.first_step) <= time]
        return begun[-1].step_at(time)

    def next_change(self, step: int) -> int:
        """The first later step with new parameters."""
        later = bisect_right(self._first_steps, step)
        return self._first_steps[later] if later < len(self._first_steps) else 2 * MAX_STEPS

    def next_frame(self, step: int) -> int:
        """The first later step that is saved, if no change comes before it."""
        epoch = self._epoch(step)
        return step + epoch.steps_per_frame - (step - epoch.origin_step) % epoch.steps_per_frame


def _change(scenario: Scenario, settings: Settings, source: str) -> Scenario:
    try:
        data = apply_settings(plain_data(scenario), settings)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    changed = build(data, lambda path: source)
    if changed.changes or changed.time.end != scenario.time.end:
        raise InputError(f"{source}: a change cannot set time.end or changes")
    check_takes_effect(scenario, changed, source)
    return changed
