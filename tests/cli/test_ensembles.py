"""Grids of runs, and measures of many."""

import csv
import io
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, open_run
from cyto_tools.scenario.grid import file_name, grid_points, settings_line
from cyto_tools.scenario.keys import parse_settings

NETWORK = (
    "fiber-network --set fibers.actin.count=24 --set fibers.actin.length=1 --set fibers.actin.segmentation=0.25"
    " --set walls.cell.radius=0.6 --set motors.motor.count=200 --set motors.motor.speed=1.5"
)
CLOSING = """
[time]
step = 0.01
end = 0.4
[medium]
brownian = false
[box]
low = [-9, -9, -9]
high = [9, 9, 9]
periodic = [false, false, false]
[rods.left]
count = 1
length = 0
place = {region = "point", center = [-3, 0, 0]}
[rods.right]
count = 1
length = 0
place = {region = "point", center = [3, 0, 0]}
"""


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def simulate(path, source="demo", **settings):
    keys = {"rods.microtubule.count": 6, "time.end": 6e-4, "time.save_every": 2e-4} if source == "demo" else {}
    cyto_tools.simulate(cyto_tools.load(source, keys | settings), path).close()
    return path


def test_two_commands_plot_contraction_against_crosslinkers(cyto, monkeypatch):
    from matplotlib.axes import Axes

    cyto(f"cyto-run {NETWORK} --vary motors.linker.count=0,300 --seeds 3 --until 0.4 -o runs")
    files, drawn, errorbar = sorted(Path("runs").glob("*.nc")), [], Axes.errorbar
    monkeypatch.setattr(Axes, "errorbar", lambda axes, *data, **style: drawn.append(data) or errorbar(axes, *data))
    cyto("cyto-analyze contraction -o contraction.png", *files)
    assert Path("contraction.png").read_bytes()[1:4] == b"PNG"

    radii = [cyto_tools.analyze("gyration", file) for file in files]
    rates = np.reshape([-np.polyfit(one["time"], one["radius_of_gyration"], 1)[0] for one in radii], (2, 3))
    expected = [[0, 300], rates.mean(axis=1), rates.std(axis=1, ddof=1) / np.sqrt(3)]
    np.testing.assert_allclose(drawn, [expected], rtol=1e-9)
    table = cyto_tools.analyze("contraction", files, mean=True)
    np.testing.assert_allclose([table["motors.linker.count"], table["rate"], table["rate_sem"]], expected, rtol=1e-9)
    each = rows(cyto("cyto-analyze contraction", *files))
    assert list(each[4].items())[:3] == [("run", str(files[4])), ("motors.linker.count", "300"), ("seed", "2")]


def test_contraction_is_the_speed_at_which_two_beads_close(cyto):
    Path("closing.toml").write_text(CLOSING)
    force = 6 * np.pi * 0.01 * 0.0125 * 1.7
    simulate("run.nc", "closing.toml", **{"rods.left.force": [force, 0, 0], "rods.right.force": [-force, 0, 0]})
    (row,) = rows(cyto("cyto-analyze contraction run.nc"))
    time = np.arange(5) * 0.1
    assert float(row["rate"]) == pytest.approx(1.7)
    assert float(row["relative_rate"]) == pytest.approx(-np.polyfit(time, np.log(3 - 1.7 * time), 1)[0])
    cyto("cyto-analyze contraction run.nc -o one.svg")


def test_an_ensemble_goes_on_where_it_stopped_and_equals_single_runs(cyto, contents):
    grid = "cyto-run worm-crawl --vary gait.period=1,2 -o runs --set time.save_every=0.01"
    cyto(f"{grid} --until 0.04 --walltime 1e-9", status=75)
    cyto(f"{grid} --until 0.02")
    Path("runs/gait.period=1.nc").unlink()
    cyto(f"{grid} --until 0.04")
    assert "0 of 2 runs are to do" in cyto(f"{grid} --until 0.04").stderr
    for period in (1, 2):
        keys = {"gait.period": period, "time.end": 0.04, "time.save_every": 0.01}
        assert contents(f"runs/gait.period={period}.nc") == contents(simulate(f"{period}.nc", "worm-crawl", **keys))
    assert "was run with another seed" in cyto(f"{grid} --until 0.04 --seed 5", status=2).stderr
    cyto(f"{grid} --until 0.04 --seed 5 --force")
    assert open_run("runs/gait.period=2.nc").scenario.seed == 5


def test_a_failed_run_is_named_and_the_others_go_on(cyto):
    result = cyto("cyto-run worm-crawl --vary control=function,gait --until 0.01 -o runs", status=1)
    assert "runs/control=function.nc" in result.stderr
    assert open_run("runs/control=gait.nc").times[-1] == 0.01


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("5:1:-2", [5, 3, 1]),
        ("1e-3, .5,inf", [1e-3, 0.5, np.inf]),
        ("cg,bbpgd", ["cg", "bbpgd"]),
        ("True,false", [True, False]),
        ("[1,0,0],[0, 2, 0]", [[1, 0, 0], [0, 2, 0]]),
        ('"a, b","a/b",{x = 1}', ["a, b", "a/b", {"x": 1}]),
    ],
)
def test_values_are_read_named_apart_and_printed_to_read_back(text, values):
    points = grid_points([f"a.b={text}"], "7,9", {})
    assert points == [{"a.b": value, "seed": seed} for value in values for seed in (7, 9)]
    assert [parse_settings(settings_line(point).split()) for point in points] == points
    assert len({Path(file_name(point)).name for point in points}) == len(points)
    assert not any("/" in file_name(point) for point in points)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary medium.viscosity=1:101 --seeds 100", "limit of 10,000"),
        ("--seeds 99999999999999999999", "under 10,000"),
        ("--seeds 0", "at least one"),
        ("--vary medium.viscosity=1,1.0", "twice"),
        ("--vary medium.viscosity=1,,2", "missing"),
        ("--vary medium.viscosity", "expected KEY="),
        ("--vary medium.viscosity=1,-1", "medium.viscosity"),
        ("--vary medium.viscocity=1,2", "did you mean viscosity"),
        ("--seeds 2 --seed 4", "one place"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(cyto, options, message):
    assert message in cyto(f"cyto-run demo -o runs {options}", status=2).stderr
    assert not Path("runs").exists()


def test_the_printed_grid_has_all_settings(cyto):
    lines = cyto("cyto-run demo --vary flow.0=0,2 --seeds 2 --until 3 --set medium.kT=0.005 --print").stdout
    assert shlex.split(lines.splitlines()[2]) == ["medium.kT=0.005", "time.end=3.0", "flow.0=2", "seed=1"]


def test_means_match_rows_by_time_and_average_objects_within_a_run(cyto):
    files = [simulate(f"{x}{seed}.nc", seed=seed, flow=[x, 0, 0]) for x in (0, 50) for seed in (1, 2, 3)]
    table = cyto_tools.analyze("filaments", files, mean=True)
    assert list(table)[:2] == ["flow.0", "time"]
    assert "id" not in table
    assert table.units["flow.0"] == "um/s"
    each = np.reshape([cyto_tools.analyze("filaments", file)["plus_x"] for file in files], (2, 3, 4, 6)).mean(axis=3)
    np.testing.assert_allclose(table["plus_x"], each.mean(axis=1).ravel())
    np.testing.assert_allclose(table["plus_x_sem"], each.std(axis=1, ddof=1).ravel() / np.sqrt(3))

    bins = cyto_tools.analyze("length", files, mean=True, report="histogram", range=(0, 2), bins=4)
    assert (list(bins["length"]), set(bins["runs"])) == ([0.25, 0.75, 1.25, 1.75] * 2, {3})
    assert len(json.loads(cyto("cyto-analyze gyration --format json", *files).stdout)["rows"]) == 24
    cyto("cyto-analyze rdf -o all.nc", *files)
    assert "same keys and seed" in cyto("cyto-analyze gyration --mean", files[0], files[0]).stderr
    assert "did you mean radius_x" in cyto("cyto-analyze gyration --mean --columns radiusx", *files, status=2).stderr
    with pytest.raises(InputError, match=r"worm\.nc"):
        cyto_tools.analyze("gyration", [files[0], simulate("worm.nc", "worm-crawl", **{"time.end": 0.01})])
