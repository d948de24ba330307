"""A run that is killed, or runs out of disk, at any moment resumes to the unbroken one."""

import itertools
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import netCDF4
import pytest

from cyto_tools import open_run
from cyto_tools.base.frame import Variable
from cyto_tools.runfile import writer
from cyto_tools.runner import operations
from support.disasters import finds_disk_full, is_killed
from support.runs import WALKER


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("is_hit", [is_killed, finds_disk_full])
@pytest.mark.parametrize("line", ["cyto-run start.nc -o run.nc --steps 16", "cyto-run run.nc --resume --steps 16"])
def test_disaster_before_every_write(cyto, toy, contents, monkeypatch, is_hit, line):
    """The run takes in growing tables, a change, two checkpoints and, if resumed, a provisional frame."""
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: None)
    monkeypatch.setattr(writer, "PUBLISH_SECONDS", 0)
    monkeypatch.setattr(operations, "BATCH_SECONDS", 1e9)  # batches of 1, 4 and 16 steps on any machine
    line += " --checkpoint-every 1e-9"
    cyto("cyto-run start.nc -o whole.nc --steps 16")
    cyto("cyto-run start.nc -o part.nc --steps 7")
    whole, part = contents("whole.nc"), contents("part.nc")
    for moment in itertools.count():
        Path("run.nc").unlink(missing_ok=True)
        if "--resume" in line:
            shutil.copy("part.nc", "run.nc")
        if not is_hit(cyto, line, moment):
            break
        if Path("run.nc").exists():
            left = contents("run.nc")
            assert left in (whole[: len(left)], part), moment
            with netCDF4.Dataset("run.nc") as dataset:
                assert dataset["step"][:].tolist() == [frame["step"] for frame in left]
            message = cyto("cyto-run run.nc --resume --steps 16").stderr
            assert "--resume" not in line or "at step 5 " not in message, "the provisional frame's work was lost"
        else:
            cyto(line)
        assert contents("run.nc") == whole, moment
        assert sorted(os.listdir()) == ["part.nc", "run.nc", "start.nc", "toy.toml", "whole.nc"], moment
    assert moment > 30


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_while_an_older_file_gains_a_column(cyto, toy, contents, monkeypatch):
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: None)
    cyto("cyto-run start.nc -o older.nc --steps 7")
    monkeypatch.setitem(WALKER, "twice", Variable("f8", "um", "twice x", default=lambda rows: 2 * rows["x"]))
    cyto("cyto-run start.nc -o whole.nc --steps 8")
    for moment in itertools.count():
        shutil.copy("older.nc", "run.nc")
        if not is_killed(cyto, "cyto-run run.nc --resume --steps 8", moment):
            break
        assert "at step 5 " not in cyto("cyto-run run.nc --resume --steps 8").stderr, "work was lost"
        assert contents("run.nc") == contents("whole.nc"), moment
    assert moment > 15 and "walker_twice" in open_run("run.nc").header.variables


def test_a_truncated_file_is_refused_unless_forced(cyto, toy, contents):
    cyto("cyto-run start.nc -o whole.nc")
    Path("run.nc").write_bytes(Path("whole.nc").read_bytes()[:-500])
    assert "truncated" in cyto("cyto-run run.nc --resume", status=2).stderr
    cyto("cyto-run run.nc --resume --force")
    assert contents("run.nc") == contents("whole.nc")


def test_a_real_limit_on_file_size(cyto, contents):
    cyto("cyto-init worm-crawl --set time.end=1 -o start.nc")
    cyto("cyto-run start.nc -o whole.nc")
    limit = os.path.getsize("whole.nc") * 3 // 4
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
    try:
        message = cyto("cyto-run start.nc -o run.nc", status=1).stderr
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "--resume" in message and 10 < len(open_run("run.nc")) < 51
    cyto("cyto-run run.nc --resume")
    assert contents("run.nc") == contents("whole.nc")


def saved_step(path):
    checkpoint = Path(f"{path}.checkpoint")
    return max(open_run(file)[-1].step for file in (path, checkpoint) if os.path.exists(file))


def test_real_signals_to_real_processes(cyto, contents, small_scenario):
    """Each process is watched as it writes, and hit once it has got further than the one before."""
    cyto("cyto-init -o run.nc", small_scenario)
    shutil.copy("run.nc", "whole.nc")
    moments = random.Random(5)
    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        before = saved_step("run.nc")
        line = "cyto-run run.nc --resume --steps 1000000000 --threads 1 --checkpoint-every 0.003"
        process = subprocess.Popen(line.split(), stderr=subprocess.DEVNULL)
        try:
            while saved_step("run.nc") <= before and process.poll() is None:
                time.sleep(0.02)
            time.sleep(0.02 * moments.random())
        finally:
            process.send_signal(number)
        assert process.wait(60) == (75 if number == signal.SIGTERM else -number)
    steps = saved_step("run.nc") + 7
    for name in ("run.nc", "whole.nc"):
        cyto(f"cyto-run {name} --resume --threads 1 --steps {steps}")
    assert contents("run.nc") == contents("whole.nc")
