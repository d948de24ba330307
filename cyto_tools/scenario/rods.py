"""Keys of the rods model."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cyto_tools.base.spheres import is_sphere
from cyto_tools.scenario.anchors import RodLink, RodTrap, check_anchors
from cyto_tools.scenario.assembly import Assembly
from cyto_tools.scenario.base import (
    NonNegative,
    Positive,
    PositiveOrInfinite,
    Scenario,
    Section,
    Vector,
    key,
)
from cyto_tools.scenario.breaking import Breaking
from cyto_tools.scenario.ends import check_ends, moving_ends
from cyto_tools.scenario.interventions import EVENTS, Intervention, check_interventions
from cyto_tools.scenario.loads import FLOW, ZERO, FilamentLoads
from cyto_tools.scenario.making import Batch, BulkNucleation
from cyto_tools.scenario.motors import Species, check_motors, check_surfaces
from cyto_tools.scenario.space import Box, HardConfinement, Medium, Wall, wall_sides, wrapped_planes

MOST_WALLS = 255
LENGTH = "Length of a filament's axis, without the caps; the mean if they vary, or the median if log-normal."


class Contacts(Section):
    enabled: bool = key(True, "", "Whether rods exclude each other. Walls act either way.")
    max_overlap: PositiveOrInfinite = key(
        0.1, "diameters", "Deepest overlap allowed after any step; inf is the paper's single solve, with no bound."
    )
    thermal_gap: bool | Literal["auto"] = key(
        "auto",
        "",
        "Widen gaps to cancel the sqrt(time.step) error in Brownian rods' pressure: true, false, or where it can be"
        " trusted and max_overlap is finite.",
    )
    buffer: Positive = key(1.0, "diameters", "Pairs with a smaller gap at the start of a step become constraints.")
    radius_scale: Positive = key(1.0, "", "Scales every rod's radius, for contacts only.")
    length_scale: NonNegative = key(1.0, "", "Scales every rod's length, for contacts only.")


class RodSolver(Section):
    tolerance: Positive = key(1e-5, "um", "Largest error left in any linearised gap or spring length.")
    max_iterations: Annotated[int, Field(gt=0, lt=2**31)] = key(100_000, "", "The run stops if a solve needs more.")
    method: Literal["cg", "bbpgd"] = key("cg", "", "Projected conjugate gradients, or the paper's BBPGD.")
    spring_noise: bool = key(
        True, "", "Give implicit springs their full thermal fluctuation at any time step. The paper has none."
    )


class RodStart(Section):
    relax: bool = key(True, "", "Push overlapping rods apart before time zero.")


class RodBatch(Batch):
    length: NonNegative = key(0.5, "um", LENGTH, fixed=True)


class RodNucleation(BulkNucleation):
    rods: str = key("", "", "Name of the rod type.")
    length: NonNegative = key(0.5, "um", LENGTH)

    @property
    def type(self) -> str:
        return self.rods


class RodType(FilamentLoads, RodBatch):
    """One type of rod. A rod shorter than its diameter is a sphere of radius (length + diameter) / 2."""

    diameter: Positive = key(0.025, "um", "Diameter.", fixed=True)
    segments: Annotated[int, Field(ge=1, lt=2**31)] = key(
        1, "", "Rods per filament. Length 0 makes a bead chain.", fixed=True
    )
    link: str = key("", "", "Name of the link type that joins a filament's rods.", fixed=True)
    collides: bool = key(True, "", "Whether these rods meet other rods and walls, or pass through them.")
    confine: tuple[HardConfinement, ...] = key(lambda: (HardConfinement(),), "", "The walls that act on this type.")
    force: Vector = key(ZERO, "pN", "External force on the centre of each rod.")
    assembly: Assembly = key(Assembly, "", "Growth and shrinkage.")
    breaking: Breaking = key(Breaking, "", "Breaking at random, or in a chain by tension or curvature.")
    segment_length: NonNegative = key(
        0.0, "um", "Length of the rods that chains are divided into as they grow or are added; 0 is length / segments."
    )
    batches: dict[str, RodBatch] = key(dict, "", "More filaments of this type, by name, made after the first batch.")

    @property
    def piece_length(self) -> float:
        return self.segment_length or self.length / self.segments


class RodsScenario(Scenario):
    medium: Medium = key(Medium, "", "The fluid.")
    flow: Vector = FLOW
    box: Box = key(Box, "", "The box.")
    walls: dict[str, Wall] = key(dict, "", "Walls, by name. They are hard for rods: see `confine`.")
    contacts: Contacts = key(Contacts, "", "Hard contacts.")
    solver: RodSolver = key(RodSolver, "", "The quadratic program of each step.")
    start: RodStart = key(RodStart, "", "What cyto-init does to the first state.", fixed=True)
    rods: dict[str, RodType] = key(dict, "", "Types of rod, by name.")
    links: dict[str, RodLink] = key(dict, "", "Types of link in chains, and links between sites, by name.")
    traps: dict[str, RodTrap] = key(dict, "", "Pins, clamps and traps, by name.")
    nucleation: dict[str, RodNucleation] = key(dict, "", "Sources of new filaments, by name.")
    motors: dict[str, Species] = key(dict, "", "Species of motor or crosslinker, by name.")
    events: dict[str, Intervention] = EVENTS

    def moving_ends(self, name: str) -> tuple[bool, bool]:
        return moving_ends(name, self.rods[name].assembly, self.motors)

    def changes_length(self, name: str) -> bool:
        return any(self.moving_ends(name))

    def is_jointed(self, name: str) -> bool:
        return bool(self.rods[name].link) and self.links[self.rods[name].link].kind == "joint"

    def wall_sides(self, name: str) -> list[int]:
        return wall_sides(self.rods[name].confine, self.walls, f"rods.{name}.confine")

    def walls_of(self, name: str) -> dict[str, Wall]:
        """The walls as that type is placed among them: each that acts on it bounds it, on the side that it keeps to."""
        walls = dict(self.walls)
        for (wall_name, wall), side in zip(self.walls.items(), self.wall_sides(name), strict=True):
            if side:
                inside = (wall.side == "inside") == (side > 0)
                walls[wall_name] = wall.model_copy(update={"bounds": True, "side": "inside" if inside else "outside"})
        return walls

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for name, rods in self.rods.items():
            if any(self.wall_sides(name)) and not rods.collides and rods.confine != (HardConfinement(),):
                raise ValueError(f"rods.{name}.confine cannot act, because collides is false")
        for name, rods in self.rods.items():
            if (rods.link or rods.segments > 1) and rods.link not in self.links:
                raise ValueError(f"rods.{name}.link must name one of the [links]: {', '.join(self.links) or 'none'}")
            if rods.link and self.links[rods.link].first.on:
                raise ValueError(f"rods.{name}.link cannot name links.{rods.link}, which joins sites")
        for name, source in self.nucleation.items():
            if source.rods not in self.rods:
                raise ValueError(
                    f"nucleation.{name}.rods must name one of the [rods]: {', '.join(self.rods) or 'none'}"
                )
        check_anchors(self.traps, self.links, self.box.planar, rods=self.rods)
        check_motors(self.motors, self.rods)
        check_interventions(self)
        check_surfaces(self.motors, self.walls, self.rods)
        return self

    @model_validator(mode="after")
    def _can_grow(self) -> Self:
        for name, rods in self.rods.items():
            check_ends(f"rods.{name}", rods.assembly, self.walls, self.time.step)
            is_strained = rods.breaking.feels_tension or rods.breaking.feels_curvature
            if is_strained and not (self.is_jointed(name) and rods.piece_length):
                raise ValueError(
                    f"rods.{name}.breaking: tension and curvature need a chain of rods, not beads, with links of"
                    ' kind = "joint"'
                )
            if not (self.changes_length(name) and rods.link):
                continue
            if self.links[rods.link].kind != "joint":
                raise ValueError(f'rods.{name}: a chain that grows or shrinks needs links of kind = "joint"')
            if rods.piece_length < 4 * rods.diameter:
                raise ValueError(f"rods.{name}: a chain that grows or shrinks needs rods of at least 4 diameters")
        return self

    @model_validator(mode="after")
    def _can_move_as_asked(self) -> Self:
        for name, rods in self.rods.items():
            is_jointed = rods.segments > 1 and self.links[rods.link].kind == "joint"
            if is_jointed and rods.piece_length and is_sphere(rods.piece_length, rods.diameter):
                raise ValueError(
                    f"rods.{name}: joined rods cannot be shorter than their diameter; use fewer segments, or length = 0"
                    " for beads"
                )
        return self

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if len(self.walls) > MOST_WALLS:
            raise ValueError(f"walls: {len(self.walls)} are more than the limit of {MOST_WALLS}")
        for message in wrapped_planes(self.box, self.walls):
            raise ValueError(message)
        for name, rods in self.rods.items():
            if self.contacts.max_overlap * rods.diameter * self.contacts.radius_scale < 4 * self.solver.tolerance:
                raise ValueError(
                    f"contacts.max_overlap is under 4 times solver.tolerance for rods.{name}; lower the tolerance"
                )
        return self
