"""What a model shows its motors, and the springs that it gets back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from cyto_tools.base.frame import Array

if TYPE_CHECKING:
    from cyto_tools.pyx.geometry.grid import SegmentGrid


@dataclass(frozen=True, kw_only=True)
class Tracks:
    """Filaments as straight segments, in unwrapped coordinates. Arrays are C-contiguous float64 or int32.

    Nothing is copied, so one `Tracks` stays valid for as long as its arrays are changed in place.
    A filament's segments are consecutive, from its minus end, and share its length equally.
    """

    center: Array
    axis: Array
    """Per segment: its centre, and the unit vector toward the plus end."""
    id: Array
    type: Array
    origin: Array
    """Abscissa of the minus end. It falls as that end grows, so that heads keep their place on the lattice."""
    length: Array
    radius: Array
    grid: SegmentGrid | None = None
    """Built on these segments, best with the pool's `reach` as padding. Only stepping needs it."""

    segment_length: Array | None = None
    segment_filament: Array | None = None
    first_segment: Array | None = None
    """One more entry than filaments. All three are left out where each filament is one segment."""

    next: Array | None = None
    previous: Array | None = None
    """Row of the filament across a joint at the plus end and at the minus end, or -1. Give both or neither."""
    spheres: bool = False
    """Whether a filament shorter than its diameter is a sphere, on which heads sit at the centre."""
    body_points: Array | None = None
    """The points of all solids and spheres, which the `anchor` column counts."""
    end_state: Array | None = None
    """Per filament, the stored assembly state of each end."""
    min_length: Array | None = None
    """Per type. A cut without width leaves no shorter piece."""
    ends: Array | None = None
    """Filled in by the pool, per filament and end: whether it grows, and the least `end_range` that has a head."""


class Springs(NamedTuple):
    """The tethers that are held at both ends, in order of motor row. Valid until the pool is next asked for them."""

    motor: Array
    segment: Array
    """Of heads A and B. A's is -1 where it is anchored."""
    along: Array
    """Distance of each head from its segment's centre, toward the plus end."""
    anchor: Array
    """The body's point that holds head A, or -1."""
    vector: Array
    """From head A, or its anchor, to the nearest periodic image of head B."""
    rest_length: Array
    stiffness: Array
    force: Array
    """From the `force` column: the last solve's, or for a new tether the one it was bound with."""
