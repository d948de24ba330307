"""The parameters of a block, read by name. Whatever nobody has read in the end is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from typing import TypeVar

from cyto_tools.base.text import as_number, nearest
from cyto_tools.formats.cym.findings import Findings
from cyto_tools.formats.cym.syntax import Code, LineError, Location, assignments, shorten

T = TypeVar("T")
Default = TypeVar("Default")
Aliases = Mapping[str, tuple[str, ...]]
"""For a key that packs several parameters, or is another name of one: the parameter that each value sets."""

LARGEST = 1e30
MAX_COUNT = 2**31 - 1
FLAGS = dict.fromkeys(("0", "off", "no", "false"), False) | dict.fromkeys(("1", "on", "yes", "true"), True)

_AFTER_DECIMAL_COMMA = re.compile(r"0[0-9]+")
_LOOK_MISSPELT = ("catastrophe_outside", "catastrophe_length", "bind_only_free_end", "bind_only_growing_end")
"""Keys of Cytosim that we lack, and that resemble keys we have."""
_DECIMAL_HINT = "decimals take a point, since commas separate values"


def number(code: Code, what: str, low: float = -LARGEST, high: float = LARGEST) -> float:
    value = as_number(code.text)
    if value is None:
        raise LineError(code.place, f"{what} must be a number, not `{shorten(code.text)}`")
    if not low <= value <= high:
        bound = f"at least {low:g}" if value < low else f"at most {high:g}"
        raise LineError(code.place, f"{what} must be {bound}, not {shorten(code.text)}")
    return value


def whole_number(code: Code, what: str, high: int = MAX_COUNT) -> int:
    value = number(code, what, 0, high)
    if not value.is_integer():
        raise LineError(code.place, f"{what} must be a whole number, not {shorten(code.text)}")
    return int(value)


@dataclass(frozen=True)
class _Value:
    code: Code
    assignment: str
    """As the user wrote it, for messages."""


class Parameters:
    """A reader refuses a bad value and returns its default, so that one pass finds all that is wrong."""

    def __init__(
        self, owner: str, place: Location, findings: Findings, block: Code | None = None, aliases: Aliases | None = None
    ) -> None:
        self.owner, self.place, self.findings = owner, place, findings
        self._aliases = aliases or {}
        self._values: dict[str, dict[int, list[_Value]]] = {}
        self._used: set[tuple[str, int]] = set()
        self._updated: dict[str, int] = {}
        self.version = 0
        """How many blocks have been taken."""
        if block:
            self.update(block)

    def update(self, block: Code) -> None:
        """Take the values of a block. Those that it leaves out stay as they were."""
        self.version += 1
        given: dict[tuple[str, int], Code] = {}
        for assignment in assignments(block):
            spelled = assignment.key.lower()
            text = shorten(f"{assignment.key} = {', '.join(value.text for value in assignment.values[:40])}")
            names = self._aliases.get(spelled, (spelled,))
            if not any(value.text.strip() for value in assignment.values) and spelled != "display":
                self.findings.refuse(assignment.place, f"{self.owner}: `{assignment.key}` has no value")
            for index, value in enumerate(assignment.values):
                last = min(index, len(names) - 1)
                slot = (names[last], index - last)
                if index and _AFTER_DECIMAL_COMMA.fullmatch(value.text):
                    self.findings.refuse(assignment.place, f"{self.owner}: `{text}` is ambiguous; {_DECIMAL_HINT}")
                    self._used.add(slot)
                if not value.text.strip():
                    continue
                if given.setdefault(slot, value).text.split() != value.text.split():
                    self.findings.refuse(
                        value.place, f"{self.owner}: `{text}` contradicts line {given[slot].place.line}"
                    )
                self._updated[slot[0]] = self.version
                self._values.setdefault(slot[0], {}).setdefault(slot[1], []).append(_Value(value, text))

    def __bool__(self) -> bool:
        return bool(self._values)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def size(self, key: str) -> int:
        """How many values the key has, counting those left out between commas."""
        return 1 + max(self._values.get(key, ()), default=-1)

    def code(self, key: str, index: int = 0) -> Code | None:
        self._used.add((key, index))
        values = self._values.get(key, {}).get(index)
        return values[-1].code if values else None

    def peek(self, key: str, index: int = 0) -> str:
        """A value, which does not count as read for that."""
        values = self._values.get(key, {}).get(index)
        return values[-1].code.text if values else ""

    def codes(self, key: str, start: int = 0) -> list[Code]:
        self._used.add((key, start))
        return [code for index in range(start, self.size(key)) if (code := self.code(key, index))]

    def numbered(self, stem: str) -> Iterator[str]:
        """The keys stem1, stem2 and so on, as far as they go."""
        return takewhile(self.__contains__, (f"{stem}{number}" for number in count(1)))

    def word(self, key: str, index: int = 0) -> str:
        code = self.code(key, index)
        return code.text.strip().lower() if code else ""

    def latest(self, *keys: str) -> str:
        """Of several ways to give one quantity, the one used last; the first if none was."""
        latest = max(keys, key=lambda key: self._updated.get(key, 0))
        for key in keys:
            if self._updated.get(key, 0) < self._updated.get(latest, 0):
                self.codes(key)
        return latest

    def is_newer(self, key: str, other: str) -> bool:
        """Whether it was last given in a later block than the other."""
        return self._updated.get(key, 0) > self._updated.get(other, 0)

    def place_of(self, key: str) -> Location:
        return max((values[-1].code.place for values in self._values.get(key, {}).values()), default=self.place)

    def read(self, key: str, index: int, default: Default, parse: Callable[[Code, str], T]) -> T | Default:
        if code := self.code(key, index):
            with self.findings.collecting():
                return parse(code, f"{self.owner}: {key}")
        return default

    def number(self, key: str, default: float, index: int = 0, low: float = 0, high: float = LARGEST) -> float:
        return self.read(key, index, default, lambda code, what: number(code, what, low, high))

    def signed(self, key: str, default: float, index: int = 0) -> float:
        return self.number(key, default, index, low=-LARGEST)

    def positive(self, key: str, default: float, index: int = 0) -> float:
        return self.number(key, default, index, low=1 / LARGEST)

    def limit(self, key: str, index: int = 0) -> float:
        """A positive number, which is infinite unless given. Older configs write 0 for that."""
        return self.number(key, math.inf, index, high=math.inf) or math.inf

    def integer(self, key: str, default: int, index: int = 0, high: int = MAX_COUNT) -> int:
        return self.read(key, index, default, lambda code, what: whole_number(code, what, high))

    def choice(self, key: str, default: T, choices: Mapping[str, T], index: int = 0) -> T:
        word = self.word(key, index)
        if word and word not in choices:
            names = [name for name in choices if not name.isdigit()]
            self.refuse(key, f"is not supported; the choices are {', '.join(names[:20])}", index)
        return choices.get(word, default)

    def flag(self, key: str, default: bool, index: int = 0) -> bool:
        return self.choice(key, default, FLAGS, index)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self:
                self.findings.refuse(self.place, f"{self.owner} needs `{key}`")

    def refuse(self, key: str, cause: str, index: int | None = None) -> None:
        self.codes(key)
        slots = self._values[key]
        value = slots[index if index in slots else min(slots)][-1]
        self.findings.refuse(value.code.place, f"{self.owner}: `{value.assignment}` {cause}")

    def pass_over(self, keys: Iterable[str], reason: str, warn: bool = False) -> None:
        """Tell the user that these keys, where given, are of no consequence."""
        tell = self.findings.warn if warn else self.findings.notice
        for key in keys:
            for index, values in self._values.get(key, {}).items():
                if (key, index) not in self._used:
                    for value in values:
                        tell(value.code.place, f"passed over `{key}`: {reason}")
            self.codes(key)

    def accept_if_zero(self, keys: Iterable[str]) -> None:
        """Features that we lack do no harm where they are switched off."""
        for key in keys:
            values = self._values.get(key, {}).get(0, ())
            words = [word for value in values for word in value.code.text.lower().split()]
            if words and all(word in ("off", "none") or as_number(word) == 0 for word in words):
                self.pass_over([key], "it is switched off")

    def refuse_unused(self) -> None:
        asked = {key for key, _ in self._used}
        known = sorted(asked | {key for key, names in self._aliases.items() if names[0] in asked})
        for key, slots in self._values.items():
            unused = [value for index, values in slots.items() if (key, index) not in self._used for value in values]
            if key in asked:
                cause = "has more values than are supported"
                if all(value.code.text.isdigit() for value in unused):
                    cause += f"; {_DECIMAL_HINT}"
            elif key not in _LOOK_MISSPELT and (meant := nearest(key, known, 0.8)):
                cause = f"is not supported; did you mean `{meant}`?"
            else:
                cause = "is not supported"
            for value in unused:
                self.findings.refuse(value.code.place, f"{self.owner}: `{value.assignment}` {cause}")
