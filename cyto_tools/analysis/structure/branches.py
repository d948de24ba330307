"""Angles, generations and tree sizes of branched filaments."""

from __future__ import annotations

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from cyto_tools.analysis.core.distribution import Distribution, DistributionOptions, Sample
from cyto_tools.analysis.core.measure import Column, vector_columns, vector_rows
from cyto_tools.analysis.core.polylines import lengths
from cyto_tools.analysis.core.selection import index_of
from cyto_tools.analysis.core.trees import Trees, find_trees, junction_species, tangents_at
from cyto_tools.base.errors import InputError
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import dot, norm

QUANTITIES = {
    "junctions": {"angle": Column("rad", "angle"), "generation": Column("", "generation", int)},
    "trees": {
        "size": Column("", "filaments in the tree", int),
        "generations": Column("", "generations below the root", int),
        "length": Column("um", "length of the tree"),
    },
}
IDENTITIES = {
    "junctions": {
        "id": Column("", "id of the motor", int),
        **{name: Column("", f"id of the {name}", int) for name in ("mother", "daughter", "tree")},
        **vector_columns("", "um", "junction"),
    },
    "trees": {"tree": Column("", "id of the tree", int)},
}


class Branches(Distribution):
    """Angles and generations of junctions, or sizes of the trees that they make.

    A junction is a motor with both heads on filaments, of a species that holds an angle or nucleates at one. Head A has
    the mother and head B the daughter, whose generation is the number of her ancestors. The angle is between their
    tangents toward the plus ends. A filament with no junction is a tree of size 1. A chain of rods is one filament,
    with the least id of its rods, and a tree has the id and the type of its root.
    """

    class Options(DistributionOptions):
        of: Literal["junctions", "trees"] = key("junctions", "", "What is measured.")
        quantity: Literal["angle", "generation", "size", "generations", "length"] | None = key(
            None, "", "What the histogram is of; by default the angle of junctions, or the size of trees."
        )
        species: str | None = key(None, "", "Take this species of motor for the junctions, whichever it is.")

        @model_validator(mode="after")
        def _has_that_quantity(self) -> Self:
            if self.quantity and self.quantity not in QUANTITIES[self.of]:
                raise ValueError(f"--quantity: {self.of} have {', '.join(QUANTITIES[self.of])}; see --of")
            return self

    joins_chains = False

    @property
    def binned(self) -> str:
        return self.options.quantity or super().binned

    def start(self) -> dict[str, Column]:
        options, names = self.options, list(getattr(self.source.scenario, "motors", ()))
        self._species = junction_species(self.source.scenario)
        if options.species is not None:
            self._species = np.arange(len(names)) == index_of("species", options.species, names)
        if not self._species.any():
            raise InputError("no species of motor holds an angle or nucleates at one; name one with --species")
        self.counted, self.group = options.of, "type" if options.of == "trees" else "species"  # type: ignore[misc]
        self.identity, self.quantities = IDENTITIES[options.of], QUANTITIES[options.of]  # type: ignore[misc]
        return super().start()

    def sample(self, snapshot: Snapshot) -> Sample:
        trees = find_trees(snapshot, self._species)
        order = np.lexsort((trees.generation, trees.tree))
        roots = order[np.unique(trees.tree[order], return_index=True)[1]]
        return (self._trees if self.options.of == "trees" else self._junctions)(snapshot, trees, roots)

    def _trees(self, snapshot: Snapshot, trees: Trees, roots: np.ndarray) -> Sample:
        filaments, count = snapshot.filaments, len(roots)
        firsts = np.unique(filaments.id if filaments.chain is None else filaments.chain, return_index=True)[1]
        generations = np.zeros(count, int)
        np.maximum.at(generations, trees.tree, trees.generation)
        columns = {
            "tree": filaments.id[roots],
            "size": np.bincount(trees.tree[firsts], minlength=count),
            "generations": generations,
            "length": np.bincount(trees.tree, lengths(filaments), count).astype(float),
        }
        return Sample(filaments.type_names, filaments.type[roots], columns)

    def _junctions(self, snapshot: Snapshot, trees: Trees, roots: np.ndarray) -> Sample:
        filaments, motors, rows = snapshot.filaments, snapshot.motors, trees.junctions
        assert motors is not None
        held, places, ids = motors.filament[rows], motors.head_position[rows], filaments.id
        if filaments.chain is not None:
            _, firsts, chain = np.unique(filaments.chain, return_index=True, return_inverse=True)
            ids = ids[firsts][chain]
        a, b = (tangents_at(filaments, held[:, head], places[:, head], self.region.cell) for head in range(2))
        columns = {
            "id": motors.id[rows],
            "mother": ids[held[:, 0]],
            "daughter": ids[held[:, 1]],
            "tree": ids[roots[trees.tree[held[:, 0]]]],
            **vector_rows("", self.region.wrap(places[:, 0])),
            "angle": np.arctan2(norm(np.cross(a, b)), dot(a, b)),
            "generation": trees.generation[held[:, 1]],
        }
        names = [name for name, chosen in zip(motors.species_names, self._species, strict=True) if chosen]
        return Sample(names, (np.cumsum(self._species) - 1)[motors.species[rows]], columns)
