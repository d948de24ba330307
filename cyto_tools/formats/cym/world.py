"""What a config has defined and made so far."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.base.text import suggestion
from cyto_tools.formats.cym.dice import Dice
from cyto_tools.formats.cym.findings import AlreadyRefused, Findings
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.spaces import CymSpace
from cyto_tools.formats.cym.syntax import Code, LineError, Location, shorten

MAX_LISTED = 1_000_000
"""Points that the scenario may have to list one by one."""
MAX_TABLES = 10_000
"""Batches of fibers, types of body and sets of links."""

Keys = dict[str, Any]
M = TypeVar("M", bound="Made")

_BY_ORDER = re.compile(r"(first|last)([-+][0-9]{1,9})?")
_BY_NUMBER = re.compile(r"(\w*?\D):?([0-9]{1,9})")


@dataclass(eq=False)
class Property:
    """What `set` defines. Cytosim calls it a property."""

    name: str
    category: str
    parameters: Parameters
    viscosity: float = 1.0
    """Of the medium when the kind was defined, which it keeps through any later change."""
    refused: bool = False
    types: int = 0
    """How many walls or types of body bear its name."""


@dataclass(eq=False)
class Made:
    """Objects of one kind from one command."""

    kind: Property
    count: int
    late: bool
    """Whether a `run` came before them."""


@dataclass(eq=False)
class MadeSpace(Made):
    name: str
    sizes: Parameters
    history: list[CymSpace]
    """Its size when made, and after each change."""

    @property
    def space(self) -> CymSpace:
        return self.history[-1]


@dataclass(eq=False)
class MadeFibers(Made):
    keys: Keys
    """Of their batch in the scenario."""
    lengths: Array
    """One for each fiber, or one for all."""
    organizer: str = ""
    """The aster or bundle that holds them, if any."""

    def length(self, index: Array | int) -> Array:
        return self.lengths[np.asarray(index) % len(self.lengths)]


@dataclass(eq=False)
class MadeBodies(Made):
    name: str
    keys: Keys
    """Of their type in the scenario."""
    numbered: Array
    """For point1, point2 and so on, the index of that point of the body, or -1 if it has none there."""
    aster: Property | None = None


@dataclass(frozen=True)
class Sites:
    """A place on a fiber for each of some motors."""

    fibers: MadeFibers
    index: Array
    distance: Array
    """From the minus end."""


@dataclass(eq=False)
class MadeMotors(Made):
    positions: Array | None = None
    """None if they are anywhere in `space`."""
    bound: dict[str, Sites] = field(default_factory=dict)
    """By head, A or B."""
    bodies: MadeBodies | None = None
    anchors: Array | None = None
    """For each motor the index among `bodies`, and the point."""
    space: CymSpace | None = None


@dataclass(eq=False)
class MadeLinks(Made):
    """Springs whose stiffness is that of their kind."""

    keys: Keys


@dataclass(eq=False)
class MadeSource(Made):
    """Makes fibers of its kind at random times."""

    keys: Keys
    rate: float


@dataclass
class World:
    findings: Findings
    dice: Dice
    simul: Property
    kinds: dict[str, Property] = field(default_factory=dict)
    spaces: list[MadeSpace] = field(default_factory=list)
    fibers: list[MadeFibers] = field(default_factory=list)
    bodies: list[MadeBodies] = field(default_factory=list)
    motors: list[MadeMotors] = field(default_factory=list)
    links: list[MadeLinks] = field(default_factory=list)
    sources: list[MadeSource] = field(default_factory=list)
    lattice_units: dict[str, float] = field(default_factory=dict)
    """Of each kind of fiber, at its first run."""
    started: bool = False
    incomplete: bool = False
    """Whether a refusal has left objects out, so that references to them are no fault."""
    listed: int = 0

    @property
    def dimension(self) -> int:
        return self.dice.dimension

    @property
    def first_space(self) -> CymSpace | None:
        return self.spaces[0].space if self.spaces else None

    def of_category(self, *categories: str) -> Iterator[Property]:
        return (kind for kind in self.kinds.values() if kind.category in categories and not kind.refused)

    def named(self, name: str) -> Property | None:
        return self.kinds.get(name) or next((k for k in self.kinds.values() if k.name.lower() == name.lower()), None)

    def kind(self, code: Code, *categories: str) -> Property:
        name = code.text.strip()
        kind = self.named(name)
        if kind and kind.refused:
            raise AlreadyRefused
        if kind is None or (categories and kind.category not in categories):
            known = [kind.name for kind in self.kinds.values() if kind.category in categories or not categories]
            what = " or ".join(categories) or "kind"
            raise LineError(code.place, f"no {what} `{shorten(name)}` has been set{suggestion(name, known)}")
        return kind

    def space(self, code: Code | None, place: Location) -> MadeSpace:
        """The space that the text names, or else the first."""
        code = code or Code("first", place)
        code = Code({"master": "first", "current": "last"}.get(code.text.lower(), code.text), code.place)
        kind = self.named(code.text)
        return (
            next((made for made in self.spaces if made.kind is kind), None) or self.pick(code, self.spaces, "space")[0]
        )

    def pick(self, code: Code, among: Iterable[M], *categories: str) -> tuple[M, int]:
        """The object that `last`, `last-1`, `fiber2` or `actin2` means, and its index among those made with it."""
        text, among, index = code.text.strip(), list(among), -1
        if found := _BY_ORDER.fullmatch(text.lower()):
            index = int(found[2] or 0) + (sum(made.count for made in among) - 1 if found[1] == "last" else 0)
        elif found := _BY_NUMBER.fullmatch(text):
            index = int(found[2]) - 1
            if found[1].lower() not in categories:
                among = [made for made in among if made.kind is self.named(found[1])]
        for made in among:
            if 0 <= index < made.count:
                return made, index
            index -= made.count
        if self.incomplete:
            raise AlreadyRefused
        raise LineError(code.place, f"there is no {' or '.join(categories)} `{shorten(text)}`")

    @contextmanager
    def reading(self, kind: Property) -> Iterator[None]:
        """If the kind's parameters cannot be read to the end, spare the user refusals of the rest."""
        with self.findings.collecting():
            try:
                yield
            except (LineError, AlreadyRefused):
                kind.refused = True
                raise

    def type_name(self, kind: Property) -> str:
        """The kind's name the first time, then NAME-2, NAME-3 and so on."""
        kind.types += 1
        return kind.name if kind.types == 1 else f"{kind.name}-{kind.types}"

    def reserve(self, points: int, place: Location, tables: int = 1) -> None:
        """Call before drawing points that the scenario will list, or adding tables to it."""
        if self.listed + points > MAX_LISTED:
            cause = f"this needs {self.listed + points:,} positions listed one by one; the limit is {MAX_LISTED:,}"
            raise LineError(place, cause)
        if len(self.spaces) + len(self.fibers) + len(self.bodies) + len(self.links) + tables > MAX_TABLES:
            raise LineError(place, f"this makes more than {MAX_TABLES:,} batches of fibers, bodies and links")
        self.listed += points


def listed(values: Array) -> list[Any]:
    """For a scenario: without the last digits, which only lengthen its text."""
    return (np.round(values, 12) + 0.0).tolist()
