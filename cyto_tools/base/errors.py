"""What can go wrong. Each error is one message for the user and an exit status."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from cyto_tools.pyx.core.errors import CytoError, InputError, RunError

__all__ = ["CytoError", "InputError", "RunError", "naming_errors"]


@contextmanager
def naming_errors(file: str) -> Iterator[None]:
    """Models and measures do not know which file they were given, so its name is put before their complaints."""
    try:
        yield
    except InputError as error:
        is_named = str(error).startswith(tuple(name + end for name in (file, os.path.normpath(file)) for end in ":/"))
        raise (error if is_named else InputError(f"{file}: {error}")) from None
