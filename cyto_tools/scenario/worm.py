"""Keys of the worm model. Units are mm, s and ug, which makes forces pN and powers fW."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cyto_tools.scenario.base import NonNegative, Positive, Scenario, Section, Time, key

PAPER_RODS = 25
"""Joint angles and muscle constants are given for this many rods, and scaled so that any number make the same worm."""
MOST_RODS = 100_000
INDEX_OF = {"water": 0.0, "agar": 1.0}
WATER_DRAGS = (5.2e3, 5.2e3 / 1.5)
AGAR_DRAGS = (1.28e8, 1.28e8 / 40)


def _named_index(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.lower() not in INDEX_OF:
        raise ValueError("should be agar, water or a number from 0 to 1")
    return INDEX_OF[value.lower()]


class WormTime(Time):
    step: Positive = key(0.01, "s", "Time step; it is divided wherever solver.tolerance needs it.")
    end: NonNegative = key(5.0, "s", "When the run ends, unless --until or --steps says otherwise.")
    save_every: Positive = key(0.02, "s", "Interval between frames, rounded to whole steps.")


class WormBody(Section):
    rods: Annotated[int, Field(ge=2, le=MOST_RODS)] = key(PAPER_RODS, "", "Number of rods in the chain.", fixed=True)
    length: Positive = key(1.0, "mm", "Length from head to tail.")
    mass: Positive = key(2.0, "ug", "Mass of the whole body.")
    radius: Positive = key(0.04, "mm", "Radius at mid-body, for pictures.")


class Muscle(Section):
    """A damped torsional spring on each joint. With n rods, each has n/25 times these constants."""

    stiffness: Positive = key(1.75e5, "pN mm/rad", "Torque per angle between a joint and its target (kappa).")
    damping: NonNegative = key(1.75e5 / 5.6, "pN mm s/rad", "Torque per rate of bending (c).")


class WormMedium(Section):
    index: Annotated[float, BeforeValidator(_named_index), Field(ge=0, le=1)] = key(
        1.0, "", 'From 0 (or "water") to 1 (or "agar"); between them the drags are interpolated geometrically.'
    )
    scale: NonNegative = key(1.0, "", "Multiplies the drags that the index gives; 0 is no friction at all.")
    normal_drag: NonNegative | None = key(None, "ug/s", "Drag of the whole body sideways; replaces index and scale.")
    tangential_drag: NonNegative | None = key(None, "ug/s", "Drag of the whole body lengthways; likewise.")

    @property
    def drags(self) -> tuple[float, float]:
        """Normal, then tangential."""
        normal, tangential = (
            self.scale * water ** (1 - self.index) * agar**self.index
            for water, agar in zip(WATER_DRAGS, AGAR_DRAGS, strict=True)
        )
        return (
            normal if self.normal_drag is None else self.normal_drag,
            tangential if self.tangential_drag is None else self.tangential_drag,
        )


class WormTurn(Section):
    """A Gaussian bend that runs from head to tail, added to the wave."""

    time: float = key(2.0, "s", "When its peak passes the first joint.")
    duration: Positive = key(2.0, "s", "How long its peak takes from the first joint to the last.")
    amplitude: float = key(-0.55, "rad", "Joint angle at its peak; the sign chooses the side.")
    width: Positive = key(0.25, "", "Distance at which it falls to 1/e, as a fraction of first joint to last.")


class Gait(Section):
    """Joint i of 24 aims at amplitude * cos 2 pi (wavenumber (i - 1) / 23 - t / period)."""

    amplitude: NonNegative = key(0.6, "rad", "Largest joint angle; with n rods, joints bend by 25/n of it.")
    wavenumber: NonNegative = key(1.832, "", "Waves between the first joint and the last.")
    period: Positive = key(1.6, "s", "Duration of one cycle.")
    direction: Literal["forward", "backward"] = key("forward", "", "Forward sends the wave from head to tail.")
    turns: dict[str, WormTurn] = key(dict, "", "Deep bends that turn the worm, by name.")


class Kymogram(Section):
    """How the file given to cyto-init --kymogram is read and followed."""

    sign: Literal[1, -1] = key(1, "", "1: positive angles bend clockwise from head to tail; -1: anticlockwise.")
    interpolation: Literal["linear", "hold"] = key("linear", "", "Between rows. ElegansBot holds each until the next.")
    unit: Literal["radians", "degrees"] | None = key(
        None,
        "",
        "Of a table's angles, when it is read. By default radians, unless the header says degrees.",
        fixed=True,
    )
    frame_rate: Positive | None = key(
        None, "1/s", "For reading a table that has frame numbers or no times at all.", fixed=True
    )
    worm: str | int | None = key(None, "", "Id of the animal to read from a WCON file that holds several.", fixed=True)
    head: Literal["first", "last"] = key(
        "first", "", "Which column or point is read as the head, unless WCON says.", fixed=True
    )


class WormStart(Section):
    position: tuple[float, float] = key((0.0, 0.0), "mm", "Centre of mass.")
    heading: float = key(0.0, "rad", "Where the head points, anticlockwise from +x: the mean rod angle less pi.")
    shape: Literal["bent", "straight"] = key("bent", "", "Bent starts every joint at its target.")


class WormSolver(Section):
    tolerance: Annotated[float, Field(ge=1e-11, le=1e-2)] = key(
        1e-5, "", "Largest estimated error of one stride, in radians and body lengths."
    )


class WormScenario(Scenario):
    model: Literal["worm"] = key("worm", "", "Which model runs: rods, fibers or worm.", fixed=True)
    control: Literal["gait", "kymogram", "function"] = key(
        "gait", "", "What sets the joints' targets: the gait, a file given to --kymogram, or a Python function."
    )
    time: WormTime = key(WormTime, "", "The clock.")
    body: WormBody = key(WormBody, "", "The chain of rods.")
    muscle: Muscle = key(Muscle, "", "The actuator on each joint.")
    medium: WormMedium = key(WormMedium, "", "Friction of the plate or the liquid.")
    gait: Gait = key(Gait, "", "A travelling sine wave, and turns.")
    kymogram: Kymogram = key(Kymogram, "", "A recording of joint angles or of midlines.")
    start: WormStart = key(WormStart, "", "The worm starts at rest.", fixed=True)
    solver: WormSolver = key(WormSolver, "", "Accuracy of stepping.")

    @property
    def joint_scale(self) -> float:
        """Joint spacing relative to the paper's."""
        return PAPER_RODS / self.body.rods

    @model_validator(mode="after")
    def _gait_does_not_fold(self) -> Self:
        deepest = self.gait.amplitude + max((abs(turn.amplitude) for turn in self.gait.turns.values()), default=0)
        if self.control == "gait" and deepest * self.joint_scale >= math.pi:
            raise ValueError(
                f"the gait bends the joints of {self.body.rods} rods by up to {deepest * self.joint_scale:.3g} rad, "
                "and a joint folds flat at pi; lower gait.amplitude (in radians) or raise body.rods"
            )
        return self
