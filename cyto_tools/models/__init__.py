"""What the run loop, the commands and the analysis ask of a model, and where each model keeps it.

Model `m` is the scenario class in `scenario/m.py` and three modules, imported only when needed:

    m/layout.py       layout(scenario), snapshot(scenario, frame)
    m/start.py        initial_frame(scenario)
    m/simulation.py   open_simulation(scenario, frame, resources)
"""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from cyto_tools.base.frame import Frame, Layout, State
from cyto_tools.base.output import PathLike
from cyto_tools.parallel.communicator import Communicator, SingleProcess
from cyto_tools.runfile.probes import PROBE_TABLES
from cyto_tools.runfile.reader import RunFile, open_frames

if TYPE_CHECKING:
    from cyto_tools.base.snapshot import Snapshot
    from cyto_tools.scenario.base import Scenario

DISTRIBUTED_MODELS = ("rods",)


@dataclass(frozen=True)
class Resources:
    """What a simulation may use."""

    threads: int = 1
    """The most threads to use. A model takes fewer where the system is too small to gain."""
    comm: Communicator = field(default_factory=SingleProcess)


class Integrator(Protocol):
    """A model's running simulation."""

    step: int
    """Steps since time zero, which key the random numbers. After a RunError, the last one completed."""

    def advance(self, steps: int) -> None:
        """Take that many steps. The result does not depend on how a run is cut into calls."""

    def state(self) -> State:
        """The present state, valid until the next step. Asking for it changes nothing."""

    def restart_averages(self) -> None:
        """Begin anew whatever is averaged over the steps between frames."""


def layout(scenario: Scenario) -> Layout:
    own = import_module(f"{__name__}.{scenario.model}.layout").layout(scenario)
    return Layout(own.values, {**own.tables, **PROBE_TABLES}) if scenario.probes else own


def open_run(path: PathLike) -> RunFile:
    """Open a run file, or standard input for `-`. It shows the frames that were whole at this moment."""
    return open_frames(path).checked(layout)


def snapshot(scenario: Scenario, frame: Frame) -> Snapshot:
    return import_module(f"{__name__}.{scenario.model}.layout").snapshot(scenario, frame)


def initial_frame(scenario: Scenario) -> Frame:
    return import_module(f"{__name__}.{scenario.model}.start").initial_frame(scenario)


def open_simulation(scenario: Scenario, frame: Frame, resources: Resources) -> Integrator:
    return import_module(f"{__name__}.{scenario.model}.simulation").open_simulation(scenario, frame, resources)
