"""Room for daughters. One starts inside its mother, with which it has no contacts, and must miss all else."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.base.spheres import is_sphere
from cyto_tools.filaments.activation import Capsules
from cyto_tools.models.rods.placing import Tables, rows_where_present
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.rods import RodsScenario

TRIES = 4
"""Lengths, from the one asked for down to `assembly.min_length`."""
ALLOWED_DEPTH = 0.09
"""The most, in diameters, by which a new daughter overlaps anything but its mother."""


def contact_capsules(scenario: RodsScenario, rods: Columns) -> Capsules:
    grows = np.array([kind.assembly.changes_length for kind in scenario.rods.values()], bool)[rods["type"]]
    is_ball = is_sphere(rods["length"], 2 * rods["radius"]) & ~grows
    length = rods["length"] * scenario.contacts.length_scale
    radius = rods["radius"] * scenario.contacts.radius_scale + is_ball * length / 2
    return rods["center"], rods["axis"], length * ~is_ball, radius


def held_chains(tables: Tables, spares: Array, comm: Communicator) -> tuple[Array, Array]:
    """Of all ranks' motors of the species that spare contacts: the ids, and the chains (n, 2) that they hold, or -1."""
    motors, rods = tables["motor"], tables["rod"]
    chosen = np.flatnonzero((spares[motors["species"]] > 0) & (motors["filament"][:, 0] >= 0))
    motors = join_rows(*comm.gather_all({name: motors[name][chosen] for name in ("id", "filament")}))
    chains = np.append(rods["chain"], -1)[rows_where_present(motors["filament"], rods["id"])]
    return motors["id"], np.max(comm.gather_all(chains), axis=0)


def with_room(
    scenario: RodsScenario, grid: SegmentGrid, tables: Tables, inserts: Columns, spares: Array, comm: Communicator
) -> Columns:
    """The insertions, with the chain of each one's `mother` or -1. Daughters are cut to fit, or left out."""
    inserts = inserts | {"mother": np.full(len(inserts["type"]), -1)}
    if not spares.any():
        return inserts
    motors, chains = held_chains(tables, spares, comm)
    inserts["mother"] = np.append(chains[:, 0], -1)[rows_where_present(inserts["motor"], motors)]
    if not len(rows := np.flatnonzero((inserts["mother"] >= 0) & (inserts["length"] > 0))):
        return inserts
    length = _fitted_lengths(scenario, grid, tables["rod"], take_rows(inserts, rows), comm)
    held_at = np.minimum(inserts["held_at"][rows] * (length / inserts["length"][rows]), length)
    inserts["minus"][rows] += (inserts["held_at"][rows] - held_at)[:, None] * inserts["direction"][rows]
    inserts["length"][rows], inserts["held_at"][rows] = length, held_at
    return take_rows(inserts, np.delete(np.arange(len(inserts["type"])), rows[length == 0]))


def _fitted_lengths(
    scenario: RodsScenario, grid: SegmentGrid, rods: Columns, inserts: Columns, comm: Communicator
) -> Array:
    """The length at which each daughter has room, or 0. Of two that are in each other's way, the first is made."""
    kinds = list(scenario.rods.values())
    type, asked = np.repeat(inserts["type"], TRIES), inserts["length"]
    least = np.array([kind.assembly.min_length if kind.assembly.changes_length else np.inf for kind in kinds])
    shortest = np.minimum(least[inserts["type"]], asked)
    length = asked[:, None] * (shortest / asked)[:, None] ** np.linspace(0, 1, TRIES)
    # Each shrinks toward the head that holds it.
    offset = inserts["held_at"][:, None] * (1 - length / asked[:, None]) + length / 2
    tries = {
        "type": type,
        "center": (inserts["minus"][:, None] + offset[..., None] * inserts["direction"][:, None]).reshape(-1, 3),
        "axis": np.repeat(inserts["direction"], TRIES, axis=0),
        "length": length.ravel(),
        "radius": np.array([kind.diameter / 2 for kind in kinds])[type],
    }
    depth = min(ALLOWED_DEPTH, 0.9 * scenario.contacts.max_overlap)
    collides = np.array([kind.collides for kind in kinds], bool)
    capsules = contact_capsules(scenario, tries)
    blocked = _are_in_walls(scenario, grid, capsules, type, depth)
    if scenario.contacts.enabled:
        grid.build(*_cores(capsules, depth))
        old, new = grid.partners(*_cores(contact_capsules(scenario, rods), depth))[:, :2].T
        blocked[new[collides[rods["type"][old]] & (rods["chain"][old] != inserts["mother"][new // TRIES])]] = True
    fits = ~(np.any(comm.gather_all(blocked), axis=0) & collides[type]).reshape(-1, TRIES)
    chosen, is_made = np.arange(len(asked)) * TRIES + fits.argmax(axis=1), fits.any(axis=1)
    if scenario.contacts.enabled and len(rivals := np.flatnonzero(is_made & collides[inserts["type"]])) > 1:
        grid.build(*_cores(contact_capsules(scenario, take_rows(tries, chosen[rivals])), depth))
        first, second = grid.pairs()[:, :2].T
        is_made[rivals[second[first != second]]] = False
    return tries["length"][chosen] * is_made


def _cores(capsules: Capsules, depth: float) -> Capsules:
    return (*capsules[:3], capsules[3] * (1 - depth))


def _are_in_walls(scenario: RodsScenario, grid: SegmentGrid, capsules: Capsules, type: Array, depth: float) -> Array:
    center, axis, length, radius = capsules
    blocked, along = np.zeros(len(type), bool), np.linspace(-0.5, 0.5, 5)
    points = (center[:, None] + (length[:, None] * along)[..., None] * axis[:, None]).reshape(-1, 3)
    for wall, sides in enumerate(np.array([scenario.wall_sides(name) for name in scenario.rods]).T):
        clearance = grid.space.clearances(wall, points)[0].reshape(len(type), -1) * sides[type, None]
        blocked |= (sides[type] != 0) & (clearance.min(axis=1) < radius * (1 - 2 * depth))
    return blocked
