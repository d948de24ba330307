"""Frames, changes, early stops and new starts, on the toy model."""

import os
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cyto_tools import open_run
from cyto_tools.base.errors import InputError
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner import operations as run
from cyto_tools.runner import progress
from cyto_tools.runner.stopping import parse_duration

pytestmark = pytest.mark.usefixtures("toy")


def walkers(path, index):
    return open_run(path)[index].tables["walker"].read()["x"]


def test_saves_the_first_state_the_grid_and_the_last_state(cyto):
    cyto("cyto-run start.nc -o run.nc")
    frames = open_run("run.nc")
    assert frames.times.tolist() == [0, 0.5, 1, 1.5, 2, 2.3]
    assert [int(frame.values["averaged_steps"]) for frame in frames] == [0, 5, 5, 5, 5, 3]
    assert [len(frame.tables["walker"]) for frame in frames] == [2, 7, 12, 17, 22, 25]
    assert sorted(os.listdir()) == ["run.nc", "start.nc", "toy.toml"]


@pytest.mark.parametrize(
    ("options", "steps"),
    [("--steps 0", [0]), ("--until 0.3", [0, 3]), ("--until 0.31", [0, 4]), ("--steps 2 --save-every 1e-9", [0, 1, 2])],
)
def test_end_and_interval(cyto, options, steps):
    cyto(f"cyto-run start.nc -o run.nc {options}")
    assert [frame.step for frame in open_run("run.nc")] == steps


def test_a_change_acts_from_its_time_on(cyto):
    cyto("cyto-run start.nc -o changed.nc")
    cyto("cyto-run start.nc -o plain.nc --set changes=[]")
    assert walkers("changed.nc", 2)[0] == walkers("plain.nc", 2)[0]
    assert walkers("changed.nc", -1)[0] - walkers("plain.nc", -1)[0] == pytest.approx((-3.0 - 0.5) * (2.3 - 1.2))


def test_a_change_of_the_time_step_keeps_the_clock_true(cyto):
    cyto("cyto-run start.nc -o run.nc --until 2 --set", "changes=[{time=1, set={time.step=0.25}}]")
    assert [(frame.step, frame.time) for frame in open_run("run.nc")] == [(0, 0), (5, 0.5), (10, 1), (12, 1.5), (14, 2)]


@pytest.mark.parametrize("step", [1, 5, 12, 14, 22])
def test_a_signal_stops_and_resuming_gives_the_unbroken_run(cyto, toy, contents, stop_signal, step, monkeypatch):
    cyto("cyto-run start.nc -o whole.nc")
    monkeypatch.setattr(run, "BATCH_SECONDS", 0)
    toy.signals[step] = stop_signal
    assert f"{stop_signal.name} at step {step}" in cyto("cyto-run start.nc -o run.nc", status=75).stderr
    assert open_run("run.nc")[-1].step == step
    assert f"at step {step} " in cyto("cyto-run run.nc --resume").stderr
    assert contents("run.nc") == contents("whole.nc")


def test_walltime_always_leaves_room_for_a_step_and_the_end_is_remembered(cyto, contents):
    cyto("cyto-run start.nc -o whole.nc --steps 7")
    cyto("cyto-run start.nc -o run.nc --steps 7 --walltime 1e-9", status=75)
    for _ in range(5):
        cyto("cyto-run run.nc --resume --walltime 1e-9", status=75)
    cyto("cyto-run run.nc --resume --walltime 1e-9")
    assert contents("run.nc") == contents("whole.nc")


def test_a_finished_run_goes_further_as_if_it_had_not_ended(cyto, toy, contents, monkeypatch):
    monkeypatch.setattr(run, "BATCH_SECONDS", 0)
    cyto("cyto-run start.nc -o whole.nc --steps 31")
    cyto("cyto-run start.nc -o run.nc --steps 8")
    toy.signals[11] = signal.SIGTERM
    cyto("cyto-run run.nc --resume --steps 31", status=75)
    cyto("cyto-run run.nc --resume")
    assert contents("run.nc") == contents("whole.nc")
    before = Path("run.nc").read_bytes()
    assert "complete" in cyto("cyto-run run.nc --resume").stderr
    assert "already at step 31" in cyto("cyto-run run.nc --resume --steps 9", status=2).stderr
    assert Path("run.nc").read_bytes() == before


def test_history_outgrows_its_room(cyto, contents):
    cyto("cyto-run start.nc -o whole.nc --steps 3")
    for steps in (1, 2, 3):
        cyto(f"cyto-run {'./' * 600}start.nc --resume --steps {steps}")
    history = open_run("start.nc").attributes["history"].splitlines()
    assert [line.split()[0] for line in history] == ["cyto-init", "cyto-run", "cyto-run", "cyto-run"]
    assert contents("start.nc") == contents("whole.nc")


@pytest.mark.parametrize(("fault", "words"), [("fail_at=8", "step 8 (time 0.8 s): did not"), ("nan_at=10", "NaN")])
def test_a_failure_names_the_step_and_keeps_the_frames(cyto, fault, words):
    assert words in cyto(f"cyto-run start.nc -o run.nc --set {fault}", status=1).stderr
    assert open_run("run.nc").times.tolist() == [0, 0.5]
    Path("piped.nc").write_bytes(cyto(f"cyto-run start.nc --set {fault}", status=1).stdout_bytes)
    assert open_run("piped.nc").times.tolist() == [0, 0.5]


def test_a_periodic_checkpoint_outlives_a_failure(cyto, monkeypatch):
    monkeypatch.setattr(run, "BATCH_SECONDS", 0)
    cyto("cyto-run start.nc -o run.nc --save-every 9 --checkpoint-every 1e-9 --set fail_at=9", status=1)
    assert len(open_run("run.nc")) == 1
    assert "resuming run.nc at step 8" in cyto("cyto-run run.nc --resume", status=1).stderr


def test_another_run_s_checkpoint_is_not_used(cyto, contents, monkeypatch):
    monkeypatch.setattr(run, "BATCH_SECONDS", 0)
    cyto("cyto-run start.nc -o other.nc --save-every 9 --checkpoint-every 1e-9 --set fail_at=20", status=1)
    cyto("cyto-run start.nc -o whole.nc")
    os.rename("other.nc.checkpoint", "start.nc.checkpoint")
    assert "not a checkpoint of this run" in cyto("cyto-run start.nc --resume").stderr
    assert contents("start.nc") == contents("whole.nc")


@pytest.mark.parametrize("command", ["cyto-init", "cyto-run --steps 0"])
def test_starting_anew_keeps_the_state_and_renews_clock_and_noise(cyto, command):
    cyto("cyto-run start.nc -o run.nc")
    cyto(f"{command} run.nc --frame 2 -o early.nc --set time.step=0.05")
    cyto(f"{command} run.nc -o late.nc")
    old, early, late = map(open_run, ["run.nc", "early.nc", "late.nc"])
    assert np.array_equal(walkers("early.nc", 0), walkers("run.nc", 2))
    assert (early[0].step, early[0].time, early.scenario.time.step) == (0, 0, 0.05)
    assert len({old.scenario.seed, early.scenario.seed, late.scenario.seed}) == 3
    assert (early.scenario.drift, early.scenario.changes[0].time) == (0.5, 0.2)
    assert (late.scenario.drift, late.scenario.changes) == (-3, ())
    assert late[0].constants["offset"].data == [0.25]
    assert len(late.attributes["history"].splitlines()) == 3


def test_print_gives_a_run_s_own_scenario(cyto):
    cyto("cyto-run start.nc -o run.nc --seed 9")
    printed = tomllib.loads(cyto("cyto-init run.nc --print").stdout)
    assert (printed["seed"], printed["drift"]) == (9, 0.5)


def test_pipes(cyto, contents):
    start = cyto("cyto-init -", input=Path("toy.toml").read_bytes()).stdout_bytes
    Path("piped.nc").write_bytes(cyto("cyto-run -", input=start).stdout_bytes)
    cyto("cyto-run start.nc -o", "d\u00e9j\u00e0 vu.nc")
    assert contents("piped.nc") == contents("d\u00e9j\u00e0 vu.nc")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cyto-init toy.toml -o start.nc", "--force"),
        ("cyto-init toy.toml -o toy.toml --force", "is also the input"),
        ("cyto-init demo --set rods.microtubule.count=2e5 -o x.nc", "demo: more rods than fit"),
        ("cyto-init toy.toml -o none/x.nc", "does not exist"),
        ("cyto-init worm-crawls -o x.nc", "did you mean worm-crawl"),
        ("cyto-init toy.toml --frame 0 -o x.nc", "--frame"),
        ("cyto-init demo --set motors.kinesin.count=2e9 -o x.nc", "GB of memory"),
        ("cyto-init toy.toml --set changes.0.set.count=3 -o x.nc", "change at 1.2 s: count only shapes"),
        ("cyto-init start.nc --set count=3 -o x.nc", "count only shapes the first state"),
        ("cyto-run start.nc --set count=3 -o x.nc", "count only shapes the first state"),
        ("cyto-run start.nc --frame 1 -o x.nc", "has no frame 1"),
        ("cyto-run start.nc -o start.nc --force", "--resume"),
        ("cyto-run start.nc -o x.nc --until 1 --steps 1", "not both"),
        ("cyto-run start.nc -o x.nc --until nan", "finite"),
        ("cyto-run start.nc -o x.nc --steps -1", "negative"),
        ("cyto-run start.nc -o x.nc --until 1e300", "steps"),
        ("cyto-run start.nc -o x.nc --walltime soon", "duration"),
        ("cyto-run start.nc --resume --set drift=1", "keeps the run's parameters"),
        ("cyto-run start.nc --resume -o x.nc", "no -o"),
        ("cyto-run none.nc --resume", "no such run file"),
        ("cyto-run toy.toml -o x.nc", "cyto-init makes one"),
        ("cyto-run - -o x.nc", "empty"),
    ],
)
def test_refusals_are_one_line_and_change_nothing(cyto, line, words, monkeypatch):
    monkeypatch.setattr("cyto_tools.base.machine.memory_limit", lambda: 8e9)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (message,) = cyto(line, status=2).stderr.splitlines()
    assert words in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_second_writer_is_refused_even_after_the_file_has_grown(cyto, contents, monkeypatch):
    cyto("cyto-run start.nc -o whole.nc")
    append, seen = RunWriter.append, []

    def intrude(writer, record):
        append(writer, record)
        writer.publish()
        for line in ("cyto-run run.nc --resume", "cyto-run start.nc -o run.nc -f", "cyto-init toy.toml -o run.nc -f"):
            assert "another process is writing" in cyto(line, status=2).stderr
        seen.append(len(contents("run.nc")))

    monkeypatch.setattr(RunWriter, "append", intrude)
    cyto("cyto-run start.nc -o run.nc")
    assert seen == [2, 3, 4, 5, 6]
    assert contents("run.nc") == contents("whole.nc")


def test_a_reader_notices_that_its_provisional_frame_was_replaced(cyto):
    cyto("cyto-run start.nc -o run.nc --steps 6")
    table = open_run("run.nc")[-1].tables["walker"]
    cyto("cyto-run run.nc --resume --steps 7")
    with pytest.raises(InputError, match="replaced"):
        table.read()


def test_log_lines_give_the_time_left_unless_quiet(cyto, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    lines = cyto("cyto-run start.nc -o run.nc").stderr.splitlines()
    assert lines[0].startswith("cyto-run: step 1 of 23, time 0.1 s") and lines[0].endswith(" left")
    assert cyto("cyto-run start.nc -o run.nc -fq").stderr == ""


def test_durations():
    texts = ["90", "1.5m", "2h", "1d", "10:30", "1:02:03", "2-03", "2-03:04", "1-00:00:05"]
    assert [parse_duration(text, "") for text in texts] == [90, 90, 7200, 86400, 630, 3723, 183600, 183840, 86405]
