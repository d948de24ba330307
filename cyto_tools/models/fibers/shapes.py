"""The points of new fibers and bodies."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.population import NewFibers
from cyto_tools.pyx.fibers.objects import restore_lengths, segment_counts
from cyto_tools.scenario.base import Vector
from cyto_tools.scenario.fibers import Aster, BodyType, FibersScenario
from cyto_tools.space.extent import in_plane
from cyto_tools.space.vectors import even_directions, norm, random_directions, ratio, unit

MOST_POINTS = 2**28


def straight_fibers(
    scenario: FibersScenario, type: ArrayLike, states: ArrayLike, length: Array, minus: Array, direction: Array
) -> NewFibers:
    """Fibers from their minus ends along unit directions."""
    points = _point_counts(scenario, type, length)
    fiber = np.repeat(np.arange(len(length)), points)
    distance = (np.arange(len(fiber)) - first_rows(points)[fiber]) * (length / (points - 1))[fiber]
    position = minus[fiber] + distance[:, None] * direction[fiber]
    return NewFibers(type, length, points, position, states)


def curved_fibers(
    scenario: FibersScenario, type: int, states: ArrayLike, shapes: tuple[tuple[Vector, ...], ...], source: str
) -> NewFibers:
    """Fibers as long as the given paths, and as near them as their segments allow."""
    paths = [in_plane(np.array(shape), scenario.box) for shape in shapes]
    distances = [np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))) for path in paths]
    length = np.array([distance[-1] for distance in distances])
    if not length.all():
        raise InputError(f"{source}.shapes: a path has no length")
    points = _point_counts(scenario, type, length)
    vertices = []
    for path, distance, count in zip(paths, distances, points, strict=True):
        spread = np.linspace(0, distance[-1], count)
        vertices.append(np.column_stack([np.interp(spread, distance, axis) for axis in path.T]))
        restore_lengths(vertices[-1], distance[-1] / (count - 1))
    position = np.concatenate(vertices)
    if not np.isfinite(position).all():
        name = list(scenario.fibers)[type]
        raise InputError(f"{source}.shapes: a path folds back within one segment; lower fibers.{name}.segmentation")
    return NewFibers(type, length, points, position, states)


def _point_counts(scenario: FibersScenario, type: ArrayLike, length: Array) -> Array:
    points = np.empty(len(length), np.int32)
    for index, (name, kind) in enumerate(scenario.fibers.items()):
        chosen = np.broadcast_to(type, len(length)) == index
        counts = segment_counts(length[chosen], kind.segmentation) + 1
        if counts.sum() > MOST_POINTS:
            raise InputError(
                f"fibers.{name}: that makes {counts.sum():.3g} points, above the limit of {MOST_POINTS:,};"
                " raise the segmentation, or lower the length or the count"
            )
        points[chosen] = counts
    return points


def body_shapes(bodies: BodyType, radii: Array, planar: bool, random: np.random.Generator) -> tuple[Array, Array]:
    """Each body's points in its own frame, and their radii: the central ball, the listed points, the aster's."""
    count, flat = len(radii), (1, 1, not planar)
    centers = int(bool(bodies.radius or bodies.radii))
    positions, balls = [np.zeros((count, centers, 3))], [np.repeat(radii[:, None], centers, axis=1)]
    for points in bodies.points:
        scatter = points.scatter * random_directions((count, points.count), planar, random)
        position = np.multiply(points.position, flat) + scatter
        if bodies.kind == "sphere":  # NaN for a point at the centre, which has no place on the surface
            position = ratio(position, norm(position)[..., None]) * radii[:, None, None]
        positions.append(position)
        balls.append(np.full((count, points.count), points.radius))
    positions.append(_aster_sites(bodies.aster, count, planar, random).reshape(count, -1, 3) * flat)
    balls.append(np.zeros((count, 2 * bodies.aster.count)))
    return np.concatenate(positions, axis=1), np.concatenate(balls, axis=1)


def _aster_sites(aster: Aster, count: int, planar: bool, random: np.random.Generator) -> Array:
    if aster.sites:
        return np.tile(np.array(aster.sites)[: aster.count], (count, 1, 1, 1))
    if aster.arrangement == "regular":
        outward = np.tile(even_directions(aster.count, planar), (count, 1, 1))
    else:
        outward = random_directions((count, aster.count), planar, random)
    return np.stack([aster.inner_radius * outward, aster.radius * outward], axis=2)


def turned(points: Array, direction: Array, roll: Array) -> Array:
    """Each body's points, with its x axis turned to its direction. Without roll, its y axis stays level."""
    level = np.cross((0.0, 0.0, 1.0), direction)
    level[~level.any(axis=1)] = (0.0, 1.0, 0.0)
    level = unit(level)
    second = np.cos(roll)[:, None] * level + np.sin(roll)[:, None] * np.cross(direction, level)
    return points @ np.stack([direction, second, np.cross(direction, second)], axis=1)
