"""An aLENS input folder as a scenario and a first frame."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from cyto_tools import models
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns, Frame, zero_columns
from cyto_tools.formats.alens import dat, tables, translate
from cyto_tools.formats.alens.config import TUNING, Config, find_file, read_config
from cyto_tools.formats.alens.differences import report_differences
from cyto_tools.formats.alens.links import translate_links
from cyto_tools.formats.alens.tables import SylinderKind
from cyto_tools.models.rods.layout import LINK, ROD
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Data
from cyto_tools.scenario.rods import RodsScenario

log = logging.getLogger(__name__)


def read_input(folder: str | os.PathLike[str]) -> tuple[Data, Callable[[Scenario], Frame]]:
    """The scenario as plain data, and what makes the first frame once that is validated."""
    folder = Path(folder)
    config = read_config(folder)
    _refuse_unsupported(config)
    run = config.run
    rod_file, protein_file = find_file(folder, "TubuleInitial.dat"), find_file(folder, "ProteinInitial.dat")
    data = translate.surroundings(config)
    data["description"] = f"Imported from the aLENS folder {folder.resolve().name}"

    if rod_file:
        types, rods, data["links"], links = _read_rods(rod_file, config)
        data["rods"] = translate.given_rods(run, types, rods)
    else:
        types = [SylinderKind("S" if run["sylinderFixed"] else "C", None)]
        rods, links = zero_columns(ROD, 0), zero_columns(LINK, 0)
        data["rods"] = {types[0].name: translate.generated_rods(run)}
    data["start"] = {"relax": not run["sylinderFixed"] and (run["initPreSteps"] > 0 or not rod_file)}

    motors = _read_motors(protein_file, config, rods) if protein_file else None
    data["motors"] = {}
    for protein in config.proteins:
        keys = translate.species(config, protein, types)
        if protein["group_bind"] >= 0 and not keys["binds_to"]:
            raise InputError(f"{protein.place('group_bind')}: no rod is in group {protein['group_bind']}")
        if motors is None:
            keys |= translate.generated_motors(run, protein)
            if keys["attach"] and any(link["kind"] == "joint" for link in data.get("links", {}).values()):
                raise InputError(
                    f"{protein.place('fixedLocationPerMT')}: not supported on rods joined by P links;"
                    " list these proteins in ProteinInitial.dat"
                )
        data["motors"][translate.species_name(protein)] = keys
    _report_unused(config, folder)
    report_differences(config, data, makes_rods=not rod_file, makes_proteins=motors is None)

    if not rod_file and motors is None:
        return data, models.initial_frame

    def make_frame(scenario: Scenario) -> Frame:
        from cyto_tools.models.rods.start import frame_with

        rods_scenario = cast(RodsScenario, scenario)
        _check_settings(rods_scenario, data, folder, given=bool(rod_file))
        return frame_with(rods_scenario, rods, links, motors)

    return data, make_frame


def _read_rods(path: Path, config: Config) -> tuple[Sequence[SylinderKind], Columns, Data, Columns]:
    lines = dat.read_dat(path, dat.ROD_FILE)
    triples = lines[dat.ROD_FILE["T"]]
    triples.refuse(
        triples.kind == "T",
        "T (three-body bend) links are not supported; a scenario makes a stiff bead chain from rods of length 0"
        " and a joint with a rigidity",
    )
    records = tables.in_order_of_id(lines[dat.ROD])
    if not len(records):
        raise InputError(f"{path}: holds no rods; remove it to have sylinderNumber rods made")
    types = tables.rod_types(records, [protein["group_bind"] for protein in config.proteins])
    rods = tables.rod_table(records, types, translate.box_of(config.run))
    link_types, links = translate_links(lines[dat.LINK], rods, config.run)
    rods["chain"] = tables.chains(rods["id"], np.searchsorted(rods["id"], links["rod"]))
    return types, rods, link_types, links


def _read_motors(path: Path, config: Config, rods: Columns) -> Columns:
    records = dat.read_dat(path, dat.PROTEIN_FILE)[dat.PROTEIN]
    held = records.values[:, 8:10]
    if not len(rods["id"]):
        records.refuse(held.max(axis=1) >= 0, "this protein holds a rod, but there is no TubuleInitial.dat")
    records.refuse((held[:, 0] >= 0) & (held[:, 0] == held[:, 1]), "both heads are on rod {:.0f}", held[:, 0])
    if not len(records) and any(one["freeNumber"] or one["fixedLocationPerMT"] for one in config.proteins):
        log.warning("%s: holds no proteins, so there are none; remove it to have them made", path)
    tags = [protein["tag"] for protein in config.proteins]
    records, motors = tables.motor_table(records, tags, rods, translate.box_of(config.run))
    fixed = np.array([protein["fixedEnd0"] for protein in config.proteins], bool)[motors["species"]]
    records.refuse(fixed & (motors["filament"][:, 0] < 0), "head 0 must be on a rod, since fixedEnd0 is true")
    return motors


def _refuse_unsupported(config: Config) -> None:
    run = config.run
    if run["thermEquilSteps"] > 0:
        raise InputError(
            f"{run.place('thermEquilSteps')}: equilibration before time zero is not supported;"
            " run the rods alone first, and start anew from that run file"
        )
    for keys in config.boundaries:
        if keys["type"] == "wall" and (np.array(keys["norm"], bool) & run["simBoxPBC"]).any():
            raise InputError(f"{keys.place('norm')}: a wall across a periodic axis is not supported; see simBoxPBC")


def _report_unused(config: Config, folder: Path) -> None:
    run = config.run
    if tuning := [name for name in TUNING if any(name in keys.given for keys in (run, *config.proteins))]:
        log.info("%s: not used, as they only tune aLENS: %s", folder, ", ".join(tuning))
    if run["thermEquilTime"] > 0:
        log.warning("%s: has no effect, here as in aLENS's main line", run.place("thermEquilTime"))
    if any(run["preferredCurvature"] or ()):
        log.warning("%s: has no effect without T links", run.place("preferredCurvature"))
    if find_file(folder, "TimeStepInfo.txt"):
        log.info("%s: aLENS has run here, and would resume; this starts from the input files", folder)


def _check_settings(scenario: RodsScenario, data: Data, folder: Path, given: bool) -> None:
    """Refuse --set on what the .dat files decide, which would otherwise do nothing or misname their rows."""
    for table in ("rods", "links", "motors"):
        names = list(data.get(table, ()))
        if list(getattr(scenario, table))[: len(names)] != names:
            raise InputError(f"{folder}: --set cannot remove or reorder the {table} that the .dat files refer to")
    if not given:
        return
    if scenario.box.planar and not data["box"]["planar"]:
        raise InputError(f"{folder}: to lay the rods of TubuleInitial.dat in a plane, set monolayer in RunConfig.yaml")
    for name, keys in data["rods"].items():
        kind, imported = scenario.rods[name], type(scenario.rods[name])(**keys)
        for key in ("length", "length_sigma", "diameter", "segments", "place"):
            if not kind.count and getattr(kind, key) != getattr(imported, key):
                raise InputError(f"{folder}: --set rods.{name}.{key} cannot change rods that TubuleInitial.dat gives")
