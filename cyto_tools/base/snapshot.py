"""One frame as analysis and rendering see it, whichever model or program made it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cyto_tools.base.frame import Array


@dataclass(frozen=True)
class Filaments:
    """Polylines from minus end to plus end, in order of id. A rod has two points. Coordinates are unwrapped."""

    id: Array
    type: Array
    """Index into `type_names`."""
    type_names: tuple[str, ...]
    radius: Array
    first_point: Array
    """Filament i has `points[first_point[i]:first_point[i + 1]]`."""
    points: Array
    chain: Array | None = None
    """Rods joined into one filament share a value."""
    tension: Array | None = None
    """Per point, in the segment that starts there."""
    place_in_chain: Array | None = None
    """Rises from a chain's minus end. Without it, a chain runs in order of id."""
    capped: Array | None = None
    """Whether the minus and the plus end have a cap."""


def places_in_chains(linked_rows: Array, count: int) -> Array:
    """How many links lie between each rod and its chain's minus end. A ring gets one value throughout."""
    before = np.arange(count)
    before[linked_rows[:, 1]] = linked_rows[:, 0]
    places = (before != np.arange(count)).astype(np.int64)
    for _ in range(len(linked_rows).bit_length()):
        places, before = places + places[before], before[before]
    return places


@dataclass(frozen=True)
class Bodies:
    """Solids, beads and spheres, as points that may each carry a ball."""

    id: Array
    is_sphere: Array
    """A sphere with mobile surface points, its centre first; otherwise a solid."""
    first_point: Array
    points: Array
    point_radius: Array
    type: Array | None = None
    """Index into `type_names`."""
    type_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ties:
    """Links and traps."""

    type: Array
    """Index into `type_names`."""
    type_names: tuple[str, ...]
    is_trap: Array
    filament: Array
    """Id of the filament that the first end is on, or -1."""
    ends: Array
    """Shape (n, 2, 3), both in the same periodic image. A trap's centre is its second end."""


@dataclass(frozen=True)
class Motors:
    id: Array
    species: Array
    """Index into `species_names`."""
    species_names: tuple[str, ...]
    filament: Array
    """Per head, the row of its filament, or -1."""
    attached: Array
    """Per head, whether it is on a filament or anchored to a point or a body."""
    head_position: Array
    """Shape (n, 2, 3), both heads in the same periodic image. A free head is where the motor is."""
    force: Array
    """In the tether, positive when pushing apart; NaN where the source did not store it."""


@dataclass(frozen=True)
class Snapshot:
    time: float
    filaments: Filaments
    motors: Motors | None = None
    bodies: Bodies | None = None
    values: Mapping[str, Array] = field(default_factory=dict)
    """The frame's single values, such as `collision_stress` and `motor_stress`."""
    ties: Ties | None = None
