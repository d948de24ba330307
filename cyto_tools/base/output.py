"""Outputs that appear whole or not at all, and the lock that keeps a file to one writer."""

from __future__ import annotations

import errno
import fcntl
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cyto_tools.base.errors import CytoError, InputError

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]


def is_stream(path: PathLike | None) -> bool:
    """Whether that is standard output, a pipe or a device, which can be neither replaced nor revisited."""
    if path is None or os.fspath(path) in ("-", "/dev/stdout"):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_output(path: PathLike | None, force: bool, *, binary: bool = True) -> None:
    """Refuse an output that cannot be written, before any work is done."""
    if path is None or is_stream(path):
        if binary and (path is None or os.fspath(path) == "-") and sys.stdout.isatty():
            raise InputError("the result is binary: give -o FILE, or pipe it to another command")
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; give the name of a file")
    if not os.path.isdir(folder):
        raise InputError(f"{path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: the folder {folder} is not writable")
    if os.path.exists(path):
        os.close(open_locked(Path(path), os.O_RDWR, path))
        if not force:
            raise InputError(f"{path}: exists; give --force to overwrite it")


def check_is_not_input(output: PathLike | None, source: PathLike | None, remedy: str) -> None:
    """Refuse, even under --force, to replace what is being read."""
    if output and source and os.path.isfile(output) and os.path.isfile(source) and os.path.samefile(output, source):
        raise InputError(f"{output}: is also the input; {remedy}")


def open_locked(path: Path, flags: int, name: PathLike) -> int:
    """Open a file as its only writer. Nothing in it changes if another process has it."""
    while True:
        try:
            descriptor = os.open(path, flags, 0o666)
        except OSError as error:
            raise write_error(name, error) from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(f"{name}: another process is writing it") from None
        except OSError:
            log.warning("%s: this file system has no locks, so a second writer would go unnoticed", name)
        # The previous holder may have put a new file in its place since we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor
        os.close(descriptor)


def write_error(name: PathLike, error: OSError) -> CytoError:
    is_usage = error.errno in (errno.ENOENT, errno.EACCES, errno.EISDIR, errno.EROFS, errno.ENAMETOOLONG)
    return (InputError if is_usage else CytoError)(f"{name}: cannot be written: {error.strerror}")


def draft_path(path: Path) -> Path:
    """Where a file is prepared. The name is fixed, so that what a killed process left is reused."""
    return path.with_name(f".{path.stem}.partial{path.suffix}")


@contextmanager
def output_file(path: PathLike | None, force: bool, *, binary: bool = True, suffix: str = "") -> Iterator[Path]:
    """A draft with the same suffix, which becomes `path`, or goes to standard output, if the block succeeds."""
    check_output(path, force, binary=binary)
    if path is None or is_stream(path):
        with tempfile.TemporaryDirectory(prefix="cyto-") as folder:
            draft = Path(folder, f"output{suffix}")
            yield draft
            send(draft, path)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.stem}.{os.getpid()}.partial{Path(path).suffix}")
    try:
        yield draft
        check_output(path, force)
        os.replace(draft, target)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def send(file: Path, stream: PathLike | None) -> None:
    """Copy a file to standard output, a pipe or a device."""
    with file.open("rb") as source:
        if stream is None or os.fspath(stream) in ("-", "/dev/stdout"):
            shutil.copyfileobj(source, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(stream, "wb") as target:
                shutil.copyfileobj(source, target)
