"""Forces and lengths of motor tethers."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np

from cyto_tools.analysis.core.distribution import Distribution, DistributionOptions, Sample
from cyto_tools.analysis.core.measure import Column, vector_columns, vector_rows
from cyto_tools.base.errors import InputError
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import key
from cyto_tools.space.vectors import norm


class TetherForces(Distribution):
    """Force and head-to-head length of motors with both heads attached.

    Force is positive when the tether pushes its heads apart, and NaN where the source did not save it. Heads sit on
    the filaments' axes. With --type, only motors that hold a filament of that type count.
    """

    class Options(DistributionOptions):
        quantity: Literal["force", "length"] = key("force", "", "What the histogram is of.")

    joins_chains = False
    group = "species"
    counted = "doubly bound motors"
    identity: ClassVar = {"id": Column("", "id", int), **vector_columns("", "um", "middle")}
    quantities: ClassVar = {"force": Column("pN", "force"), "length": Column("um", "length")}

    @property
    def binned(self) -> str:
        return self.options.quantity

    def sample(self, snapshot: Snapshot) -> Sample:
        motors = snapshot.motors
        if motors is None or not motors.species_names:
            raise InputError("the run has no motors")
        taut = motors.attached.all(axis=1)
        if self.options.type is not None:
            taut &= (motors.filament >= 0).any(axis=1)
        heads = motors.head_position[taut]
        columns = {"id": motors.id[taut], **vector_rows("", self.region.wrap(heads.mean(axis=1)))}
        columns |= {"force": np.asarray(motors.force[taut], float), "length": norm(heads[:, 1] - heads[:, 0])}
        return Sample(motors.species_names, motors.species[taut], columns)
