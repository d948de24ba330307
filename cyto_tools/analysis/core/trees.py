"""The junctions of a snapshot, and the trees of filaments that they make."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cyto_tools.analysis.core.polylines import expand
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Filaments, Snapshot
from cyto_tools.scenario.base import Scenario
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.vectors import dot, ratio, unit


def junction_species(scenario: Scenario) -> Array:
    """Per species, whether it holds an angle or nucleates at one."""
    species = getattr(scenario, "motors", {}).values()
    return np.array([one.branches or one.angular_stiffness > 0 for one in species], bool)


class Trees(NamedTuple):
    junctions: Array
    """Rows of the motors. Head A of each holds the mother, and head B the daughter."""
    tree: Array
    generation: Array
    """For each row of the filaments: its tree, counted from 0, and the number of its ancestors."""


def find_trees(snapshot: Snapshot, species: Array) -> Trees:
    """`species` is a mask. The rods of a chain count as one filament."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    filaments, motors = snapshot.filaments, snapshot.motors
    names, whole = np.unique(filaments.id if filaments.chain is None else filaments.chain, return_inverse=True)
    if motors is None or not len(names):
        return Trees(np.zeros(0, int), whole, np.zeros_like(whole))
    rows = np.flatnonzero(species[motors.species] & (motors.filament >= 0).all(axis=1))
    mother, daughter = whole[motors.filament[rows]].T
    graph = coo_array((np.ones(len(rows)), (mother.astype("i4"), daughter.astype("i4"))), (len(names),) * 2).tocsr()
    tree = connected_components(graph, directed=False)[1]
    roots = np.setdiff1d(np.arange(len(names)), daughter[daughter != mother])
    oldest = np.unique(tree, return_index=True)[1]  # stands in where crosslinkers have closed a ring
    roots = np.union1d(roots, oldest[~np.isin(tree[oldest], tree[roots])])
    generation = dijkstra(graph, indices=roots, unweighted=True, min_only=True)
    return Trees(rows, tree[whole], np.where(np.isfinite(generation), generation, 0).astype(int)[whole])


def tangents_at(filaments: Filaments, rows: Array, places: Array, cell: UnitCell) -> Array:
    """The unit vector toward the plus end, where each of these filaments passes nearest its place."""
    head, step = expand(np.diff(filaments.first_point)[rows] - 1)
    first = filaments.first_point[rows][head] + step
    vector = filaments.points[first + 1] - filaments.points[first]
    offset = cell.nearest(places[head] - filaments.points[first] - 0.5 * vector)
    miss = offset - np.clip(ratio(dot(offset, vector), dot(vector, vector), 0.0), -0.5, 0.5)[:, None] * vector
    return unit(vector[np.lexsort((dot(miss, miss), head))[step == 0]])
