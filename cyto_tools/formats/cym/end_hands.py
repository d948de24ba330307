"""The hands that cut fibers or act on their ends, and the keys by which place and length act on ends."""

from __future__ import annotations

import math

from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.syntax import Code
from cyto_tools.formats.cym.world import Keys, World

END_ACTIVITIES = ("cut", "chew", "rescue", "mighty", "regulate")
STATES = {
    **dict.fromkeys(("static", "white", "0"), "static"),
    **dict.fromkeys(("grow", "growing", "green", "1"), "growing"),
    **dict.fromkeys(("shrink", "shrinking", "red", "4"), "shrinking"),
}
LEAST_WIDTH = 1e-9
"""A cut with a width takes with it a stub that is under min_length, as all of Cytosim's do."""
ANYWHERE = 1e6
_DEFAULTS: Keys = {
    "severing_rate": 0.0,
    "severing_width": 0.0,
    "severing_range": math.inf,
    "severed_plus_end": "default",
    "severed_minus_end": "default",
    "depolymerase_speed": 0.0,
    "track_range": math.inf,
    "rescue_chance": 0.0,
    "rescues_alone": True,
    "acts_at": "both",
    "caps": "none",
}


def end_keys(world: World, hand: Parameters, activity: str, keys: Keys) -> Keys:
    """What these activities add to the keys of a head, or change in them."""
    added = _DEFAULTS | {
        "bind_only_growing_end": activity == "track" and hand.flag("bind_only_growing_end", False),
        "bind_only_free_end": keys["bind_only_end"] != "none" and hand.flag("bind_only_free_end", False),
    }
    hand.pass_over(["bind_only_growing_end"], "only a hand with activity = track heeds it", warn=True)
    hand.pass_over(["bind_only_free_end"], "it needs bind_only_end", warn=True)
    if added["bind_only_growing_end"] and keys["bind_only_end"] == "none":
        added |= {"bind_only_end": "both", "end_range": ANYWHERE}
    if activity in ("cut", "chew"):
        added["bound_diffusion"] = hand.number("diffusion", 0)
    if activity == "cut":
        return added | {
            "severing_rate": hand.number("cutting_rate", 0),
            "severing_width": max(hand.number("cut_width", 0), LEAST_WIDTH),
            "severing_range": hand.limit("cutting_range"),
            "severed_plus_end": hand.choice("new_end_state", "static", STATES),
            "severed_minus_end": hand.choice("new_end_state", "static", STATES, 1),
        }
    if activity == "chew":
        return added | _chewer(world, hand, keys, added["bound_diffusion"])
    if activity in ("rescue", "mighty"):
        return added | _rescuer(hand, activity)
    if activity == "regulate":
        hand.pass_over(["rate"], "Cytosim does nothing with it")
        if keys["off_rate"]:
            hand.refuse("unbinding_rate", "is not supported: a regulator's end would stay static after it let go")
        if keys["bind_only_end"] in ("minus", "both"):
            hand.refuse("bind_only_end", "is not supported for a regulator, unless it is plus_end")
        return added | {"caps": "plus", "end_range": keys["end_range"] if keys["bind_only_end"] == "plus" else ANYWHERE}
    return added


def _chewer(world: World, hand: Parameters, keys: Keys, diffusion: float) -> Keys:
    """It stays on an end that it reaches and holds. Here, to reach an end is to come within one step of it."""
    step = world.simul.parameters.positive("time_step", 1e-3)
    growth = max(
        (
            fiber.parameters.number("growing_speed", 0, end)
            for fiber in world.of_category("fiber")
            for end in (0, 1)
            if "growing_speed" in fiber.parameters
        ),
        default=0.0,
    )
    reach = max(math.sqrt(2 * diffusion * step), 1.01 * growth * step, 1e-6)
    held = [end for end in ("minus", "plus") if keys[f"hold_{end}_end"]]
    if any(0 < keys[f"hold_{end}_end"] < 1 for end in held):
        hand.refuse("hold_growing_end", "is not supported for a chewer unless it is 0 or 1")
    if not held:
        hand.findings.warn(hand.place, f"{hand.owner} falls off the ends without `hold_growing_end`, so it never chews")
    ends = "both" if len(held) == 2 else "".join(held) or "none"
    speed = hand.number(hand.latest("chewing_speed", "chewing_rate"), 0)
    chews = {"depolymerase_speed": speed, "acts_at": ends, "track_end": ends, "track_range": reach}
    return chews if held else {}


def _rescuer(hand: Parameters, activity: str) -> Keys:
    chance = hand.number(hand.latest("rescue_chance", "rescue_prob", "rescue_probability"), 0, high=1)
    keys: Keys = {"rescue_chance": chance, "hold_shrinking_minus_end": 0.0, "hold_shrinking_plus_end": 0.0}
    if any(hand.number("hold_shrinking_end", 0, end, high=1) for end in (0, 1)):
        cause = f"passed over `hold_shrinking_end`: with activity = {activity} a hand rescues the end or falls off"
        hand.findings.warn(hand.place_of("hold_shrinking_end"), cause)
    if activity == "mighty" and chance:
        cause = "a mighty hand rescues plus ends only; in Cytosim it also delays a shrinking minus end"
        hand.findings.notice(hand.place_of("rescue_chance"), cause)
        return keys | {"rescues_alone": False, "acts_at": "plus"}
    return keys


def add_place_and_length(world: World, fiber: Parameters, activity: str, assembly: Keys) -> None:
    """To a fiber's assembly keys."""
    if any(hand.parameters.peek("activity").strip().lower() == "chew" for hand in world.of_category("hand")):
        for end in ("minus", "plus"):
            assembly.setdefault(end, {})["max_depolymerase_speed"] = fiber.positive("max_chewing_speed", 1.0)
    fiber.pass_over(["max_chewing_speed"], "no hand chews")
    if activity == "classic":
        factor, length = fiber.number("catastrophe_outside", 1), fiber.number("catastrophe_length", 0)
        named, is_felt = fiber.code("catastrophe_outside", 1), bool(assembly["plus"]["catastrophe_rate"])
        assembly["plus"] |= {"catastrophe_outside": factor if is_felt else 1.0, "catastrophe_length": length * is_felt}
        if factor != 1 and is_felt:
            _set_wall(world, fiber, "catastrophe_outside", named, assembly)
    if activity == "grow":
        for index, end in enumerate(("plus", "minus")):
            if fiber.flag("shrink_outside", False, index):
                speed = abs(fiber.number("shrinking_speed", 0, index, -1e6, 0))
                if not speed:
                    fiber.refuse("shrink_outside", "needs a shrinking_speed for that end")
                assembly[end] |= {"shrinks_outside": True, "shrinking_speed": speed}
                named = fiber.code("confine_spec") or fiber.code("confine", 2)
                _set_wall(world, fiber, "shrink_outside", named, assembly)


def _set_wall(world: World, fiber: Parameters, key: str, named: Code | None, assembly: Keys) -> None:
    with world.findings.collecting():
        made = world.space(named, fiber.place_of(key))
        if made.space.wall is None:
            fiber.refuse(key, "needs a space with an edge")
        assembly["wall"] = made.name
