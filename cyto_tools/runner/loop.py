"""The one loop for all models: steps, frames, changes, checkpoints and early stops."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import TypeVar

from cyto_tools import models
from cyto_tools.base.errors import CytoError, InputError, RunError
from cyto_tools.base.frame import Frame, Layout
from cyto_tools.models import Resources, Simulation
from cyto_tools.runfile.reader import open_frames
from cyto_tools.runfile.records import Record
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner.progress import Progress
from cyto_tools.runner.recorder import Recorder
from cyto_tools.runner.stopping import StopRequest
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.schedule import Schedule

T = TypeVar("T")

BATCH_SECONDS = 0.1
"""How long the model steps on its own before the loop looks for signals again."""
CHECKPOINT_SECONDS = 600.0


@dataclass(frozen=True)
class Conditions:
    """How a run is carried out, as opposed to what it simulates."""

    resources: Resources = field(default_factory=Resources)
    stop: StopRequest = field(default_factory=StopRequest)
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    has_petsc_options: bool = False
    open_simulation: Callable[[Scenario, Frame, Resources], Simulation] = models.open_simulation


@dataclass(frozen=True)
class Outcome:
    step: int
    time: float
    stopped_by: str | None = None
    """None if the run reached its end."""


class RunLoop:
    """Every rank runs this in step with the others."""

    def __init__(self, schedule: Schedule, frame: Frame, is_regular: bool, conditions: Conditions) -> None:
        """A regular frame closes an interval of averages; any other state lies within one."""
        self._schedule, self._conditions = schedule, conditions
        self._comm = conditions.resources.comm
        self._layout = models.layout(schedule.scenario_at(frame.step))
        self._open(frame)
        if is_regular:
            self._simulation.restart_averages()
        self._saved_at = monotonic()
        self._saving_seconds = 0.0

    def run(self, recorder: Recorder, final_step: int) -> Outcome:
        step = self._simulation.step
        self._progress = Progress(step, final_step, visible=self._comm.rank == 0)
        try:
            stopped_by = self._step_until(recorder, final_step)
            step = self._simulation.step
            if step > recorder.call(lambda writer: writer.last_step):
                self._save(recorder.append, provisional=True)
            recorder.call(RunWriter.finish)
        finally:
            self._progress.close()
        if not stopped_by:
            self._progress.conclude(step, self._schedule.time_at(step))
        return Outcome(step, self._schedule.time_at(step), stopped_by)

    def _step_until(self, recorder: Recorder, final_step: int) -> str | None:
        batch = 1
        while self._simulation.step < final_step:
            began = monotonic()
            self._run_batch(recorder, min(self._simulation.step + batch, final_step), final_step)
            step = self._simulation.step
            recorder.publish_if_due()
            self._progress.update(step, self._schedule.time_at(step))
            if step < final_step:
                stopped_by, batch, checkpoint_is_due = self._confer(batch, monotonic() - began)
                if stopped_by:
                    return stopped_by
                if checkpoint_is_due:
                    self._save(recorder.checkpoint)
        return None

    def _run_batch(self, recorder: Recorder, end: int, final_step: int) -> None:
        while (step := self._simulation.step) < end:
            next_frame, next_change = self._schedule.next_frame(step), self._schedule.next_change(step)
            reached = min(end, next_frame, next_change)
            try:
                self._simulation.advance(reached - step)
            except (RunError, InputError) as error:
                raise self._at_step(self._simulation.step + 1, error) from None
            if reached == next_frame:
                self._save(recorder.append)
                self._simulation.restart_averages()
            if reached == next_change < final_step:
                # Through a file, so that each rank can read its part as it did at the start.
                path = self._save(recorder.checkpoint)
                del self._simulation
                try:
                    self._open(open_frames(path)[-1])
                except InputError as error:  # too late to be bad input: there are frames to keep
                    raise self._at_step(reached, error) from None

    def _open(self, frame: Frame) -> None:
        scenario = self._schedule.scenario_at(frame.step)
        try:
            self._simulation = self._conditions.open_simulation(scenario, frame, self._conditions.resources)
        except RunError as error:
            raise self._at_step(frame.step, error) from None

    def _confer(self, batch: int, seconds: float) -> tuple[str | None, int, bool]:
        """Agree, after a batch that took so long, on why to stop, on the next batch, and on whether to checkpoint."""
        next_batch = max(1, min(4 * batch, int(batch * BATCH_SECONDS / max(seconds, 1e-9))))
        reason = self._conditions.stop.reason(2 * (seconds * next_batch / batch + self._saving_seconds))
        is_due = monotonic() - self._saved_at > self._conditions.checkpoint_seconds
        votes = self._comm.gather_all((reason, next_batch, is_due))
        return next((vote[0] for vote in votes if vote[0]), None), votes[0][1], votes[0][2]

    def _record(self, provisional: bool) -> Record:
        step, state = self._simulation.step, self._simulation.state()
        self._progress.values = state.values
        return Record(step, self._schedule.time_at(step), state.values, state.tables, provisional)

    def _save(self, write: Callable[[Record, Layout], T], provisional: bool = False) -> T:
        began = monotonic()
        try:
            result = write(self._record(provisional), self._layout)
        except RunError as error:
            raise self._at_step(self._simulation.step, error) from None
        self._saved_at = monotonic()
        self._saving_seconds = self._saved_at - began
        return result

    def _at_step(self, step: int, error: CytoError) -> RunError:
        return RunError(f"step {step} (time {self._schedule.time_at(step):g} s): {error}")
