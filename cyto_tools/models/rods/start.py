"""The first frame of the rods model, from a scenario alone or with rods and motors that an importer gives."""

from __future__ import annotations

import dataclasses
import math
from itertools import compress

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, MemoryTable, join_rows, take_rows, zero_columns, zero_values
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.heads.layout import anchored_species, ids_of_rows, rows_of_ids
from cyto_tools.filaments.heads.start import first_motors, topped_up
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.filaments.making import Tally
from cyto_tools.filaments.topology import new_ids
from cyto_tools.models.rods.anchors import first_traps, with_missing_links
from cyto_tools.models.rods.layout import LINK, ROD, SLOT, TABLES, VALUES
from cyto_tools.models.rods.making import make_missing
from cyto_tools.models.rods.relax import relax
from cyto_tools.models.rods.tracks import joined_ids, tracks_of
from cyto_tools.parallel.communicator import SingleProcess
from cyto_tools.pyx.heads.motors import place_heads
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.room import Room
from cyto_tools.space.state import make_space, walls_in

DENSEST_RODS = math.pi / math.sqrt(12)
"""Share of space that parallel cylinders fill at most, as do discs in a plane."""
DENSEST_SPHERES = math.pi / math.sqrt(18)
MOST_PILED = 3.0
"""Where rods are free to spread, how many times over they may fill the place where they start."""
SMALL_PILE = 200
"""So few are quickly pushed apart, even from one spot."""


def initial_frame(scenario: RodsScenario) -> Frame:
    return frame_with(scenario, zero_columns(ROD, 0), zero_columns(LINK, 0))


def frame_with(scenario: RodsScenario, rods: Columns, links: Columns, motors: Columns | None = None) -> Frame:
    """The given tables, in order of id, and after them whatever the scenario's own counts ask for.

    Given motors keep their places on the rods while overlaps are relaxed.
    """
    states = np.array([first_states(kind.assembly) for kind in scenario.rods.values()], np.int8).reshape(-1, 2)
    rods, tally = rods | {"joined": joined_ids(scenario, rods["id"], links), "end_state": states[rods["type"]]}, Tally()
    made_rods, made_links = make_missing(scenario, tally, _next_id(rods))
    rods, links = join_rows(rods, made_rods), join_rows(links, made_links)
    links["id"][:] = np.arange(len(links["id"]))
    _check_fit(scenario, rods, links)

    values = zero_values(VALUES) | {"next_rod_id": np.array(_next_id(rods), VALUES["next_rod_id"].dtype)}
    tables = {name: zero_columns(variables, 0) for name, variables in TABLES.items()}
    tables |= {"rod": rods, "link": links, "batch": tally.columns()}
    frame = Frame(0, 0.0, values, {name: MemoryTable(columns) for name, columns in tables.items()})
    if len(rods["id"]):
        frame = relax(scenario, frame)
    rods = frame.tables["rod"].read()
    tables = with_missing_links(scenario, tables | {"rod": rods}, tally, SingleProcess())
    tables |= {"trap": first_traps(scenario, rods, links), "batch": tally.columns()}
    frame = dataclasses.replace(frame, tables={name: MemoryTable(columns) for name, columns in tables.items()})
    return _with_motors(frame, _motors(scenario, tracks_of(scenario, rods), motors))


def with_topped_up_motors(scenario: RodsScenario, frame: Frame) -> Frame:
    if not any(species.top_up for species in scenario.motors.values()):
        return frame
    motors = frame.tables["motor"].read()
    del motors["slot"]
    more = topped_up(scenario.motors, motors, scenario.box, walls_in(frame, scenario.walls), scenario.seed)
    return frame if more is motors else _with_motors(frame, more)


def _with_motors(frame: Frame, motors: Columns) -> Frame:
    """They have no owners yet, so neither has anything else."""
    table = MemoryTable(motors | zero_columns(SLOT, len(motors["id"])))
    values = {**frame.values, "ranks": np.array(0, VALUES["ranks"].dtype)}
    return dataclasses.replace(frame, values=values, tables={**frame.tables, "motor": table})


def _next_id(rods: Columns) -> int:
    return int(rods["id"].max(initial=-1)) + 1


def _motors(scenario: RodsScenario, tracks: Tracks, given: Columns | None) -> Columns:
    made = first_motors(scenario.motors, tracks, list(scenario.rods), scenario.box, scenario.walls, scenario.seed)
    if given is None:
        return made
    given = given | {"filament": rows_of_ids(given["filament"], tracks.id), "position": given["position"].copy()}
    place_heads(given, tracks, make_space(scenario.box), anchored_species(scenario.motors))
    given["filament"] = ids_of_rows(given["filament"], tracks.id)
    made["id"][:] = new_ids(int(given["id"].max(initial=-1)) + 1, len(made["id"]), "motors")
    return join_rows(given, made)


def _check_fit(scenario: RodsScenario, rods: Columns, links: Columns) -> None:
    """Refuse more mobile rods than any packing could hold apart, within each set of walls that holds some type."""
    crowds = np.array([kind.mobile and kind.collides for kind in scenario.rods.values()], bool)
    held_by = [tuple(compress(scenario.walls_of(name).values(), scenario.wall_sides(name))) for name in scenario.rods]
    for walls in dict.fromkeys(held_by):
        within = crowds & [set(walls) <= set(others) for others in held_by]
        _check_room(scenario, take_rows(rods, within[rods["type"]]), links, Room(scenario.box, walls))


def _check_room(scenario: RodsScenario, rods: Columns, links: Columns, walled: Room) -> None:
    if not scenario.contacts.enabled or not len(rods["id"]):
        return
    planar = scenario.box.planar
    radius, length = rods["radius"] * scenario.contacts.radius_scale, rods["length"] * scenario.contacts.length_scale
    capped = (length == 0) | ~np.isin(rods["id"], links["rod"][:, 1])  # the caps at a joint lie inside its rods
    section, caps = (2 * radius, np.pi * radius**2) if planar else (np.pi * radius**2, 4 / 3 * np.pi * radius**3)
    filled = float(np.sum(section * length + caps * capped))

    room, most = walled.size(), 1.0
    if math.isinf(room):
        if len(radius) <= SMALL_PILE:
            return
        room, most = _extent(rods, planar), MOST_PILED
    elif np.ptp(radius) == 0 and not length.any():
        most = DENSEST_RODS if planar else DENSEST_SPHERES
    elif np.ptp(radius) == 0 and not planar:
        most = DENSEST_RODS
    if filled > most * room:
        unit = "um^2" if planar else "um^3"
        raise InputError(
            f"more rods than fit: {len(radius)} rods take up {filled:.3g} {unit}, in a space of {room:.3g} {unit} that"
            f" can take {most * room:.3g} at most; use fewer or thinner rods, or a larger space"
        )


def _extent(rods: Columns, planar: bool) -> float:
    """The size of the box around the rods."""
    reach: Array = np.abs(rods["axis"]) * rods["length"][:, None] / 2 + rods["radius"][:, None]
    edges = (rods["center"] + reach).max(axis=0) - (rods["center"] - reach).min(axis=0)
    return float(np.prod(edges[: 2 if planar else 3]))
