"""The clock of a run: the time of each step, the steps that are saved, and the parameters in force."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

from cyto_tools.scenario.amend import amended
from cyto_tools.scenario.base import Change, Scenario, Time

MAX_STEPS = 2**53
_SETS_CLOCK = re.compile(r"""\s*["']?time\b""", re.IGNORECASE)


@dataclass(frozen=True)
class _Epoch:
    """The steps between two changes."""

    first_step: int
    clock: Time
    origin_step: int
    """The last step at which the clock's keys changed. Times and frames are counted from there."""
    origin_time: float

    @cached_property
    def steps_per_frame(self) -> int:
        return max(1, round(min(self.clock.save_every / self.clock.step, MAX_STEPS)))

    def time_at(self, step: int) -> float:
        # Fifteen digits turn 3 x 0.1 into 0.3.
        return float(f"{self.origin_time + (step - self.origin_step) * self.clock.step:.15g}")

    def step_at(self, time: float) -> int:
        steps = min((time - self.origin_time) / self.clock.step, MAX_STEPS)
        return max(self.first_step, self.origin_step + math.ceil(steps - min(1e-9 * abs(steps), 1e-3)))


class Schedule:
    """A function of the scenario alone, so that a resumed run keeps the clock of the unbroken one."""

    def __init__(self, scenario: Scenario, source: str = "scenario") -> None:
        self.scenario = scenario
        """As it was given, with its changes."""
        changes = sorted(scenario.changes, key=lambda change: change.time)
        self._changes = [(change.set, f"{source}: change at {change.time:g} s") for change in changes]
        # A scenario can be large, so each epoch's is made when it is first needed.
        self._scenarios = [scenario.model_copy(update={"changes": ()})]
        self._epochs = [_Epoch(0, scenario.time, 0, 0.0)]
        bare = type(scenario).model_construct(model=scenario.model, time=scenario.time)
        for index, change in enumerate(changes):
            last = self._epochs[-1]
            step = last.step_at(change.time)
            if settings := {dotted: value for dotted, value in change.set.items() if _SETS_CLOCK.match(dotted)}:
                bare = amended(bare, settings, self._changes[index][1])
            clock = bare.time
            origin = (last.origin_step, last.origin_time) if clock == last.clock else (step, last.time_at(step))
            self._epochs.append(_Epoch(step, clock, *origin))
        self._first_steps = [epoch.first_step for epoch in self._epochs]

    def check_changes(self) -> None:
        self._scenario(len(self._changes))

    def with_change(self, change: Change, source: str) -> Schedule:
        """A checked schedule that has this change too, after all others at its time."""
        longer = Schedule(self.scenario.model_copy(update={"changes": (*self.scenario.changes, change)}), source)
        earlier = sum(other.time <= change.time for other in self.scenario.changes)
        longer._scenarios = self._scenarios[: earlier + 1]
        longer.check_changes()
        return longer

    def _scenario(self, index: int) -> Scenario:
        while (made := len(self._scenarios)) <= index:
            self._scenarios.append(amended(self._scenarios[-1], *self._changes[made - 1]))
        return self._scenarios[index]

    def _epoch(self, step: int) -> _Epoch:
        return self._epochs[bisect_right(self._first_steps, step, 1) - 1]

    def scenario_at(self, step: int) -> Scenario:
        """The parameters of the step that starts there."""
        return self._scenario(bisect_right(self._first_steps, step) - 1)

    def time_at(self, step: int) -> float:
        return self._epoch(step).time_at(step)

    def step_at(self, time: float) -> int:
        """The first step that is not before that time."""
        begun = bisect_right(self._epochs, time, 1, key=lambda epoch: epoch.time_at(epoch.first_step))
        return self._epochs[begun - 1].step_at(time)

    def next_change(self, step: int) -> int:
        """The first later step with new parameters."""
        later = bisect_right(self._first_steps, step)
        return self._first_steps[later] if later < len(self._first_steps) else 2 * MAX_STEPS

    def next_frame(self, step: int) -> int:
        """The first later step that is saved, if no change comes before it."""
        epoch = self._epoch(step)
        return step + epoch.steps_per_frame - (step - epoch.origin_step) % epoch.steps_per_frame

    def next_multiple(self, interval: float, step: int) -> int:
        """As `next_frame`, for another interval in s."""
        epoch = self._epoch(step)
        steps = max(1, round(min(interval / epoch.clock.step, MAX_STEPS)))
        return step + steps - (step - epoch.origin_step) % steps
