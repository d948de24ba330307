from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solveh_banded

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion
from cyto_tools.base.frame import Array, Columns
from cyto_tools.models.worm.layout import tangents

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _free_ends(per_joint: Array) -> Array:
    """Zeros for the head and the tail, so that rod i lies between entries i and i + 1."""
    return np.pad(per_joint, [(0, 0), (1, 1), (0, 0)][: per_joint.ndim])


def joint_forces(motion: WormMotion) -> Array:
    """The pull of the rod behind each joint on the rod ahead, such that both ends accelerate alike.

    This is the block-tridiagonal system in Appendix 1 of Chung et al. (2024), with all frames in one banded matrix.
    """
    half_length, angle, torque = 0.5 * motion.per_rod("body_length"), motion["angle"], motion.muscle_torque
    push = torque * np.sin(-0.5 * motion.bends) / (half_length * np.cos(0.5 * motion.bends) ** 2)
    muscle = push[..., None] * tangents(0.5 * (angle[:, 1:] + angle[:, :-1]))
    force = motion.friction - np.diff(_free_ends(muscle), axis=1)
    twist = motion.friction_torque + np.diff(_free_ends(torque), axis=1)
    inward = motion.per_rod("body_mass") * half_length * motion["spin"] ** 2
    at_ends = inward[..., None] * motion.tangents - (3 * twist / half_length)[..., None] * motion.normals
    parting = np.diff(force, axis=1) + at_ends[:, 1:] + at_ends[:, :-1]

    sideways = 3 * motion.normals[..., :, None] * motion.normals[..., None, :]
    blocks = np.zeros((len(angle), motion.rods - 1, 5, 2))  # Each joint's two columns, from the diagonal down.
    blocks[:, :, :2] = sideways[:, :-1] + sideways[:, 1:] + 2 * np.eye(2)
    blocks[:, :-1, 2:4] = sideways[:, 1:-1] - np.eye(2)
    bands = np.stack([blocks[..., :4, 0], blocks[..., 1:, 1]], axis=2).reshape(-1, 4).T
    return solveh_banded(bands[: parting.size], parting.ravel(), lower=True).reshape(parting.shape)


class Forces(WormMeasure):
    """Forces on each rod of the worm, at its centre (x, y). Rod 1 is the head.

    Friction is the medium's force on the rod. The joint force is the pull of the next rod on this one, the paper's
    F_i, and the muscle torque is that of the muscle behind this rod, tau_i. Both are zero for the last rod.
    """

    axes = ("time", "rod")

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "rod": Column("", "rod, from the head", int),
            "x": Column("mm", "x"),
            "y": Column("mm", "y"),
            "friction_x": Column("pN", "friction x"),
            "friction_y": Column("pN", "friction y"),
            "friction": Column("pN", "friction"),
            "friction_torque": Column("pN mm", "torque of friction"),
            "joint_force_x": Column("pN", "joint force x"),
            "joint_force_y": Column("pN", "joint force y"),
            "joint_force": Column("pN", "joint force"),
            "muscle_torque": Column("pN mm", "muscle torque"),
        }

    def rows(self, motion: WormMotion) -> Rows:
        rows = {
            "time": motion.time[:, None],
            "rod": np.arange(1, motion.rods + 1),
            "x": motion.rod_centers[..., 0],
            "y": motion.rod_centers[..., 1],
            "friction_torque": motion.friction_torque,
            "muscle_torque": _free_ends(motion.muscle_torque)[:, 1:],
        }
        for name, force in ("friction", motion.friction), ("joint_force", _free_ends(joint_forces(motion))[:, 1:]):
            rows |= {f"{name}_x": force[..., 0], f"{name}_y": force[..., 1], name: np.linalg.norm(force, axis=-1)}
        return rows

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import heat_map, panels

        for axes, name in zip(panels(figure, 3), ("friction", "joint_force", "muscle_torque"), strict=True):
            heat_map(axes, self.columns, table, "time", "rod", name, centered=name == "muscle_torque")
            axes.invert_yaxis()
            axes.label_outer()
