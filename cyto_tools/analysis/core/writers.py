"""A measure's table as CSV, JSON, NetCDF or a plot, written as its rows arrive."""

from __future__ import annotations

import errno
import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cyto_tools.analysis.core.driver import whole_table
from cyto_tools.analysis.core.measure import Measure
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, take_rows

log = logging.getLogger(__name__)

NUMBER_FORMATS = {float: "%.12g", int: "%d", str: "%s"}
TEXT_ROWS = 1 << 11
MOST_PLOTTED_ROWS = 2_000_000


def csv_text(text: str) -> str:
    """Quoted where needed, and never a formula to a spreadsheet."""
    if text.startswith(("=", "+", "-", "@", "\t", "\r")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\r\n\t]|^\s|\s$', text) else text


def _row_count(table: Columns) -> int:
    return len(next(iter(table.values())))


def _formatted(
    batches: Iterable[Columns], fields: list[str], end: str, cell: Callable[[Array], Array]
) -> Iterator[str]:
    """Blocks of rows. `fields` holds each column's pattern, with the text that comes before it."""
    for batch in batches:
        for first in range(0, count := _row_count(batch), TEXT_ROWS):
            row, varying = "", []
            for field, whole in zip(fields, batch.values(), strict=True):
                column = whole[first : first + TEXT_ROWS]
                if (column == column[0]).all():  # such as the time, which is then formatted once
                    row += (field % cell(column[:1])[0]).replace("%", "%%")
                else:
                    row += field
                    varying.append(cell(column).tolist())
            yield (row + end) * min(count - first, TEXT_ROWS) % tuple(chain.from_iterable(zip(*varying, strict=True)))


def _escaped(column: Array, escape: Callable[[str], str]) -> Array:
    texts = column.tolist()
    return np.array(list(map({text: escape(text) for text in set(texts)}.get, texts)), object)


def _csv_cells(column: Array) -> Array:
    return _escaped(column, csv_text) if column.dtype == object else column + 0  # which turns -0 into 0


def csv_blocks(measure: Measure, batches: Iterable[Columns]) -> Iterator[str]:
    fields = [("," if k else "") + NUMBER_FORMATS[column.kind] for k, column in enumerate(measure.columns.values())]
    blocks = _formatted(batches, fields, "\n", _csv_cells)
    # The header waits for the first rows, so that a measure that fails at once prints nothing.
    yield ",".join(map(csv_text, measure.columns)) + "\n" + next(blocks, "")
    yield from blocks


def _json_cells(column: Array) -> Array:
    if column.dtype == object:
        return _escaped(column, lambda text: json.dumps(text, ensure_ascii=False))
    if column.dtype.kind == "i":
        return column
    cells = np.array((f"{NUMBER_FORMATS[float]} " * len(column) % tuple(column.tolist())).split(), object)
    cells[~np.isfinite(column)] = "null"
    return cells


def json_blocks(measure: Measure, batches: Iterable[Columns], about: dict[str, Any]) -> Iterator[str]:
    fields = [(", " if k else ",\n{") + f'"{name}": %s' for k, name in enumerate(measure.columns)]
    blocks = _formatted(batches, fields, "}", _json_cells)
    head = json.dumps({**about, "units": {name: column.units for name, column in measure.columns.items()}})
    yield f'{head[:-1]}, "rows": [' + next(blocks, ",")[1:]
    yield from blocks
    yield "\n]}\n"


def write_netcdf(measure: Measure, batches: Iterable[Columns], path: Path, about: dict[str, Any]) -> None:
    """Over one dimension of rows, or over the measure's axes."""
    import netCDF4

    # The library encodes the name itself, and Latin-1 gives it back whatever bytes the system has.
    try:
        with netCDF4.Dataset(os.fsencode(path).decode("latin-1"), "w", encoding="latin-1") as dataset:
            for key, value in about.items():
                dataset.setncattr(key, value.encode(errors="replace") if isinstance(value, str) else json.dumps(value))
            _fill(dataset, measure, (batch for batch in batches if _row_count(batch)))
    except RuntimeError as error:
        raise OSError(errno.EIO, f"{error}; is the disk full?") from None


def _fill(dataset: Any, measure: Measure, batches: Iterator[Columns]) -> None:
    axes, first = measure.axes or ("row",), next(batches, None)
    shape = [len(np.unique(first[axis])) if first else 0 for axis in axes[1:]]
    _declare(dataset, measure, axes, shape)
    written = 0
    for batch in chain([first] if first else [], batches):
        for name, column in batch.items():
            grid = column.reshape(-1, *shape)
            if name in axes:
                place = axes.index(name)
                values = np.moveaxis(grid, place, 0).reshape(grid.shape[place], -1)[:, 0]
                dataset[name][slice(None) if place else slice(written, written + len(grid))] = values
            else:
                dataset[name][written : written + len(grid)] = grid
        written += len(grid)


def _declare(dataset: Any, measure: Measure, axes: tuple[str, ...], shape: list[int]) -> None:
    for axis, size in zip(axes, [None, *shape], strict=True):
        dataset.createDimension(axis, size)
    for name, column in measure.columns.items():
        kind = {float: "f8", int: "i8", str: str}[column.kind]
        variable = dataset.createVariable(name, kind, (name,) if name in axes else axes)
        variable.setncatts({"units": column.units or "1", "long_name": column.long_name})


def thinned(batches: Iterable[Columns]) -> list[Columns]:
    """The rows of every frame, or of every second, fourth... so that a plot's memory is bounded."""
    kept: list[tuple[Columns, Array]] = []
    stride, frames, rows = 1, 0, 0
    for batch in filter(_row_count, batches):
        # A batch of the worm's holds many frames. One without times sums up the run, and counts as frame 0.
        number = np.zeros(_row_count(batch), int)
        if "time" in batch:
            number = frames + np.cumsum(np.diff(batch["time"], prepend=batch["time"][0]) != 0)
            frames = number[-1] + 1
        kept.append(_every(stride, batch, number))
        rows += len(kept[-1][1])
        while rows > MOST_PLOTTED_ROWS and frames > 2 * stride:
            stride *= 2
            kept = [_every(stride, *part) for part in kept]
            rows = sum(len(number) for _, number in kept)
    if stride > 1:
        log.info("the plot shows one frame in %d; choose others with --frames", stride)
    return [batch for batch, number in kept if len(number)]


def _every(stride: int, batch: Columns, number: Array) -> tuple[Columns, Array]:
    chosen = number % stride == 0
    return take_rows(batch, chosen), number[chosen]


def write_plot(measure: Measure, batches: Iterable[Columns], path: Path, kind: str) -> None:
    table = whole_table(measure.columns, thinned(batches))
    if not _row_count(table):
        raise InputError("the measure found nothing in these frames, so there is nothing to plot")
    import matplotlib
    from matplotlib.figure import Figure

    from cyto_tools.analysis.core.plots import STYLE, keep_words_literal

    with matplotlib.rc_context(STYLE):
        figure = Figure(layout="constrained")
        measure.plot(figure, table)
        keep_words_literal(figure)
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
        figure.savefig(path, format=kind, metadata=undated)
