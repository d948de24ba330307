"""Probes: measures that the loop takes between frames, and whose rows go into the next frame."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from cyto_tools.analysis.core.distribution import Distribution
from cyto_tools.analysis.core.driver import DTYPES, checked_options, start_measure, whole_table
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.analysis.core.registry import measure_class
from cyto_tools.base.averages import Averages
from cyto_tools.base.errors import CytoError, InputError
from cyto_tools.base.frame import PIECE_ROWS, Array, Columns, Frame, MemoryTable
from cyto_tools.runfile.probes import ProbeRows, probe_tables, stored_probes
from cyto_tools.runner.loop import Operation, RunLoop
from cyto_tools.runner.present import FrameList, Present, origin_of
from cyto_tools.scenario.base import ProbeKeys, Scenario

SAMPLES_AT_ONCE = 256
"""Turning rows into arrays costs more than a small measure does, so it waits for this many, if they are small."""
NOT_PROBES = ("probe", "sweep")


class Sampler:
    """One probe's measure, applied to one frame after another."""

    def __init__(self, probe: ProbeKeys, scenario: Scenario, frames: list[Frame]) -> None:
        if probe.measure in NOT_PROBES or measure_class(probe.measure).least_frames > 1:
            raise InputError(f"{probe.measure} is not a measure of one frame")
        self.scenario = scenario
        self._source, self._last = FrameList(scenario, frames), len(frames) - 1
        options = checked_options(probe.measure, probe.options)
        self._start = partial(start_measure, probe.measure, self._source, range(self._last, len(frames)), options)
        self._measure = measure = self._start()
        self.columns, self.row_by_row = TIME | measure.columns, measure.row_by_row
        # One that sums up its frames, as the worm's may, or takes the walls to stand still, starts anew each time.
        self._goes_on = (
            "time" in measure.columns
            and scenario.model != "worm"
            and type(measure).finish in (Measure.finish, Distribution.finish)
            and not getattr(measure, "uses_walls", False)
        )

    def sample(self, frame: Frame) -> list[Rows]:
        self._source.frames[-1] = frame
        if self._goes_on:
            return list(self._measure.frame(self._last))
        measure = self._start()
        return [{"time": frame.time, **rows} for rows in (*measure.frame(self._last), *measure.finish())]

    def sample_copies(self, times: Sequence[float], copies: Sequence[list[Array]]) -> list[Rows]:
        """Many samples at once, of a measure that goes row by row."""
        assert self.row_by_row
        table, names = self.row_by_row
        joined = dict(zip(names, map(np.concatenate, zip(*copies, strict=True)), strict=True))
        time: Any = np.repeat(times, [len(columns[0]) for columns in copies])
        return self.sample(Frame(0, time, {}, {table: MemoryTable(joined)}))


def check_probes(scenario: Scenario, first: Frame) -> None:
    """Refuse a probe that cannot start, without opening a simulation."""
    for name, probe in scenario.probes.items():
        with _naming(name):
            Sampler(probe, scenario, [*origin_of(scenario, first), first])


class _Series:
    """One probe's state: the rows that no regular frame holds yet, and the means since its last sample."""

    sampler: Sampler

    def __init__(self, name: str, blocks: list[ProbeRows], time_at: Callable[[int], float]) -> None:
        self.name, self.blocks, self._time_at = name, blocks, time_at
        self.copies: dict[int, list[Array]] = {}
        """By step, of the columns that a measure reads row by row."""
        self.waiting: list[Rows] = []
        self.patience = 1
        self.averages: Averages | None = None

    def use(self, sampler: Sampler) -> None:
        self.settle()
        self.sampler = sampler
        headings = [(name, one.units, one.long_name, one.kind.__name__) for name, one in sampler.columns.items()]
        if not self.blocks or self.blocks[-1].headings != headings:
            self.blocks.append(ProbeRows(self.name, self._next_row(), headings))

    def settle(self) -> None:
        samples = len(self.copies) or len(self.waiting)
        if self.copies:
            self.waiting = self.sampler.sample_copies(list(map(self._time_at, self.copies)), list(self.copies.values()))
            self.copies = {}
        if self.waiting:
            self.blocks[-1].add(table := _stacked(self.sampler.columns, self.waiting))
            self.patience = min(SAMPLES_AT_ONCE, PIECE_ROWS * samples // (1 + len(table["time"])))
            self.waiting = []

    def forget(self) -> None:
        self.settle()
        self.blocks = [ProbeRows(self.name, self._next_row(), self.blocks[-1].headings)]

    def _next_row(self) -> int:
        return self.blocks[-1].first_row + len(self.blocks[-1]) if self.blocks else 0


class Probes:
    """Joins a loop that was opened on `frame`, before the operation that stores frames does."""

    def __init__(self, loop: RunLoop, frame: Frame, first: Frame, is_stored: bool = True) -> None:
        """`first` is the run's first frame. Unless frames are stored, all rows stay in memory."""
        self._loop, self._present = loop, Present(loop)
        self._origin: Sequence[Frame] = origin_of(loop.scenario, first)
        blocks, stored = stored_probes(frame) if frame.step else ([], {})
        self._series = [
            _Series(name, [block for block in blocks if block.probe == name], lambda step: loop.schedule.time_at(step))
            for name in loop.scenario.probes
        ]
        for series in self._series:
            self._follow(series, stored.get(series.name, {}))
            if not frame.step:
                with _naming(series.name):
                    self._sample(series)
            elif series.averages and series.name not in stored:
                series.averages.restart()
            every = loop.scenario.probes[series.name].every
            loop.operations.append(Operation(partial(loop.next_multiple, every), partial(self._act, series)))
        if is_stored:
            loop.operations.append(Operation(lambda step: loop.next_frame(max(step, 0)), self._forget, updates=True))
        loop.when_reopened.append(self._follow_reopened)
        loop.further_tables = self.tables

    def tables(self) -> dict[str, MemoryTable]:
        averages = {}
        for series in self._series:
            series.settle()
            if series.averages and series.averages.steps:
                # Wall times would make two runs' files differ. A resumed probe takes the frame's own.
                means = series.averages.values().items()
                averages[series.name] = {name: mean for name, mean in means if not name.startswith("seconds_")}
        return probe_tables((block for series in self._series for block in series.blocks), averages)

    def _follow(self, series: _Series, means: Columns) -> None:
        loop = self._loop
        with _naming(series.name):
            reads_values = not measure_class(loop.scenario.probes[series.name].measure).row_by_row
        if reads_values and (averages := getattr(loop.simulation, "averages", None)):
            series.averages = averages.window(means)
        self._take_keys(series)

    def _take_keys(self, series: _Series) -> None:
        loop = self._loop
        frames = [*self._origin, self._present.frame(series.averages)]
        with _naming(series.name):
            series.use(Sampler(loop.scenario.probes[series.name], loop.scenario, frames))

    def _follow_reopened(self) -> None:
        for series in self._series:
            self._follow(series, series.averages.values() if series.averages else {})

    def _act(self, series: _Series) -> None:
        try:
            self._sample(series)
        except CytoError as error:
            raise self._loop.at_step(self._loop.step, f"probes.{series.name}: {error}") from error.__cause__

    def _sample(self, series: _Series) -> None:
        if series.sampler.scenario is not self._loop.scenario:  # amid a ramp
            self._take_keys(series)
        if wanted := series.sampler.row_by_row:
            table = self._present.fresh_table(wanted[0])
            series.copies[self._loop.step] = [table[name].copy() for name in wanted[1]]
        else:
            series.waiting += series.sampler.sample(self._present.frame(series.averages))
        if series.averages:
            series.averages.restart()
        if len(series.waiting) + len(series.copies) >= series.patience:
            series.settle()

    def _forget(self) -> None:
        for series in self._series:
            series.forget()


def _stacked(columns: dict[str, Column], samples: list[Rows]) -> Columns:
    """The samples' rows as one table: all at once if they are equally many."""
    try:
        kinds = {name: str if column.kind is str else DTYPES[column.kind] for name, column in columns.items()}
        arrays = [np.array([rows[name] for rows in samples], kind) for name, kind in kinds.items()]
    except ValueError:
        return whole_table(columns, (_stacked(columns, [rows]) for rows in samples))
    depth = max(array.ndim for array in arrays)
    aligned = (np.expand_dims(array, tuple(range(1, 1 + depth - array.ndim))) for array in arrays)
    return {name: array.ravel() for name, array in zip(columns, np.broadcast_arrays(*aligned), strict=True)}


@contextmanager
def _naming(probe: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"probes.{probe}: {error}") from None
