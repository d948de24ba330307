"""Cytosim's .cym configs, read as scenarios of the fibers model."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic import NonNegativeInt, TypeAdapter, ValidationError

from cyto_tools import models
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Frame
from cyto_tools.formats.cym.differences import note_stiff_springs
from cyto_tools.formats.cym.findings import Findings
from cyto_tools.formats.cym.interpreter import Interpreter
from cyto_tools.formats.cym.matter import SIMUL_ALIASES
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.program import read_program
from cyto_tools.formats.cym.syntax import Command
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Data, KeyPath, Settings, split_key
from cyto_tools.space.placement import generator

log = logging.getLogger(__name__)


def read_input(path: Path | str, settings: Settings | None = None) -> tuple[Data, Callable[[Scenario], Frame]]:
    """The scenario, as plain data, and the function that builds its first frame.

    The caller applies `settings` to the data. They are needed here because the seed and the dimension decide where
    objects go.
    """
    findings = Findings(str(path))
    program = read_program(Path(path), findings)
    if not program:
        findings.raise_refusals()
        raise InputError(f"{path}: holds no commands")
    simul = _simul_parameters(program, findings)
    given = {tuple(part.lower() for part in split_key(dotted)): value for dotted, value in (settings or {}).items()}
    seed = _setting(given, ("seed",), NonNegativeInt)
    if seed is None:
        seed = simul.integer("random_seed", 0, high=2**32) or 1
    planar, stated = _setting(given, ("box", "planar"), bool), simul.choice("dim", None, {"2": 2, "3": 3})
    dimension = stated if planar is None else 3 - planar

    def translated(dimension: int) -> tuple[Data, Findings]:
        found = findings.copy()
        return Interpreter(found, dimension, generator(seed, "cym")).scenario(program), found

    data, found = translated(dimension or 2)
    beyond = None if dimension else found.out_of_plane
    if beyond:
        data, found = translated(3)
    found.raise_refusals()
    found.log_notices()
    if beyond:
        log.info("%s states no `dim`; read as 3D, which line %d needs", path, beyond.line)
    elif not dimension:
        log.info("%s states no `dim`; read as 2D, Cytosim's default. For 3D: --set box.planar=false", path)
    elif stated not in (None, dimension):
        log.warning("%s has `dim = %d`, but is read as %dD because of box.planar", path, stated, dimension)
    _warn_of_settings(given, data)
    return {"model": "fibers", "description": f"From {Path(path).name}", "seed": seed, **data}, _initial_frame


def _initial_frame(scenario: Scenario) -> Frame:
    note_stiff_springs(scenario)
    return models.initial_frame(scenario)


def _simul_parameters(program: Sequence[Command], findings: Findings) -> Parameters:
    """Those of all `set simul` blocks, wherever they stand."""
    simul = Parameters("simul", program[0].place, findings, aliases=SIMUL_ALIASES)
    for command in program:
        words = [word.lower() for word in command.words]
        if command.verb == "set" and words[:1] == ["simul"] and "display" not in words and command.block:
            with findings.collecting():
                simul.update(command.block)
    return simul


def _setting(given: dict[KeyPath, Any], path: KeyPath, annotation: Any) -> Any:
    """None if it is absent, or bad, which the scenario's own validation reports."""
    table = given.get(path[:-1])
    try:
        return TypeAdapter(annotation).validate_python(
            given.get(path, table.get(path[-1]) if isinstance(table, dict) else None)
        )
    except ValidationError:
        return None


def _warn_of_settings(given: dict[KeyPath, Any], data: Data) -> None:
    """Of those that come too late for what was drawn while reading."""
    for path in given:
        table: Any = data
        for part in path[:-1]:
            table = (
                {name.lower(): value for name, value in table.items()}.get(part) if isinstance(table, dict) else None
            )
        if path[-1] == "count" and isinstance(table, dict) and table.get("place", {}).get("region") == "list":
            log.warning("--set %s reuses the places drawn for the config's count; edit the config", ".".join(path))
        elif path[0] == "walls":
            log.warning("--set %s changes neither the box nor places already drawn; edit the config", ".".join(path))
