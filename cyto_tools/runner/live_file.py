"""The run file of a simulation that Python drives, whose keys and code may change as it goes."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic

from cyto_tools.base.errors import RunError
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner.loop import Operation, RunLoop
from cyto_tools.runner.recorder import Recorder
from cyto_tools.scenario.write import to_toml

CHECKPOINT_SECONDS = 600.0


class LiveFile:
    def __init__(self, loop: RunLoop, recorder: Recorder, code: Callable[[], tuple[str, ...]]) -> None:
        self._loop, self._recorder, self._code = loop, recorder, code
        self._schedule = loop.schedule
        self.path, self.stored_code = recorder.call(lambda writer: (writer.path, writer.description.user_code))
        self.is_edited = False
        """Whether the state differs from the last frame, although it may be at that frame's step."""
        self._saved_at = monotonic()
        loop.operations.append(Operation(loop.next_frame, self._append))

    def declare_code(self) -> None:
        """Before a step is taken, so that not even a run that is killed at once goes on without its code."""
        if not set(self._code()) <= set(self.stored_code):
            self._describe()

    def keep_up(self) -> None:
        """Between batches of steps."""
        self._recorder.publish_if_due()
        if self._loop.comm.broadcast(monotonic() - self._saved_at > CHECKPOINT_SECONDS):
            self._describe()
            self._recorder.checkpoint(self._loop.record())
            self._saved_at = monotonic()

    def publish(self) -> None:
        self._recorder.call(RunWriter.publish)

    def finish(self) -> None:
        step = self._loop.step
        if self.is_edited or step > self._recorder.call(lambda writer: writer.last_step):
            self._append(provisional=True)
        self._recorder.call(lambda writer: writer.amend(final_step=max(step, writer.description.final_step)))
        self._recorder.call(RunWriter.finish)

    def close(self) -> None:
        self._recorder.close()

    def _append(self, provisional: bool = False) -> None:
        self._describe()
        try:
            self._recorder.append(self._loop.record(provisional))
        except RunError as error:
            raise self._loop.at_step(self._loop.step, error) from None
        self._saved_at, self.is_edited = monotonic(), False

    def _describe(self) -> None:
        """A new header means a copy of the file, so keys that were set wait for the next frame."""
        schedule, code = self._loop.schedule, self._code()
        if schedule is not self._schedule or sorted(code) != sorted(self.stored_code):
            self._recorder.call(lambda writer: writer.amend(scenario_toml=to_toml(schedule.scenario), user_code=code))
            self._schedule, self.stored_code = schedule, code
