import csv
import io
import json
import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import cyto_tools
from cyto_tools.analysis.core import progress, writers
from cyto_tools.analysis.core.driver import analyze
from cyto_tools.analysis.core.frames import select_frames
from cyto_tools.analysis.core.measure import Measure
from cyto_tools.analysis.core.registry import FILAMENT_MEASURES, measure_class
from cyto_tools.base.errors import InputError
from cyto_tools.formats import source

NAMES = ("=1+1", '$\\bad{$, "é"', "_hidden")


@pytest.fixture
def run(synthetic, random, monkeypatch):
    """Any FILE is three frames of bent, crosslinked fibers that move."""
    start = np.repeat(random.uniform(-0.4, 0.4, (20, 1, 3)), 6, axis=0) + random.normal(0, 0.02, (120, 1, 3))
    paths = start + np.cumsum(random.normal(0, 0.1, (120, 3, 3)) * [[0], [1], [1]], axis=1)
    held = np.arange(120).reshape(-1, 2)
    motors = synthetic.motors(held, paths[held, 0], random.normal(size=60), np.arange(60) % 2, NAMES)
    drift = random.normal(0, 0.01, (120, 1, 3))
    more = {"motors": motors, "type": np.arange(120) % 3, "names": NAMES, "tension": random.normal(size=360)}
    made = synthetic(
        *(synthetic.fibers(paths + t * drift, time=t, **more) for t in (0, 0.5, 1)), model="fibers", size=1
    )
    monkeypatch.setattr(source, "open_source", lambda path: made)
    return made


def test_csv_json_and_netcdf_hold_the_same_table(cyto, run):
    import xarray

    expected = analyze("tethers", run)
    rows = list(csv.DictReader(io.StringIO(cyto("cyto-analyze tethers run.nc").stdout)))
    assert list(rows[0]) == list(expected)
    assert [row["species"] for row in rows[:3]] == ["'=1+1", *NAMES[1:]]
    assert [float(row["mean_force"]) for row in rows] == pytest.approx(expected["mean_force"], 1e-11, nan_ok=True)

    stored = json.loads(cyto("cyto-analyze tethers run.nc --format json").stdout)
    assert stored["units"]["mean_force"] == "pN"
    assert [row["species"] for row in stored["rows"]] == expected["species"].tolist()
    assert [row["mean_force"] for row in stored["rows"][1:3]] == [pytest.approx(expected["mean_force"][1]), None]

    cyto("cyto-analyze tethers run.nc -o", "é t.nc")
    with xarray.open_dataset("é t.nc") as dataset:
        assert dataset["species"].values.tolist() == expected["species"].tolist()
        np.testing.assert_array_equal(dataset["mean_force"], expected["mean_force"])
        assert dataset["mean_force"].units == "pN"


def test_text_is_the_same_whether_or_not_a_column_varies(cyto, run, monkeypatch):
    run.snapshots = [
        replace(each, filaments=replace(each.filaments, type_names=("5%d", "b", "%"))) for each in run.snapshots
    ]
    lines = [f"cyto-analyze filaments run.nc --frames 1 --format {kind}" for kind in ("csv", "json")]
    together = [cyto(line).stdout for line in lines]
    monkeypatch.setattr(writers, "TEXT_ROWS", 1)
    assert [cyto(line).stdout for line in lines] == together
    assert together[0].splitlines()[1].endswith(",0.0125,5%d,0")


def test_a_kymograph_is_a_grid_in_netcdf(cyto, run):
    import xarray

    cyto("cyto-analyze kymograph run.nc --width 0.25 -o k.nc")
    with xarray.open_dataset("k.nc") as dataset:
        assert dataset["position"].values.tolist() == [-0.375, -0.125, 0.125, 0.375]
        expected = analyze("profile", run, frames=1, width=0.25)["nematic"]
        np.testing.assert_array_equal(dataset["nematic"].sel(time=0.5), expected)


def test_an_empty_result_keeps_its_columns(cyto, run):
    assert cyto("cyto-analyze asters run.nc --min-size 500").stdout.startswith("time,aster,size,x,y,z")
    assert json.loads(cyto("cyto-analyze asters run.nc --min-size 500 --format json").stdout)["rows"] == []
    cyto("cyto-analyze asters run.nc --min-size 500 -o none.nc")
    refusal = cyto("cyto-analyze asters run.nc --min-size 500 -o none.png", status=2)
    assert "run.nc: the measure found nothing" in refusal.stderr
    assert os.listdir() == ["none.nc"]


OPTIONS = {"spiral": {"id": 3}, "straining": {"window": 0.5}}
OPTIONS |= {"distance": {"first": "a:0:plus", "second": "bead"}, "probe": {"name": "size"}}
OF_STORED_TABLES = ("solver", "traps", "heads", "walls", "links", "bodies", "distance", "probe", "traffic")


@pytest.fixture(scope="module")
def real_run(tmp_path_factory):
    """Three frames with one of everything that a made-up run lacks."""
    data = {
        "model": "fibers",
        "time": {"step": 1e-3, "end": 2e-3, "save_every": 1e-3},
        "walls": {"cell": {"center": [1, 1, 1]}},
        "fibers": {"a": {"count": 2}},
        "bodies": {"bead": {"count": 1, "radius": 0.1}},
        "links": {"tie": {"first": {"on": "a"}}},
        "traps": {"laser": {"bodies": "bead", "stiffness": 5}},
        "motors": {"m": {"law": "range", "kind": "one-headed", "speed": 0.3, "attach": [{"count": 5}]}},
        "probes": {"size": {"measure": "gyration", "every": 1e-3}},
    }
    with cyto_tools.simulate(cyto_tools.load(data), tmp_path_factory.mktemp("plots") / "run.nc") as made:
        yield source.open_source(made.name)


@pytest.mark.parametrize("name", [name for name in FILAMENT_MEASURES if name not in ("info", "rheology", "branches")])
def test_every_plot_has_labelled_axes_and_data(name, real_run, run):
    run = real_run if name in OF_STORED_TABLES else run
    from matplotlib.figure import Figure

    from cyto_tools.analysis.core import driver

    measure: Measure = driver.start_measure(name, run, range(3), driver.checked_options(name, OPTIONS.get(name, {})))
    figure = Figure()
    measure.plot(figure, driver.whole_table(measure.columns, driver.batches(measure, "run")))
    assert all(axes.get_ylabel() and axes.has_data() for axes in figure.axes)
    assert any(axes.get_xlabel() for axes in figure.axes)


def test_names_stay_text_in_plots(cyto, run):
    cyto("cyto-analyze length run.nc -o l.svg")
    with open("l.svg", encoding="utf-8") as picture:
        text = picture.read()
    assert all(name in text for name in ("=1+1", "$\\bad{$", "_hidden", "mean length ± s.d. (µm)"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("aster run.nc", "did you mean asters?"),
        ("rdf run.nc --bins 0", "--bins: input should be greater than or equal to 1"),
        ("rdf run.nc --max-distance nan", "--max-distance: input should be a finite number"),
        ("rdf run.nc --max-distance 1e300", "--max-distance: 1e+300 is too large or too small"),
        ("fields run.nc --spacing 0.5 --radius 1e-9", "run.nc: --radius 1e-09 is under"),
        ("rdf run.nc --method graph", "--method applies only with --of asters"),
        ("length run.nc --report histogram --range 2,1", "HIGH must exceed LOW"),
        ("length run.nc --type actin", "run.nc: --type actin: the run has =1+1"),
        ("length run.nc --frames 3", "run.nc: --frames 3: picks no frame"),
        ("length run.nc -o out.xlsx", "unknown suffix"),
        ("info run.nc -o out.png", "has no plot"),
        ("traps run.nc", "run.nc: the run has no traps"),
        ("track run.nc", "run.nc: track measures worm runs, and this is a fibers run"),
        ("spiral run.nc -o out.csv", "choose one with --id"),
        ("fields run.nc --spacing 1e-5", "raise --spacing"),
    ],
)
def test_bad_usage_gets_one_message_and_no_output(cyto, run, line, message):
    result = cyto(f"cyto-analyze {line}", status=2)
    assert message in result.stderr
    assert (result.stderr.count("\n"), result.stdout, os.listdir()) == (1, "", [])


def test_an_output_is_replaced_only_by_force_and_only_whole(cyto, run, tmp_path, monkeypatch):
    (tmp_path / "out.csv").write_text("old")
    cyto("cyto-analyze length run.nc -o out.csv", status=2)
    assert "is also the input" in cyto("cyto-analyze length out.csv -o out.csv --force", status=2).stderr

    def damaged(index):
        if index == 2:
            raise InputError("damaged")
        return run.snapshots[index]

    monkeypatch.setattr(run, "snapshot", damaged)
    cyto("cyto-analyze length run.nc -o out.csv --force", status=2)
    assert (os.listdir(), (tmp_path / "out.csv").read_text()) == (["out.csv"], "old")
    cyto("cyto-analyze length run.nc -o out.csv --force --frames :2")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 7


def test_quiet_hides_the_progress_bar(cyto, run, monkeypatch):
    bars, terminal = [], SimpleNamespace(isatty=lambda: True)
    monkeypatch.setattr(progress, "sys", SimpleNamespace(stderr=terminal))
    monkeypatch.setattr("tqdm.tqdm", lambda frames, **style: bars.append(style["total"]) or frames)
    cyto("cyto-analyze length run.nc --frames :2")
    cyto("cyto-analyze length run.nc --quiet")
    assert bars == [2]


def test_frames_count_as_python_does():
    picked = [list(select_frames(given, 5)) for given in (None, "-1", -1, "0", "1:3", slice(1, 3), "::-2", "3:99")]
    assert picked == [[0, 1, 2, 3, 4], [4], [4], [0], [1, 2], [1, 2], [4, 2, 0], [3, 4]]
    for given in ("5", "-6", 5, "3:3", slice(3, 3), "::0", slice(0, 3, 0), "a", "", "1:2:3:4"):
        with pytest.raises(InputError, match="--frames"):
            select_frames(given, 5)


def test_a_repeated_warning_is_printed_once(cyto, run, monkeypatch):
    def grumbling(index):
        writers.log.warning("odd frame" if index % 2 else "even frame")
        return run.snapshots[index]

    monkeypatch.setattr(run, "snapshot", grumbling)
    assert cyto("cyto-analyze length run.nc").stderr.split()[2::4] == ["even", "odd"]


def test_a_misspelt_option_from_python(run):
    with pytest.raises(InputError, match="did you mean min_size"):
        analyze("asters", run, minsize=3)


def test_a_long_plot_keeps_evenly_spaced_frames(monkeypatch):
    monkeypatch.setattr(writers, "MOST_PLOTTED_ROWS", 50)
    kept = writers.thinned({"time": np.full(10, time)} for time in range(37))
    assert [batch["time"][0] for batch in kept] == [0, 8, 16, 24, 32]
    many_frames_each = writers.thinned({"time": np.repeat(times, 10)} for times in np.split(np.arange(37), [15, 30]))
    assert np.concatenate([batch["time"][::10] for batch in many_frames_each]).tolist() == [0, 8, 16, 24, 32]


def test_a_long_plot_of_fields_shows_the_last_frame(cyto, run, monkeypatch):
    def save(figure, path, **style):
        path.write_text(figure.get_suptitle())

    monkeypatch.setattr(writers, "MOST_PLOTTED_ROWS", 50)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)
    monkeypatch.setattr(run, "snapshots", (*run.snapshots, replace(run.snapshots[0], time=1.5)))
    monkeypatch.setattr(run, "times", [*run.times, 1.5])
    assert cyto("cyto-analyze fields run.nc --format svg").stdout.startswith("t = 1.5 s")


def test_every_measure_has_help_and_is_in_the_manual(cyto, request):
    manual = (request.config.rootpath / "docs/analysis.md").read_text(encoding="utf-8")
    for name in FILAMENT_MEASURES:
        assert measure_class(name).__doc__.split()[0] in cyto(f"cyto-analyze {name} --help").stdout
        assert f"| `{name}` |" in manual
