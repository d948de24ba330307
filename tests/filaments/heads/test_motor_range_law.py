"""Binding within a range, and unbinding under force."""

import numpy as np
import pytest

from cyto_tools.filaments.heads.start import BodyPoints
from cyto_tools.scenario.space import Box

ROD = [(0.2, 1, 1), (1.8, 1, 1)]
HAND = {"law": "range", "binding_rate": 30.0, "binding_range": 0.05, "diffusion": 0}
CHANCE = -np.expm1(-0.3)


def at(*point, count=6000, **keys):
    return {**HAND, "kind": "anchored", "count": count, "place": {"region": "point", "center": point}, **keys}


def test_binds_at_the_foot_and_nearest_first(rig, cut):
    rods = [[(0.2, 1.04, 1), (1.8, 1.04, 1)], [(0.2, 0.98, 1), (1.8, 0.98, 1)], [(0.2, 1, 1.06), (1.8, 1, 1.06)]]
    system = rig(rods, at(0.83, 1, 1), dt=0.01, **cut).run(1)
    heads = system.position[system.held[:, 1], 1]
    assert heads[:, 0] == pytest.approx(0.83)
    shares = [np.isclose(heads[:, 1], y).sum() / 6000 for y in (0.98, 1.04, 1)]
    assert shares == pytest.approx([CHANCE, (1 - CHANCE) * CHANCE, 0], abs=0.015)


@pytest.mark.parametrize(("keys", "expected"), [({}, (0.5, 0.5)), ({"trans_activated": True}, (0.5, 0))])
def test_one_head_of_a_free_couple_tries(rig, keys, expected):
    system = rig(ROD, at(0.83, 1.02, 1, kind="two-headed", **keys), dt=0.01).run(1)
    assert system.held.mean(axis=0) == pytest.approx(CHANCE * np.array(expected), abs=0.015)


@pytest.mark.parametrize("keys", [{}, {"well_mixed": True}])
@pytest.mark.parametrize("planar", [False, True])
def test_steady_state_of_free_singles(rig, planar, keys):
    keys = {**HAND, "kind": "one-headed", "count": 3000, "diffusion": 1.0, "off_rate": 9.0, **keys}
    system = rig([(0.02, 0.15, 0.15), (0.28, 0.15, 0.15)], keys, dt=0.01, box=Box(high=(0.3,) * 3, planar=planar))
    system.run(40)
    ratio = CHANCE * 0.26 * (0.1 / 0.3**2 if planar else np.pi * 0.05**2 / 0.3**3) / -np.expm1(-0.09)
    assert np.mean([system.run(5).shares[1] for _ in range(40)]) == pytest.approx(ratio / (1 + ratio), rel=0.04)


def test_unbinding_grows_with_force(rig):
    keys = at(1, 1.07, 1, count=4000, binding_rate=0, off_rate=2.0, unbinding_force=2.5, rest_length=0.02)
    keys["bound"] = [{"motor": motor, "filament": 10, "distance": 0.8} for motor in range(4000)]
    assert rig(ROD, keys, dt=0.01).run(5).shares[1] == pytest.approx(np.exp(-0.1 * np.exp(2)), abs=0.025)


def test_release_is_sideways_and_even(rig):
    keys = {**HAND, "kind": "one-headed", "off_rate": 1e5, "attach": [{"count": 4000, "at": 0}]}
    offset = rig(ROD, keys, dt=0.01).run(1).position[:, 0] - 1
    assert offset[:, 0] == pytest.approx(0)
    assert np.mean(offset[:, 1:] ** 2, axis=0) == pytest.approx(0.05**2 / 4, rel=0.05)


@pytest.mark.parametrize(
    ("x", "keys", "expected"),
    [
        (1.83, {}, None),
        (1.83, {"bind_also_end": "minus"}, None),
        (1.83, {"bind_also_end": "plus"}, 1.8),
        (0.17, {"bind_also_end": "both"}, 0.2),
        (1.75, {"bind_only_end": "plus", "end_range": 0.1}, 1.75),
        (1.35, {"bind_only_end": "both", "end_range": 0.1}, None),
        (1.75, {"bind_only_end": "minus", "end_range": 0.1}, None),
        (1.1, {"binds_to": "actin"}, None),
        (1.1, {"binds_to": [["actin"], ["tubule"]]}, 1.1),
    ],
)
def test_where_a_head_may_bind(rig, cut, x, keys, expected):
    system = rig(ROD, at(x, 1.02, 1, count=1, binding_rate=1e5, **keys), dt=0.01, **cut).run(3)
    assert system.held[0, 1] == (expected is not None)
    assert system.position[0, 1, 0] == pytest.approx(expected or x)


@pytest.mark.parametrize(
    ("specificity", "angles"),
    [
        ("none", [20, 55, 90, 160]),
        ("parallel", [20, 55]),
        ("not_parallel", [90, 160]),
        ("antiparallel", [160]),
        ("not_antiparallel", [20, 55, 90]),
        ("orthogonal", [55, 90]),
    ],
)
def test_specificity(rig, specificity, angles):
    degrees = np.array([20, 55, 90, 160])
    half = 0.3 * np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0 * degrees], axis=1)
    rods = [ROD, *np.add((1, 1, 1.03), np.stack([-half, half], axis=1))]
    keys = {**HAND, "kind": "fixed", "specificity": specificity, "attach": [{"to": "tubule", "count": 200, "at": 0}]}
    springs = rig(rods, keys, dt=0.01, types=(0, 1, 1, 1, 1)).run(1).springs
    assert degrees[np.unique(springs.segment[:, 1]) - 1].tolist() == angles


@pytest.mark.parametrize("pieces", [{"segments": 4}, {"rods": 4}])
@pytest.mark.parametrize(("min_loop", "bridged"), [(0.9, True), (1.1, False)])
@pytest.mark.parametrize("law", [HAND, {"rest_length": 0.01, "association": 3.0, "off_rate": 2.0}])
def test_both_heads_on_one_filament_only_beyond_min_loop(rig, law, pieces, min_loop, bridged):
    keys = {**law, "kind": "fixed", "min_loop": min_loop, "attach": [{"count": 50, "at": -0.625}]}
    system = rig(ROD, keys, dt=0.01, **pieces)
    system.tracks.center[2:], system.tracks.axis[2:] = [(0.8, 1.03, 1), (0.4, 1.03, 1)], (-1, 0, 0)  # a hairpin
    system.open(system.table)
    assert (len(system.run(10).springs.motor) > 0) == bridged


def test_motors_follow_the_points_of_a_body(rig):
    points = np.array([(0.5, 1.5, 1), (0.7, 1.5, 1), (0.9, 1.5, 1)], float)
    bodies = BodyPoints(("bead", "core"), np.array([0, 1]), np.array([0, 1, 3]))
    keys = {**HAND, "kind": "on-body", "count": 1, "anchors": [(0, 0)], "attach": [{"to": "core", "points": [1]}]}
    system = rig(ROD, keys, dt=1.0, bodies=bodies, body_points=points)
    assert not system.run(1).held.any()
    points[:, 1] = 1.04
    springs = system.run(1).springs
    assert springs.anchor.tolist() == [0, 2]
    assert springs.vector == pytest.approx(np.array([(0, -0.04, 0)] * 2))
    assert springs.along[:, 1] == pytest.approx([-0.5, -0.1])


@pytest.mark.parametrize("planar", [False, True])
def test_no_motor_of_a_large_lawn_misses_a_filament(rig, planar):
    """So many motors on so few segments that the map of deserted places is in use."""
    box = Box(high=(1.5, 1.5, 0.2), periodic=(True, False, True), planar=planar)
    ends = np.array([(-3.4, -0.1, 0.1), (-2.3, 1.2, 0.1)])
    keys = {**HAND, "kind": "anchored", "count": 30000, "binding_rate": 1e5, "binding_range": 0.02}
    system = rig(ends, keys, dt=0.01, box=box, segments=6)
    axis = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    offset = system.position[:, :1] + np.array([(-1.5 * n, 0, 0) for n in range(5)]) - ends[0]
    foot = offset @ axis
    beside = (foot > 0) & (foot < np.linalg.norm(ends[1] - ends[0]))
    in_range = (beside & (np.linalg.norm(offset - foot[..., None] * axis, axis=2) < 0.02)).any(axis=1)
    assert in_range.sum() > 50
    assert np.array_equal(system.run(1).held[:, 1], in_range)
