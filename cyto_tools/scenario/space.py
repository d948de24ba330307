"""Keys for the box, its walls and the fluid in it."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from cyto_tools.scenario.base import Direction, NonNegative, Positive, PositiveOrInfinite, Section, Vector, key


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

    @model_validator(mode="after")
    def _has_volume(self) -> Self:
        if any(high <= low for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError("high must exceed low on every axis")
        return self


class Shape(Section):
    """A convex region. Each shape uses the centre and the keys that name it."""

    shape: Literal["plane", "sphere", "cylinder", "capsule", "box", "ellipsoid"] = key("sphere", "", "The shape.")
    center: Vector = key((0.0, 0.0, 0.0), "um", "Its centre, or any point of a plane.")
    radius: Positive = key(1.0, "um", "Radius of a sphere, cylinder or capsule.")
    axis: Direction = key((1.0, 0.0, 0.0), "", "Axis of a cylinder or capsule; a plane's normal, pointing inside.")
    length: PositiveOrInfinite = key(float("inf"), "um", "Length of a cylinder, or of a capsule without its caps.")
    size: tuple[Positive, Positive, Positive] = key((2.0, 2.0, 2.0), "um", "Full extent of a box or ellipsoid.")

    @model_validator(mode="after")
    def _sets_only_its_own_keys(self) -> Self:
        used = {
            "plane": {"axis"},
            "sphere": {"radius"},
            "cylinder": {"radius", "axis", "length"},
            "capsule": {"radius", "axis", "length"},
            "box": {"size"},
            "ellipsoid": {"size"},
        }[self.shape]
        for name in sorted({"radius", "axis", "length", "size"} - used):
            if getattr(self, name) != Shape.model_fields[name].default:
                raise ValueError(f"a {self.shape} has no {name}; it takes {', '.join(sorted(used))}")
        return self


class Wall(Shape):
    side: Literal["inside", "outside"] = key("inside", "", "Where things are kept. Two spheres make a shell.")
