"""The measure `rheology`, and what else must allow for a sheared box."""

import numpy as np
import pytest

import cyto_tools
from cyto_tools import analyze
from cyto_tools.base.errors import InputError

EINSTEIN = 2.5 * 0.02 * 30 * 4 / 3 * np.pi * 0.05**3 / 6
SPHERES = {
    "box": {"high": [3, 2, 1], "shear_rate": 2.0},
    "medium": {"viscosity": 0.02},
    "time": {"step": 0.005, "save_every": 0.05, "end": 2.0},
    "contacts": {"enabled": False},
    "rods": {"ball": {"count": 30, "length": 0, "diameter": 0.1}},
    "changes": [
        {"time": 0.3, "set": {"box.shear_rate": -0.7}},
        {"time": 0.6, "set": {"box.shear_rate": 0, "box.shear_amplitude": 0.2, "box.shear_frequency": 2.0}},
        {"time": 1.3, "set": {"box.shear_frequency": 5.0}},
    ],
}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("shear") / "sweep.nc"
    cyto_tools.simulate(cyto_tools.load(SPHERES), path, threads=1).close()
    return path


def test_each_stretch_of_a_sweep_gets_its_own_fit(sweep):
    fit, nan = analyze("rheology", sweep, fit=True, settle=0.1), np.nan
    assert fit["start"] == pytest.approx([0.1, 0.4, 0.7, 1.4]) and fit["end"] == pytest.approx([0.3, 0.6, 1.3, 2])
    assert fit["viscosity"] == pytest.approx([EINSTEIN, EINSTEIN, nan, nan], nan_ok=True)
    assert fit["loss_modulus"][2:] == pytest.approx(2 * np.pi * np.array([2, 5]) * EINSTEIN)
    assert fit["storage_modulus"][2:] == pytest.approx([0, 0], abs=1e-9 * EINSTEIN)


def test_the_curve_has_the_strain_of_each_intervals_middle_with_any_stride(sweep):
    curve = analyze("rheology", sweep)
    time = curve["time"]
    steady = np.interp(time, [0, 0.3, 0.6], [0, 0.6, 0.39])
    phase = 2 * np.pi * np.interp(time, [0.6, 1.3, 2], [0, 1.4, 4.9])
    assert curve["strain"] == pytest.approx(steady + 0.2 * np.sin(phase))
    assert curve["shear_stress"] == pytest.approx(EINSTEIN * curve["shear_rate"])
    assert analyze("rheology", sweep, "1::3")["shear_stress"] == pytest.approx(curve["shear_stress"][::3])


def test_moduli_need_a_whole_period_and_rheology_needs_shear(sweep, caplog, tmp_path):
    assert np.isnan(analyze("rheology", sweep, "13:18", fit=True)["loss_modulus"]).all()
    assert "need a whole period" in caplog.text
    with pytest.raises(InputError, match="has settled"):
        analyze("rheology", sweep, fit=True, settle=5)
    still = cyto_tools.simulate(cyto_tools.load(SPHERES | {"box": {}, "changes": []}), tmp_path / "a.nc", steps=2)
    with pytest.raises(InputError, match="not sheared"):
        analyze("rheology", still)


@pytest.mark.parametrize("options", ["", "--fit"])
def test_plots(sweep, cyto, tmp_path, options):
    cyto(f"cyto-analyze rheology {options} -o plot.svg", sweep)
    assert ("frequency (Hz)" if options else "strain") in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_exports_have_the_tilt(sweep, cyto, tmp_path):
    cyto("cyto-render --frames 4 -o frame.xyz", sweep)
    assert 'Lattice="3 0 0 0.8 2 0 0 0 1"' in (tmp_path / "frame.xyz").read_text()
    cyto("cyto-render --frames 4 -o frame.vtp", sweep)
    assert b'Name="box_tilt"' in (tmp_path / "frame.vtp").read_bytes()


def test_the_structure_factor_is_the_same_in_whichever_images_points_are_stored(tmp_path):
    random = np.random.default_rng(3)
    points, periods = random.uniform(0, [3, 2, 1], (60, 3)), random.integers(-2, 3, (60, 1))

    def factor(positions):
        balls = {
            "count": 60,
            "length": 0,
            "diameter": 0.1,
            "place": {"region": "list", "positions": positions.tolist()},
        }
        keys = SPHERES | {"rods": {"ball": balls}, "medium": {"brownian": False}, "changes": []}
        with cyto_tools.simulate(cyto_tools.load(keys), tmp_path / "gas.nc", steps=50, force=True) as run:
            return analyze("structure-factor", run, max_q=30.0, bins=5)["structure_factor"]

    inside = factor(points)
    assert factor(points + periods * [0, 2, 0]) == pytest.approx(inside, rel=1e-4)
    assert inside[2:] == pytest.approx(1, abs=0.25)
