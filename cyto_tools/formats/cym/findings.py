"""What an import has to tell the user: refusals, all in one message, and notices."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy

from cyto_tools.base.errors import InputError
from cyto_tools.formats.cym.syntax import LineError, Location

MAX_LISTED = 100
MAX_ALSO = 12

log = logging.getLogger(__name__)


class AlreadyRefused(Exception):
    """A command that cannot be read because of an earlier refusal, which says all there is to say."""


class NeedsThirdDimension(LineError):
    """Something that has no meaning in a plane."""


class Findings:
    def __init__(self, file: str) -> None:
        self.file = file
        self._refusals: dict[tuple[Location, str], str] = {}
        self._notices: dict[tuple[int, str], dict[Location, None]] = {}
        self.out_of_plane: Location | None = None
        """The first place that was refused for want of a third dimension."""

    def refuse(self, place: Location, cause: str) -> None:
        """The turns of a loop, whose causes differ only in their numbers, are listed once."""
        self._refusals.setdefault((place, re.sub(r"[-0-9.,]+", "0", cause)), cause)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Turn an error into a refusal, so that the lines after it are checked too."""
        try:
            yield
        except LineError as error:
            self.refuse(error.place, error.cause)
            if isinstance(error, NeedsThirdDimension):
                self.out_of_plane = self.out_of_plane or error.place
        except AlreadyRefused:
            pass

    def notice(self, place: Location, text: str) -> None:
        self._notices.setdefault((logging.INFO, text), {})[place] = None

    def warn(self, place: Location, text: str) -> None:
        self._notices.setdefault((logging.WARNING, text), {})[place] = None

    def copy(self) -> Findings:
        return deepcopy(self)

    def stop_if_refused(self) -> None:
        if self._refusals:
            raise AlreadyRefused

    def raise_refusals(self) -> None:
        lines = [f"{place}: {cause}" for (place, _), cause in sorted(self._refusals.items())]
        if len(lines) == 1:
            raise InputError(lines[0])
        if len(lines) > MAX_LISTED:
            lines[MAX_LISTED:] = [f"and {len(lines) - MAX_LISTED} more"]
        if lines:
            raise InputError("\n  ".join([f"{self.file} cannot be imported:", *lines]))

    def log_notices(self) -> None:
        for (level, text), places in self._notices.items():
            first, *others = sorted(places)
            lines = [str(place.line if place.file == first.file else place) for place in others]
            if len(lines) > MAX_ALSO:
                lines[MAX_ALSO:] = [f"and {len(lines) - MAX_ALSO} more"]
            log.log(level, "%s: %s%s", first, text, f" (also line {', '.join(lines)})" if lines else "")
