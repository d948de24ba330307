"""Keys for the constant loads on filaments and bodies, in any model."""

from __future__ import annotations

from cyto_tools.scenario.base import Section, Vector, key

ZERO = (0.0, 0.0, 0.0)
FLOW = key(ZERO, "um/s", "Uniform flow, which carries all mobile filaments and bodies, but not free motors.")


class Movable(Section):
    """What every type of rod, fiber and body has."""

    mobile: bool = key(True, "", "If false it stays where it is put, whatever pushes on it.")
    torque: Vector = key(ZERO, "pN um", "External torque on each rod, fiber or body. A fiber's is spread along it.")


class FilamentLoads(Movable):
    """A rod that is a sphere counts with its diameter as its length, and its poles as its ends."""

    force_per_length: Vector = key(ZERO, "pN/um", "External force per length.")
    axial_force: float = key(0.0, "pN/um", "External force per length along the filament, toward its plus end.")
    minus_force: Vector = key(ZERO, "pN", "External force on the filament's minus end.")
    plus_force: Vector = key(ZERO, "pN", "External force on the filament's plus end.")
