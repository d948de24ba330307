"""Keys of the fibers model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cyto_tools.base.reuse import reusing_last
from cyto_tools.scenario.anchors import FiberTrap, Link, check_anchors
from cyto_tools.scenario.assembly import Assembly
from cyto_tools.scenario.base import Count, NonNegative, Positive, Scenario, Section, Vector, key
from cyto_tools.scenario.breaking import Breaking
from cyto_tools.scenario.ends import check_ends
from cyto_tools.scenario.interventions import EVENTS, Intervention, check_interventions
from cyto_tools.scenario.loads import FLOW, ZERO, FilamentLoads, Movable
from cyto_tools.scenario.making import Batch, BulkNucleation, Counted, InitialState
from cyto_tools.scenario.motors import Species, check_motors, check_surfaces
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.space import Box, Medium, Wall, WallChoice


class FiberSolver(Section):
    enabled: bool = key(True, "", "If false nothing moves or bends, while motors and assembly go on.")
    tolerance: Positive = key(0.05, "", "Largest residual, as a share of the smallest Brownian step of any object.")
    athermal_tolerance: Positive = key(1e-6, "um", "Largest residual when there is no Brownian motion.")
    max_iterations: Annotated[int, Field(gt=0, lt=2**31)] = key(10_000, "", "The run stops if a solve needs more.")
    spring_noise: bool = key(
        True,
        "",
        "Keep Boltzmann's distribution at walls, contacts, links and tethers at large steps. Cytosim does not.",
    )


class Sterics(Section):
    """Soft repulsion between the objects that are steric."""

    stiffness: NonNegative = key(0.0, "pN/um", "Force per overlap. 0 lets all objects pass through each other.")
    attraction: NonNegative = key(0.0, "pN/um", "Force per gap, while the gap is within the two attraction ranges.")


class Confinement(WallChoice):
    """A frictionless spring from each point that strays to the nearest place on a wall."""

    mode: Literal["inside", "outside", "on"] = key(
        "inside", "", "Keep points on the wall's allowed side, on its other side, or on the wall itself."
    )
    stiffness: NonNegative = key(100.0, "pN/um", "Stiffness for each point.")
    points: Literal["all", "first", "last", "ends"] = key(
        "all", "", "Which points feel it. A fiber's first is its minus end. A body's `all` are its balls."
    )
    whole_balls: bool = key(True, "", "Keep all of a ball on its side, not just its centre.")


class Matter(Movable):
    """What fibers and bodies have in common."""

    viscosity: NonNegative = key(0.0, "pN s/um^2", "Viscosity felt by this type; 0 means the medium's.")
    confine: tuple[Confinement, ...] = key(lambda: (Confinement(),), "", "The walls that act on this type.")
    steric: bool = key(True, "", "Whether this type takes part in [sterics].")
    attraction_range: NonNegative = key(0.0, "um", "How far beyond its surface sterics.attraction reaches.")


class FiberBatch(Batch):
    LISTS: ClassVar[tuple[str, ...]] = ("lengths", "shapes")
    shapes: tuple[Annotated[tuple[Vector, ...], Field(min_length=2)], ...] = key(
        (), "um", "For each fiber a path from minus end to plus end, in place of `place` and `length`.", fixed=True
    )


class FiberType(FilamentLoads, Matter, FiberBatch):
    """One type of fiber, and its first batch."""

    rigidity: NonNegative = key(20.0, "pN um^2", "Bending rigidity: about 20 for a microtubule, 0.075 for actin.")
    segmentation: Positive = key(0.5, "um", "Wanted length of a segment; well under the least radius of curvature.")
    radius: Positive = key(0.0125, "um", "Radius for drag and for drawing.")
    steric_radius: NonNegative = key(0.0, "um", "Radius for sterics; 0 means `radius`.")
    drag_length: Positive = key(5.0, "um", "Hydrodynamic cut-off: beyond it, drag grows in proportion to length.")
    surface_gap: NonNegative = key(0.0, "um", "If set, drag is that of a cylinder this far above a plane surface.")
    force: Vector = key(ZERO, "pN/um", "Another name for force_per_length.")
    assembly: Assembly = key(Assembly, "", "Growth and shrinkage.")
    breaking: Breaking = key(Breaking, "", "Breaking at random, or by tension or curvature.")
    batches: dict[str, FiberBatch] = key(dict, "", "More fibers of this type, by name, made after the first batch.")

    @model_validator(mode="after")
    def _has_one_force(self) -> Self:
        if any(self.force) and any(self.force_per_length):
            raise ValueError("give force or force_per_length, not both; on fibers they mean the same")
        return self


class BodyPoint(Section):
    """Points of a body, in its own frame, whose x axis is turned to the body's direction."""

    position: Vector = key(ZERO, "um", "Where the point is. On a sphere it is moved out to the surface.")
    radius: NonNegative = key(0.0, "um", "Radius of the ball around it, which has drag; 0 is a bare point.")
    count: Count = key(1, "", "How many such points.")
    scatter: NonNegative = key(0.0, "um", "Each is moved this far from `position`, in a random direction.")


class Aster(InitialState, Counted):
    """Fibers tied to a body by two links each: at one end, and a little way along, which sets their direction."""

    LISTS: ClassVar[tuple[str, ...]] = ("sites",)
    fibers: str = key("", "", "Name of the fiber type.")
    count: Count = key(0, "", "Fibers on each body.", fixed=True)
    end: Literal["minus", "plus"] = key("minus", "", "Which end is tied.")
    stiffness: tuple[NonNegative, NonNegative] = key((1000.0, 500.0), "pN/um", "Of the end link and the second link.")
    inner_radius: NonNegative = key(0.0, "um", "Distance of the end links from the body's origin.", fixed=True)
    radius: Positive = key(0.5, "um", "Distance of the second links from the body's origin.", fixed=True)
    arrangement: Literal["regular", "random"] = key(
        "regular", "", "Directions are evenly spread, or random.", fixed=True
    )
    sites: tuple[tuple[Vector, Vector], ...] = key(
        (), "um", "For each fiber its two links' points in the body's frame, in place of the three above.", fixed=True
    )
    nucleation_rate: NonNegative = key(0.0, "1/s", "Rate at which an empty site makes a new fiber.")
    core_repels: bool = key(True, "", "Whether [sterics] act between the body's balls and its own fibers.")
    start_empty: bool = key(False, "", "Leave all sites empty at first.", fixed=True)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(end == second for end, second in self.sites) or self.inner_radius >= self.radius:
            raise ValueError("the second link must lie beyond the end link")
        return self


class BodyType(Matter, Counted):
    """One type of solid or sphere. A solid with just its `radius` is a bead."""

    LISTS: ClassVar[tuple[str, ...]] = ("radii",)
    kind: Literal["solid", "sphere"] = key(
        "solid", "", "A rigid set of points, or a ball whose points slide on it.", fixed=True
    )
    count: Count = key(0, "", "How many to make. Raising it in [[changes]] makes the rest then.")
    place: Placement = key(Placement, "", "Where their origins start, and where their x axes point.", fixed=True)
    radius: NonNegative = key(0.0, "um", "Radius of a ball at the origin, which is then the first point.", fixed=True)
    radii: tuple[Positive, ...] = key((), "um", "That radius for each body, in place of `radius`.", fixed=True)
    points: tuple[BodyPoint, ...] = key((), "", "Further points.", fixed=True)
    point_mobility: NonNegative = key(0.0, "um/(pN s)", "Mobility of a sphere's points within its surface.")
    drag: NonNegative = key(0.0, "pN s/um", "Drag of all its balls, if not Stokes's: in a tight cell, say.")
    rotational_drag: NonNegative = key(0.0, "pN um s", "Drag of all its balls on turning in place, if not Stokes's.")
    force: Vector = key(ZERO, "pN", "External force on the first point.")
    aster: Aster = key(Aster, "", "Fibers that radiate from each body.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        has_center = bool(self.radius or self.radii)
        has_balls = any(points.radius and points.count for points in self.points)
        if self.kind == "solid":
            if not (has_center or has_balls):
                raise ValueError("a solid needs a radius, or a point with one, to give it drag")
            if self.point_mobility:
                raise ValueError('only kind = "sphere" has a point_mobility')
        elif not has_center or has_balls:
            raise ValueError("a sphere needs a radius, and its points cannot have one")
        elif any(not (any(points.position) or points.scatter) for points in self.points):
            raise ValueError("a sphere's points need a position off its centre, or a scatter")
        elif self.aster.count:
            raise ValueError("only a solid can hold an aster; tie fibers to a sphere with [links]")
        return self


class FiberNucleation(BulkNucleation):
    fibers: str = key("", "", "Name of the fiber type.")

    @property
    def type(self) -> str:
        return self.fibers


@reusing_last
def _named_by_types(fibers: Mapping[str, FiberType], bodies: Mapping[str, BodyType]) -> dict[tuple[str, str], str]:
    """For each table and name that the types refer to, the first key that does."""
    named: dict[tuple[str, str], str] = {}
    for table, types in (("fibers", fibers), ("bodies", bodies)):
        for name, matter in types.items():
            for confinement in matter.confine:
                if confinement.wall:
                    named.setdefault(("walls", confinement.wall), f"{table}.{name}.confine.wall")
    for name, body in bodies.items():
        if body.aster.count:
            named.setdefault(("fibers", body.aster.fibers), f"bodies.{name}.aster.fibers")
    return named


class FibersScenario(Scenario):
    model: str = key("fibers", "", "Which model runs: rods, fibers or worm.")
    medium: Medium = key(Medium, "", "The fluid.")
    flow: Vector = FLOW
    box: Box = key(Box, "", "The box. `planar` makes the simulation 2D.")
    walls: dict[str, Wall] = key(dict, "", "Walls, by name. They are soft for fibers and bodies: see `confine`.")
    solver: FiberSolver = key(FiberSolver, "", "The linear system of each step.")
    sterics: Sterics = key(Sterics, "", "Soft repulsion between objects.")
    fibers: dict[str, FiberType] = key(dict, "", "Types of fiber, by name.")
    bodies: dict[str, BodyType] = key(dict, "", "Types of solid, bead, sphere and aster, by name.")
    links: dict[str, Link] = key(dict, "", "Permanent links, by name.")
    traps: dict[str, FiberTrap] = key(dict, "", "Pins, clamps and traps, by name.")
    nucleation: dict[str, FiberNucleation] = key(dict, "", "Sources of new fibers, by name.")
    motors: dict[str, Species] = key(dict, "", "Species of motor or crosslinker, by name.")
    events: dict[str, Intervention] = EVENTS

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for name in self.fibers.keys() & self.bodies.keys():
            raise ValueError(f"{name} names both a type of fiber and a type of body")
        for place, name, table, known in self._references():
            if name not in known:
                raise ValueError(f"{place} must name one of the {table}: {', '.join(known) or 'none'}")
        for name, fibers in self.fibers.items():
            check_ends(f"fibers.{name}", fibers.assembly, self.walls, self.time.step)
        check_anchors(self.traps, self.links, self.box.planar, fibers=self.fibers, bodies=self.bodies)
        check_motors(self.motors, self.fibers, self.bodies)
        check_interventions(self)
        check_surfaces(self.motors, self.walls, self.bodies)
        return self

    @model_validator(mode="after")
    def _can_follow_shear(self) -> Self:
        if self.box.is_sheared and not self.solver.enabled:
            raise ValueError("the box is sheared, but nothing can move with solver.enabled = false")
        return self

    def _references(self) -> Iterator[tuple[str, str, str, Mapping[str, object]]]:
        """Each key that names something: its place, its value, and the table it refers to."""
        for (table, name), place in _named_by_types(self.fibers, self.bodies).items():
            yield place, name, f"[{table}]", getattr(self, table)
        for name, nucleation in self.nucleation.items():
            yield f"nucleation.{name}.fibers", nucleation.fibers, "[fibers]", self.fibers
