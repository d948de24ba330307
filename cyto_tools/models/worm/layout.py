"""What a frame of the worm model holds.

Rod 1 is the head. A rod's angle is that of its direction from head to tail, anticlockwise from +x. A joint's angle, or
bend, is the angle of the rod ahead of it less that of the rod behind.
"""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Constant, Frame, Layout, Variable
from cyto_tools.base.rules import finite
from cyto_tools.base.snapshot import Filaments, Snapshot
from cyto_tools.scenario.worm import PAPER_RODS, WormScenario

XY = ("xy", 2)
MOTION = {
    "center": Variable("f8", "mm", "centre of mass", (XY,)),
    "velocity": Variable("f8", "mm s-1", "velocity of the centre of mass", (XY,)),
    "distance": Variable("f8", "mm", "length of the path of the centre of mass so far"),
    "muscle_work": Variable("f8", "fJ", "work done so far by the muscles' active torques"),
    "friction_loss": Variable("f8", "fJ", "energy lost so far to the medium"),
    "damping_loss": Variable("f8", "fJ", "energy lost so far in the muscles"),
}
CLOCK = {
    "control_time": Variable("f8", "s", "time reached in the kymogram, or among the gait's turns"),
    "gait_phase": Variable("f8", "1", "fraction of the gait's cycle reached"),
}
# Each frame has them, so that its forces are right in a run whose keys change.
MECHANICS = {
    "body_length": Variable("f8", "mm", "length of the body", rule=finite),
    "body_mass": Variable("f8", "ug", "mass of the body"),
    "normal_drag": Variable("f8", "ug s-1", "drag of the whole body sideways"),
    "tangential_drag": Variable("f8", "ug s-1", "drag of the whole body lengthways"),
    "joint_stiffness": Variable("f8", "pN mm rad-1", "stiffness of one joint"),
    "joint_damping": Variable("f8", "pN mm s rad-1", "damping of one joint"),
}


def layout(scenario: WormScenario) -> Layout:
    rod, joint = ("rod", scenario.body.rods), ("joint", scenario.body.rods - 1)
    chain = {
        "angle": Variable("f8", "rad", "direction of the rod from head to tail, anticlockwise from +x", (rod,)),
        "spin": Variable("f8", "rad s-1", "rate of change of the rod's angle", (rod,)),
        "target": Variable("f8", "rad", "bend that the joint aims at, positive clockwise from head to tail", (joint,)),
    }
    return Layout({**MOTION, **chain, **CLOCK, **MECHANICS})


def mechanics(scenario: WormScenario) -> dict[str, Array]:
    muscle, scale = scenario.muscle, scenario.joint_scale
    body = (scenario.body.length, scenario.body.mass)
    values = (*body, *scenario.medium.drags, muscle.stiffness / scale, muscle.damping / scale)
    return {name: np.array(value) for name, value in zip(MECHANICS, values, strict=True)}


def kymogram_constants(time: Array, rows: Array) -> dict[str, Constant]:
    row, joint = ("kymogram_row", len(time)), ("kymogram_joint", rows.shape[1])
    return {
        "kymogram_time": Constant(Variable("f8", "s", "time of the row, from the first", (row,)), time),
        "kymogram_angle": Constant(Variable("f8", "rad", "recorded bend, before kymogram.sign", (row, joint)), rows),
    }


def stored_kymogram(frame: Frame) -> tuple[Array, Array]:
    if "kymogram_time" not in frame.constants:
        raise InputError('control is "kymogram", but there is no recording; give one to cyto-init --kymogram')
    time, rows = (np.ascontiguousarray(frame.constants[f"kymogram_{name}"].data, float) for name in ("time", "angle"))
    return time, rows


def joint_places(rods: int) -> Array:
    """Where the joints lie, on a scale with the paper's first joint at 0 and its last at 1."""
    return (np.arange(1, rods) * (PAPER_RODS / rods) - 1) / (PAPER_RODS - 2)


def bends(angle: Array) -> Array:
    return angle[..., :-1] - angle[..., 1:]


def tangents(angle: Array) -> Array:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def chain_ends(mean: Array, links: Array) -> Array:
    """The n + 1 ends of n vectors laid end to end, moved so that their midpoints average to `mean`."""
    ends = np.cumsum(links, axis=-2)
    ends = np.concatenate([np.zeros_like(ends[..., :1, :]), ends], axis=-2)
    return ends + (mean - midpoints(ends).mean(axis=-2))[..., None, :]


def midpoints(ends: Array) -> Array:
    return 0.5 * (ends[..., 1:, :] + ends[..., :-1, :])


def midline(center: Array, angle: Array, length: float | Array) -> Array:
    """Head, joints and tail, for one frame or a stack of them."""
    return chain_ends(center, np.asarray(length)[..., None, None] / angle.shape[-1] * tangents(angle))


def snapshot(scenario: WormScenario, frame: Frame) -> Snapshot:
    """One filament in the plane z = 0, with the head as its minus end."""
    values = frame.values
    points = np.pad(midline(values["center"], values["angle"], values["body_length"]), ((0, 0), (0, 1)))
    body = Filaments(
        id=np.zeros(1, np.int32),
        type=np.zeros(1, np.int32),
        type_names=("worm",),
        radius=np.array([scenario.body.radius]),
        first_point=np.array([0, len(points)]),
        points=points,
    )
    return Snapshot(frame.time, body, values=values)
