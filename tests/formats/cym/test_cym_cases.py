"""Four configs against what Cytosim gave on them: within its spread over seeds, plus 5 %."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.formats.cym import read_input
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import Schedule

CASES = ("spiral", "network", "network-steric", "aster-centring")
SEEDS = (1, 2, 3)


@pytest.fixture
def begin(shared, simulate):
    def begin(case, seed=1, **time):
        data, _ = read_input(shared / f"data/cytosim/cases/{case}.cym", {"seed": seed})
        data["time"] |= time
        return simulate(data)

    return begin


def reference(shared, name):
    return np.genfromtxt(shared / f"data/cytosim/reference/{name}.csv", delimiter=",", names=True)


def snapshot_at(run, time):
    run.simulation.advance(round(time / run.scenario.time.step) - run.simulation.step)
    return run.snapshot()


def radius_of_gyration(snapshot):
    return snapshot.filaments.points.var(axis=0).sum() ** 0.5


def check(what, ours, theirs):
    print(f"{what}: {np.round(ours, 3)}, Cytosim {theirs.min():.4g} to {theirs.max():.4g}")
    assert 0.95 * theirs.min() <= np.mean(ours) <= 1.05 * theirs.max(), what


@pytest.mark.parametrize(
    ("case", "fibers", "points", "motors"),
    list(zip(CASES, (1, 500, 500, 64), (41, 8500, 8500, 192), (16_001, 10_000, 10_000, 0), strict=True)),
)
def test_cases_start_with_cytosim_s_counts(begin, case, fibers, points, motors):
    first = begin(case).snapshot()
    assert (len(first.filaments.id), len(first.filaments.points), len(first.motors.id)) == (fibers, points, motors)


@pytest.mark.validate
def test_spiral(begin, shared):
    times, radii, speeds = np.arange(20, 60.1, 0.5), [], []
    for seed in SEEDS:
        run = begin("spiral", seed)
        points = np.array([snapshot_at(run, time).filaments.points for time in times])
        first_segment = points[:, 1] - points[:, 0]
        radii.append(np.linalg.norm(points, axis=2).max(axis=1).mean())
        speeds.append(abs(np.polyfit(times, np.unwrap(np.arctan2(first_segment[:, 1], first_segment[:, 0])), 1)[0]))
    rows = reference(shared, "spiral_summary")
    rows = rows[(rows["box_um"] == 4) & (rows["dt_s"] == 0.01) & (rows["segmentation_um"] == 0.2)]
    check("radius", radii, rows["radius_um"])
    check("speed", speeds, rows["omega_rad_s"])


@pytest.mark.validate
@pytest.mark.parametrize("case", ["network", "network-steric"])
def test_network(begin, shared, case, request):
    runs, rows = [begin(case, seed) for seed in SEEDS], reference(shared, case.replace("-", "_"))
    for time in (0, 1, 2.5):
        snapshots, then = [snapshot_at(run, time) for run in runs], rows[rows["t_s"] == time]
        for index, name in enumerate(("motor", "linker")):
            bridging = [s.motors.attached[s.motors.species == index].all(axis=1).sum() for s in snapshots]
            check(f"bridging {name}s at {time} s", bridging, then[f"{name}_bridging"])
        radii = [radius_of_gyration(snapshot) for snapshot in snapshots]
        if case == "network-steric" and time == 2.5:
            reason = "at this step Cytosim's radius is 7 % above its own limit; see docs/from-cytosim.md"
            request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
        check(f"radius of gyration at {time} s", radii, then["Rg_um"])


@pytest.mark.validate
def test_steric_network_at_half_the_step(begin):
    runs = [begin("network-steric", seed, step=0.0025) for seed in SEEDS]
    radii = [radius_of_gyration(snapshot_at(run, 2.5)) for run in runs]
    assert runs[0].simulation.step == 1000
    check("radius of gyration at 2.5 s", radii, np.array([0.794, 0.785, 0.787]))  # Cytosim 962626d8, seeds 1 to 3


@pytest.mark.validate
def test_aster_centring(begin, shared):
    runs, rows = [begin("aster-centring", seed) for seed in SEEDS], reference(shared, "aster_centring")
    for time in (12, 24):
        snapshots, then = [snapshot_at(run, time) for run in runs], rows[rows["t_s"] == time]
        check(f"distance at {time} s", [np.linalg.norm(s.bodies.points[0]) for s in snapshots], then["dist_um"])
        lengths = [run.frame().tables["fiber"].read()["length"].mean() for run in runs]
        check(f"mean length at {time} s", lengths, then["mean_length_um"])


@pytest.mark.validate
@pytest.mark.skipif("CYTOSIM_EXAMPLES" not in os.environ, reason="needs CYTOSIM_EXAMPLES, Cytosim's folder cym")
def test_examples_run_or_are_refused_by_line(simulate):
    """Five steps at the start, and five after each change."""
    paths, ran = sorted(Path(os.environ["CYTOSIM_EXAMPLES"]).glob("*.cym")), 0
    for path in paths:
        try:
            data, _ = read_input(path)
        except InputError as error:
            assert re.search(r"\.cym:\d+: \S", str(error))
            continue
        scenario, frame = validate(data, path.name), None
        schedule = Schedule(scenario)
        for time in (0, *(change.time for change in scenario.changes)):
            run = simulate(schedule.scenario_at(schedule.step_at(time)), frame)
            frame = run.advance(5)
            assert np.isfinite(run.snapshot().filaments.points).all(), path.name
        ran += 1
    print(f"{ran} of {len(paths)} examples ran")
    assert ran >= 100
