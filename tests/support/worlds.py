"""Small scenarios drawn across objects, walls, binding laws, dimensions and steps, for checks of physical laws."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

OBJECTS = {"rods": ["rod", "chain", "bead", "bead chain"], "fibers": ["fiber", "limp fiber", "bead"]}
ROOM, DIAMETER = 0.6, 0.07
"""Objects start apart, within a ball of this radius around the box's middle, which the walls touch."""
WALLS = {
    "none": {},
    "sphere": {"shape": "sphere", "radius": ROOM},
    "box": {"shape": "box", "size": [2 * ROOM] * 3},
    "capsule": {"shape": "capsule", "radius": ROOM, "length": 0.3, "axis": [1, 1, 0]},
    "ellipsoid": {"shape": "ellipsoid", "size": [2.4 * ROOM, 2 * ROOM, 2 * ROOM]},
    "tube": {"shape": "cylinder", "radius": ROOM},
    "floor": {"shape": "plane", "axis": [0, 1, 0], "center": [0, -ROOM, 0]},
    "obstacle": {"shape": "sphere", "radius": 0.2, "side": "outside", "center": [ROOM + 0.2, 0, 0]},
}
CONTAINERS = ("sphere", "box", "capsule", "ellipsoid")
BINDING = {
    "energy": {"association": 300.0, "bridge_association": 300.0, "capture_radius": 0.08, "off_rate": 40.0},
    "range": {"binding_rate": 3000.0, "binding_range": 0.12, "off_rate": 40.0, "unbinding_force": 9.0},
}


@dataclass(frozen=True)
class World:
    """What was drawn. `scenario` makes the same dict of it each time."""

    model: str
    objects: tuple[str, str]
    wall: str
    periodic: bool
    planar: bool
    law: str
    motor: str
    """The motors' kind, or none."""
    linked: bool
    brownian: bool
    step: float
    seed: int

    def scenario(self, origin=(0, 0, 0), half_width=1.1, count=4):
        random, origin = np.random.default_rng(self.seed), np.array(origin, float)
        periodic = [self.periodic, self.periodic and self.wall != "floor", self.periodic]
        box = {"low": origin - half_width, "high": origin + half_width, "periodic": periodic, "planar": self.planar}
        data = {"model": self.model, "seed": self.seed, "time": {"step": self.step}, "box": box, "links": {}}
        data["medium"] = {"viscosity": 0.03, "brownian": self.brownian}
        if self.model == "rods":
            data["solver"] = {"tolerance": 1e-9}
            data["links"] |= {"joint": {"rigidity": 0.02}, "spring": {"kind": "spring", "stiffness": 300.0}}
        else:
            data |= {"solver": {"tolerance": 1e-6, "athermal_tolerance": 1e-10}, "sterics": {"stiffness": 70.0}}
        if self.wall != "none":
            data["walls"] = {"w": WALLS[self.wall] | {"center": origin + WALLS[self.wall].get("center", 0)}}

        taken = np.zeros((0, 3))
        for name, kind in zip("ab", self.objects, strict=True):
            table, keys, span = _object_keys(self.model, kind)
            centers, directions, taken = apart(random, count, span, self.planar, taken)
            place = {"region": "list", "positions": origin + centers, "orientation": "list", "directions": directions}
            data.setdefault(table, {})[name] = keys | {"count": count, "place": place}
        if self.linked:
            sites = {"first": {"on": "a"}, "second": {"on": "b"}}
            data["links"]["tie"] = sites | {"count": count - 1, "stiffness": 6.0, "rest_length": 0.05}
        if self.motor != "none":
            spots = origin + random.uniform(-0.33, 0.33, (40, 3)) * (1, 1, not self.planar)
            motors = {"law": self.law, "kind": self.motor, "count": 40, "stiffness": 30.0, "diffusion": 0.7}
            motors |= {"speed": 1.7, "stall_force": 5.0, "place": {"region": "list", "positions": spots}}
            data["motors"] = {"m": motors | BINDING[self.law]}
        return plain(data)


def _object_keys(model, kind):
    """The table that such a type goes in, its keys, and the distance between its ends."""
    if model == "fibers" and kind == "bead":
        return "bodies", {"radius": DIAMETER / 2}, 0.0
    if model == "fibers":
        stiff = {"rigidity": 4.0, "segmentation": 0.2} if kind == "fiber" else {"rigidity": 0.004, "segmentation": 0.08}
        return "fibers", stiff | {"length": 0.42, "steric_radius": DIAMETER / 2}, 0.42
    keys, span = {
        "rod": ({"length": 0.36}, 0.36),
        "chain": ({"length": 0.45, "segments": 3, "link": "joint"}, 0.45),
        "bead": ({"length": 0.0}, 0.0),
        "bead chain": ({"length": 0.0, "segments": 3, "link": "spring"}, 2 * DIAMETER),
    }[kind]
    return "rods", keys | {"diameter": DIAMETER}, span


def apart(random, count, span, planar, taken):
    """Centres and directions of capsules that touch neither the points `taken` nor each other, and all their points."""
    poses = []
    while len(poses) < count:
        center, direction = np.array([random.uniform(-ROOM, ROOM, 3), random.normal(size=3)]) * (1, 1, not planar)
        direction /= np.linalg.norm(direction)
        points = center + np.linspace(-0.5, 0.5, 15)[:, None] * span * direction
        is_within = np.linalg.norm(points, axis=1).max() < ROOM - DIAMETER / 2
        if is_within and np.linalg.norm(points[:, None] - taken, axis=2).min(initial=1) > 1.06 * DIAMETER:
            poses.append((center, direction))
            taken = np.vstack([taken, points])
    return *np.array(poses).transpose(1, 0, 2), taken


def plain(value):
    if isinstance(value, dict):
        return {name: plain(one) for name, one in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


seeds = st.integers(0, 10_000)


@st.composite
def worlds(draw, model, **choices):
    """Worlds of one model. A keyword narrows that field of `World` to the values listed."""
    choices = {
        "objects": OBJECTS[model],
        "wall": list(WALLS),
        "periodic": [False, True],
        "planar": [False, True],
        "law": list(BINDING),
        "motor": ["two-headed", "anchored", "one-headed", "none"],
        "linked": [True, False],
        "brownian": [True, False],
        "step": [1e-4, 2e-5, 1e-3],
    } | choices
    kinds = st.sampled_from(choices.pop("objects"))
    fields = {name: draw(st.sampled_from(values)) for name, values in choices.items()}
    return World(model, (draw(kinds), draw(kinds)), seed=draw(seeds), **fields)
