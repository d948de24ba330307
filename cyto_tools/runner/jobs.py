"""What cyto-init and cyto-run do: write a first state, run to a new file, or resume one in place."""

from __future__ import annotations

import logging
import math
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from cyto_tools import models
from cyto_tools.base.errors import CytoError, InputError, naming_errors
from cyto_tools.base.frame import Frame
from cyto_tools.base.output import PathLike, is_stream, send
from cyto_tools.runfile.reader import RunFile, open_frames
from cyto_tools.runfile.schema import Description, by_name
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner.footprint import check_frame_fits
from cyto_tools.runner.loop import Opener, RunLoop
from cyto_tools.runner.operations import RecordedRun
from cyto_tools.runner.recorder import Recorder
from cyto_tools.runner.sources import Setup
from cyto_tools.runner.stopping import StopRequest
from cyto_tools.scenario.amend import plain_data
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Settings
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import MAX_STEPS, Schedule
from cyto_tools.scenario.write import to_toml

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Conditions:
    """How a run is carried out, as opposed to what it simulates."""

    resources: models.Resources = field(default_factory=models.Resources)
    stop: StopRequest = field(default_factory=StopRequest)
    checkpoint_seconds: float = 600.0
    has_petsc_options: bool = False
    open_simulation: Opener = models.open_simulation


@dataclass(frozen=True)
class Outcome:
    step: int
    time: float
    stopped_by: str | None = None
    """None if the run reached its end."""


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
    if setup.scenario.probes:
        from cyto_tools.runner.probes import check_probes

        with naming_errors(setup.name):
            check_probes(setup.scenario, frame)
    with _destination(output) as path:
        RunWriter.create(path, describe(setup, setup.scenario, frame, final_step, command), frame, force).close()


def run_new(
    setup: Setup, frame: Frame, output: PathLike | None, force: bool, command: str, end: RunEnd, conditions: Conditions
) -> Outcome:
    """Run from a first frame into a new file, which appears once the model has accepted that frame."""
    scenario, schedule = setup.scenario, Schedule(setup.scenario)
    final_step = end.step(schedule, schedule.step_at(scenario.time.end))
    if end != RunEnd():
        clock = scenario.time.model_copy(update={"end": schedule.time_at(final_step)})
        scenario = scenario.model_copy(update={"time": clock})
    loop = open_loop(schedule, frame, frame, conditions, setup.name)
    with _destination(output) as path, closing(Recorder(conditions.resources.comm)) as recorder:
        description = describe(setup, scenario, frame, final_step, command)
        recorder.open(lambda: RunWriter.create(path, description, frame, force))
        return _run(loop, recorder, final_step, conditions)


def resume(
    path: PathLike, settings: Settings, salvage: bool, command: str, end: RunEnd, conditions: Conditions
) -> Outcome:
    """Go on in place. Settings may only repeat what the file says, so that a script can repeat its command."""
    with closing(Recorder(conditions.resources.comm)) as recorder:
        recorder.open(lambda: RunWriter.reopen(path, salvage))
        with open_frames(path, salvage=salvage).checked(models.layout) as run:
            scenario, stored_end, first, last = run.scenario, run.attributes["final_step"], run[0], run[-1]
            check_no_additions(run)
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
        if code := run.description.user_code:
            raise InputError(needs_code(run.name, code))
        latest = recorder.call(lambda writer: writer.latest_state(final_step))
        frame = open_frames(latest, salvage=salvage, name=run.name).checked(models.layout, scenario)[-1]
        loop = open_loop(schedule, frame, first, conditions, run.name)
        log.info("resuming %s at step %d (time %g s)", path, frame.step, frame.time)
        del frame
        recorder.call(lambda writer: writer.go_on(command, final_step, models.layout(scenario)))
        return _run(loop, recorder, final_step, conditions)


def check_no_additions(run: RunFile) -> None:
    if added := set(by_name(run.description.layout)) - set(by_name(models.layout(run.scenario))):
        raise InputError(f"{run.name}: the variable {min(added)} was added, so the run can only go on with -o")


def needs_code(file: str, code: tuple[str, ...]) -> str:
    return (
        f"{file}: the run needs Python code that is missing ({', '.join(code)}); open it with"
        " cyto_tools.Simulation.resume, and add that code under the same names"
    )


def open_loop(
    schedule: Schedule, frame: Frame, first: Frame, conditions: Conditions, source: str, stores_frames: bool = True
) -> RunLoop | Outcome:
    """The loop on `frame` of a run that began with `first`, or the outcome if a signal comes before it is open."""
    scenario, comm, stop = schedule.scenario_at(0), conditions.resources.comm, conditions.stop
    if scenario.model not in models.DISTRIBUTED_MODELS:
        if comm.size > 1:
            raise InputError(f"{source}: the {scenario.model} model does not run under MPI; start one process")
        if conditions.has_petsc_options:
            raise InputError(f"{source}: the {scenario.model} model does not use PETSc, so --petsc has no effect")
    check_frame_fits(scenario, frame, comm.size, source)
    signal = next(filter(None, comm.gather_all(stop.signal)), None)
    work = partial(RunLoop, schedule, frame, conditions.resources, conditions.open_simulation)
    with naming_errors(source):
        # A rank that gave up alone would leave the others waiting.
        loop = None if signal else work() if comm.size > 1 else stop.unless_signalled(work)
        if loop and scenario.probes:
            from cyto_tools.runner.probes import Probes

            Probes(loop, frame, first, stores_frames)
    return loop or Outcome(frame.step, frame.time, signal or stop.signal)


def _run(loop: RunLoop | Outcome, recorder: Recorder, final_step: int, conditions: Conditions) -> Outcome:
    if isinstance(loop, RunLoop):
        RecordedRun(loop, recorder, final_step, conditions.stop, conditions.checkpoint_seconds).run()
    return Outcome(loop.step, loop.time, loop.stopped_by)


def describe(setup: Setup, scenario: Scenario, frame: Frame, final_step: int, command: str) -> Description:
    history = f"{setup.history}\n{command}".lstrip("\n")
    keys = scenario.model, scenario.seed, to_toml(scenario)
    return Description(models.layout(scenario), *keys, history, final_step, frame.constants, None, setup.earlier_seeds)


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
