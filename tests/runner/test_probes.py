"""Probes give what their measures give on frames, change nothing, and lose or double no row."""

import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, Simulation, analyze, open_run
from cyto_tools.analysis.core import registry
from cyto_tools.analysis.core.measure import TIME, Column, Measure
from cyto_tools.analysis.core.probe import ProbeSeries
from cyto_tools.analysis.core.registry import MEASURES, measure_class
from cyto_tools.runfile import writer
from cyto_tools.runner import operations
from support.disasters import finds_disk_full, is_killed

SMALL = Path(__file__).parents[1] / "runfile/format-1"
STEP = {"rods": 2e-4, "fibers": 2e-3, "worm": 0.01}
TIE = {"first": {"on": "microtubule"}, "second": {"on": "microtubule", "index": 2}, "stiffness": 2.0}
NEEDED = {
    "distance": {"first": "microtubule:0:minus", "second": "microtubule:1"},
    "fields": {"spacing": 0.4},
}


class Spread(Measure):
    models = ("toy",)

    def start(self):
        return {**TIME, "spread": Column("um", "spread"), "steps": Column("", "steps", int)}

    def frame(self, index):
        frame = self.source.frame(index)
        yield {"time": frame.time, "spread": frame.values["spread"], "steps": frame.values["averaged_steps"]}


def load(model, **settings):
    return cyto_tools.load(SMALL / f"{model}.toml", settings)


def assert_same(found, expected, **tolerance):
    assert list(found) == list(expected)
    for name in expected:
        if found[name].dtype.kind == "f" and tolerance:
            np.testing.assert_allclose(found[name], expected[name], **tolerance, err_msg=name)
        elif not name.startswith("seconds"):
            np.testing.assert_array_equal(found[name], expected[name], name, strict=True)


@pytest.mark.parametrize("model", [pytest.param("rods", marks=pytest.mark.validate), "fibers", "worm"])
def test_every_measure_of_one_frame_is_a_probe(tmp_path, model):
    holds = {} if model == "worm" else {"traps.pin": {model: "microtubule", "stiffness": 30.0}}
    if holds:
        holds["links.tie"] = TIE
    keys = {"time.save_every": STEP[model], "changes": [], **holds}
    plain, names = cyto_tools.simulate(load(model, **keys), tmp_path / "plain.nc", steps=2), []
    for name in set(MEASURES) - {"info", "probe", "sweep"}:
        if model in measure_class(name).models and measure_class(name).least_frames == 1:
            try:
                analyze(name, plain, 0, **NEEDED.get(name, {}))
                names.append(name)
            except InputError:  # this scenario has nothing for it
                pass
    assert len(names) > (5 if model == "worm" else 18)
    probes = {name: {"measure": name, **NEEDED.get(name, {})} for name in names}
    run = cyto_tools.simulate(load(model, **keys | {"time.save_every": 1.0}, probes=probes), tmp_path / "r.nc", steps=2)
    assert len(run) == 2
    for name in names:
        found = analyze("probe", run, name=name)
        for index, time in enumerate(plain.times):
            expected = analyze(name, plain, index, **NEEDED.get(name, {}))
            assert_same({column: found[column][found["time"] == time] for column in expected}, expected)
        assert found.units.items() >= expected.units.items()


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_averages_cover_the_steps_since_the_previous_sample(tmp_path, contents, model):
    """The samples straddle frames and a change of keys, which stay as they are."""
    every = 3 * STEP[model]
    probes = {name: {"measure": name, "every": every} for name in ("stress", "solver")}
    keys = {"links.tie": TIE}
    run = cyto_tools.simulate(load(model, **keys, probes=probes), tmp_path / "run.nc", steps=24)
    dense = cyto_tools.simulate(load(model, **keys, **{"time.save_every": every}), tmp_path / "dense.nc", steps=24)
    assert np.abs(analyze("stress", dense)["motor_xx"]).max() > 0
    for name in probes:
        assert_same(analyze("probe", run, name=name), analyze(name, dense))
    cyto_tools.simulate(load(model, **keys), tmp_path / "plain.nc", steps=24).close()
    for probed, plain in zip(contents(tmp_path / "run.nc"), contents(tmp_path / "plain.nc"), strict=True):
        assert probed.items() > plain.items()


PROBED = "--set probes.a.measure=motors --set probes.b.measure=stress --set probes.b.every=0.006"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("is_hit", "line", "stride"),
    [
        (is_killed, "cyto-run run.nc --resume --steps 22", 47),
        pytest.param(finds_disk_full, "cyto-run start.nc -o run.nc --steps 22", 1, marks=pytest.mark.validate),
        pytest.param(is_killed, "cyto-run run.nc --resume --steps 22", 1, marks=pytest.mark.validate),
        pytest.param(is_killed, "cyto-run start.nc -o run.nc --steps 22", 1, marks=pytest.mark.validate),
    ],
)
def test_no_row_is_lost_or_doubled_by_a_disaster(cyto, contents, monkeypatch, is_hit, line, stride):
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: None)
    monkeypatch.setattr(writer, "PUBLISH_SECONDS", 0)
    monkeypatch.setattr(operations, "BATCH_SECONDS", 1e9)
    line += " --threads 1 --checkpoint-every 1e-9"
    cyto(f"cyto-init {PROBED} -o start.nc", SMALL / "fibers.toml")
    cyto("cyto-run start.nc -o whole.nc --steps 22")
    cyto("cyto-run start.nc -o part.nc --steps 7")
    whole, printed = contents("whole.nc"), cyto("cyto-analyze probe whole.nc --name a").stdout
    assert analyze("probe", "whole.nc", name="a")["time"] == pytest.approx(0.002 * np.arange(23))
    assert analyze("probe", "whole.nc", name="b")["time"] == pytest.approx(0.006 * np.arange(8))
    for moment in itertools.count(0, stride):
        Path("run.nc").unlink(missing_ok=True)
        if "--resume" in line:
            shutil.copy("part.nc", "run.nc")
        if not is_hit(cyto, line, moment):
            break
        if Path("run.nc").exists():
            if len(open_run("run.nc")) > 1:
                assert printed.startswith(cyto("cyto-analyze probe run.nc --name a").stdout), moment
            cyto("cyto-run run.nc --resume --steps 22")
            assert contents("run.nc") == whole, moment
    assert moment > 200


def test_pipes_and_new_stages(cyto):
    start = cyto(f"cyto-init {PROBED}", SMALL / "fibers.toml").stdout_bytes
    run = cyto("cyto-run - --steps 12", input=start).stdout_bytes
    lines = cyto("cyto-analyze probe - --name a", input=run).stdout.splitlines()
    assert lines[:2] == ["time,species,unbound,single,double", "0,kinesin,40,0,0"] and len(lines) == 14
    assert cyto("cyto-analyze probe - --name a --frames -1", input=run).stdout.splitlines()[1:] == lines[-2:]
    Path("next.nc").write_bytes(cyto("cyto-run - --steps 2", input=run).stdout_bytes)
    later = cyto("cyto-analyze probe next.nc --name a").stdout.splitlines()
    assert len(later) == 4 and later[1] == "0," + lines[-1].partition(",")[2]
    cyto("cyto-analyze probe next.nc --name a -o plot.svg")
    assert "give --name; the run has a, b" in cyto("cyto-analyze probe next.nc", status=2).stderr
    assert "no sample" in cyto("cyto-analyze probe - --name a", input=start, status=2).stderr


def test_the_worm_s_totals_count_from_time_zero_across_a_resumption(tmp_path):
    setup = load("worm", **{"time.save_every": 0.05, "probes.p": {"measure": "power", "every": 0.05}})
    cyto_tools.simulate(setup, tmp_path / "run.nc", steps=7).close()
    run = cyto_tools.resume(tmp_path / "run.nc", steps=25)
    assert_same(analyze("probe", run), analyze("power", run), rtol=1e-12)


def test_a_new_clock_takes_hold_at_once(tmp_path):
    change = {"time": 0.03, "set": {"time.step": 0.005, "time.save_every": 0.01}}
    setup = load("worm", changes=[change], probes={"p": {"measure": "track", "every": 0.02}})
    run = cyto_tools.simulate(setup, tmp_path / "run.nc", until=0.07)
    assert run.times.tolist() == [0, 0.04, 0.05, 0.06, 0.07]
    assert analyze("probe", run)["time"].tolist() == [0, 0.02, 0.05, 0.07]


def test_nan_and_changing_numbers_of_rows_are_kept():
    probes = {"each": {"measure": "length", "report": "each"}, "summary": {"measure": "length"}}
    sim = Simulation(load("fibers", probes=probes))
    for fiber in range(4):
        sim.advance(2)
        sim.delete(fiber)
    sim.advance(1)
    assert np.bincount(sim.measure("probe", name="each")["id"]).tolist() == [3, 5, 7, 9]
    assert np.isnan(sim.measure("probe", name="summary")["mean_length"]).tolist() == [False] * 9 + [True]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("probes.p.every=1", "probes.p: needs a measure"),
        ("probes.p.measure=stres", "probes.p: no measure is called 'stres'; did you mean stress"),
        ("probes.p.measure=os:system", "no measure is called"),
        ("probes.p.measure=msd", "probes.p: msd is not a measure of one frame"),
        ("probes.p.measure=track", "probes.p: track measures worm runs"),
        ("probes.p.measure=traps", "probes.p: the run has no traps"),
        ('probes.p={measure="length",evry=1}', "probes.p: length: option evry: unknown key"),
        ('probes.p={measure="length",every=-1}', "probes.p.every: must be greater than or equal to 0"),
        ('changes=[{time=0.01,set={probes.p.measure="length"}}]', "probes cannot change"),
    ],
)
def test_a_bad_probe_is_refused_at_the_start(cyto, setting, cause):
    assert cause in cyto("cyto-init -o start.nc", SMALL / "fibers.toml", "--set", setting, status=2).stderr
    assert not os.listdir()


def test_a_damaged_legend_is_named(cyto):
    import netCDF4

    cyto(f"cyto-init {PROBED} -o run.nc", SMALL / "fibers.toml")
    cyto("cyto-run run.nc --resume --steps 3")
    with netCDF4.Dataset("run.nc", "a") as dataset:
        dataset["probe_count"][-1] = 5
    for line in ("cyto-analyze probe run.nc --name a", "cyto-run run.nc --resume --steps 5"):
        assert "run.nc: damaged run file: at step 3, legend_text" in cyto(line, status=2).stderr


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_before_every_write_of_a_toy_run(cyto, toy, contents, monkeypatch):
    """The probe's interval fits neither the frames' nor the checkpoints', and it has a mean to carry over."""
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: None)
    monkeypatch.setattr(writer, "PUBLISH_SECONDS", 0)
    monkeypatch.setattr(operations, "BATCH_SECONDS", 1e9)
    monkeypatch.setattr(ProbeSeries, "models", ("toy",))
    monkeypatch.setitem(registry._own_measures, "spread", Spread)
    cyto("cyto-run start.nc -o part.nc --steps 7 --set probes.p.measure=spread --set probes.p.every=0.3")
    shutil.copy("part.nc", "whole.nc")
    cyto("cyto-run whole.nc --resume --steps 16")
    series = analyze("probe", "whole.nc")
    assert series["time"] == pytest.approx(0.3 * np.arange(6)) and series["steps"].tolist() == [0] + [3] * 5
    for moment in itertools.count():
        shutil.copy("part.nc", "run.nc")
        if not is_killed(cyto, "cyto-run run.nc --resume --steps 16 --checkpoint-every 1e-9", moment):
            break
        cyto("cyto-run run.nc --resume --steps 16")
        assert_same(analyze("probe", "run.nc"), series)
    assert moment > 30
