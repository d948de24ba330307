"""Cytosim's words for positions and directions, against the moments of each distribution."""

import math

import numpy as np
import pytest

from cyto_tools.formats.cym.dice import Dice
from cyto_tools.formats.cym.directions import read_directions, read_rotations
from cyto_tools.formats.cym.phrase import Phrase
from cyto_tools.formats.cym.positions import draw_positions, find_positions
from cyto_tools.formats.cym.spaces import CymSpace
from cyto_tools.formats.cym.syntax import Code, LineError, Location

COUNT = 20_000


def code(text):
    return Code(text, Location("f", 7))


def dice(dimension):
    return Dice(np.random.default_rng(5), dimension)


def ball(dimension):
    return CymSpace("sphere", dimension, (6, 6, 6 * (dimension == 3)))


@pytest.mark.parametrize(
    ("text", "dimension", "mean", "variance"),
    [
        ("1 2 0", 2, (1, 2, 0), (0, 0, 0)),
        ("inside", 3, (0, 0, 0), (9 / 5,) * 3),
        ("inside", 2, (0, 0, 0), (9 / 4, 9 / 4, 0)),
        ("surface", 3, (0, 0, 0), (3, 3, 3)),
        ("edge 1", 2, (0, 0, 0), (13 / 4, 13 / 4, 0)),
        ("ball 2 at 1 0 -1", 3, (1, 0, -1), (4 / 5,) * 3),
        ("sphere 2", 2, (0, 0, 0), (2, 2, 0)),
        ("discX 2 3", 3, (0, 0, 0), (9 / 12, 1, 1)),
        ("circle 2", 3, (0, 0, 0), (2, 2, 0)),
        ("cylinderY 3 2", 3, (0, 0, 0), (1, 9 / 12, 1)),
        ("rectangle 2 4 6", 3, (0, 0, 0), (4 / 12, 16 / 12, 3)),
        ("line 6 turn degree 90 blur 0.5", 2, (0, 0, 0), (0.25, 3.25, 0)),
        ("line 6 at 2 align 0 -1", 2, (0, -2, 0), (0, 3, 0)),
        ("0 -1 to 0 5", 3, (0, 2, 0), (0, 3, 0)),
        ("1 0 or 5 0 flip", 2, (-3, 0, 0), (4, 0, 0)),
        (f"arc {4 * math.pi} {2 * math.pi}", 2, (-2, 0, 0), (2, 2, 0)),
        ("stripe 1 4", 2, (2.5, 0, 0), (9 / 12, 3, 0)),
        ("XY 0.5", 3, (0, 0, 0.5), (9 / 5, 9 / 5, 0)),
    ],
)
def test_moments_of_positions(text, dimension, mean, variance):
    points = draw_positions(code(text), dice(dimension), COUNT, ball(dimension))
    assert points.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert points.var(axis=0) == pytest.approx(variance, rel=0.04, abs=1e-9)


def test_a_gradient_rises_linearly():
    points = draw_positions(code("gradient -3 3"), dice(2), COUNT, CymSpace("rectangle", 2, (6, 2, 0)))
    assert points[:, 0].mean() == pytest.approx(1, abs=0.04)


def test_a_capsule_is_covered_evenly():
    points = draw_positions(code("surface"), dice(3), COUNT, CymSpace("capsule", 3, (8, 2, 2)))
    assert np.mean(np.abs(points[:, 0]) > 3) == pytest.approx(1 / 4, abs=0.015)


def test_a_condition_is_met_by_drawing_again():
    points = find_positions(code("sphere 1 if (Z > 0.8)"), dice(3), 500)
    assert len(points) == 500
    assert points[:, 2].mean() == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("shape", ["sphere", "capsule", "cylinder", "ellipse", "rectangle"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_volumes_match_the_share_of_points_inside(shape, dimension):
    size = np.array((3, 3, 3) if shape == "sphere" else (7, 3, 3)) * dice(dimension).axes
    space = CymSpace("rectangle" if (shape, dimension) == ("cylinder", 2) else shape, dimension, tuple(size))
    share = space.contains(size * dice(dimension).centered(COUNT, 3)).mean()
    assert space.volume() == pytest.approx(share * size[:dimension].prod(), rel=0.02)


@pytest.mark.parametrize(
    ("text", "dimension", "mean", "square"),
    [
        ("3 4", 3, (0.6, 0.8, 0), (0.36, 0.64, 0)),
        ("horizontal", 2, (0, 0, 0), (1, 0, 0)),
        ("horizontal", 3, (0, 0, 0), (0.5, 0.5, 0)),
        ("vertical", 2, (0, 0, 0), (0, 1, 0)),
        ("orthogonal 0 1 0", 3, (0, 0, 0), (0.5, 0, 0.5)),
        ("orthogonal 0 0 1", 2, (0, 0, 0), (0.5, 0.5, 0)),
        ("inward", 3, (0, -1, 0), (0, 1, 0)),
        ("radial or 1 0", 2, (0.5, 0.5, 0), (0.5, 0.5, 0)),
        ("random if (X > 0.8)", 3, (0.9, 0, 0), (0.8133, 0.0933, 0.0933)),
        ("tangent", 3, (0, 0, 0), (0.5, 0, 0.5)),
        ("1 0 blur 0.5", 2, (math.exp(-1 / 8), 0, 0), ((1 + math.exp(-0.5)) / 2, (1 - math.exp(-0.5)) / 2, 0)),
    ],
)
def test_moments_of_directions_at_the_pole(text, dimension, mean, square):
    at_pole = np.tile((0.0, 3.0, 0.0), (COUNT, 1))
    found = read_directions(Phrase(code(text), dimension), dice(dimension), at_pole, ball(dimension))
    assert found.mean(axis=0) == pytest.approx(mean, abs=0.025)
    assert (found**2).mean(axis=0) == pytest.approx(square, abs=0.015)


def test_rotations_are_right_handed():
    turn = read_rotations(Phrase(code("axis 1 1 1 degree 120"), 3), dice(3), np.zeros((1, 3)), None)[0]
    assert turn @ (1, 2, 3) == pytest.approx((3, 1, 2))
    assert np.linalg.det(read_rotations(Phrase(code("random"), 3), dice(3), np.zeros((9, 3)), None)) == pytest.approx(1)


@pytest.mark.parametrize("text", ["banana 2", "ball", "ball -1", "1 2 3 4", "inside", "1 0 if (X > 2)", "1 nan", "inf"])
def test_bad_positions_name_their_line(text):
    with pytest.raises(LineError, match="f:7: "):
        find_positions(code(text), dice(3), 3)
