"""The grid's search around a point, as heads use it."""

import itertools

import numpy as np
import pytest

from cyto_tools.scenario.space import Box

CASES = {  # box size, periodic, planar, tilt
    "roomy": ((2.0, 1.7, 1.3), (True, True, True), False, 0),
    "narrower than a rod": ((0.3, 0.9, 0.21), (True, False, True), False, 0),
    "open": ((1.2, 0.8, 0.7), (False, False, False), False, 0),
    "tilted": ((0.55, 0.52, 0.6), (True, True, True), False, -0.23),
    "planar, tilted": ((1.5, 1.3, 0.01), (True, True, False), True, 0.7),
}


@pytest.mark.parametrize("reach", [0.04, 0.21])
@pytest.mark.parametrize("name", CASES)
def test_sure_heads_bind_where_brute_force_says(rig, name, reach):
    size, periodic, planar, tilt = CASES[name]
    rng = np.random.default_rng(8)
    start, span = rng.uniform(size=(25, 3)) * size, rng.uniform(-0.3, 0.3, (25, 3))
    if planar:
        start[:, 2], span[:, 2] = size[2] / 2, 0
    keys = {"kind": "anchored", "law": "range", "binding_rate": 1e6, "binding_range": reach, "count": 300}
    system = rig(
        np.stack([start, start + span], 1), keys, dt=0.01, box=Box(high=size, periodic=periodic, planar=planar)
    )
    cell = np.diag(size)
    system.space.tilt = cell[1, 0] = tilt
    system.open(system.table)
    points = system.position[:, 0].copy()
    nearest, along = np.full(len(points), np.inf), np.zeros(len(points))
    for image in itertools.product(*(range(-3, 4) if wraps else [0] for wraps in periodic)):
        offset = points[:, None] - (start + image @ cell)
        foot = np.sum(offset * span, 2) / np.sum(span**2, 1)
        distance = np.linalg.norm(offset - foot[..., None] * span, axis=2)
        distance[(foot < 0) | (foot > 1)] = np.inf
        rod = distance.argmin(1)
        place = foot[np.arange(len(points)), rod] * np.linalg.norm(span[rod], axis=1) + system.tracks.origin[rod]
        along, nearest = np.where(distance.min(1) < nearest, place, along), np.minimum(nearest, distance.min(1))
    bound = system.run(1).held[:, 1]
    assert bound.any()
    np.testing.assert_array_equal(bound, nearest <= reach)
    np.testing.assert_allclose(system.table["abscissa"][bound, 1], along[bound], atol=1e-9)
