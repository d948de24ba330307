"""Keys of traps and links, in both filament models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cyto_tools.scenario.base import Count, NonNegative, Section, Vector, _not_nan, key

INFINITY = float("inf")
Stiffness = Annotated[float, Field(ge=0, allow_inf_nan=True), AfterValidator(_not_nan)]


class Trap(Section):
    """Holds one end of each filament of a type where it starts: a pin, a clamp or an optical trap."""

    end: Literal["minus", "plus"] = key("minus", "", "Which end is held.", fixed=True)
    stiffness: Stiffness = key(INFINITY, "pN/um", "Stiffness of the trap; inf pins the end, and 0 lets it go.")
    clamp: bool = key(False, "", "Hold the end's direction too.")
    velocity: Vector = key((0.0, 0.0, 0.0), "um/s", "How the trap moves.")

    @property
    def held(self) -> tuple[str, str]:
        """The table and the name of the type that it holds."""
        raise NotImplementedError


class RodTrap(Trap):
    __doc__ = Trap.__doc__

    rods: str = key("", "", "Name of the rod type whose filaments are held.", fixed=True)

    @property
    def held(self) -> tuple[str, str]:
        return "rods", self.rods


class FiberTrap(Trap):
    __doc__ = Trap.__doc__

    fibers: str = key("", "", "Name of the fiber type whose fibers are held.", fixed=True)
    bodies: str = key("", "", "Or that of a body type, whose bodies are held by their first point.", fixed=True)

    @property
    def held(self) -> tuple[str, str]:
        return ("bodies", self.bodies) if self.bodies else ("fibers", self.fibers)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.bodies and self.fibers:
            raise ValueError("give fibers or bodies, not both")
        if self.bodies and (self.clamp or self.end != "minus"):
            raise ValueError("a body has no end to choose or to clamp; hold further points with [links]")
        return self


class LinkSite(Section):
    """A place on a filament or on a body."""

    on: str = key("", "", "Name of a type of rod, fiber or body.", fixed=True)
    index: Count = key(
        0, "", "Which of that type's present objects, oldest first. Further links take the next ones.", fixed=True
    )
    stride: Count = key(1, "", "How far the index moves from one link to the next.", fixed=True)
    end: Literal["minus", "plus", "center"] = key("minus", "", "On a filament: where `distance` is measured from.")
    distance: float = key(0.0, "um", "On a filament: distance inward from that end, or plusward from the centre.")
    point: Count = key(0, "", "On a body: which point.", fixed=True)
    point_stride: Count = key(0, "", "How far `point` moves from one link to the next.", fixed=True)

    @property
    def from_minus_end(self) -> tuple[float, float]:
        """On a filament, the site is at this share of the length, plus this distance."""
        return {"minus": 0.0, "center": 0.5, "plus": 1.0}[self.end], self.distance * (-1 if self.end == "plus" else 1)


class Link(Section):
    """Permanent springs between sites. A link goes when a filament that it holds is deleted."""

    count: Count = key(1, "", "How many links between sites. Raising it in [[changes]] makes the rest then.")
    first: LinkSite = key(LinkSite, "", "One end.")
    second: LinkSite = key(LinkSite, "", "The other end. If it is on nothing, it is a fixed point.")
    anchors: tuple[Vector, ...] = key(
        (), "um", "The fixed point of each link; by default, where `first` starts.", fixed=True
    )
    stiffness: NonNegative = key(100.0, "pN/um", "Stiffness.")
    rest_length: NonNegative = key(0.0, "um", "Length at which there is no force.")

    @model_validator(mode="after")
    def _has_one_second_end(self) -> Self:
        if 0 < len(self.anchors) < self.count:
            raise ValueError(f"anchors has {len(self.anchors)} entries, but count is {self.count}")
        if self.anchors and self.second.on:
            raise ValueError("give anchors or a second site, not both")
        return self


class RodLink(Link):
    """With `first`, springs between sites. Without it, a type of link from a rod's plus end to another's minus end."""

    stiffness: Stiffness = key(INFINITY, "pN/um", "Against stretching; inf is rigid. With `first` the default is 100.")
    kind: Literal["spring", "joint"] = key(
        "joint",
        "",
        "A spring keeps the caps `gap` apart, or joins two sites. A joint makes one filament: the ends meet, the two"
        " rods do not collide, and motors walk across.",
        fixed=True,
    )
    gap: NonNegative = key(0.0, "um", "A spring's rest gap between the caps.")
    rigidity: NonNegative = key(0.0, "pN um^2", "Bending rigidity of the filament; 0 bends freely.")
    persistence_length: NonNegative = key(0.0, "um", "Another way to give the rigidity: this times kT.")
    bending: Literal["torque", "springs"] = key(
        "torque", "", "An angular constraint (Appendix 7, method 2), or a compressed spring over the joint (method 1)."
    )

    def rigidity_at(self, kT: float) -> float:
        return self.rigidity or self.persistence_length * kT

    @model_validator(mode="before")
    @classmethod
    def _has_the_defaults_of_sites(cls, data: Any) -> Any:
        data = cls._spelt(data)
        if isinstance(data, dict) and isinstance(first := data.get("first"), dict) and any(first.values()):
            return {"kind": "spring", "stiffness": Link().stiffness} | data
        return data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.first.on and (self.kind == "joint" or self.gap):
            raise ValueError('a link between sites has kind = "spring", and a rest_length in place of a gap')
        for name in () if self.first.on else ("count", "first", "second", "anchors", "rest_length"):
            if getattr(self, name) != getattr(Link(), name):
                raise ValueError(f"{name} is for links between sites, which need first.on")
        if self.rigidity and self.persistence_length:
            raise ValueError("give rigidity or persistence_length, not both")
        if self.kind == "joint" and self.gap:
            raise ValueError('a joint has no gap; use kind = "spring"')
        if self.kind == "spring" and (self.rigidity or self.persistence_length):
            raise ValueError('only a joint resists bending; use kind = "joint"')
        return self


def check_anchors(
    traps: Mapping[str, Trap], links: Mapping[str, Link], planar: bool, **types: Mapping[str, Any]
) -> None:
    """`types` are the scenario's tables of filaments and bodies, by their names."""
    for name, trap in traps.items():
        table, held = trap.held
        if held not in types[table]:
            raise ValueError(f"traps.{name}.{table} must name one of the [{table}]: {_listed(types[table])}")
        if table != "bodies":
            end = getattr(types[table][held].assembly, trap.end)
            if end.growing_speed or end.growing_off_speed or end.shrinking_speed:
                raise ValueError(f"traps.{name}: a trap cannot hold an end that grows or shrinks")
        if any(trap.velocity) and not getattr(types[table][held], "mobile", True):
            raise ValueError(f"traps.{name}: cannot move, because {table}.{held} is not mobile")
        if planar and trap.velocity[2]:
            raise ValueError(f"traps.{name}: in a planar box a trap moves in the xy plane")
    table_of = {name: table for table, named in types.items() for name in named}
    for name, link in links.items():
        for which, site in (("first", link.first), ("second", link.second)):
            if site.on not in table_of and (site.on or (which == "first" and not isinstance(link, RodLink))):
                tables = " or ".join(f"[{table}]" for table in types)
                raise ValueError(f"links.{name}.{which}.on must name one of the {tables}: {_listed(table_of)}")
            if table_of.get(site.on) == "bodies":
                if site.distance or site.end != "minus":
                    raise ValueError(f"links.{name}: a body has no end or distance; give point")
            elif site.on and (site.point or site.point_stride):
                raise ValueError(f"links.{name}: a {table_of[site.on][:-1]} has no point; give end and distance")


def _listed(names: Mapping[str, object]) -> str:
    return ", ".join(names) or "none"
