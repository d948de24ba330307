"""VTK's XML poly data (.vtp) and ParaView's index of a time series (.pvd)."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows
from cyto_tools.base.snapshot import Bodies, Filaments, Motors, Snapshot
from cyto_tools.scenario.space import Box
from cyto_tools.space.state import tilt_in
from cyto_tools.space.vectors import unit

TYPES = {"i4": "Int32", "i8": "Int64", "f4": "Float32", "f8": "Float64"}


class CellKind(IntEnum):
    FILAMENT = 0
    MOTOR = 1
    SOLID = 2
    SPHERE = 3


class VtkCells(NamedTuple):
    """Each cell has its own run of points."""

    points: Columns
    cells: Columns


def write_vtp(stream: BinaryIO, snapshot: Snapshot, box: Box) -> None:
    """Filaments and stretched motors are lines. Balls, bodies' points and other motors are vertices."""
    filaments, motors = snapshot.filaments, snapshot.motors
    parts = [_filaments(filaments)]
    if motors is not None:
        parts.append(_motors(motors, 0.5 * float(np.median(filaments.radius)) if len(filaments.id) else 0.0))
    if snapshot.bodies is not None:
        parts.append(_bodies(snapshot.bodies))
    points, cells = join_rows(*(part.points for part in parts)), join_rows(*(part.cells for part in parts))
    position, counts = points.pop("position"), cells.pop("count")
    first = np.cumsum(counts) - counts
    # A line of no length would trouble the Tube filter.
    is_line = (position[first] != position[first + counts - 1]).any(axis=1) | (counts > 2)
    order = np.argsort(is_line, kind="stable")  # VTK numbers vertices before lines

    stream.write(b'<?xml version="1.0"?>\n')
    stream.write(
        b'<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n<PolyData>\n'
    )
    names = {"type_names": filaments.type_names, "species_names": () if motors is None else motors.species_names}
    values = {"TimeValue": np.array([snapshot.time], float), "box": np.array([box.low, box.high], float)}
    if (tilt := tilt_in(snapshot.values)) or box.is_sheared:
        values["box_tilt"] = np.array([tilt])
    _write_group(stream, "FieldData", values | {name: texts for name, texts in names.items() if texts})
    sizes = f'NumberOfPoints="{len(position)}" NumberOfVerts="{np.sum(~is_line)}" NumberOfLines="{np.sum(is_line)}"'
    stream.write(f"<Piece {sizes}>\n".encode())
    _write_group(stream, "PointData", points, ' Scalars="radius"')
    _write_group(stream, "CellData", {name: column[order] for name, column in cells.items()})
    _write_group(stream, "Points", {"position": position})
    _write_group(stream, "Verts", {"connectivity": first[~is_line], "offsets": 1 + np.arange(np.sum(~is_line))})
    on_line = np.flatnonzero(np.repeat(is_line, counts))
    _write_group(stream, "Lines", {"connectivity": on_line, "offsets": np.cumsum(counts[is_line])})
    stream.write(b"</Piece>\n</PolyData>\n</VTKFile>\n")


def write_pvd(stream: BinaryIO, frames: Iterable[tuple[float, str]]) -> None:
    """Each frame is a time, and a file's name relative to this one."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1", byte_order="LittleEndian")
    collection = ElementTree.SubElement(root, "Collection")
    for time, name in frames:
        ElementTree.SubElement(collection, "DataSet", timestep=f"{time:.15g}", part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(stream, encoding="utf-8", xml_declaration=True)


def _filaments(filaments: Filaments) -> VtkCells:
    counts, first = np.diff(filaments.first_point), filaments.first_point
    place = np.arange(len(filaments.points)) - np.repeat(first[:-1], counts)
    points = _points(
        filaments.points,
        np.repeat(filaments.radius, counts),
        polarity=place / np.repeat(counts - 1, counts),
        tension=np.nan if filaments.tension is None else filaments.tension,
    )
    span = filaments.points[first[1:] - 1] - filaments.points[first[:-1]]
    return VtkCells(points, _cells(counts, CellKind.FILAMENT, filaments.id, filaments.type, span))


def _motors(motors: Motors, radius: float) -> VtkCells:
    heads, count = motors.head_position, len(motors.id)
    points = _points(heads.reshape(-1, 3), radius, tension=np.repeat(-motors.force, 2))
    return VtkCells(
        points, _cells(np.full(count, 2), CellKind.MOTOR, motors.id, motors.species, heads[:, 1] - heads[:, 0])
    )


def _bodies(bodies: Bodies) -> VtkCells:
    owner = np.repeat(np.arange(len(bodies.id)), np.diff(bodies.first_point))
    kind = np.where(bodies.is_sphere[owner], CellKind.SPHERE, CellKind.SOLID)
    cells = _cells(np.ones_like(owner), kind, bodies.id[owner], -1, np.zeros((len(owner), 3)))
    return VtkCells(_points(bodies.points, bodies.point_radius), cells)


def _points(
    position: Array, radius: Array | float, polarity: Array | float = np.nan, tension: Array | float = np.nan
) -> Columns:
    values = {"radius": radius, "polarity": polarity, "tension": tension}
    return {"position": position.astype("f8")} | {
        name: np.full(len(position), value, "f4") for name, value in values.items()
    }


def _cells(counts: Array, kind: Array | int, ids: Array, types: Array | int, span: Array) -> Columns:
    return {
        "count": counts.astype("i8"),
        "kind": np.full(len(counts), kind, "i4"),
        "id": ids.astype("i4"),
        "type": np.full(len(counts), types, "i4"),
        "direction": unit(span).astype("f4"),
    }


def _write_group(stream: BinaryIO, tag: str, arrays: Mapping[str, Array | Sequence[str]], attributes: str = "") -> None:
    """Users' names travel as encoded data, never as markup."""
    stream.write(f"<{tag}{attributes}>\n".encode())
    for name, values in arrays.items():
        if isinstance(values, np.ndarray):
            element, data = "DataArray", values.astype(values.dtype.newbyteorder("<")).tobytes()
            description = (
                f'type="{TYPES[values.dtype.str[1:]]}" NumberOfComponents="{np.prod(values.shape[1:], dtype=int)}"'
            )
        else:
            element, data = "Array", b"".join(text.replace("\0", " ").encode() + b"\0" for text in values)
            description = 'type="String"'
        stream.write(f'<{element} {description} Name="{name}" NumberOfTuples="{len(values)}" format="binary">'.encode())
        stream.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
        stream.write(f"</{element}>\n".encode())
    stream.write(f"</{tag}>\n".encode())
