"""Periodic images in a tilted box, against a search through all of them."""

import itertools

import numpy as np
import pytest

from cyto_tools.analysis.core.region import Region
from cyto_tools.pyx.render.clipping import cut_segments
from cyto_tools.scenario.space import Box, Wall
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.state import make_space

BOX = Box(low=(-0.4, 0.2, 0.1), high=(1.3, 1.5, 2.0))
SIZE = np.subtract(BOX.high, BOX.low)
TILTS = [0.0, 0.37, -0.8, 2.9]


def shifts(tilt, most=(12, 4, 3)):
    images = np.array(list(itertools.product(*(range(-n, n + 1) for n in most))))
    return images @ [[SIZE[0], 0, 0], [tilt, SIZE[1], 0], [0, 0, SIZE[2]]]


def shortest(separations, tilt):
    tried = separations[:, None] + shifts(tilt)
    return tried[np.arange(len(tried)), np.linalg.norm(tried, axis=2).argmin(axis=1)]


@pytest.mark.parametrize("tilt", TILTS)
def test_numpy_and_the_kernels_find_the_shortest_image(tilt):
    separations = np.random.default_rng(1).uniform(-3, 3, (400, 3))
    expected = shortest(separations, tilt)
    near = np.linalg.norm(expected, axis=1) < SIZE.min() / 2
    assert near.sum() > 80
    found = UnitCell.of(BOX, tilt).nearest(separations)
    assert found[near] == pytest.approx(expected[near])
    assert (np.abs(found) <= SIZE / 2).all()

    space = make_space(BOX, [Wall(radius=0.3, side="outside")])
    space.tilt = tilt
    distance, normal = space.clearances(0, separations)
    assert (distance + 0.3)[:, None] * normal == pytest.approx(found)


@pytest.mark.parametrize("tilt", TILTS)
def test_points_come_into_the_box_by_whole_images(tilt):
    points = np.random.default_rng(2).uniform(-3, 3, (100, 3))
    shift = UnitCell.of(BOX, tilt).into_box(points, np.array(BOX.low))
    assert ((points + shift >= BOX.low) & (points + shift < BOX.high)).all()
    assert shortest(shift, tilt) == pytest.approx(0 * shift)


def test_only_periodic_axes_in_the_plane_have_images():
    box = Box(low=(-1, 0, 0), high=(2, 2, 2), periodic=(True, False, True), planar=True)
    assert UnitCell.of(box).nearest(np.array([[7.6, 7.6, 7.6]]))[0] == pytest.approx([-1.4, 7.6, 7.6])
    with pytest.raises(ValueError, match="periodic along x and y"):
        make_space(box).tilt = 0.2


@pytest.mark.parametrize("tilt", TILTS)
def test_analysis_finds_the_pairs_of_brute_force(tilt):
    points, region = np.random.default_rng(3).uniform(-1.5, 1.5, (50, 3)), Region(BOX)
    region.set_tilt(tilt)
    a, b = np.triu_indices(len(points), 1)
    close = np.linalg.norm(shortest(points[a] - points[b], tilt), axis=1) < 0.4
    found = region.point_cells(points, 0.4).pairs()
    assert close.sum() > 40
    assert sorted(map(sorted, found.tolist())) == np.column_stack([a, b])[close].tolist()


@pytest.mark.parametrize("tilt", TILTS)
def test_drawn_pieces_are_images_of_the_whole_segment_within_the_box(tilt):
    ends = np.float32(np.random.default_rng(4).uniform(-2, 2, (60, 2, 4)))
    ends[:, :, 3] = 0, 1
    pieces, rows = cut_segments(ends, np.array(BOX.low), SIZE, np.full(3, -np.inf), np.full(3, np.inf), tilt)
    assert (np.abs(pieces[..., :3] - BOX.low - SIZE / 2) < SIZE / 2 + 1e-5).all()
    assert np.bincount(rows, pieces[:, 1, 3] - pieces[:, 0, 3]) == pytest.approx(1, abs=1e-4)
    moved = ends[rows, :1] + pieces[:, :, 3:] * (ends[rows, 1:] - ends[rows, :1]) - pieces
    assert np.abs(shortest(moved[..., :3].reshape(-1, 3), tilt)).max() < 1e-5
