"""Users' forces, rules and actions, and how they join the loop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from cyto_tools.base.callbacks import Callback
from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Array, Columns
from cyto_tools.base.text import suggestion
from cyto_tools.runner.loop import NEVER, Operation, RunLoop, Trigger
from cyto_tools.runner.present import access_to


class ForcePoints:
    """This rank's rods' centres, or the fibers' vertices and then the bodies' points. Rods are in no fixed order."""

    def __init__(self, loop: RunLoop, position: Array | None = None) -> None:
        self._loop = loop
        self.position = self._columns["position"] if position is None else position
        self.position.flags.writeable = False  # all forces share it
        self.time = loop.time

    @cached_property
    def _columns(self) -> Columns:
        own = access_to(self._loop.scenario).own_points(self._loop.simulation)
        return {name: column.copy() for name, column in own.items()}

    @property
    def id(self) -> Array:
        """Of the rod, fiber or body."""
        return self._columns["id"]

    @property
    def direction(self) -> Array:
        """The unit vector toward the plus end; zero on a body."""
        return self._columns["direction"]

    def of_type(self, name: str) -> Array:
        """A mask of the points on that type of filament or body."""
        scenario, columns = self._loop.scenario, self._columns
        filaments, bodies = list(getattr(scenario, scenario.model)), list(getattr(scenario, "bodies", ()))
        if name not in filaments + bodies:
            raise InputError(f"no type of filament or body is called {name!r}{suggestion(name, filaments + bodies)}")
        on_body = name not in filaments
        return (columns["type"] == (bodies if on_body else filaments).index(name)) & (columns["on_body"] == on_body)


@dataclass(frozen=True)
class _Action:
    callback: Callback
    trigger: Trigger


class UserCode:
    def __init__(self, loop: RunLoop, owner: Callable[[], object]) -> None:
        """`owner` gives what actions are called with."""
        self._loop, self._owner = loop, owner
        self._forces: list[Callback] = []
        self._rules: dict[str, Callback] = {}
        self._actions: list[_Action] = []
        self.is_acting = False
        self.awaited: tuple[str, ...] = ()
        """The code that a resumed run was made with."""
        loop.operations.append(Operation(self._next_action, self._act, updates=True))
        loop.when_reopened.append(self._connect)

    def names(self) -> tuple[str, ...]:
        callbacks = (*self._forces, *self._rules.values(), *(action.callback for action in self._actions))
        return tuple(f"{callback.role} {callback.name}" for callback in callbacks)

    def missing(self) -> tuple[str, ...]:
        return tuple((Counter(self.awaited) - Counter(self.names())).elements()) if self.awaited else ()

    def needed(self) -> tuple[str, ...]:
        """What the run file says that it needs."""
        return self.names() + self.missing()

    def add_force(self, force: Callback) -> None:
        if not getattr(self._loop.scenario.solver, "enabled", True):  # type: ignore[attr-defined]
            raise InputError(f"{force} would do nothing, since solver.enabled is false")
        self._forces.append(force)
        self._connect()

    def add_rule(self, species: str, rule: Callback) -> None:
        known = self._loop.scenario.motors  # type: ignore[attr-defined]
        if species not in known:
            raise InputError(f"no species of motor is called {species!r}{suggestion(species, known)}")
        if species in self._rules:
            raise InputError(f"motors.{species} already follows {self._rules[species]}; remove that first")
        self._rules[species] = rule
        self._connect()

    def add_action(self, action: Callback, every: float | None, at: float | None) -> None:
        loop = self._loop
        if every is not None and at is not None:
            raise InputError(f"{action}: give every or at, not both")
        if not 0 <= (every or at or 0) < np.inf:
            raise InputError(f"{action}: every and at must be finite and not negative")

        def once(step: int) -> int:
            return due if (due := loop.schedule.step_at(at or 0)) > step else NEVER

        self._actions.append(_Action(action, partial(loop.next_multiple, every or 0) if at is None else once))
        loop.replan()

    def remove(self, function: object) -> None:
        before, rules = Counter(self.names()), len(self._rules)
        self._forces = [one for one in self._forces if one.function != function]
        self._actions = [one for one in self._actions if one.callback.function != function]
        self._rules = {species: one for species, one in self._rules.items() if one.function != function}
        if not (gone := before - Counter(self.names())):
            raise InputError(f"{function!r} is not a force, rule or action of this simulation")
        self.awaited = tuple((Counter(self.awaited) - gone).elements())
        if len(self._rules) < rules:  # the pool's own kernel has lost track of where free motors are
            self._loop.reopen(self._loop.frame())
        self._connect()

    def _connect(self) -> None:
        loop, access = self._loop, access_to(self._loop.scenario)
        simulation: Any = loop.simulation
        if access:
            simulation.external_forces = self._total_force if self._forces else None
        if self._rules:
            from cyto_tools.filaments.heads.rules import HeadRules

            scenario: Any = loop.scenario
            pool, clock = access.motor_pool(simulation), loop.schedule.time_at
            pool.ruled_kernel = HeadRules(self._rules, scenario, pool, simulation.space, clock, loop.comm.size)

    def _total_force(self, position: Array) -> Array:
        points = ForcePoints(self._loop, position)
        first, *others = (force.numbers(force(points), (position.shape,)) for force in self._forces)
        return sum(others, first)

    def _next_action(self, step: int) -> int:
        return min((action.trigger(step) for action in self._actions), default=NEVER)

    def _act(self) -> None:
        step, self.is_acting = self._loop.step, True
        try:
            for action in [one for one in self._actions if one.trigger(step - 1) == step]:
                action.callback(self._owner())
        except RunError as error:
            raise self._loop.at_step(step, error) from error.__cause__
        finally:
            self.is_acting = False
