"""The keys of RunConfig.yaml and ProteinConfig.yaml, checked but still in aLENS's terms."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import quote, suggestion
from cyto_tools.formats.alens.yaml_keys import (
    REQUIRED,
    Keys,
    Schema,
    Value,
    anything,
    flag,
    integer,
    limited,
    list_of,
    number,
    read_yaml,
    word,
)

positive = limited(number, lambda value: value > 0, "above 0")
non_negative = limited(number, lambda value: value >= 0, "at least 0")
count = limited(integer, lambda value: 0 <= value < 2**31, "from 0 to 2^31")
vector = list_of(number, 3)
direction = limited(vector, any, "a direction")
rates = list_of(non_negative, 2)

TUNING = ("logLevel", "timerLevel", "conSolverChoice", "conMaxIte", "sylinderColBuf", "lookupGrid")
"""Keys that steer aLENS's own log, solver, search and tables."""
RUN: Schema = {
    "rngSeed": (limited(integer, lambda value: value >= 0, "at least 0"), REQUIRED),
    "simBoxLow": (vector, REQUIRED),
    "simBoxHigh": (vector, REQUIRED),
    "simBoxPBC": (list_of(flag, 3), REQUIRED),
    "monolayer": (flag, False),
    "boundaries": (list_of(anything), []),
    "viscosity": (positive, REQUIRED),
    "KBT": (number, REQUIRED),
    "dt": (positive, REQUIRED),
    "timeTotal": (non_negative, REQUIRED),
    "timeSnap": (positive, REQUIRED),
    "conResTol": (positive, REQUIRED),
    "sylinderNumber": (count, REQUIRED),
    "sylinderLength": (non_negative, REQUIRED),
    "sylinderLengthSigma": (number, -1.0),
    "sylinderDiameter": (positive, REQUIRED),
    "sylinderDiameterColRatio": (non_negative, 1.0),
    "sylinderLengthColRatio": (non_negative, 1.0),
    "sylinderFixed": (flag, False),
    "initBoxLow": (vector, None),
    "initBoxHigh": (vector, None),
    "initOrient": (direction, [2.0, 2.0, 2.0]),
    "initCircularX": (flag, False),
    "initPreSteps": (integer, 100),
    "thermEquilTime": (number, 0.0),
    "linkKappa": (number, 100.0),
    "linkGap": (non_negative, 0.01),
    **dict.fromkeys(TUNING[:-1], (number, None)),
    # from side branches
    "thermEquilSteps": (integer, 0),
    "extendLinkKappa": (number, 100.0),
    "extendLinkGap": (non_negative, 0.01),
    "bendLinkKappa": (vector, None),
    "tribendLinkKappa": (vector, None),
    "preferredCurvature": (vector, None),
}
BOUNDARIES: dict[str, Schema] = {
    "wall": {"norm": (direction, REQUIRED)},
    "tube": {"axis": (direction, REQUIRED), "radius": (positive, REQUIRED), "inside": (flag, REQUIRED)},
    "sphere": {"radius": (positive, REQUIRED), "inside": (flag, REQUIRED)},
}
PROTEINS: Schema = {
    "KBT": (non_negative, REQUIRED),
    "proteins": (list_of(anything), REQUIRED),
    "skipBindKinetics": (flag, False),
}
PROTEIN: Schema = {
    "tag": (integer, REQUIRED),
    "walkOff": (flag, REQUIRED),
    "PtoAPratio": (non_negative, REQUIRED),
    "fixedEnd0": (flag, REQUIRED),
    "freeLength": (non_negative, REQUIRED),
    "rc": (positive, REQUIRED),
    "kappa": (positive, REQUIRED),
    "fstall": (limited(number, bool, "other than 0"), REQUIRED),
    "lambda": (limited(number, lambda value: 0 <= value < 1, "at least 0 and below 1"), REQUIRED),
    "diffUnbound": (non_negative, REQUIRED),
    "eps": (positive, REQUIRED),
    "vmax": (list_of(number, 2), REQUIRED),
    "vmaxAP": (list_of(number, 2), None),
    "vdrag": (list_of(flag, 2), [False, False]),
    **dict.fromkeys(("diffBoundS", "diffBoundD", "Ka", "Ke", "ko_s", "ko_d"), (rates, REQUIRED)),
    "useBindVol": (flag, False),
    "lookupType": (limited(integer, lambda value: value in (0, 1), "0 or 1"), 0),
    "lookupGrid": (number, None),
    "freeNumber": (count, REQUIRED),
    "fixedLocationPerMT": (list_of(number), REQUIRED),
    "group_bind": (integer, -1),
}


@dataclass(frozen=True)
class Config:
    run: Keys
    boundaries: list[Keys]
    kinetics: Keys
    """The top level of ProteinConfig.yaml."""
    proteins: list[Keys]


def find_file(folder: Path, name: str) -> Path | None:
    """The file of that name, in any letter case."""
    try:
        found = sorted(path for path in folder.iterdir() if path.name.casefold() == name.casefold())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return folder / name if folder / name in found else next(iter(found), None)


def read_config(folder: Path, strict: bool = True) -> Config:
    """Unknown keys are refused, or only reported if not `strict`."""

    def read(name: str, schema: Schema) -> Keys:
        if (path := find_file(folder, name)) is None:
            raise InputError(f"{folder}: not an aLENS folder: it has no {name}")
        return Keys(read_yaml(path), schema, strict)

    run, kinetics = read("RunConfig.yaml", RUN), read("ProteinConfig.yaml", PROTEINS)
    if any(high <= low for low, high in zip(run["simBoxLow"], run["simBoxHigh"], strict=True)):
        raise InputError(f"{run.place('simBoxHigh')}: must exceed simBoxLow on every axis")
    for corner in ("Low", "High"):
        run[f"initBox{corner}"] = run[f"initBox{corner}"] or run[f"simBox{corner}"]

    proteins: dict[int, Keys] = {}
    for entry in kinetics["proteins"]:
        protein = Keys(entry, PROTEIN, strict)
        if proteins.setdefault(protein["tag"], protein) is not protein:
            raise InputError(f"{protein.place('tag')}: two proteins have the tag {protein['tag']}")
    return Config(run, [_boundary(entry, strict) for entry in run["boundaries"]], kinetics, list(proteins.values()))


def _boundary(entry: Value, strict: bool) -> Keys:
    shared: Schema = {"type": (lambda value: word(value).lower(), REQUIRED), "center": (vector, REQUIRED)}
    of_any_type = {name: (anything, None) for schema in BOUNDARIES.values() for name in schema}
    keys = Keys(entry, {**shared, **of_any_type}, strict)
    if (kind := keys["type"]) not in BOUNDARIES:
        raise InputError(f"{keys.place('type')}: no boundary {quote(kind)}{suggestion(kind, BOUNDARIES)}")
    return Keys(entry, {**shared, **BOUNDARIES[kind]}, strict)
