"""Warnings about a scenario whose walls or forces do not fit its box, or whose segments or step are too coarse."""

from __future__ import annotations

import logging

from cyto_tools.base.frame import Frame
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.space.extent import warn_of_cut_walls

log = logging.getLogger(__name__)


def report(scenario: FibersScenario, frame: Frame) -> None:
    warn_of_cut_walls(scenario.box, scenario.bounding_walls)
    if not scenario.solver.enabled:
        return
    if scenario.box.planar:
        _warn_of_loads_out_of_plane(scenario)
    kT = scenario.medium.kT if scenario.medium.brownian else 0.0
    for name, fibers in scenario.fibers.items():
        if 0 < fibers.rigidity < 2 * kT * fibers.segmentation:
            log.warning(
                f"fibers.{name}: the persistence length, {fibers.rigidity / kT:.3g} um, is under two segments, so"
                " bending is not resolved; lower the segmentation"
            )
        stiffness = max((one.stiffness for one in fibers.confine), default=0.0) if scenario.walls else 0.0
        ends = (fibers.assembly.minus, fibers.assembly.plus)
        overshoot = max(stiffness * end.growing_speed * scenario.time.step / end.growing_force for end in ends)
        if overshoot > 1:
            log.warning(
                f"fibers.{name}: one step of growth into a wall builds {overshoot:.3g} times the growing_force, so"
                " pushing forces will be too large; lower time.step or the confinement's stiffness"
            )


def _warn_of_loads_out_of_plane(scenario: FibersScenario) -> None:
    loads = {"flow": scenario.flow} | {f"bodies.{name}.force": one.force for name, one in scenario.bodies.items()}
    for name, fibers in scenario.fibers.items():
        loads |= {f"fibers.{name}.{key}": getattr(fibers, key) for key in ("force", "minus_force", "plus_force")}
    for key, load in loads.items():
        if load[2]:
            log.warning("%s: its z component has no effect in a planar box", key)
