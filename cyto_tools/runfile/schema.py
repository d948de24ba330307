"""Format version 1: which NetCDF variables and attributes hold a run. docs/file-format.md describes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cyto_tools import __version__
from cyto_tools.base.frame import Constant, Layout, Variable
from cyto_tools.runfile.classic import Attributes, Header, Stored

FORMAT_VERSION = 1
CLOCK = {
    "time": Variable("f8", "s", "simulated time"),
    "step": Variable("i8", "1", "steps since time zero"),
    "provisional": Variable("i1", "1", "1 for a last frame between two regular ones, which resuming replaces"),
}
_HISTORY_ROOM = 2048


@dataclass(frozen=True)
class Description:
    """All that a run file holds besides its frames."""

    layout: Layout
    model: str
    seed: int
    scenario_toml: str
    history: str
    final_step: int
    constants: Mapping[str, Constant] = field(default_factory=dict)
    follows_step: int | None = None
    """In a checkpoint, the step of its run's last regular frame."""
    earlier_seeds: tuple[int, ...] = ()
    """Of the runs whose steps led to the first frame."""
    user_code: tuple[str, ...] = ()
    """The role and name of each Python function without which the run cannot go on."""


def by_name(layout: Layout) -> dict[str, Variable]:
    """A model's values and columns, by their names in the file."""
    columns = {f"{table}_{name}": each[name] for table, each in layout.tables.items() for name in each}
    return {**layout.values, **columns}


def fill_value(dtype: str) -> Any:
    """What stands in a table's unused rows: NaN, or NetCDF's default for the type."""
    kind = np.dtype(dtype)
    if kind.kind == "f":
        return kind.type(np.nan)
    limits = np.iinfo(kind)
    wide = kind.itemsize == 8
    return kind.type(limits.max - wide if kind.kind == "u" else limits.min + 1 + wide)


def make_header(description: Description, capacities: Mapping[str, int]) -> Header:
    header = Header({"time": 0, **capacities}, _attributes(description), {})

    def add(name: str, variable: Variable, outer: tuple[str, ...], **attributes: Any) -> None:
        for dimension, size in variable.dimensions:
            if size < 1 or dimension in capacities or header.dimensions.setdefault(dimension, size) != size:
                raise ValueError(f"dimension {dimension} of {name} is empty or has two meanings")
        if name in header.variables:
            raise ValueError(f"two variables are named {name}")
        dimensions = (*outer, *(dimension for dimension, _ in variable.dimensions))
        shape = tuple(header.dimensions[dimension] for dimension in dimensions if dimension != "time")
        attributes = {"units": variable.units, "long_name": variable.long_name, **attributes}
        header.variables[name] = Stored(np.dtype(variable.dtype).str[1:], dimensions, shape, attributes)

    for name, constant in description.constants.items():
        add(name, constant.variable, ())
    for name, variable in {**CLOCK, **description.layout.values}.items():
        add(name, variable, ("time",))
    for table in description.layout.tables:
        add(f"{table}_count", Variable("i8", "1", f"rows of table {table} in use"), ("time",))
    for table, columns in description.layout.tables.items():
        for name, variable in columns.items():
            add(f"{table}_{name}", variable, ("time", table), _FillValue=fill_value(variable.dtype))
    return header


def _attributes(description: Description) -> Attributes:
    attributes = {
        "cyto_format_version": np.int32(FORMAT_VERSION),
        "final_step": np.int64(description.final_step),
        "source": f"cyto-tools {__version__}",
        "model": description.model,
        "seed": np.int64(description.seed),
        "tables": " ".join(description.layout.tables),
        # Readers drop the zeros, and a resumed run can add its line without moving anything.
        "history": description.history + "\0" * max(_HISTORY_ROOM, len(description.history)),
        "scenario": description.scenario_toml,
    }
    if description.earlier_seeds:
        attributes["earlier_seeds"] = " ".join(map(str, description.earlier_seeds))
    if description.user_code:
        attributes["user_code"] = "\n".join(description.user_code)
    if description.follows_step is not None:
        attributes["follows_step"] = np.int64(description.follows_step)
    return attributes
