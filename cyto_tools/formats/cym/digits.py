"""Hands on a fiber's lattice, catch bonds, and unbinding at the plus end."""

from __future__ import annotations

import math

from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.world import Keys, Property, World

END_ZONE = 0.01
"""Within this many um of the plus end, `unbinding_rate_end` applies."""
OFF_LATTICE: Keys = {"lattice": 0.0, "footprint": 1, "site_shift": 0.0, "lanes": 1}


def lattice_unit(fiber: Parameters) -> float:
    """The spacing of its sites, or 0 if it has none."""
    unit = fiber.number("lattice_unit", 0) or fiber.number("lattice", 0, 1)
    if not fiber.flag("lattice", False):
        return 0.0
    if not unit:
        fiber.refuse("lattice", "needs the size of a site: `lattice = 1, UNIT`")
    return unit


def check_lattice(world: World, kind: Property) -> None:
    """The hands get the spacing, so it cannot differ between old fibers and new ones."""
    unit = lattice_unit(kind.parameters)
    if world.lattice_units.setdefault(kind.name, unit) != unit:
        key = kind.parameters.latest("lattice", "lattice_unit")
        kind.parameters.refuse(key, "is not supported after a run: fibers keep the lattice that they were made with")


def lattice_keys(hand: Parameters, activity: str, fibers: list[Property]) -> Keys:
    """`fibers` are those that the hand binds. Cytosim's `footprint` is a set of lanes within one site."""
    if activity not in ("digit", "walk"):
        return OFF_LATTICE
    units = {fiber.name: lattice_unit(fiber.parameters) for fiber in fibers}
    if not any(units.values()) and (activity == "walk" or not fibers):
        hand.pass_over(["footprint", "site_shift"], "no fiber that it binds has a lattice")
        return OFF_LATTICE
    hand.require(*["step_size"] * (activity == "digit"))
    step = hand.positive("step_size", 1.0)
    for name, unit in units.items():
        if "step_size" in hand and not math.isclose(unit, step):
            hand.refuse("step_size", f"needs `lattice = 1, {step:g}` on fiber {name}, which this hand binds")
    shift = hand.number("site_shift", step / 2, high=step)
    return OFF_LATTICE | {
        "lattice": step,
        "site_shift": shift - step / 2,
        "lanes": hand.integer("footprint", 1, high=255),
    }


def unbinding_keys(hand: Parameters, end_range: float) -> Keys:
    """Two of these are from other versions of Cytosim: a negative `unbinding_force`, and `unbinding_rate_end`."""
    rate, force = hand.number("unbinding_rate", 0), hand.number("unbinding_force", 0, low=-math.inf, high=math.inf)
    catches = -math.inf < force < 0 and rate > 0
    keys: Keys = {
        "off_rate": 0.0 if catches else rate,
        "unbinding_force": force if force > 0 else math.inf,
        "catch_off_rate": rate if catches else 0.0,
        "catch_force": -force if catches else math.inf,
        "plus_end_off_rate": "same",
    }
    if catches:
        hand.findings.notice(
            hand.place_of("unbinding_force"),
            "a negative `unbinding_force` is a catch bond; Cytosim 962626d8 refuses it",
        )
    if "unbinding_rate_end" in hand:
        keys |= {"plus_end_off_rate": hand.number("unbinding_rate_end", 0), "end_range": end_range or END_ZONE}
        hand.findings.notice(
            hand.place_of("unbinding_rate_end"),
            f"`unbinding_rate_end` holds within {keys['end_range']:g} um of the plus end; Cytosim 962626d8 ignores it",
        )
    return keys
