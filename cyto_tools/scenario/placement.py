"""Keys that say where filaments, bodies and motors start."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cyto_tools.scenario.base import Direction, NonNegative, Positive, PositiveOrInfinite, Section, Vector, key

REGION_KEYS = {
    "anywhere": set(),
    "box": {"center", "size"},
    "ball": {"center", "radius", "inner_radius"},
    "cylinder": {"center", "radius", "inner_radius", "axis", "length"},
    "wall": {"wall"},
    "point": {"center"},
    "list": {"positions"},
}
ORIENTATION_KEYS = {
    "isotropic": set(),
    "aligned": {"direction", "spread"},
    "meridian": {"center", "direction", "spread"},
    "radial": {"center", "spread"},
    "list": {"directions"},
}
OPTIONAL_KEYS = set().union(*REGION_KEYS.values(), *ORIENTATION_KEYS.values())


class Placement(Section):
    """A region, filled evenly, and an orientation. Each uses the keys that name it."""

    region: Literal["anywhere", "box", "ball", "cylinder", "wall", "point", "list"] = key(
        "anywhere", "", "Where to place: anywhere in the box, in a shape, on a wall, at a point, or at listed points."
    )
    center: Vector = key((0.0, 0.0, 0.0), "um", "Centre of the region, and of radial and meridian orientations.")
    size: tuple[NonNegative, NonNegative, NonNegative] = key(
        (1.0, 1.0, 1.0), "um", "Full extent of a box region. A zero makes it a rectangle or a line."
    )
    radius: Positive = key(1.0, "um", "Radius of a ball or cylinder.")
    inner_radius: NonNegative = key(0.0, "um", "Hollows a ball or cylinder. Equal to radius, it leaves the surface.")
    axis: Direction = key((1.0, 0.0, 0.0), "", "Axis of a cylinder.")
    length: PositiveOrInfinite = key(float("inf"), "um", "Length of a cylinder; inf spans the box.")
    wall: str = key("", "", "Name of the wall on whose surface to place.")
    positions: tuple[Vector, ...] = key((), "um", "The points of a list region, taken in turn.")
    reference: Literal["center", "minus", "plus"] = key("center", "", "Which point of a filament lies in the region.")
    clear_of_walls: bool = key(True, "", "Keep all of a filament clear of the walls, not just its reference point.")
    orientation: Literal["isotropic", "aligned", "meridian", "radial", "list"] = key(
        "isotropic", "", "Where plus ends point: anywhere, along direction, along meridians, outward, or as listed."
    )
    direction: Vector = key((1.0, 0.0, 0.0), "", "Of aligned filaments, or from the centre to the meridians' pole.")
    spread: tuple[NonNegative, NonNegative, NonNegative] = key(
        (0.0, 0.0, 0.0), "", "Each component of the direction gets even noise of up to this size."
    )
    reversed: Annotated[float, Field(ge=0, le=1)] = key(
        0.0, "", "Share of the filaments that point the opposite way: 0.5 is both ways equally."
    )
    directions: tuple[Direction, ...] = key((), "", "The directions of a list orientation, taken in turn.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name in sorted(OPTIONAL_KEYS - REGION_KEYS[self.region] - ORIENTATION_KEYS[self.orientation]):
            if getattr(self, name) != Placement.model_fields[name].default:
                raise ValueError(f'region "{self.region}" with orientation "{self.orientation}" has no use for {name}')
        if self.inner_radius > self.radius:
            raise ValueError("inner_radius cannot exceed radius")
        if self.region == "wall" and not self.wall:
            raise ValueError('region "wall" needs the name of a wall')
        if not any(self.direction) and not (self.orientation == "aligned" and any(self.spread)):
            raise ValueError("direction cannot be zero")
        return self
