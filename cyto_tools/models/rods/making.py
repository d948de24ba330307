"""Make straight rods and chains: those that a scenario counts, and those that events insert."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, join_rows, zero_columns
from cyto_tools.base.spheres import is_sphere
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.making import Tally, draw_lengths, named_batches
from cyto_tools.filaments.topology import new_ids
from cyto_tools.models.rods.layout import LINK, ROD
from cyto_tools.scenario.activities.lattice import uses_lattice
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.rods import RodBatch, RodsScenario
from cyto_tools.space.bending import bent_along_walls, loosened
from cyto_tools.space.placement import generator, place
from cyto_tools.space.vectors import unit


def make_missing(scenario: RodsScenario, tally: Tally, first_id: int) -> tuple[Columns, Columns]:
    """The rods, by type and batch, that the tally lacks, and the links between them, which have no ids yet."""
    parts = [(zero_columns(ROD, 0), zero_columns(LINK, 0))]
    for name, kind in scenario.rods.items():
        for source, batch in named_batches(f"rods.{name}", kind, kind.batches):
            if first_id:  # rods without any tally would look like those of an older file
                tally.add(source, 0)
            if new := tally.missing(source, batch.count):
                parts.append(_make_batch(scenario, name, batch, source, new, first_id))
                first_id += len(parts[-1][0]["id"])
    rods, links = zip(*parts, strict=True)
    return join_rows(*rods), join_rows(*links)


def stored_tally(scenario: RodsScenario, frame: Frame) -> Tally:
    """A file from before rods were tallied has made each type's first count, and only shrinking can have lost any."""
    if len(frame.tables.get("batch", ())):
        return Tally(frame.tables["batch"].read())
    tally, rods = Tally(), frame.tables["rod"].read()
    for index, (name, kind) in enumerate(scenario.rods.items()):
        may_have_lost = kind.assembly.changes_length and frame.step > 0
        present = len(np.unique(rods["chain"][rods["type"] == index]))
        tally.add(f"rods.{name}", kind.count if may_have_lost else min(kind.count, present))
    return tally


def _make_batch(
    scenario: RodsScenario, name: str, batch: RodBatch, source: str, new: range, first_id: int
) -> tuple[Columns, Columns]:
    kind = scenario.rods[name]
    if first_id + len(new) * kind.segments >= 2**31:
        raise InputError(f"{source}: {len(new)} filaments of {kind.segments} rods are more than the limit of 2^31 rods")
    random = generator(scenario.seed, f"{source}.length" + (f" {new.start}" if new.start else ""))
    if batch is kind and not (kind.lengths or kind.length_spread or kind.exponential_length):
        count = np.full(len(new), kind.segments)
        length = draw_lengths(kind, 0.0, new, random, source, kind.segments)
    else:
        count, length = divided(scenario, name, draw_lengths(batch, kind.assembly.min_length, new, random, source))
    try:
        fits, (center, axis) = True, _place(scenario, name, batch.place, source, count, length, new.start)
    except InputError:
        if count.max() == 1:
            raise
        fits, (center, axis) = False, _place(scenario, name, loosened(batch.place), source, count, length, new.start)
    type, states = list(scenario.rods).index(name), first_states(kind.assembly, batch.minus_end, batch.plus_end)
    filaments = {"type": np.full(len(new), type), "count": count, "length": length, "center": center, "axis": axis}
    rods, links = straight_chains(scenario, filaments | {"end_state": np.tile(states, (len(new), 1))}, first_id)
    if not fits:
        _bend(scenario, name, rods, count, batch.place, f"{source}.place")
    return rods, links


def _bend(scenario: RodsScenario, name: str, rods: Columns, count: Array, placement: Placement, key: str) -> None:
    """Lay straight chains along the walls, as polylines through their links."""
    half = 0.5 * (rods["length"] + space_between_ends(scenario, name))[:, None] * rods["axis"]
    minus = np.arange(len(half)) + np.repeat(np.arange(len(count)), count)
    points = np.empty((len(half) + len(count), 3))
    points[minus], points[minus + 1] = rods["center"] - half, rods["center"] + half
    radius, walls = scenario.rods[name].diameter / 2, scenario.walls_of(name)
    points = bent_along_walls(points, count + 1, radius, placement, scenario.box, walls, scenario.seed, key)
    rods["center"][:], rods["axis"][:] = (
        (points[minus] + points[minus + 1]) / 2,
        unit(points[minus + 1] - points[minus]),
    )


def divided(scenario: RodsScenario, name: str, length: Array) -> tuple[Array, Array]:
    """How many rods filaments of these lengths have, and how long each rod is. Beads take up a pitch each."""
    kind = scenario.rods[name]
    if not kind.link:
        return np.ones(len(length), int), length
    if kind.length == 0:
        count = np.where(length > 0, np.rint(length / space_between_ends(scenario, name)), kind.segments)
    else:
        count = np.minimum(np.rint(length / kind.piece_length), length // kind.diameter)
    count = np.clip(count, 1, 2**31).astype(int)
    return count, length / count * (kind.length > 0)


def place_minus_ends(
    scenario: RodsScenario, name: str, placement: Placement, source: str, length: Array, first: int
) -> tuple[Array, Array]:
    count, length = divided(scenario, name, length)
    center, axis = _place(scenario, name, placement, source, count, length, first)
    return center - 0.5 * ((count - 1) * space_between_ends(scenario, name) + count * length)[:, None] * axis, axis


def _place(
    scenario: RodsScenario, name: str, placement: Placement, source: str, count: Array, length: Array, first: int
) -> tuple[Array, Array]:
    diameter = scenario.rods[name].diameter
    ball = np.where(is_sphere(length, diameter), length / 2, 0)
    span = (count - 1) * (length + space_between_ends(scenario, name)) + length - 2 * ball
    box, walls, key = scenario.box, scenario.walls_of(name), f"{source}.place"
    refusals = []
    # A gap may be just as wide as the rods, and a region may lie on a wall. Relaxing then makes room for their width.
    for share in (1, 0.99 if placement.region == "anywhere" else 0):
        try:
            return place(
                placement, box, walls, len(count), scenario.seed, key, span, share * (diameter / 2 + ball), first
            )
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def space_between_ends(scenario: RodsScenario, name: str) -> float:
    """From the end of one rod's axis to the start of the next one's, in a relaxed chain."""
    kind = scenario.rods[name]
    link = scenario.links.get(kind.link)
    return kind.diameter + link.gap if link and (link.kind == "spring" or kind.length == 0) else 0.0


def straight_chains(scenario: RodsScenario, filaments: Columns, first_id: int) -> tuple[Columns, Columns]:
    """Rods and links, given each filament's type, count of rods, their length, and its center, axis and end_state."""
    count, kinds = filaments["count"], scenario.rods.values()
    ids = new_ids(first_id, int(count.sum()), "rods")
    filament = np.repeat(np.arange(len(count)), count)
    segment = np.arange(len(ids)) - (np.cumsum(count) - count)[filament]
    rods = zero_columns(ROD, len(ids))
    for name in ("type", "length", "center", "axis", "end_state"):
        rods[name][:] = filaments[name][filament]
    rods["id"][:], rods["chain"][:], rods["joined"][:] = ids, ids - segment, -1
    rods["radius"][:] = np.array([kind.diameter / 2 for kind in kinds])[rods["type"]]
    if uses_lattice(scenario.motors):  # so that the sites run on across joints, as rods are split and merged
        rods["origin"][:] = segment * rods["length"]
    pitch = rods["length"] + np.array([space_between_ends(scenario, name) for name in scenario.rods])[rods["type"]]
    rods["center"] += ((segment - (count[filament] - 1) / 2) * pitch)[:, None] * rods["axis"]

    second = np.flatnonzero(segment)
    links = zero_columns(LINK, len(second))
    link_types = np.array([list(scenario.links).index(kind.link) if kind.link else -1 for kind in kinds])
    links["type"][:], links["rod"][:] = link_types[rods["type"][second]], ids[second, None] + (-1, 0)
    second = second[np.array([link.kind == "joint" for link in scenario.links.values()], bool)[links["type"]]]
    rods["joined"][second, 0], rods["joined"][second - 1, 1] = ids[second - 1], ids[second]
    return rods, links
