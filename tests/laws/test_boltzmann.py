"""Passive objects reach Boltzmann's distribution, whatever they are, wherever they are kept and at any step.

Each example is many copies of one object that ignore each other, so their spread gives the standard error.
Scenarios for which cyto-init warns are exempt.
"""

import logging
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pytest
from hypothesis import Phase, assume, example, given, settings
from hypothesis import strategies as st

from cyto_tools.filaments.advice import report
from cyto_tools.scenario.load import validate
from support.boltzmann import KT, clearance, half_extent, points_of, weighted_means, wormlike_chains

COPIES, SAMPLES = 100, 40_000
ACCURACY = 0.15
"""Of a share near a wall, as docs/fibers.md gives it. Other measures are held to a third of that."""
WALLS = {
    "sphere": {"shape": "sphere", "radius": 0.45},
    "box": {"shape": "box", "size": [0.8, 0.6, 0.7]},
    "slit": {"shape": "box", "size": [0.8, 0.16, 0.7]},
    "capsule": {"shape": "capsule", "radius": 0.3, "length": 0.3},
    "cylinder": {"shape": "cylinder", "radius": 0.35, "length": 0.7},
}
CORE = {"shape": "sphere", "radius": 0.2}
LENGTH, RADIUS, PERSISTENCE = 0.3, 0.03, 1.5
SEGMENTS = {"sphere": 0, "rod": 1, "chain": 2, "bead": 0, "solid": 1, "stick": 1, "fiber": 3}
HARD = ("sphere", "rod", "chain")


@dataclass(frozen=True)
class Case:
    object: str
    wall: str = "sphere"
    planar: bool = False
    kick: float = 0.04  # um: the rms step of the object's centre along an axis, roughly
    step: float = 0.003
    stiffness: float = 100.0
    mode: str = "inside"
    points: str = "all"
    load: float = 0.0  # in kT/um, along y
    trap: float = 0.0  # um: the spread of a trap on the first point
    seed: int = 1

    @property
    def hard(self):
        return self.object in HARD

    @property
    def radius(self):
        """That the wall keeps clear."""
        return 0.0 if self.object in ("stick", "fiber") or self.mode == "on" else RADIUS

    @property
    def trap_center(self):
        return np.array([0, half_extent(WALLS[self.wall])[1] - RADIUS - self.trap / 2, 0])


@st.composite
def cases(draw):
    def one_of(*choices):
        return draw(st.sampled_from(choices))

    what, wall, planar = one_of(*SEGMENTS), one_of(*WALLS), draw(st.booleans())
    keys = {
        "kick": one_of(0.04, 0.025, 0.02) * (2 if what in ("sphere", "bead") else 1),
        "step": one_of(1e-4, 0.003, 0.05),
        "load": one_of(0.0, 3.0, -12.0),
        "trap": one_of(0.0, 0.0, 0.06),
        "seed": draw(st.integers(1, 1000)),
    }
    if what not in HARD:
        keys |= {"stiffness": one_of(0.7, 8.0, 100.0, 900.0), "points": one_of("all", "all", "ends", "first", "last")}
        if wall == "sphere":
            keys["mode"] = one_of("inside", "outside", "on")
        if keys.get("mode") == "on":  # brute force finds too few shapes that have several points on a wall
            keys |= {"points": one_of("first", "last"), "stiffness": min(keys["stiffness"], 100.0)}
    return Case(what, wall, planar, **keys)


def scenario_of(case):
    segments, force = SEGMENTS[case.object], [0, case.load * KT, 0]
    drag_per_viscosity = {"sphere": 0.57, "bead": 0.57, "solid": 1.13, "stick": 1.0, "fiber": 1.0}.get(case.object, 1.6)
    place = {"region": "point", "center": case.trap_center.tolist(), "clear_of_walls": False} if case.trap else {}
    if case.trap and case.object not in ("sphere", "bead"):
        place |= {"orientation": "aligned", "direction": [-1, -0.2 * (case.wall != "slit") * 4, 0]}
        place |= {} if case.object == "solid" else {"reference": "minus"}
    one, walls = {"count": COPIES, "place": place}, {"cell": WALLS[case.wall]}
    data = {
        "seed": case.seed,
        "time": {"step": case.step},
        "medium": {"kT": KT, "viscosity": 2 * KT * case.step / case.kick**2 / drag_per_viscosity},
        "box": {"low": [-0.6] * 3, "high": [0.6] * 3, "periodic": [False] * 3, "planar": case.planar},
        "walls": walls,
    }
    if case.hard:
        table = "rods"
        one |= {"length": LENGTH * bool(segments), "diameter": 2 * RADIUS}
        one["force_per_length" if segments else "force"] = np.divide(force, LENGTH if segments else 1).tolist()
        data["contacts"] = {"enabled": False}
        if case.object == "chain":
            one |= {"segments": segments, "link": "joint"}
            data["links"] = {"joint": {"persistence_length": PERSISTENCE}}
    else:
        data["model"] = "fibers"
        confine = {"wall": "cell", "stiffness": case.stiffness, "points": case.points}
        one["confine"] = [confine | {"mode": "on"}] if case.mode == "on" else [confine]
        if case.mode == "outside":
            walls["core"] = CORE | {"bounds": False}
            one["confine"].append(confine | {"wall": "core", "mode": "outside"})
        if case.object in ("stick", "fiber"):
            table = "fibers"
            one |= {"length": LENGTH, "segmentation": LENGTH / segments, "rigidity": PERSISTENCE * KT}
            one["force_per_length"] = np.divide(force, LENGTH).tolist()
        else:
            table = "bodies"
            one |= {"radius": RADIUS, "force": force}
            one["points"] = [{"position": [LENGTH, 0, 0], "radius": RADIUS}] * segments
    data[table] = {"a": one}
    if case.trap:
        data["traps"] = {"t": {table: "a", "stiffness": KT / case.trap**2}}
    return data


def gaps_of(case, points):
    """(..., gaps): of each point that is confined, to each wall that acts on it."""
    chosen = {"all": slice(None), "ends": sorted({0, points.shape[-2] - 1}), "first": [0], "last": [-1]}[case.points]
    held = points[..., chosen, :]
    gaps = clearance(WALLS[case.wall], held, case.planar)
    if case.mode == "outside":
        gaps = np.concatenate([gaps, -clearance(CORE, held)], axis=-1)
    return gaps - case.radius


def measures(case, points):
    gaps, center = gaps_of(case, points), points.mean(axis=-2)
    thermal_depth = 0 if case.hard else np.sqrt(KT / case.stiffness)
    found = {
        "share near a wall": (gaps < case.kick / 2).mean(axis=-1),
        "height": center[..., 1] + 0.5,
        "spread": np.sum(center**2, axis=-1),
    }
    if thermal_depth:
        found["share beyond a wall"] = (gaps < 0).mean(axis=-1)
        found["share deep in a wall"] = (gaps < -thermal_depth).mean(axis=-1)
    return found


def boltzmann(case):
    rng, flat = np.random.default_rng(case.seed), np.array([1, 1, not case.planar])
    count = SAMPLES * (1 if case.object in ("sphere", "bead") else 2)
    points = wormlike_chains(rng, count, SEGMENTS[case.object], LENGTH, PERSISTENCE, case.planar)
    if case.trap:
        points += (case.trap_center + case.trap * rng.standard_normal((count, 3)) * flat)[:, None]
    else:
        extent = half_extent(WALLS[case.wall]) + (0 if case.hard else 4 * np.sqrt(KT / case.stiffness))
        anchor = points[:, -1 if case.points == "last" else 0]
        points += (rng.uniform(-extent, extent, (count, 3)) * flat - anchor)[:, None]
    gaps = gaps_of(case, points)
    if case.hard:
        energy = np.where(gaps.min(axis=1) < 0, np.inf, 0)
    else:
        energy = np.sum((gaps if case.mode == "on" else np.minimum(gaps, 0)) ** 2, axis=1) * case.stiffness / (2 * KT)
    shares = {"solid": [1, 0], "chain": [1, 2, 1]}.get(case.object)  # of the load, on each point
    energy -= case.load * np.average(points[:, :, 1], axis=1, weights=shares)
    found = measures(case, points)
    return weighted_means(np.column_stack(list(found.values())), energy)


def draws_a_warning(scenario):
    warnings, handler = [], logging.Handler(logging.WARNING)
    handler.emit = warnings.append
    logging.getLogger("cyto_tools").addHandler(handler)
    try:
        report(import_module(f"cyto_tools.models.{scenario.model}.advice").findings, scenario)
    finally:
        logging.getLogger("cyto_tools").removeHandler(handler)
    return bool(warnings)


def compare(simulate, case):
    """Per measure: its name, the simulated mean, Boltzmann's, and the standard error of their difference."""
    run = simulate(scenario_of(case))
    # The slowest mode decays in (size / kick)^2 / 5 steps; one that wraps around a core or a surface is slower.
    relaxation = int((0.9 / case.kick) ** 2 / 5 * (1 if case.mode == "inside" else 1.5)) + 10
    run.simulation.advance(2 * relaxation)
    frames = [run.simulation.advance(1 + relaxation // 25) or points_of(run, COPIES) for _ in range(50)]
    found = measures(case, np.array(frames))
    copies = np.column_stack([values.mean(axis=0) for values in found.values()])
    right, right_error = boltzmann(case)
    errors = np.hypot(copies.std(axis=0) / np.sqrt(COPIES), right_error)
    return list(zip(found, copies.mean(axis=0), right, errors, strict=True))


def check(simulate, case):
    assume(not draws_a_warning(validate(scenario_of(case), "test")))
    assert_close(compare(simulate, case))


def assert_close(comparisons):
    for name, ours, right, error in comparisons:
        accuracy = ACCURACY if name.startswith("share") else ACCURACY / 3
        assert abs(ours - right) <= accuracy * right + 4 * error + 1e-4, f"{name}: {ours:.4g}, not {right:.4g}"


@settings(max_examples=3, phases=[Phase.explicit, Phase.generate])
@given(case=cases())
@example(case=Case("fiber", "capsule", load=3.0))
@example(case=Case("bead", kick=0.08, mode="outside", planar=True))
@example(case=Case("rod", "box", kick=0.025, load=-12.0))
def test_passive_objects_reach_boltzmann_s_distribution(simulate, case):
    check(simulate, case)


@pytest.mark.validate
@settings(max_examples=40, phases=[Phase.generate])
@given(case=cases())
def test_passive_objects_reach_boltzmann_s_distribution_widely(simulate, case):
    check(simulate, case)


@pytest.mark.validate
@pytest.mark.parametrize("wall", ["capsule", "box"])
def test_flexible_fibers_reach_boltzmann_s_distribution_at_a_very_soft_wall(simulate, wall):
    assert_close(compare(simulate, Case("fiber", wall, True, kick=0.025, step=1e-4, stiffness=0.7, seed=240)))
