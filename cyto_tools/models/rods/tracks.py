"""Rods as motors see them: each is a filament of one segment."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.spheres import is_sphere
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.models.rods.placing import rows_where_present
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.rods import RodsScenario


def joined_ids(scenario: RodsScenario, rod_ids: Array, links: Columns) -> Array:
    """The `joined` column that goes with these links."""
    is_joint = np.array([link.kind == "joint" for link in scenario.links.values()], bool)
    pairs = links["rod"][is_joint[links["type"]]]
    rows = rows_of_ids(pairs, rod_ids)
    joined = np.full((len(rod_ids), 2), -1, np.int32)
    joined[rows[:, 0], 1], joined[rows[:, 1], 0] = pairs[:, 1], pairs[:, 0]
    return joined


def tracks_of(scenario: RodsScenario, rods: Columns, grid: SegmentGrid | None = None) -> Tracks:
    previous = following = None
    if (rods["joined"] >= 0).any():
        previous, following = np.ascontiguousarray(rows_where_present(rods["joined"], rods["id"]).T)
    shared = {name: rods[name] for name in ("center", "axis", "id", "type", "origin", "length", "radius", "end_state")}
    shared["min_length"] = np.array([kind.assembly.min_length for kind in scenario.rods.values()], float)
    # Motors know spheres by their length alone, which would count a rod that has only shrunk.
    static = [kind for name, kind in scenario.rods.items() if not scenario.changes_length(name)]
    spheres = len(static) == len(scenario.rods) or any(is_sphere(kind.piece_length, kind.diameter) for kind in static)
    return Tracks(**shared, grid=grid, next=following, previous=previous, spheres=spheres)
