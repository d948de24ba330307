"""Loads from outside the system: a scenario's constant ones, and forces that Python code computes in each step."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array
from cyto_tools.base.reuse import reusing_last
from cyto_tools.scenario.loads import ZERO, FilamentLoads, Movable

if TYPE_CHECKING:
    from cyto_tools.scenario.fibers import FibersScenario
    from cyto_tools.scenario.rods import RodsScenario

FORCES = ("force", "force_per_length", "minus_force", "plus_force")
NO_LOADS = dict.fromkeys((*FORCES, "torque"), ZERO) | {"axial_force": 0.0}

ForceField = Callable[[Array], ArrayLike]
"""From positions (n, 3) in um to forces (n, 3) in pN. The points are rods' centres, or fibers' and bodies' points."""


def loads_of(kind: Movable, scenario: RodsScenario | FibersScenario, force_is: str = "force") -> dict[str, Any]:
    """The fields of a kernel's `Loads` for one type. `force_is` names the one that its key `force` stands for."""
    loads: dict[str, Any] = NO_LOADS | {name: value for name, value in kind if name in FilamentLoads.model_fields}
    if any(force := dict(kind)["force"]):
        loads[force_is] = force
    loads["flow"] = scenario.flow
    if scenario.box.planar:
        loads |= {name: _in_plane(name, loads[name]) for name in (*FORCES, "flow", "torque")}
    return loads


def _in_plane(name: str, load: tuple[float, ...]) -> tuple[float, ...]:
    return (0.0, 0.0, load[2]) if name == "torque" else (load[0], load[1], 0.0)


def loads_out_of_plane(scenario: RodsScenario | FibersScenario) -> list[str]:
    """A warning for each load of which a planar box drops a part."""
    if not scenario.box.planar:
        return []
    return _dropped_loads(
        scenario.flow, {table: getattr(scenario, table, {}) for table in ("rods", "fibers", "bodies")}
    )


@reusing_last
def _dropped_loads(flow: tuple[float, ...], tables: dict[str, dict[str, Movable]]) -> list[str]:
    loads = {"flow": flow} | {
        f"{table}.{name}.{key}": getattr(kind, key, ZERO)
        for table, kinds in tables.items()
        for name, kind in kinds.items()
        for key in (*FORCES, "torque")
    }
    warnings = []
    for place, load in loads.items():
        if load != _in_plane(key := place.rpartition(".")[2], load):
            dropped = "x and y components have" if key == "torque" else "z component has"
            warnings.append(f"{place}: its {dropped} no effect in a planar box")
    return warnings


def external_forces(field: ForceField | None, positions: Array, planar: bool) -> Array | None:
    """The field's forces as a kernel takes them. The field sees a copy, so it cannot move anything."""
    if field is None:
        return None
    forces = np.array(field(positions.copy()), float, order="C")
    if forces.shape != positions.shape:
        raise RunError(f"external forces must have the shape of the positions, {positions.shape}, not {forces.shape}")
    if not np.isfinite(forces).all():
        raise RunError("an external force is NaN or infinite")
    if planar:
        forces[:, 2] = 0
    return forces
