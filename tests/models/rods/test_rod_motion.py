import numpy as np
import pytest
from scipy import stats

VISCOSITY, KT, LENGTH, RADIUS = 0.03, 0.0052, 0.7, 0.015
SLENDERNESS = 2 * np.log(LENGTH / RADIUS) - 1
ALONG = 4 * np.pi * VISCOSITY * LENGTH / SLENDERNESS
ACROSS = 8 * np.pi * VISCOSITY * LENGTH / (SLENDERNESS + 2)
TURNING = 2 * np.pi * VISCOSITY * LENGTH**3 / (3 * (SLENDERNESS + 2))


def gas(step, planar=False, length=LENGTH):
    return {
        "time": {"step": step},
        "medium": {"viscosity": VISCOSITY, "kT": KT},
        "box": {"planar": planar},
        "contacts": {"enabled": False},
        "rods": {"a": {"count": 6000, "length": length, "diameter": 2 * RADIUS}},
    }


def before_and_after(run, steps):
    return run.start.tables["rod"].read(), run.advance(steps).tables["rod"].read()


def test_rods_diffuse_faster_along_their_axis_as_theory_says(simulate):
    before, after = before_and_after(simulate(gas(2e-5)), 20)
    shift = after["center"] - before["center"]
    along = np.sum(shift * before["axis"], axis=1)
    assert np.mean(along**2) == pytest.approx(2 * KT / ALONG * 4e-4, rel=0.05)
    assert np.mean(np.sum(shift**2, axis=1) - along**2) == pytest.approx(4 * KT / ACROSS * 4e-4, rel=0.04)


@pytest.mark.parametrize("planar", [False, True])
def test_rods_forget_their_direction_as_theory_says(simulate, planar):
    before, after = before_and_after(simulate(gas(4e-3, planar)), 60)
    expected = np.exp(-(1 if planar else 2) * KT / TURNING * 0.24)
    assert np.sum(before["axis"] * after["axis"], axis=1).mean() == pytest.approx(expected, abs=0.017)
    np.testing.assert_allclose(np.linalg.norm(after["axis"], axis=1), 1, atol=1e-14)
    if planar:
        assert not after["axis"][:, 2].any() and (after["center"][:, 2] == 1).all()


def test_spheres_diffuse_by_stokes_and_einstein(simulate):
    before, after = before_and_after(simulate(gas(1e-4, length=0.01)), 12)
    diffusivity = KT / (6 * np.pi * VISCOSITY * (RADIUS + 0.005))
    assert np.mean((after["center"] - before["center"]) ** 2) == pytest.approx(2 * diffusivity * 12e-4, rel=0.03)


def test_kicks_are_normal_and_independent(simulate):
    run = simulate(gas(1e-4, length=0))
    centers = [run.start.tables["rod"].read()["center"]] + [
        run.advance(1).tables["rod"].read()["center"] for _ in range(4)
    ]
    kicks = np.diff(centers, axis=0) / np.sqrt(2e-4 * KT / (6 * np.pi * VISCOSITY * RADIUS))
    assert stats.kstest(kicks.ravel(), "norm").pvalue > 0.01
    assert stats.kurtosis(kicks.ravel()) == pytest.approx(0, abs=0.06)
    for axis in range(3):
        assert abs(np.mean(kicks * np.roll(kicks, 1, axis))) < 0.012


def test_external_forces_and_torques_meet_the_drag(simulate, rod_at):
    shape = {"length": LENGTH, "diameter": 2 * RADIUS}
    data = gas(1e-3) | {"medium": {"viscosity": VISCOSITY, "brownian": False}}
    data["rods"] = {
        "pulled": rod_at([0, 0, 0], force=[0.3, -0.7, 0], **shape),
        "turned": rod_at([0, 0, 0], torque=[0, 0, 0.02], **shape),
        "stuck": rod_at([0, 0, 0], force=[5, 5, 5], mobile=False, **shape),
    }
    rods = simulate(data).advance(30).tables["rod"].read()
    np.testing.assert_allclose(
        rods["center"], [[0.03 * 0.3 / ALONG, -0.03 * 0.7 / ACROSS, 0], [0] * 3, [0] * 3], atol=1e-12
    )
    angle = 0.03 * 0.02 / TURNING
    np.testing.assert_allclose(rods["axis"][1], [np.cos(angle), np.sin(angle), 0], atol=1e-12)


@pytest.mark.parametrize("load_share", [0.0, 0.4, 1.0])
def test_a_motor_slows_with_load_and_stalls(simulate, rod_at, load_share):
    """An anchored motor walks to the plus end, so it pulls the rod the other way, against a force."""
    motor = {
        **{"kind": "anchored", "count": 1, "speed": 0.8, "stall_force": 3.5, "stiffness": 150, "filament_diameter": 0},
        **{"place": {"region": "point", "center": [0, 0, 0]}, "bound": [{"distance": 1.5}]},
    }
    data = {
        "time": {"step": 5e-4},
        "box": {"periodic": [False] * 3},
        "medium": {"viscosity": 0.002, "brownian": False},
        "rods": {"a": rod_at([0, 0, 0], length=3.0, force=[3.5 * load_share, 0, 0])},
        "motors": {"m": motor},
    }
    run = simulate(data)
    first, last = run.advance(100), run.advance(200)
    speed = (first.tables["rod"].read()["center"] - last.tables["rod"].read()["center"])[0, 0] / 0.1
    drag = 4 * np.pi * 0.002 * 3 / (2 * np.log(3 / 0.0125) - 1)
    assert speed == pytest.approx(0.8 * (1 - load_share) / (1 + 0.8 * drag / 3.5), abs=1e-3)
    assert last.tables["motor"].read()["force"][0] == pytest.approx(-3.5 * load_share - drag * speed, abs=5e-3)
