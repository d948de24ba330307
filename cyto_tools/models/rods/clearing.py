"""Pushes rods that events have just put down clear of the others, by relaxing their neighbourhood alone.

Every rank relaxes the whole neighbourhood, in order of id, so the result does not depend on who owns what.
"""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array, Columns, take_rows, zero_columns
from cyto_tools.base.ids import among
from cyto_tools.base.spheres import is_sphere
from cyto_tools.filaments.junctions import pair_keys
from cyto_tools.models.rods.branching import held_chains
from cyto_tools.models.rods.layout import TABLES
from cyto_tools.models.rods.placing import Tables
from cyto_tools.models.rods.relax import pushed_apart
from cyto_tools.models.rods.segmentation import from_all_ranks
from cyto_tools.models.rods.system import RodSystem
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.periodic import UnitCell

MOST_SLABS = 4096
"""Their number is a power of two, since a remainder by any other costs more than all the rest."""
UNBOUNDED_DEPTH = 0.1
"""The overlap, in diameters, past which a new rod is pushed clear where contacts.max_overlap sets no bound."""


class Clearing:
    def __init__(self, system: RodSystem) -> None:
        self.retune(system.scenario)
        self._comm, self._grid = system.comm, SegmentGrid(system.space)
        self._bound = system.scenario.contacts.max_overlap
        self._spares = system.kin.spares

    def retune(self, scenario: RodsScenario) -> None:
        self._scenario = scenario.model_copy(update={"motors": {}})

    def cleared(self, tables: Tables, chains: Array, mothers: Array | None = None) -> Tables:
        """The tables once these chains keep to the overlap bound. Raises InputError if the rods are jammed.

        `mothers` gives, for each, a chain that it is about to be joined to and so has no contacts with, or -1.
        """
        scenario, comm = self._scenario, self._comm
        if not len(chains) or not (scenario.contacts.enabled or scenario.walls):
            return tables
        rods = tables["rod"] | {name: tables["rod"][name].copy() for name in ("center", "axis")}
        pushed = part = from_all_ranks(rods, among(rods["chain"], chains), comm)
        known, kin = 0, {}
        if self._spares.any():
            joined = [held_chains(tables, self._spares, comm)[1]]
            joined += [] if mothers is None else [np.column_stack([chains, mothers])]
            kin = {"kin": {"key": pair_keys(np.concatenate(joined))}}
        while True:
            if scenario.contacts.enabled:
                chains = np.union1d(chains, self._chains_near(rods, pushed))
                part = from_all_ranks(rods, among(rods["chain"], chains), comm)
            if len(part["id"]) == known or (len(part["id"]) == 1 and not scenario.walls):
                break
            local = {name: zero_columns(variables, 0) for name, variables in TABLES.items()} | {"rod": part} | kin
            for name in ("link", "trap"):
                is_inside = among(tables[name]["rod"], part["id"])
                local[name] = from_all_ranks(
                    tables[name], is_inside if name == "trap" else is_inside[:, 0] & is_inside[:, 1], comm
                )
            after = pushed_apart(
                scenario, self._grid.space, local, UNBOUNDED_DEPTH if math.isinf(self._bound) else self._bound
            )
            if after is None:
                break
            write_poses(rods, after)
            if math.isinf(self._bound):  # the old rods overlap too, so this would spread through them all
                break
            pushed, known = take_rows(after, (after["center"] != part["center"]).any(axis=1)), len(part["id"])
        return tables | {"rod": rods}

    def _chains_near(self, rods: Columns, pushed: Columns) -> Array:
        around, contacts = _capsules(self._scenario, pushed, 3.0), self._scenario.contacts
        reach = around[2].max(initial=0) / 2 + around[3].max(initial=0)
        reach += rods["length"].max(initial=0) * max(1, contacts.length_scale) / 2
        reach += 2 * rods["radius"].max(initial=0) * max(1, contacts.radius_scale)
        rows = _roughly_near(
            rods["center"], pushed["center"], reach, UnitCell.of(self._scenario.box, self._grid.space.tilt)
        )
        self._grid.build(*around)
        nearby = {name: rods[name].take(rows, axis=0) for name in ("center", "axis", "length", "radius")}
        near = rows[self._grid.partners(*_capsules(self._scenario, nearby, 1.0))[:, 0]]
        return np.concatenate(self._comm.gather_all(rods["chain"][near]))


def _roughly_near(points: Array, others: Array, reach: float, cell: UnitCell) -> Array:
    """The rows of the points that, along each axis, share a slab or its neighbour with one of the others."""
    rows, period = np.arange(len(points) if len(others) else 0), cell.period
    for axis in range(bool(cell.tilt), 3 if len(rows) else 0):
        slabs = 2 ** int(np.log2(np.clip(period[axis] / reach, 1, MOST_SLABS))) if period[axis] else MOST_SLABS
        width, is_near = period[axis] / slabs or reach, np.zeros(slabs, bool)
        is_near[(np.floor(others[:, axis, None] / width).astype(int) + np.arange(-1, 2)) % slabs] = True
        along = points[:, axis] if len(rows) == len(points) else points[rows, axis]
        rows = rows[is_near.take(np.floor(along / width).astype(int) & slabs - 1)]
    return rows


def write_poses(rods: Columns, moved: Columns) -> None:
    """Give those of the moved rods, which are in order of id, that are here their new places."""
    rows = np.flatnonzero(among(rods["id"], moved["id"]))
    for name in ("center", "axis"):
        rods[name][rows] = moved[name][np.searchsorted(moved["id"], rods["id"][rows])]


def _capsules(scenario: RodsScenario, rods: Columns, radii: float) -> tuple[Array, Array, Array, Array]:
    """Around the rods, with that many radii. Twice the radius covers a short rod that acts as a sphere."""
    contacts = scenario.contacts
    length = rods["length"] * max(1, contacts.length_scale)
    radius = rods["radius"] * (radii + is_sphere(rods["length"], 2 * rods["radius"])) * max(1, contacts.radius_scale)
    return rods["center"], rods["axis"], length, radius
