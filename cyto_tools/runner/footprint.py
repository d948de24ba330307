"""The memory that a simulation needs, and the refusal of what will not fit. Estimates err on the low side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from cyto_tools import models
from cyto_tools.base import machine
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Frame
from cyto_tools.scenario.base import Scenario

if TYPE_CHECKING:
    from cyto_tools.scenario.fibers import FibersScenario
    from cyto_tools.scenario.motors import Species
    from cyto_tools.scenario.rods import RodsScenario, RodType

_ROD_BYTES, _POINT_BYTES, _CONTACT_BYTES, _OBJECT_BYTES = 1000, 500, 200, 200
"""A little under what runs were measured to take per rod, point of a fiber, pair of near rods, and motor."""
_WORKING_COPIES = 3
"""A model needs at least this many times the bytes of its frame."""


def check_scenario_fits(scenario: Scenario, source: str) -> None:
    """Refuse, before anything is allocated, a scenario that this machine cannot hold."""
    if scenario.model == "rods":
        _check_fits(_bytes_of_rods(cast("RodsScenario", scenario)), source, "lower the counts")
    elif scenario.model == "fibers":
        remedy = "lower the counts, or raise the segmentation"
        _check_fits(_bytes_of_fibers(cast("FibersScenario", scenario)), source, remedy)


def check_frame_fits(scenario: Scenario, frame: Frame, ranks: int, source: str) -> None:
    stored = sum(
        len(frame.tables.get(table, ())) * np.dtype(variable.dtype).itemsize * math.prod(variable.shape)
        for table, columns in models.layout(scenario).tables.items()
        for variable in columns.values()
    )
    _check_fits(_WORKING_COPIES * stored / ranks, source, "use more nodes, or a larger machine")


def _bytes_of_rods(scenario: RodsScenario) -> float:
    rods = sum(
        kind.count * kind.segments + sum(b.count for b in kind.batches.values()) for kind in scenario.rods.values()
    )
    motors = _motors(scenario.motors, {name: kind.count for name, kind in scenario.rods.items()}, {})
    pairs = sum(near_pairs(scenario, kind) for kind in scenario.rods.values())
    return rods * _ROD_BYTES + pairs * _CONTACT_BYTES + motors * _OBJECT_BYTES


def near_pairs(scenario: RodsScenario, kind: RodType) -> float:
    """How many pairs of one type lie within `contacts.buffer`, by Onsager's excluded volume.

    Only rods spread over a whole three-dimensional box count, since the density of others is not known.
    """
    box, contacts = scenario.box, scenario.contacts
    if box.planar or kind.place.region != "anywhere" or not (contacts.enabled and kind.collides and kind.mobile):
        return 0.0
    length, width = kind.length * contacts.length_scale, kind.diameter * contacts.radius_scale
    reach = width * (1 + contacts.buffer)
    crossing = math.pi / 2 * length * length * reach if kind.place.orientation == "isotropic" else 0.0
    excluded = crossing + math.pi * reach * reach * (2 * length + 4 / 3 * reach)
    # More rods than the box can take are refused for that reason, not for their contacts.
    filled = kind.count * math.pi * width * width * (length / 4 + width / 6)
    volume = math.prod(high - low for low, high in zip(box.low, box.high, strict=True))
    return kind.count * kind.count / 2 * min(1.0, excluded / volume) if filled < volume else 0.0


def _bytes_of_fibers(scenario: FibersScenario) -> float:
    """Without contacts, growth and nucleation."""
    made = [(name, one.count, one) for name, kind in scenario.fibers.items() for one in (kind, *kind.batches.values())]
    asters = [(kind.aster, kind.count * kind.aster.count) for kind in scenario.bodies.values()]
    groups = [*made, *((aster.fibers, count, aster) for aster, count in asters if count and not aster.start_empty)]
    fibers, points = dict.fromkeys(scenario.fibers, 0), 0.0
    for name, count, initial in groups:
        fibers[name] += count
        length = min(getattr(initial, "lengths", ()) or [0.0 if getattr(initial, "shapes", ()) else initial.length])
        points += count and count * max(2, 1 + length / scenario.fibers[name].segmentation)
    others = sum(
        kind.count * (1 + 2 * kind.aster.count + sum(one.count for one in kind.points))
        for kind in scenario.bodies.values()
    )
    others += sum(links.count for links in scenario.links.values())
    others += _motors(scenario.motors, fibers, {name: kind.count for name, kind in scenario.bodies.items()})
    return points * _POINT_BYTES + others * _OBJECT_BYTES


def _motors(species: Mapping[str, Species], filaments: Mapping[str, int], bodies: Mapping[str, int]) -> int:
    """Given how many filaments and bodies there are of each type."""
    total = 0
    for one in species.values():
        holders = bodies if one.kind == "on-body" else filaments
        attached = sum(a.count * (holders.get(a.to, 0) if a.to else sum(holders.values())) for a in one.attach)
        total += max(one.top_up, one.count + attached)
    return total


def _check_fits(needed: float, source: str, remedy: str) -> None:
    if needed > (limit := machine.memory_limit()):
        amount = f"{needed / 1e9:,.1f}" if needed < 1e18 else f"{needed / 1e9:.1e}"
        raise InputError(
            f"{source}: needs about {amount} GB of memory, but {limit / 1e9:,.1f} GB are available; {remedy}"
        )
