"""Fixtures for every area's tests."""

import os
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests run side by side, so idle threads must sleep and not spin.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from cyto_tools import models
from cyto_tools.runner.loop import RunLoop
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import Schedule

pytest_plugins = ["support.brute", "support.runs"]

ROOT = Path(__file__).resolve().parent.parent
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's files beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs ../shared")
    return folder


@pytest.fixture
def cyto(tmp_path, monkeypatch):
    """Run a command in this process, in `tmp_path`: `cyto("cyto-init demo -o", path, status=0).stdout`.

    The first argument is split into words. The result has `stdout`, `stdout_bytes` and `stderr`.
    """
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0, input=None):
        program, *arguments = [*shlex.split(line), *map(str, more)]
        command = import_module(f"cyto_tools.cli.{program.removeprefix('cyto-')}").main
        result = CliRunner().invoke(command, arguments, input=input, prog_name=program, catch_exceptions=False)
        assert result.exit_code in (status if isinstance(status, tuple) else (status,)), result.stderr
        return result

    return run


@pytest.fixture
def shell(tmp_path):
    """Run a real pipeline in bash, in `tmp_path`. It costs a start-up per command, so prefer `cyto`."""

    def run(script, status=0, timeout=300):
        command = ["bash", "-o", "pipefail", "-ec", script]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=timeout)
        assert result.returncode == status, result.stderr
        return result

    return run


class Stepper:
    """A simulation in this process, with no files."""

    def __init__(self, data, frame=None, threads=1):
        self.scenario = validate(data, "test") if isinstance(data, dict) else data
        self.start = frame or models.initial_frame(self.scenario)
        self.loop = RunLoop(Schedule(self.scenario), self.start, models.Resources(threads))
        self.loop.operations.remove(self.loop.averaging)  # tests choose what to average over

    @property
    def simulation(self):
        return self.loop.simulation

    def advance(self, steps):
        """Take that many steps and return the frame."""
        self.loop.advance_to(self.loop.step + steps)
        return self.frame()

    def frame(self):
        return self.loop.frame()

    def snapshot(self):
        return models.snapshot(self.scenario, self.frame())


@pytest.fixture(scope="session")
def simulate():
    """`simulate(data, frame=None, threads=1)` starts a scenario given as a dict, and returns a Stepper."""
    return Stepper
