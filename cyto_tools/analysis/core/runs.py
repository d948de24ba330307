"""One measure of many runs: their rows labelled by the keys that differ, or means over seeds."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core import driver
from cyto_tools.analysis.core.frames import select_frames
from cyto_tools.analysis.core.means import Means
from cyto_tools.analysis.core.measure import Column, Measure
from cyto_tools.analysis.core.progress import with_progress
from cyto_tools.analysis.core.result import Result
from cyto_tools.base.errors import InputError, naming_errors
from cyto_tools.base.frame import Array, Columns
from cyto_tools.formats.source import RunFileSource, Source, open_source, source_name
from cyto_tools.runfile import RunFile
from cyto_tools.scenario.base import Section
from cyto_tools.scenario.grid import Difference, differences
from cyto_tools.scenario.write import toml_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

Run = str | os.PathLike[str] | RunFile | Source


class ManyRuns(Measure):
    """To the writers it is a measure like any other. Files are open one at a time, so there may be thousands."""

    def __init__(
        self,
        name: str,
        runs: Sequence[Run],
        frames: str | int | slice | None,
        options: Section,
        mean: bool,
        chosen: Sequence[str] = (),
    ) -> None:
        if not runs:
            raise InputError(f"{name}: was given no runs")
        self._name, self._frames, self.options, self._mean, self._chosen = name, frames, options, mean, chosen
        self._names = [_name_of(run, index) for index, run in enumerate(runs)]
        self._runs = [_opened(run) if _is_pipe(run) else run for run in runs]
        scenarios = [_opened(run).scenario for run in self._runs]
        keys, self._seeds = differences(scenarios), [scenario.seed for scenario in scenarios]
        self._first: Measure | None = self._start(0)
        self._own, self._own_axes, self._headline = self._first.columns, self._first.axes, self._first.headline
        if mean:
            keys.pop("seed", None)
        # A key such as the worm's `control` may share its name with a column.
        labelled = {key + "." * (key in self._own): _label(key, one) for key, one in keys.items()}
        self._key_columns = {key: column for key, (column, _) in labelled.items()}
        self._labels = {key: values for key, (_, values) in labelled.items()}
        self.columns = {"run": Column("", "run", str), **self._key_columns, **self._own}

    def batches(self, progress: bool = False) -> Iterator[Columns]:
        """With `mean`, all runs are measured before this returns, and `columns` are then those of the means."""
        runs = with_progress(range(len(self._runs)), len(self._runs)) if progress else range(len(self._runs))
        if not self._mean:
            return (self._labelled(index, batch) for index in runs for batch in self._measure(index))
        self._warn_of_repeated_seeds()
        self._means = Means(self._own, self._own_axes, self._key_columns, self._chosen)
        for index in runs:
            labels = {key: values[index] for key, values in self._labels.items()}
            self._means.add(labels, driver.whole_table(self._own, self._measure(index)))
        table = self._means.table()
        self.columns = self._means.columns
        return iter([table])

    @property
    def grid_axes(self) -> tuple[str, ...]:
        """Those of a result in Python. A NetCDF file has one dimension of rows, since runs may differ in length."""
        return tuple(self._means.coordinates) if self._mean else self._own_axes

    def plot(self, figure: Figure, table: Columns) -> None:
        values = self._means.values
        self._means.plot(figure, table, self._chosen or [name for name in self._headline if name in values] or values)

    def _start(self, index: int) -> Measure:
        source = _opened(self._runs[index])
        with naming_errors(self._names[index]):
            return driver.start_measure(self._name, source, select_frames(self._frames, len(source)), self.options)

    def _measure(self, index: int) -> Iterator[Columns]:
        started, self._first = self._first or self._start(index), None
        if (found := _units(started.columns)) != (wanted := _units(self._own)):
            odd = min(set(found.items()) ^ set(wanted.items()))[0]
            raise InputError(f"{self._names[index]}: its column {odd} does not match those of {self._names[0]}")
        return driver.batches(started, self._names[index])

    def _labelled(self, index: int, batch: Columns) -> Columns:
        rows = len(next(iter(batch.values())))
        labels = {key: values[index : index + 1].repeat(rows) for key, values in self._labels.items()}
        return {"run": np.full(rows, self._names[index], object), **labels, **{name: batch[name] for name in self._own}}

    def _warn_of_repeated_seeds(self) -> None:
        seen: dict[tuple[Any, ...], int] = {}
        for index, seed in enumerate(self._seeds):
            if (first := seen.setdefault((seed, *(v[index] for v in self._labels.values())), index)) != index:
                names = self._names[first], self._names[index]
                log.warning("%s and %s have the same keys and seed, so their errors may be too small", *names)
                return


def _units(columns: dict[str, Column]) -> dict[str, str]:
    return {name: column.units for name, column in columns.items()}


def _label(key: str, difference: Difference) -> tuple[Column, Array]:
    kinds = set(map(type, difference.values))
    if kinds <= {int, float}:
        kind = int if kinds == {int} else float
        return Column(difference.unit, key, kind), np.array(difference.values, kind)
    texts = [one if isinstance(one, str) else "" if one is None else toml_value(one) for one in difference.values]
    return Column(difference.unit, key, str), np.array(texts, object)


def _name_of(run: Run, index: int) -> str:
    return source_name(run) if isinstance(run, str | os.PathLike) else getattr(run, "name", f"run {index}")


def _is_pipe(run: Run) -> bool:
    """Such a one can be read only once."""
    return isinstance(run, str | os.PathLike) and not (os.path.isfile(run) or os.path.isdir(run))


def _opened(run: Any) -> Source:
    if isinstance(run, str | os.PathLike):
        return open_source(run)
    return RunFileSource(run) if isinstance(run, RunFile) else run


def analyze(
    measure: str, source: Run | Sequence[Run], frames: int | slice | None = None, *, mean: bool = False, **options: Any
) -> Result:
    """Apply a measure to a run file, open or not, or a finished aLENS folder. Returns one array per column.

    `measure` and `options` are those of cyto-analyze, with `_` for `-` in options. `frames` counts as Python does.
    A list of runs adds the column `run` and one for each key that differs; `mean` then gives means over seeds.
    """
    if not (is_many := isinstance(source, list | tuple)) and not mean:
        return driver.analyze(measure, source, frames, **options)  # type: ignore[arg-type]
    runs: Any = source if is_many else [source]
    many = ManyRuns(measure, runs, frames, driver.checked_options(measure, options), mean)
    parts = list(many.batches())
    return Result(driver.whole_table(many.columns, parts), many.columns, many.grid_axes)
