"""Users' measures, by decorator, file and entry point; and results in pandas and xarray."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, RunError, analyze
from cyto_tools.analysis.core import registry

SMALL = Path(__file__).parents[1] / "runfile/format-1"
SOURCE = '''
import cyto_tools

@cyto_tools.measure(units={"top": "um"})
def top_point(state, axis=2, lowest=False):
    """The highest point of any filament."""
    heights = state.filaments.points[:, axis]
    return {"top": heights.min() if lowest else heights.max()}
'''


@pytest.fixture(autouse=True)
def no_measures_left_behind(monkeypatch):
    monkeypatch.setattr(registry, "_own_measures", {})
    registry._plugins.cache_clear()
    yield
    registry._plugins.cache_clear()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    setup = cyto_tools.load(SMALL / "rods.toml", {"rods.short": {"count": 3, "length": 0.1}})
    return cyto_tools.simulate(setup, tmp_path_factory.mktemp("own") / "run.nc").name


@pytest.mark.parametrize("way", ["decorator", "file", "entry point"])
def test_an_own_measure_is_a_measure_everywhere(cyto, run, monkeypatch, way):
    Path("mine.py").write_text(SOURCE)
    if way == "decorator":
        exec(SOURCE, {})
    elif way == "file":
        monkeypatch.setenv("CYTO_MEASURES", "mine.py")
    else:
        Path("mine-1.dist-info").mkdir()
        Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
        Path("mine-1.dist-info/entry_points.txt").write_text("[cyto_tools.measures]\ntop-point = mine:top_point\n")
        monkeypatch.syspath_prepend(Path.cwd())
    ends = analyze("filaments", run, -1)
    header, row = cyto("cyto-analyze top-point --frames -1 --axis 0 --lowest", run).stdout.split()
    assert header == "time,top" and float(row[6:]) == pytest.approx(np.min([ends["minus_x"], ends["plus_x"]]))
    assert "top-point" in cyto("cyto-analyze --help").stdout
    assert "The highest point" in cyto("cyto-analyze top-point --help").stdout
    assert "--axis: input should be a valid integer" in cyto("cyto-analyze top-point --axis z", run, status=2).stderr
    sim = cyto_tools.Simulation(cyto_tools.load(run, {"probes.p": {"measure": "top-point", "axis": 1}}))
    sim.advance(2)
    found = sim.measure("probe")
    assert found["top"][-1] == sim.measure("top-point", axis=1)["top"] and found.units == {"time": "s", "top": "um"}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda state: 1 / 0, "raised ZeroDivisionError"),
        (lambda state: 3.0, "must return a dict"),
        (lambda state: {"a": state.filaments.points}, "must return a as a number or text, or a flat array"),
        (lambda state: {"a": [1, 2], "b": [1, 2, 3]}, "returned columns of different lengths"),
        (lambda state: {"a": [0.5 if state.time else 0]}, "returned a as int at first"),
        (lambda state: {str(state.time): 1}, "must return the same columns"),
    ],
)
def test_a_bad_measure_is_named(run, function, cause):
    cyto_tools.measure(function, name="mine")
    with pytest.raises(RunError, match=f"the measure `mine` {cause}"):
        analyze("mine", run)


def test_bad_definitions_are_refused(cyto, run, monkeypatch):
    with pytest.raises(InputError, match="'stress' is that of a built-in"):
        cyto_tools.measure(lambda state: {}, name="stress")
    with pytest.raises(InputError, match="size needs a default"):
        cyto_tools.measure(lambda state, size: {}, name="mine")
    monkeypatch.setenv("CYTO_MEASURES", "absent.py")
    assert "CYTO_MEASURES: absent.py: cannot be loaded" in cyto("cyto-analyze mine", run, status=2).stderr
    assert "absent.py: cannot be loaded" in cyto("cyto-analyze --help").stderr


def test_results_in_pandas(run):
    result = analyze("length", run)
    frame = result.to_pandas()
    assert isinstance(result, dict) and pickle.loads(pickle.dumps(result)).units == result.units
    assert list(frame) == list(result) and frame.attrs["units"]["mean_length"] == "um"
    assert frame["type"].cat.categories.tolist() == ["microtubule", "short"] and frame["count"].dtype == np.int64
    assert frame.groupby("type", observed=True)["mean_length"].mean().tolist() == pytest.approx([0.3, 0.1])


def test_results_in_xarray(run):
    rows = analyze("filaments", run)
    ends = rows.to_xarray()
    assert ends.minus_x.dims == ("time", "id") and ends.minus_x.units == "um" and ends.time.units == "s"
    assert ends.minus_x.sel(time=0.002, id=5) == rows["minus_x"][(rows["time"] == 0.002) & (rows["id"] == 5)][0]
    assert ends.type.dims == ("id",) and ends.type.sel(id=25) == "short"
    assert analyze("length", run).to_xarray()["count"].sel(type="short").values.tolist() == [3] * 4
    assert analyze("motors", run).to_xarray().single.dims == ("time", "species")
    assert analyze("solver", run).to_xarray().iterations.dims == ("time",)
    assert analyze("kymograph", run).to_xarray().sizes.keys() == {"time", "position"}
    assert analyze("length", run, report="histogram").to_xarray().density.dims == ("type", "length")
    assert analyze("points", run).to_xarray().x.ndim == 3
    assert analyze("info", run).to_xarray().value.size > 10
