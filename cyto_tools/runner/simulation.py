"""A simulation that Python code advances, reads and alters."""

from __future__ import annotations

import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from time import monotonic
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools import models
from cyto_tools.analysis.core.driver import analyze
from cyto_tools.analysis.core.registry import measure_class
from cyto_tools.base.callbacks import Callback
from cyto_tools.base.errors import CytoError, InputError, RunError
from cyto_tools.base.frame import Array, Frame
from cyto_tools.base.output import PathLike, check_output, is_stream
from cyto_tools.parallel.launch import abort_comm, join_ranks
from cyto_tools.runfile.reader import open_frames
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner import jobs
from cyto_tools.runner.api import conditions_for, history_line
from cyto_tools.runner.editing import Editor
from cyto_tools.runner.live_file import LiveFile
from cyto_tools.runner.loop import NEVER, RunLoop
from cyto_tools.runner.operations import BATCH_SECONDS
from cyto_tools.runner.present import FILAMENT_MODELS, FrameList, Present, origin_of
from cyto_tools.runner.recorder import Recorder, on_leader
from cyto_tools.runner.sources import Setup
from cyto_tools.runner.stopping import deferred_interrupt
from cyto_tools.runner.user_code import ForcePoints, UserCode
from cyto_tools.scenario.base import Change, Scenario
from cyto_tools.scenario.schedule import Schedule

if TYPE_CHECKING:
    from cyto_tools.analysis.core.result import Result
    from cyto_tools.base.snapshot import Snapshot
    from cyto_tools.filaments.heads.rules import RuledHeads
    from cyto_tools.models.worm.control import Control

_ranks = cache(lambda: join_ranks(None))
NO_TURN = (0.0, 0.0, 0.0)
CLOSED = "it was closed"


class Simulation:
    """Advancing it in any pieces gives, bit for bit, the run of cyto-run. Under MPI every rank calls every method.

    With an `output`, it writes frames as cyto-run does, and `close` or a `with` block adds the present state.
    """

    def __init__(
        self,
        setup: Setup,
        output: PathLike | None = None,
        *,
        threads: int | None = None,
        force: bool = False,
        control: Control | None = None,
    ) -> None:
        if not isinstance(setup, Setup):
            raise TypeError("Simulation takes what cyto_tools.load returns")
        if output is not None:
            _check_file(output, force)
        first = setup.first_frame()
        self._open(setup, first, first, threads, control, stores_frames=output is not None)
        if output is not None:
            with ExitStack() as undo:
                recorder = undo.enter_context(closing(Recorder(self._loop.comm)))
                self._create(recorder, output, first, force, "Simulation")
                self._record_with(recorder)
                undo.pop_all()

    @classmethod
    def resume(cls, path: PathLike, *, threads: int | None = None, control: Control | None = None) -> Self:
        """Go on in that file from its latest state. Forces, rules and actions must be added again."""
        self = cls.__new__(cls)
        with ExitStack() as undo:
            recorder = undo.enter_context(closing(Recorder(_ranks())))
            recorder.open(lambda: RunWriter.reopen(path))
            with models.open_run(path) as run:
                jobs.check_no_additions(run)
                setup, first = Setup(run.scenario, run.name, history=run.attributes["history"]), run[0]
                final_step, needed = run.attributes["final_step"], run.description.user_code
            latest = recorder.call(lambda writer: writer.latest_state(NEVER))
            with open_frames(latest, name=run.name).checked(models.layout, setup.scenario) as frames:
                self._open(setup, frames[-1], first, threads, control, stores_frames=True)
            self._code.awaited, command = needed, history_line("Simulation.resume", path)
            recorder.call(lambda writer: writer.go_on(command, final_step, self._loop.layout))
            self._record_with(recorder)
            undo.pop_all()
        return self

    def _open(
        self, setup: Setup, frame: Frame, first: Frame, threads: int | None, control: Any, stores_frames: bool
    ) -> None:
        guarded = None if control is None else Callback.of("control function", control)
        conditions = conditions_for(setup.scenario, threads, guarded, _ranks())
        loop = jobs.open_loop(Schedule(setup.scenario), frame, first, conditions, setup.name, stores_frames)
        assert isinstance(loop, RunLoop)
        self._setup, self._loop, self._origin = setup, loop, origin_of(setup.scenario, first)
        self._present, self._code = Present(loop), UserCode(loop, weakref.ref(self))
        self._file: LiveFile | None = None
        self._batch, self._is_advancing = 1, False
        self._ended_by: str | None = None

    def _create(self, recorder: Recorder, path: PathLike, first: Frame, force: bool, function: str) -> None:
        schedule = self._loop.schedule
        end = max(first.step, jobs.RunEnd().step(schedule, schedule.step_at(schedule.scenario.time.end)))
        about = jobs.describe(self._setup, schedule.scenario, first, end, history_line(function, self._setup.name))
        about = replace(about, user_code=self._code.needed())
        recorder.open(lambda: RunWriter.create(path, about, first, force))

    def _record_with(self, recorder: Recorder) -> None:
        self._file = LiveFile(self._loop, recorder, self._code.needed)
        self._unlock = weakref.finalize(self, recorder.close)

    @property
    def step(self) -> int:
        return self._loop.step

    @property
    def time(self) -> float:
        return self._loop.time

    @property
    def scenario(self) -> Scenario:
        """The keys that are in force."""
        return self._loop.scenario

    @property
    def rank(self) -> int:
        return self._loop.comm.rank

    def advance(self, steps: int | None = None, *, until: float | None = None) -> None:
        """Take so many more steps, or go on to that time, or with neither to `time.end`."""
        self._check_can_change("advance", in_action=False)
        end = self._end_of(steps, until)
        if missing := self._code.missing():
            raise InputError(jobs.needs_code(self._setup.name, missing))
        loop, file, self._is_advancing = self._loop, self._file, True
        with deferred_interrupt() as interrupted:
            try:
                if file:
                    file.declare_code()
                while loop.step < end and not loop.comm.largest(bool(interrupted)):
                    self._take_batch(end)
                    if file:
                        file.keep_up()
                if file:
                    file.publish()
            except BaseException as error:
                self._abandon(error)
                raise
            finally:
                self._is_advancing = False
        if loop.step < end:  # another rank was interrupted
            raise KeyboardInterrupt

    def _end_of(self, steps: int | None, until: float | None) -> int:
        if steps is not None and until is not None:
            raise InputError("advance: give steps or until, not both")
        if steps is not None:
            if not isinstance(steps, int | np.integer) or not 0 <= steps < NEVER // 2:
                raise InputError(f"advance: steps must be a whole number from 0 on, not {steps!r}; a time is until=")
            return self.step + int(steps)
        time = self.scenario.time.end if until is None else until
        if not 0 <= time < np.inf or (end := self._loop.schedule.step_at(time)) < self.step:
            raise InputError(f"advance: cannot reach {time:g} s, since the time is {self.time:g} s")
        return end

    def _take_batch(self, end: int) -> None:
        """Short enough for Ctrl-C to be heard soon."""
        loop, began, steps = self._loop, monotonic(), min(self._batch, end - self.step)
        loop.advance_to(loop.step + steps)
        fitting = int(BATCH_SECONDS * steps / max(monotonic() - began, 1e-9))
        self._batch = loop.comm.broadcast(max(1, min(4 * self._batch, fitting)))

    def _abandon(self, error: BaseException) -> None:
        """A step that broke off leaves no state to trust."""
        self._ended_by = f"it stopped in the middle of a step ({str(error) or type(error).__name__})"
        if self._file:
            self._unlock()
        if self._loop.comm.size > 1 and isinstance(error, Exception):
            abort_comm(self._loop.comm, error)

    def _check_can_change(self, method: str, in_action: bool = True) -> None:
        if self._ended_by:
            remedy = "; Simulation.resume goes on from its file" if self._file else ""
            raise CytoError(f"{method}: this simulation cannot go on, since {self._ended_by}{remedy}")
        if self._is_advancing and not (in_action and self._code.is_acting):
            raise InputError(f"{method} cannot be called from {'a force or a rule' if in_action else 'within a step'}")

    def frame(self) -> Frame:
        """A copy of the whole state, as a run file gives it."""
        return self._loop.frame()

    def state(self) -> Snapshot:
        """A copy of the filaments, motors and bodies, in a form that all models share."""
        frame = self._present.frame()
        return replace(models.snapshot(self.scenario, frame), values=dict(frame.values))

    def points(self) -> ForcePoints:
        """What a force would be given now: under MPI, this rank's own."""
        self._check_has_filaments("points")
        return ForcePoints(self._loop)

    def measure(self, measure: str, /, **options: Any) -> Result:
        """Any measure of one frame, of the present state; or with "probe", all of a probe's samples so far."""
        if measure == "probe":
            return self._probe(options)
        if measure_class(measure).least_frames > 1:
            raise InputError(f"{measure} needs several frames; give cyto_tools.analyze a run file")
        return analyze(measure, FrameList(self.scenario, [*self._origin, self._present.frame()]), -1, **options)

    def _probe(self, options: dict[str, Any]) -> Result:
        loop = self._loop
        with ExitStack() as stack:
            stored = []
            if self._file:
                if not self._ended_by:
                    self._file.publish()
                stored = list(stack.enter_context(models.open_run(self._file.path)))
            latest = Frame(loop.step, loop.time, {}, loop.further_tables())
            return analyze("probe", FrameList(loop.schedule.scenario, [*stored, latest]), **options)

    def set(self, settings: Mapping[str, Any]) -> None:
        """Give dotted keys new values from now on, as an entry of [[changes]] would. The run file gains that entry."""
        self._check_can_change("set")
        loop, old = self._loop, self._loop.schedule
        if not isinstance(settings, Mapping) or not all(isinstance(name, str) for name in settings):
            raise TypeError('set takes a dict of dotted keys, such as {"medium.viscosity": 0.02}')
        schedule, frame = old.with_change(Change(time=self.time, set=_plain(settings)), "set"), loop.frame()
        try:
            loop.reopen(frame, schedule)
        except CytoError:
            loop.reopen(frame, old)
            raise
        self._note_edit()

    def add(self, type: str, minus: ArrayLike, direction: ArrayLike, length: ArrayLike) -> Array:
        """Make straight filaments from their minus ends. Returns the ids of the new rods or fibers."""
        with self._editing("add") as editor:
            return editor.add(type, minus, direction, length)

    def cut(self, ids: ArrayLike, distance: ArrayLike, width: ArrayLike = 0.0) -> Array:
        """Sever rods or fibers that far from their minus ends, and remove `width` there. Returns the new ids."""
        with self._editing("cut") as editor:
            return editor.cut(ids, distance, width)

    def move(self, ids: ArrayLike, shift: ArrayLike, rotation: ArrayLike = NO_TURN, *, what: str = "filaments") -> None:
        """Shift filaments, bodies or traps, and turn them about their middles by a rotation vector in radians."""
        with self._editing("move") as editor:
            editor.move(ids, shift, rotation, what)

    def delete(self, ids: ArrayLike, *, what: str = "filaments") -> None:
        """Remove filaments or bodies, with their links and traps."""
        with self._editing("delete") as editor:
            editor.delete(ids, what)

    def bind(self, motor: ArrayLike, head: ArrayLike, filament: ArrayLike, distance: ArrayLike) -> None:
        """Put heads (0 is A, 1 is B) on rods or fibers, that far from their minus ends."""
        with self._editing("bind") as editor:
            editor.bind(motor, head, filament, distance)

    def release(self, motor: ArrayLike, head: ArrayLike) -> None:
        """Make heads let go, if they are bound."""
        with self._editing("release") as editor:
            editor.release(motor, head)

    @contextmanager
    def _editing(self, method: str) -> Iterator[Editor]:
        self._check_has_filaments(method)
        self._check_can_change(method)
        try:
            yield Editor(self._loop)
        except InputError as error:
            raise InputError(f"{method}: {str(error).removeprefix(f'{method}: ')}") from None
        except RunError as error:
            if not self._is_advancing:
                self._abandon(error)
            raise
        self._note_edit()

    def _note_edit(self) -> None:
        if self._file:
            self._file.is_edited = True

    def _check_has_filaments(self, method: str) -> None:
        if self.scenario.model not in FILAMENT_MODELS:
            raise InputError(f"{method} is for rods and fibers; a worm is steered by set, or by a control function")

    def add_force(self, function: Callable[[ForcePoints], ArrayLike], *, name: str | None = None) -> None:
        """In each step, `function(points)` gives a force in pN for each row of `points.position`."""
        self._check_has_filaments("add_force")
        self._check_can_change("add_force")
        self._code.add_force(Callback.of("force", function, name))

    def add_rule(
        self, species: str, function: Callable[[RuledHeads], Mapping[str, ArrayLike]], *, name: str | None = None
    ) -> None:
        """In each step, `function(heads)` gives any of `speed`, `off_rate` and `binding_factor` for each head."""
        self._check_has_filaments("add_rule")
        self._check_can_change("add_rule")
        self._code.add_rule(species, Callback.of("rule", function, name))

    def add_action(
        self,
        function: Callable[[Simulation], object],
        *,
        every: float | None = None,
        at: float | None = None,
        name: str | None = None,
    ) -> None:
        """Call `function(simulation)` before each step, or at multiples of `every`, or once `at` a time (s)."""
        self._check_can_change("add_action")
        self._code.add_action(Callback.of("action", function, name), every, at)

    def remove(self, function: Callable[..., object]) -> None:
        """Take away a force, rule or action. The run then no longer needs it."""
        self._check_can_change("remove")
        self._code.remove(function)
        self._note_edit()

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the present state as a run file of one frame, from which the run can be resumed."""
        if self._ended_by != CLOSED:
            self._check_can_change("save", in_action=False)
        self._write(path, force)

    def _write(self, path: PathLike, force: bool = False) -> None:
        _check_file(path, force)
        frame = self.frame()
        with closing(Recorder(self._loop.comm)) as recorder:
            whole = replace(frame, tables={**frame.tables, **self._loop.further_tables()})
            self._create(recorder, path, whole, force, "Simulation.save")

    def close(self) -> None:
        """End the run file with the present state, and let go of it. The state can still be read."""
        if not self._ended_by:
            self._check_can_change("close", in_action=False)
            self._ended_by = CLOSED
            if self._file:
                try:
                    self._file.finish()
                finally:
                    self._unlock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Simulation of {self._setup.name}: {self.scenario.model}, step {self.step}, time {self.time:g} s>"

    def _repr_html_(self) -> str | None:
        return import_module("cyto_tools.notebook").html_of(self)


def _check_file(path: PathLike, force: bool) -> None:
    if is_stream(path):
        raise InputError(f"{os.fspath(path)}: the output must be a file")
    on_leader(_ranks(), lambda: check_output(path, force))


def _plain(value: Any) -> Any:
    """As TOML would give it."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
