"""The worm's stepping against closed forms, conservation laws and the paper's equations solved naively."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cyto_tools.analysis.core.driver import analyze
from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Frame

ODD_WORM = {
    "model": "worm",
    "body": {"rods": 5, "length": 1.3, "mass": 7.0},
    "muscle": {"stiffness": 900.0, "damping": 35.0},
    "medium": {"normal_drag": 60.0, "tangential_drag": 11.0},
    "gait": {"amplitude": 0.17, "wavenumber": 0.9, "period": 0.7},
    "start": {"position": [3.0, -2.0], "heading": 0.4, "shape": "straight"},
    "solver": {"tolerance": 1e-9},
}


class Frames:
    """A run held in memory, as measures read it."""

    def __init__(self, stepper, count, steps):
        self.scenario = stepper.scenario
        self.frames = [stepper.frame(), *(stepper.advance(steps) for _ in range(count))]
        self.times = np.array([frame.time for frame in self.frames])
        self.frame = self.frames.__getitem__

    def __len__(self):
        return len(self.frames)


def paper_equations(time, state):
    """ODD_WORM's rates and joint forces, with every rod's own Newton's laws in one dense system."""
    n, r, m = 5, 0.13, 1.4
    kappa, c, b_across, b_along = 900 / 5, 35 / 5, 60 / n, 11 / n
    s, v, w = state[2 * n : 3 * n], state[3 * n : 5 * n].reshape(n, 2), state[5 * n :]
    e, normal = np.c_[np.cos(s), np.sin(s)], np.c_[-np.sin(s), np.cos(s)]
    aim = -5 * 0.17 * np.cos(2 * np.pi * (0.9 * (5 * np.arange(1, n) - 1) / 23 - time / 0.7))
    theta = np.diff(s)
    tau = kappa * (theta - aim) + c * np.diff(w)
    force = -b_along * (v * e).sum(1)[:, None] * e - b_across * (v * normal).sum(1)[:, None] * normal
    torque = -b_across * r**2 / 3 * w
    matrix = np.diag(np.r_[np.full(2 * n, m), np.full(n, m * r**2 / 3), np.zeros(2 * n - 2)])
    closure = np.zeros((n - 1, 2))
    for j in range(n - 1):
        phi = (s[j] + s[j + 1]) / 2
        push = tau[j] * np.sin(theta[j] / 2) / (r * np.cos(theta[j] / 2) ** 2) * np.array([np.cos(phi), np.sin(phi)])
        joint = slice(3 * n + 2 * j, 3 * n + 2 * j + 2)
        for rod, sign in (j, 1), (j + 1, -1):
            force[rod] -= sign * push
            torque[rod] += sign * tau[j]
            matrix[joint, 2 * rod : 2 * rod + 2] = matrix[2 * rod : 2 * rod + 2, joint] = -sign * np.eye(2)
            matrix[joint, 2 * n + rod] = matrix[2 * n + rod, joint] = -r * normal[rod]
            closure[j] -= r * w[rod] ** 2 * e[rod]
    solution = np.linalg.solve(matrix, np.r_[force.ravel(), torque, closure.ravel()])
    return np.r_[v.ravel(), w, solution[: 3 * n]], solution[3 * n :].reshape(-1, 2)


def test_motion_and_joint_forces_are_those_of_the_papers_equations(simulate):
    run = Frames(simulate(ODD_WORM), 1, 60)
    angle = np.full(5, np.pi + 0.4)
    centers = [3, -2] + 0.26 * np.arange(-2, 3)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    start = np.r_[centers.ravel(), angle, np.zeros(15)]
    end = solve_ivp(lambda *at: paper_equations(*at)[0], (0, 0.6), start, "LSODA", rtol=1e-10, atol=1e-11).y[:, -1]
    forces = analyze("forces", run, frames=-1)
    assert np.ptp(end[10:15]) > 0.3
    np.testing.assert_allclose(np.c_[forces["x"], forces["y"]].ravel(), end[:10], atol=1e-7, rtol=0)
    np.testing.assert_allclose(run.frames[-1].values["spin"], end[25:], atol=1e-6)
    joint_forces = np.c_[forces["joint_force_x"], forces["joint_force_y"]]
    np.testing.assert_allclose(joint_forces, np.r_[paper_equations(0.6, end)[1], [[0, 0]]], atol=1e-3)


def thrown(simulate, data, velocity, spin):
    start = simulate(data).start
    moving = {"velocity": np.array(velocity), "spin": np.full_like(start.values["spin"], spin)}
    return simulate(data, Frame(0, 0.0, start.values | moving))


@pytest.mark.parametrize("rods", [2, 25])
def test_a_straight_body_coasts_to_rest_at_the_rate_of_each_drag(simulate, rods):
    data = ODD_WORM | {"gait": {"amplitude": 0}, "start": {}, "body": {"rods": rods, "mass": 7.0}}
    end = thrown(simulate, data, [2.0, 3.0], 0).advance(30).values
    rates = np.array([11, 60]) / 7
    np.testing.assert_allclose(end["center"], [2, 3] * -np.expm1(-0.3 * rates) / rates, rtol=1e-8)
    end = thrown(simulate, data, [0.0, 0.0], 1.5).advance(30).values
    np.testing.assert_allclose(end["spin"], 1.5 * np.exp(-0.3 * rates[1]), rtol=1e-7)


# With a trace of drag the momenta are not restored after each stride, so that case tests the stepping itself.
@pytest.mark.parametrize(("drag", "error"), [(0, 1e-12), (1e-30, 500 * 1e-8)])
def test_without_friction_momenta_are_conserved(simulate, drag, error):
    data = {"model": "worm", "medium": {"normal_drag": drag, "tangential_drag": drag}, "solver": {"tolerance": 1e-8}}
    run = Frames(thrown(simulate, data, [0.3, -0.2], 0.8), 50, 10)
    momenta, track = analyze("momentum", run), analyze("track", run)
    assert momenta["angular_momentum"][0] > 0.05
    for name in ("momentum_x", "momentum_y", "angular_momentum"):
        np.testing.assert_allclose(momenta[name], momenta[name][0], rtol=error)
    np.testing.assert_allclose(track["x"], 0.3 * run.times, atol=1e-7)
    assert np.ptp(track["angle_1"] - track["angle_2"]) > 0.9


@pytest.mark.parametrize(
    "changes",
    [{"medium": {"index": 1}}, {"medium": {"index": 0}}, {"medium": {"scale": 0}}, ODD_WORM],
    ids=["agar", "water", "none", "inertial"],
)
def test_muscle_work_is_losses_plus_stored_energy(simulate, changes):
    run = Frames(simulate({"model": "worm", "start": {"shape": "straight"}} | changes), 200, 1)
    power = analyze("power", run)
    assert np.abs(power["imbalance"]).max() < 1e-5 * power["muscle_work"][-1]
    assert power["elastic_energy"].max() > 1e-3 * power["muscle_work"][-1]
    for rate, total in (
        ("muscle_power", "muscle_work"),
        ("friction_power", "friction_loss"),
        ("damping_power", "damping_loss"),
    ):
        summed = 0.005 * (power[rate][51:] + power[rate][50:-1]).sum()
        assert summed == pytest.approx(power[total][-1] - power[total][50], rel=5e-3)


def test_a_free_joint_lags_its_target_by_damping_over_stiffness(simulate):
    data = {"model": "worm", "medium": {"scale": 0}, "muscle": {"stiffness": 3e5, "damping": 2e4}}
    run = Frames(simulate(data | {"gait": {"period": 0.9, "amplitude": 0.4}}), 1, 150)
    lag = 2 * np.pi / 0.9 * 2e4 / 3e5
    phase = 2 * np.pi * (1.832 * np.arange(24) / 23 - 1.5 / 0.9)
    expected = 0.4 / np.hypot(1, lag) * np.cos(phase + np.arctan(lag))
    np.testing.assert_allclose(analyze("bends", run, frames=-1)["bend"], expected, atol=1e-4)


def test_more_rods_converge_on_one_worm(simulate):
    ends = [
        simulate({"model": "worm", "body": {"rods": rods}, "medium": {"scale": 0.01}}).advance(100).values["center"]
        for rods in (50, 100, 200, 400)
    ]
    gaps = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert gaps[0] < 0.01 * np.linalg.norm(ends[-1])
    np.testing.assert_allclose(gaps[:-1] / gaps[1:], 4, rtol=0.2)


@pytest.mark.parametrize("muscle", [{}, {"damping": 0}])
@pytest.mark.parametrize("index", [0, 1])
def test_steps_as_long_as_a_period_give_the_same_track(simulate, index, muscle):
    data = {"model": "worm", "medium": {"index": index}, "muscle": muscle, "solver": {"tolerance": 1e-6}}
    fine = simulate(data | {"time": {"step": 0.004}}).advance(400).values
    coarse = simulate(data | {"time": {"step": 1.6}}).advance(1).values
    np.testing.assert_allclose(coarse["center"], fine["center"], atol=2e-5)


def test_backward_is_forward_reversed(simulate):
    ends = [
        simulate({"model": "worm", "gait": {"direction": direction}}).advance(480).values["center"]
        for direction in ("forward", "backward")
    ]
    assert ends[0][0] > 0.9
    assert ends[1][0] == pytest.approx(-ends[0][0], rel=0.1)


def test_a_motion_that_cannot_be_followed_stops_with_a_remedy(simulate):
    stepper = thrown(simulate, {"model": "worm", "body": {"rods": 3}, "gait": {"amplitude": 0.1}}, [np.nan, 0], 0)
    with pytest.raises(RunError, match=r"solver\.tolerance"):
        stepper.advance(3)
    assert stepper.simulation.step == 0
