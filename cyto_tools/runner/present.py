"""A running simulation as measures see it: a frame of which only what is read gets made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from cyto_tools import models
from cyto_tools.base.averages import Averages
from cyto_tools.base.frame import (
    Array,
    Columns,
    Frame,
    MemoryTable,
    ReadableTable,
    State,
    join_rows,
    read_in_pieces,
    take_rows,
    with_defaults,
)
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.runner.loop import RunLoop, stored_columns
from cyto_tools.scenario.base import Scenario

FILAMENT_MODELS = ("rods", "fibers")


def access_to(scenario: Scenario) -> Any:
    """The model's `access.py`, or None if it has no filaments."""
    return import_module(f"cyto_tools.models.{scenario.model}.access") if scenario.model in FILAMENT_MODELS else None


@dataclass
class FrameList:
    """Frames in memory, as the source of a measure."""

    scenario: Scenario
    frames: list[Frame]

    @property
    def times(self) -> Array:
        return np.array([frame.time for frame in self.frames])

    def __len__(self) -> int:
        return len(self.frames)

    def frame(self, index: int) -> Frame:
        return self.frames[index]

    def snapshot(self, index: int) -> Snapshot:
        return models.snapshot(self.scenario, self.frames[index])


def origin_of(scenario: Scenario, first: Frame) -> Sequence[Frame]:
    """What stands before the present frame in a source. The worm's totals count from its run's first frame."""
    return [first] if scenario.model == "worm" else []


class Present:
    """Under MPI, reading is collective, and every rank gets whole tables."""

    def __init__(self, loop: RunLoop) -> None:
        self.loop, self._access = loop, access_to(loop.scenario)
        self._values, self._tables = _PresentValues(self), {n: _PresentTable(self, n) for n in loop.layout.tables}
        self._state: State | None = None
        self.averages: Averages | None = None

    def frame(self, averages: Averages | None = None) -> Frame:
        """Valid until the next step or call. `averages` stand in for those since the last stored frame."""
        loop = self.loop
        self._state, self.averages = None, averages or getattr(loop.simulation, "averages", None)
        return Frame(loop.step, loop.time, self._values, self._tables, loop.constants)

    def state(self) -> State:
        if self._state is None:
            simulation: Any = self.loop.simulation
            if self.averages is None:
                self._state = simulation.state()
            else:
                own, simulation.averages = simulation.averages, self.averages
                try:
                    self._state = simulation.state()
                finally:
                    simulation.averages = own
        return self._state

    def fresh_table(self, name: str) -> Columns:
        """For a caller that needs no frame."""
        self._state = self.averages = None
        return self.table(name)

    def table(self, name: str) -> Columns:
        """Whole and in order of id, but perhaps the simulation's own arrays."""
        loop = self.loop
        own = self._access.own_table(loop.simulation, name) if self._access else None
        if own is None:
            variables, table = loop.layout.tables[name], self.state().tables.get(name)
            if isinstance(table, MemoryTable):  # which every rank has whole
                return with_defaults(variables, table.columns, len(table))
            return loop.comm.broadcast(stored_columns(variables, table))
        if loop.comm.size > 1:
            own = join_rows(*loop.comm.gather_all(own))
        return take_rows(own, np.argsort(own["id"])) if loop.comm.size > 1 or name == "rod" else own


class _PresentValues(Mapping[str, Array]):
    def __init__(self, present: Present) -> None:
        self._present, self._variables = present, present.loop.layout.values

    def __getitem__(self, name: str) -> Array:
        present = self._present
        if name not in self._variables:
            raise KeyError(name)
        if (averages := present.averages) is not None:
            if name in averages.current:
                return averages.current[name].reshape(self._variables[name].shape).copy()
            if name == "averaged_steps":
                return np.array(averages.steps)
        if name == "box_tilt":
            return np.array(present.loop.simulation.space.tilt)  # type: ignore[attr-defined]
        values = present.state().values
        return np.array((values if name in values else with_defaults(self._variables, values))[name])

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)


@dataclass(frozen=True)
class _PresentTable(ReadableTable):
    present: Present
    name: str

    def __len__(self) -> int:
        return len(MemoryTable(self.present.table(self.name)))

    def read(self, rows: slice = slice(None)) -> Columns:
        columns = self.present.table(self.name).items()
        if rows == slice(None):
            return {name: column.copy() for name, column in columns}
        return {name: column[rows].copy() for name, column in columns}

    def pieces(self) -> Iterator[Columns]:
        return read_in_pieces(MemoryTable(self.present.table(self.name)))
