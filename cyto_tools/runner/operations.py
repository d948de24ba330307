"""The operations of a run into a file: frames, progress, requests to stop, and checkpoints."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from time import monotonic
from typing import TypeVar

from cyto_tools.base.errors import RunError
from cyto_tools.runfile.reader import open_frames
from cyto_tools.runfile.records import Record
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner.loop import Operation, RunLoop
from cyto_tools.runner.progress import Progress
from cyto_tools.runner.recorder import Recorder
from cyto_tools.runner.stopping import StopRequest

T = TypeVar("T")

BATCH_SECONDS = 0.1
"""How long the model steps on its own before the loop looks at the wall clock again."""


class RecordedRun:
    def __init__(
        self, loop: RunLoop, recorder: Recorder, final_step: int, stop: StopRequest, checkpoint_seconds: float
    ) -> None:
        self._loop, self._recorder, self._final_step = loop, recorder, final_step
        self._stop, self._checkpoint_seconds = stop, checkpoint_seconds
        self._progress = Progress(loop.step, final_step, visible=loop.comm.rank == 0)
        self._batch, self._batch_end, self._batch_seconds = 1, loop.step + 1, 0.0
        self._batch_began = self._saved_at = monotonic()
        self._saving_seconds = 0.0
        loop.operations += [
            Operation(loop.schedule.next_frame, lambda: self._save(recorder.append)),
            Operation(self._end_of_batch, self._size_next_batch),
            Operation(self._end_of_batch, recorder.publish_if_due),
            Operation(self._end_of_batch, lambda: self._progress.update(loop.step, loop.time)),
            Operation(self._end_of_batch, self._stop_if_asked),
            Operation(self._end_of_batch, self._checkpoint_if_due),
        ]
        if loop.comm.size > 1:  # through a file, so that no rank need hold all of the state
            loop.hand_over = lambda: open_frames(self._save(recorder.checkpoint))[-1]

    def run(self) -> None:
        loop, recorder = self._loop, self._recorder
        with closing(self._progress):
            loop.advance_to(self._final_step)
            if loop.step > recorder.call(lambda writer: writer.last_step):
                self._save(recorder.append, provisional=True)
            recorder.call(RunWriter.finish)
        if not loop.stopped_by:
            self._progress.conclude(loop.step, loop.time)

    def _end_of_batch(self, step: int) -> int:
        """The trigger of all that goes by the wall clock. The run's last step needs none of it."""
        return self._batch_end + (self._batch_end == self._final_step)

    def _size_next_batch(self) -> None:
        per_step = max(monotonic() - self._batch_began, 1e-9) / self._batch
        self._batch = self._loop.comm.broadcast(max(1, min(4 * self._batch, int(BATCH_SECONDS / per_step))))
        self._batch_end += self._batch
        self._batch_began, self._batch_seconds = monotonic(), per_step * self._batch

    def _stop_if_asked(self) -> None:
        reasons = self._loop.comm.gather_all(self._stop.reason(2 * (self._batch_seconds + self._saving_seconds)))
        self._loop.stopped_by = next(filter(None, reasons), self._loop.stopped_by)

    def _checkpoint_if_due(self) -> None:
        is_due = self._loop.comm.broadcast(monotonic() - self._saved_at > self._checkpoint_seconds)
        if is_due and not self._loop.stopped_by:
            self._save(self._recorder.checkpoint)

    def _save(self, write: Callable[[Record], T], provisional: bool = False) -> T:
        began = monotonic()
        try:
            record = self._loop.record(provisional)
            result = write(record)
        except RunError as error:
            raise self._loop.at_step(self._loop.step, error) from None
        self._progress.values, self._saved_at = record.values, monotonic()
        self._saving_seconds = self._saved_at - began
        return result
