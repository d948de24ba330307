from __future__ import annotations

from cyto_tools.analysis.core.measure import TIME, Column, Rows
from cyto_tools.analysis.worm.motion import WormMeasure, WormMotion


class Momentum(WormMeasure):
    """The worm's momentum, and its angular momentum about its centre of mass. Without friction both are constant."""

    def start(self) -> dict[str, Column]:
        return {
            **TIME,
            "momentum_x": Column("ug mm/s", "momentum x"),
            "momentum_y": Column("ug mm/s", "momentum y"),
            "angular_momentum": Column("ug mm^2/s", "angular momentum"),
        }

    def rows(self, motion: WormMotion) -> Rows:
        arms, velocities = motion.rod_centers - motion["center"][:, None], motion.rod_velocities
        orbits = arms[..., 0] * velocities[..., 1] - arms[..., 1] * velocities[..., 0]
        return {
            "time": motion.time,
            "momentum_x": motion["body_mass"] * motion["velocity"][:, 0],
            "momentum_y": motion["body_mass"] * motion["velocity"][:, 1],
            "angular_momentum": motion["body_mass"] * (orbits + motion.gyration * motion["spin"]).mean(axis=1),
        }
