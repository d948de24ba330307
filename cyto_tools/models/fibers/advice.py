"""The time scales of fibers, and warnings where the step or the segments are too coarse for them."""

from __future__ import annotations

from collections.abc import Iterator

from cyto_tools.filaments.advice import Finding, TimeScale, duration, growth_scales, motor_scales
from cyto_tools.filaments.shear import shear_scales
from cyto_tools.models.fibers.kicks import kick_scales
from cyto_tools.pyx.fibers.objects import drag
from cyto_tools.scenario.fibers import FibersScenario, FiberType


def findings(scenario: FibersScenario) -> Iterator[Finding]:
    drags = []
    for name, fibers in scenario.fibers.items():
        yield from growth_scales(name, fibers.assembly, "a segment", fibers.segmentation, "its tip cannot bend in time")
        if fibers.mobile and scenario.solver.enabled:
            viscosity = fibers.viscosity or scenario.medium.viscosity
            whole = drag(fibers.length, fibers.radius, fibers.drag_length, fibers.surface_gap, viscosity)
            drags.append(whole / (1 + max(1, fibers.length / fibers.segmentation)))
            yield from _fiber_findings(scenario, name, fibers, drags[-1])
    yield from motor_scales(scenario.motors, min(drags, default=0))
    yield from kick_scales(scenario)
    yield from shear_scales(scenario.box)


def _fiber_findings(scenario: FibersScenario, name: str, fibers: FiberType, point_drag: float) -> Iterator[Finding]:
    # The quickest bending mode is a zigzag, whose stiffness is 16 rigidity / segmentation^3 at each point.
    zigzag = duration(point_drag * fibers.segmentation**3, 16 * fibers.rigidity)
    yield TimeScale(f"the quickest bend of {name} relaxes", zigzag)
    kT = scenario.medium.kT if scenario.medium.brownian else 0.0
    stiffness = max((one.stiffness for one in fibers.confine), default=0.0) if scenario.walls else 0.0
    ends = (fibers.assembly.minus, fibers.assembly.plus)
    pushing = min(duration(end.growing_force, stiffness * end.growing_speed) for end in ends)
    yield TimeScale(f"{name} grows into a wall up to its growing_force", pushing, 1, "pushing forces are too large")
    if 0 < fibers.rigidity < 2 * kT * fibers.segmentation:
        yield (
            f"fibers.{name}: the persistence length, {fibers.rigidity / kT:.3g} um, is under two segments, so bending"
            " is not resolved; lower the segmentation"
        )
