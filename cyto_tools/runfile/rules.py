"""What the numbers in a frame must keep to. Other tools can edit a run file, and kernels index by what it holds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cyto_tools.frame import Array
from cyto_tools.scenario.base import Scenario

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
_LEAST = {"rod_length": 0, "rod_radius": 0, "fiber_length": 0, "point_radius": 0, "fiber_points": 2, "body_points": 1}
_TOTALS = {"fiber_points": "vertex", "body_points": "point"}
"""The table whose rows each variable shares out."""


def broken_rule(scenario: Scenario, name: str, values: Array, rows_of: Callable[[str], int] | None) -> str | None:
    """What is wrong with a variable, or some of its rows. With all of them, `rows_of` gives a table's length."""
    if not values.size:
        return None
    # The minimum is NaN if any value is.
    if np.isnan(least := values.min()):
        return f"{name} holds NaN"
    if name in _LEAST and least < _LEAST[name]:
        return f"{name} holds {least:g}, and must be at least {_LEAST[name]}"
    if name in _INDEXES:
        known = len(getattr(scenario, _INDEXES[name], ()))
        if least < 0 or values.max() >= known:
            wrong = least if least < 0 else values.max()
            return f"{name} holds {wrong}, but the scenario has {known} in [{_INDEXES[name]}], numbered from 0"
    if name.endswith("_id") and values.ndim and (unordered := values[1:] <= values[:-1]).any():
        before, after = values[unordered.argmax() :][:2]
        return f"{name} must rise, but {after} follows {before}"
    if name == "rod_axis" and (np.abs(np.einsum("ij,ij->i", values, values) - 1) > 1e-5).any():
        return f"{name} must hold unit vectors"
    if rows_of and name in _TOTALS and values.sum() != rows_of(_TOTALS[name]):
        return f"{name} adds up to {values.sum()}, but {_TOTALS[name]}_count is {rows_of(_TOTALS[name])}"
    return None
