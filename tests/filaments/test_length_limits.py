"""What the ends do at the limits of length and under a push, in both models."""

import math

import numpy as np
import pytest

from cyto_tools.filaments.assembly import Growth, first_states
from cyto_tools.scenario.assembly import Assembly


@pytest.mark.parametrize("model", ["rods", "fibers"])
@pytest.mark.parametrize(("halts", "minus_end_travel"), [(True, 0.15 * 0.4), (False, 0.15 * 2)])
def test_treadmilling_at_max_length(simulate, model, halts, minus_end_travel):
    ends = {"plus": {"growing_speed": 0.4}, "minus": {"start": "shrinking", "shrinking_speed": 0.15}}
    filament = {"count": 1, "length": 0.7, "assembly": ends | {"max_length": 0.8, "halts_at_limits": halts}}
    stepper = simulate({"model": model, model: {"a": filament}, "medium": {"brownian": False}, "time": {"step": 0.025}})
    first = stepper.snapshot().filaments.points[0].copy()
    stepper.advance(80)
    points = stepper.snapshot().filaments.points
    assert np.linalg.norm(points[-1] - points[0]) == pytest.approx(0.8)
    assert np.linalg.norm(points[0] - first) == pytest.approx(minus_end_travel, abs=1e-5)


def one_step(assembly, length, load=0.0):
    states, zero = np.array([first_states(assembly)], np.int8), np.zeros(1, np.int32)
    return Growth([assembly], 1, 0.1).step(0, zero, zero, np.array([length]), states, np.array([[0.0, load]]))


def test_both_ends_halt_at_min_length():
    ends = {"plus": {"growing_speed": 0.1}, "minus": {"start": "shrinking", "shrinking_speed": 0.5}}
    grown = one_step(Assembly(**ends, min_length=0.3, persistent=True, halts_at_limits=True), 0.31)
    np.testing.assert_allclose(grown.growth, [[-0.0125, 0.0025]])


@pytest.mark.parametrize(
    ("speeds_up", "load", "loss"), [(False, -6, 0.03), (True, -6, 0.03 * math.exp(1.5)), (True, -1e9, 2 - 0.008)]
)
def test_a_push_speeds_shrinking_if_asked(speeds_up, load, loss):
    end = {"start": "shrinking", "shrinking_speed": 0.3, "shrinking_force": 4, "push_speeds_shrinking": speeds_up}
    np.testing.assert_allclose(one_step(Assembly(plus=end), 2.0, load).growth, [[0, -loss]])
