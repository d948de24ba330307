"""Warnings for what is imported, but will not give Cytosim's results."""

from __future__ import annotations

import logging
import math

from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.world import Keys
from cyto_tools.models.fibers.kicks import has_stiff_springs
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.fibers import FibersScenario

log = logging.getLogger(__name__)

MISSED_CATASTROPHES = 0.1
"""The share of them that Cytosim may miss before the user is told."""


def warn_of_motor(motor: Parameters, keys: Keys) -> None:
    def warn(key: str, cause: str) -> None:
        motor.findings.warn(motor.place_of(key), f"results will differ from Cytosim's: {cause}")

    activity = motor.word("activity")
    if keys["rest_length"] and activity != "bridge" and keys.get("kind") != "one-headed":
        warn(
            "length",
            "`length` is the rest length of a plain spring, where Cytosim links side to side, so links bear other"
            " forces and let go at other rates. Between two crossed fibers, some 12 % more are doubly bound here",
        )
    if activity == "crosslink" and keys.get("trans_activated"):
        warn("trans_activated", "`trans_activated` holds here, while a free crosslink there binds with either hand")
    if keys["well_mixed"] and "nucleation" in keys:
        warn(
            "fast_diffusion" if "fast_diffusion" in motor else "diffusion",
            "a nucleator with fast diffusion nucleates here, while Cytosim sets it aside and it makes no fibers",
        )


def warn_of_walker(hand: Parameters) -> None:
    hand.findings.warn(
        hand.place_of("activity"),
        "walkers move at their `unloaded_speed`; results will differ from those of a Cytosim built without a lattice,"
        " which moves them twice as fast",
    )


def warn_of_dynamic_ends(fiber: Parameters, assembly: Keys, time_step: float) -> None:
    """Cytosim goes on adding units until the end of the step in which a catastrophe falls, and any one undoes it."""
    ends = assembly["plus"], assembly["minus"]
    if any(end["growing_off_speed"] and not end["hydrolysis_rate"] for end in ends):
        fiber.findings.warn(
            fiber.place_of("growing_off_speed"),
            "results will differ from Cytosim's: without a hydrolysis_rate an end grows steadily here, while there"
            " the loss of two units in a row is a catastrophe",
        )
    speed = max(end["growing_speed"] * bool(end["hydrolysis_rate"]) for end in ends)
    units = speed * time_step / assembly["unit_length"]
    if units and (missed := 1 + math.expm1(-units) / units) > MISSED_CATASTROPHES:
        fiber.findings.warn(
            fiber.place_of("activity"),
            f"results will differ from Cytosim's: at a time_step of {time_step:g} s it misses up to"
            f" {100 * missed:.0f} % of the catastrophes of {fiber.owner}, so its fibers are longer. None is missed"
            f" here, and the two agree below {2 * MISSED_CATASTROPHES * time_step / units:.2g} s",
        )


def note_stiff_springs(scenario: Scenario) -> None:
    if isinstance(scenario, FibersScenario) and has_stiff_springs(scenario):
        log.info(
            "results will differ from Cytosim's: at this time_step its objects stick to walls and to each other, and"
            " its links fluctuate too little. For its scheme: --set solver.spring_noise=false"
        )
