"""Polygons and triangle meshes as users give them: reading their files, and refusing what encloses nothing."""

from __future__ import annotations

import io
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.text import as_number, quote, read_bytes, read_text
from cyto_tools.base.text_table import parse_table

MOST_POINTS = 5_000
MOST_TRIANGLES = 100_000
MESH_FORMATS = ("stl", "obj", "ply", "off")

Rows = tuple[tuple[Any, ...], ...]


def read_surface(shape: str, path: str) -> dict[str, Rows]:
    """The keys that stand for a file."""
    try:
        keys = _read_polygon(path) if shape == "polygon" else _read_mesh(path)
    except InputError as error:
        raise ValueError(str(error)) from None
    rows = {name: tuple(map(tuple, values.tolist())) for name, values in keys.items()}
    try:
        polygon_corners(rows["points"]) if shape == "polygon" else mesh_triangles(rows["vertices"], rows["faces"])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return rows


def _read_polygon(path: str) -> dict[str, Array]:
    text = read_text(path)
    table = parse_table(text, path)
    points = table.values
    for number, line in enumerate(text.split("\n")[: table.lines[0] - 1], 1):
        cells = re.split(r"\s*[,;|\s]\s*", line.strip())
        if len(cells) == 2 and cells[0] != "#" and as_number(cells[1]) in (0, 1):  # would pass for a numbered header
            raise InputError(f"{path}:{number}: {quote(line)} is neither a point nor a header")
    if points.shape[1] != 2:
        raise InputError(f"{path}: has {points.shape[1]} columns, where a polygon has two: x and y")
    is_swapped = [name[:1].lower() for name in table.header] == ["y", "x"]
    return {"points": points[:, ::-1] if is_swapped else points}


def _read_mesh(path: str) -> dict[str, Array]:
    kind = Path(path).suffix[1:].lower()
    if kind not in MESH_FORMATS:
        raise InputError(f"{path}: a mesh's file name must end in one of .{', .'.join(MESH_FORMATS)}")
    try:
        import trimesh
    except ImportError:
        raise InputError(f"{path}: reading a mesh needs trimesh: pip install 'cyto-tools[mesh]'") from None
    content = read_bytes(path)
    if kind in ("obj", "off"):
        content = read_text(path).encode()
    try:
        mesh: Any = trimesh.load(io.BytesIO(content), file_type=kind, force="mesh", process=False, skip_materials=True)
        vertices, faces = np.array(mesh.vertices, float), np.array(mesh.faces, int).reshape(-1, 3)
        corners = vertices[faces].reshape(-1, 3)
    except Exception as error:  # its readers raise whatever a damaged file runs into
        raise InputError(f"{path}: cannot be read as {kind.upper()}: {error}") from None
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)  # STL repeats a vertex for each of its faces
    return {"vertices": vertices, "faces": faces.reshape(-1, 3)}


@lru_cache(8)
def polygon_corners(points: Rows) -> Array:
    """Anticlockwise, without a point that repeats the one before it."""
    if len(points) > MOST_POINTS:
        raise ValueError(f"the polygon has {len(points)} points, and the limit is {MOST_POINTS}")
    start = np.reshape(points, (-1, 2)) @ np.array([1, 1j])
    start = start[start != np.roll(start, -1)]
    if len(start) < 3:
        raise ValueError("a polygon needs three or more different points")
    edge = np.roll(start, -1) - start
    turn = np.roll(edge, 1).conj() * edge
    if (back := (turn.real < 0) & (np.abs(turn.imag) <= 1e-12 * np.abs(turn))).any():
        raise ValueError(f"the polygon doubles back on itself at {_place(start[back][:1].view(float))}")
    for first, second in _crossings(start, edge):
        one, other = (_place(start[[index]].view(float)) for index in (first, second))
        raise ValueError(f"the polygon crosses or touches itself, in the sides that start at {one} and {other}")
    corners = np.column_stack([start.real, start.imag])
    return corners if (start.conj() * edge).imag.sum() > 0 else corners[::-1]


def _crossings(start: Array, edge: Array) -> Array:
    """Pairs of sides that meet and are not neighbours."""
    from scipy.spatial import KDTree

    middle = (start + edge / 2).view(float).reshape(-1, 2)
    pairs = KDTree(middle).query_pairs(1.001 * np.abs(edge).max(), output_type="ndarray")
    pairs = pairs[~np.isin(pairs[:, 1] - pairs[:, 0], (1, len(start) - 1))]
    for one, other in ((0, 1), (1, 0)):
        own, far = pairs[:, one], pairs[:, other]
        # In these coordinates one side runs from 0 to 1.
        a, b = ((start[far] + share * edge[far] - start[own]) / edge[own] for share in (0, 1))
        straddles = (np.minimum(a.imag, b.imag) <= 1e-12) & (np.maximum(a.imag, b.imag) >= -1e-12)
        pairs = pairs[straddles & (np.maximum(a.real, b.real) >= 0) & (np.minimum(a.real, b.real) <= 1)]
    return pairs[:1]


@lru_cache(8)
def mesh_triangles(vertices: Rows, faces: Rows) -> tuple[Array, Array]:
    """Vertices, and faces that run anticlockwise seen from outside."""
    if not 4 <= len(faces) <= MOST_TRIANGLES:
        raise ValueError(f"the mesh has {len(faces)} faces; it needs at least 4, and the limit is {MOST_TRIANGLES}")
    points = np.reshape(vertices, (-1, 3)).astype(float)
    triangles: Array = np.array(faces)
    if triangles.max() >= len(points):
        raise ValueError(f"a face names vertex {triangles.max()}, but there are {len(points)}, counted from 0")
    if not np.isfinite(points).all():
        raise ValueError("the mesh has a vertex that is not finite")
    a, b, c = points[triangles.T] - points.mean(axis=0)
    normal = np.cross(b - a, c - a)
    if (thin := np.linalg.norm(normal, axis=1) <= 1e-12 * ((b - a) ** 2 + (c - a) ** 2).sum(axis=1)).any():
        raise ValueError(f"the mesh has a face with no area, at {_place(points[triangles[thin.argmax(), 0]])}")
    _check_closed(points, triangles)
    volume = (a * normal).sum()
    if abs(volume) <= 1e-12 * np.abs(normal).sum() ** 1.5:
        raise ValueError("the mesh encloses no volume")
    return points, triangles if volume > 0 else triangles[:, ::-1]


def _check_closed(points: Array, triangles: Array) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    start, end, count = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel(), len(points)
    _, edge, uses = np.unique(
        np.minimum(start, end) * count + np.maximum(start, end), return_inverse=True, return_counts=True
    )
    for wrong, cause in (
        (uses == 1, "is open: only one face has"),
        (uses > 2, "branches: more than two faces share"),
        (
            np.bincount(edge, np.sign(end - start)) != 0,
            "is not consistently oriented: faces run the same way along",
        ),
    ):
        if wrong.any():
            at = wrong[edge].argmax()
            raise ValueError(f"the mesh {cause} the edge from {_place(points[start[at]])} to {_place(points[end[at]])}")
    labels = connected_components(coo_array((np.ones(len(start)), (start, end)), (count, count)))[1]
    if (pieces := len(np.unique(labels[start]))) > 1:
        raise ValueError(f"the mesh is in {pieces} pieces; a wall is one closed surface")


def _place(point: Array) -> str:
    return f"({', '.join(f'{value:g}' for value in point)})"
