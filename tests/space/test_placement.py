import math

import numpy as np
import pytest
from pydantic import ValidationError

from cyto_tools.base.errors import InputError
from cyto_tools.scenario.placement import Placement
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.placement import place
from cyto_tools.space.room import Room

OPEN = Box(low=(-6, -6, -6), high=(6, 6, 6), periodic=(False, False, False))
FLAT = Box(low=(-6, -6, 1), high=(6, 6, 2), planar=True)
SHELL = {"outer": Wall(radius=5.1), "inner": Wall(radius=5.0, side="outside")}


def draw(count=4000, box=OPEN, walls=None, length=0.0, rod_radius=0.0, seed=3, **keys):
    return place(Placement(**keys), box, walls or {}, count, seed, "rods.a.place", length, rod_radius)


def axis_points(center, direction, length):
    return center[:, None] + np.linspace(-0.5, 0.5, 41)[:, None] * length * direction[:, None]


def assert_even(values, low, high):
    """Kolmogorov-Smirnov at about the 0.1 % level."""
    shares = np.sort((values - low) / (high - low))
    assert np.abs(shares - np.linspace(0, 1, len(shares))).max() < 2 / math.sqrt(len(shares))


def test_fills_the_box_evenly_and_isotropically():
    center, direction = draw()
    for axis in range(3):
        assert_even(center[:, axis], -6, 6)
        assert_even(direction[:, axis], -1, 1)


def test_the_seed_decides():
    assert np.array_equal(draw(50)[0], draw(50)[0])
    assert not np.array_equal(draw(50)[0], draw(50, seed=4)[0])


def test_hollow_shapes_are_even_in_volume():
    center, _ = draw(region="ball", center=(1, 0, 0), radius=3, inner_radius=2)
    assert_even(np.linalg.norm(center - (1, 0, 0), axis=1) ** 3, 8, 27)
    center, _ = draw(region="cylinder", axis=(0, 2, 0), radius=3, inner_radius=2)
    assert_even(center[:, 0] ** 2 + center[:, 2] ** 2, 4, 9)
    assert_even(center[:, 1], -6, 6)


def test_a_planar_box_gives_discs_and_flat_directions():
    center, direction = draw(box=FLAT, region="ball", radius=3)
    assert (center[:, 2] == 1.5).all() and not direction[:, 2].any()
    assert_even(center[:, 0] ** 2 + center[:, 1] ** 2, 0, 9)
    assert_even(np.arctan2(direction[:, 1], direction[:, 0]), -math.pi, math.pi)


@pytest.mark.parametrize("length", [0.25, 1.3])
@pytest.mark.parametrize("orientation", ["isotropic", "meridian"])
def test_whole_rods_lie_in_a_thin_shell(orientation, length):
    center, direction = draw(1500, walls=SHELL, length=length, rod_radius=0.0125, orientation=orientation)
    distance = np.linalg.norm(axis_points(center, direction, length), axis=2)
    assert distance.min() > 5.0125 - 1e-6 and distance.max() < 5.0875 + 1e-6
    assert_even(center[:, 2] / np.linalg.norm(center, axis=1), -1, 1)


def test_long_rods_lie_in_a_narrow_tube():
    tube = {"tube": Wall(shape="cylinder", radius=0.03)}
    center, direction = draw(500, walls=tube, length=3.0, rod_radius=0.0125)
    assert np.linalg.norm(axis_points(center, direction, 3.0)[..., 1:], axis=2).max() < 0.0175 + 1e-6
    assert 200 < (direction[:, 0] > 0).sum() < 300


def test_meridians_run_both_ways():
    center, direction = draw(region="ball", orientation="meridian", direction=(0, 0, 1), reversed=0.25)
    assert np.abs((center * direction).sum(axis=1)).max() < 1e-6
    assert np.abs(np.cross(center, direction)[:, 2]).max() < 1e-6
    assert (direction[:, 2] < 0).sum() == 1000


def test_an_aster_starts_at_its_minus_ends():
    center, direction = draw(30, length=2.0, region="point", center=(1, 2, 3), reference="minus", orientation="radial")
    np.testing.assert_allclose(center - direction, np.tile((1, 2, 3), (30, 1)))
    assert np.linalg.norm(direction.mean(axis=0)) < 0.5


def test_a_wall_is_covered_evenly():
    capsule = {"cortex": Wall(shape="capsule", radius=1.5, length=4)}
    center, _ = draw(walls=capsule, region="wall", wall="cortex")
    np.testing.assert_allclose(np.linalg.norm(center - np.clip(center, (-2, 0, 0), (2, 0, 0)), axis=1), 1.5)
    assert_even(center[:, 0], -3.5, 3.5)  # Archimedes: a sphere has the area of its cylinder, slice by slice


def test_lists_are_kept():
    center, direction = draw(
        2, region="list", positions=[(1, 2, 3), (4, 5, 6)], orientation="list", directions=[(0, 2, 0), (3, 0, 4)]
    )
    np.testing.assert_allclose(center, [(1, 2, 3), (4, 5, 6)])
    np.testing.assert_allclose(direction, [(0, 1, 0), (0.6, 0, 0.8)])


def test_later_objects_take_the_next_rows():
    listed = Placement(region="list", positions=[(1, 0, 0), (2, 0, 0), (3, 0, 0)])
    assert place(listed, OPEN, {}, 2, 1, "place", first=2)[0][:, 0].tolist() == [3, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"walls": {"cell": Wall(radius=1)}, "length": 2.5}, "no room clear of the walls"),
        ({"walls": {"cell": Wall(radius=1)}, "region": "box", "center": (4, 4, 4)}, "leave no room"),
        ({"region": "list"}, "positions is empty"),
        ({"region": "wall", "wall": "cortex"}, "must name one of"),
        ({"box": FLAT, "orientation": "aligned", "direction": (0, 0, 1)}, "planar"),
    ],
)
def test_impossible_placements_are_refused(keys, message):
    with pytest.raises(InputError, match=f"rods.a.place.*{message}"):
        draw(5, **keys)


def test_unused_keys_are_refused():
    with pytest.raises(ValidationError, match="no use for radius"):
        Placement(radius=2)


def test_size_of_the_room():
    assert Room(OPEN, list(SHELL.values())).size() == pytest.approx(4 / 3 * math.pi * (5.1**3 - 125), rel=0.03)
    assert Room(FLAT, []).size() == 144
    assert Room(OPEN, [Wall(shape="cylinder", radius=0.1)]).size() == math.inf
    tube = Room(Box(periodic=(True, False, False)), [Wall(shape="cylinder", radius=0.1)])
    assert tube.size() == pytest.approx(2 * math.pi * 0.01, rel=0.03)
