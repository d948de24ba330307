"""The cases in ../shared, against aLENS's results and Monte Carlo."""

import numpy as np
import pytest

import cyto_tools
from cyto_tools.formats.alens import read_input
from cyto_tools.scenario.load import validate

KT = 0.00411
MONTE_CARLO = 6.78
"""Excess pressure of the hard-rods case, in n kT."""
ALENS_DENSE = np.array([(3.953, 4.019), (3.861, 3.908), (3.854, 3.872)])
"""Pressure of dense-rods in n kT, over steps 1 to 50 and 51 to 100, from aLENS f1a4f8f with its search radius doubled
so that it misses no contact. A row per seed; the first is the seed of the reference table."""
ALENS_GLIDING = np.array([0.456, 0.507, 0.475, 0.484, 0.479, 0.507])
"""Speed of gliding-80 in um/s, from aLENS f1a4f8f with seeds 1 to 6."""
MAIN_LINE = (
    *("Active3DNematics", "DenseMonoLayer", "DenseStrainingMotion"),
    *("FlexibleFilament", "MixMotorSliding", "StickyFlexibleFilament"),
)


@pytest.fixture
def case(shared, simulate):
    def open_case(name, seed=1, step=None, **contacts):
        data, make_frame = read_input(next((shared / "data/alens").glob(f"*/{name}")))
        data["seed"], data["contacts"] = seed, data["contacts"] | contacts
        data["time"]["step"] = step or data["time"]["step"]
        scenario = validate(data, name)
        return simulate(scenario, make_frame(scenario))

    return open_case


def pressures(run, steps):
    """Of contacts and of motors, in n kT, and the frame at the end."""
    run.simulation.restart_averages()
    frame = run.advance(steps)
    ideal = KT * len(frame.tables["rod"]) / np.prod(np.subtract(run.scenario.box.high, run.scenario.box.low))
    return *(np.trace(frame.values[name]) / 3 / ideal for name in ("collision_stress", "motor_stress")), frame


def mean_pressure(run, settling, block):
    run.advance(settling)
    blocks = [pressures(run, block)[0] for _ in range(10)]
    return np.mean(blocks), np.std(blocks, ddof=1) / np.sqrt(10)


@pytest.mark.parametrize("until", [0.03, pytest.param(1.0, marks=pytest.mark.validate)])
def test_aster_small_matches_alens_within_its_spread(case, shared, until):
    reference = np.genfromtxt(shared / "data/alens/reference/aster-small.csv", delimiter=",", names=True)
    reference = reference[reference["t"] <= until]
    runs = []
    for seed in (1, 2, 3):
        run, rows = case("aster-small", seed, max_overlap=float("inf")), []
        for row in reference:
            collision, motor, frame = pressures(run, round((row["t"] - row["t_from"]) / 1e-4))
            heads = (frame.tables["motor"].read()["filament"] >= 0).sum(axis=1)
            rows.append([*np.bincount(heads, minlength=3), collision, motor])
        runs.append(rows)
    theirs = np.column_stack([reference[name] for name in ("unbound", "singly", "doubly", "P_col_nkT", "P_link_nkT")])
    spread = np.column_stack([reference[f"{name}_sd"] for name in ("unbound", "singly", "doubly", "P_col", "P_link")])
    # Three seeds give a poor spread for any one time, so it is pooled over the times; counts are at least Poisson-like.
    spread[:, 3:] = np.sqrt(np.mean(spread[:, 3:] ** 2, axis=0))
    spread[:, :3] = np.maximum(spread[:, :3], np.sqrt(theirs[:, :3] * (1 - theirs[:, :3] / 640) + 0.3))
    deviations = (np.mean(runs, axis=0) - theirs) / spread
    print("rms and largest deviation in spreads:", np.sqrt(np.mean(deviations**2, axis=0)), abs(deviations).max(axis=0))
    # Two means of three differ by 0.82 spreads rms by chance alone.
    assert np.sqrt(np.mean(deviations**2)) < 1.2 and abs(deviations).max() < 3


@pytest.mark.validate
def test_dense_rods_have_the_pressure_of_alens_with_a_full_search(case, shared):
    table = np.genfromtxt(
        shared / "data/alens/reference/dense-rods-pressure.csv", delimiter=",", names=True, dtype=None
    )
    (reference,) = table[(table["binary"] == "fullsearch") & (table["rods"] == 4000)]
    runs = (case("dense-rods", seed, max_overlap=float("inf")) for seed in (1, 2, 3))
    ours = np.mean([[pressures(run, 50)[0] for _ in range(2)] for run in runs], axis=0)
    print("pressure over the first and the second 50 steps:", ours, "aLENS:", ALENS_DENSE.mean(axis=0))
    # The reference covers the first steps, in which the overlaps of the start are still pushed apart.
    assert ours[0] == pytest.approx(reference["P_col_nkT"], rel=0.03)
    assert (abs(ours - ALENS_DENSE.mean(axis=0)) < 3 * ALENS_DENSE.std(axis=0, ddof=1) / np.sqrt(3)).all()


@pytest.mark.validate
def test_gliding_has_the_speed_of_alens(shared, tmp_path):
    speeds = []
    for seed in range(1, 7):
        setup = cyto_tools.load(shared / "data/alens/cases/gliding-80", {"seed": seed, "contacts.max_overlap": np.inf})
        with cyto_tools.simulate(setup, tmp_path / f"{seed}.nc") as run:
            speeds.append(cyto_tools.analyze("gliding", run)["speed"][-1])
    error = np.sqrt((np.var(speeds, ddof=1) + ALENS_GLIDING.var(ddof=1)) / 6)
    print(f"speed {np.mean(speeds):.3f} against {ALENS_GLIDING.mean():.3f} um/s, with an error of {error:.3f}")
    assert abs(np.mean(speeds) - ALENS_GLIDING.mean()) < 2.5 * error


@pytest.mark.validate
@pytest.mark.parametrize("name", MAIN_LINE)
def test_the_main_line_examples_run_within_the_bound(case, brute, name):
    run = case(name)
    frame = run.advance(20)
    assert frame.values["solver_residual"] <= run.scenario.solver.tolerance
    assert brute.overlaps(run.scenario, frame).max(initial=0) <= 0.1 + 1e-5


@pytest.mark.validate
@pytest.mark.parametrize(
    "name", ["aster", "aster-late", "aster-small", "bundle", "dense-rods", "gliding-80", "hard-rods"]
)
def test_brute_force_finds_no_overlap_past_the_bound(case, brute, name):
    run = case(name)
    deepest = max(brute.overlaps(run.scenario, run.advance(steps)).max(initial=0) for steps in (1, 9, 20))
    print(f"{name}: deepest overlap {deepest:.3f} diameters")
    assert deepest <= 0.1 + 1e-5


@pytest.mark.validate
@pytest.mark.parametrize("step", [1e-6, 2.3e-6, 1e-5])
def test_hard_rods_have_the_pressure_of_monte_carlo(case, step):
    plain, widened = (
        mean_pressure(case("hard-rods", step=step, thermal_gap=widen), 300, 400) for widen in (False, True)
    )
    print(f"step {step}: {plain[0]:.2f} +- {plain[1]:.2f} plain, {widened[0]:.2f} +- {widened[1]:.2f} widened")
    assert abs(widened[0] - MONTE_CARLO) < abs(plain[0] - MONTE_CARLO)
    assert widened[0] == pytest.approx(MONTE_CARLO, rel=0.05)


@pytest.mark.validate
@pytest.mark.parametrize("fraction", [0.1, 0.25, 0.4])
def test_hard_spheres_follow_carnahan_and_starling(simulate, fraction):
    edge = (400 * np.pi * 0.06**3 / 6 / fraction) ** (1 / 3)
    data = {
        "time": {"step": 3e-6},
        "box": {"high": [edge] * 3},
        "rods": {"a": {"count": 400, "length": 0, "diameter": 0.06}},
    }
    pressure, error = mean_pressure(simulate(data), 1000, 400)
    expected = (1 + fraction + fraction**2 - fraction**3) / (1 - fraction) ** 3 - 1
    print(f"fraction {fraction}: {pressure:.3f} +- {error:.3f} against {expected:.3f}")
    assert pressure == pytest.approx(expected, rel=0.04)
