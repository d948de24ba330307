"""What a frame holds of motors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import XYZ, Array, Columns, Variable, zero_columns
from cyto_tools.base.ids import find_rows
from cyto_tools.base.rules import at_least, finite, index_of, rising
from cyto_tools.base.snapshot import Motors
from cyto_tools.scenario.motors import Species

HEAD = ("head", 2)
MOTOR = {
    "id": Variable("i4", "1", "id of the motor", rule=rising),
    "species": Variable("i4", "1", "index among the scenario's motor species", rule=index_of("motors")),
    "filament": Variable("i4", "1", "id of the filament that each head holds, or -1", (HEAD,), rule=at_least(-1)),
    "abscissa": Variable("f8", "um", "place of each bound head on its filament's lattice", (HEAD,), rule=finite),
    "position": Variable(
        "f8", "um", "position of each head or anchor, in one periodic image", (HEAD, XYZ), rule=finite
    ),
    "anchor": Variable("i4", "1", "index of the point of a body that holds head A, or -1"),
    "force": Variable("f8", "pN", "force in the tether, positive when pushing apart"),
    "rank": Variable("i4", "1", "MPI rank that owns the motor"),
}


def unbound_motors(species: int | Array, positions: Array) -> Columns:
    """Rows for motors that hold nothing, with ids from zero."""
    columns = zero_columns(MOTOR, len(positions))
    columns["id"][:] = np.arange(len(positions))
    columns["species"][:] = species
    columns["position"][:] = positions[:, None]
    columns["filament"][:] = columns["anchor"][:] = -1
    return columns


def rows_of_ids(held: Array, filament_ids: Array) -> Array:
    """The row of each held filament among `filament_ids`, which may be in any order; -1 stays -1."""
    rows = find_rows(held, filament_ids)
    if (is_unknown := (rows < 0) & (held >= 0)).any():
        raise InputError(f"a motor holds filament {held[is_unknown][0]}, which does not exist")
    return rows


def ids_of_rows(rows: Array, filament_ids: Array) -> Array:
    return np.append(filament_ids, -1).astype(np.int32).take(rows)


def anchored_species(species: Mapping[str, Species]) -> Array:
    return np.array([one.kind in ("anchored", "on-body") for one in species.values()], np.uint8)


def motors_snapshot(species: Mapping[str, Species], columns: Columns, filament_ids: Array) -> Motors:
    rows = rows_of_ids(columns["filament"], filament_ids)
    attached = rows >= 0
    attached[:, 0] |= anchored_species(species)[columns["species"]] > 0
    return Motors(
        columns["id"], columns["species"], tuple(species), rows, attached, columns["position"], columns["force"]
    )
