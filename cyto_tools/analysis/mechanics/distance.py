"""The distance between two places on filaments, bodies or traps."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.polylines import centers, ends, join_chains
from cyto_tools.analysis.mechanics.bodies import body_centers
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Frame
from cyto_tools.base.snapshot import Filaments
from cyto_tools.scenario.base import Section, key
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.state import tilt_in
from cyto_tools.space.vectors import norm

FORM = "NAME[:INDEX[:PLACE]]"
NOWHERE = np.full(3, np.nan)


class DistanceOptions(Section):
    first: str | None = key(None, "", f"Where to measure from, as {FORM}.")
    second: str | None = key(None, "", "Where to measure to.")


class Landmark(NamedTuple):
    table: str
    """The scenario's table that has its type."""
    type: int
    number: int
    place: str


class Distance(Measure):
    """The vector and the distance between two places, each given as NAME[:INDEX[:PLACE]].

    NAME is a type of filament, body or trap. INDEX counts its present objects from 0, oldest first. PLACE is `center`,
    the default; on a filament also `minus` or `plus`; on a body also the number of a point. Two objects are taken in
    their nearest periodic images, and two places on one object as they lie. Without such an object the result is NaN.
    """

    Options = DistanceOptions

    def start(self) -> dict[str, Column]:
        self.first, self.second = self._landmark("first"), self._landmark("second")
        scenario: Any = self.source.scenario
        self.cell = UnitCell.of(scenario.box)
        return {**TIME, **vector_columns("", "um", "separation"), "distance": Column("um", "distance")}

    def _landmark(self, option: str) -> Landmark:
        scenario, text = self.source.scenario, getattr(self.options, option)
        if not (match := re.fullmatch(r"(.+?)(?::([0-9]{1,9})(?::(minus|plus|center|[0-9]{1,9}))?)?", text or "")):
            raise InputError(f"give --{option} as {FORM}")
        name, number, place = match[1], int(match[2] or 0), match[3] or "center"
        tables = {table: list(getattr(scenario, table, ())) for table in (scenario.model, "bodies", "traps")}
        found = [table for table, names in tables.items() if name in names or name in [f"{table}.{n}" for n in names]]
        if not found:
            known = ", ".join(name for names in tables.values() for name in names)
            raise InputError(f"--{option} {text}: expected {FORM}, and the run's names are {known}")
        if found[1:]:
            raise InputError(f"--{option} {text}: write {' or '.join(f'{table}.{name}' for table in found)}")
        (table,) = found
        if place != "center" and table != ("bodies" if place.isdecimal() else scenario.model):
            raise InputError(f"--{option} {text}: {table} have no place {place}")
        name = name if name in tables[table] else name.removeprefix(f"{table}.")
        return Landmark(table, tables[table].index(name), number, place)

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        on_filament = self.source.scenario.model in (self.first.table, self.second.table)
        cell = self.cell._replace(tilt=tilt_in(frame.values))
        filaments = join_chains(self.source.snapshot(index), cell)[0].filaments if on_filament else None
        span = self._position(self.second, frame, filaments) - self._position(self.first, frame, filaments)
        if self.first[:3] != self.second[:3] and cell.period.any():
            span = cell.nearest(span)
        yield {"time": frame.time, **vector_rows("", span), "distance": norm(span)}

    def _position(self, mark: Landmark, frame: Frame, filaments: Filaments | Any) -> Array:
        if mark.table == "traps":
            traps = frame.tables["trap"].read()
            types, places = traps["type"], traps["position"]
        elif mark.table == "bodies":
            bodies, points = frame.tables["body"].read(), frame.tables["point"].read()["position"]
            types = bodies["type"]
            if mark.place == "center":
                places = body_centers(self.source.scenario, bodies, points)
            elif (bodies["points"][types == mark.type] <= int(mark.place)).any():
                raise InputError(f"that type of body has no point {mark.place}; they are counted from 0")
            else:
                places = points.take(np.cumsum(bodies["points"]) - bodies["points"] + int(mark.place), 0, mode="clip")
        else:
            types = filaments.type
            places = centers(filaments) if mark.place == "center" else ends(filaments, mark.place)
        rows = np.flatnonzero(types == mark.type)
        return places[rows[mark.number]] if mark.number < len(rows) else NOWHERE
