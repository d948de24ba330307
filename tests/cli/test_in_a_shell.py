"""What only real processes show: pipes, terminals, completion and the batch scripts."""

import os
import pty
import signal
import subprocess
import termios
import time
from pathlib import Path

import pytest

from cyto_tools import open_run, share


def test_a_closed_pipe_is_quiet(shell):
    result = shell("cyto-init worm-crawl | cyto-run - -q --until 10 | head -c 3")
    assert (result.stdout, result.stderr) == ("CDF", "")


def test_a_run_needs_no_standard_streams(cyto, shell):
    cyto("cyto-init worm-crawl -o run.nc")
    shell("cyto-run run.nc --resume --steps 3 <&- >&- 2>&-")
    assert open_run("run.nc")[-1].step == 3


def test_a_full_standard_output_is_one_message(shell):
    assert shell("cyto-init worm-crawl >/dev/full", status=1).stderr == "cyto-init: error: No space left on device\n"


def on_a_terminal(line):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    status = subprocess.run(line.split(), stdout=theirs, stderr=theirs).returncode
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    return status, shown


def test_a_terminal_gets_a_bar_and_no_binary(cyto):
    status, shown = on_a_terminal("cyto-init worm-crawl")
    assert status == 2 and "give -o FILE" in shown
    cyto("cyto-init worm-crawl -o run.nc")
    status, shown = on_a_terminal("cyto-run run.nc --resume --steps 3")
    assert status == 0 and "%|" in shown and " left" in shown


def test_completion(shell):
    script = "COMP_WORDS='cyto-init worm-c' COMP_CWORD=1 _CYTO_INIT_COMPLETE=bash_complete cyto-init"
    assert shell(script).stdout.split() == ["plain,worm-crawl"]


@pytest.fixture
def slurm(cyto, tmp_path, monkeypatch):
    """Stand-ins for srun and scontrol. The file `requeued` gets the arguments of the latter."""
    for name, body in {"srun": 'exec "$@"', "scontrol": 'echo "$@" >>requeued'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "41")
    return share.FOLDER / "slurm"


@pytest.mark.parametrize(("number", "status", "requeued"), [(signal.SIGUSR1, 0, True), (signal.SIGTERM, 75, False)])
def test_the_time_limit_requeues_a_job_and_scancel_does_not(cyto, slurm, number, status, requeued):
    cyto("cyto-init worm-crawl --set time.end=1e6 --set time.save_every=10 -o", "my run.nc")
    job = subprocess.Popen(["bash", slurm / "run.sbatch", "worm-crawl", "my run.nc"])
    try:
        while len(open_run("my run.nc")) < 2 and job.poll() is None:
            time.sleep(0.05)
    finally:
        job.send_signal(number)
    assert job.wait(60) == status
    assert Path("requeued").exists() == requeued
    assert not requeued or Path("requeued").read_text() == "requeue 41\n"


def test_a_sweep_s_task_requeues_itself_until_it_is_done(slurm, shell):
    Path("points").write_text("seed=1\nseed=8 time.end=0.02\r\n")
    task = f"SLURM_ARRAY_JOB_ID=41 RUN_OPTIONS='--walltime 1e-9' bash '{slurm}/sweep.sbatch' worm-crawl points out"
    for _ in range(2):
        shell(f"SLURM_ARRAY_TASK_ID=2 {task}")
        assert Path("requeued").read_text() == "requeue 41_2\n"
    assert (open_run("out/2.nc").scenario.seed, open_run("out/2.nc").times[-1]) == (8, 0.02)
    assert "line 3" in shell(f"SLURM_ARRAY_TASK_ID=3 {task}", status=2).stderr
