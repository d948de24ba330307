"""The parameters of `set hand`, `single` and `couple`, as the keys of a species of motor."""

from __future__ import annotations

from cyto_tools.formats.cym.branching import confinement_keys, fork_keys, nucleator_keys, settle_nucleation
from cyto_tools.formats.cym.differences import warn_of_motor, warn_of_walker
from cyto_tools.formats.cym.digits import lattice_keys, unbinding_keys
from cyto_tools.formats.cym.end_hands import END_ACTIVITIES, end_keys
from cyto_tools.formats.cym.fiber_options import read_fiber_options
from cyto_tools.formats.cym.findings import AlreadyRefused
from cyto_tools.formats.cym.parameters import FLAGS, Aliases, Parameters
from cyto_tools.formats.cym.phrase import Phrase
from cyto_tools.formats.cym.world import Keys, Property, World

ALL_KEYS = 2**32 - 1
HEADS = {"single": "B", "couple": "AB"}
"""The head that each hand becomes."""

HAND_ALIASES: Aliases = {
    "binding": ("binding_rate", "binding_range", "binding_key"),
    "unbinding": ("unbinding_rate", "unbinding_force", "unbinding_chance"),
    "bind_only_end": ("bind_only_end", "bind_end_range"),
    "bind_end": ("bind_only_end", "bind_end_range"),
    "bind_also_ends": ("bind_also_end",),
    "hold_growing_ends": ("hold_growing_end",),
    "max_speed": ("unloaded_speed",),
    "speed": ("unloaded_speed",),
    "force": ("stall_force",),
}
COUPLE_ALIASES: Aliases = {"stiff": ("min_loop",)}

_ACTIVITIES = {
    name: name for name in ("bind", "move", "digit", "walk", "slide", "track", "nucleate", *END_ACTIVITIES)
} | {"motor": "move"}
_ENDS = {
    **dict.fromkeys(("off", "none", "0"), "none"),
    **dict.fromkeys(("plus_end", "1"), "plus"),
    **dict.fromkeys(("minus_end", "2"), "minus"),
    **dict.fromkeys(("both_ends", "3"), "both"),
}
_ONE_END = {word: end for word, end in _ENDS.items() if end != "both"}
_SPECIFICITIES = {
    **dict.fromkeys(("off", "none", "0"), "none"),
    **{name: name for name in ("parallel", "not_parallel", "antiparallel", "not_antiparallel", "orthogonal")},
}
_KEYS_OF_ACTIVITIES = ("unloaded_speed", "stall_force", "limit_speed", "step_size", "mobility", "track_end")


def is_fixed(kind: Property) -> bool:
    return kind.category == "single" and kind.parameters.choice("activity", False, {"diffuse": False, "fixed": True})


def is_confined(world: World, kind: Property) -> bool:
    """Whether it is kept inside the first space."""
    return confinement_keys(world, kind)["confined"] or is_fixed(kind)


def hands_of(world: World, kind: Property) -> list[Property]:
    keys = ("hand",) if kind.category == "single" else ("hand1", "hand2")
    kind.parameters.require(*keys)
    hands = []
    for code in filter(None, map(kind.parameters.code, keys)):
        with world.findings.collecting():
            hands.append(world.kind(code, "hand"))
    if len(hands) < len(keys):
        raise AlreadyRefused
    return hands


def never_lets_go(world: World, kind: Property) -> bool:
    hands = [hand.parameters for hand in hands_of(world, kind)]
    return all(_activity(hand) == "bind" and not hand.number("unbinding_rate", 0) for hand in hands)


def species_keys(world: World, kind: Property, kT: float, on_body: bool) -> Keys:
    motor = kind.parameters
    motor.pass_over(["save_unbound"], "it concerns Cytosim's output")
    fixed = is_fixed(kind)
    mixed = motor.word("diffusion") == "fast"
    well_mixed = motor.flag("fast_diffusion", mixed)
    if well_mixed and fixed:
        motor.refuse("diffusion" if mixed else "fast_diffusion", "is not supported for a fixed single")
    keys: Keys = {
        "law": "range",
        "stiffness": motor.number("stiffness", 0),
        "rest_length": motor.number("length", 0),
        "diffusion": 0.0 if mixed else motor.number("diffusion", 0),
        "well_mixed": well_mixed and not on_body,
        "confined": is_confined(world, kind),
    }
    if not fixed:
        keys |= confinement_keys(world, kind)
    if well_mixed and keys.get("confine", {}).get("mode") == "on":
        motor.refuse("confine", "is not supported with fast diffusion")
    if kind.category == "single":
        keys["kind"] = "on-body" if on_body else "anchored" if fixed else "one-headed"
    else:
        keys |= _couple_keys(motor)
    heads = []
    with world.findings.collecting():  # A fault in a hand must not hide those of the motor.
        heads = [head_keys(world, hand, kT) for hand in hands_of(world, kind)]
    if not heads:
        return keys
    if kind.category == "couple" and heads[0].pop("nucleation", None):
        motor.refuse("hand1", "is not supported: of a couple's hands, only hand2 can nucleate")
    if nucleation := heads[-1].pop("nucleation", None):
        keys["nucleation"] = nucleation
        settle_nucleation(kind, keys)
    for key, last in heads[-1].items():
        keys[key] = [heads[0][key], last] if key == "binds_to" or heads[0][key] != last else last
    if kind.category == "single" and not keys["rescues_alone"]:
        world.findings.warn(motor.place, f"{motor.owner}: a mighty hand rescues only in a couple, as in Cytosim")
        keys["rescue_chance"] = 0.0
    warn_of_motor(motor, keys)
    return keys


def _couple_keys(couple: Parameters) -> Keys:
    couple.require("stiffness")
    is_fork = couple.choice(
        "activity", False, dict.fromkeys(("diffuse", "crosslink", "bridge"), False) | {"fork": True}
    )
    return {
        **(fork_keys(couple) if is_fork else {}),
        "min_loop": couple.number("min_loop", 1.0),
        "specificity": couple.choice("specificity", "none", _SPECIFICITIES),
        "trans_activated": couple.flag("trans_activated", False),
    }


def _activity(hand: Parameters) -> str:
    return hand.choice("activity", "bind", _ACTIVITIES)


def head_keys(world: World, kind: Property, kT: float) -> Keys:
    hand = kind.parameters
    activity, mask = _activity(hand), hand.integer("binding_key", ALL_KEYS, high=ALL_KEYS)
    fibers = list(world.of_category("fiber"))
    bound = [fiber.name for fiber in fibers if mask & binding_key(fiber)]
    moves = activity in ("move", "mighty", "walk")
    binds = activity != "nucleate" and bool(bound or not fibers)
    if moves:
        hand.require("stall_force", *["step_size"] * (activity == "walk"))
    keys: Keys = {
        "binding_rate": hand.number("binding_rate", 0) * binds,
        "binding_range": hand.number("binding_range", 0),
        "binds_to": bound if len(bound) < len(fibers) else [],
        "bind_also_end": hand.choice("bind_also_end", "none", _ENDS),
        "bind_only_end": hand.choice("bind_only_end", "none", _ENDS),
        "end_range": hand.number("bind_end_range", 0),
        "speed": hand.signed("unloaded_speed", 0) if moves else 0.0,
        "stall_force": hand.limit("stall_force") if moves else float("inf"),
        "limit_speed": hand.choice("limit_speed", True, FLAGS)
        if activity in ("move", "mighty")
        else activity != "walk",
        "step_size": hand.positive("step_size", 1.0) if activity == "walk" else 0.0,
        "step_unbinding": hand.number("unbinding_chance", 0, high=1) if activity == "walk" else 0.0,
        "bound_diffusion": hand.number("mobility", 0) * kT if activity == "slide" else 0.0,
        "track_end": hand.choice("track_end", "none", _ENDS) if activity in ("track", "nucleate") else "none",
    }
    keys |= unbinding_keys(hand, keys["end_range"])
    keys |= lattice_keys(hand, activity, [fiber for fiber in fibers if fiber.name in bound])
    for index, end in enumerate(("plus", "minus")):
        keys[f"hold_{end}_end"] = hand.number("hold_growing_end", 0, index, high=1)
        keys[f"hold_shrinking_{end}_end"] = hand.number("hold_shrinking_end", 0, index, high=1)
    if activity == "slide" and "mobility" in hand and not kT:
        hand.refuse("mobility", "needs a kT above 0")
    if activity == "slide":
        hand.pass_over(["stiffness"], "it only steadies Cytosim's steps")
    if activity == "nucleate":
        if hand.number("binding_rate", 0):
            hand.findings.notice(
                hand.place_of("binding_rate"), "passed over `binding_rate`: a nucleator holds only the fibers it makes"
            )
        with world.findings.collecting():
            keys["nucleation"] = _nucleation(world, hand, keys["track_end"])
    if activity == "walk" and not keys["lattice"]:
        warn_of_walker(hand)
    keys |= end_keys(world, hand, activity, keys)
    hand.accept_if_zero(("addictive", "nucleation_angle"))
    hand.pass_over(_KEYS_OF_ACTIVITIES, f"it has no effect with activity = {activity}", warn=True)
    return keys


def binding_key(fiber: Property) -> int:
    return fiber.parameters.integer("binding_key", ALL_KEYS, high=ALL_KEYS)


def _nucleation(world: World, hand: Parameters, tracked: str) -> Keys:
    rate, named, block = hand.number("nucleate", 1.0), hand.code("nucleate", 1), hand.code("nucleate", 2)
    hold = hand.choice("hold_end", tracked if tracked in ("plus", "minus") else "minus", _ONE_END)
    if named is None:
        world.findings.refuse(hand.place, f"{hand.owner} needs `nucleate = RATE, FIBER, (length = ...)`")
        raise AlreadyRefused
    fiber = world.kind(named, "fiber")
    options = Parameters(hand.owner, named.place, world.findings, block)
    initial = read_fiber_options(fiber, options)
    if initial.varies:
        options.refuse("length", "is not supported: nucleated fibers have one length")
    direction = [0.0] * 3
    if code := options.code("direction"):
        phrase = Phrase(code, world.dimension)
        if phrase.has_number():
            direction = phrase.vector().tolist()
        elif not phrase.take("random"):
            raise phrase.unsupported(phrase.peek(), "direction of nucleation")
        phrase.finish()
    options.pass_over(["reference"], "`hold_end` says which end is at the nucleator")
    options.pass_over(["mark"], "marks have no effect here")
    options.refuse_unused()
    return {
        "rate": rate,
        "type": fiber.name,
        "length": initial.length,
        **initial.states,
        "hold": hold,
        "direction": direction,
        "outward": code is None,
        **nucleator_keys(hand, hold),
    }
