"""The running worm."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import numpy as np

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Frame, State
from cyto_tools.models import Resources
from cyto_tools.models.worm.control import Control, WormState, ask_targets, follow_gait, follow_kymogram
from cyto_tools.models.worm.layout import MOTION, bends, mechanics, stored_kymogram
from cyto_tools.pyx.worm.stepper import Chain
from cyto_tools.scenario.keys import KeyPath
from cyto_tools.scenario.worm import WormScenario

log = logging.getLogger(__name__)

STEPPED = (*MOTION, "angle", "spin")
"""The order of values in the kernel's state."""


class WormSimulation:
    _recording_ends: float

    def __init__(self, scenario: WormScenario, frame: Frame, control: Control | None = None) -> None:
        self.step = frame.step
        self._scenario = scenario
        self._control = control
        self._clock = np.array([frame.values["control_time"], frame.values["gait_phase"]], float)
        stepped = np.concatenate([np.ravel(frame.values[name]) for name in STEPPED], dtype=float)
        parts = np.split(stepped, np.cumsum([np.size(frame.values[name]) for name in STEPPED[:-1]]))
        # Views of what the kernel changes, so that handing over a frame costs next to nothing.
        self._values = {
            **{name: part.reshape(np.shape(frame.values[name])) for name, part in zip(STEPPED, parts, strict=True)},
            "target": np.array(frame.values["target"], float),
            "control_time": self._clock[0, ...],
            "gait_phase": self._clock[1, ...],
            **mechanics(scenario),
        }
        self._stepped, self._frame = stepped, frame
        self._make_chain(scenario)

    def retune(self, scenario: WormScenario, paths: Sequence[KeyPath]) -> bool:
        """Take up ramped keys. The state is small, so all of them get a new kernel on the same arrays."""
        self._clock[:], has_warned = self.chain.clock, self._recording_ends == math.inf
        self._scenario = scenario
        self._values |= mechanics(scenario)
        self._make_chain(scenario)
        if has_warned:
            self._recording_ends = math.inf
        return True

    def _make_chain(self, scenario: WormScenario) -> None:
        rods = scenario.body.rods
        normal_drag, tangential_drag = scenario.medium.drags
        self.chain = Chain(
            self._stepped,
            self._values["target"],
            length=scenario.body.length / rods,
            mass=scenario.body.mass / rods,
            normal_drag=normal_drag / rods,
            tangential_drag=tangential_drag / rods,
            stiffness=float(self._values["joint_stiffness"]),
            damping=float(self._values["joint_damping"]),
            tolerance=scenario.solver.tolerance,
        )
        self.chain.clock = self._clock[0], self._clock[1]
        self._recording_ends = math.inf
        if scenario.control == "gait":
            follow_gait(self.chain, scenario)
        elif scenario.control == "kymogram":
            time, recorded = stored_kymogram(self._frame)
            follow_kymogram(self.chain, scenario, time, recorded)
            self._recording_ends = time[-1]

    def advance(self, steps: int) -> None:
        if self._control is None:
            self._take(steps)
        else:
            for _ in range(steps):
                self._values["target"][:] = ask_targets(self._control, self._body_state())
                self._take(1)
        if self.chain.clock[0] > self._recording_ends + self._scenario.time.step:
            log.warning(
                "the recording ends at %g s; from then on the worm holds its last posture", self._recording_ends
            )
            self._recording_ends = math.inf

    def state(self) -> State:
        self._clock[:] = self.chain.clock
        return State(self._values)

    def restart_averages(self) -> None:
        """The worm keeps running totals, which give the mean over any interval."""

    def _take(self, steps: int) -> None:
        done = self.chain.advance(steps, self._scenario.time.step)
        self.step += done
        if done == steps:
            return
        folded = np.abs(bends(self._values["angle"]))
        if folded.max() > 3:
            raise RunError(f"joint {folded.argmax() + 1} has folded flat; lower the targets or raise muscle.damping")
        raise RunError(
            "the worm moves too abruptly to be followed within solver.tolerance; "
            "raise that or muscle.damping, or lower time.step"
        )

    def _body_state(self) -> WormState:
        center, velocity, angle, spin = (self._values[name].copy() for name in ("center", "velocity", "angle", "spin"))
        return WormState(self.chain.clock[0], center, velocity, angle, spin, self._scenario.body.length)


def open_simulation(
    scenario: WormScenario, frame: Frame, resources: Resources, control: Control | None = None
) -> WormSimulation:
    if scenario.control == "function" and control is None:
        raise InputError('control is "function", so this worm runs only from Python; or use --set control=gait')
    if scenario.control != "function" and control is not None:
        raise InputError(f'a control function needs the key control = "function", not "{scenario.control}"')
    return WormSimulation(scenario, frame, control)
