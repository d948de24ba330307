"""The worm at time zero: at rest, straight or bent to its first targets."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping

import numpy as np

from cyto_tools.base.frame import Constant, Frame, zero_values
from cyto_tools.models.worm.layout import layout, mechanics
from cyto_tools.models.worm.simulation import WormSimulation
from cyto_tools.scenario.worm import Kymogram, WormScenario

log = logging.getLogger(__name__)


def initial_frame(scenario: WormScenario, constants: Mapping[str, Constant] | None = None) -> Frame:
    """`constants` holds the recording, where the worm follows one."""
    if scenario.control != "kymogram" and scenario.kymogram != Kymogram():
        log.warning("the keys in [kymogram] have no effect without --kymogram")
    values = {**zero_values(layout(scenario).values), **mechanics(scenario)}
    frame = Frame(0, 0.0, values, constants=constants or {})
    simulation = WormSimulation(scenario, frame)
    simulation.chain.aim()
    values["target"] = simulation.state().values["target"]
    if scenario.start.shape == "bent":
        values["angle"][1:] = -np.cumsum(values["target"])
    values["angle"] += math.pi + scenario.start.heading - values["angle"].mean()
    values["center"][:] = scenario.start.position
    return frame
