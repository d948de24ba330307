"""What a scenario's events need of a running simulation of rods. Under MPI all of it is collective."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cyto_tools.base.frame import Columns, join_rows, take_rows
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.models.rods import placing
from cyto_tools.models.rods.making import place_minus_ends
from cyto_tools.models.rods.simulation import RodsSimulation
from cyto_tools.space.periodic import UnitCell

__all__ = ["centers", "edit_motors", "place_minus_ends", "stretches"]


def stretches(simulation: RodsSimulation) -> Columns:
    """This rank's rods, and the gap before each linked rod, which `bridges` from another and is cut at its end.

    A `bead` has no length, and is removed by a cut as wide as it is.
    """
    system = simulation.system
    rods, own = system.rods, np.arange(system.owned)
    half = 0.5 * rods["length"][:, None] * rods["axis"]
    minus, plus = rods["center"] - half, rods["center"] + half
    before, after = rows_of_ids(system.held["link"]["rod"], rods["id"]).T
    gap_start = minus[after] - UnitCell.of(system.scenario.box, system.space.tilt).nearest(minus[after] - plus[before])
    rows, is_rod = np.append(own, after), np.arange(len(own) + len(after)) < len(own)
    length = rods["length"][rows] * is_rod
    return {
        **{name: rods[name][rows] for name in ("id", "type", "origin")},
        "filament": rods["chain"][rows],
        "bridges": np.append(np.full(len(own), -1), rods["id"][before]),
        "start": np.concatenate([minus[own], gap_start]),
        "stop": np.concatenate([plus[own], minus[after]]),
        "length": length,
        "bead": 2 * rods["radius"][rows] * (is_rod & (length == 0)),
    }


def centers(simulation: RodsSimulation, table: str) -> Columns:
    """Of all whole filaments, each with the id of one of its rods."""
    system = simulation.system
    own = {name: system.rods[name][: system.owned] for name in ("id", "type", "chain", "center")}
    rods = join_rows(*system.comm.gather_all(own))
    rods = take_rows(rods, np.argsort(rods["id"]))
    _, first, chain, counts = np.unique(rods["chain"], return_index=True, return_inverse=True, return_counts=True)
    center = np.column_stack([np.bincount(chain, along, len(first)) / counts for along in rods["center"].T])
    return {"id": rods["id"][first], "type": rods["type"][first], "center": center}


def edit_motors(simulation: RodsSimulation, edit: Callable[[Columns], Columns]) -> None:
    """`edit` is given this rank's motors as they are stored."""
    system = simulation.system
    tables = system.tables()
    tables["motor"] = edit(tables["motor"])
    # Motors may now be far from their rank's rods.
    if system.comm.size > 1:
        tables = placing.rearranged(tables, system.scenario.box, system.comm, system.space.tilt)
    system.bind(tables)
