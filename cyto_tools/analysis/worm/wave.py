"""The sine wave that best fits each posture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.models.worm.layout import joint_places

WAVENUMBER_STEP = 0.02
LEAST_WAVENUMBER = 0.5
"""A longer wave cannot be told from a bend of the whole body."""
MOST_WAVENUMBER = 4.0


class Waves(NamedTuple):
    """bend = offset + amplitude * cos(2 pi wavenumber (place - 1/2) - phase), with place as in a gait."""

    amplitude: Array
    wavenumber: Array
    phase: Array
    offset: Array


def fit_waves(bends: Array) -> Waves:
    """Least squares for each row. The fit is linear at a given wavenumber, so trying them all finds the best."""
    joints = bends.shape[1]
    place = joint_places(joints + 1) - 0.5
    wavenumbers = np.arange(LEAST_WAVENUMBER, min(MOST_WAVENUMBER, (joints - 1) / 3), WAVENUMBER_STEP)
    explained, best = np.full(len(bends), -1.0), np.zeros((len(bends), 4))
    for wavenumber in wavenumbers:
        turn = 2 * np.pi * wavenumber * place
        basis = np.stack([np.cos(turn), np.sin(turn), np.ones(joints)], axis=1)
        overlaps = bends @ basis
        weights = overlaps @ np.linalg.inv(basis.T @ basis)
        squares = (weights * overlaps).sum(axis=1)
        better = squares > explained
        explained[better], best[better, :3], best[better, 3] = squares[better], weights[better], wavenumber
    cosine, sine, offset, wavenumber = best.T
    return Waves(np.hypot(cosine, sine), wavenumber, np.arctan2(sine, cosine), offset)
