"""A polygon or a mesh as the kernel searches it: triangles with their pseudonormals, in a tree of boxes."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.scenario.space import Wall
from cyto_tools.scenario.surfaces import Rows, mesh_triangles, polygon_corners

RIDGE, VALLEY = 1, 2
MOST_PER_LEAF = 4
CREASE_COSINE = np.cos(np.radians(30))


class Facets:
    """All is about `middle`, the middle of the surface's extent, since that picks a point's periodic image."""

    def __init__(self, vertices: Array, faces: Array) -> None:
        used = vertices[faces.ravel()]
        self.middle, self.half = (used.min(axis=0) + used.max(axis=0)) / 2, np.ptp(used, axis=0) / 2
        self.corners = vertices[faces] - self.middle
        sides = _unit(np.roll(self.corners, -1, axis=1) - self.corners)
        self.normals = _unit(np.cross(sides[:, 0], sides[:, 1]))
        self.beyond = self.normals[_neighbours(faces)]
        angles = np.arccos(np.clip(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2), -1, 1))
        own, at_vertex = self.normals[:, None], np.zeros_like(vertices)
        np.add.at(at_vertex, faces, angles[..., None] * own)
        turn = (np.cross(own, self.beyond) * sides).sum(axis=2)
        folds = RIDGE * (turn > 1e-9) + VALLEY * (turn < -1e-9)
        parts = [self.corners, _unit(at_vertex[faces]), _unit(own + self.beyond), own, folds[:, None]]
        self.tree = _tree(np.concatenate(parts, axis=1), np.bitwise_or.reduce(folds, axis=1))

    def outline(self, view: Array) -> Array:
        """The creases, and the silhouette for one who looks along `view`, as lines (n, 2, 3)."""
        own = self.normals[:, None]
        shown = ((own * self.beyond).sum(axis=2) < CREASE_COSINE) | ((own @ view > 0) != (self.beyond @ view > 0))
        lines = np.stack([self.corners, np.roll(self.corners, -1, axis=1)], axis=2)[shown]
        step = lines[:, 1] - lines[:, 0]
        forward = step[np.arange(len(step)), np.abs(step).argmax(axis=1)] > 0  # each edge is in two faces
        return lines[forward] + self.middle


def facets_of(wall: Wall) -> Facets:
    return _prism(wall.points) if wall.shape == "polygon" else _mesh(wall.vertices, wall.faces)


@lru_cache(8)
def _mesh(vertices: Rows, faces: Rows) -> Facets:
    return Facets(*mesh_triangles(vertices, faces))


@lru_cache(8)
def _prism(points: Rows) -> Facets:
    """A band around z = 0, as low as its sides are short, which keeps the tree's boxes compact."""
    corners = polygon_corners(points)
    count, height = len(corners), np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)) / 2
    here, ahead = np.arange(count), np.roll(np.arange(count), -1)
    faces = np.hstack([[here, ahead, ahead + count], [here, ahead + count, here + count]]).T
    return Facets(np.vstack([np.insert(corners, 2, z, axis=1) for z in (-height, height)]), faces)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _neighbours(faces: Array) -> Array:
    """The face beyond each edge; on a rim, the face itself."""
    start, end, count = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), faces.max() + 1
    forward, backward = start * count + end, end * count + start
    order = np.argsort(forward)
    found = order[np.searchsorted(forward[order], backward) % len(order)]
    return np.where(forward[found] == backward, found, np.arange(len(order))).reshape(-1, 3) // 3


def _tree(facets: Array, folds: Array) -> tuple[Array, Array, Array]:
    """Halve each node across its widest extent. Some facets are repeated, so that all leaves are equally full."""
    depth = ((len(facets) - 1) // MOST_PER_LEAF).bit_length()
    order = np.resize(np.arange(len(facets)), -(-len(facets) // 2**depth) * 2**depth)
    low, high = facets[:, :3].min(axis=1), facets[:, :3].max(axis=1)
    boxes, node_folds = [np.zeros((1, 2, 3))], [np.zeros(1)]
    for level in range(depth + 1):
        order = order.reshape(2**level, -1)
        boxes.append(np.stack([low[order].min(axis=1), high[order].max(axis=1)], axis=1))
        node_folds.append(np.bitwise_or.reduce(folds[order], axis=1))
        places = (low + high)[order]
        along = places[np.arange(len(order)), :, np.ptp(places, axis=1).argmax(axis=1)]
        order = np.take_along_axis(order, np.argsort(along, axis=1, kind="stable"), axis=1)
    return (
        np.ascontiguousarray(facets[order.ravel()]),
        np.ascontiguousarray(np.concatenate(boxes)),
        np.concatenate(node_folds).astype(np.uint8),
    )
