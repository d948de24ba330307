"""The motors of a running simulation."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cyto_tools.base.frame import Array, Columns, take_rows
from cyto_tools.filaments.heads.layout import MOTOR, anchored_species, ids_of_rows, rows_of_ids
from cyto_tools.filaments.heads.rates import binding_table, species_rates
from cyto_tools.filaments.heads.tracks import Nucleations, Springs, Tracks
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.heads.motors import MotorKernel, place_heads
from cyto_tools.scenario.motors import Species

log = logging.getLogger(__name__)


class MotorPool:
    """Steps motors on any model's filaments. Its whole state is in `columns`.

    `columns` are those of `MOTOR`, but with filaments by row, and with `position` kept up only for motors that hold
    no filament and for anchors. A model may write `force` and `rank` in place. `table` gives the stored form.
    """

    columns: Columns

    def __init__(
        self,
        species: Mapping[str, Species],
        table: Columns,
        filament_ids: Array,
        *,
        space: Space,
        type_names: Sequence[str],
        largest_radius: float,
        seed: int,
        time_step: float,
        kT: float,
    ) -> None:
        """`space` has the walls that hold unbound motors; `largest_radius` is that of any filament there may be."""
        self._space, self._anchored = space, anchored_species(species)
        rates = [species_rates(name, one, space, largest_radius, time_step, kT) for name, one in species.items()]
        self.reach: float = max((one["reach"] for one in rates), default=0.0)
        """The farthest from a motor that it looks for a filament's axis."""
        self._kernel = MotorKernel(rates, binding_table(list(species.values()), type_names), space, seed)
        self._saturates = any(one.saturates for one in species.values())
        self._warned = False
        self.load(table, filament_ids)

    def __len__(self) -> int:
        return len(self.columns["id"])

    def step(
        self, tracks: Tracks, step: int, threads: int = 1, sum_over_ranks: Callable[[Array], Array] | None = None
    ) -> None:
        """Bind, unbind, walk and diffuse for one time step, with the filaments standing still.

        Only where sites saturate, `sum_over_ranks` gets the share of each filament's sites that this pool fills, in
        whole units of 2^-32 (int64, so the order of a sum does not matter), and returns that of all pools.
        """
        filled = None
        if self._saturates:
            filled = self._kernel.filled_sites(tracks)
            if sum_over_ranks:
                filled = np.ascontiguousarray(sum_over_ranks(filled), np.int64)
        if self._kernel.step(tracks, step, threads, filled) and not self._warned:
            self._warned = True
            log.warning(
                "some motors bind and unbind too often to be followed through one step, so bound counts will be off;"
                " lower time.step or their rates"
            )

    def springs(self, tracks: Tracks, threads: int = 1) -> Springs:
        return Springs(*self._kernel.springs(tracks, threads))

    def nucleations(self, tracks: Tracks, step: int) -> Nucleations:
        """The model makes these filaments, and passes those to be held to `hold`."""
        found = sorted(self._kernel.nucleations(tracks, step), key=lambda one: self.columns["id"][one[0]])
        vectors = np.array([one[1:] for one in found]).reshape(-1, 2, 3)
        return Nucleations(np.array([one[0] for one in found], np.int32), vectors[:, 0], vectors[:, 1])

    def hold(self, motors: Array, filaments: Array, abscissas: Array) -> None:
        """Put head B of these motors on these filaments, both by row."""
        self.columns["filament"][motors, 1] = filaments
        self.columns["abscissa"][motors, 1] = abscissas

    def table(self, tracks: Tracks, forces_from_geometry: bool = False) -> Columns:
        """A copy of the columns as they are stored: filaments by id, and all positions up to date.

        Rows keep their present order. A model that does not write `force` asks for it from the tethers' lengths.
        """
        table = {name: column.copy() for name, column in self.columns.items()}
        place_heads(table, tracks, self._space, self._anchored)
        if forces_from_geometry:
            table["force"] = self._kernel.elastic_forces(tracks)
        table["filament"] = ids_of_rows(table["filament"], tracks.id)
        return table

    def load(self, table: Columns, filament_ids: Array) -> None:
        """Replace all motors by those of a stored table, whose arrays the pool may keep and change."""
        self._adopt({**table, "filament": rows_of_ids(table["filament"], filament_ids)})

    def reorder(self, rows: Array) -> None:
        """Keep these rows, in this order. The order has no effect on what motors do."""
        self._adopt(take_rows(self.columns, rows))

    def renumber(self, new_rows: Array, tracks: Tracks | None = None) -> None:
        """Filament i is now row `new_rows[i]`, or gone if that is -1.

        Heads let go of a filament that is gone; `tracks`, in the old numbering, must then say where it was.
        """
        self._kernel.renumber(np.ascontiguousarray(new_rows, np.int32), tracks)

    def _adopt(self, columns: Columns) -> None:
        self.columns = {name: np.require(columns[name], variable.dtype, ["C", "W"]) for name, variable in MOTOR.items()}
        self._kernel.adopt(self.columns)
