"""Requests to stop a run early: signals and the wall-clock limit. Light enough to load before anything else."""

from __future__ import annotations

import math
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TypeVar

from cyto_tools.base.errors import InputError

T = TypeVar("T")

SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
_INSISTING_SECONDS = 1.0
"""A second Ctrl-C after this long ends the process at once. Launchers pass on one signal twice, but faster."""


class _Interruption(BaseException):
    """Not an Exception, so that nothing on its way mistakes it for a failure."""


class StopRequest:
    def __init__(self, walltime: float = math.inf) -> None:
        self._deadline = time.monotonic() + walltime
        self.signal: str | None = None
        self._signalled_at = math.inf
        self._may_interrupt = False

    @contextmanager
    def listening(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, self._note) for number in SIGNALS} if is_main else {}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self.signal is None:
            self.signal, self._signalled_at = signal.Signals(number).name, time.monotonic()
            if self._may_interrupt:
                raise _Interruption
        elif number == signal.SIGINT and time.monotonic() - self._signalled_at > _INSISTING_SECONDS:
            raise KeyboardInterrupt

    def unless_signalled(self, work: Callable[[], T]) -> T | None:
        """Do work that can be dropped at any moment, and drop it at a signal."""
        with suppress(_Interruption):
            try:
                self._may_interrupt = True
                return None if self.signal else work()
            finally:
                self._may_interrupt = False
        return None

    def reason(self, seconds_needed: float) -> str | None:
        """Why to stop now, given how long it would take to go on a little and then save."""
        return self.signal or ("--walltime" if time.monotonic() + seconds_needed > self._deadline else None)


@contextmanager
def deferred_interrupt() -> Iterator[list[int]]:
    """Ctrl-C is noted in the list, and raised once the block has ended. A second one is raised at once."""
    noted: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        if noted:
            raise KeyboardInterrupt
        noted.append(number)

    is_main = threading.current_thread() is threading.main_thread()
    if is_ours := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield noted
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if noted:
        raise KeyboardInterrupt


def parse_duration(text: str, option: str) -> float:
    """Seconds from `90`, `90s`, `30m`, `12h`, `2d`, or Slurm's `MM:SS`, `HH:MM:SS` and `D-HH[:MM[:SS]]`."""
    seconds = 0.0
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)? *(s|min|m|h|d)?", text.strip().lower()):
        seconds = float(match[1] + (match[2] or "")) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[(match[3] or "s")[0]]
    elif match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text.strip()):
        parts = [float(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
        seconds = 86400 * float(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    if seconds <= 0:
        raise InputError(f"{option} {text}: expected a positive duration, such as 90, 30m, 12h or 1-00:00:00")
    return seconds
