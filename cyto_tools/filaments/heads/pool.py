"""The motors of a running simulation."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.heads.exclusion import Exclusion, on_lattice
from cyto_tools.filaments.heads.layout import MOTOR, anchored_species, ids_of_rows, rows_of_ids
from cyto_tools.filaments.heads.open_ends import OpenEnds
from cyto_tools.filaments.heads.rates import binding_table, species_rates
from cyto_tools.filaments.heads.release import Releases
from cyto_tools.filaments.heads.saturation import Saturation
from cyto_tools.filaments.heads.tracks import Springs, Tracks
from cyto_tools.parallel.communicator import Communicator, SingleProcess
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.heads.motors import SPECIES_RATES, MotorKernel, place_heads
from cyto_tools.scenario.motors import Species

log = logging.getLogger(__name__)

PLUS, NO_END = 1, 2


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
        wall_names: Sequence[str] = (),
        comm: Communicator | None = None,
    ) -> None:
        """`space` has the walls that hold unbound motors; `largest_radius` is that of any filament there may be."""
        self._space, self._anchored = space, anchored_species(species)
        self._rates_of = lambda name, one, kT: species_rates(
            name, one, space, largest_radius, time_step, kT, type_names, wall_names
        )
        self._species, self._kT = species, kT
        each = [self._rates_of(*named, kT) for named in species.items()]
        rates = np.array(each, SPECIES_RATES)
        self.reach = float(rates["motor"]["reach"].max(initial=0))
        """The farthest from a motor that it looks for a filament's axis."""
        self._releases = Releases(species)
        self.acts = bool(rates["motor"]["acts"].any()) or self._releases.active
        """Whether some species can queue events."""
        self.rates, self.binds_to = rates, binding_table(list(species.values()), type_names)
        self._kernel = MotorKernel(rates, self.binds_to, space, seed)
        self.ruled_kernel: Callable[[Tracks, int], MotorKernel] | None = None
        """Where rules in Python set motors' rates one by one, this gives the kernel for a step."""
        self._saturates = any(one.saturates for one in species.values())
        self._comm = comm or SingleProcess()
        self._new_kernel = partial(MotorKernel, rates, self.binds_to, space, seed)
        self._take_keys(species)
        self._warned = False
        self._events: Array | None = None
        self.load(table, filament_ids)

    def _take_keys(self, species: Mapping[str, Species]) -> None:
        rates = self.rates
        self._lattice = Exclusion(rates, self._new_kernel, self._comm) if on_lattice(rates).any() else None
        ranges = np.array([(one.severing_range, one.track_range) for one in species.values()])
        self.travel = (self._lattice.travel if self._lattice else 0.0) + ranges[np.isfinite(ranges)].max(initial=0)
        """The farthest that a head hops along a lattice in one step, or looks along its filament for an end."""
        self._open_ends = OpenEnds(species.values())

    def retune(self, species: Mapping[str, Species], kT: float) -> None:
        """Take up new numbers, none of which was or is zero. The kernel reads `rates` in place."""
        motor = self.rates["motor"]
        free_reach = motor["free_reach"].max(initial=0)
        for index, (name, one) in enumerate(species.items()):
            if one is not self._species[name] or kT != self._kT:
                self.rates[index] = self._rates_of(name, one, kT)
        self._species, self._kT, self.reach = species, kT, float(motor["reach"].max(initial=0))
        if motor["free_reach"].max(initial=0) != free_reach:  # the kernel's map of where filaments are near has it
            self._kernel = self._new_kernel()
            self._kernel.adopt(self.columns)
        self._take_keys(species)

    def __len__(self) -> int:
        return len(self.columns["id"])

    def step(
        self, tracks: Tracks, step: int, threads: int = 1, sum_over_ranks: Callable[[Array], Array] | None = None
    ) -> None:
        """Bind, unbind and carry out the heads' activities for one time step, with the filaments standing still.

        Where sites saturate, `sum_over_ranks` adds up an int64 per filament over the ranks that hold it.
        """
        if self._open_ends.matter:
            tracks = self._open_ends.marked(tracks, self.columns, sum_over_ranks)
        if self._releases.active:
            self._releases.watch(self.columns, tracks.id)
        sites = Saturation(self._kernel, self.columns, tracks, sum_over_ranks) if self._saturates else None
        kernel = self.ruled_kernel(tracks, step) if self.ruled_kernel else self._kernel
        if self._lattice:
            self._lattice.remember(kernel, len(self))
        self._events, too_fast = kernel.step(tracks, step, threads, sites.filled if sites else None)
        if self._lattice:
            refused = self._lattice.step(kernel, self.columns, tracks, step)
            if self._events is not None:  # a head that never got its site has done nothing there
                self._events = self._events[~refused[self._events["motor"]]]
        if sites:
            sites.shed_excess(step, self._comm)
        if too_fast and not self._warned:
            self._warned = True
            log.warning(
                "some motors bind and unbind too often to be followed through one step, so bound counts will be off;"
                " lower time.step or their rates"
            )

    def springs(self, tracks: Tracks, threads: int = 1) -> Springs:
        return Springs(*self._kernel.springs(tracks, threads))

    def queue_events(
        self,
        queue: EventQueue,
        outward: Callable[[Array, Array], Array],
        admits: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        """Pass on what heads asked for in the last step (`HeadEvent` in events.pxd), before rows change.

        `outward` turns the directions of new filaments away from the bodies' points that it is given with them.
        `admits` says which insertions take place, given their events and their motors' species.
        """
        self._releases.queue(self.columns, queue)
        if self._events is None:
            return
        inserts, splits, deletions, moves, ends = (self._events[self._events["kind"] == kind] for kind in range(5))
        self._events = None
        if admits and len(inserts):
            inserts = inserts[admits(inserts, self.columns["species"][inserts["motor"]])]
        if len(inserts):
            ids, species, anchor = (self.columns[name][inserts["motor"]] for name in ("id", "species", "anchor"))
            start, direction, length = inserts["position"], inserts["direction"], inserts["length"]
            if (turned := (inserts["outward"] > 0) & (anchor >= 0)).any():
                direction[turned] = outward(anchor[turned], direction[turned])
            by_plus = inserts["end"] == PLUS
            start[by_plus] += length[by_plus, None] * direction[by_plus]
            direction[by_plus] *= -1
            held = {"motor": np.where(inserts["end"] == NO_END, -1, ids), "head": inserts["head"]}
            shape = inserts["type"], start, direction, length, inserts["state"]
            queue.insert(*shape, **held, held_at=length * by_plus, source=species, key=ids)
        for add, some, columns in (
            (queue.split, splits, ("filament", "abscissa", "length", "state")),
            (queue.delete, deletions, ("filament",)),
            (queue.move, moves, ("filament", "position", "direction")),
            (queue.set_ends, ends, ("filament", "state")),
        ):
            if len(some):
                add(*(some[name] for name in columns))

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
        table = {**table, "filament": rows_of_ids(table["filament"], filament_ids)}
        self.columns = {name: np.require(table[name], variable.dtype, ["C", "W"]) for name, variable in MOTOR.items()}
        self._kernel.adopt(self.columns)

    def renumber(self, new_rows: Array, tracks: Tracks | None = None) -> None:
        """Filament i is now row `new_rows[i]`, or gone if that is -1.

        Heads let go of a filament that is gone; `tracks`, in the old numbering, must then say where it was.
        """
        self._kernel.renumber(np.ascontiguousarray(new_rows, np.int32), tracks)
