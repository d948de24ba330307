"""The parameters of `set simul`, `fiber`, `solid`, `bead` and `sphere`, as keys of a scenario."""

from __future__ import annotations

import math

from cyto_tools.formats.cym.differences import warn_of_dynamic_ends
from cyto_tools.formats.cym.digits import check_lattice
from cyto_tools.formats.cym.end_hands import add_place_and_length
from cyto_tools.formats.cym.parameters import FLAGS, LARGEST, Aliases, Parameters
from cyto_tools.formats.cym.phrase import read_vector
from cyto_tools.formats.cym.world import Keys, MadeBodies, Property, World

BOLTZMANN = 1.380649e-5
"""In pN um / K."""
SHORTEST = 1e-6

SIMUL_ALIASES: Aliases = {
    "dimension": ("dim",),
    "thermal_energy": ("kt",),
    "precond": ("precondition",),
    "steric": ("steric", "steric_stiff_push", "steric_stiff_pull"),
}
_CONFINE: Aliases = {"confined": ("confine",)}
FIBER_ALIASES: Aliases = {
    **_CONFINE,
    "steric": ("steric", "steric_radius", "steric_range"),
    "hydrodynamic_radius": ("drag_radius", "drag_length"),
    "surface_effect": ("drag_model",),
    "dynamic_force": ("growing_force",),
}
BODY_ALIASES: Aliases = {**_CONFINE, "steric": ("steric", "steric_range")}

_OWN_CHOICES = ("precondition", "binding_grid_step", "steric_max_range", "acceptable_prob")
_OUTPUT = (
    *("verbose", "config", "property_file", "system_file", "object_file", "objects", "trajectory", "append_file"),
    *("clear_system_file", "skip_free_single", "skip_free_couple"),
)
_OFF = dict.fromkeys(("off", "none", "0"))
_EITHER = {
    **dict.fromkeys(("inside", "1"), ("inside", "all")),
    **dict.fromkeys(("outside", "2"), ("outside", "all")),
    **dict.fromkeys(("on", "surface", "3"), ("on", "all")),
}
_FIBER_CONFINEMENTS = {
    **_OFF,
    **_EITHER,
    "in_out": ("outside", "all"),
    "minus_end": ("on", "first"),
    "plus_end": ("on", "last"),
    "both_ends": ("on", "ends"),
    "minus_out": ("outside", "first"),
    "plus_out": ("outside", "last"),
}
_BODY_CONFINEMENTS = {
    **_OFF,
    **_EITHER,
    "all_inside": ("inside", "all"),
    "point": ("on", "first"),
    "point_inside": ("inside", "first"),
}
_ACTIVITIES = {name: name for name in ("none", "grow", "classic", "dynamic", "treadmill")}
_ASSEMBLY_KEYS = (
    *("growing_speed", "growing_off_speed", "growing_force", "shrinking_speed", "shrinking_force", "rescue_rate"),
    *("catastrophe_rate", "catastrophe_rate_stalled", "rebirth_rate", "hydrolysis_rate", "unit_length"),
    *("catastrophe_outside", "catastrophe_length", "shrink_outside"),
)
_FIRST_STATES = {"grow": ("growing", "growing"), "dynamic": ("growing", "static")}


def medium_viscosity(simul: Parameters) -> float:
    return simul.positive("viscosity", 1.0)


def simul_keys(world: World) -> Keys:
    simul = world.simul.parameters
    simul.pass_over(_OWN_CHOICES, "the solver and the neighbour search set themselves up")
    simul.pass_over(_OUTPUT, "it concerns Cytosim's output")
    simul.pass_over(["time"], "times count from the start of the first run")
    if simul.latest("kt", "temperature") == "temperature":
        kT = BOLTZMANN * simul.number("temperature", 0)
    else:
        kT = simul.number("kt", 0.0042)
    tolerance = simul.positive("tolerance", 0.05)
    steric = simul.choice("steric", False, FLAGS | {"2": True, "duo": True})
    return {
        "medium": {"viscosity": medium_viscosity(simul), "kT": kT},
        "flow": _vector(world, simul, "flow"),
        "solver": {"tolerance": tolerance} if kT or "tolerance" not in simul else {"athermal_tolerance": tolerance},
        "sterics": {
            "stiffness": steric * simul.number("steric_stiff_push", 0),
            "attraction": steric * simul.number("steric_stiff_pull", 0),
        },
    }


def fiber_activity(kind: Property) -> str:
    return kind.parameters.choice("activity", "none", _ACTIVITIES)


def fiber_keys(world: World, kind: Property) -> Keys:
    fiber = kind.parameters
    fiber.require("rigidity")
    fiber.accept_if_zero(("density", "glue", "loop", "squeeze", "field"))
    fiber.pass_over(["save_lattice"], "it concerns Cytosim's output")
    check_lattice(world, kind)
    near_wall = fiber.flag("drag_model", False)
    if near_wall and not fiber.code("drag_model", 1):
        fiber.refuse("drag_model", "needs the height above the surface as its second value")
    keys = _matter_keys(world, kind, _FIBER_CONFINEMENTS)
    if keys["steric"]:
        fiber.require("steric_radius")
    return keys | {
        "rigidity": fiber.number("rigidity", 0),
        "segmentation": fiber.positive("segmentation", 1.0),
        "radius": fiber.positive("drag_radius", 0.0125),
        "drag_length": fiber.positive("drag_length", 5.0),
        "surface_gap": near_wall * fiber.number("drag_model", 0, 1),
        "steric_radius": fiber.number("steric_radius", 0),
        "axial_force": fiber.signed("colinear_force", 0),
        **_end_forces(world, fiber),
        "assembly": _assembly(world, kind),
    }


def body_keys(world: World, kind: Property) -> Keys:
    body = kind.parameters
    keys = _matter_keys(world, kind, _BODY_CONFINEMENTS)
    if kind.category == "sphere":
        body.require("point_mobility")
        body.flag("piston_effect", False)
        keys |= {"kind": "sphere", "point_mobility": body.number("point_mobility", 0)}
    elif kind.category == "bead":
        keys["drag"] = body.number("drag", 0)
    return keys


def piston_drag(world: World, bodies: MadeBodies) -> Keys:
    """Of a sphere that nearly fills a tube, in the lubrication limit."""
    sphere = bodies.kind.parameters
    if sphere.flag("piston_effect", False):
        with world.findings.collecting():
            radius, tube = bodies.keys["radius"], world.space(sphere.code("confine", 2), sphere.place).space
            gap = tube.size[1] / 2 / radius - 1
            if tube.shape in ("capsule", "cylinder", "cylinderp") and 0 < gap <= 1:
                scale = math.pi**2 * sphere.positive("viscosity", bodies.kind.viscosity) * radius
                return {"drag": scale * 9 / 8**0.5 * gap**-2.5, "rotational_drag": scale * radius**2 * (8 / gap) ** 0.5}
            sphere.refuse("piston_effect", "needs a capsule or cylinder of one to two times the sphere's radius")
    return {"drag": 0.0, "rotational_drag": 0.0}


def length_limits(kind: Property) -> tuple[float, float]:
    fiber = kind.parameters
    least = fiber.number("min_length", 0.008)
    if not least:
        least = fiber.positive("unit_length", 0.008) if fiber_activity(kind) == "dynamic" else SHORTEST
    return least, fiber.limit("max_length")


def _vector(world: World, parameters: Parameters, key: str, index: int = 0) -> list[float]:
    return parameters.read(key, index, [0.0] * 3, lambda code, _: read_vector(code, world.dimension).tolist())


def _matter_keys(world: World, kind: Property, confinements: dict[str, tuple[str, str] | None]) -> Keys:
    matter = kind.parameters
    viscosity = matter.positive("viscosity", kind.viscosity)
    if viscosity == medium_viscosity(world.simul.parameters):
        viscosity = 0.0
    elif "viscosity" not in matter:
        cause = f"keeps the viscosity of {viscosity:g} that held when it was set, as in Cytosim"
        world.findings.warn(matter.place, f"{matter.owner} {cause}")
    keys = ("confine", "confine2") if kind.category == "fiber" else ("confine",)
    return {
        "viscosity": viscosity,
        "steric": matter.flag("steric", False),
        "attraction_range": matter.number("steric_range", 0),
        "confine": [spring for key in keys for spring in _confinement(world, matter, key, confinements)],
    }


def _confinement(world: World, matter: Parameters, key: str, choices: dict[str, tuple[str, str] | None]) -> list[Keys]:
    choice, word = matter.choice(key, None, choices), matter.word(key)
    stiffness = matter.number(f"{key}_stiff", matter.number(key, 0, 1))
    if matter.peek(key, 1) and matter.is_newer(key, f"{key}_stiff"):
        stiffness = matter.number(key, 0, 1)
    has_two = word == "in_out" and matter.word(key, 2)[:1].isdigit()
    named = matter.code(f"{key}_spec") or matter.code(key, 3 if has_two else 2)
    if choice is None:
        return []
    if not stiffness:
        world.findings.warn(matter.place_of(key), f"{matter.owner}: `{key}` has no stiffness, so no effect")
        return []
    with world.findings.collecting():
        made = world.space(named, matter.place_of(key))
        if made.space.wall is None:
            world.findings.notice(matter.place_of(key), f"passed over `{key}`: a periodic space has no edge")
            return []
        keys = {"wall": made.name, "mode": choice[0], "points": choice[1], "whole_balls": word == "all_inside"}
        springs = [keys | {"stiffness": stiffness}]
        if word == "in_out":
            springs.append(keys | {"mode": "inside", "stiffness": matter.number(key, 0, 2) if has_two else stiffness})
        return springs
    return []


def _end_forces(world: World, fiber: Parameters) -> Keys:
    # Configs give the end and the force in either order.
    end_index = 0 if fiber.word("end_force")[:1].isalpha() else 1
    end = fiber.choice("end_force", None, {**_OFF, "plus_end": "plus", "minus_end": "minus"}, end_index)
    force = _vector(world, fiber, "end_force", 1 - end_index)
    if any(force) and not fiber.word("end_force", end_index):
        fiber.refuse("end_force", "must name plus_end or minus_end")
    return {f"{name}_force": force if end == name else [0.0] * 3 for name in ("minus", "plus")}


def _assembly(world: World, kind: Property) -> Keys:
    fiber, activity = kind.parameters, fiber_activity(kind)
    least, most = length_limits(kind)
    if most < least:
        fiber.refuse("max_length", "is below min_length")
    fate = fiber.choice("fate", "destroy", {name: name for name in ("none", "destroy", "rescue")})
    keys: Keys = {
        "min_length": least,
        "max_length": most,
        "halts_at_limits": True,
        "persistent": fiber.flag("persistent", not fiber.flag("delete_stub", fate == "destroy")),
        "total_polymer": fiber.limit("total_polymer"),
    }
    if activity != "none":
        keys |= {"plus": _end(fiber, activity, 0), "minus": _end(fiber, activity, 1)}
    if fate == "rescue" and activity in ("classic", "dynamic"):
        keys["plus"]["rebirth_rate"] = LARGEST
    if activity == "dynamic":
        keys["unit_length"] = fiber.positive("unit_length", 0.008)
        warn_of_dynamic_ends(fiber, keys, world.simul.parameters.positive("time_step", SHORTEST))
    add_place_and_length(world, fiber, activity, keys)
    fiber.pass_over(_ASSEMBLY_KEYS, f"it has no effect with activity = {activity}", warn=True)
    return keys


def _end(fiber: Parameters, activity: str, end: int) -> Keys:
    """Cytosim gives the plus end first, and speeds of loss below zero."""

    def loss(key: str) -> float:
        return abs(fiber.number(key, 0, end, -LARGEST, 0))

    keys: Keys = {
        "start": _FIRST_STATES.get(activity, ("static", "static"))[end],
        "growing_speed": fiber.number("growing_speed", 0, end),
        "growing_force": fiber.limit("growing_force", end),
    }
    if activity != "treadmill":
        keys["growing_off_speed"] = loss("growing_off_speed")
    if activity != "grow":
        keys["shrinking_speed"] = loss("shrinking_speed")
    if activity in ("classic", "dynamic"):
        keys["rebirth_rate"] = min(fiber.number("rebirth_rate", 0, end, high=math.inf), LARGEST)
    if activity == "dynamic":
        keys["hydrolysis_rate"] = fiber.number("hydrolysis_rate", 0, end)
    if activity == "classic":
        rate, stalled = (fiber.number(key, 0, end) for key in ("catastrophe_rate", "catastrophe_rate_stalled"))
        advances = keys["growing_speed"] > keys["growing_off_speed"]
        keys |= {
            "catastrophe_rate": rate,
            "stalled_catastrophe_rate": stalled if rate and advances else 0.0,
            "rescue_rate": fiber.number("rescue_rate", 0, end),
        }
        if not end:
            keys |= {"shrinking_force": fiber.limit("shrinking_force"), "push_speeds_shrinking": True}
        elif fiber.limit("shrinking_force", end) < math.inf:
            cause = "passed over the second value of `shrinking_force`: as in Cytosim, it acts at the plus end only"
            fiber.findings.warn(fiber.place_of("shrinking_force"), cause)
        if end and rate and not keys["growing_speed"]:
            fiber.findings.warn(
                fiber.place_of("catastrophe_rate"),
                "the second value of `catastrophe_rate` goes to the minus end, as in today's Cytosim;"
                " older configs meant `catastrophe_rate_stalled` by it",
            )
    return keys
