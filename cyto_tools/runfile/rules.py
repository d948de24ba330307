"""What the numbers in a frame must keep to. Other tools can edit a run file, and kernels index by what it holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.scenario.base import Scenario

if TYPE_CHECKING:
    from cyto_tools.scenario.fibers import FibersScenario

_INDEXES = {
    "rod_type": "rods",
    "fiber_type": "fibers",
    "body_type": "bodies",
    "socket_type": "bodies",
    "link_type": "links",
    "trap_type": "traps",
    "motor_species": "motors",
}
"""The scenario's table among whose names each variable counts."""
_LEAST = {
    **dict.fromkeys(("rod_length", "rod_radius", "point_radius", "batch_made"), 0),
    "motor_filament": -1,
    "fiber_points": 2,
    "body_points": 1,
}
_ABOVE_ZERO = ("fiber_length",)
_FINITE = ("_center", "_position", "_anchor", "_length", "_radius", "_origin", "_abscissa")
_TOTALS = {"fiber_points": "vertex", "body_points": "point"}
"""The table whose rows each variable shares out."""
_IDS = {"link_rod": "rod_id", "trap_rod": "rod_id", "rod_joined": "rod_id", "socket_fiber": "fiber_id"}
"""The ids that each variable names."""
_MAY_BE_EMPTY = ("rod_joined", "socket_fiber")

Lookup = Callable[[str], Array]
"""Gives another variable of the same frame, by its name in the file."""


def broken_rule(scenario: Scenario, variables: Columns, lookup: Lookup | None) -> str | None:
    """What is wrong with a frame's values, or a table's columns. Give `lookup` only with all of their rows."""
    for name, values in variables.items():
        if values.size and (cause := _fault_in_itself(scenario, name, values)):
            return f"{name} {cause}"
    for name, values in variables.items():
        if lookup and (cause := _fault_against_others(scenario, name, values, lookup)):
            return f"{name} {cause}"
    return None


def _fault_in_itself(scenario: Scenario, name: str, values: Array) -> str | None:
    # The minimum is NaN if any value is.
    if np.isnan(least := values.min()):
        return "holds NaN"
    if name.endswith(_FINITE) and np.isinf([least, values.max()]).any():
        return "holds an infinity"
    if name in _LEAST and least < _LEAST[name]:
        return f"holds {least:g}, and must be at least {_LEAST[name]}"
    if name in _ABOVE_ZERO and least <= 0:
        return f"holds {least:g}, and must be above 0"
    if name in _INDEXES:
        known = len(getattr(scenario, _INDEXES[name], ()))
        if least < 0 or values.max() >= known:
            wrong = least if least < 0 else values.max()
            return f"holds {wrong}, but the scenario has {known} in [{_INDEXES[name]}], numbered from 0"
    if name.endswith("_id") and values.ndim and (unordered := values[1:] <= values[:-1]).any():
        before, after = values[unordered.argmax() :][:2]
        return f"must rise, but {after} follows {before}"
    if name == "rod_axis" and (np.abs(np.einsum("ij,ij->i", values, values) - 1) > 1e-5).any():
        return "must hold unit vectors"
    return None


def _fault_against_others(scenario: Scenario, name: str, values: Array, lookup: Lookup) -> str | None:
    if name in _TOTALS and values.sum() != (rows := lookup(f"{_TOTALS[name]}_count")):
        return f"adds up to {values.sum()}, but {_TOTALS[name]}_count is {rows}"
    if not values.size:
        return None
    if name == "fiber_id" and values[-1] >= lookup("next_fiber_id"):
        return f"holds {values[-1]}, which is not below next_fiber_id"
    if name in _IDS:
        values = values[values != -1] if name in _MAY_BE_EMPTY else values
        exists = np.isin(values, lookup(_IDS[name]))
    elif name == "socket_point":
        exists = (values >= 0) & (values < lookup("point_count") - 1)
    elif name == "link_holds":
        fibers = cast("FibersScenario", scenario)
        on_fiber = [[site.on in fibers.fibers for site in (one.first, one.second)] for one in fibers.links.values()]
        on_point = (values >= (0, -1)) & (values < lookup("point_count"))
        exists = np.where(np.array(on_fiber)[lookup("link_type")], np.isin(values, lookup("fiber_id")), on_point)
    else:
        return None
    return None if exists.all() else f"refers to {values[~exists][0]}, which does not exist"
