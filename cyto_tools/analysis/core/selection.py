"""What the measures of filaments share: the choice of type, whole chains, and the region."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from cyto_tools.analysis.core.measure import Measure
from cyto_tools.analysis.core.polylines import join_chains, keep_filaments
from cyto_tools.analysis.core.region import Region
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import Section, key
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.space.state import tilt_in

log = logging.getLogger(__name__)

Axis = Literal["x", "y", "z"]
Bins = Annotated[int, Field(ge=1, le=100_000)]
AXIS_HELP = "By default a tube's own axis, or else the longest of the box."


class TypeOption(Section):
    type: str | None = key(None, "", "Use only the filaments of this type.")


def index_of(option: str, name: str, known: Sequence[str]) -> int:
    if name not in known:
        raise InputError(f"--{option} {name}: the run has {', '.join(known) or 'none'}")
    return known.index(name)


def names_of(names: Sequence[str], index: Array) -> Array:
    return np.array(names, object)[index]


class FilamentMeasure(Measure):
    Options: ClassVar[type[Section]] = TypeOption
    joins_chains: ClassVar[bool] = True
    """Whether a chain of rods counts as one filament."""
    skips_immobile: ClassVar[bool] = False
    """Whether immobile filaments are left out unless --type asks for them."""
    uses_walls: ClassVar[bool] = False
    """Whether results are normalised by the region's volume."""

    @cached_property
    def region(self) -> Region:
        """With the walls that the last chosen frame was made in, and the tilt of the latest snapshot."""
        scenario, frames = self.source.scenario, [self.source.frame(self.frames[k]) for k in (0, -1)]
        keys_at = Schedule(scenario).scenario_at if scenario.changes else lambda step: scenario
        first, last = (Region.of(keys_at(max(frame.step - 1, 0)), frame) for frame in frames)
        if self.uses_walls and first.walls != last.walls:
            log.warning("the walls change within these frames; all are normalised for those of the last")
        return last

    @cached_property
    def _first_rods(self) -> Array | None:
        """By `chain`, the id of its first rod, in a file from before the tally, whose chains count from zero."""
        if not any(kind.link for kind in getattr(self.source.scenario, "rods", {}).values()):
            return None
        if len((tables := self.source.frame(0).tables).get("batch", ())):
            return None
        rods = tables["rod"].read()
        chains, first = np.unique(rods["chain"], return_index=True)
        return np.stack([chains, rods["id"][first]]) if (chains != rods["id"][first]).any() else None

    def _with_chain_ids(self, snapshot: Snapshot) -> Snapshot:
        if (chain := snapshot.filaments.chain) is None or self._first_rods is None:
            return snapshot
        counted, first_rod = self._first_rods.take(np.searchsorted(self._first_rods[0], chain), axis=1, mode="clip")
        return replace(
            snapshot, filaments=replace(snapshot.filaments, chain=np.where(counted == chain, first_rod, chain))
        )

    def snapshot(self, index: int) -> Snapshot:
        snapshot = self._with_chain_ids(self.source.snapshot(index))
        self.region.set_tilt(tilt_in(snapshot.values))
        filaments = snapshot.filaments
        if self.options.type is not None:
            wanted = index_of("type", self.options.type, filaments.type_names)
            snapshot = keep_filaments(snapshot, filaments.type == wanted)
        elif self.skips_immobile:
            types = getattr(self.source.scenario, self.source.scenario.model, {})
            mobile = np.array([name not in types or types[name].mobile for name in filaments.type_names], bool)
            snapshot = keep_filaments(snapshot, mobile[filaments.type])
        return join_chains(snapshot, self.region.cell)[0] if self.joins_chains else snapshot
