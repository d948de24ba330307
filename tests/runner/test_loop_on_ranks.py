"""The run loop under a real mpiexec: stops, a full disk and refusals reach every rank."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

from cyto_tools import open_run

RODS = Path(__file__).parents[1] / "runfile/format-1" / "rods.toml"
ON_TWO = "mpiexec -n 2 cyto-run --threads 1"


def test_a_full_disk_and_a_signal_then_the_unbroken_run(cyto, shell, contents):
    cyto("cyto-init -o run.nc", RODS)
    shutil.copy("run.nc", "whole.nc")
    # The limit comes once MPI has made its own files.
    Path("limited.py").write_text(
        "import resource\nfrom mpi4py import MPI\nfrom cyto_tools.cli.run import main\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({os.path.getsize('run.nc') + 20_000},) * 2)\nmain()\n"
    )
    failure = shell("mpiexec -n 2 python limited.py run.nc --resume -q --threads 1 --steps 1000", status=1).stderr
    assert len(failure.splitlines()) == 1 and "File too large" in failure

    frames = len(open_run("run.nc"))
    job = subprocess.Popen(f"{ON_TWO} run.nc --resume --steps 1000000".split())
    try:
        while len(open_run("run.nc")) == frames and job.poll() is None:
            time.sleep(0.02)
    finally:
        job.send_signal(signal.SIGUSR1)
    assert job.wait(120) == 75

    steps = max(open_run("run.nc")[-1].step + 3, 18)
    shell(f"{ON_TWO} run.nc --resume --steps {steps}; {ON_TWO} whole.nc --resume --steps {steps}")
    assert contents("run.nc") == contents("whole.nc")


def test_a_model_without_an_mpi_path_says_so_once(cyto, shell):
    cyto("cyto-init worm-crawl -o start.nc")
    (message,) = shell(f"{ON_TWO} start.nc -o run.nc", status=2).stderr.splitlines()
    assert "does not run under MPI" in message
    assert os.listdir() == ["start.nc"]
