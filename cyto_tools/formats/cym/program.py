"""A config as one flat list of commands: loops unrolled, other files read in, nothing after `stop`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import MAX_DEPTH, read_text
from cyto_tools.formats.cym.arithmetic import evaluate
from cyto_tools.formats.cym.findings import Findings
from cyto_tools.formats.cym.parameters import Parameters, whole_number
from cyto_tools.formats.cym.syntax import Code, Command, LineError, Location, commands, strip_comments

MAX_CHARACTERS = 16_000_000
"""Of a config, counting the text of a loop once for each turn, and all the files that it reads."""
MAX_COMMANDS = 100_000

_RANGE = re.compile(r"([A-Za-z]\w*)=([-+]?[0-9]{1,9}):(?:\+?([0-9]{1,9}):)?([-+]?[0-9]{1,9})")
_FORMULA = re.compile(r"\[([^][\n]*)\]")


def read_program(path: Path, findings: Findings) -> list[Command]:
    program = []
    for command in _Unroller(findings).file(path, ()):
        if command.verb in ("stop", "end"):
            findings.notice(command.place, f"nothing after `{command.verb}` is read")
            break
        program.append(command)
    return program


class _Unroller:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.characters = self.commands = 0

    def file(self, path: Path, within: tuple[Path, ...]) -> Iterator[Command]:
        code = strip_comments(read_text(path), str(path))
        if (template := code.text.find("[[")) >= 0:
            place = Location(str(path), 1 + code.text.count("\n", 0, template))
            raise LineError(place, "`[[...]]` marks a template; expand it first with Cytosim's preconfig")
        return self.code(code, (*within, path))

    def code(self, code: Code, within: tuple[Path, ...]) -> Iterator[Command]:
        """`within` holds the file of each block or file that is open, outermost first."""
        if len(within) > MAX_DEPTH:
            raise LineError(code.place, f"loops and files nest more than {MAX_DEPTH} deep")
        self.count(code.place, len(code.text))
        for command in commands(code):
            self.count(command.place, 0)
            if command.verb in ("repeat", "for"):
                for body in self.turns(command):
                    yield from self.code(body, (*within, within[-1]))
            elif command.verb in ("read", "include"):
                yield from self.include(command, within)
            else:
                yield command

    def count(self, place: Location, characters: int) -> None:
        self.characters += characters
        self.commands += 1
        if self.characters > MAX_CHARACTERS or self.commands > MAX_COMMANDS:
            limits = f"{MAX_COMMANDS:,} commands or {MAX_CHARACTERS:,} characters"
            raise LineError(place, f"with its loops written out, the config has more than {limits}")

    def turns(self, loop: Command) -> Iterator[Code]:
        if loop.block is None or loop.argument:
            raise LineError(loop.place, f"`{loop}` must be followed by commands in braces")
        if loop.verb == "repeat":
            for _ in range(whole_number(Code(" ".join(loop.words), loop.place), "the count of `repeat`")):
                yield loop.block
            return
        found = _RANGE.fullmatch("".join(loop.words))
        if not found or not int(found[3] or 1):
            raise LineError(loop.place, f"expected `for X=FIRST:END` or `for X=FIRST:STEP:END`, not `{loop}`")
        for value in range(int(found[2]), int(found[4]), int(found[3] or 1)):
            yield _substituted(loop.block, found[1].lower(), value)

    def include(self, command: Command, within: tuple[Path, ...]) -> Iterator[Command]:
        if len(command.words) != 1 or command.argument:
            raise LineError(command.place, f"`{command.verb}` takes one file name")
        options = Parameters("read", command.place, self.findings, command.block)
        required = options.flag("required", True)
        options.refuse_unused()
        path = within[-1].parent / command.words[0]
        try:
            found = path.is_file()
        except OSError:
            found = False
        if not found:
            if required:
                self.findings.refuse(command.place, f"`{command}`: there is no such file beside the config")
            else:
                self.findings.notice(command.place, f"passed over `{command}`: there is no such file")
        elif any(path.samefile(outer) for outer in within):
            raise LineError(command.place, f"`{command}`: the file reads itself")
        else:
            try:
                included = self.file(path, within)
            except InputError as error:
                raise LineError(command.place, f"`{command}`: {error}") from None
            yield from included


def _substituted(body: Code, variable: str, value: int) -> Code:
    """The body with its `[formulas]` computed, but for those that need the variable of an inner loop."""
    inner = {name.lower() for name in re.findall(r"(?i)\bfor[ \t]+(\w+)", body.text)}
    lines = body.text.split("\n")
    for row, line in enumerate(lines):
        place = Location(body.place.file, body.place.line + row)

        def computed(found: re.Match[str], place: Location = place) -> str:
            if inner.intersection(re.findall(r"\w+", found[1].lower())):
                return re.sub(rf"(?i)\b{variable}\b", f"({value})", found[0])
            result = float(evaluate(Code(found[1], place), {variable: value}))
            if not math.isfinite(result):
                raise LineError(place, f"`{found[0]}` is not a number for {variable.upper()} = {value}")
            return f"{result:.15g}"

        lines[row] = _FORMULA.sub(computed, line)
    return Code("\n".join(lines), body.place)
