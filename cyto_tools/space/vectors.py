"""Arithmetic on arrays of vectors, whose last axis is the coordinate."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...k,...k->...", a, b)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def ratio(numerator: Array | float, denominator: Array | float, otherwise: float = np.nan) -> Array:
    """The quotient, and `otherwise` where there is nothing to divide by."""
    result = np.full(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)), otherwise, float)
    return np.divide(numerator, denominator, out=result, where=np.not_equal(denominator, 0))


def unit(vectors: Array) -> Array:
    """Unit vectors. One of no length stays zero."""
    return ratio(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True), 0.0)


def random_directions(shape: tuple[int, ...], planar: bool, random: np.random.Generator) -> Array:
    return unit(random.standard_normal((*shape, 3)) * (1, 1, not planar))


def even_directions(count: int, planar: bool) -> Array:
    """Around a circle, or along a Fibonacci spiral over the sphere."""
    index = np.arange(count)
    angle = 2 * np.pi * index / count if planar else np.pi * (3 - np.sqrt(5)) * index
    height = np.zeros(count) if planar else 1 - (2 * index + 1) / count
    across = np.sqrt(1 - height**2)
    return np.column_stack([across * np.cos(angle), across * np.sin(angle), height])


def circular_mean(points: Array, period: Array) -> Array:
    """Where points crowd along each periodic axis, within half a period of zero; zero along an open one."""
    per_radian = period / (2 * np.pi)
    angles = points / np.where(period > 0, per_radian, np.inf)
    return per_radian * np.arctan2(np.sin(angles).sum(axis=0), np.cos(angles).sum(axis=0))
