"""What cyto-init and cyto-run do: write a first state, run to a new file, or resume one in place."""

from __future__ import annotations

import logging
import math
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cyto_tools import models
from cyto_tools.base.errors import CytoError, InputError, naming_errors
from cyto_tools.base.frame import Frame
from cyto_tools.base.output import PathLike, is_stream, send
from cyto_tools.runfile.reader import open_frames
from cyto_tools.runfile.schema import Description, by_name
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner.footprint import check_frame_fits
from cyto_tools.runner.loop import Conditions, Outcome, RunLoop
from cyto_tools.runner.recorder import Recorder
from cyto_tools.runner.sources import Setup
from cyto_tools.scenario.amend import plain_data
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Settings
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import MAX_STEPS, Schedule
from cyto_tools.scenario.write import to_toml

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunEnd:
    """Where a run ends, counted from time zero. With neither, where its scenario or its file says."""

    until: float | None = None
    steps: int | None = None

    def __post_init__(self) -> None:
        if self.until is not None and self.steps is not None:
            raise InputError("give --until or --steps, not both")
        if not 0 <= (self.until or self.steps or 0) < math.inf:
            raise InputError("--until and --steps must be finite and not negative")

    def step(self, schedule: Schedule, default: int) -> int:
        step = self.steps if self.steps is not None else default if self.until is None else schedule.step_at(self.until)
        if step >= MAX_STEPS:
            raise InputError(f"the run would take over {MAX_STEPS:.0e} steps; raise time.step, or end it sooner")
        return step


def write_start(setup: Setup, output: PathLike | None, force: bool, command: str) -> None:
    """A run file of one frame."""
    final_step = RunEnd().step(schedule := Schedule(setup.scenario), schedule.step_at(setup.scenario.time.end))
    frame = setup.first_frame()
    with _destination(output) as path:
        RunWriter.create(path, _describe(setup, setup.scenario, frame, final_step, command), frame, force).close()


def run_new(
    setup: Setup, frame: Frame, output: PathLike | None, force: bool, command: str, end: RunEnd, conditions: Conditions
) -> Outcome:
    """Run from a first frame into a new file, which appears once the model has accepted that frame."""
    scenario, schedule = setup.scenario, Schedule(setup.scenario)
    final_step = end.step(schedule, schedule.step_at(scenario.time.end))
    if end != RunEnd():
        clock = scenario.time.model_copy(update={"end": schedule.time_at(final_step)})
        scenario = scenario.model_copy(update={"time": clock})
    _check_runnable(scenario, frame, conditions, setup.name)
    with naming_errors(setup.name):
        loop = RunLoop(schedule, frame, True, conditions)
    with _destination(output) as path, closing(Recorder(conditions.resources.comm)) as recorder:
        description = _describe(setup, scenario, frame, final_step, command)
        recorder.open(lambda: RunWriter.create(path, description, frame, force))
        return loop.run(recorder, final_step)


def resume(
    path: PathLike, settings: Settings, salvage: bool, command: str, end: RunEnd, conditions: Conditions
) -> Outcome:
    """Go on in place. Settings may only repeat what the file says, so that a script can repeat its command."""
    with closing(Recorder(conditions.resources.comm)) as recorder:
        recorder.open(lambda: RunWriter.reopen(path, salvage))
        with open_frames(path, salvage=salvage).checked() as run:
            scenario, stored_end, last = run.scenario, run.attributes["final_step"], run[-1]
            if added := set(by_name(run.description.layout)) - set(by_name(models.layout(scenario))):
                raise InputError(f"{path}: the variable {min(added)} was added, so the run can only go on with -o")
        if settings and validate(plain_data(scenario), run.name, settings) != scenario:
            raise InputError(f"{path}: --resume keeps the run's parameters; to change them, run it with -o NEW.nc")
        schedule = Schedule(scenario)
        final_step = end.step(schedule, stored_end)
        if final_step < last.step:
            raise InputError(f"{path}: is already at step {last.step} (time {last.time:g} s), past the end asked for")
        if final_step == last.step:
            log.info("%s is complete at step %d; --until or --steps takes it further", path, last.step)
            recorder.call(RunWriter.finish)
            return Outcome(last.step, last.time)
        latest, is_regular = recorder.call(lambda writer: writer.latest_state(final_step))
        frame = open_frames(latest, salvage=salvage, name=run.name).checked(scenario)[-1]
        _check_runnable(scenario, frame, conditions, run.name)
        with naming_errors(run.name):
            loop = RunLoop(schedule, frame, is_regular, conditions)
        log.info("resuming %s at step %d (time %g s)", path, frame.step, frame.time)
        del frame
        recorder.call(lambda writer: writer.go_on(command, final_step, models.layout(scenario)))
        return loop.run(recorder, final_step)


def _check_runnable(scenario: Scenario, frame: Frame, conditions: Conditions, source: str) -> None:
    ranks = conditions.resources.comm.size
    if scenario.model not in models.DISTRIBUTED_MODELS:
        if ranks > 1:
            raise InputError(f"{source}: the {scenario.model} model does not run under MPI; start one process")
        if conditions.has_petsc_options:
            raise InputError(f"{source}: the {scenario.model} model does not use PETSc, so --petsc has no effect")
    check_frame_fits(scenario, frame, ranks, source)


def _describe(setup: Setup, scenario: Scenario, frame: Frame, final_step: int, command: str) -> Description:
    history = f"{setup.history}\n{command}".lstrip("\n")
    layout = models.layout(scenario)
    return Description(layout, scenario.model, scenario.seed, to_toml(scenario), history, final_step, frame.constants)


@contextmanager
def _destination(output: PathLike | None) -> Iterator[PathLike]:
    """A stream cannot be revisited, so it gets a temporary file when the run ends, or fails."""
    if output is not None and not is_stream(output):
        yield output
        return
    with tempfile.TemporaryDirectory(prefix="cyto-") as folder:
        path = Path(folder, "run.nc")
        try:
            yield path
        except CytoError:
            if path.exists():
                with suppress(BrokenPipeError):
                    send(path, output)
            raise
        send(path, output)
