"""Brute-force geometry, which shares no code and no formula with the kernels."""

import itertools

import numpy as np
import pytest
from scipy.spatial import cKDTree


class BruteForce:
    @staticmethod
    def to_segments(points, center, axis, length):
        offset = points - center
        along = np.clip(np.sum(offset * axis, -1), -length / 2, length / 2)
        return np.linalg.norm(offset - along[..., None] * axis, axis=-1)

    @classmethod
    def between_segments(cls, center_a, axis_a, length_a, center_b, axis_b, length_b):
        """By ternary search along the first."""
        low, high = -length_a / 2, length_a / 2

        def at(s):
            return cls.to_segments(center_a + s[:, None] * axis_a, center_b, axis_b, length_b)

        for _ in range(36):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            nearer_left = at(left) < at(right)
            low, high = np.where(nearer_left, low, left), np.where(nearer_left, right, high)
        return at(low)

    @classmethod
    def overlaps(cls, scenario, frame):
        """In diameters, for every pair of rods that are not joined, in every image, whose bounding spheres meet."""
        rods = frame.tables["rod"].read()
        is_sphere = rods["length"] < 2 * rods["radius"]
        length, radius = rods["length"] * ~is_sphere, rods["radius"] + is_sphere * rods["length"] / 2
        period = np.where(scenario.box.periodic, np.subtract(scenario.box.high, scenario.box.low), 0)
        center = np.where(period > 0, rods["center"] % np.where(period > 0, period, 1), rods["center"])
        reach, tree, found = (length + 2 * radius).max(), cKDTree(center), []
        for image in itertools.product(*(range(-int(reach / p) - 1, int(reach / p) + 2) if p else [0] for p in period)):
            near = tree.sparse_distance_matrix(cKDTree(center + image * period), reach, output_type="ndarray")
            a, b = near["i"], near["j"]
            kept = (a < b) & (rods["joined"][a] != rods["id"][b, None]).all(axis=1)
            kept &= near["v"] < (length[a] + length[b]) / 2 + radius[a] + radius[b]
            found.append((a[kept], b[kept], center[b[kept]] + image * period))
        a, b, moved = map(np.concatenate, zip(*found, strict=True))
        distance = cls.between_segments(center[a], rods["axis"][a], length[a], moved, rods["axis"][b], length[b])
        return 1 - distance / (radius[a] + radius[b])


@pytest.fixture(scope="session")
def brute():
    return BruteForce
