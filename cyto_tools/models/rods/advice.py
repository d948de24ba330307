"""The time scales of a rods scenario against its step, and warnings where the step is too large."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cyto_tools.base.frame import Frame
from cyto_tools.models.rods.thermal_gap import TRUSTED_KICK, is_widened, kick, largest_kick
from cyto_tools.pyx.rods.bodies import drag
from cyto_tools.scenario.rods import RodsScenario, RodType
from cyto_tools.space.extent import warn_of_cut_walls

log = logging.getLogger(__name__)


class TimeScale(NamedTuple):
    what: str
    seconds: float
    least_steps: float = 0.0
    """Below this many steps, `risk` applies. Processes that are treated implicitly or exactly have no limit."""
    risk: str = ""


def report(scenario: RodsScenario, frame: Frame) -> None:
    step = scenario.time.step
    scales = [scale for name, rods in scenario.rods.items() for scale in _rod_scales(scenario, name, rods)]
    scales = sorted(
        (one for one in (*scales, *_motor_scales(scenario)) if 0 < one.seconds < math.inf), key=lambda one: one.seconds
    )
    if scales:
        lines = (f"\n  {one.seconds:9.2g} s {one.seconds / step:9.3g} steps  {one.what}" for one in scales)
        log.info("time scales, against a step of %g s:%s", step, "".join(lines))
    for one in scales:
        if one.seconds < one.least_steps * step:
            limit = one.seconds / one.least_steps
            log.warning(
                "%s in %.2g steps, so %s; keep time.step under %.2g s", one.what, one.seconds / step, one.risk, limit
            )
    _report_thermal_gap(scenario)
    warn_of_cut_walls(scenario.box, scenario.walls)


def _time(distance: float, speed: float) -> float:
    return distance / speed if speed else math.inf


def _rod_scales(scenario: RodsScenario, name: str, rods: RodType) -> Iterator[TimeScale]:
    if not rods.mobile:
        return
    medium, link = scenario.medium, scenario.links.get(rods.link)
    along, _, turning = drag(rods.piece_length, rods.diameter / 2, medium.viscosity)
    jump = "rods jump past each other" if math.isinf(scenario.contacts.max_overlap) else "each step takes many solves"
    limit = 1 if scenario.contacts.enabled else 0
    yield TimeScale(
        f"thermal motion closes a diameter's gap between {name}",
        _time(scenario.time.step, kick(scenario, rods) ** 2),
        limit / 2,
        jump,
    )
    yield TimeScale(
        f"its force moves {name} by a diameter", _time(rods.diameter, math.hypot(*rods.force) / along), limit, jump
    )
    ends = (rods.assembly.minus, rods.assembly.plus)
    yield TimeScale(
        f"{name} grows by a diameter",
        _time(rods.diameter, max(end.growing_speed for end in ends)),
        2,
        "growing ends land inside other rods",
    )
    switching = max(max(end.catastrophe_rate, end.stalled_catastrophe_rate, end.rescue_rate) for end in ends)
    yield TimeScale(f"an end of {name} switches state", _time(1, switching), 10, "lengths are off")
    if medium.brownian and (rods.piece_length >= rods.diameter or (link and link.kind == "joint")):
        yield TimeScale(
            f"{name} turns thermally by a radian",
            _time(turning, 4 * medium.kT),
            25,
            "linearised gaps and joints are poor",
        )
    if link and (rigidity := link.rigidity_at(medium.kT)):
        relaxation = turning * max(rods.piece_length, rods.diameter) / (4 * rigidity)
        risk = 'bending = "springs", which is explicit, turns unstable' if link.bending == "springs" else ""
        yield TimeScale(f"a joint of {name} straightens", relaxation, 0.5 * bool(risk), risk)


def _motor_scales(scenario: RodsScenario) -> Iterator[TimeScale]:
    drags = [
        drag(rods.piece_length, rods.diameter / 2, scenario.medium.viscosity)[1]
        for rods in scenario.rods.values()
        if rods.mobile
    ]
    for name, species in scenario.motors.items():
        if species.kind != "one-headed":
            yield TimeScale(f"a tether of {name} relaxes", _time(min(drags, default=0), species.stiffness))
            stalling = min(map(_time, species.stall_force, species.stiffness * np.abs(species.speed)))
            yield TimeScale(f"{name} walks up to its stall force", stalling, 2, "heads overshoot it")
        yield TimeScale(
            f"a head of {name} lets go", _time(1, max(species.off_rate)), 2, "rods feel too few of its tethers"
        )


def _report_thermal_gap(scenario: RodsScenario) -> None:
    size = largest_kick(scenario)
    if not size or not (scenario.contacts.enabled or scenario.walls):
        return
    trusted_step = scenario.time.step * (TRUSTED_KICK / size) ** 2
    if not is_widened(scenario):
        log.info(
            "gaps are not widened, so Brownian rods act thinner than they are, by about %.2g of a diameter;"
            " contacts.thermal_gap mends that at a time.step under %.2g s",
            min(1, 0.58 * size),
            trusted_step,
        )
    elif size > TRUSTED_KICK:
        log.warning(
            "contacts.thermal_gap cannot be trusted with kicks of %.2g diameters, and makes rods pack as if thicker;"
            " keep time.step under %.2g s",
            size,
            trusted_step,
        )
