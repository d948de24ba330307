import itertools

import numpy as np
import pytest

from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.space import Box
from cyto_tools.space.state import make_space

CASES = {  # box size, periodic, planar, count, longest, how nearly parallel
    "roomy": ((2.1, 1.7, 1.9), (True, True, True), False, 150, 0.6, None),
    "barely wider than a rod": ((0.55, 0.52, 0.6), (True, True, True), False, 40, 0.5, None),
    "narrower than a rod": ((0.3, 0.9, 0.21), (True, False, True), False, 25, 0.5, None),
    "open": ((1.2, 0.8, 0.7), (False, False, False), False, 200, 0.9, None),
    "planar": ((1.5, 1.3, 0.01), (True, True, True), True, 120, 0.4, None),
    "nearly parallel": ((3.0, 0.3, 0.3), (True, False, False), False, 120, 2.5, 5e-4),
    "mostly empty": ((900.0, 700.0, 800.0), (True, True, True), False, 120, 0.5, None),
}
TILTS = {"roomy, tilted": 0.9, "barely wider than a rod, tilted": -0.23, "planar, tilted": -0.7}
CASES |= {name: CASES[name.removesuffix(", tilted")] for name in TILTS}


def make(name):
    size, periodic, planar, count, longest, splay = CASES[name]
    rng = np.random.default_rng(5)
    period = np.where(periodic, size, 0.0) * [1, 1, not planar]
    center = 0.3 + (rng.uniform(-0.6, 0.6, (count, 3)) if name == "mostly empty" else rng.random((count, 3)) * size)
    axis = rng.normal(size=(count, 3))
    if splay:
        axis = [1, 0, 0] + splay * axis
    if planar:
        center[:, 2], axis[:, 2] = 0.305, 0
    axis /= np.linalg.norm(axis, axis=1, keepdims=True)
    length = longest * rng.random(count) * (rng.random(count) > 0.1)
    radius = rng.uniform(0.01, 0.04, count)
    homes = rng.integers(-7, 7, (count, 3))
    box = Box(low=(0.3,) * 3, high=tuple(0.3 + np.array(size)), periodic=periodic, planar=planar)
    grid, cell = SegmentGrid(make_space(box)), np.diag(period)
    grid.space.tilt = cell[1, 0] = TILTS.get(name, 0)
    grid.build(center + homes @ cell, axis, length, radius, 2)
    images = np.array(list(itertools.product(*(range(-3, 4) if p else [0] for p in period))))
    return grid, center, axis, length, radius, homes * (period > 0), cell, images


@pytest.mark.parametrize("name", CASES)
def test_pairs_are_those_of_brute_force(name, brute):
    grid, center, axis, length, radius, homes, cell, images = make(name)
    a, b = np.triu_indices(len(center))
    apart = np.linalg.norm((center[b] - center[a])[:, None] + images @ cell, axis=-1)
    pair, image = np.nonzero(apart < ((length[a] + length[b]) / 2 + 0.1)[:, None])
    a, b, image = a[pair], b[pair], images[image]
    distinct = (a != b) | (image @ [1, 1024, 1024**2] > 0)
    a, b, image = a[distinct], b[distinct], image[distinct]
    gap = brute.between_segments(center[a], axis[a], length[a], center[b] + image @ cell, axis[b], length[b])
    gap -= radius[a] + radius[b]
    rows = np.column_stack([a, b, image + homes[a] - homes[b]])

    found = grid.pairs(2)
    listed = set(map(tuple, found))
    assert len(listed) == len(found)
    assert np.sum(gap <= 0) > 20
    assert set(map(tuple, rows[gap <= 0])) <= listed <= set(map(tuple, rows[gap < 0.01]))


def test_pairs_do_not_depend_on_threads_or_on_earlier_builds():
    grid, center, axis, length, radius, homes, cell, _ = make("roomy")
    first = grid.pairs(2)
    for _ in range(3):
        grid.build(center + homes @ cell, axis, length, radius, 1)
    np.testing.assert_array_equal(grid.pairs(1), first)
    np.testing.assert_array_equal(grid.pairs(1, leading=60), first[first[:, 0] < 60])


@pytest.mark.parametrize("name", CASES)
def test_partners_of_other_capsules_are_those_of_brute_force(name, brute):
    grid, center, axis, length, radius, homes, cell, images = make(name)
    mine = slice(0, 24, 2)
    places, radii = center[mine] + 0.04 * axis[1:24:2], 2.6 * radius[mine]
    a, b, image = (index.ravel() for index in np.indices((12, len(center), len(images))))
    others = center[b] + images[image] @ cell
    near = np.linalg.norm(others - places[a], axis=1) < (length[mine][a] + length[b]) / 2 + 0.16
    a, b, image, others = a[near], b[near], images[image[near]], others[near]
    gap = brute.between_segments(places[a], axis[mine][a], length[mine][a], others, axis[b], length[b])
    gap -= radii[a] + radius[b]
    rows = np.column_stack([a, b, image + 2 * cell.any(axis=1) - homes[b]])

    found = grid.partners(places + 2 * cell.sum(axis=0), axis[mine].copy(), length[mine].copy(), radii, 2)
    listed = set(map(tuple, found))
    assert len(listed) == len(found) and np.sum(gap <= 0) > 12
    assert set(map(tuple, rows[gap <= 0])) <= listed <= set(map(tuple, rows[gap < 0.01]))
