from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion
from cyto_tools.base.frame import Array, Columns
from cyto_tools.space.vectors import dot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOTALS = ("muscle_work", "friction_loss", "damping_loss")


def friction_power(motion: WormMotion) -> Array:
    return -(dot(motion.friction, motion.rod_velocities) + motion.friction_torque * motion["spin"]).sum(axis=1)


def elastic_energy(motion: WormMotion) -> Array:
    """The integral of stiffness * bend / cos^2(bend / 2) from straight."""
    half = 0.5 * motion.bends
    return 4 * motion["joint_stiffness"] * (half * np.tan(half) + np.log(np.cos(half))).sum(axis=1)


def kinetic_energy(motion: WormMotion) -> Array:
    squares = dot(motion.rod_velocities, motion.rod_velocities) + motion.gyration * motion["spin"] ** 2
    return 0.5 * motion["body_mass"] * squares.mean(axis=1)


class Power(WormMeasure):
    """The worm's power, and where its energy goes.

    `friction_power` goes into the medium, and is the paper's power. A muscle is an active torque, stiffness * target,
    beside a spring that rests when straight and a damper; `muscle_power` is that of the active torques.
    Work and losses are integrated while stepping, from the run's first frame. `imbalance` is work less losses less the
    gain in stored energy: zero but for the error of stepping, unless the body's own keys change during the run.
    """

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "friction_power": Column("fW", "into the medium"),
            "damping_power": Column("fW", "lost in muscles"),
            "muscle_power": Column("fW", "from muscles"),
            "muscle_work": Column("fJ", "work of muscles"),
            "friction_loss": Column("fJ", "lost to the medium"),
            "damping_loss": Column("fJ", "lost in muscles"),
            "elastic_energy": Column("fJ", "elastic"),
            "kinetic_energy": Column("fJ", "kinetic"),
            "imbalance": Column("fJ", "imbalance"),
        }

    def rows(self, motion: WormMotion) -> Rows:
        levered_rates = motion.bend_rates / np.cos(0.5 * motion.bends) ** 2
        totals = {name: motion[name] - self.first[name] for name in TOTALS}
        elastic, kinetic = elastic_energy(motion), kinetic_energy(motion)
        stored = elastic + kinetic - elastic_energy(self.first) - kinetic_energy(self.first)
        return totals | {
            "time": motion.time,
            "friction_power": friction_power(motion),
            "damping_power": motion["joint_damping"] * dot(motion.bend_rates, levered_rates),
            "muscle_power": motion["joint_stiffness"] * dot(motion["target"], levered_rates),
            "elastic_energy": elastic,
            "kinetic_energy": kinetic,
            "imbalance": totals["muscle_work"] - totals["friction_loss"] - totals["damping_loss"] - stored,
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        from cyto_tools.analysis.core.plots import curves

        panels = {
            "to the medium": ["friction_power"],
            "power": ["muscle_power", "damping_power"],
            "energy": [*TOTALS, "elastic_energy"],
        }
        curves(figure, self.columns, table, "time", panels)
