"""What a measure supplies: options, set-up, a step per frame, a finish and a plot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from cyto_tools.analysis.core.column import Column
from cyto_tools.analysis.core.plots import curves
from cyto_tools.base.frame import Columns
from cyto_tools.scenario.base import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cyto_tools.formats.source import Source


Rows = Mapping[str, Any]
"""Some rows of the result: per column, an array, or one value for all of them."""

TIME = {"time": Column("s", "time")}


def vector_columns(prefix: str, units: str, long_name: str) -> dict[str, Column]:
    return {f"{prefix}{axis}": Column(units, f"{long_name} {axis}".strip()) for axis in "xyz"}


def vector_rows(prefix: str, vectors: Any) -> dict[str, Any]:
    return {f"{prefix}{axis}": vectors[..., k] for k, axis in enumerate("xyz")}


def refuse_unless(options: Section, applies: bool, where: str, *names: str) -> None:
    """For the validators of options: one that would do nothing is a mistake."""
    for name in names:
        if not applies and name in options.model_fields_set:
            raise ValueError(f"--{name.replace('_', '-')} applies only with {where}")


class Measure:
    """Turns frames into one table. A subclass's docstring is its `--help`, and its `Options` become flags."""

    Options: ClassVar[type[Section]] = Section
    """Declared like scenario keys: bool, int, float, str, a Literal, a tuple of numbers, or one of them or None."""

    options: Any
    models: ClassVar[tuple[str, ...]] = ("rods", "fibers")
    least_frames: ClassVar[int] = 1
    """The driver refuses a selection of fewer frames."""
    can_plot: ClassVar[bool] = True
    plots_one_frame: ClassVar[bool] = False
    """Whether a plot shows only the last chosen frame, so that the others need not be measured."""
    headline: ClassVar[tuple[str, ...]] = ()
    """The columns that a plot of many runs shows, if not all."""

    row_by_row: ClassVar[tuple[str, tuple[str, ...]] | None] = None
    """A table and some of its columns, if each row of the result follows from one row of those and the time. A probe
    then only copies them, and later gives `frame` many samples as one table, with a time for each row."""

    axes: tuple[str, ...] = ()
    """For results on a grid, the columns that span it, slowest first. Each batch of rows holds whole steps of the
    first. NetCDF output then has these dimensions, rather than one of rows."""

    def __init__(self, source: Source, frames: range, options: Section) -> None:
        self.source = source
        self.frames = frames
        self.options = options
        self.columns: dict[str, Column] = {}

    def start(self) -> dict[str, Column]:
        """Check the options against the source, set up, and declare the columns, which the driver then keeps."""
        raise NotImplementedError

    def frame(self, index: int) -> Iterable[Rows]:
        """Take in one of `frames`, from `source.snapshot(index)` or `source.frame(index)`; yield any finished rows."""
        return ()

    def finish(self) -> Iterable[Rows]:
        return ()

    def plot(self, figure: Figure, table: Columns) -> None:
        """Draw the result. Unless overridden: each column against the first, with one panel per unit."""
        first, *others = self.columns
        curves(figure, self.columns, table, first, [name for name in others if self.columns[name].kind is not str])
