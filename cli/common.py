"""What the four commands share: messages, exit statuses, options and text output."""

from __future__ import annotations

import gc
import logging
import os
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

import click

from cyto_tools import __version__
from cyto_tools.base.errors import CytoError
from cyto_tools.base.output import PathLike, is_stream, output_file

log = logging.getLogger("cyto_tools")


class _Messages(logging.Handler):
    def __init__(self, program: str) -> None:
        super().__init__()
        self._program = program
        self._warnings: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            # A model warns each time that it is opened, which a run does at every change.
            if record.getMessage() in self._warnings:
                return
            self._warnings.add(record.getMessage())
        label = {logging.WARNING: "warning: ", logging.ERROR: "error: "}.get(record.levelno, "")
        try:
            clear_line = "\r\x1b[K" if sys.stderr.isatty() else ""
            sys.stderr.write(f"{clear_line}{self._program}: {label}{record.getMessage()}\n")
        except OSError:
            pass  # A run must outlive the reader of its log.


class CytoCommand(click.Command):
    """A command that prints notices on standard error, and ends any failure with one message and its status."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.context_settings = {"help_option_names": ["-h", "--help"], **self.context_settings}

    def main(self, *args: Any, **kwargs: Any) -> Any:
        _replace_closed_streams()
        handler, level = _Messages(self.name or "cyto"), log.level
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            return super().main(*args, **kwargs)
        finally:
            log.removeHandler(handler)
            log.setLevel(level)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta.setdefault("arguments", list(args))
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except BrokenPipeError:
            _discard_output()
            ctx.exit(0)
        except KeyboardInterrupt:
            ctx.exit(130)
        except (CytoError, MemoryError, OSError) as error:
            failure = as_failure(error)
            log.error("%s", failure)
            try:
                sys.stdout.flush()
            except OSError:
                _discard_output()
            ctx.exit(failure.exit_status)


class CytoGroup(CytoCommand, click.Group):
    """The same for a command with subcommands."""


def as_failure(error: CytoError | MemoryError | OSError) -> CytoError:
    if isinstance(error, MemoryError):
        return CytoError(f"out of memory: {error}".rstrip(": "))
    if isinstance(error, OSError):
        return CytoError(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
    return error


def _replace_closed_streams() -> None:
    """After `2>&-` the next file opened would take that descriptor, and with it whatever a library prints."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _be_quiet(ctx: click.Context, parameter: click.Parameter, quiet: bool) -> None:
    if quiet:
        log.setLevel(logging.WARNING)


force_option = click.option("-f", "--force", is_flag=True, help="Overwrite the output if it exists.")
quiet_option = click.option(
    "-q", "--quiet", is_flag=True, expose_value=False, callback=_be_quiet, help="Print only warnings and errors."
)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Give a scenario key a value. May be repeated."
)
version_option = click.version_option(__version__, message="%(prog)s %(version)s")


@contextmanager
def importing() -> Iterator[None]:
    """Load libraries a fifth faster: what they make lives for ever, so the garbage collector need not look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def text_output(path: PathLike | None, force: bool) -> Iterator[TextIO]:
    """UTF-8 text that flows to standard output as it is written, or becomes a file once it is whole."""
    if path is None or os.fspath(path) in ("-", "/dev/stdout"):
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        yield sys.stdout
    elif is_stream(path):
        with open(path, "w", encoding="utf-8", newline="") as stream:
            yield stream
    else:
        with output_file(path, force) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream


def command_line() -> str:
    """The running command as the user could type it again, with the release that ran it, for a file's history."""
    context = click.get_current_context()
    line = shlex.join([context.command.name or "", *context.meta["arguments"]])
    return f"{line.encode(errors='replace').decode()}  # {__version__}".replace("\n", " ")


def settings_from(assignments: Iterable[str], **shortcuts: Any) -> dict[str, Any]:
    """The keys of --set, and those that have an option of their own."""
    from cyto_tools.scenario.keys import parse_settings

    return parse_settings(assignments) | {key: value for key, value in shortcuts.items() if value is not None}
