"""The box and the walls as state: a simulation's one Space, and what frames keep of it."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cyto_tools.base.frame import XYZ, Array, Frame, Lookup, MemoryTable, State, Variable, with_defaults
from cyto_tools.base.records import records
from cyto_tools.base.rules import finite
from cyto_tools.pyx.geometry.facets import FacetedSpace
from cyto_tools.pyx.geometry.space import BOX, SHAPES, WALL, Space
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.facets import facets_of


def _tilts(tilt: Array, scenario: Any, lookup: Lookup | None) -> str | None:
    if np.any(tilt) and not all(scenario.box.periodic[:2]):
        return "is not zero, but the box is not periodic along x and y"
    return finite(tilt, scenario, lookup)


SPACE_VALUES = {
    "box_tilt": Variable("f8", "um", "shift along x of the box's image one period up in y", default=0, rule=_tilts),
    "shear_strain": Variable("f8", "1", "shear strain since the start", default=0, rule=finite),
    "shear_phase": Variable("f8", "rad", "phase of the oscillating strain", default=0, rule=finite),
}
SPACE_TABLES = {
    "wall": {
        "key": Variable("i8", "1", "CRC-32 of the wall's name", default=0),
        "displacement": Variable(
            "f8", "um", "of the wall from where the scenario puts it", (XYZ,), default=0, rule=finite
        ),
        "force": Variable("f8", "pN", "mean force on the wall", (XYZ,), default=0),
        "normal_force": Variable("f8", "pN", "mean force along its normal, from the allowed side", default=0),
    }
}


def make_space(box: Box, walls: Iterable[Wall] = (), sides: Array | None = None) -> Space:
    """Upright, with the walls where their keys put them. `sides` is as Space takes it."""
    walls = list(walls)
    if not any(wall.is_faceted for wall in walls):
        return Space(records(BOX, [box]), wall_records(walls), sides)
    space = FacetedSpace(records(BOX, [box]), wall_records(walls), sides)
    for index, wall in enumerate(walls):
        if wall.is_faceted:
            space.set_facets(index, *facets_of(wall).tree, wall.shape == "polygon")
    return space


def wall_records(walls: Iterable[Wall]) -> Array:
    return records(WALL, (dict(wall) | _shape_fields(wall) | {"side": wall.side == "inside"} for wall in walls))


def _shape_fields(wall: Wall) -> dict[str, Any]:
    """A wall of triangles has the record of a box at its middle, until a FacetedSpace is given the triangles."""
    if wall.is_faceted:
        return {"shape": SHAPES["box"], "center": wall.center + facets_of(wall).middle}
    return {"shape": SHAPES[wall.shape]}


def open_space(box: Box, walls: Mapping[str, Wall], frame: Frame, sides: Array | None = None) -> Space:
    space = make_space(box, walls.values(), sides)
    space.tilt, space.displacement[:] = tilt_in(frame.values), _displacements(walls, frame)
    return space


def with_space(state: State, space: Space, walls: Mapping[str, Wall]) -> State:
    table = MemoryTable(
        {"key": np.array([_key(name) for name in walls], "i8"), "displacement": space.displacement.copy()}
    )
    return State({**state.values, "box_tilt": np.array(space.tilt)}, {**state.tables, "wall": table})


def tilt_in(values: Mapping[str, Array]) -> float:
    return float(values.get("box_tilt", 0))


def walls_in(frame: Frame, walls: Mapping[str, Wall]) -> dict[str, Wall]:
    """The walls, moved to where they are in that frame."""
    return {
        name: wall.model_copy(update={"center": tuple((wall.center + shift).tolist())})
        for (name, wall), shift in zip(walls.items(), _displacements(walls, frame), strict=True)
    }


def wall_forces_in(frame: Frame, walls: Mapping[str, Wall]) -> Array:
    """Per wall, the mean force and normal force (walls, 4); zero for a wall that the frame does not have."""
    if "wall" not in frame.tables:
        return np.zeros((len(walls), 4))
    table = with_defaults(SPACE_TABLES["wall"], frame.tables["wall"].read(), len(frame.tables["wall"]))
    stored = dict(zip(table["key"], np.column_stack([table["force"], table["normal_force"]]), strict=True))
    return np.reshape([stored.get(_key(name), np.zeros(4)) for name in walls], (-1, 4))


def _displacements(walls: Mapping[str, Wall], frame: Frame) -> Array:
    """By name, since a scenario may gain or lose walls between frames."""
    table = frame.tables["wall"].read() if "wall" in frame.tables else {"key": np.empty(0), "displacement": np.empty(0)}
    stored = dict(zip(table["key"], table["displacement"], strict=True))
    return np.reshape([stored.get(_key(name), np.zeros(3)) for name in walls], (-1, 3))


def _key(name: str) -> int:
    return zlib.crc32(name.encode())
