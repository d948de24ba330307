"""What filaments and motors add to a sum over part of space."""

from __future__ import annotations

from typing import Literal

import numpy as np

from cyto_tools.analysis.core.polylines import ends, lengths
from cyto_tools.analysis.core.region import Region
from cyto_tools.analysis.core.selection import index_of
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Filaments, Snapshot
from cyto_tools.scenario.base import Scenario

MotorState = Literal["all", "bound", "engaged", "double"]
LEAST_HEADS = {"all": 0, "bound": 1, "engaged": 2, "double": 2}
MOTORS_HELP = "Which motors count: all, those with a head attached, with every head that they have, or with two."
SPECIES_HELP = "Count only the motors of this species."
CAPS_HELP = "Whether the round caps add to the filaments' volume. Spheres always count."


def cross_sections(filaments: Filaments, region: Region) -> Array:
    """Volume per length; in a planar run, area per length."""
    return np.pi * filaments.radius**2 if region.dimensions == 3 else 2 * filaments.radius


def caps(filaments: Filaments, region: Region, of_rods: bool = True) -> tuple[Array, Array]:
    """Position and volume of each round end; without `of_rods`, only of the halves of spheres."""
    kept = slice(None) if of_rods else lengths(filaments) == 0
    volume = 0.5 * region.ball_volume(filaments.radius[kept])
    return np.concatenate([ends(filaments, "minus")[kept], ends(filaments, "plus")[kept]]), np.tile(volume, 2)


def motor_positions(snapshot: Snapshot, scenario: Scenario, state: str, species: str | None) -> Array:
    """The midpoints of the chosen motors."""
    motors = snapshot.motors
    wanted = None if species is None else index_of("species", species, motors.species_names if motors else ())
    if motors is None:
        return np.empty((0, 3))
    least = np.full(len(motors.species_names), LEAST_HEADS[state])
    if state == "engaged":
        kinds = {name: one.kind for name, one in getattr(scenario, "motors", {}).items()}
        least[[kinds.get(name) == "one-headed" for name in motors.species_names]] = 1
    chosen = motors.attached.sum(axis=1) >= least[motors.species]
    if wanted is not None:
        chosen &= motors.species == wanted
    return motors.head_position[chosen].mean(axis=1)
