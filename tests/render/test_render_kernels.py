import numpy as np
import pytest

from cyto_tools.pyx.render.clipping import cut_segments
from cyto_tools.pyx.render.raster import draw_capsules

EVERYWHERE = np.full(3, -np.inf), np.full(3, np.inf)


def cast(ends, radius, size, samples=1, palette=((0.5, 0.5, 0.5),)):
    pixels = np.empty((*size, 5), np.float32)
    draw_capsules(np.float32(ends), np.float32(radius), np.float32(palette), samples, 40.0, pixels)
    return pixels


def test_depth_is_that_of_the_nearest_of_many_balls_along_each_axis():
    random = np.random.default_rng(3)
    ends = np.zeros((14, 2, 4))
    ends[:, :, :3] = random.uniform((-8, -8, -15), (58, 45, 15), (14, 2, 3))
    ends[0, 1] = ends[0, 0]  # a ball
    ends[1, 1, :2] = ends[1, 0, :2] = 20, 30  # end on
    ends[2, 1, 1], ends[3, 1, 0] = ends[2, 0, 1], ends[3, 0, 0]  # level, upright
    radius = random.uniform(1, 4, 14)
    pixels = cast(ends, radius, (37, 50))

    y, x = np.mgrid[:37, :50] + 0.5
    nearest = np.full(x.shape, -np.inf)
    for (start, stop), size in zip(ends, radius, strict=True):
        balls = np.linspace(start, stop, 1500).T[:, :, None, None]
        bulge = size**2 - (x - balls[0]) ** 2 - (y - balls[1]) ** 2
        nearest = np.maximum(nearest, np.where(bulge >= 0, balls[2] + np.sqrt(np.abs(bulge)), -np.inf).max(axis=0))
    hit = np.isfinite(nearest)
    assert 0.3 < hit.mean() < 0.9
    assert np.array_equal(pixels[:, :, 3] == 1, hit)
    assert pixels[hit, 4] == pytest.approx(nearest[hit], abs=0.02)


@pytest.mark.parametrize("samples", [2, 3, 5])
def test_cover_adds_up_to_the_silhouette_area(samples):
    cover = cast([[[9.3, 8.1, 0, 0], [49.3, 38.1, 17, 0]]], [2.6], (48, 60), samples)[:, :, 3]
    assert cover.sum() == pytest.approx(2 * 2.6 * 50 + np.pi * 2.6**2, rel=0.01)
    assert len(np.unique(cover)) > samples


def test_a_ball_is_lit_from_the_upper_left():
    red = cast([[[20, 20, 0, 0]] * 2], [18], (40, 40))[:, :, 0]
    assert red[12, 14] > red[20, 20] > red[30, 29] > 0


def test_pieces_are_the_segments_folded_into_the_cell():
    random = np.random.default_rng(5)
    corner, period = np.array([-1, 0.5, 0]), np.array([1.5, 0.7, 0])
    ends = np.float32(random.uniform(-3, 3, (200, 2, 4)))
    ends[:, :, 3] = 0, 1
    pieces, rows = cut_segments(ends, corner, period, *EVERYWHERE)

    assert (pieces[:, :, :2] > corner[:2] - 1e-5).all()
    assert (pieces[:, :, :2] < (corner + period)[:2] + 1e-5).all()
    assert np.bincount(rows, pieces[:, 1, 3] - pieces[:, 0, 3]) == pytest.approx(1, abs=1e-4)
    unfolded = ends[rows, :1] + pieces[:, :, 3:] * (ends[rows, 1:] - ends[rows, :1])
    images = (unfolded - pieces)[:, :, :3] / (1.5, 0.7, 1)
    assert np.abs(images - np.round(images[:, :1]) * (1, 1, 0)).max() < 1e-5


def test_a_window_keeps_the_length_that_lies_in_it():
    ends = np.float32(np.random.default_rng(6).uniform(-3, 3, (100, 2, 4)))
    ends[:, :, 3] = 0, 1
    low, high = np.array([0.2, -np.inf, -1]), np.array([1.1, 1, np.inf])
    pieces, rows = cut_segments(ends, np.zeros(3), np.array([2.5, 0, 0]), low, high)

    points = np.linspace(ends[:, 0, :3], ends[:, 1, :3], 4000)
    points[:, :, 0] %= 2.5
    inside = ((points > low) & (points < high)).all(axis=2).mean(axis=0)
    assert np.bincount(rows, pieces[:, 1, 3] - pieces[:, 0, 3], 100) == pytest.approx(inside, abs=2e-3)


def test_an_end_on_a_face_leaves_no_speck_at_the_other():
    ends = np.float32([[[0, 1, 1, 0], [2, 1, 1, 1]], [[2, 1, 1, 0], [1, 1, 1, 1]], [[1, 1, 1, 0], [0, 1, 1, 1]]])
    assert np.array_equal(cut_segments(ends, np.zeros(3), np.full(3, 2.0), *EVERYWHERE)[0], ends)
