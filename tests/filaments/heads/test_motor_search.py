"""The grid's search around a point, as heads use it."""

import itertools

import numpy as np
import pytest

from cyto_tools.scenario.space import Box


@pytest.mark.parametrize("reach", [0.04, 0.21])
@pytest.mark.parametrize("size", [(2.0, 1.7, 1.3), (0.5, 0.6, 0.45)], ids=["roomy", "tight"])
def test_sure_heads_bind_where_brute_force_says(rig, size, reach):
    rng = np.random.default_rng(8)
    start, span = rng.uniform(size=(40, 3)) * size, rng.normal(size=(40, 3)) * 0.25
    keys = {"kind": "anchored", "law": "range", "binding_rate": 1e6, "binding_range": reach, "diffusion": 0}
    box = Box(high=size, periodic=(True, True, True))
    count = 300
    system = rig(np.stack([start, start + span], 1), keys | {"count": count}, dt=0.01, box=box)
    points = system.position[:, 0].copy()
    nearest = np.full(count, np.inf)
    for image in itertools.product(range(-2, 3), repeat=3):
        offset = points[:, None] - (start + np.multiply(image, size))
        foot = np.sum(offset * span, 2) / np.sum(span**2, 1)
        distance = np.linalg.norm(offset - foot[..., None] * span, axis=2)
        nearest = np.minimum(nearest, np.where((foot >= 0) & (foot <= 1), distance, np.inf).min(1))
    bound = system.run(1).held[:, 1]
    assert bound.any()
    np.testing.assert_array_equal(bound, nearest <= reach)
    gap = system.position[bound, 1] - points[bound]
    gap -= np.round(gap / size) * size
    np.testing.assert_allclose(np.linalg.norm(gap, axis=1), nearest[bound], atol=1e-9)
