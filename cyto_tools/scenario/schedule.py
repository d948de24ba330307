"""The clock of a run: the time of each step, the steps that are saved, and the parameters in force."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cyto_tools.base.errors import InputError
from cyto_tools.scenario.amend import amended
from cyto_tools.scenario.base import Change, Scenario, Time
from cyto_tools.scenario.courses import KeysInForce, with_values

MAX_STEPS = 2**53
NEVER = 2 * MAX_STEPS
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
        self._changes = [(change, f"{source}: change at {change.time:g} s") for change in changes]
        # A scenario can be large, so each epoch's is made when it is first needed.
        self._made = [KeysInForce(scenario.model_copy(update={"changes": ()}), {})]
        self._latest: tuple[int, Scenario] | None = None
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
        self._jumps = {step for step, one in zip(self._first_steps[1:], changes, strict=True) if not one.is_gradual}

    def check_changes(self) -> None:
        self._parameters(len(self._changes))

    def with_change(self, change: Change, source: str) -> Schedule:
        """A checked schedule that has this change too, after all others at its time."""
        longer = Schedule(self.scenario.model_copy(update={"changes": (*self.scenario.changes, change)}), source)
        earlier = sum(other.time <= change.time for other in self.scenario.changes)
        longer._made = self._made[: earlier + 1]
        longer.check_changes()
        return longer

    def _parameters(self, index: int) -> KeysInForce:
        while (made := len(self._made)) <= index:
            (change, source), epoch = self._changes[made - 1], self._epochs[made]
            if 0 < change.period <= 2 * epoch.clock.step:
                raise InputError(f"{source}: period must be over two steps, {2 * epoch.clock.step:g} s")
            self._made.append(self._made[-1].after(change, epoch.time_at(epoch.first_step), source))
        return self._made[index]

    def _parameters_at(self, step: int) -> KeysInForce:
        return self._parameters(bisect_right(self._first_steps, step, 1) - 1)

    def _epoch(self, step: int) -> _Epoch:
        return self._epochs[bisect_right(self._first_steps, step, 1) - 1]

    def scenario_at(self, step: int) -> Scenario:
        """The parameters of the step that starts there. Ramps and oscillations have their values of its middle."""
        parameters = self._parameters_at(step)
        if not parameters.courses:
            return parameters.settled
        if self._latest is None or self._latest[0] != step:
            time, half_step = self.time_at(step), 0.5 * self._epoch(step).clock.step
            values = {path: course.at(time + half_step) for path, course in parameters.running(time).items()}
            self._latest = step, with_values(parameters.settled, values)
        return self._latest[1]

    def jumps_at(self, step: int) -> bool:
        """Whether keys change there at once."""
        return step in self._jumps

    def glides_after(self, step: int) -> bool:
        """Whether a ramp or an oscillation is under way."""
        parameters = self._parameters_at(step)
        return bool(step >= 0 and parameters.courses and parameters.running(self.time_at(step)))

    def turning_times(self) -> list[float]:
        """Those at which keys are at their extremes: zero, each change, and the end or the crests of a gradual one."""
        times = {0.0}
        for change, _ in self._changes:
            crests = ((quarter / 4 - change.phase / (2 * math.pi)) % 1 * change.period for quarter in (1, 3))
            times |= {change.time + later for later in (0, change.over, *crests)}
        return sorted(times)

    def remainder(self, step: int) -> Scenario:
        """The parameters in force there, with the changes and events still to come counted from then."""
        time = self.time_at(step)
        now, running = self._parameters_at(step).remainder(time)

        def moved(table: Any, *keys: str) -> Any:
            return table.model_copy(update={key: float(f"{getattr(table, key) - time:.12g}") for key in keys})

        later = [moved(change, "time") for change in self.scenario.changes if self.step_at(change.time) > step]
        update: dict[str, Any] = {"changes": (*running, *later)}
        if events := getattr(now, "events", None):
            update["events"] = {name: moved(event, "time", "until") for name, event in events.items()}
        return now.model_copy(update=update)

    def time_at(self, step: int) -> float:
        return self._epoch(step).time_at(step)

    def step_at(self, time: float) -> int:
        """The first step that is not before that time."""
        begun = bisect_right(self._epochs, time, 1, key=lambda epoch: epoch.time_at(epoch.first_step))
        return self._epochs[begun - 1].step_at(time)

    def next_change(self, step: int) -> int:
        """The first later step with new parameters."""
        if self.glides_after(step):
            return step + 1
        later = bisect_right(self._first_steps, step)
        return self._first_steps[later] if later < len(self._first_steps) else NEVER

    def next_frame(self, step: int) -> int:
        """The first later step that is saved, if no change comes before it."""
        epoch = self._epoch(step)
        return step + epoch.steps_per_frame - (step - epoch.origin_step) % epoch.steps_per_frame

    def next_multiple(self, interval: float, step: int) -> int:
        """As `next_frame`, for another interval in s."""
        epoch = self._epoch(step)
        steps = max(1, round(min(interval / epoch.clock.step, MAX_STEPS)))
        return step + steps - (step - epoch.origin_step) % steps
