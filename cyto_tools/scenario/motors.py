"""Keys of a species of motor or crosslinker.

A motor has heads A and B. A per-head key takes one value for both, or a pair [A, B].
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cyto_tools.scenario import activities
from cyto_tools.scenario.activities import Activity, Chance, Ends, NonNegativeOrSame, PerHead, one_message
from cyto_tools.scenario.activities.detach import DetachKeys
from cyto_tools.scenario.activities.diffuse import DiffuseKeys
from cyto_tools.scenario.activities.lattice import LatticeKeys, check_spacings
from cyto_tools.scenario.activities.nucleate import NucleateKeys
from cyto_tools.scenario.activities.sever import SeverKeys
from cyto_tools.scenario.activities.track import TrackKeys
from cyto_tools.scenario.activities.walk import WalkKeys
from cyto_tools.scenario.base import Count, NonNegative, Positive, PositiveOrInfinite, Section, key
from cyto_tools.scenario.junctions import MotorConfinement
from cyto_tools.scenario.motor_presets import PRESETS
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.regulators import RegulatorKeys

for _module in pkgutil.iter_modules(activities.__path__):
    importlib.import_module(f"{activities.__name__}.{_module.name}")
ACTIVITIES = {keys.__module__.rpartition(".")[2]: keys for keys in Activity.__subclasses__()}
"""By the name of its module, which is that of its record in the kernel."""
INFINITY = float("inf")
DEFAULT_SITE_DENSITY = 400.0


def _names_for_both_heads(value: Any) -> Any:
    names = ([value] if value else []) if isinstance(value, str) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return names, names
    return names


TypeNames = Annotated[tuple[tuple[str, ...], tuple[str, ...]], BeforeValidator(_names_for_both_heads)]
PlaceOnFilament = Annotated[
    Annotated[float, Field(ge=-1, le=1)] | Literal["random"], one_message('a number from -1 to 1, or "random"')
]


class Bound(Section):
    """One head, of one of the `count` motors, that starts on a given filament."""

    motor: Count = key(0, "", "Which motor of the species, counted from 0.")
    head: Literal["A", "B"] = key("B", "", "Which head. Only B is there to bind on a one-headed or anchored motor.")
    filament: Count = key(0, "", "Id of the filament.")
    distance: NonNegative = key(0.0, "um", "Distance from its minus end.")


class Attach(Section):
    """Motors that start on filaments, or that are anchored on bodies."""

    to: str = key("", "", "Name of the type of filament or body; empty for all.")
    count: Count = key(1, "", "How many on each filament, or on each chosen point of each body.")
    at: PlaceOnFilament = key("random", "", 'Where on a filament: -1 is its minus end, 1 its plus end; or "random".')
    offset: float = key(0.0, "um", "Distance from there toward the plus end.")
    head: Literal["A", "B"] = key("A", "", "Which head of a two-headed motor holds the filament.")
    points: tuple[Count, ...] = key((), "", "Which points of each body, counted from 0; empty for all.")


class MotorKeys(Section):
    preset: Literal["", "kinesin-5", "dynein", "kinesin-1", "kinesin-1-inactive"] = key(
        "", "", "A motor of Yan et al. It only fills in keys that are not given, and --print gives all.", fixed=True
    )
    law: Literal["energy", "range"] = key(
        "energy", "", "Binding in detailed balance (Yan et al.), or within a range (Nedelec and Foethke)."
    )
    kind: Literal["two-headed", "one-headed", "fixed", "anchored", "on-body"] = key(
        "two-headed",
        "",
        "Head A binds as B does (two-headed), is absent (one-headed), never leaves its filament (fixed),"
        " or is tied to a point in space (anchored) or to a point of a solid or sphere (on-body).",
        fixed=True,
    )
    count: Count = key(0, "", "How many to make, unbound unless listed in `bound`.", fixed=True)
    place: Placement = key(Placement, "", "Where those start, or are anchored.", fixed=True)
    anchors: tuple[tuple[Count, Count], ...] = key(
        (), "", "For each of those, if on-body: [id of the body, its point counted from 0].", fixed=True
    )
    bound: tuple[Bound, ...] = key((), "", "Heads of those that start on filaments.", fixed=True)
    attach: tuple[Attach, ...] = key((), "", "More motors, on every filament or body of a type.", fixed=True)
    top_up: Count = key(0, "", "Unbound motors are added until there are this many; meant for [[changes]].")

    stiffness: NonNegative = key(100.0, "pN/um", "Stiffness of the tether.")
    rest_length: NonNegative = key(0.0, "um", "Rest length of the tether; the energy law adds the filaments' radii.")
    kT: NonNegativeOrSame = key("same", "pN um", 'Thermal energy of the kinetics; "same" as the medium\'s.')
    diffusion: NonNegative = key(1.0, "um^2/s", "Diffusivity of an unbound motor.")
    well_mixed: bool = key(False, "", "Unbound motors are anywhere in the box, within the walls, anew in each step.")
    confined: bool = key(True, "", "Whether walls hold unbound motors.")
    confine: MotorConfinement = key(MotorConfinement, "", "One more wall that they are kept to.")


class BindingKeys(Section):
    off_rate: PerHead[NonNegative] = key((0.0, 0.0), "1/s", "Unbinding rate without load (k_o,S).")
    bridge_off_rate: PerHead[NonNegativeOrSame] = key(
        ("same", "same"), "1/s", "Unbinding rate with both heads held and a relaxed tether (k_o,D)."
    )
    binds_to: TypeNames = key(((), ()), "", "Names of the filament types bound, or a list per head; empty for all.")
    min_loop: NonNegative = key(1.0, "um", "Least distance along one filament between a motor's two heads.")
    site_density: Positive = key(DEFAULT_SITE_DENSITY, "1/um", "Binding sites per length, or per um^2 of a sphere.")
    saturates: bool = key(False, "", "Binding slows as a filament's sites fill, and stops when they are full.")


class EnergyLawKeys(Section):
    capture_radius: Positive = key(0.04, "um", "Energy law: least reach of an unbound motor (r_c).")
    association: PerHead[NonNegative] = key((0.0, 0.0), "1/uM", "Energy law: constant of the first head (K_a).")
    bridge_association: PerHead[NonNegativeOrSame] = key(
        ("same", "same"), "", "Energy law: constant of the second head (K_e); in 1/uM with a binding volume."
    )
    binding_volume: Literal["none", "boltzmann", "alens"] = key(
        "none", "", "Energy law: divide the second head's rate by nothing, by equation 23, or by aLENS's volume."
    )
    energy_share: Annotated[float, Field(ge=0, lt=1)] = key(
        0.0, "", "Energy law: share of the tether's energy that speeds up unbinding (lambda)."
    )
    force_length: float = key(0.0, "um", "Energy law: x_c; above 0 a slip bond, below 0 a catch bond.")
    parallel_ratio: NonNegative = key(1.0, "", "Energy law: bridging of parallel over antiparallel filaments.")
    end_pausing: PerHead[bool] = key((False, False), "", "Energy law: a head waits at an end rather than walk off.")
    filament_diameter: NonNegativeOrSame = key(
        "same", "um", 'Energy law: diameter added to the rest length; "same" as the filaments\' own.'
    )
    stretch: Literal["axes", "surfaces"] = key(
        "axes", "", "Energy law: take the diameter off as it is, or along a slanted tether (aLENS's lookupType 1)."
    )


class RangeLawKeys(Section):
    binding_rate: PerHead[NonNegative] = key((0.0, 0.0), "1/s", "Range law: rate of binding to a segment in range.")
    binding_range: PerHead[NonNegative] = key((0.0, 0.0), "um", "Range law: how far from an axis a head binds.")
    unbinding_force: PerHead[PositiveOrInfinite] = key(
        (INFINITY, INFINITY), "pN", "Range law: force that makes unbinding e times faster."
    )
    hold_minus_end: PerHead[Chance] = key((0.0, 0.0), "", "Range law: chance per step of staying on at the minus end.")
    hold_plus_end: PerHead[Chance] = key((0.0, 0.0), "", "Range law: chance per step of staying on at the plus end.")
    hold_shrinking_minus_end: PerHead[Chance] = key((0.0, 0.0), "", "Range law: that, as the minus end shrinks past.")
    hold_shrinking_plus_end: PerHead[Chance] = key((0.0, 0.0), "", "Range law: that, as the plus end shrinks past.")
    bind_also_end: PerHead[Ends] = key(("none", "none"), "", "Range law: ends that are also bound from beyond.")
    bind_only_end: PerHead[Ends] = key(("none", "none"), "", "Range law: bind only within end_range of these ends.")
    specificity: Literal["none", "parallel", "not_parallel", "antiparallel", "not_antiparallel", "orthogonal"] = key(
        "none", "", "Range law: which pairs of filaments are bridged."
    )
    trans_activated: bool = key(False, "", "Range law: head A binds only first, and head B only second.")


# Keys are listed from the last base to the first. A type checker knows only those that other modules read.
class _Keys(
    TrackKeys,
    SeverKeys,
    RegulatorKeys,
    NucleateKeys,
    RangeLawKeys,
    EnergyLawKeys,
    DetachKeys,
    BindingKeys,
    LatticeKeys,
    DiffuseKeys,
    WalkKeys,
    MotorKeys,
): ...


if not TYPE_CHECKING:
    _others = (keys for keys in ACTIVITIES.values() if not issubclass(_Keys, keys))
    _Keys = type("AllKeys", (*_others, _Keys), {})


class Species(_Keys):
    """One species of motor or crosslinker. Per-head keys take one value for both heads, or a pair [A, B]."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, data: Any) -> Any:
        data = cls._spelt(data)
        if isinstance(data, dict) and isinstance(data.get("preset"), str):
            return {**PRESETS.get(data["preset"], {}), **data}
        return data

    @model_validator(mode="after")
    def _sets_only_keys_of_its_law(self) -> Self:
        if self.preset and self.law != "energy":
            raise ValueError('the presets follow the energy law; leave out preset, or law = "range"')
        for name in self.unused_keys():
            if getattr(self, name) != Species.model_fields[name].default:
                raise ValueError(f'{name} means nothing with law = "{self.law}"')
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.law == "energy" and self.kind != "one-headed" and not self.stiffness:
            raise ValueError("the energy law needs a stiffness above 0")
        if self.law == "range" and not self.saturates and self.site_density != DEFAULT_SITE_DENSITY:
            raise ValueError("the range law uses site_density only with saturates = true")
        return self

    @model_validator(mode="after")
    def _has_the_heads_for_it(self) -> Self:
        asked = {
            "angular_stiffness": self.angular_stiffness,
            "junction_collides": self.junction_collides != "auto",
            "nucleation.angle": self.nucleation.angle != "auto",
            "nucleation.needs_mother": self.nucleation.needs_mother is True,
            "nucleation.delete_orphans": self.nucleation.delete_orphans,
        }
        for name in (name for name, is_asked in asked.items() if is_asked and self.kind not in ("two-headed", "fixed")):
            raise ValueError(f'{name} needs two filaments, which kind = "{self.kind}" never holds')
        if self.confine.mode != "inside" and not self.confine.wall:
            raise ValueError("confine needs the name of a wall")
        if self.confine.mode == "on" and self.well_mixed:
            raise ValueError("motors on a surface cannot be well_mixed; give them a diffusion")
        return self

    @model_validator(mode="after")
    def _can_start(self) -> Self:
        heads = {(bound.motor, bound.head) for bound in self.bound}
        if len(heads) < len(self.bound) or any(motor >= self.count for motor, _ in heads):
            raise ValueError("bound must list each head at most once, and only motors below count")
        holding_with_a = sum(head == "A" for _, head in heads)
        if holding_with_a and self.kind not in ("two-headed", "fixed"):
            raise ValueError(f'only head B can be bound where kind = "{self.kind}"')
        if self.kind == "fixed" and holding_with_a < self.count:
            raise ValueError('a motor of kind "fixed" cannot start unbound: give attach rather than count')
        if len(self.anchors) != (self.count if self.kind == "on-body" else 0):
            raise ValueError('kind = "on-body" needs attach, or as many anchors as count; other kinds take no anchors')
        if self.top_up and self.kind in ("fixed", "on-body"):
            raise ValueError(f'top_up adds unbound motors, which kind = "{self.kind}" does not allow')
        for attach in self.attach:
            if self.kind != "on-body" and attach.points:
                raise ValueError('attach.points needs kind = "on-body"')
            if self.kind == "on-body" and (attach.at != "random" or attach.offset):
                raise ValueError("attach.at and attach.offset are places on a filament; on a body, give attach.points")
            if self.kind == "fixed" and attach.head != "A":
                raise ValueError("a fixed motor is attached by head A")
        return self

    def unused_keys(self) -> tuple[str, ...]:
        """The keys of the other law."""
        other = "Range law" if self.law == "energy" else "Energy law"
        return tuple(name for name, field in Species.model_fields.items() if str(field.description).startswith(other))


def check_surfaces(motors: Mapping[str, Species], walls: Collection[str], objects: Collection[str]) -> None:
    """For a scenario's validator. `objects` are the types that heads may nucleate near."""
    for name, species in motors.items():
        near = species.nucleation.near
        if near in walls and near in objects:
            raise ValueError(f"motors.{name}.nucleation.near: '{near}' names both a wall and a type; rename one")
        for place, named, known in (
            ("confine.wall", species.confine.wall, list(walls)),
            ("nucleation.within", species.nucleation.within, list(walls)),
            ("nucleation.near", near, [*walls, *objects]),
        ):
            if named and named not in known:
                raise ValueError(
                    f"motors.{name}.{place} names '{named}', which is not one of: {', '.join(known) or 'none'}"
                )


def check_motors(motors: Mapping[str, Species], types: Collection[str], bodies: Collection[str] | None = None) -> None:
    """For a scenario's validator: raise ValueError if a species names what the scenario does not have.

    A model without bodies gives None.
    """

    def check(place: str, name: str, known: Collection[str]) -> None:
        if name and name not in known:
            raise ValueError(f"motors.{place} names '{name}', which is not one of: {', '.join(known) or 'none'}")

    check_spacings(motors)
    for name, species in motors.items():
        if bodies is None and species.kind == "on-body":
            raise ValueError(f'motors.{name}: motors of kind = "on-body" need the fibers model')
        for bound in (*species.binds_to[0], *species.binds_to[1]):
            check(f"{name}.binds_to", bound, types)
        for attach in species.attach:
            check(f"{name}.attach.to", attach.to, (bodies or ()) if species.kind == "on-body" else types)
        for keys in ACTIVITIES.values():
            for place, named in keys.named_types(species).items():
                check(f"{name}.{place}", named, types)
