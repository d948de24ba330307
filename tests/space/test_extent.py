import numpy as np
import pytest

from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.extent import allowed_extent
from cyto_tools.space.state import make_space

TILTED = {"axis": (1, -2, 0.5), "radius": 0.6, "length": 2.2}


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": "sphere", "radius": 1.3},
        {"shape": "box", "size": (1.2, 2.4, 0.8)},
        {"shape": "ellipsoid", "size": (1.2, 2.4, 0.8)},
        {"shape": "cylinder", **TILTED},
        {"shape": "capsule", **TILTED},
    ],
)
def test_the_extent_is_that_of_points_dropped_onto_the_wall(keys):
    wall = Wall(center=(0.3, -0.2, 0.7), **keys)
    far = wall.center + 1e4 * np.concatenate([-np.eye(3), np.eye(3)])
    distance, normal = make_space(Box(periodic=(False,) * 3), [wall]).clearances(0, far)
    surface = far - distance[:, None] * normal
    assert allowed_extent(wall) == pytest.approx(np.array([surface.min(axis=0), surface.max(axis=0)]), abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "finite"),
    [
        ({"shape": "plane", "axis": (0, 3, 0)}, {(0, 1): -0.2}),
        ({"shape": "plane", "axis": (0, 3, 0), "side": "outside"}, {(1, 1): -0.2}),
        ({"shape": "plane", "axis": (1, 3, 0)}, {}),
        ({"shape": "sphere", "side": "outside"}, {}),
        ({"shape": "cylinder", "axis": (1, 1, 0), "radius": 0.5}, {(0, 2): 0.2, (1, 2): 1.2}),
    ],
)
def test_walls_without_an_end(keys, finite):
    expected = np.array([[-np.inf] * 3, [np.inf] * 3])
    for place, value in finite.items():
        expected[place] = value
    assert allowed_extent(Wall(center=(0.3, -0.2, 0.7), **keys)) == pytest.approx(expected)
