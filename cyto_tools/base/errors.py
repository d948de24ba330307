"""What can go wrong. Each error is one message for the user and an exit status."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class CytoError(Exception):
    """A failure that the commands report as one message, without a traceback."""

    exit_status = 1


class InputError(CytoError):
    """Bad usage or input. The message names the file, the place and the cause."""

    exit_status = 2


class RunError(CytoError):
    """A run that cannot go on. The message gives the cause and the likely remedy."""


@contextmanager
def naming_errors(file: str) -> Iterator[None]:
    """Models and measures do not know which file they were given, so its name is put before their complaints."""
    try:
        yield
    except InputError as error:
        is_named = str(error).startswith(tuple(name + end for name in (file, os.path.normpath(file)) for end in ":/"))
        raise (error if is_named else InputError(f"{file}: {error}")) from None
