"""What the muscles aim at: a gait, a stored kymogram, or a function of the body's state."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Array
from cyto_tools.base.records import records
from cyto_tools.models.worm.layout import bends, joint_places, midline
from cyto_tools.pyx.worm.stepper import JOINT_WAVE, PULSE, Chain
from cyto_tools.scenario.worm import WormScenario


@dataclass(frozen=True)
class WormState:
    """What a control function is given at the start of each step. It returns one target bend per joint, in radians."""

    time: float
    center: Array
    velocity: Array
    angles: Array
    """Of each rod, from head to tail."""
    spins: Array
    length: float

    @property
    def bends(self) -> Array:
        """Joint angles, with the sign of targets."""
        return bends(self.angles)

    @property
    def bend_rates(self) -> Array:
        return bends(self.spins)

    @property
    def points(self) -> Array:
        """The head, each joint and the tail: shape (rods + 1, 2)."""
        return midline(self.center, self.angles, self.length)


Control = Callable[[WormState], ArrayLike]


def ask_targets(control: Control, state: WormState) -> Array:
    answer, joints = control(state), len(state.angles) - 1
    try:
        targets = np.asarray(answer, float)
    except (TypeError, ValueError):
        raise RunError(f"the control function must return {joints} numbers, not {type(answer).__name__}") from None
    if targets.shape != (joints,):
        raise RunError(f"the control function must return {joints} angles, one per joint, not shape {targets.shape}")
    if not np.abs(targets).max() < math.pi:
        joint = np.argmin(np.abs(targets) < math.pi)
        raise RunError(
            f"the control function returned {targets[joint]:g} for joint {joint + 1}; targets lie between -pi and pi"
        )
    return targets


def follow_gait(chain: Chain, scenario: WormScenario) -> None:
    gait, scale = scenario.gait, scenario.joint_scale
    place = joint_places(scenario.body.rods)
    lag, amplitude = 2 * math.pi * gait.wavenumber * place, scale * gait.amplitude
    wave = np.empty(len(place), JOINT_WAVE)
    wave["cosine"], wave["sine"], wave["place"] = amplitude * np.cos(lag), amplitude * np.sin(lag), place
    pulses = records(PULSE, (dict(turn) | {"amplitude": scale * turn.amplitude} for turn in gait.turns.values()))
    chain.follow_wave(wave, (1 if gait.direction == "forward" else -1) / gait.period, pulses)


def follow_kymogram(chain: Chain, scenario: WormScenario, time: Array, recorded: Array) -> None:
    rows = scenario.kymogram.sign * resample_joints(recorded, scenario.body.rods)
    if np.abs(rows).max() >= math.pi:
        raise InputError(
            f"body.rods: {scenario.body.rods} rods would fold flat to follow this recording at "
            f"{time[np.abs(rows).max(axis=1).argmax()]:g} s; use more"
        )
    chain.follow_table(time, np.ascontiguousarray(rows), scenario.kymogram.interpolation == "linear")


def resample_joints(rows: Array, rods: int) -> Array:
    """The bends of the same shapes, cut into another number of equal rods."""
    given = rows.shape[1] + 1
    if given == rods:
        return rows
    turned = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1)
    place = (np.arange(rods) + 0.5) * given / rods - 0.5
    ahead = np.clip(place.astype(int), 0, given - 2)
    return np.diff(turned[:, ahead] + (place - ahead) * rows[:, ahead], axis=1)
