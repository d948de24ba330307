"""The stresses that a run saved."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.analysis.core.surfaces import Surroundings
from cyto_tools.base.averages import has_whole_stress
from cyto_tools.base.frame import Array, Columns, Frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

ORIGINS = ("collision", "motor")
COMPONENTS = [row + column for row, column in product("xyz", repeat=2)]
MISSING = {
    "rods": "the source holds only the stress between rods, so the total lacks their Brownian stress, and what they"
    " carry of forces from walls, traps, anchored motors and loads",
    "fibers": "the file was written before the stress that fibers carry was stored, so the total is nan; its collision"
    " and motor stresses are those of the springs alone, which can be a small part. Run it again for the whole",
}


class Stress(Measure):
    """The material's whole stress, and its parts from collisions and from motors; positive when pushing apart.

    `total_xx` to `total_zz` are the sum of r_i f_j over all forces within the material, divided by the volume that the
    walls leave. That takes in contacts, tethers, links and all that filaments and bodies carry: tension, bending, their
    Brownian stress, and their answer to walls, traps, anchored motors and loads. `total_pressure` is a third of its
    trace. In a planar run the total is per area, in pN/um, and its pressure is half the trace.

    The ideal term is not in the total. It is `ideal_pressure`, N kT / V for the frame's N mobile filaments and bodies.
    The two add up to the pressure on the walls.

    `collision_*` is for contacts, and `motor_*` for tethers and links between two objects. Each force acts between the
    two centres, and each torque is spread over its object. They are per volume of the box, and their pressures are
    always a third of the trace.

    Each row is the mean over the steps since the previous frame of the file, so a run's first frame has none and shows
    0. An aLENS folder gives the one step that it saved, and has only what acts between rods.
    """

    def start(self) -> dict[str, Column]:
        self.surroundings, self.has_warned = Surroundings(self.source.scenario), False
        units = "pN/um" if self.surroundings.planar else "pN/um^2"
        return {
            **TIME,
            **{f"{origin}_pressure": Column("pN/um^2", origin) for origin in ORIGINS},
            **{f"{origin}_{part}": Column("pN/um^2", f"{origin} {part}") for origin in ORIGINS for part in COMPONENTS},
            "total_pressure": Column(units, "total"),
            **{f"total_{part}": Column(units, part) for part in COMPONENTS},
            "ideal_pressure": Column(units, "ideal gas"),
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        scenario, region = self.surroundings.at(frame)
        tensors = {origin: _stored(frame, origin) for origin in ORIGINS}
        between, carried = sum(tensors.values()), _stored(frame, "carried")
        if not has_whole_stress(frame.values):
            if not self.has_warned and np.isfinite(between).all():
                log.warning("%s", MISSING[scenario.model])
                self.has_warned = True
            carried = np.full((3, 3), 0.0 if scenario.model == "rods" else np.nan)
        row = {"time": frame.time} | {f"{origin}_pressure": np.trace(tensors[origin]) / 3 for origin in ORIGINS}
        box_volume = np.prod(np.subtract(scenario.box.high, scenario.box.low))
        tensors["total"] = (between + carried) * box_volume / region.volume
        row["total_pressure"] = tensors["total"].diagonal()[region.in_space].mean()
        row["ideal_pressure"] = _free_objects(scenario, frame) * scenario.medium.kT / region.volume
        for origin, tensor in tensors.items():
            row |= {f"{origin}_{part}": value for part, value in zip(COMPONENTS, tensor.ravel(), strict=True)}
        yield row

    def plot(self, figure: Figure, table: Columns) -> None:
        axes = "xy" if self.surroundings.planar else "xyz"
        layout = {
            "total stress": [f"total_{a}{b}" for a in axes for b in axes if a <= b],
            "pressure": ["total_pressure", "ideal_pressure"],
            "parts, per box": [f"{origin}_pressure" for origin in ORIGINS],
        }
        for panel in plots.curves(figure, self.columns, table, "time", layout):
            panel.axhline(0, color="0.6", linewidth=0.6, zorder=0)


def _stored(frame: Frame, origin: str) -> Array:
    return np.asarray(frame.values.get(f"{origin}_stress", np.full((3, 3), np.nan)))


def _free_objects(scenario: Any, frame: Frame) -> int:
    """How many filaments and bodies move thermally. Rods that are joined count once."""
    count = 0
    for name, kinds in (("rod", "rods"), ("fiber", "fibers"), ("body", "bodies")):
        if scenario.medium.brownian and name in frame.tables:
            table = frame.tables[name].read()
            mobile = np.array([kind.mobile for kind in getattr(scenario, kinds).values()], bool)[table["type"]]
            count += int((mobile & (table["joined"][:, 1] < 0) if name == "rod" else mobile).sum())
    return count
