"""Order parameters from the second moment of directions."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.space.vectors import ratio


def outer(vectors: Array) -> Array:
    return np.einsum("...i,...j->...ij", vectors, vectors)


def order_tensor(moment: Array, dimensions: int) -> Array:
    """Q = <p p> - I/d, from a weighted sum of p p; NaN where the sum is empty."""
    weight = np.trace(moment, axis1=-2, axis2=-1)
    return ratio(moment, weight[..., None, None]) - np.diag(np.arange(3) < dimensions) / dimensions


def order_from_norm(moment: Array, dimensions: int) -> Array:
    """S = sqrt(d/(d-1) Q:Q), as in figure 5 of Yan et al."""
    return np.sqrt(dimensions / (dimensions - 1) * (order_tensor(moment, dimensions) ** 2).sum(axis=(-2, -1)))


def order_and_director(moment: Array, dimensions: int) -> tuple[Array, Array]:
    """S = d/(d-1) times the largest eigenvalue of Q, and its eigenvector, with its largest component positive."""
    tensor = order_tensor(moment, dimensions)
    empty = np.isnan(tensor[..., 0, 0])
    values, vectors = np.linalg.eigh(np.nan_to_num(tensor[..., :dimensions, :dimensions]))
    director = np.zeros(tensor.shape[:-1])
    director[..., :dimensions] = vectors[..., -1]
    director *= np.sign(np.take_along_axis(director, np.abs(director).argmax(axis=-1)[..., None], axis=-1))
    order = dimensions / (dimensions - 1) * values[..., -1]
    return np.where(empty, np.nan, order), np.where(empty[..., None], np.nan, director + 0.0)


def order_along(mean_square_cosine: Array, dimensions: int) -> Array:
    """Order about a given axis: (3 <cos^2> - 1)/2, or 2 <cos^2> - 1 in a plane."""
    return (dimensions * mean_square_cosine - 1) / (dimensions - 1)
