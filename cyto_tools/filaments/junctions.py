"""A junction is a motor that holds two filaments at an angle. So it goes wherever its heads go, and stores nothing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.filaments.heads.tracks import Springs
from cyto_tools.pyx.geometry.junctions import JUNCTION, angled_tethers, joined_keys, unjoined_pairs
from cyto_tools.scenario.motors import Species

if TYPE_CHECKING:
    from cyto_tools.parallel.communicator import Communicator

NO_KEYS = np.zeros(0, np.int64)


class Junctions(NamedTuple):
    id: Array
    species: Array
    segment: Array
    """Of heads A and B."""

    @classmethod
    def among(cls, springs: Springs, motors: Columns, rests: Array) -> Junctions:
        return cls(*angled_tethers(rests, springs, motors))


def junction_record(species: Species, scale: float = 1.0) -> tuple[float, float, float, int, int]:
    """The fields of JUNCTION, with the stiffness scaled."""
    return scale * species.angular_stiffness, math.cos(species.angle), math.sin(species.angle), species.either_side, 0


def rest_angles(species: Mapping[str, Species]) -> Array | None:
    """A JUNCTION record per species, or None if none holds an angle."""
    if not any(one.angular_stiffness for one in species.values()):
        return None
    return np.array([junction_record(one) for one in species.values()], JUNCTION)


def pair_keys(names: Array) -> Array:
    """The sorted keys of (n, 2) pairs of filaments, as the kernel forms them. A pair with a -1 has none."""
    low, high = np.sort(names.astype(np.int64), axis=1).T
    return np.sort((low << 32 | high)[(low >= 0) & (low != high)])


class Kinship:
    """The pairs of filaments, such as mother and daughter, that a junction spares from contacts with each other.

    Filaments are known by `names`: the ids of fibers, or the chains of rods.
    """

    def __init__(self, species: Mapping[str, Species]) -> None:
        self.spares = np.array([one.spares_contacts for one in species.values()], np.uint8)
        self.active = bool(self.spares.any())
        self.keys = self._own = NO_KEYS

    def follow(self, motors: Columns, names: Array, comm: Communicator | None = None) -> None:
        """Catch up with a pool's columns, whose rows of filaments have these names. Collective."""
        if not self.active:
            return
        own = joined_keys(motors["filament"], motors["species"], self.spares, names)
        has_changed = len(own) != len(self._own) or bool((own != self._own).any())
        if comm.largest(has_changed) if comm else has_changed:
            self._own, self.keys = own, np.sort(np.concatenate(comm.gather_all(own)) if comm else own)

    def keep(self, keys: Array) -> None:
        """Spare these pairs from now on, whatever motors do."""
        self.keys, self.active = keys, False

    def apart(self, pairs: Array, names: Array) -> Array:
        """Those of a grid's pairs that are not spared."""
        return unjoined_pairs(pairs, names, self.keys) if len(self.keys) and len(pairs) else pairs
