"""What Python code can do to the objects of a running simulation. Under MPI all of it is collective."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, MemoryTable, join_rows
from cyto_tools.base.text import suggestion
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.topology import let_go
from cyto_tools.runner.loop import RunLoop
from cyto_tools.runner.present import Present, access_to
from cyto_tools.space.vectors import norm, unit

VECTORS = ("minus", "direction", "shift", "rotation")
WHOLE = ("ids", "type", "motor", "head", "filament")
ROUNDING = 1e-9


class Editor:
    """Each argument has a row per object, or one value for all. Nothing changes if any of them is refused."""

    def __init__(self, loop: RunLoop) -> None:
        self._loop, self._present = loop, Present(loop)
        self._filament = loop.scenario.model.removesuffix("s")

    def add(self, type: str, minus: ArrayLike, direction: ArrayLike, length: ArrayLike) -> Array:
        names = list(getattr(self._loop.scenario, self._loop.scenario.model))
        if type not in names:
            raise InputError(f"no type of filament is called {type!r}{suggestion(str(type), names)}")
        rows = self._rows(type=names.index(type), minus=minus, direction=direction, length=length)
        if not norm(rows["direction"]).all():
            raise InputError("a direction cannot be zero")
        rows["direction"] = unit(rows["direction"])
        return self._new_ids(lambda events: events.insert(**rows))

    def cut(self, ids: ArrayLike, distance: ArrayLike, width: ArrayLike) -> Array:
        rows = self._rows(ids=ids, distance=distance, width=width)
        abscissa = self._abscissa(rows["ids"], rows["distance"])
        return self._new_ids(lambda events: events.split(rows["ids"], abscissa, rows["width"]))

    def move(self, ids: ArrayLike, shift: ArrayLike, rotation: ArrayLike, what: str) -> None:
        _check_choice(what, "filaments", "bodies", "traps")
        rows = self._rows(ids=ids, shift=shift, rotation=rotation)
        if what == "traps":
            self._move_traps(rows)
        else:
            self._apply(lambda events: (events.move_bodies if what == "bodies" else events.move)(*rows.values()))

    def delete(self, ids: ArrayLike, what: str) -> None:
        _check_choice(what, "filaments", "bodies")
        rows = self._rows(ids=ids)
        self._apply(lambda events: (events.delete_bodies if what == "bodies" else events.delete)(rows["ids"]))

    def bind(self, motor: ArrayLike, head: ArrayLike, filament: ArrayLike, distance: ArrayLike) -> None:
        rows = self._rows(motor=motor, head=head, filament=filament, distance=distance)
        abscissa = self._abscissa(rows["filament"], rows["distance"])

        def hold(motors: Columns, at: Array) -> None:
            if len(np.unique(2 * at + rows["head"])) < len(at):
                raise InputError("a head is listed twice")
            motors["filament"][at, rows["head"]], motors["abscissa"][at, rows["head"]] = rows["filament"], abscissa
            motors["force"][at] = 0

        self._edit_heads(rows, hold)

    def release(self, motor: ArrayLike, head: ArrayLike) -> None:
        rows = self._rows(motor=motor, head=head)

        def free(motors: Columns, at: Array) -> None:
            held = motors["filament"][at, rows["head"]] >= 0
            let_go(motors, at[held], rows["head"][held])

        self._edit_heads(rows, free)

    def _rows(self, **given: ArrayLike) -> Columns:
        """What all ranks ask for. The same request from several of them counts once."""
        requests = [_as_rows(each) for each in self._loop.comm.gather_all(given)]
        if len(requests) == 1:
            return requests[0]
        return join_rows(*{pickle.dumps([c.tobytes() for c in rows.values()]): rows for rows in requests}.values())

    def _abscissa(self, ids: Array, distance: Array) -> Array:
        filaments = self._present.fresh_table(self._filament)
        rows = _rows_of(ids, filaments["id"], self._filament)
        length = filaments["length"][rows]
        if (is_off := (distance < -ROUNDING) | (distance > length + ROUNDING)).any():
            k = is_off.argmax()
            raise InputError(f"{distance[k]:g} um is off {self._filament} {ids[k]}, which is {length[k]:g} um long")
        return filaments["origin"][rows] + np.clip(distance, 0, length)

    def _apply(self, queue: Callable[[EventQueue], None]) -> None:
        simulation: Any = self._loop.simulation
        queue(EventQueue() if self._loop.comm.rank else simulation.events)  # so all ranks refuse alike
        simulation.apply_events()

    def _new_ids(self, queue: Callable[[EventQueue], None]) -> Array:
        before = self._present.fresh_table(self._filament)["id"].max(initial=-1)
        self._apply(queue)
        after = self._present.fresh_table(self._filament)["id"]
        return after[after > before]

    def _move_traps(self, rows: Columns) -> None:
        scenario: Any = self._loop.scenario
        if rows["rotation"].any():
            raise InputError("a trap can be shifted, but not turned")
        if scenario.box.planar and rows["shift"][:, 2].any():
            raise InputError("a move leaves the plane of the box")
        _rows_of(rows["ids"], self._present.fresh_table("trap")["id"], "trap")
        own = access_to(scenario).own_table(self._loop.simulation, "trap")
        if len(own["id"]):
            at = own["id"].searchsorted(rows["ids"])
            is_ours = own["id"].take(at, mode="clip") == rows["ids"]
            np.add.at(own["position"], at[is_ours], rows["shift"][is_ours])

    def _edit_heads(self, rows: Columns, change: Callable[[Columns, Array], None]) -> None:
        """Through a frame, so that the model finds anew whatever follows from who holds what."""
        if not len(rows["motor"]):
            return
        scenario: Any = self._loop.scenario
        frame = self._loop.frame()
        motors = frame.tables["motor"].read()
        at = _rows_of(rows["motor"], motors["id"], "motor")
        if not np.isin(rows["head"], (0, 1)).all():
            raise InputError("a head is 0 for A or 1 for B")
        kinds = np.array([species.kind for species in scenario.motors.values()])[motors["species"][at]]
        if (is_tied := (rows["head"] == 0) & (kinds != "two-headed")).any():
            k = is_tied.argmax()
            raise InputError(f'motor {rows["motor"][k]} is of kind "{kinds[k]}", so only its head 1 binds and lets go')
        change(motors, at)
        self._loop.reopen(replace(frame, tables={**frame.tables, "motor": MemoryTable(motors)}))


def _as_rows(given: dict[str, ArrayLike]) -> Columns:
    columns = {}
    for name, value in given.items():
        try:
            column = np.asarray(value)
        except ValueError:
            raise InputError(f"{name} has rows of different lengths") from None
        if column.size and column.dtype.kind not in ("iu" if name in WHOLE else "iuf"):
            raise InputError(f"{name} must hold {'whole ' * (name in WHOLE)}numbers, not {column.dtype.name}")
        if not np.isfinite(column).all():
            raise InputError(f"{name} is not finite")
        shape = (3,) if name in VECTORS else ()
        if shape not in (column.shape, column.shape[1:]):
            raise InputError(f"{name} must have shape {shape} or {('n', *shape)}, not {column.shape}".replace("'", ""))
        columns[name] = column.astype(np.int64 if name in WHOLE else float).reshape(-1, *shape)
    counts = {len(column) for column in columns.values()} - {1}
    if len(counts) > 1:
        raise InputError(f"the rows do not match: {', '.join(f'{len(c)} of {name}' for name, c in columns.items())}")
    count = counts.pop() if counts else 1
    return {name: column if len(column) == count else column.repeat(count, 0) for name, column in columns.items()}


def _rows_of(named: Array, ids: Array, what: str) -> Array:
    rows = ids.searchsorted(named)
    if (is_unknown := (rows == len(ids)) | (np.append(ids, -1)[rows] != named)).any():
        raise InputError(f"there is no {what} {named[is_unknown.argmax()]}")
    return rows


def _check_choice(what: str, *choices: str) -> None:
    if what not in choices:
        raise InputError(f"what must be {' or '.join(map(repr, choices))}, not {what!r}")
