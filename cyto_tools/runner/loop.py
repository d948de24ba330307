"""The one loop for all models: it takes steps, and between them carries out the operations that are due."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools import models
from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Columns, Frame, MemoryTable, Table, Variable, join_rows, with_defaults, zero_columns
from cyto_tools.runfile.records import Record, not_a_number
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.courses import changed_values
from cyto_tools.scenario.schedule import NEVER, Schedule

if TYPE_CHECKING:
    from cyto_tools.runner.interventions import Interventions

__all__ = ["NEVER", "Opener", "Operation", "RunLoop", "Trigger", "stored_columns"]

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
        # Amid a ramp it opens as the frame was made, and then takes up the new values as the unbroken run did.
        self.scenario = schedule.scenario_at(frame.step - (frame.step > 0 and not schedule.jumps_at(frame.step)))
        self._interventions: Interventions | None = None
        self._resources, self._opener, self.constants = resources, opener, frame.constants
        self.layout = models.layout(self.scenario)
        self.when_reopened: list[Callable[[], object]] = []
        """New keys mean a new `simulation`. These hook into it whatever was hooked into the old one."""
        self.further_tables: Callable[[], Mapping[str, MemoryTable]] = dict
        """What a stored frame holds besides the model's state."""
        self._open(frame)
        self.averaging = Operation(self.next_frame, lambda: self.simulation.restart_averages(), updates=True)
        changes = Operation(lambda step: self.schedule.next_change(step), self._change_keys, updates=True)
        self.operations = [self.averaging, changes, Operation(self._next_event, self._do_events, updates=True)]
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

    def next_frame(self, step: int) -> int:
        return self.schedule.next_frame(step)

    def next_multiple(self, interval: float, step: int) -> int:
        return self.schedule.next_multiple(interval, step)

    def replan(self) -> None:
        """For an update that alters when operations are due. Their triggers are asked again before the step."""
        self._is_planned = False

    def advance_to(self, end: int) -> None:
        self.stopped_by, self._is_planned = None, True
        due = [operation.trigger(self.step - operation.updates) for operation in self.operations]
        while (step := self.simulation.step) < end and not self.stopped_by:
            try:
                self._act(step, due, updates=True)
            except InputError as error:  # too late to be bad input: there are frames to keep
                raise self.at_step(step, error) from None
            if not self._is_planned:
                due, self._is_planned = [operation.trigger(step) for operation in self.operations], True
            reached = min(end, *due)
            try:
                self.simulation.advance(reached - step)
            except (RunError, InputError) as error:
                raise self.at_step(self.step + 1, error) from error.__cause__
            self._act(reached, due, updates=False)

    def _act(self, step: int, due: list[int], updates: bool) -> None:
        for index, its_step in enumerate(due):
            if its_step == step and (operation := self.operations[index]).updates == updates:
                operation.act()
                due[index] = operation.trigger(step)

    def record(self, provisional: bool = False) -> Record:
        """The present state, valid until the next step, with its tables in the order that they are written."""
        state = self.simulation.state()
        tables = {**state.tables, **self.further_tables()}
        ordered = {name: tables[name] for name in self.layout.tables if name in tables}
        return Record(self.step, self.time, state.values, ordered, provisional)

    def frame(self) -> Frame:
        """A copy of the model's present state, as a file would give it back. Every rank gets all of it."""
        state, layout = self.simulation.state(), self.layout.tables.items()
        tables = {name: MemoryTable(stored_columns(variables, state.tables.get(name))) for name, variables in layout}
        given = with_defaults(self.layout.values, state.values)
        values: Columns = {name: np.array(given[name], one.dtype) for name, one in self.layout.values.items()}
        return self.comm.broadcast(Frame(self.step, self.time, values, tables, self.constants))

    def reopen(self, frame: Frame, schedule: Schedule | None = None) -> None:
        """Go on from that frame of the present step, with the keys that are due."""
        self.schedule = schedule or self.schedule
        self.scenario = self.schedule.scenario_at(frame.step)
        vars(self).pop("simulation", None)  # two might not fit in memory
        self._open(frame)
        self.replan()  # the clock may be another
        for hook in self.when_reopened:
            hook()

    def _change_keys(self) -> None:
        if (new := self.schedule.scenario_at(self.step)) is self.scenario:
            return
        with _hushed(self.schedule.glides_after(self.step) and not self.schedule.jumps_at(self.step)):
            if not self.schedule.jumps_at(self.step) and self._retune(new):
                self.scenario = new
            else:
                self.reopen(self.hand_over())

    def _retune(self, new: Scenario) -> bool:
        """In place, if the model can. A zero may have switched something off, so that is left to opening it."""
        changed = list(changed_values(self.scenario, new))
        retune = getattr(self.simulation, "retune", None)
        if not changed or not retune or not all(first and last for _, first, last in changed):
            return not changed
        return retune(new, [path for path, _, _ in changed])

    def _next_event(self, step: int) -> int:
        change = self.schedule.next_change(step)
        if not getattr(self.scenario, "events", None):
            return change
        return min(change, self._events().next_step(self.schedule, step))

    def _do_events(self) -> None:
        if getattr(self.scenario, "events", None):
            try:
                self._events().act(self.schedule, self.simulation)
            except RunError as error:
                raise self.at_step(self.step, error) from None

    def _events(self) -> Interventions:
        from cyto_tools.runner.interventions import Interventions

        self._interventions = self._interventions or Interventions(self.comm)
        return self._interventions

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

    def at_step(self, step: int, error: Exception | str) -> RunError:
        return RunError(f"step {step} (time {self.schedule.time_at(step):g} s): {error}")


@contextmanager
def _hushed(is_hushed: bool) -> Iterator[None]:
    """A warning that quotes a ramped number would be a new one in every step. The ramp's end gives it once."""
    before = logging.root.manager.disable
    if is_hushed:
        logging.disable(max(before, logging.WARNING))
    try:
        yield
    finally:
        if is_hushed:
            logging.disable(before)


def stored_columns(variables: Mapping[str, Variable], table: Table | None) -> Columns:
    """A copy with every stored column, in its stored type. Under MPI, only rank 0 gets the rows."""
    pieces = (
        with_defaults(variables, piece, len(MemoryTable(piece)))
        for piece in (table.pieces() if table is not None else ())
    )
    rows = join_rows(zero_columns(variables, 0), *pieces)
    return {name: rows[name].astype(one.dtype, copy=False) for name, one in variables.items()}
