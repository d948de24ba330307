"""The grammar of .cym files: commands, blocks and assignments, each with the line it came from."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import MAX_DEPTH

_CLOSERS = {"{": "}", "(": ")", "[": "]"}
_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|%\{|%[^\n]*')
_BRACE = re.compile(r"[{}]")
_BRACKET_OR_STRING = re.compile(r'"[^"\n]*"|[][(){}]')
_VALUE_MARK = re.compile(r'"[^"\n]*"|[][(){},;\n\\=]')
_WORD = re.compile(r'[^\S\n]*("[^"\n]*"|\[[^][\n]*\]|[^][\s(){};"]+)')
_KEY = re.compile(r"([A-Za-z]\w*)[^\S\n]*=")
_SEPARATORS = re.compile(r"[\s;]*")
_SPACE = re.compile(r"\s*")


@dataclass(frozen=True, order=True)
class Location:
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class LineError(InputError):
    """What is wrong at one place of a config."""

    def __init__(self, place: Location, cause: str) -> None:
        super().__init__(f"{place}: {cause}")
        self.place = place
        self.cause = cause


@dataclass(frozen=True)
class Code:
    """A stretch of a config, free of comments, and where it begins."""

    text: str
    place: Location


@dataclass(frozen=True)
class Assignment:
    key: str
    values: tuple[Code, ...]
    """The comma-separated values, without enclosing parentheses. One that was left out has no text."""
    place: Location


@dataclass(frozen=True)
class Command:
    verb: str
    words: tuple[str, ...]
    block: Code | None
    """What follows in braces."""
    argument: Code | None
    """What follows in parentheses, as in `new 5 bead (1 0 0)`."""
    place: Location

    def __str__(self) -> str:
        return shorten(" ".join((self.verb, *self.words)))


def shorten(text: str) -> str:
    """A user's text, fit to be quoted in a one-line message."""
    line = "".join(letter if letter.isprintable() else "?" for letter in " ".join(text[:400].split()))
    return line if len(line) <= 70 else line[:67] + "..."


def strip_comments(text: str, file: str) -> Code:
    """Remove `% ...` and `%{ ... }`, keeping every line in its place."""
    kept, position = [], 0
    while found := _COMMENT_OR_STRING.search(text, position):
        kept.append(text[position : found.start()])
        position = found.end()
        if found[0] == "%{":
            position = _comment_end(text, position, file)
            kept.append("\n" * text.count("\n", found.start(), position) or " ")
        elif found[0].startswith('"'):
            kept.append(found[0])
    return Code("".join(kept) + text[position:], Location(file, 1))


def _comment_end(text: str, start: int, file: str) -> int:
    depth = 1
    for brace in _BRACE.finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.end()
    raise LineError(Location(file, 1 + text.count("\n", 0, start)), "the comment opened by %{ is never closed")


class _Scanner:
    """A cursor that moves forward through code and counts its lines."""

    def __init__(self, code: Code) -> None:
        self.text = code.text
        self.position = 0
        self.place = code.place

    def place_of(self, position: int) -> Location:
        lines = self.text.count("\n", self.position, position)
        return Location(self.place.file, self.place.line + lines) if lines else self.place

    def move_to(self, position: int) -> None:
        self.place = self.place_of(position)
        self.position = position

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.position):
            self.move_to(found.end())
        return found

    def has_more(self) -> bool:
        self.take(_SEPARATORS)
        return self.position < len(self.text)

    def next_character(self) -> str:
        return self.text[self.position : self.position + 1]

    def rest_of_line(self) -> str:
        return shorten(self.text[self.position : self.position + 400].partition("\n")[0])

    def block_end(self, start: int) -> int:
        """The position after the bracket that closes the one at `start`."""
        opened: list[int] = []
        for found in _BRACKET_OR_STRING.finditer(self.text, start):
            if found[0] in _CLOSERS:
                opened.append(found.start())
                if len(opened) > MAX_DEPTH:
                    raise LineError(self.place_of(found.start()), f"brackets nest more than {MAX_DEPTH} deep")
            elif not found[0].startswith('"'):
                last = opened.pop()
                if found[0] != _CLOSERS[self.text[last]]:
                    cause = f"`{found[0]}` does not close the `{self.text[last]}` of line {self.place_of(last).line}"
                    raise LineError(self.place_of(found.start()), cause)
                if not opened:
                    return found.end()
        raise LineError(self.place_of(opened[-1]), f"`{self.text[opened[-1]]}` is never closed")

    def take_block(self, opener: str) -> Code | None:
        self.take(_SPACE)
        if self.next_character() != opener:
            return None
        end = self.block_end(self.position)
        block = Code(self.text[self.position + 1 : end - 1], self.place)
        self.move_to(end)
        return block

    def take_value(self) -> Code:
        """Read up to the next comma or the end of the assignment."""
        start, end = self.position, len(self.text)
        position = start
        while found := _VALUE_MARK.search(self.text, position):
            position = found.end()
            if found[0] in _CLOSERS:
                position = self.block_end(found.start())
            elif found[0] in ")]}=":
                hint = "; end each assignment with `;` or a new line" if found[0] == "=" else ""
                raise LineError(self.place_of(found.start()), f"unexpected `{found[0]}`{hint}")
            elif not found[0].startswith('"'):
                end = found.start()
                break
        value = Code(self.text[start:end].strip(), self.place)
        self.move_to(end)
        if value.text.startswith("(") and _Scanner(value).block_end(0) == len(value.text):
            return Code(value.text[1:-1], value.place)
        if len(value.text) > 1 and value.text[0] == value.text[-1] == '"':
            return Code(value.text[1:-1], value.place)
        return value


def commands(code: Code) -> Iterator[Command]:
    scanner = _Scanner(code)
    while scanner.has_more():
        place, words = scanner.place, []
        while word := scanner.take(_WORD):
            words.append(word[1].strip('"'))
        if not words:
            raise LineError(place, f"expected a command such as set, new or run, not `{scanner.rest_of_line()}`")
        argument = scanner.take_block("(")
        yield Command(words[0].lower(), tuple(words[1:]), scanner.take_block("{"), argument, place)


def assignments(code: Code) -> Iterator[Assignment]:
    scanner = _Scanner(code)
    while scanner.has_more():
        place = scanner.place
        key = scanner.take(_KEY)
        if not key:
            raise LineError(place, f"expected `name = value`, not `{scanner.rest_of_line()}`")
        values = [scanner.take_value()]
        while scanner.next_character() in (",", "\\"):
            continues = scanner.next_character() == "\\"
            scanner.move_to(scanner.position + 1)
            if continues:
                scanner.take(_SPACE)
                if not values[-1].text:
                    values.pop()
            values.append(scanner.take_value())
        while len(values) > 1 and not values[-1].text:
            values.pop()
        yield Assignment(key[1], tuple(values), place)
