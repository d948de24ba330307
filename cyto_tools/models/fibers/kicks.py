"""Steps at which thermal kicks are too large for soft walls and contacts. docs/fibers.md has the measurements."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cyto_tools.filaments.advice import TimeScale
from cyto_tools.pyx.fibers.objects import drag
from cyto_tools.pyx.fibers.thermal import tip_mobility
from cyto_tools.scenario.fibers import BodyType, FibersScenario, FiberType
from cyto_tools.scenario.space import Wall
from cyto_tools.space.shapes import reach

SOFT = 0.15
"""Stiffness x step / drag, up to which a one-sided spring is within about a tenth of Boltzmann's by any method."""
CONTACT_KICK, WALL_KICK, SEGMENT_KICK = 0.5, 0.25, 0.5
"""The largest trusted kicks: of a gap in diameters, and of a point in a wall's radii and in segments."""


class Mover(NamedTuple):
    """A type of fiber or body that thermal motion moves."""

    name: str
    keys: FiberType | BodyType
    mobility: Callable[[float], float]
    """From a step in s to how far a force moves its most mobile point in that time, in um/pN."""
    diameter: float
    segment: float = math.inf

    def step_for(self, mobility: float) -> float:
        """The inverse of `mobility`, which grows as a power of the step between 3/4 and 1."""
        step = 1.0
        for _ in range(30 if mobility < math.inf else 0):
            step *= mobility / self.mobility(step)
        return step if mobility < math.inf else math.inf


def movers(scenario: FibersScenario) -> Iterator[Mover]:
    if not (scenario.medium.brownian and scenario.medium.kT and scenario.solver.enabled):
        return
    for name, fibers in scenario.fibers.items():
        if fibers.mobile:
            yield _fiber(name, fibers, fibers.viscosity or scenario.medium.viscosity)
    for name, bodies in scenario.bodies.items():
        if bodies.mobile:
            yield _body(name, bodies, bodies.viscosity or scenario.medium.viscosity)


def _fiber(name: str, fibers: FiberType, viscosity: float) -> Mover:
    grows = fibers.assembly.minus.growing_speed or fibers.assembly.plus.growing_speed
    length = max(fibers.length, fibers.segmentation if grows else fibers.radius)
    whole = drag(length, fibers.radius, fibers.drag_length, fibers.surface_gap, viscosity)
    segments = min(max(1, round(length / fibers.segmentation)), 10**9)

    def mobility(step: float) -> float:
        return tip_mobility(segments + 1, length / segments, fibers.rigidity, step / whole)

    return Mover(name, fibers, mobility, 2 * (fibers.steric_radius or fibers.radius), length / segments)


def _body(name: str, bodies: BodyType, viscosity: float) -> Mover:
    center = min(bodies.radii, default=bodies.radius)
    balls = [(radius, count) for radius, count in ((center, 1), *((p.radius, p.count) for p in bodies.points)) if count]
    whole = bodies.drag or 6 * math.pi * viscosity * sum(radius * count for radius, count in balls)
    return Mover(name, bodies, lambda step: step / whole, 2 * min(radius for radius, _ in balls if radius))


def _walls_on(scenario: FibersScenario, mover: Mover) -> Iterator[tuple[str, Wall, float]]:
    """Each wall that acts on it, with its name and the stiffness."""
    names = list(scenario.walls)
    for one in mover.keys.confine:
        for index, _ in one.among(scenario.walls) if one.stiffness else ():
            yield names[index], scenario.walls[names[index]], one.stiffness


def _contact_stiffness(scenario: FibersScenario, mover: Mover) -> float:
    """Doubled, since both partners move."""
    return 2 * max(scenario.sterics.stiffness, scenario.sterics.attraction) * mover.keys.steric


def _least_radius(wall: Wall, planar: bool) -> float:
    """Of curvature; or the width, between flat faces."""
    if wall.is_faceted:  # as for a ball of its least width; narrower parts go unnoticed
        return float(reach(wall)[: 3 - planar].min())
    size = wall.size[: 3 - planar]
    if wall.shape == "box":
        return 2 * min(size)
    if wall.shape == "ellipsoid":
        return min(size) ** 2 / (2 * max(size))
    return math.inf if wall.shape == "plane" else wall.radius


def kick_scales(scenario: FibersScenario) -> Iterator[TimeScale]:
    def scale(mover: Mover, what: str, kick: float, stiffness: float, risk: str) -> TimeScale:
        seconds = mover.step_for(kick**2 / (2 * scenario.medium.kT))
        soft = mover.step_for(SOFT / stiffness)
        trusted = max(seconds, soft) if scenario.solver.spring_noise else math.inf
        return TimeScale(f"thermal motion {what}", seconds, seconds / trusted if seconds < math.inf else 0, risk)

    for mover in movers(scenario):
        name = mover.name
        if stiffness := _contact_stiffness(scenario, mover):
            what, kick = f"closes half a diameter's gap between {name}", CONTACT_KICK * mover.diameter / math.sqrt(2)
            yield scale(mover, what, kick, stiffness, "they overlap too often, and can pass through each other")
        for wall_name, wall, stiffness in _walls_on(scenario, mover):
            what = f"carries {name} too far to follow the shape of walls.{wall_name}"
            kick = WALL_KICK * _least_radius(wall, scenario.box.planar)
            yield scale(mover, what, kick, stiffness, "their density at that wall is off")
        if stiffness := max((stiffness for _, _, stiffness in _walls_on(scenario, mover)), default=0.0):
            what = f"moves an end of {name} by half a segment"
            yield scale(mover, what, SEGMENT_KICK * mover.segment, stiffness, "too few of them touch the walls")


def has_stiff_springs(scenario: FibersScenario) -> bool:
    """Whether a wall, a contact, a link or a tether relaxes so fast that `solver.spring_noise` changes results."""
    ties = [one.stiffness for one in scenario.links.values()]
    ties += [one.stiffness for one in scenario.motors.values() if one.kind != "one-headed"]
    for mover in movers(scenario):
        walls = (stiffness for _, _, stiffness in _walls_on(scenario, mover))
        if max(_contact_stiffness(scenario, mover), 0, *ties, *walls) * mover.mobility(scenario.time.step) > SOFT:
            return scenario.solver.spring_noise
    return False
