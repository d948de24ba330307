"""Leaves out the contacts that rigid pins and clamps make impossible to meet."""

from __future__ import annotations

import math

from cyto_tools.models.rods.system import RodSystem
from cyto_tools.pyx.rods.constraints import Constraints
from cyto_tools.pyx.rods.ends import drop_held_contacts, held_stretches
from cyto_tools.scenario.rods import RodsScenario


def holds_rigidly(scenario: RodsScenario) -> bool:
    """Whether there are pins. Only the overlap bound could tell if a moving one drove its rod through a wall."""
    pins = [trap for trap in scenario.traps.values() if math.isinf(trap.stiffness)]
    if math.isinf(scenario.contacts.max_overlap) and any(any(pin.velocity) for pin in pins):
        return False
    to_points = (link for link in scenario.links.values() if link.first.on and not link.second.on)
    return bool(pins) or any(math.isinf(link.stiffness) for link in to_points)


def drop_impossible_contacts(system: RodSystem, rows: Constraints, first_restraint: int, first_contact: int) -> None:
    held = held_stretches(rows, system.bodies, first_restraint, first_contact)
    system.ghosts.spread(held)
    drop_held_contacts(rows, held, first_contact)
