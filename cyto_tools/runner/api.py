"""Loading and running scenarios from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from cyto_tools import __version__, models
from cyto_tools.base.errors import InputError
from cyto_tools.base.machine import default_threads
from cyto_tools.base.output import PathLike, check_output, is_stream
from cyto_tools.models import open_run
from cyto_tools.parallel.communicator import Communicator, SingleProcess
from cyto_tools.runfile import RunFile
from cyto_tools.runner import jobs
from cyto_tools.runner.jobs import Conditions
from cyto_tools.runner.sources import Setup, read_source
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.load import validate

if TYPE_CHECKING:
    from cyto_tools.models.worm.control import Control


def load(
    source: PathLike | dict[str, Any],
    settings: Mapping[str, Any] | None = None,
    *,
    frame: int | None = None,
    kymogram: PathLike | None = None,
) -> Setup:
    """Read any SOURCE of cyto-init, or a dict shaped like a TOML scenario. The result's `scenario` has every key.

    `settings` are the dotted keys of --set, such as `{"time.step": 1e-5, "seed": 7}`.
    """
    if not isinstance(source, dict):
        return read_source(source, settings or {}, frame=frame, kymogram=kymogram)
    if frame is not None or kymogram is not None:
        raise InputError("frame and kymogram need a file or a shipped scenario as source")
    return Setup(validate(source, "scenario", settings), "scenario")


def simulate(
    setup: Setup,
    output: PathLike,
    *,
    until: float | None = None,
    steps: int | None = None,
    threads: int | None = None,
    force: bool = False,
    control: Control | None = None,
) -> RunFile:
    """Build the first state, run it into a new file, and open that file. The options are those of cyto-run.

    `control` drives a worm whose scenario has `control = "function"`.
    """
    if not isinstance(setup, Setup):
        raise TypeError("simulate takes what cyto_tools.load returns")
    if is_stream(output):
        raise InputError(f"{output}: the output must be a file")
    check_output(output, force)
    end, conditions = jobs.RunEnd(until, steps), conditions_for(setup.scenario, threads, control)
    jobs.run_new(setup, setup.first_frame(), output, force, history_line("simulate", setup.name), end, conditions)
    return open_run(output)


def resume(
    path: PathLike,
    *,
    until: float | None = None,
    steps: int | None = None,
    threads: int | None = None,
    control: Control | None = None,
) -> RunFile:
    """Go on in place, as `cyto-run --resume` does, and open the file."""
    with open_run(path) as run:
        conditions = conditions_for(run.scenario, threads, control)
    jobs.resume(path, {}, False, history_line("resume", path), jobs.RunEnd(until, steps), conditions)
    return open_run(path)


def conditions_for(
    scenario: Scenario, threads: int | None, control: Control | None, comm: Communicator | None = None
) -> Conditions:
    if threads is not None and threads < 1:
        raise InputError("threads must be 1 or more")
    comm = comm or SingleProcess()
    resources = models.Resources(threads or default_threads(comm.gather_all), comm)
    if control is None:
        return Conditions(resources)
    if scenario.model != "worm":
        raise InputError(f"a control function drives the worm, not the {scenario.model} model")
    from cyto_tools.models.worm.simulation import open_simulation

    return Conditions(resources, open_simulation=partial(open_simulation, control=control))


def history_line(function: str, source: PathLike) -> str:
    return f"cyto_tools.{function}({os.fspath(source)!r})  # {__version__}"
