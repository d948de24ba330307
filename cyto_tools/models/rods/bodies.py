"""A scenario's rods as the kernel's rigid bodies."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.records import records
from cyto_tools.filaments.loads import NO_LOADS, loads_of
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.rods.bodies import ROD_TYPE, RigidRods
from cyto_tools.scenario.rods import RodsScenario


def body_maker(scenario: RodsScenario) -> partial[RigidRods]:
    """RigidRods with the scenario's part of its arguments, which stays while rows come and go."""
    medium, contacts = scenario.medium, scenario.contacts
    return partial(
        RigidRods,
        records(ROD_TYPE, (_fields(name, scenario) for name in scenario.rods)),
        seed=scenario.seed,
        time_step=scenario.time.step,
        kT=medium.kT if medium.brownian else 0,
        viscosity=medium.viscosity,
        buffer=contacts.buffer,
        radius_scale=contacts.radius_scale,
        length_scale=contacts.length_scale,
    )


def _fields(name: str, scenario: RodsScenario) -> dict[str, Any]:
    kind = scenario.rods[name]
    loads = loads_of(kind, scenario)
    is_loaded = any(np.any(loads[key]) for key in (*NO_LOADS, "flow"))
    return {"loads": loads, "is_loaded": is_loaded, "collides": kind.collides, "grows": scenario.changes_length(name)}


def filament_ends(scenario: RodsScenario, rods: Columns, links: Columns, comm: Communicator) -> Array:
    """Whether each rod's minus and plus end is an end of its filament, as far as end forces need to know."""
    is_end: Array = rods["joined"] < 0
    pulled = any(any(kind.minus_force + kind.plus_force) for kind in scenario.rods.values())
    if pulled and any(link.kind == "spring" for link in scenario.links.values()):
        linked = np.concatenate(comm.gather_all(links["rod"]))  # no column of the rods tells of springs
        is_end &= ~np.column_stack([np.isin(rods["id"], linked[:, 1]), np.isin(rods["id"], linked[:, 0])])
    return is_end.view(np.uint8)
