"""Carries out a scenario's [events]. Every rank makes the same choices, by id, from the seed and the step."""

from __future__ import annotations

import logging
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, join_rows, take_rows
from cyto_tools.filaments.assembly import first_states
from cyto_tools.filaments.heads.layout import unbound_motors
from cyto_tools.filaments.making import draw_lengths
from cyto_tools.filaments.moving_walls import with_walls_moved
from cyto_tools.filaments.topology import let_go, new_ids
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.runner.timetable import Timetable
from cyto_tools.scenario.assembly import state_code
from cyto_tools.scenario.interventions import Intervention, tables_with
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.space import zones
from cyto_tools.space.periodic import UnitCell
from cyto_tools.space.placement import generator, place

log = logging.getLogger(__name__)

SAME_POINT_DIGITS = 3


class Interventions:
    def __init__(self, comm: Communicator) -> None:
        self._comm, self._timetable = comm, Timetable()

    def next_step(self, schedule: Schedule, step: int) -> int:
        events = schedule.scenario_at(max(step, 0)).events.items()  # type: ignore[attr-defined]
        return min((self._timetable.next_step(schedule, name, event, step) for name, event in events), default=step + 1)

    def act(self, schedule: Schedule, simulation: Any) -> None:
        """In the order of the scenario, each on what the ones before it have left."""
        scenario: Any = schedule.scenario_at(simulation.step)
        for name, event in scenario.events.items():
            if not (times := self._timetable.occurrences(schedule, name, event, simulation.step)):
                continue
            deed = _Deed(scenario, simulation, self._comm, event, f"events.{name} at step {simulation.step}")
            try:
                found = deed.carry_out(times)
            except InputError as error:
                raise InputError(f"events.{name}: {error}") from None
            if not (found or event.every or event.rate or event.count == 0):
                log.warning("events.%s found nothing to %s at %g s", name, event.action, event.time)


class _Deed:
    def __init__(self, scenario: Any, simulation: Any, comm: Communicator, event: Intervention, source: str) -> None:
        self._scenario, self._simulation, self._comm = with_walls_moved(scenario, simulation.space), simulation, comm
        self._event, self._source, self._random = event, source, generator(scenario.seed, source)
        self._model: Any = import_module(f"cyto_tools.models.{scenario.model}.targets")
        (self._table,) = tables_with(scenario, event.type)
        self._type = list(getattr(scenario, self._table)).index(event.type) if event.type else -1
        self._cell, self._found = UnitCell.of(scenario.box, simulation.space.tilt), 0
        self._zone = event.region
        if scenario.box.planar:  # as for placement, a region is centred in the plane
            middle = 0.5 * (scenario.box.low[2] + scenario.box.high[2])
            self._zone = event.region.model_copy(update={"center": (*event.region.center[:2], middle)})

    def carry_out(self, times: int) -> int:
        """Returns how many objects it acted on."""
        if self._event.action == "add":
            self._found = times * (1 if self._event.count is None else self._event.count)
            if self._found:
                self._add(self._found)
            return self._found
        for _ in range(times):
            if self._event.action == "ablate":
                self._ablate()
            elif self._table == "motors":
                self._model.edit_motors(self._simulation, self._delete_or_move_motors)
            else:
                self._delete_or_move()
        return self._found

    def _is_of_type(self, types: Array) -> Array:
        return (types == self._type) | (self._type < 0)

    def _chosen(self, candidates: Array) -> Array:
        """The ids to act on, of those that the ranks put forward."""
        ids = np.unique(np.concatenate(self._comm.gather_all(candidates)))
        if self._event.count is not None and self._event.count < len(ids):
            ids = np.sort(self._random.choice(ids, self._event.count, replace=False))
        self._found += len(ids)
        return ids

    def _ablate(self) -> None:
        parts = self._model.stretches(self._simulation)
        parts = take_rows(parts, self._is_of_type(parts["type"]))
        rows, enters, leaves = zones.crossings(self._zone, self._cell, parts["start"], parts["stop"])
        own = take_rows(parts, rows) | {"enters": enters, "leaves": leaves}
        hit = join_rows(*self._comm.gather_all(own))
        hit = take_rows(hit, np.lexsort((hit["enters"], hit["bridges"], hit["id"])))
        middle, is_gap = 0.5 * (hit["enters"] + hit["leaves"]), hit["bridges"] >= 0
        width = (hit["leaves"] - hit["enters"]) * hit["length"] + hit["bead"]
        # What lies in a flat region does not cross it, and what only touches another is not in it.
        cut = (hit["enters"] == hit["leaves"]) == self._zone.is_flat
        cut_rods = hit["id"][cut & ~is_gap]
        cut &= ~(is_gap & (np.isin(hit["id"], cut_rods) | np.isin(hit["bridges"], cut_rods)))
        if self._zone.is_flat:  # two segments meet it at the point that they share
            point = hit["start"] + middle[:, None] * (hit["stop"] - hit["start"])
            places = np.column_stack([hit["filament"], point.round(SAME_POINT_DIGITS) + 0.0, cut])
            cut &= np.isin(np.arange(len(cut)), np.unique(places, axis=0, return_index=True)[1])
        cut &= np.isin(hit["filament"], self._chosen(hit["filament"][cut]))
        if cut.any() and not self._comm.rank:
            states = state_code(self._event.minus_end), state_code(self._event.plus_end)
            abscissa = hit["origin"] + middle * hit["length"]
            self._simulation.events.split(hit["id"][cut], abscissa[cut], width[cut], states)
        self._simulation.apply_events()

    def _delete_or_move(self) -> None:
        objects, queue, event = self._model.centers(self._simulation, self._table), self._simulation.events, self._event
        fits = self._is_of_type(objects["type"]) & zones.contains(self._zone, self._cell, objects["center"])
        if len(ids := self._chosen(objects["id"][fits])) and not self._comm.rank:
            if event.action == "delete":
                (queue.delete_bodies if self._table == "bodies" else queue.delete)(ids)
            else:
                (queue.move_bodies if self._table == "bodies" else queue.move)(ids, event.shift, event.rotation)
        self._simulation.apply_events()

    def _delete_or_move_motors(self, motors: Columns) -> Columns:
        fits = (motors["species"] == self._type) & zones.contains(self._zone, self._cell, motors["position"][:, 0])
        is_chosen = np.isin(motors["id"], self._chosen(motors["id"][fits]))
        if self._event.action == "delete":
            return take_rows(motors, ~is_chosen)
        rows = np.flatnonzero(is_chosen)
        if self._scenario.motors[self._event.type].kind != "anchored":
            let_go(motors, rows.repeat(2), np.tile((0, 1), len(rows)))
            motors["position"][rows, 1] = motors["position"][rows, 0]
        motors["position"][rows] += self._event.shift
        return motors

    def _add(self, count: int) -> None:
        scenario, event = self._scenario, self._event
        if self._table == "motors":
            self._model.edit_motors(self._simulation, partial(self._with_more_motors, count))
        elif self._table == "bodies":
            self._model.add_bodies(self._simulation, scenario, event.type, event.place, count, self._source)
        else:
            assembly = getattr(scenario, self._table)[event.type].assembly
            length = draw_lengths(event, assembly.min_length, range(count), self._random, self._source)
            poses = self._model.place_minus_ends(scenario, event.type, event.place, self._source, length, 0)
            if not self._comm.rank:
                states = first_states(assembly, event.minus_end, event.plus_end)
                self._simulation.events.insert(self._type, *poses, length, states)
            self._simulation.apply_events()

    def _with_more_motors(self, count: int, motors: Columns) -> Columns:
        scenario, where = self._scenario, self._event.place
        walls = scenario.walls if scenario.motors[self._event.type].confined or where.region == "wall" else {}
        added = unbound_motors(self._type, place(where, scenario.box, walls, count, scenario.seed, self._source)[0])
        added["id"][:] = new_ids(int(self._comm.largest(motors["id"].max(initial=-1))) + 1, count, "motors")
        return motors if self._comm.rank else join_rows(motors, added)
