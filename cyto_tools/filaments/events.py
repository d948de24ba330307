"""The queue of changes to what exists and where: filaments are inserted, split, deleted and moved between steps.

Heads, assembly and scripts add events as arrays, on any rank and in any order. A model takes them sorted, and applies
ends' states, moves, deletions, splits and insertions in that order. The queue is empty whenever a frame is stored.
"""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns, join_rows, take_rows

if TYPE_CHECKING:
    from cyto_tools.parallel.communicator import Communicator

log = logging.getLogger(__name__)

DEFAULT_STATE = -1
"""As an end's state: the one in which the type's assembly starts that end."""
LAST_SOURCE = 2**31
VECTORS = ("minus", "direction", "shift", "rotation")
PAIRS = ("end_state",)
REAL = (*VECTORS, "length", "held_at", "abscissa", "width")


class EventQueue:
    """Each argument has a row per event, or one value for all. Lengths are in um, and objects are named by id.

    A chain of rods is one filament, and the id of any of its rods names it.
    """

    def __init__(self) -> None:
        self._queued: dict[str, list[Columns]] = {}
        self._has_skipped = False

    def __bool__(self) -> bool:
        return bool(self._queued)

    def insert(
        self,
        type: ArrayLike,
        minus: ArrayLike,
        direction: ArrayLike,
        length: ArrayLike,
        end_state: ArrayLike = DEFAULT_STATE,
        *,
        motor: ArrayLike = -1,
        head: ArrayLike = 1,
        held_at: ArrayLike = 0.0,
        site: ArrayLike = -1,
        source: ArrayLike = LAST_SOURCE,
        key: ArrayLike | None = None,
    ) -> None:
        """Straight filaments, from their minus ends along unit directions; `end_state` is (minus, plus).

        That `head` (0 is A) of `motor` holds each, `held_at` from its minus end; or an aster's nucleation `site` does.
        Ids are dealt in order of `source` and then of `key`, by default the order of queueing.
        """
        if key is None:
            key = sum(len(part["key"]) for part in self._queued.get("insert", ())) + np.arange(np.size(minus) // 3)
        self._add(
            "insert",
            source=source,
            key=key,
            type=type,
            minus=minus,
            direction=direction,
            length=length,
            end_state=end_state,
            motor=motor,
            head=head,
            held_at=held_at,
            site=site,
        )

    def split(
        self, filament: ArrayLike, abscissa: ArrayLike, width: ArrayLike = 0.0, end_state: ArrayLike = DEFAULT_STATE
    ) -> None:
        """Cut at a place on the lattice, as a head gives it, and remove `width` around it.

        `end_state` is that of the new minus end and of the new plus end. The piece nearest the minus end keeps the id.
        """
        self._add("split", id=filament, abscissa=abscissa, width=width, end_state=end_state)

    def set_ends(self, filament: ArrayLike, end_state: ArrayLike) -> None:
        """Switch the (minus, plus) end's state, or keep it if -1. Shrinking overrules growing, and that static."""
        self._add("set_ends", id=filament, end_state=end_state)

    def delete(self, filament: ArrayLike) -> None:
        """Heads let go, and links and traps go with the filament."""
        self._add("delete", id=filament)

    def move(self, filament: ArrayLike, shift: ArrayLike, rotation: ArrayLike = 0.0) -> None:
        """Turn by a rotation vector (rad) about the mean of the points, and shift. Moves of one object add up."""
        self._add("move", id=filament, shift=shift, rotation=rotation)

    def delete_bodies(self, body: ArrayLike) -> None:
        """The motors and links on a body go with it, and its aster's fibers are set free."""
        self._add("delete_bodies", id=body)

    def move_bodies(self, body: ArrayLike, shift: ArrayLike, rotation: ArrayLike = 0.0) -> None:
        self._add("move_bodies", id=body, shift=shift, rotation=rotation)

    def take(self, comm: Communicator | None = None) -> dict[str, Columns]:
        """Empty the queue. Every rank gets all ranks' events, by kind, sorted by their columns in turn."""
        queues, self._queued = comm.gather_all(self._queued) if comm else [self._queued], {}
        events = {}
        for kind in {kind for queue in queues for kind in queue}:
            table = join_rows(*(part for queue in queues for part in queue.get(kind, ())))
            keys = [key for column in table.values() for key in column.reshape(len(column), -1).T]
            events[kind] = take_rows(table, np.lexsort(keys[::-1]))
        return events

    def report_skipped_cuts(self, count: int) -> None:
        """For the models, which tell the user once."""
        if count and not self._has_skipped:
            self._has_skipped = True
            log.warning(
                "a cut would have left a piece under assembly.min_length, so it was not made; nor will others be"
            )

    def _add(self, kind: str, **given: ArrayLike) -> None:
        columns = {name: np.asarray(value, float if name in REAL else np.int64) for name, value in given.items()}
        shapes = {name: (3,) if name in VECTORS else (2,) if name in PAIRS else () for name in columns}
        counts = {len(column) for name, column in columns.items() if column.ndim > len(shapes[name])}
        count = max(counts - {1}, default=1)
        for name, column in columns.items():
            columns[name] = np.empty((count, *shapes[name]), column.dtype)
            try:
                columns[name][:] = column
            except ValueError:
                raise InputError(f"{kind}: {name} has shape {column.shape}, not {columns[name].shape}") from None
            if name in REAL and not np.isfinite(column).all():
                raise InputError(f"{kind}: {name} is not finite")
            if name in ("length", "width") and (column < 0).any():
                raise InputError(f"{kind}: {name} cannot be negative")
        if count:
            self._queued.setdefault(kind, []).append(columns)
