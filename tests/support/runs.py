"""A toy model for the run loop: cheap, with a table that grows and a running mean, and with faults on request."""

import os
import signal
import sys
import types
from pathlib import Path

import numpy as np
import pytest

from cyto_tools import open_run
from cyto_tools.base.averages import AVERAGED_STEPS, Averages
from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Constant, Frame, Layout, MemoryTable, State, Variable, zero_values
from cyto_tools.scenario import build
from cyto_tools.scenario.base import Count, Scenario, key

VALUES = {**AVERAGED_STEPS, "spread": Variable("f8", "um", "mean spread")}
WALKER = {"x": Variable("f8", "um", "position")}


class ToyScenario(Scenario):
    count: Count = key(2, "", "Walkers at the start.", fixed=True)
    drift: float = key(0.5, "um/s", "Drift.")
    fail_at: int = key(-1, "", "Step that fails.")
    nan_at: int = key(-1, "", "Step that makes a NaN.")


class Walkers:
    signals = None

    def __init__(self, scenario, frame, resources):
        self.scenario, self.step = scenario, frame.step
        self.x = frame.tables["walker"].read()["x"]
        self.offset = float(frame.constants["offset"].data[0])
        self.averages = Averages(frame.values, ["spread"])

    def advance(self, steps):
        for _ in range(steps):
            if self.step + 1 == self.scenario.fail_at:
                raise RunError("did not converge; lower time.step")
            noise = np.random.default_rng([self.scenario.seed, self.step]).normal(size=len(self.x))
            self.x = np.append(self.x + self.scenario.drift * self.scenario.time.step + noise, self.offset)
            self.step += 1
            self.averages.add({"spread": self.x.std()})
            if self.step == self.scenario.nan_at:
                self.x[0] = np.nan
            if self.step in self.signals:
                os.kill(os.getpid(), self.signals.pop(self.step))

    def state(self):
        return State(self.averages.values(), {"walker": MemoryTable({"x": self.x})})

    def restart_averages(self):
        self.averages.restart()


def initial_frame(scenario):
    offset = Constant(Variable("f8", "um", "where walkers are born", (("one", 1),)), np.array([0.25]))
    walkers = MemoryTable({"x": np.zeros(scenario.count)})
    return Frame(0, 0.0, zero_values(VALUES), {"walker": walkers}, {"offset": offset})


@pytest.fixture
def toy(monkeypatch, tmp_path, cyto):
    """Registers the model, and writes toy.toml and start.nc. `toy.signals[step] = signal` sends one at that step."""
    module = types.ModuleType("toy")
    module.__path__, module.signals = [], {}
    module.ToyScenario, module.initial_frame, module.open_simulation = ToyScenario, initial_frame, Walkers
    module.layout = lambda scenario: Layout(VALUES, {"walker": WALKER})
    for name in ("scenario.toy", *(f"models.toy{part}" for part in ("", ".layout", ".start", ".simulation"))):
        monkeypatch.setitem(sys.modules, f"cyto_tools.{name}", module)
    monkeypatch.setattr(build, "MODELS", (*build.MODELS, "toy"))
    monkeypatch.setattr(Walkers, "signals", module.signals)
    (tmp_path / "toy.toml").write_text(
        'model = "toy"\n[time]\nstep = 0.1\nend = 2.3\nsave_every = 0.5\n[[changes]]\ntime = 1.2\nset.drift = -3.0\n'
    )
    cyto("cyto-init toy.toml -o start.nc")
    return module


@pytest.fixture(scope="session")
def contents():
    """All of a run file's frames but their timings, in a form that compares bit for bit."""

    def read(path):
        with open_run(path) as run:
            return [
                {"step": frame.step, "time": frame.time}
                | {name: value.tobytes() for name, value in frame.values.items() if not name.startswith("seconds_")}
                | {(t, c): a.tobytes() for t, table in frame.tables.items() for c, a in table.read().items()}
                for frame in run
            ]

    return read


@pytest.fixture(params=[signal.SIGTERM, signal.SIGINT, signal.SIGUSR1], ids=lambda number: number.name)
def stop_signal(request):
    return request.param


@pytest.fixture(params=build.MODELS)
def small_scenario(request):
    """The path of a small scenario of each real model, with a change in it."""
    return Path(__file__).parents[1] / "runfile/format-1" / f"{request.param}.toml"
