"""Crosslinkers that hold an angle, on fibers, rods and chains."""

import numpy as np
import pytest

from cyto_tools.analysis.core.trees import tangents_at
from cyto_tools.space.periodic import UnitCell

KT = 0.0041
KINDS = ["fiber", "rod", "chain"]


def pairs(kind, count, start, *, planar=False, lengths=(0.6, 0.15), dt=1e-3, kT=KT, viscosity=0.02, **species):
    """Far apart, mothers along x, each with a daughter at the angle `start`, held at 0.25 of the mother's length."""
    roots = np.array([[3.0 * (row % 20), 3.0 * (row // 20), 0] for row in range(count)])
    directions = {"mother": [1, 0, 0], "daughter": [np.cos(start), np.sin(start), 0]}
    types = {}
    for (name, direction), length, back in zip(directions.items(), lengths, (0.25 * lengths[0], 0), strict=True):
        place = {"region": "list", "positions": (roots - [back, 0, 0]).tolist(), "reference": "minus"}
        types[name] = {
            "count": count,
            "length": length,
            "place": place | {"orientation": "aligned", "direction": direction},
        }
    bound = [
        {"motor": row, "head": "A", "filament": row * (2 if kind == "chain" else 1), "distance": 0.25 * lengths[0]}
        for row in range(count)
    ]
    bound += [
        {"motor": row, "head": "B", "filament": count * (2 if kind == "chain" else 1) + row} for row in range(count)
    ]
    data = {
        "time": {"step": dt},
        "medium": {"kT": kT or KT, "brownian": bool(kT), "viscosity": viscosity},
        "box": {"low": [-3, -3, -1], "high": [60, 60, 1], "periodic": [False] * 3, "planar": planar},
        "motors": {"j": {"law": "range", "count": count, "bound": bound, "stiffness": 3000} | species},
    }
    if kind == "fiber":
        fibers = {name: keys | {"segmentation": 0.2, "rigidity": 0.07, "radius": 0.004} for name, keys in types.items()}
        return data | {"model": "fibers", "fibers": fibers, "solver": {"tolerance": 0.002}}
    types["mother"] |= {"segments": 2, "link": "j"} if kind == "chain" else {}
    rods = {name: keys | {"diameter": 0.008} for name, keys in types.items()}
    return data | {"rods": rods, "links": {"j": {"rigidity": 0.07}}, "contacts": {"enabled": False}}


def angles(run):
    """Signed by the turn about z."""
    seen, cell = run.snapshot(), UnitCell.of(run.scenario.box)
    held, places = seen.motors.filament, seen.motors.head_position
    a, b = (tangents_at(seen.filaments, held[:, head], places[:, head], cell) for head in range(2))
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1)), np.sign(np.cross(a, b)[:, 2])


def boltzmann(stiffness, rest, planar):
    angle = np.linspace(0, np.pi, 4001)
    weight = np.exp(stiffness * (np.cos(angle - rest) - 1) / KT) * (1 if planar else np.sin(angle))
    return angle, np.cumsum(weight) / weight.sum(), weight / weight.sum()


def sampled(run, samples=30, every=6):
    run.advance(60)
    return np.concatenate([(run.advance(every), angles(run)[0])[1] for _ in range(samples)])


TURNS = "the mother turns by 0.15 rad in a step, which closes the angle at second order"
COLD = "at large steps a fiber's bends, and its segments' turns, are damped with no noise to make up for it"
MISSES = {
    ("fiber", True, 1.22, 2e-3, 0.6): COLD,
    ("fiber", True, 0.0, 2e-3, 0.6): COLD,
    ("fiber", False, 0.0, 2e-3, 0.6): COLD,
    ("rod", False, 1.22, 2e-3, 0.6): TURNS,
    ("chain", False, 1.22, 2e-3, 0.6): TURNS,
}


def cases():
    """The angle relaxes in about 1e-4 s. Those with a long mother, or in space at a middling step, are quick."""
    settings = [(1.22, 3e-5, 0.6), (1.22, 2e-3, 0.6), (2.3, 3e-4, 0.6), (0.0, 2e-3, 0.6)]
    for case in [(kind, planar, *more) for kind in KINDS for planar in (True, False) for more in settings]:
        marks = [pytest.mark.xfail(reason=MISSES[case], strict=True)] if case in MISSES else []
        yield pytest.param(*case, marks=marks + [pytest.mark.validate] * (case[1:3] != (False, 2.3)))
    yield "rod", False, 1.22, 2e-3, 2.0


@pytest.mark.parametrize(("kind", "planar", "rest", "dt", "mother"), list(cases()))
def test_the_angle_has_boltzmanns_distribution(simulate, kind, planar, rest, dt, mother):
    keys = {"planar": planar, "lengths": (mother, 0.15), "dt": dt, "angle": rest, "angular_stiffness": 0.3}
    found = sampled(simulate(pairs(kind, 200, rest, **keys)))
    angle, cumulative, weight = boltzmann(0.3, rest, planar)
    mean = angle @ weight
    spread = np.sqrt((angle - mean) ** 2 @ weight)
    assert found.mean() == pytest.approx(mean, abs=0.08 * spread)
    assert found.std() == pytest.approx(spread, rel=0.04)
    assert np.abs(np.searchsorted(np.sort(found), angle) / len(found) - cumulative).max() < 0.04


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("start", "either_side", "side"), [(-0.3, True, -1), (-0.3, False, 1), (2.9, True, 1)])
def test_a_stiff_junction_settles_at_huge_steps(simulate, kind, start, either_side, side):
    keys = {"angle": 1.22, "angular_stiffness": 50, "either_side": either_side}
    run = simulate(pairs(kind, 1, start, planar=True, dt=0.5, kT=0, **keys))
    run.advance(30)
    assert angles(run) == (pytest.approx(1.22, abs=2e-3), side)


@pytest.mark.parametrize("kind", ["fiber", "rod"])
@pytest.mark.parametrize(("start", "rest"), [(0.4, 1.22), (2.5, 1.9)])
def test_the_torques_are_equal_and_opposite(simulate, kind, start, rest):
    """With no tether, two like filaments turn about their centres by opposite angles, at the rate that drag allows."""
    keys = {"lengths": (0.2, 0.2), "angle": rest, "angular_stiffness": 0.3, "stiffness": 1e-12}
    data = pairs(kind, 1, start, dt=1e-6, kT=0, **keys) | {
        "solver": {"tolerance": 1e-11} if kind == "rod" else {"athermal_tolerance": 1e-11}
    }
    run = simulate(data)
    before = run.snapshot().filaments.points.reshape(2, 2, 3)
    run.advance(1)
    after = run.snapshot().filaments.points.reshape(2, 2, 3)
    turns = np.cross(before[:, 1] - before[:, 0], after[:, 1] - after[:, 0]) / 0.2**2
    if kind == "rod":
        drag = 2 * np.pi * 0.02 * 0.2**3 / (3 * (2 * np.log(0.2 / 0.004) + 1))
    else:
        drag = 3 * np.pi * 0.02 * 0.2 / (np.log(0.2 / 0.008) + 0.32) * 0.1**2
    assert turns[1, 2] == pytest.approx(0.3 * np.sin(rest - start) / (drag / 1e-6 + 2 * 0.3), rel=1e-3)
    np.testing.assert_allclose(turns.sum(axis=0), 0, atol=1e-5 * abs(turns[1, 2]))
    np.testing.assert_allclose(after.mean(axis=1), before.mean(axis=1), atol=1e-8)


@pytest.mark.parametrize("kind", ["fiber", "rod"])
def test_a_loaded_junction_gives_by_the_torque_and_bears_nothing_along_the_daughter(simulate, kind):
    data = pairs(kind, 1, 1.22, dt=0.01, kT=0, angle=1.22, angular_stiffness=0.3, stiffness=1e5)
    types = data["fibers" if kind == "fiber" else "rods"]
    types["mother"]["mobile"], types["daughter"]["plus_force"] = False, [0.4, 0.1, 0]
    data["solver"] = {"tolerance": 1e-8} if kind == "rod" else {"athermal_tolerance": 1e-8}
    frame = (run := simulate(data)).advance(60)
    (angle,), _ = angles(run)
    assert 0.3 * np.sin(1.22 - angle) == pytest.approx(0.15 * (0.4 * np.sin(angle) - 0.1 * np.cos(angle)), rel=1e-3)
    if kind == "fiber":
        tension = frame.tables["vertex"].read()["tension"]
        assert tension[-2] == pytest.approx(0.4 * np.cos(angle) + 0.1 * np.sin(angle), rel=1e-3)


@pytest.mark.parametrize("kind", ["fiber", "rod"])
def test_the_energy_law_weighs_the_angle(simulate, kind):
    """Between filaments that stand still, bridges over heads on one filament go as exp(-E / kT)."""
    bridges = []
    for angular_stiffness in (0, 0.03):
        data = pairs(kind, 1, 0.7, lengths=(0.2, 0.2), dt=0.05, kT=0, angle=1.22, angular_stiffness=angular_stiffness)
        for keys in data["fibers" if kind == "fiber" else "rods"].values():
            keys["mobile"] = False
        data["motors"]["j"] |= {"law": "energy", "kind": "fixed", "count": 0, "bound": [], "stiffness": 100}
        data["motors"]["j"] |= {
            "attach": [{"to": "mother", "count": 8000, "at": -0.5}],
            "off_rate": 20,
            "association": 0.1,
        }
        run = simulate(data)
        bound = np.mean([run.advance(4).tables["motor"].read()["filament"][:, 1] >= 0 for _ in range(4)])
        bridges.append(bound / (1 - bound))
    assert bridges[1] / bridges[0] == pytest.approx(np.exp(0.03 * (np.cos(1.22 - 0.7) - 1) / KT), rel=0.06)
