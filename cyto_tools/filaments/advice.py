"""Advice on the time step: the time scales of motors and growth, to which each model adds its own."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from cyto_tools.filaments.loads import loads_out_of_plane
from cyto_tools.scenario.activities import or_else
from cyto_tools.scenario.assembly import Assembly
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.motors import Species
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.scenario.space import bounding, wrapped_planes
from cyto_tools.space.extent import cut_walls

log = logging.getLogger(__name__)


class TimeScale(NamedTuple):
    what: str
    seconds: float
    least_steps: float = 0.0
    """Below this many steps, `risk` applies. Processes that are treated implicitly or exactly have no limit."""
    risk: str = ""


class Notice(NamedTuple):
    text: str


Finding = TimeScale | Notice | str
"""A plain text is a warning."""
Findings = Callable[[Any], Iterable[Finding]]
"""What a model finds in a scenario."""


def report(findings: Findings, scenario: Scenario, before: Scenario | None = None) -> None:
    """The table of time scales, the notices and the warnings; or only the warnings that `before` did not draw."""
    if before is None:
        directions = _preset_directions(getattr(scenario, "motors", {}))
        _describe([*findings(scenario), *_traffic_findings(scenario), *directions], scenario.time.step)
    known = _warnings(findings, before) if before else []
    for warning in _warnings(findings, scenario):
        if warning not in known:
            log.warning(warning)


def _preset_directions(motors: Mapping[str, Species]) -> Iterator[Notice]:
    for name, species in motors.items():
        if species.preset:
            ends = sorted({"plus" if speed > 0 else "minus" for speed in species.speed if speed})
            text = f"walks toward the {' and the '.join(ends)} end" if ends else "does not walk"
            if species.preset == "kinesin-5" and ends == ["minus"]:
                text += ", as in Yan et al.; a positive speed turns it toward the plus end, as in cells"
            yield Notice(f"motors.{name} ({species.preset}) {text}")


def _traffic_findings(scenario: Any) -> Iterator[Finding]:
    """Hops are exact at any step, but heads bind and let go, and filaments move, only between steps."""
    for name, species in getattr(scenario, "motors", {}).items():
        for head, spacing in species.spacings():
            stepping = duration(species.step_size[head] or spacing, abs(species.speed[head]))
            least = 2 * (species.bind_only_end[head] != "none")
            yield TimeScale(f"{name} steps off a site", stepping, least, "too few heads enter at the end")
            if species.kind != "one-headed" and species.diffusion_feels_force[head]:
                diffusion = or_else(species.bridge_diffusion[head], species.bound_diffusion[head])
                slipping = duration(or_else(species.kT, scenario.medium.kT), species.stiffness * diffusion)
                yield TimeScale(f"a tether of {name} slips", slipping, 5, "filaments that slide feel too much friction")
        for head in range(species.kind != "two-headed", 2):
            holds = species.hold_minus_end[head], species.hold_plus_end[head]
            for end, rate, hold in zip(("minus", "plus"), species.end_off_rates(head), holds, strict=True):
                yield TimeScale(
                    f"{name} leaves the {end} end", duration(1, max(rate, 0)), 2, "heads stay there too long"
                )
                walks_there = species.speed[head] * (1 if end == "plus" else -1) > 0
                if rate >= 0 and walks_there and not (hold or species.end_pausing[head]):
                    remedy = "end_pausing = true" if species.law == "energy" else f"hold_{end}_end = 1"
                    yield f"motors.{name} walks off the {end} end before {end}_end_off_rate counts; give {remedy}"


def _describe(found: list[Finding], step: float) -> None:
    scales = [one for one in dict.fromkeys(found) if isinstance(one, TimeScale) and 0 < one.seconds < math.inf]
    if scales:
        scales.sort(key=lambda one: one.seconds)
        lines = (f"\n  {one.seconds:9.2g} s {one.seconds / step:9.3g} steps  {one.what}" for one in scales)
        log.info("time scales, against a step of %g s:%s", step, "".join(lines))
    for one in found:
        if isinstance(one, Notice):
            log.info(one.text)


def _warnings(findings: Findings, scenario: Scenario) -> list[str]:
    """Each once, whether it holds from the start or from one of the `[[changes]]`."""
    schedule, found = Schedule(scenario), dict[str, str]()
    for time in schedule.turning_times():
        now: Any = schedule.scenario_at(schedule.step_at(time))
        walls = bounding(now.walls)
        misfits = (*loads_out_of_plane(now), *cut_walls(now.box, walls), *wrapped_planes(now.box, walls))
        for one in (*findings(now), *_traffic_findings(now), *misfits):
            if isinstance(one, str):
                found.setdefault(one, one)
            elif isinstance(one, TimeScale) and 0 < one.seconds < one.least_steps * now.time.step:
                found.setdefault(
                    one.what,
                    f"{one.what} in {one.seconds / now.time.step:.2g} steps, so {one.risk}; keep time.step under"
                    f" {one.seconds / one.least_steps:.2g} s",
                )
    return list(found.values())


def duration(distance: float, speed: float) -> float:
    return distance / speed if speed else math.inf


def growth_scales(name: str, assembly: Assembly, size: str, length: float, risk: str) -> Iterator[TimeScale]:
    """`size` names the length by which an end should not grow within a step or two, and `risk` says why."""
    ends = (assembly.minus, assembly.plus)
    yield TimeScale(f"{name} grows by {size}", duration(length, max(end.growing_speed for end in ends)), 2, risk)
    switching = max(max(end.catastrophe_rate, end.stalled_catastrophe_rate, end.rescue_rate) for end in ends)
    yield TimeScale(f"an end of {name} switches state", duration(1, switching), 10, "lengths are off")


def motor_scales(motors: Mapping[str, Species], least_drag: float) -> Iterator[TimeScale]:
    """`least_drag` is that of the most mobile thing that a tether can pull on, in pN s/um."""
    for name, species in motors.items():
        if species.kind != "one-headed":
            yield TimeScale(f"a tether of {name} relaxes", duration(least_drag, species.stiffness))
            loading = (species.stiffness * abs(speed) for speed in species.speed)
            stalling = min(map(duration, species.stall_force, loading))
            yield TimeScale(f"{name} walks up to its stall force", stalling, 2, "heads overshoot it")
        bound = duration(1, max(species.off_rate) + max(species.catch_off_rate))
        yield TimeScale(f"a head of {name} lets go", bound, 2, "filaments feel too few of its tethers")
