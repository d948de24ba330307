"""The points of new fibers and bodies."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.filaments.assembly import first_states
from cyto_tools.models.fibers.layout import first_rows
from cyto_tools.models.fibers.population import NewFibers
from cyto_tools.pyx.fibers.objects import restore_lengths, segment_counts
from cyto_tools.scenario.activities.nucleate import HeadNucleation
from cyto_tools.scenario.base import Vector
from cyto_tools.scenario.fibers import Aster, BodyType, FibersScenario, InitialState
from cyto_tools.space.extent import in_plane
from cyto_tools.space.vectors import even_directions, norm, random_directions, ratio, unit

MOST_POINTS = 2**28


def draw_lengths(newborn: InitialState, least: float, count: int, random: np.random.Generator) -> Array:
    if newborn.exponential_length:
        return np.maximum(least, random.exponential(newborn.length, count))
    if newborn.length_spread:
        return np.maximum(least, newborn.length + newborn.length_spread * random.uniform(-1, 1, count))
    return np.full(count, newborn.length)


def straight_fibers(
    scenario: FibersScenario,
    name: str,
    newborn: InitialState | HeadNucleation,
    length: Array,
    minus: Array,
    direction: Array,
) -> NewFibers:
    """Fibers of the named type, from their minus ends along unit directions."""
    points = _point_counts(scenario, name, length)
    fiber = np.repeat(np.arange(len(length)), points)
    distance = (np.arange(len(fiber)) - first_rows(points)[fiber]) * (length / (points - 1))[fiber]
    position = minus[fiber] + distance[:, None] * direction[fiber]
    return _new_fibers(scenario, name, newborn, length, points, position)


def curved_fibers(
    scenario: FibersScenario, name: str, newborn: InitialState, shapes: tuple[tuple[Vector, ...], ...], source: str
) -> NewFibers:
    """Fibers as long as the given paths, and as near them as their segments allow."""
    paths = [in_plane(np.array(shape), scenario.box) for shape in shapes]
    distances = [np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))) for path in paths]
    length = np.array([distance[-1] for distance in distances])
    if not length.all():
        raise InputError(f"{source}.shapes: a path has no length")
    points = _point_counts(scenario, name, length)
    vertices = []
    for path, distance, count in zip(paths, distances, points, strict=True):
        spread = np.linspace(0, distance[-1], count)
        vertices.append(np.column_stack([np.interp(spread, distance, axis) for axis in path.T]))
        restore_lengths(vertices[-1], distance[-1] / (count - 1))
    position = np.concatenate(vertices)
    if not np.isfinite(position).all():
        raise InputError(f"{source}.shapes: a path folds back within one segment; lower fibers.{name}.segmentation")
    return _new_fibers(scenario, name, newborn, length, points, position)


def _point_counts(scenario: FibersScenario, name: str, length: Array) -> Array:
    points = segment_counts(length, scenario.fibers[name].segmentation) + 1
    if points.sum() > MOST_POINTS:
        raise InputError(
            f"fibers.{name}: that makes {points.sum():.3g} points, above the limit of {MOST_POINTS:,};"
            " raise the segmentation, or lower the length or the count"
        )
    return points.astype(np.int32)


def _new_fibers(
    scenario: FibersScenario,
    name: str,
    newborn: InitialState | HeadNucleation,
    length: Array,
    points: Array,
    position: Array,
) -> NewFibers:
    states = first_states(scenario.fibers[name].assembly, newborn.minus_end, newborn.plus_end)
    return NewFibers(list(scenario.fibers).index(name), length, points, position, states)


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
