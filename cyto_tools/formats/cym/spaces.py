"""Cytosim's spaces: their sizes in the old and new syntax, and the geometry needed to place objects in them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.findings import AlreadyRefused, NeedsThirdDimension
from cyto_tools.formats.cym.parameters import Parameters, number
from cyto_tools.formats.cym.syntax import Code
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.state import make_space

THIN = 1e-9
"""Stands for the zero width, in um, of a space that is a point, a line or a plane."""
LARGEST_SIZE = 1e6
SYNONYMS = {
    "circle": "sphere",
    "square": "rectangle",
    "cube": "rectangle",
    "spherocylinder": "capsule",
    "semi_periodic": "strip",
}
IN_2D = {"cylinder": "rectangle", "cylinderp": "strip"}
SHAPES = ("sphere", "rectangle", "capsule", "cylinder", "cylinderz", "cylinderp", "ellipse", "periodic", "strip")
_SIZE_KEYS = ("radius", "diameter", "length", "bottom", "top")

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class CymSpace:
    shape: str
    dimension: int
    size: Triple
    """Full extent along x, y and z."""
    center: Triple = (0.0, 0.0, 0.0)

    @property
    def periodic(self) -> tuple[bool, bool, bool]:
        axes = {"periodic": self.dimension, "strip": self.dimension - 1, "cylinderp": 1}.get(self.shape, 0)
        return (axes > 0, axes > 1, axes > 2)

    @cached_property
    def wall(self) -> Wall | None:
        x, y, z = (max(size, THIN) for size in self.size)
        if self.shape == "periodic":
            return None
        if self.shape == "sphere":
            return Wall(shape="sphere", radius=x / 2)
        if self.shape == "capsule":
            return Wall(shape="capsule", radius=y / 2, length=max(x - y, THIN))
        if self.shape == "cylinder":
            return Wall(shape="cylinder", radius=y / 2, length=x)
        if self.shape == "cylinderp":
            return Wall(shape="cylinder", radius=y / 2)
        if self.shape == "cylinderz":
            return Wall(shape="cylinder", radius=x / 2, length=z, axis=(0, 0, 1), center=self.center)
        # The faces of a strip across its periodic axes are put out of reach.
        x, y, z = np.where(self.periodic, 4 * max(x, y, z), (x, y, z if self.dimension == 3 else 1.0)).tolist()
        return Wall(shape="ellipsoid" if self.shape == "ellipse" else "box", size=(x, y, z), center=self.center)

    @cached_property
    def box(self) -> Box:
        half = np.maximum(self.size, THIN) / 2
        if self.dimension == 2:
            half[2] = 0.5
        low, high = ((np.array(self.center) + side * half).tolist() for side in (-1, 1))
        return Box(low=low, high=high, periodic=self.periodic, planar=self.dimension == 2)

    def clearances(self, points: Array) -> tuple[Array, Array]:
        """Distances to the edge, positive inside, and inward normals."""
        if self.wall is None:
            return np.full(len(points), np.inf), np.zeros_like(points)
        return make_space(self.box, [self.wall]).clearances(0, np.ascontiguousarray(points, float))

    def contains(self, points: Array) -> Array:
        return self.clearances(points)[0] >= -THIN

    def projected(self, points: Array) -> Array:
        """The nearest points of the edge."""
        if self.wall is None:
            return points
        distance, normal = self.clearances(points)
        return points - distance[:, None] * normal

    def volume(self) -> float:
        x, y, z = self.size
        if self.dimension == 2:
            rounded = {"sphere": x, "ellipse": x, "capsule": y}.get(self.shape, 0)
            return y * (x - (1 - math.pi / 4) * rounded)
        if self.shape == "capsule":
            return math.pi / 4 * y * y * (x - y / 3)
        if self.shape in ("sphere", "ellipse"):
            return math.pi / 6 * x * y * z
        return x * y * z * (math.pi / 4 if self.shape.startswith("cylinder") else 1)


def stand_in(dimension: int) -> CymSpace:
    """For a space that was refused."""
    return CymSpace("sphere", dimension, (20.0, 20.0, 20.0 * (dimension == 3)))


def read_shape(kind: Parameters) -> tuple[str, list[float]]:
    """The shape that `set space` names, and the half sizes that the old syntax gives there."""
    key = "geometry" if "geometry" in kind else "shape"
    kind.require(key)
    shape, *sizes = kind.word(key).split() or [""]
    shape = SYNONYMS.get(shape, shape)
    if shape not in SHAPES:
        if shape:
            kind.refuse(key, f"is not supported; the shapes are {', '.join(SHAPES)}")
        raise AlreadyRefused
    place = kind.place_of(key)
    sizes = sizes or kind.word("dimensions").split()
    return shape, [number(Code(size, place), f"{kind.owner}: a size", -LARGEST_SIZE, LARGEST_SIZE) for size in sizes]


def read_space(kind: Parameters, sizes: Parameters, dimension: int, before: CymSpace | None = None) -> CymSpace:
    """`sizes` is the block of `new`, or of a `change` to the space as it was `before`."""
    named, old = read_shape(kind)
    shape = IN_2D.get(named, named) if dimension == 2 else named
    if shape == "cylinderz" and dimension == 2:
        raise NeedsThirdDimension(kind.place, f"{kind.owner}: a cylinderZ needs three dimensions")
    reader = _Sizes(sizes, before or _in_old_syntax(shape, dimension, old))
    size, center = reader.extent(), [0.0, 0.0, 0.0]
    if shape in ("strip", "cylinderz"):
        size[dimension - 1], center[dimension - 1] = reader.height_and_middle(size[dimension - 1])
    space = CymSpace(
        shape, dimension, (size[0], size[1], size[2] * (dimension == 3)), (center[0], center[1], center[2])
    )
    needs_width = [periodic or shape == "ellipse" for periodic in space.periodic[:dimension]]
    is_flat = any(need and not extent for need, extent in zip(needs_width, size, strict=False))
    if not (sizes or old or before) or min(size) < 0 or is_flat:
        sizes.findings.refuse(sizes.place, f"{sizes.owner}: the sizes of this {named} do not span {dimension}D")
        raise AlreadyRefused
    sizes.pass_over(_SIZE_KEYS, f"a {shape} has no such size, or another key sets it", warn=True)
    if shape == "capsule" and size[0] < size[1]:
        sizes.findings.refuse(sizes.place, f"{sizes.owner}: a capsule's length must be at least its diameter")
    return space


def _in_old_syntax(shape: str, dimension: int, halves: list[float]) -> CymSpace:
    """The space that `set space` describes, which has no extent unless it gives half sizes."""
    x, y, z = (2 * half for half in [*halves, 0.0, 0.0, 0.0][:3])
    if shape == "cylinderz" and len(halves) == 3:  # radius, bottom and top
        return CymSpace(shape, dimension, (x, x, (z - y) / 2), (0.0, 0.0, (z + y) / 4))
    round_shapes = {"sphere": (x, x, x), "capsule": (x + y, y, y), "cylinderz": (x, x, y)}
    round_shapes |= dict.fromkeys(("cylinder", "cylinderp"), (x, y, y))
    return CymSpace(shape, dimension, round_shapes.get(shape, (x, y, z)))


@dataclass
class _Sizes:
    """What a block leaves out stays as it was."""

    given: Parameters
    before: CymSpace

    def size(self, key: str, default: float, index: int = 0) -> float:
        return self.given.number(key, default, index, high=LARGEST_SIZE)

    def width(self, default: float, index: int = 0) -> float:
        if self.given.peek("diameter", index):
            return self.size("diameter", default, index)
        return 2 * self.size("radius", default / 2, index)

    def extent(self) -> list[float]:
        shape, old = self.before.shape, self.before.size
        if shape == "sphere":
            return [self.width(old[0])] * 3
        if shape == "cylinderz":
            return [self.width(old[0])] * 2 + [self.size("length", old[2])]
        if shape in ("capsule", "cylinder", "cylinderp"):
            width = self.width(old[1])
            # A capsule keeps its cylindrical part, and its caps grow with the radius.
            return [self.size("length", old[0] - old[1] + width if shape == "capsule" else old[0]), width, width]
        size = [self.size("length", old[axis], axis) for axis in range(3)]
        if shape == "ellipse":
            has_length = [self.given.peek("length", i) and not self.given.peek("diameter", i) for i in range(3)]
            return [size[axis] if has_length[axis] else self.width(size[axis], axis) for axis in range(3)]
        if self.before.dimension == 2 and shape != "periodic" and not (size[1] and self.given.peek("length", 1)):
            size[1] = self.width(size[1])  # the section of a cylinder
            if old[1] and size[1] != old[1]:
                self.differs("radius", "the new width takes effect here, while in 2D Cytosim keeps the first")
        return size

    def height_and_middle(self, height: float) -> tuple[float, float]:
        """Of a strip or a cylinderZ, from `bottom` and `top`, or from a `length`, which centres it."""
        axis, is_strip = self.before.dimension - 1, self.before.shape == "strip"
        has_length = bool(self.given.peek("length", axis if is_strip else 0))
        if has_length and is_strip:
            return height, 0.0
        middle = 0.0 if has_length else self.before.center[axis]
        has_bottom, has_top = "bottom" in self.given, "top" in self.given
        if not (has_bottom or has_top):
            return height, middle
        bottom = self.given.number("bottom", middle - height / 2, 0, -LARGEST_SIZE, LARGEST_SIZE)
        top = self.given.number("top", middle + height / 2, 0, -LARGEST_SIZE, LARGEST_SIZE)
        if has_bottom != has_top and has_length:
            bottom, top = (bottom, bottom + height) if has_bottom else (top - height, top)
        elif has_bottom != has_top and not is_strip:
            self.differs("bottom" if has_bottom else "top", "the other face stays, while Cytosim leaves no height")
        return top - bottom, (top + bottom) / 2

    def differs(self, key: str, cause: str) -> None:
        self.given.findings.warn(self.given.place_of(key), f"results will differ from Cytosim's: {cause}")
