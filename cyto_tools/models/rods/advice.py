"""The time scales of rods, and warnings where the step is too large for them."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cyto_tools.base.spheres import is_sphere
from cyto_tools.filaments.advice import Finding, Notice, TimeScale, duration, growth_scales, motor_scales
from cyto_tools.filaments.shear import shear_scales
from cyto_tools.models.rods.thermal_gap import TRUSTED_KICK, is_widened, kick, largest_kick
from cyto_tools.pyx.rods.bodies import drag
from cyto_tools.scenario.rods import RodsScenario, RodType


def findings(scenario: RodsScenario) -> Iterator[Finding]:
    drags = []
    for name, rods in scenario.rods.items():
        yield from growth_scales(
            name, rods.assembly, "a diameter", rods.diameter, "growing ends land inside other rods"
        )
        if rods.mobile:
            along, across, turning = drag(rods.piece_length, rods.diameter / 2, scenario.medium.viscosity)
            drags.append(across)
            yield from _rod_scales(scenario, name, rods, along, turning)
    yield from motor_scales(scenario.motors, min(drags, default=0))
    yield from _thermal_gap(scenario)
    yield from shear_scales(scenario.box)


def _rod_scales(scenario: RodsScenario, name: str, rods: RodType, along: float, turning: float) -> Iterator[TimeScale]:
    medium, link = scenario.medium, scenario.links.get(rods.link)
    jump = "rods jump past each other" if math.isinf(scenario.contacts.max_overlap) else "each step takes many solves"
    limit = 1 if scenario.contacts.enabled else 0
    closing = duration(scenario.time.step, kick(scenario, rods) ** 2)
    yield TimeScale(f"thermal motion closes a diameter's gap between {name}", closing, limit / 2, jump)
    is_ball = is_sphere(rods.piece_length, rods.diameter)
    span = rods.piece_length + is_ball * rods.diameter
    force = sum(math.hypot(*one) for one in (rods.force, rods.minus_force, rods.plus_force))
    force += span * (math.hypot(*rods.force_per_length) + abs(rods.axial_force))
    yield TimeScale(f"its force moves {name} by a diameter", duration(rods.diameter, force / along), limit, jump)
    yield TimeScale(f"the flow carries {name} by a diameter", duration(rods.diameter, math.hypot(*scenario.flow)))
    if scenario.box.is_sheared:  # contacts are found after the flow has acted, so they cannot stop a crossing
        passing = duration(rods.diameter, scenario.box.peak_shear_rate * (rods.piece_length + rods.diameter))
        yield TimeScale(f"the shear closes a diameter's gap between {name}", passing, 4 * limit, "rods can cross")
    if medium.brownian and (not is_ball or (link and link.kind == "joint")):
        tumbling = duration(turning, 4 * medium.kT)
        yield TimeScale(f"{name} turns thermally by a radian", tumbling, 25, "linearised gaps and joints are poor")
    if link and (rigidity := link.rigidity_at(medium.kT)):
        relaxation = turning * max(rods.piece_length, rods.diameter) / (4 * rigidity)
        risk = 'bending = "springs", which is explicit, turns unstable' if link.bending == "springs" else ""
        yield TimeScale(f"a joint of {name} straightens", relaxation, 0.5 * bool(risk), risk)


def _thermal_gap(scenario: RodsScenario) -> Iterator[Finding]:
    size = largest_kick(scenario)
    if not size or not (scenario.contacts.enabled or scenario.walls):
        return
    trusted_step = scenario.time.step * (TRUSTED_KICK / size) ** 2
    if not is_widened(scenario):
        yield Notice(
            f"gaps are not widened, so Brownian rods act thinner than they are, by about {min(1, 0.58 * size):.2g} of a"
            f" diameter; contacts.thermal_gap mends that at a time.step under {trusted_step:.2g} s"
        )
    elif size > TRUSTED_KICK:
        yield (
            f"contacts.thermal_gap cannot be trusted with kicks of {size:.2g} diameters, and makes rods pack as if"
            f" thicker; keep time.step under {trusted_step:.2g} s"
        )
