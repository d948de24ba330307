"""The one loop for all models: it takes steps, and between them carries out the operations that are due."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cyto_tools import models
from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Columns, Frame, MemoryTable, join_rows, with_defaults, zero_columns
from cyto_tools.runfile.records import Record, not_a_number
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.schedule import Schedule

Trigger = Callable[[int], int]
"""Given a step, the first later one at which to act. All ranks must give the same."""
Opener = Callable[[Scenario, Frame, models.Resources], models.Integrator]


@dataclass(frozen=True)
class Operation:
    trigger: Trigger
    act: Callable[[], object]
    updates: bool = False
    """What alters the state waits until the next step begins. So it acts once, even if the run stops and resumes."""


class RunLoop:
    """It needs no file, and advancing in pieces gives the same bits as at once. All ranks run it together."""

    def __init__(
        self, schedule: Schedule, frame: Frame, resources: models.Resources, opener: Opener = models.open_simulation
    ) -> None:
        self.schedule, self.comm = schedule, resources.comm
        self.scenario = schedule.scenario_at(frame.step)
        self._resources, self._opener, self._constants = resources, opener, frame.constants
        self._layout = models.layout(self.scenario)
        self._open(frame)
        self.averaging = Operation(schedule.next_frame, lambda: self.simulation.restart_averages(), updates=True)
        self.operations = [self.averaging, Operation(schedule.next_change, self._change_keys, updates=True)]
        """Those that are due at one step act in this order, and the updates after the rest. Edit between advances."""
        self.hand_over: Callable[[], Frame] = self._checked_frame
        """How the state reaches the simulation that is opened with new keys."""
        self.stopped_by: str | None = None
        """An operation sets this to end `advance_to` early."""

    @property
    def step(self) -> int:
        return self.simulation.step

    @property
    def time(self) -> float:
        return self.schedule.time_at(self.step)

    def advance_to(self, end: int) -> None:
        self.stopped_by = None
        due = [operation.trigger(self.step - operation.updates) for operation in self.operations]
        while (step := self.simulation.step) < end and not self.stopped_by:
            try:
                self._act(step, due, updates=True)
            except InputError as error:  # too late to be bad input: there are frames to keep
                raise self.at_step(step, error) from None
            reached = min([end, *due])
            try:
                self.simulation.advance(reached - step)
            except (RunError, InputError) as error:
                raise self.at_step(self.step + 1, error) from None
            self._act(reached, due, updates=False)

    def _act(self, step: int, due: list[int], updates: bool) -> None:
        for index, its_step in enumerate(due):
            if its_step == step and (operation := self.operations[index]).updates == updates:
                operation.act()
                due[index] = operation.trigger(step)

    def record(self, provisional: bool = False) -> Record:
        """The present state, valid until the next step, with its tables in the order that they are written."""
        state = self.simulation.state()
        tables = {name: state.tables[name] for name in self._layout.tables if name in state.tables}
        return Record(self.step, self.time, state.values, tables, provisional)

    def frame(self) -> Frame:
        """A copy of the present state, as a file would give it back. Every rank gets all of it."""
        record, tables = self.record(), {}
        for name, variables in self._layout.tables.items():
            pieces = record.tables[name].pieces() if name in record.tables else ()
            whole = (with_defaults(variables, piece, len(MemoryTable(piece))) for piece in pieces)
            rows = join_rows(zero_columns(variables, 0), *whole)
            tables[name] = MemoryTable({n: rows[n].astype(one.dtype, copy=False) for n, one in variables.items()})
        given = with_defaults(self._layout.values, record.values)
        values: Columns = {name: np.array(given[name], one.dtype) for name, one in self._layout.values.items()}
        return self.comm.broadcast(Frame(record.step, record.time, values, tables, self._constants))

    def _change_keys(self) -> None:
        if (scenario := self.schedule.scenario_at(self.step)) is not self.scenario:
            frame = self.hand_over()
            del self.simulation  # two might not fit in memory
            self.scenario = scenario
            self._open(frame)

    def _checked_frame(self) -> Frame:
        frame = self.frame()
        for table, rows in frame.tables.items():
            for name, column in (item for piece in rows.pieces() for item in piece.items()):
                if np.isnan(column).any():
                    raise self.at_step(frame.step, not_a_number(f"{table}_{name}"))
        return frame

    def _open(self, frame: Frame) -> None:
        try:
            self.simulation = self._opener(self.scenario, frame, self._resources)
        except RunError as error:
            raise self.at_step(frame.step, error) from None

    def at_step(self, step: int, error: Exception) -> RunError:
        return RunError(f"step {step} (time {self.schedule.time_at(step):g} s): {error}")
