"""Quick ways into a running simulation of rods, for probes and users' code. All give this rank's own share."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Columns, take_rows
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.models.rods.simulation import RodsSimulation


def own_table(simulation: RodsSimulation, name: str) -> Columns | None:
    """A stored table's own arrays, where the simulation keeps them in that form. Rods are in any order."""
    system = simulation.system
    return take_rows(system.rods, slice(system.owned)) if name == "rod" else system.held.get(name)


def own_points(simulation: RodsSimulation) -> Columns:
    """The points that external forces act on."""
    rods, owned = simulation.system.rods, slice(simulation.system.owned)
    columns = {"position": rods["center"], "direction": rods["axis"], "id": rods["id"], "type": rods["type"]}
    return take_rows(columns, owned) | {"on_body": np.zeros(owned.stop, bool)}


def motor_pool(simulation: RodsSimulation) -> MotorPool:
    return simulation.system.pool
