"""From a species' keys to the numbers that the kernel steps with (`Rates` in state.pxd)."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.motors import Species

log = logging.getLogger(__name__)

MICROMOLAR = 602.214076
"""Molecules per um^3."""
CUTOFF = 1e-4
"""A second head does not bind where its rate is below this share of the peak."""
SLANT_REACH = 5
"""Diameters added to the reach of a slanted tether, whose length has no bound between touching filaments."""
MOST_IMAGES = 1000
"""Periodic images of the box that a motor may have in reach. It searches every one of them in every step."""

KINDS = ("two-headed", "one-headed", "fixed", "anchored", "on-body")
ENDS = ("none", "minus", "plus", "both")
COSINES = {
    "none": (-2.0, 2.0),
    "parallel": (0.5, 2.0),
    "not_parallel": (-2.0, 0.5),
    "antiparallel": (-2.0, -0.5),
    "not_antiparallel": (-0.5, 2.0),
    "orthogonal": (-math.sqrt(0.5), math.sqrt(0.5)),
}


def or_else(value: float | str, same_as: float) -> float:
    """The value of a key that may be "same"."""
    return same_as if isinstance(value, str) else value


def capture_radius(species: Species, time_step: float) -> float:
    return max(species.capture_radius, math.sqrt(6 * species.diffusion * time_step))


def binding_volume(rest_length: float, steepness: float) -> float:
    """The integral over all space of exp(-steepness (r - rest_length)^2): equation 23 of Yan et al."""
    gaussian = 0.5 * math.sqrt(math.pi / steepness) * (1 + math.erf(rest_length * math.sqrt(steepness)))
    tail = rest_length * math.exp(-steepness * rest_length**2) / (2 * steepness)
    return 4 * math.pi * ((rest_length**2 + 0.5 / steepness) * gaussian + tail)


def binding_table(species: Sequence[Species], type_names: Sequence[str]) -> Array:
    """Per species, head and filament type, whether it binds."""
    table = np.ones((len(species), 2, max(len(type_names), 1)), np.uint8)
    for row, one in zip(table, species, strict=True):
        for head, names in enumerate(one.binds_to):
            if names:
                row[head] = [name in names for name in type_names]
    return table


def species_rates(
    name: str, species: Species, space: Space, largest_radius: float, time_step: float, kT: float
) -> dict[str, Any]:
    """Rates and speeds are per step."""
    kT = or_else(species.kT, kT)
    heads = [_head_rates(species, head, time_step) for head in (0, 1)]
    tethered = species.kind != "one-headed"
    dragged = any(head["feels_force"] and head["diffusion"][1] for head in heads)
    if not kT and tethered and (species.law == "energy" or dragged):
        raise InputError(
            f"motors.{name}.kT, by default medium.kT, must be above 0 for the energy law and for heads that diffuse"
            " under load; medium.brownian=false stills the filaments alone"
        )
    rates: dict[str, Any] = {
        "by_energy": species.law == "energy",
        "kind": KINDS.index(species.kind),
        "head": heads,
        "stiffness": species.stiffness,
        "rest_length": species.rest_length,
        "inverse_kT": 1 / kT if kT else 0.0,
        "spread": math.sqrt(2 * species.diffusion * time_step),
        "well_mixed": species.well_mixed,
        "confined": species.confined and space.wall_count > 0,
        "min_loop": species.min_loop,
        "site_density": species.site_density,
        "saturates": species.saturates,
        "nucleation_chance": -math.expm1(-species.nucleation.rate * time_step),
        "nucleation_direction": dict(zip("xyz", species.nucleation.direction, strict=True)),
        "cosines": COSINES[species.specificity],
        "trans_activated": species.trans_activated,
        "added_radius": 0.0,
        "slanted": species.stretch == "surfaces",
        "parallel_factor": (min(1.0, species.parallel_ratio), 1 / max(1.0, species.parallel_ratio)),
        **dict.fromkeys(("capture_radius", "steepness", "peak_stretch", "most_stretch", "off_square", "off_linear"), 0),
    }
    if species.law == "energy":
        _add_energy_law(name, species, rates, space.planar, largest_radius, time_step)
    else:
        reach = max((head["range"] for head in heads if head["chance"]), default=0.0)
        rates.update(free_reach=reach, bridge_reach=reach * tethered)
    rates["reach"] = max(rates["free_reach"], rates["bridge_reach"])
    _check_reach(name, species, rates, space, time_step)
    sphere_area = 4 * math.pi * largest_radius**2
    rates["most_on"] = [
        1.001 * sum(head["on"][0] for head in heads) * max(2 * rates["free_reach"], sphere_area),
        1.001 * max(head["on"][1] for head in heads) * max(2 * rates["bridge_reach"], sphere_area),
    ]
    if tethered:
        _warn_of_coarseness(name, rates, space)
    return rates


def _periods(space: Space) -> list[float]:
    return [period for period in space.period[: 2 if space.planar else 3] if period]


def _check_reach(name: str, species: Species, rates: dict[str, Any], space: Space, time_step: float) -> None:
    if math.prod(1 + 2 * rates["reach"] / period for period in _periods(space)) <= MOST_IMAGES:
        return
    if species.law == "range":
        remedy = "lower its binding_range"
    elif rates["reach"] == rates["bridge_reach"]:
        remedy = "check its stiffness and rest_length"
    elif rates["reach"] > species.capture_radius:
        remedy = f"it diffuses that far in a time.step of {time_step:g} s, so lower that"
    else:
        remedy = "lower its capture_radius"
    raise InputError(
        f"motors.{name}: reaches {rates['reach']:.3g} um, across over {MOST_IMAGES:,} images of the periodic box;"
        f" {remedy}"
    )


def _warn_of_coarseness(name: str, rates: dict[str, Any], space: Space) -> None:
    periods = _periods(space)
    if periods and 2 * rates["bridge_reach"] > min(periods):
        log.warning(
            f"motors.{name}: a tether could span {rates['bridge_reach']:.3g} um, but none forms beyond half the"
            f" periodic box, {min(periods) / 2:.3g} um"
        )
    stalls = rates["stiffness"] * max(abs(h["travel"][1]) * h["inverse_stall"] for h in rates["head"])
    if stalls > 1:
        log.warning(
            f"motors.{name}: one step of walking builds {stalls:.3g} times the stall force, so forces will be too"
            " large; lower time.step"
        )


def _head_rates(species: Species, head: int, time_step: float) -> dict[str, Any]:
    """Pairs are (alone, with the other head held) or (minus end, plus end)."""
    by_energy = species.law == "energy"
    lets_go = head == 1 or species.kind == "two-headed"
    speed, diffusion, off_rate = species.speed[head], species.bound_diffusion[head], species.off_rate[head]
    speeds = (or_else(species.single_speed[head], speed), speed, or_else(species.antiparallel_speed[head], speed))
    if not lets_go:
        hold = hold_shrinking = (1.0, 1.0)
    elif by_energy:
        hold = hold_shrinking = (float(species.end_pausing[head]),) * 2
    else:
        hold = (species.hold_minus_end[head], species.hold_plus_end[head])
        hold_shrinking = (species.hold_shrinking_minus_end[head], species.hold_shrinking_plus_end[head])
    fastest = 1.0 if by_energy else 2.0
    return {
        "travel": [value * time_step for value in speeds],
        "inverse_stall": 1 / species.stall_force[head],
        "speed_limits": (0.0, fastest) if species.limit_speed[head] else (-math.inf, math.inf),
        "step_size": species.step_size[head],
        "step_unbinding": lets_go * species.step_unbinding[head],
        "diffusion": (diffusion * time_step, or_else(species.bridge_diffusion[head], diffusion) * time_step),
        "feels_force": species.diffusion_feels_force[head],
        "hold": hold,
        "hold_shrinking": hold_shrinking,
        "off": [lets_go * time_step * rate for rate in (off_rate, or_else(species.bridge_off_rate[head], off_rate))],
        "on": [0.0, 0.0],
        "chance": lets_go * -math.expm1(-species.binding_rate[head] * time_step),
        "range": species.binding_range[head],
        "inverse_unbinding_force": 1 / species.unbinding_force[head],
        "also_end": ENDS.index(species.bind_also_end[head]),
        "only_end": ENDS.index(species.bind_only_end[head]),
        "end_range": species.end_range[head],
        "track_end": ENDS.index(species.track_end[head]),
    }


def _add_energy_law(
    name: str, species: Species, rates: dict[str, Any], planar: bool, largest_radius: float, time_step: float
) -> None:
    """Appendix 2, table 1 of Yan et al. `on` is per length of filament in reach, and for a second head the peak."""
    radius = capture_radius(species, time_step)
    # A plane stands for a slab whose thickness does not depend on the time step.
    capture_volume = 4 / 3 * math.pi * radius**2 * (species.capture_radius if planar else radius)
    for head, association in zip(rates["head"], species.association, strict=True):
        head["on"][0] = head["off"][0] * association / MICROMOLAR * species.site_density / capture_volume
    anchored = species.kind in ("anchored", "on-body")
    binds_free = not anchored and any(head["on"][0] for head in rates["head"])
    rates.update(capture_radius=radius, free_reach=radius * binds_free, bridge_reach=0.0)
    if species.kind == "one-headed":
        return

    share, energy_scale = species.energy_share, 0.5 * species.stiffness * rates["inverse_kT"]
    steepness, peak_stretch = (1 - share) * energy_scale, species.force_length / (1 - share)
    if steepness * peak_stretch**2 > 50:
        raise InputError(f"motors.{name}.force_length is too large for this stiffness: binding would be e^50 faster")
    diameter = or_else(species.filament_diameter, 2 * largest_radius)
    rest = species.rest_length + (diameter / 2 if anchored else diameter)
    peak = species.site_density * math.exp(steepness * peak_stretch**2)
    if species.binding_volume != "none":
        peak /= MICROMOLAR * binding_volume(rest, steepness if species.binding_volume == "alens" else energy_scale)
    for head, first, second in zip(rates["head"], species.association, species.bridge_association, strict=True):
        head["on"][1] = head["off"][1] * or_else(second, first) * peak
    most_stretch = peak_stretch + math.sqrt(-math.log(CUTOFF) / steepness)
    if rates["slanted"]:
        most_stretch += (SLANT_REACH - 1) * diameter
    rates.update(
        added_radius=-1.0 if species.filament_diameter == "same" else diameter / 2,
        steepness=steepness,
        peak_stretch=peak_stretch,
        most_stretch=most_stretch,
        off_square=share * energy_scale,
        off_linear=2 * energy_scale * species.force_length,
        bridge_reach=max(rest + most_stretch, 0.0) * any(head["on"][1] for head in rates["head"]),
    )
    if anchored:
        rates["free_reach"] = rates["bridge_reach"]
