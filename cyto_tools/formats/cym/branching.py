"""Arp2/3 in Cytosim's terms: a nucleator in a couple, a fork, and motors that are confined to a space."""

from __future__ import annotations

import math

from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.world import Keys, Property, World

_DIRECTIONS = {"parallel": 0.0, "mostly_parallel": 1 / 8, "antiparallel": 1.0, "random": 0.0, "specified": 0.0}
"""The share of daughters that are reversed."""
_ADDICTIONS = {"0": 0, "off": 0, "no": 0, "false": 0, "1": 1, "on": 1, "yes": 1, "true": 1, "2": 2}
_STATES = {
    **dict.fromkeys(("static", "white"), "static"),
    **dict.fromkeys(("grow", "growing", "green"), "growing"),
    **dict.fromkeys(("shrink", "shrinking", "red"), "shrinking"),
}
_MODES = {
    **dict.fromkeys(("inside", "1"), "inside"),
    **dict.fromkeys(("surface", "on"), "on"),
    **dict.fromkeys(("off", "none", "0"), ""),
}
_OF_DAUGHTERS = ("angle", "reversed", "needs_mother", "specified")


def fork_keys(couple: Parameters) -> Keys:
    if "torque" in couple:
        stiffness, angle = couple.number("torque", 0), couple.signed("torque", 0, 1)
    else:
        stiffness, angle = couple.number("angular_stiffness", 0), couple.signed(couple.latest("rest_angle", "angle"), 0)
    if couple.number("length", 0):
        couple.findings.notice(couple.place_of("length"), "passed over `length`: the spring of a fork has none")
    return {
        "angular_stiffness": stiffness,
        "angle": math.remainder(angle, 2 * math.pi),
        "either_side": couple.flag("flip", True),
        "rest_length": 0.0,
    }


def nucleator_keys(hand: Parameters, hold: str) -> Keys:
    """What `set hand` says of daughters, and of how many are made. `settle_nucleation` completes it."""
    choice = hand.choice("branch_direction", "parallel", {name: name for name in _DIRECTIONS})
    angle = math.remainder(hand.signed(hand.latest("branch_angle", "nucleation_angle"), 0), 2 * math.pi)
    limit, addiction = hand.number("nucleation_limit", 0), hand.choice("addictive", 0, _ADDICTIONS)
    state = hand.choice("addictive", "shrinking", _STATES, 1)
    return {
        "angle": "random" if choice == "random" else angle,
        "reversed": _DIRECTIONS[choice],
        "needs_mother": False,  # `trans_activated` says that
        "specified": choice == "specified",
        "limit": 1 / limit if limit else math.inf,
        "released_end": state if addiction and hold != "none" else "unchanged",
        "delete_orphans": addiction == 2 and hold != "none",
    }


def settle_nucleation(kind: Property, keys: Keys) -> None:
    """Fit the `nucleation` of a species' keys to the single or couple that has the hand."""
    motor, nucleation = kind.parameters, keys["nucleation"]
    if kind.category == "single":
        if nucleation.pop("delete_orphans") and keys["kind"] == "one-headed":
            motor.refuse(
                "hand", "is not supported: with `addictive = 2` a free single deletes each fiber that it makes"
            )
        keys["nucleation"] = {key: value for key, value in nucleation.items() if key not in _OF_DAUGHTERS}
        return
    keys["junction_collides"] = True
    is_specified, is_given = nucleation.pop("specified"), any(nucleation["direction"])
    if is_specified and not is_given:
        motor.refuse("hand2", "is not supported: `branch_direction = specified` needs a vector as `direction`")
    elif is_given and not is_specified:
        if not keys["trans_activated"]:
            motor.refuse("hand2", "is not supported: its `direction` would hold only while it has no mother")
        nucleation["direction"] = [0.0] * 3


def confinement_keys(world: World, kind: Property) -> Keys:
    """Only the first space bounds the system. Any other, and any surface, is a motor's own `confine`."""
    motor = kind.parameters
    mode = motor.choice("confine", "inside", _MODES)
    motor.number("confine", 0, 1, high=0)
    named = motor.code("confine_spec") or motor.code("confine", 2)
    if not mode or (mode == "inside" and not named):
        return {"confined": bool(mode)}
    with world.findings.collecting():
        made = world.space(named, motor.place)
        if mode == "inside" and made is world.spaces[0]:
            return {"confined": True}
        if made.space.wall:
            return {"confined": False, "confine": {"wall": made.name, "mode": mode}}
        if mode == "on":
            motor.refuse("confine", "is not supported: a periodic space has no edge")
    return {"confined": False}
