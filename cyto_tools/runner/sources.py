"""Where a run comes from: a shipped scenario, a TOML file, an aLENS folder, a .cym file or an earlier run."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from cyto_tools import models
from cyto_tools.base.errors import InputError, naming_errors
from cyto_tools.base.frame import Frame
from cyto_tools.base.output import PathLike
from cyto_tools.base.text import MAX_CONFIG_BYTES, decode, nearest, read_text
from cyto_tools.runfile import RunFile
from cyto_tools.runfile.probes import without_probes
from cyto_tools.runfile.reader import is_netcdf, spool
from cyto_tools.runner.footprint import check_scenario_fits
from cyto_tools.scenario.amend import check_takes_effect, plain_data
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Settings, apply_settings
from cyto_tools.scenario.load import parse_toml, shipped_scenarios, validate
from cyto_tools.scenario.schedule import Schedule

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    """A scenario and the way to its first state."""

    scenario: Scenario
    name: str
    make_frame: Callable[[Scenario], Frame] = models.initial_frame
    history: str = ""
    """The commands that led here."""
    earlier_seeds: tuple[int, ...] = ()
    """Of the runs whose steps led here."""

    def first_frame(self) -> Frame:
        check_scenario_fits(self.scenario, self.name)
        with naming_errors(self.name):
            frame = self.make_frame(self.scenario)
        if frame.tables and not any(map(len, frame.tables.values())) and not _fills_later(self.scenario):
            log.warning("%s: makes no objects; a type's count is 0 unless it is given", self.name)
        self.advise()
        return frame

    def advise(self, before: Scenario | None = None) -> None:
        """Log the model's advice; or only the warnings that are new since the scenario was `before`."""
        if find_spec(module := f"cyto_tools.models.{self.scenario.model}.advice"):
            from cyto_tools.filaments.advice import report

            report(import_module(module).findings, self.scenario, before)


def _fills_later(scenario: Scenario) -> bool:
    return bool(scenario.changes or getattr(scenario, "nucleation", None) or getattr(scenario, "events", None))


def read_source(
    source: PathLike,
    settings: Settings,
    *,
    frame: int | None = None,
    kymogram: PathLike | None = None,
    as_stored: bool = False,
) -> Setup:
    """With `as_stored` and no frame, a run file gives the scenario that it began with, seed and all."""
    found = _find(source)
    if isinstance(found, RunFile):
        if kymogram is not None:
            raise InputError("--kymogram needs a scenario as SOURCE, not a run file")
        if as_stored and frame is None:
            return Setup(validate(plain_data(found.scenario), found.name, settings), found.name)
        return start_anew(found, -1 if frame is None else frame, settings, fresh_noise=True)
    name = "standard input" if source == "-" else os.fspath(source)
    if frame is not None:
        raise InputError(f"--frame picks from a run file, which {name} is not")
    make_frame: Callable[[Scenario], Frame] = models.initial_frame
    text = ""
    if isinstance(found, Path) and (found.is_dir() or found.name.lower() == "runconfig.yaml"):
        from cyto_tools.formats import alens

        data, make_frame = alens.read_input(found if found.is_dir() else found.parent)
    elif isinstance(found, Path) and found.suffix.lower() == ".cym":
        from cyto_tools.formats import cym

        data, make_frame = cym.read_input(found, dict(settings))
    else:
        text = read_text(found) if isinstance(found, Path) else found
        data = parse_toml(text, name)
    if kymogram is not None:
        from cyto_tools.formats.recording import with_recording

        data, make_frame = with_recording(apply_settings(data, settings), kymogram, list(settings))
    scenario = validate(data, name, settings, text)
    if text:
        _warn_of_new_walls(scenario, name)
    return Setup(scenario, name, make_frame)


def _warn_of_new_walls(scenario: Scenario, source: str) -> None:
    """A change may add a wall, so a misspelt name is no error."""
    schedule, known = Schedule(scenario), list(getattr(scenario, "walls", ()))
    for time in sorted({change.time for change in scenario.changes}):
        for name in getattr(schedule.scenario_at(schedule.step_at(time)), "walls", ()):
            if name not in known:
                if match := nearest(name, known, 0.7):
                    log.warning("%s: the change at %g s adds walls.%s; did you mean %s?", source, time, name, match)
                known.append(name)


def _find(source: PathLike) -> RunFile | Path | str:
    """An open run file, a path to read, or the text that came through a pipe."""
    path, shipped = Path(source), shipped_scenarios()
    # `make demo` leaves a folder named after its scenario.
    if source in shipped and not path.is_file() and not any(path.glob("*.[yY][aA][mM][lL]")):
        return shipped[str(source)]
    if source != "-" and not os.path.exists(source):
        match = nearest(path.name, shipped, 0.6)
        hint = f"did you mean {match}?" if match else "`cyto-init --list` names those"
        raise InputError(f"{source}: no such file, folder or shipped scenario; {hint}")
    if source != "-" and path.is_dir():
        return path
    if source != "-" and path.is_file():
        return models.open_run(source) if _starts_like_a_run(path) else path
    name = "standard input" if source == "-" else os.fspath(source)
    with open(spool(source), "rb") as copy:
        if is_netcdf(os.pread(copy.fileno(), 4, 0)):
            return RunFile(os.dup(copy.fileno()), name).checked(models.layout)
        raw = os.pread(copy.fileno(), MAX_CONFIG_BYTES + 1, 0)
    if len(raw) > MAX_CONFIG_BYTES:
        raise InputError(f"{name}: larger than the limit of {MAX_CONFIG_BYTES >> 20} MB for a scenario")
    return decode(raw, name)


def _starts_like_a_run(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".nc" or is_netcdf(file.read(4))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def start_anew(run: RunFile, index: int, settings: Settings, *, fresh_noise: bool = False) -> Setup:
    """One frame of a run as time zero of another. Any frame but the first gets a new seed, asked for or not."""
    if not -len(run) <= index < len(run):
        raise InputError(f"{run.name}: has no frame {index}; there are {len(run)}, numbered from 0")
    frame, old = run[index], run.scenario
    if frame.step:
        old = Schedule(old).remainder(frame.step)
    if fresh_noise or frame.step:
        digest = hashlib.sha256(f"{old.seed} {frame.step}".encode()).digest()
        old = old.model_copy(update={"seed": int.from_bytes(digest[:8]) >> 1})
    new = validate(plain_data(old), run.name, settings) if settings else old
    check_takes_effect(old, new, run.name)
    earlier = run.description.earlier_seeds
    if (fresh_noise or frame.step) and new.seed == run.scenario.seed:
        log.warning("seed %d is that of %s, so its noise will repeat from the start", new.seed, run.name)
    elif new.seed in earlier and new.seed != run.scenario.seed:
        log.warning("seed %d is that of a stage before %s, so its noise will repeat from the start", new.seed, run.name)
    if frame.step:
        earlier = (*earlier, run.scenario.seed)
    if code := run.description.user_code:
        log.warning("%s was run with Python code (%s), which the new run does not inherit", run.name, ", ".join(code))
    first = replace(without_probes(frame), step=0, time=0.0)
    return Setup(new, run.name, lambda scenario: first, run.attributes["history"], earlier)
