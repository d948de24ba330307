"""Many runs of one source, a process each, into one folder. Repeating the call goes on where it stopped."""

from __future__ import annotations

import logging
import multiprocessing
import os
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from cyto_tools import models
from cyto_tools.base.errors import CytoError, InputError, RunError
from cyto_tools.base.machine import default_threads
from cyto_tools.runner import jobs
from cyto_tools.runner.sources import read_source
from cyto_tools.runner.stopping import StopRequest
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.grid import differences, file_name, settings_line
from cyto_tools.scenario.keys import Settings
from cyto_tools.scenario.schedule import Schedule

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1


@dataclass(frozen=True)
class PlannedRun:
    """One run of an ensemble."""

    source: str
    frame: int | None
    settings: Settings
    path: Path
    end: jobs.RunEnd
    is_new: bool = True

    def scenario(self) -> Scenario:
        return read_source(self.source, self.settings, frame=self.frame).scenario


def members_of(
    source: str, frame: int | None, common: Settings, points: Sequence[Settings], folder: str, end: jobs.RunEnd
) -> list[PlannedRun]:
    if source == "-" or (os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source))):
        raise InputError("every run of an ensemble reads the source, so it must be a file or a name, not a pipe")
    return [PlannedRun(source, frame, {**common, **point}, Path(folder, file_name(point)), end) for point in points]


def lines_for_job_array(members: Sequence[PlannedRun]) -> list[str]:
    for member in members:
        member.scenario()
    return [settings_line(member.settings) for member in members]


def unfinished(members: Sequence[PlannedRun], force: bool) -> list[PlannedRun]:
    """All are checked before any runs. A file of other parameters is refused, or with `force` made anew."""
    left = []
    for member in members:
        wanted = member.scenario()
        member.end.step(schedule := Schedule(wanted), 0)
        if not member.path.exists():
            left.append(member)
            continue
        try:
            with models.open_run(member.path) as run:
                stored, stored_end, reached = run.scenario, run.attributes["final_step"], run[-1].step
            if other := [dotted for dotted in differences([stored, wanted]) if dotted != "time.end"]:
                raise InputError(f"{member.path}: was run with another {other[0]}")
        except InputError as error:
            if not force:
                raise InputError(f"{error}; choose another folder, or give --force to make it anew") from None
            left.append(member)
            continue
        final = member.end.step(schedule, max(stored_end, schedule.step_at(wanted.time.end)))
        if reached < final:
            left.append(replace(member, is_new=False, end=jobs.RunEnd(steps=final)))
    return left


def run_ensemble(
    members: Sequence[PlannedRun], force: bool, command: str, threads: int | None, stop: StopRequest, checkpoint: float
) -> tuple[int, str | None]:
    """Returns how many runs are left unfinished, and why. One that fails does not stop the others."""
    waiting, cores = deque(unfinished(members, force)), default_threads()
    done, failed, stopped_by = len(members) - len(waiting), 0, None
    threads = threads or max(1, cores // max(len(waiting), 1))
    at_once = max(1, cores // threads)
    log.info("%d of %d runs are to do, %d at a time", len(waiting), len(members), min(at_once, len(waiting)))
    members[0].path.parent.mkdir(parents=True, exist_ok=True)
    # A plain fork would inherit OpenMP's state without its threads.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, f"cyto_tools.models.{members[0].scenario().model}.simulation"])
    running: dict[Any, tuple[PlannedRun, BaseProcess]] = {}
    while running or (waiting and not stopped_by):
        if not stopped_by and (stopped_by := stop.reason(2 * POLL_SECONDS)):
            for pipe in running:
                with suppress(OSError):
                    pipe.send("stop")
        while waiting and len(running) < at_once and not stopped_by:
            ours, theirs = context.Pipe()
            work = theirs, waiting[0], force, command, threads, checkpoint
            running[ours] = waiting.popleft(), context.Process(target=_work, args=work, daemon=True)
            running[ours][1].start()
            theirs.close()
        for ready in wait(list(running), POLL_SECONDS):
            kind, text = _receive(ready)
            if kind == "warning":
                log.warning("%s", text)
                continue
            member, process = running.pop(ready)
            process.join()
            if kind == "done":
                log.info("%s is done (%d of %d)", member.path, done := done + 1, len(members))
            elif kind == "stopped" or (kind == "died" and stop.signal):
                stopped_by = stopped_by or stop.signal or (None if waiting or running else text)
            else:
                failed += 1
                text = text or f"its process ended with status {process.exitcode}"
                log.error("%s", text if text.startswith(str(member.path)) else f"{member.path}: {text}")
    if failed:
        raise RunError(f"{failed} of {len(members)} runs failed, and {done} are complete")
    return len(members) - done, stopped_by or "a signal"


def _receive(pipe: Any) -> tuple[str, str]:
    try:
        return pipe.recv()
    except (EOFError, OSError):
        return "died", ""


class _StopWithParent(StopRequest):
    """The pipe is readable once the parent asks for a stop, and also once it has been killed."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe

    def reason(self, seconds_needed: float) -> str | None:
        return self.signal or ("the ensemble" if self._pipe.poll() else None)


class _ToParent(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__(logging.WARNING)
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self._pipe.send(("warning", record.getMessage()))


def _work(pipe: Connection, member: PlannedRun, force: bool, command: str, threads: int, checkpoint: float) -> None:
    messages = logging.getLogger("cyto_tools")
    messages.setLevel(logging.WARNING)
    messages.addHandler(_ToParent(pipe))
    conditions = jobs.Conditions(models.Resources(threads), _StopWithParent(pipe), checkpoint)
    with conditions.stop.listening():
        try:
            if member.is_new:
                setup = read_source(member.source, member.settings, frame=member.frame)
                outcome = jobs.run_new(setup, setup.first_frame(), member.path, force, command, member.end, conditions)
            else:
                outcome = jobs.resume(member.path, {}, False, command, member.end, conditions)
            result = "stopped" if outcome.stopped_by else "done", outcome.stopped_by
        except (CytoError, MemoryError, OSError) as error:
            result = "failed", str(error) or "out of memory"
        with suppress(OSError):
            pipe.send(result)
