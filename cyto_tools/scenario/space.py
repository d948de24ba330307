"""Keys for the box, its walls and the fluid in it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from cyto_tools.scenario.base import Count, Direction, NonNegative, Positive, PositiveOrInfinite, Section, Vector, key
from cyto_tools.scenario.surfaces import mesh_triangles, polygon_corners, read_surface

SHAPE_KEYS = {
    "plane": {"axis"},
    "sphere": {"radius"},
    "cylinder": {"radius", "axis", "length"},
    "capsule": {"radius", "axis", "length"},
    "box": {"size"},
    "ellipsoid": {"size"},
    "polygon": {"points", "file"},
    "mesh": {"vertices", "faces", "file"},
}


class Medium(Section):
    viscosity: Positive = key(0.01, "pN s/um^2", "Viscosity of the fluid; water has 0.001.")
    kT: NonNegative = key(0.00411, "pN um", "Thermal energy.")
    brownian: bool = key(True, "", "Whether filaments move thermally. Motors keep their kT either way.")


class Box(Section):
    low: Vector = key((0.0, 0.0, 0.0), "um", "Lower corner.", fixed=True)
    high: Vector = key((2.0, 2.0, 2.0), "um", "Upper corner.", fixed=True)
    periodic: tuple[bool, bool, bool] = key(
        (True, True, True), "", "Per axis, periodic or open. An open side is not a wall.", fixed=True
    )
    planar: bool = key(
        False, "", "Keep everything in the plane halfway up the box in z: a monolayer, or 2D.", fixed=True
    )
    shear_rate: float = key(0.0, "1/s", "Steady shear: flow along x, growing with y, and zero at the box's middle.")
    shear_amplitude: float = key(0.0, "", "Amplitude of a shear strain that oscillates as a sine, on top of that.")
    shear_frequency: Positive = key(1.0, "Hz", "Frequency of the oscillating strain.")

    @property
    def is_sheared(self) -> bool:
        return bool(self.shear_rate or self.shear_amplitude)

    @property
    def peak_shear_rate(self) -> float:
        return abs(self.shear_rate) + 2 * math.pi * self.shear_frequency * abs(self.shear_amplitude)

    @model_validator(mode="after")
    def _has_images_that_can_slide(self) -> Self:
        if self.is_sheared and self.periodic[1] and not self.periodic[0]:
            raise ValueError("shear slides the images in y along x, so make x periodic too, or open y")
        return self

    @model_validator(mode="after")
    def _has_volume(self) -> Self:
        if any(high <= low for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError("high must exceed low on every axis")
        return self


class Wall(Section):
    """A region. Each shape uses the centre and the keys that name it."""

    shape: Literal["plane", "sphere", "cylinder", "capsule", "box", "ellipsoid", "polygon", "mesh"] = key(
        "sphere", "", "The shape."
    )
    center: Vector = key((0.0, 0.0, 0.0), "um", "Its centre, any point of a plane, or the origin of a polygon or mesh.")
    radius: Positive = key(1.0, "um", "Radius of a sphere, cylinder or capsule.")
    axis: Direction = key(
        (1.0, 0.0, 0.0), "", "Axis of a cylinder or capsule; a plane's normal, pointing inside; a piston's path."
    )
    length: PositiveOrInfinite = key(float("inf"), "um", "Length of a cylinder, or of a capsule without its caps.")
    size: tuple[Positive, Positive, Positive] = key((2.0, 2.0, 2.0), "um", "Full extent of a box or ellipsoid.")
    points: tuple[tuple[float, float], ...] = key(
        (), "um", "Corners of a polygon, as [x, y] in order. It is endless along z."
    )
    vertices: tuple[Vector, ...] = key((), "um", "Vertices of a mesh.")
    faces: tuple[tuple[Count, Count, Count], ...] = key(
        (), "", "Triangles of a mesh, each as three vertices counted from 0."
    )
    file: str = key(
        "", "", "A polygon's table of x and y, or a mesh's STL, OBJ, PLY or OFF file, which fills in the keys above."
    )
    side: Literal["inside", "outside"] = key("inside", "", "Where things are kept. Two spheres make a shell.")
    bounds: bool = key(
        True, "", "Whether it bounds the system: free motors bounce off it, and objects are placed clear of it."
    )
    velocity: Vector = key((0.0, 0.0, 0.0), "um/s", "It moves at this velocity, whatever is in its way.")
    drag: NonNegative = key(0.0, "pN s/um", "With a drag it is a piston, which slides along `axis` as it is pushed.")
    force: float = key(0.0, "pN", "The load on a piston, along `axis`. On a plane, a positive one compresses.")

    @property
    def is_faceted(self) -> bool:
        return self.shape in ("polygon", "mesh")

    @classmethod
    def _spelt(cls, data: Any) -> Any:
        """A file's contents take the place of its name, so that the scenario needs it no more."""
        data = super()._spelt(data)
        path = data.get("file") if isinstance(data, dict) else None
        if not (path and isinstance(path, str) and data.get("shape") in ("polygon", "mesh")):
            return data
        if given := [name for name in ("points", "vertices", "faces") if data.get(name) not in (None, (), [])]:
            raise ValueError(f"give a file or {given[0]}, but not both")
        return data | read_surface(data["shape"], path) | {"file": ""}

    @model_validator(mode="after")
    def _moves_in_one_way(self) -> Self:
        if self.force and not self.drag:
            raise ValueError("a force needs a drag, which makes the wall a piston")
        if self.drag and any(self.velocity):
            raise ValueError("a wall moves at a velocity, or as a piston with a drag, but not both")
        return self

    @model_validator(mode="after")
    def _sets_only_its_own_keys(self) -> Self:
        used = SHAPE_KEYS[self.shape] | ({"axis"} if self.drag else set())
        for name in sorted(set().union(*SHAPE_KEYS.values()) - used):
            if getattr(self, name) != Wall.model_fields[name].default:
                raise ValueError(f"a {self.shape} has no {name}; it takes {', '.join(sorted(used))}")
        return self

    @model_validator(mode="after")
    def _encloses_a_region(self) -> Self:
        if self.shape == "polygon":
            polygon_corners(self.points)
        elif self.shape == "mesh":
            mesh_triangles(self.vertices, self.faces)
        return self


def wrapped_planes(box: Box, walls: Mapping[str, Wall]) -> Iterator[str]:
    """A message for each plane across a periodic axis. Its distance jumps there, which only a soft wall can bear."""
    for name, wall in walls.items():
        for axis, normal, wraps in zip("xy" if box.planar else "xyz", wall.axis, box.periodic, strict=False):
            if wall.shape == "plane" and normal and wraps:
                yield f"walls.{name} faces along {axis}, which box.periodic wraps; open that axis"
                break


def bounding(walls: Mapping[str, Wall]) -> dict[str, Wall]:
    return {name: wall for name, wall in walls.items() if wall.bounds}


class WallChoice(Section):
    wall: str = key("", "", "Name of the wall; empty means every wall that bounds the system.")

    def among(self, walls: Mapping[str, Wall]) -> Iterator[tuple[int, str]]:
        """The index and name of each wall chosen."""
        for index, (name, wall) in enumerate(walls.items()):
            if name == self.wall if self.wall else wall.bounds:
                yield index, name


class HardConfinement(WallChoice):
    """A hard, frictionless wall for the whole of each rod."""

    mode: Literal["inside", "outside"] = key(
        "inside", "", "Keep rods on the wall's allowed side, or on its other side."
    )

    @model_validator(mode="before")
    @classmethod
    def _is_not_soft(cls, data: Any) -> Any:
        for name, value in data.items() if isinstance(data, dict) else ():
            if name in ("stiffness", "points", "whole_balls") or (name, value) == ("mode", "on"):
                given = 'mode = "on"' if name == "mode" else name
                raise ValueError(f"{given} is for the soft walls of fibers; a hard wall keeps all of a rod on one side")
        return data


def wall_sides(confine: Iterable[HardConfinement], walls: Mapping[str, Wall], place: str) -> list[int]:
    """Per wall, 1 if it keeps a type on its allowed side, -1 if on the other, and 0 if it lets the type through."""
    sides = [0] * len(walls)
    for one in confine:
        if one.wall and one.wall not in walls:
            raise ValueError(f"{place}.wall must name one of the [walls]: {', '.join(walls) or 'none'}")
        side = 1 if one.mode == "inside" else -1
        for index, name in one.among(walls):
            if sides[index] == -side:
                raise ValueError(f"{place} asks for both sides of walls.{name}")
            sides[index] = side
    return sides
