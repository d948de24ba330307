"""When to widen gaps against the sqrt(step) error in the pressure of Brownian rods."""

from __future__ import annotations

import math

from cyto_tools.base.spheres import is_sphere
from cyto_tools.pyx.rods.bodies import drag
from cyto_tools.scenario.rods import RodsScenario, RodType

TRUSTED_KICK = 0.15
"""In diameters. Chosen from measured pressures; see docs/rods.md."""


def kick(scenario: RodsScenario, rods: RodType) -> float:
    """The rms thermal change of the gap between two such rods in one step, in diameters."""
    medium = scenario.medium
    if not (medium.brownian and rods.mobile and rods.collides):
        return 0.0
    length = rods.piece_length
    _, across, turning = drag(length, rods.diameter / 2, medium.viscosity)
    is_ball = is_sphere(length, rods.diameter)
    mobility = 1 / across + (0 if is_ball else length**2 / 12 / turning)
    diameter = (rods.diameter + is_ball * length) * scenario.contacts.radius_scale
    return math.sqrt(4 * medium.kT * scenario.time.step * mobility) / diameter


def largest_kick(scenario: RodsScenario) -> float:
    return max((kick(scenario, rods) for rods in scenario.rods.values()), default=0.0)


def is_widened(scenario: RodsScenario) -> bool:
    contacts = scenario.contacts
    if contacts.thermal_gap == "auto":
        return math.isfinite(contacts.max_overlap) and 0 < largest_kick(scenario) <= TRUSTED_KICK
    return contacts.thermal_gap


def reflects_at_walls(scenario: RodsScenario) -> bool:
    """Walls reflect Brownian paths at any step, except in the paper's scheme."""
    contacts = scenario.contacts
    wanted = math.isfinite(contacts.max_overlap) if contacts.thermal_gap == "auto" else contacts.thermal_gap
    return wanted and bool(scenario.walls) and largest_kick(scenario) > 0
