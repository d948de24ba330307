"""From a species' keys to the numbers that the kernel steps with (`SpeciesRates` in activities.pxd)."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.filaments.junctions import junction_record
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.heads.motors import SPECIES_RATES
from cyto_tools.scenario.activities import ENDS, HeadContext, or_else
from cyto_tools.scenario.motors import ACTIVITIES, Species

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
COSINES = {
    "none": (-2.0, 2.0),
    "parallel": (0.5, 2.0),
    "not_parallel": (-2.0, 0.5),
    "antiparallel": (-2.0, -0.5),
    "not_antiparallel": (-0.5, 2.0),
    "orthogonal": (-math.sqrt(0.5), math.sqrt(0.5)),
}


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
    name: str,
    species: Species,
    space: Space,
    radius: float,
    time_step: float,
    kT: float,
    types: Sequence[str] = (),
    walls: Sequence[str] = (),
) -> np.void:
    """A record of SPECIES_RATES, per step. `radius` is the largest of any filament; `types` and `walls` are names."""
    record: np.void = np.zeros(1, SPECIES_RATES)[0]
    rates, kT = record["motor"], or_else(species.kT, kT)
    by_energy, tethered = species.law == "energy", species.kind != "one-headed"
    type_index = {name: index for index, name in enumerate(types)}
    for head, field in enumerate("ab"):
        context = HeadContext(time_step, by_energy, head == 1 or species.kind == "two-headed", type_index)
        _fill(rates[field], _binding(species, head, context))
        for activity, keys in ACTIVITIES.items():
            numbers = keys.per_step(species, head, context)
            _fill(record[field][activity], numbers)
            rates["acts"] |= numbers.get("chance", 0) > 0
    dragged = any(own["diffuse"]["feels_force"] and own["diffuse"]["diffusion"][1] for own in _heads(record))
    if not kT and tethered and (by_energy or dragged):
        raise InputError(
            f"motors.{name}.kT, by default medium.kT, must be above 0 for the energy law and for heads that diffuse"
            " under load; medium.brownian=false stills the filaments alone"
        )
    for key in ("stiffness", "rest_length", "well_mixed", "min_loop", "site_density", "saturates"):
        rates[key] = getattr(species, key)
    rates["kind"], rates["confined"] = KINDS.index(species.kind), species.confined and space.wall_count > 0
    if (confine := species.confine).wall in walls:
        rates["has_wall"], rates["wall"] = True, walls.index(confine.wall)
        rates["wall_side"] = {"inside": 1, "outside": -1, "on": 0}[confine.mode]
    rates["inverse_kT"], rates["spread"] = 1 / kT if kT else 0, math.sqrt(2 * species.diffusion * time_step)
    if by_energy:
        for binding, own in zip(_heads(rates), _heads(record), strict=True):
            rates["energy"]["most_off"] += np.maximum(binding["off"], own["detach"]["end_off"].max())
        _add_energy_law(name, species, rates, space.planar, radius, time_step)
    else:
        reach = max((head["range"] for head in _heads(rates) if head["chance"]), default=0.0)
        rates["free_reach"], rates["bridge_reach"] = reach, reach * tethered
        rates["cosines"], rates["trans_activated"] = COSINES[species.specificity], species.trans_activated
    rates["reach"] = max(rates["free_reach"], rates["bridge_reach"])
    _check_reach(name, species, rates, space, time_step)
    return record


def _heads(record: np.void) -> tuple[np.void, np.void]:
    return record["a"], record["b"]


def _fill(record: np.void, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, dict):
            _fill(record[name], value)
        else:
            record[name] = value


def _check_reach(name: str, species: Species, rates: np.void, space: Space, time_step: float) -> None:
    periods = [period for period in space.period[: 2 if space.planar else 3] if period]
    if math.prod(1 + 2 * rates["reach"] / period for period in periods) <= MOST_IMAGES:
        if periods and 2 * rates["bridge_reach"] > min(periods):
            log.warning(
                f"motors.{name}: a tether could span {rates['bridge_reach']:.3g} um, but none forms beyond half the"
                f" periodic box, {min(periods) / 2:.3g} um"
            )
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


def _binding(species: Species, head: int, context: HeadContext) -> dict[str, Any]:
    """Pairs are (alone, with the other head held) or (minus end, plus end)."""
    time_step, lets_go, off_rate = context.time_step, context.lets_go, species.off_rate[head]
    off_rates = off_rate, or_else(species.bridge_off_rate[head], off_rate)
    if not lets_go:
        hold = hold_shrinking = (1.0, 1.0)
    elif context.by_energy:
        hold = hold_shrinking = (float(species.end_pausing[head]),) * 2
    else:
        hold = (species.hold_minus_end[head], species.hold_plus_end[head])
        hold_shrinking = (species.hold_shrinking_minus_end[head], species.hold_shrinking_plus_end[head])
    return {
        "hold": hold,
        "hold_shrinking": hold_shrinking,
        "off": [lets_go * time_step * (rate + species.catch_off_rate[head]) for rate in off_rates],
        "chance": lets_go * -math.expm1(-species.binding_rate[head] * time_step),
        "range": species.binding_range[head],
        "inverse_unbinding_force": 1 / species.unbinding_force[head],
        "also_end": ENDS.index(species.bind_also_end[head]),
        "only_end": ENDS.index(species.bind_only_end[head]),
        "only_growing": species.bind_only_growing_end[head],
        "only_free": species.bind_only_free_end[head],
        "end_range": species.end_range[head],
    }


def _add_energy_law(
    name: str, species: Species, rates: np.void, planar: bool, largest_radius: float, time_step: float
) -> None:
    """Appendix 2, table 1 of Yan et al. `on` is per length of filament in reach, and for a second head the peak."""
    radius, heads, law = capture_radius(species, time_step), _heads(rates), rates["energy"]
    # A plane stands for a slab whose thickness does not depend on the time step.
    capture_volume = 4 / 3 * math.pi * radius**2 * (species.capture_radius if planar else radius)
    for head, association in zip(heads, species.association, strict=True):
        head["on"][0] = head["off"][0] * association / MICROMOLAR * species.site_density / capture_volume
    anchored = species.kind in ("anchored", "on-body")
    binds_free = not anchored and any(head["on"][0] for head in heads)
    rates["by_energy"], rates["free_reach"], law["capture_radius"] = True, radius * binds_free, radius
    area = 4 * math.pi * largest_radius**2  # of a sphere
    law["most_on"][0] = 1.001 * sum(head["on"][0] for head in heads) * max(2 * rates["free_reach"], area)
    if species.kind == "one-headed":
        return

    share, energy_scale = species.energy_share, 0.5 * species.stiffness * float(rates["inverse_kT"])
    steepness, peak_stretch = (1 - share) * energy_scale, species.force_length / (1 - share)
    if steepness * peak_stretch**2 > 50:
        raise InputError(f"motors.{name}.force_length is too large for this stiffness: binding would be e^50 faster")
    diameter = or_else(species.filament_diameter, 2 * largest_radius)
    rest = species.rest_length + (diameter / 2 if anchored else diameter)
    peak = species.site_density * math.exp(steepness * peak_stretch**2)
    if species.binding_volume != "none":
        peak /= MICROMOLAR * binding_volume(rest, steepness if species.binding_volume == "alens" else energy_scale)
    for head, first, second in zip(heads, species.association, species.bridge_association, strict=True):
        head["on"][1] = head["off"][1] * or_else(second, first) * peak
    most_stretch = peak_stretch + math.sqrt(-math.log(CUTOFF) / steepness)
    if any(species.catch_off_rate):
        most_stretch = max(most_stretch, math.sqrt(-math.log(CUTOFF) / energy_scale))
    if species.stretch == "surfaces":
        law["slanted"], most_stretch = True, most_stretch + (SLANT_REACH - 1) * diameter
    rates["bridge_reach"] = max(rest + most_stretch, 0.0) * any(head["on"][1] for head in heads)
    if anchored:
        rates["free_reach"] = rates["bridge_reach"]
    law["added_radius"] = -1.0 if species.filament_diameter == "same" else diameter / 2
    law["steepness"], law["peak_stretch"], law["most_stretch"] = steepness, peak_stretch, most_stretch
    law["off_square"], law["off_linear"] = share * energy_scale, 2 * energy_scale * species.force_length
    law["junction"] = junction_record(species, float(rates["inverse_kT"]))
    law["parallel_factor"] = min(1.0, species.parallel_ratio), 1 / max(1.0, species.parallel_ratio)
    law["most_on"][1] = 1.001 * max(head["on"][1] for head in heads) * max(2 * rates["bridge_reach"], area)
