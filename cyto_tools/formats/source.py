"""A finished or growing run, whichever program wrote it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Protocol

from cyto_tools import models
from cyto_tools.base.errors import naming_errors
from cyto_tools.base.frame import Array, Frame
from cyto_tools.base.snapshot import Snapshot

if TYPE_CHECKING:
    from cyto_tools.runfile import RunFile
    from cyto_tools.scenario.base import Scenario


class Source(Protocol):
    @property
    def scenario(self) -> Scenario: ...

    @property
    def times(self) -> Array: ...

    def __len__(self) -> int: ...

    def frame(self, index: int) -> Frame:
        """The stored frame. Its tables are read only when asked for."""

    def snapshot(self, index: int) -> Snapshot: ...


class RunFileSource:
    def __init__(self, run: RunFile) -> None:
        self.run = run
        self.attributes = run.attributes

    @property
    def scenario(self) -> Scenario:
        return self.run.scenario

    @property
    def times(self) -> Array:
        return self.run.times

    def __len__(self) -> int:
        return len(self.run)

    def frame(self, index: int) -> Frame:
        return self.run[index]

    def snapshot(self, index: int) -> Snapshot:
        with naming_errors(self.run.name):
            return models.snapshot(self.scenario, self.frame(index))


def source_name(path: str | os.PathLike[str]) -> str:
    """What messages call it."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def open_source(path: str | os.PathLike[str]) -> Source:
    """Open a run file, `-` for one on standard input, or a finished aLENS folder."""
    if os.fspath(path) != "-" and os.path.isdir(path):
        from cyto_tools.formats.alens import FinishedRun

        return FinishedRun(path)
    from cyto_tools.models import open_run

    return RunFileSource(open_run(path))
