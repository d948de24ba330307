"""The forces on the walls."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows, vector_columns, vector_rows
from cyto_tools.analysis.core.surfaces import Surroundings, wetted_area
from cyto_tools.base.averages import has_whole_stress
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns
from cyto_tools.scenario.base import Section, key
from cyto_tools.scenario.space import Wall
from cyto_tools.space.state import wall_forces_in, walls_in
from cyto_tools.space.vectors import ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


class WallForces(Measure):
    """The force that filaments and bodies put on each wall, and its pressure.

    `normal_force` is summed over the wall's surface, and is positive when the wall is pushed from the side that it
    allows. `pressure` is that over `area`, the part of the wall that borders the region. In a planar run the area is a
    length. Free motors do not press on walls, and what anchored motors pull with is not included.

    Forces are means over the steps since the previous frame of the file, so a run's first frame shows 0. `x`, `y` and
    `z` say where the wall's `center` is in the frame itself.
    """

    class Options(Section):
        forces_only: bool = key(False, "", "Leave areas and pressures as nan. They are slow to find if walls move.")

    def start(self) -> dict[str, Column]:
        self.surroundings, self.has_warned = Surroundings(self.source.scenario), False
        if not any(self.surroundings.at(self.source.frame(self.frames[k]))[0].walls for k in (0, -1)):
            raise InputError("the run has no walls")
        self.measured: tuple[tuple[Wall, ...], list[float]] = (), []
        planar = self.surroundings.planar
        return {
            **TIME,
            "wall": Column("", "wall", str),
            **vector_columns("force_", "pN", "force"),
            "normal_force": Column("pN", "normal force"),
            "pressure": Column("pN/um" if planar else "pN/um^2", "pressure"),
            "area": Column("um" if planar else "um^2", "area"),
            **vector_columns("", "um", "centre"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        scenario, region = self.surroundings.at(frame)
        walls, forces = tuple(walls_in(frame, scenario.walls).values()), wall_forces_in(frame, scenario.walls)
        if not has_whole_stress(frame.values):
            if not self.has_warned:
                log.warning("the source did not store the forces on its walls, so they are nan; run it again for them")
            forces, self.has_warned = forces * np.nan, True
        if self.options.forces_only:
            self.measured = walls, [np.nan] * len(walls)
        elif walls != self.measured[0]:
            self.measured = walls, [wetted_area(scenario.box, wall, region) for wall in walls]
        areas = np.array(self.measured[1])
        yield {
            "time": frame.time,
            "wall": np.array(list(scenario.walls), object),
            **vector_rows("force_", forces),
            "normal_force": forces[:, 3],
            "pressure": ratio(forces[:, 3], areas),
            "area": areas,
            **vector_rows("", np.reshape([wall.center for wall in walls], (-1, 3))),
        }

    def plot(self, figure: Figure, table: Columns) -> None:
        layout = {"pressure": ["pressure"], "force": [f"force_{axis}" for axis in "xyz"]}
        if any(len(np.unique(table[axis])) > len(np.unique(table["wall"])) for axis in "xyz"):
            layout["position"] = list("xyz")
        plots.curves(figure, self.columns, table, "time", layout, by="wall")
