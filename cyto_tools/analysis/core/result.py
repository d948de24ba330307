"""A measure's table as Python gets it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from cyto_tools.analysis.core.column import Column
from cyto_tools.base.errors import CytoError
from cyto_tools.base.frame import Array, Columns

OBJECT_COLUMNS = ("id", "trap", "link", "body", "motor", "wall", "species", "type")
"""Those that say what a row is about, from the most particular."""
SPARSEST = 20
"""A grid with more cells than this per row is left as a list of rows."""


def object_column(columns: Mapping[str, Column]) -> str | None:
    return next((name for name in OBJECT_COLUMNS if name in columns and columns[name].kind is not float), None)


class Result(dict[str, Array]):
    """A dict of equally long arrays, one per column, that knows their units."""

    def __init__(self, table: Columns, columns: Mapping[str, Column], axes: tuple[str, ...] = ()) -> None:
        super().__init__(table)
        self._columns, self._axes = dict(columns), axes

    @property
    def units(self) -> dict[str, str]:
        return {name: self._column(name).units for name in self}

    def to_pandas(self) -> Any:
        """A DataFrame, with names such as types as categories, and the units in `attrs["units"]`."""
        pandas = _optional("pandas")
        names = [name for name in self if self._column(name).kind is str]
        frame = pandas.DataFrame(self | {name: pandas.Categorical(self[name], _in_order(self[name])) for name in names})
        frame.attrs["units"] = self.units
        return frame

    def to_xarray(self) -> Any:
        """A Dataset over time and the measure's own axes or objects. Where an object is absent, values are NaN."""
        xarray, axes = _optional("xarray"), self._grid()
        if not axes:
            dataset = xarray.Dataset({name: ("row", values) for name, values in self.items()})
        else:
            indexed = _optional("pandas").DataFrame(dict(self)).set_index(axes)
            dataset = xarray.Dataset.from_dataframe(indexed)
            for name in self:
                if self._column(name).kind is str and name not in axes:
                    dataset = dataset.assign_coords({name: _labels(dataset[name])})
        for name in self:
            column = self._column(name)
            dataset[name].attrs = {"units": column.units or "1", "long_name": column.long_name}
        return dataset

    def _column(self, name: str) -> Column:
        return self._columns.get(name, Column("", name))

    def _grid(self) -> list[str]:
        """The columns that tell the rows apart, or none if they form no grid."""
        columns = {name: self._column(name) for name in self}
        leading = ["run", *(self._axes or ("time", object_column(columns)))]
        axes = [name for name in dict.fromkeys(leading) if name is not None and name in self]
        rows, spare = len(next(iter(self.values()))), (name for name in self if name not in axes)
        cell = np.zeros(rows, np.int64)
        sizes: list[int] = []
        for name in list(axes):
            cell = _refined(cell, self[name], sizes)
        while not axes or cell.max(initial=-1) + 1 < rows:
            if (extra := next(spare, None)) is None:
                return []
            if (finer := _refined(cell, self[extra], trial := [*sizes])).max(initial=0) > cell.max(initial=0):
                cell, sizes = finer, trial
                axes.append(extra)
        return axes if math.prod(sizes) <= SPARSEST * rows else []


def _refined(cell: Array, values: Array, sizes: list[int]) -> Array:
    """Each row's cell once a further axis is added, whose size joins `sizes`."""
    distinct, place = np.unique(values, return_inverse=True)
    sizes.append(len(distinct))
    return np.unique(cell * len(distinct) + place, return_inverse=True)[1]


def _in_order(names: Array) -> list[str]:
    return list(dict.fromkeys(names.tolist()))


def _labels(names: Any) -> Any:
    """Text such as a filament's type, without the axis of time if it does not change."""
    names = names.astype(object).fillna("")
    if "time" not in names.dims or names.ndim == 1:
        return names
    known = names.max("time")
    return known if ((names == known) | (names == "")).all() else names


def _optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise CytoError(f"this conversion needs {package}; `pip install {package}` gets it") from None
