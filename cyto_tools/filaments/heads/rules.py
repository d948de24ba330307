"""Rules in Python that set the speed and rates of single heads, anew in each step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.base.callbacks import Callback
from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.filaments.heads.exclusion import on_lattice
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.heads.motors import MotorKernel
from cyto_tools.space.vectors import dot, norm

if TYPE_CHECKING:
    from cyto_tools.scenario.fibers import FibersScenario
    from cyto_tools.scenario.rods import RodsScenario

RULED = ("speed", "off_rate", "binding_factor")


@dataclass(frozen=True)
class RuledHeads:
    """What a rule is given: each head of its species that can bind and let go, on this rank."""

    time: float
    motor: Array
    head: Array
    """0 for A and 1 for B."""
    bound: Array
    filament: Array
    """Its id, or -1."""
    distance: Array
    """From the minus end of that rod or fiber, in um; 0 for a free head."""
    position: Array
    load: Array
    """The tether's force on the head toward the plus end, in pN."""
    tension: Array
    """In the tether, in pN, positive when stretched."""


class HeadRules:
    """Steps the pool's motors with a kernel in which each ruled motor has a record of rates to itself."""

    def __init__(
        self,
        rules: Mapping[str, Callback],
        scenario: RodsScenario | FibersScenario,
        pool: MotorPool,
        space: Space,
        time_at: Callable[[int], float],
        ranks: int,
    ) -> None:
        self._scenario, self._pool, self._space, self._time_at = scenario, pool, space, time_at
        self._rules = [(list(scenario.motors).index(name), scenario.motors[name], rule) for name, rule in rules.items()]
        self._hops_elsewhere = on_lattice(pool.rates) & (ranks > 1)
        self._rates, self._binds_to = pool.rates[:0], pool.binds_to[:0]

    def __call__(self, tracks: Tracks, step: int) -> MotorKernel:
        pool = self._pool
        species = pool.columns["species"]
        ruled = [np.flatnonzero(species == index) for index, _, _ in self._rules]
        self._reset(np.concatenate([np.arange(len(pool.rates)), *(species[rows] for rows in ruled)]))
        record, first, seen = species.copy(), len(pool.rates), self._seen(tracks)
        for (index, keys, rule), rows in zip(self._rules, ruled, strict=True):
            record[rows] = first + np.arange(len(rows))
            free = slice(0 if keys.kind == "two-headed" else 1, 2)
            own = {name: column[rows, free] for name, column in seen.items()}
            heads = {name: column.reshape(-1, *column.shape[2:]) for name, column in own.items()}
            answer = _checked(rule, rule(RuledHeads(self._time_at(step), **heads)), own["head"].shape)
            if "speed" in answer and self._hops_elsewhere[index]:  # all ranks take that step, with the species' keys
                raise RunError(f"{rule} cannot set the speed of heads on a lattice under MPI; use threads")
            _write(self._rates[first : first + len(rows)], "ab"[free], answer, self._scenario.time.step)
            first += len(rows)
        self._kernel.adopt(pool.columns | {"species": record})
        return self._kernel

    def _reset(self, species: Array) -> None:
        """The kernel reads these arrays in place."""
        pool = self._pool
        reach = pool.rates["motor"]["free_reach"].max(initial=0)  # a kernel keeps it, and a ramp may change it
        if len(species) == len(self._rates) and reach == self._rates["motor"]["free_reach"].max(initial=0):
            pool.rates.take(species, out=self._rates, mode="clip")
            self._binds_to[:] = pool.binds_to[species]
        else:
            self._rates, self._binds_to = pool.rates.take(species), pool.binds_to[species]
            self._kernel = MotorKernel(self._rates, self._binds_to, self._space, self._scenario.seed)

    def _seen(self, tracks: Tracks) -> Columns:
        """The fields of RuledHeads, per motor and head."""
        pool = self._pool
        table, rows, springs = pool.table(tracks), pool.columns["filament"], pool.springs(tracks)
        load, tension, length = np.zeros(rows.shape), np.zeros(rows.shape), norm(springs.vector)
        tension[springs.motor] = (springs.stiffness * (length - springs.rest_length))[:, None]
        along = dot(springs.vector[:, None], tracks.axis[springs.segment]) / np.maximum(length, 1e-100)[:, None]
        load[springs.motor] = tension[springs.motor] * along * (1, -1)
        return {
            "motor": np.column_stack([table["id"]] * 2),
            "head": np.broadcast_to((0, 1), rows.shape),
            "bound": rows >= 0,
            "filament": table["filament"],
            "distance": (table["abscissa"] - np.append(tracks.origin, 0)[rows]) * (rows >= 0),
            "position": table["position"],
            "load": load,
            "tension": tension,
        }


def _checked(rule: Callback, answer: object, shape: tuple[int, ...]) -> Columns:
    """Per motor and head."""
    if not isinstance(answer, Mapping) or not set(answer) <= set(RULED):
        given = ", ".join(map(str, answer)) if isinstance(answer, Mapping) else type(answer).__name__
        raise RunError(f"{rule} must return a dict with some of {', '.join(RULED)}, not {given}")
    count, columns = shape[0] * shape[1], {}
    for name, values in answer.items():
        columns[name] = np.broadcast_to(rule.numbers(values, ((count,), ()), f" for {name}"), count).reshape(shape)
        if name != "speed" and (columns[name] < 0).any():
            raise RunError(f"{rule} returned a negative {name}")
    return columns


def _write(records: Array, heads: str, answer: Columns, time_step: float) -> None:
    """A ruled number is the whole law, so the species' own dependence on load is switched off."""
    law = records["motor"]["energy"]
    for column, head in enumerate(heads):
        binding, walk = records["motor"][head], records[head]["walk"]
        if "speed" in answer:
            walk["travel"], walk["inverse_stall"] = time_step * answer["speed"][:, column, None], 0
        if "off_rate" in answer:
            binding["off"], binding["inverse_unbinding_force"] = time_step * answer["off_rate"][:, column, None], 0
            records[head]["detach"]["catch_share"] = records[head]["detach"]["ends"] = 0
        if "binding_factor" in answer:
            binding["on"] *= answer["binding_factor"][:, column, None]
            binding["chance"] = 1 - (1 - binding["chance"]) ** answer["binding_factor"][:, column]
    if "off_rate" in answer:
        law["off_square"] = law["off_linear"] = 0
        law["most_off"] = time_step * answer["off_rate"].sum(axis=1)[:, None]
    if "binding_factor" in answer:
        law["most_on"] *= answer["binding_factor"].max(axis=1)[:, None]
