import logging

import numpy as np
import pytest

from cyto_tools.base.errors import InputError

INFINITY = float("inf")
CROWDS = {
    "mixed": {
        "box": {"high": [0.6, 0.7, 0.5]},
        "rods": {
            "thin": {"count": 70, "length": 0.3, "length_sigma": 0.3, "diameter": 0.02},
            "thick": {"count": 10, "length": 0.2, "diameter": 0.06},
            "beads": {"count": 20, "length": 0.01, "diameter": 0.04},
        },
    },
    "box barely wider than a rod": {"box": {"high": [0.34, 0.34, 0.34]}, "rods": {"a": {"count": 35, "length": 0.3}}},
    "planar": {"box": {"high": [1.2, 1.1, 1], "planar": True}, "rods": {"a": {"count": 70, "length": 0.2}}},
    "confined chains": {
        "box": {"low": [-0.3] * 3, "high": [0.3] * 3, "periodic": [False] * 3},
        "walls": {"cell": {"radius": 0.3}},
        "links": {"j": {"persistence_length": 2.0}},
        "rods": {"a": {"count": 30, "length": 0.45, "segments": 3, "link": "j"}},
    },
}


@pytest.mark.parametrize(("name", "bound"), [*((name, 0.1) for name in CROWDS), ("mixed", 0.02)])
def test_brute_force_finds_no_overlap_past_the_bound(simulate, brute, name, bound):
    run = simulate(CROWDS[name] | {"contacts": {"max_overlap": bound}})
    assert brute.overlaps(run.scenario, run.start).max() <= bound
    deepest = [brute.overlaps(run.scenario, run.advance(7)).max() for _ in range(4)]
    assert 0 < max(deepest) <= bound + 1e-5


def test_the_single_solve_leaves_deep_overlaps_and_says_how_deep(simulate, brute):
    run = simulate(CROWDS["box barely wider than a rod"] | {"contacts": {"max_overlap": INFINITY}})
    deepest = brute.overlaps(run.scenario, run.advance(20)).max()
    run.simulation.restart_averages()
    assert deepest > 0.15
    assert run.advance(1).values["deepest_overlap"] == pytest.approx(0.025 * deepest, abs=1e-6)


@pytest.mark.parametrize(("bound", "passes"), [(INFINITY, True), (0.1, False)])
@pytest.mark.parametrize("length", [0.0, 0.6])
def test_a_fast_rod_does_not_pass_through_another(simulate, rod_at, bound, passes, length):
    data = {
        "medium": {"brownian": False},
        "box": {"periodic": [False] * 3},
        "contacts": {"max_overlap": bound},
        "rods": {
            "still": rod_at([0, 0, 0], [0, 1, 0], length=length, mobile=False),
            "fast": rod_at([0, 0, -0.13], length=length, force=[0, 0, 45]),
        },
    }
    height = simulate(data).advance(3).tables["rod"].read()["center"][1, 2]
    assert height > 0.1 if passes else height == pytest.approx(-0.025, abs=2e-5)


@pytest.mark.parametrize("other_force", [0, -15])
def test_a_few_fast_rods_among_many_still_ones_meet_across_a_periodic_face(simulate, rod_at, other_force):
    """So few leave their envelopes that only their own neighbours are searched for again."""
    bystanders = {"region": "list", "positions": [[1.5, 0.1 + 0.06 * k, 1.0] for k in range(30)]}
    data = {
        "medium": {"brownian": False},
        "box": {"high": [2.0, 2.0, 2.0]},
        "rods": {
            "other": rod_at([0.5, 0.5, 0.04], [0, 1, 0], length=0.6, force=[0, 0, other_force]),
            "fast": rod_at([0.5, 0.5, 1.95], length=0.6, force=[0, 0, 20]),
            "still": {"count": 30, "length": 0, "place": bystanders},
        },
    }
    heights = simulate(data).advance(2).tables["rod"].read()["center"][:2, 2]
    assert heights[0] + 2 - heights[1] == pytest.approx(0.025, abs=2e-5)


def test_beads_in_a_narrow_tube_keep_their_order(simulate):
    """Each kick is over two diameters long."""
    heights = 0.03 * np.arange(12)
    place = {"region": "list", "positions": [[0, 0, z] for z in heights]}
    data = {
        "time": {"step": 1e-3},
        "box": {"low": [-1, -1, 0], "high": [1, 1, 0.5], "periodic": [False, False, True]},
        "walls": {"tube": {"shape": "cylinder", "axis": [0, 0, 1], "radius": 0.017}},
        "rods": {"a": {"count": 12, "length": 0, "place": place}},
    }
    run = simulate(data)
    for _ in range(20):
        z = run.advance(5).tables["rod"].read()["center"][:, 2]
        assert np.diff(z, append=z[0] + 0.5).min() > 0.01


def test_a_start_past_the_bound_is_resolved_with_a_notice(simulate, brute, caplog):
    data = CROWDS["mixed"] | {"start": {"relax": False}}
    tangled = simulate(data | {"contacts": {"max_overlap": INFINITY}})
    assert brute.overlaps(tangled.scenario, tangled.start).max() > 0.9
    for frame in (None, tangled.start):
        caplog.clear()
        with caplog.at_level(logging.INFO):
            run = simulate(data, frame)
        assert brute.overlaps(run.scenario, run.frame()).max() <= 0.1
        assert caplog.text.count("past contacts.max_overlap") == 1


def test_a_rod_longer_than_its_cell_is_refused(simulate, rod_at):
    data = {"box": {"periodic": [False] * 3}, "walls": {"cell": {"radius": 0.2}}, "rods": {"a": rod_at([0, 0, 0])}}
    with pytest.raises(InputError, match="more rods than fit"):
        simulate(data)


def test_the_thermal_gap_gives_hard_spheres_the_pressure_of_carnahan_and_starling(simulate):
    fraction, count, diameter = 0.3, 200, 0.05
    edge = (count * np.pi * diameter**3 / 6 / fraction) ** (1 / 3)
    expected = (1 + fraction + fraction**2 - fraction**3) / (1 - fraction) ** 3 - 1
    pressures = {}
    for thermal_gap in (False, True):
        run = simulate(
            {
                "time": {"step": 2e-6},
                "box": {"high": [edge] * 3},
                "contacts": {"thermal_gap": thermal_gap},
                "rods": {"a": {"count": count, "length": 0, "diameter": diameter}},
            }
        )
        run.advance(200)
        run.simulation.restart_averages()
        pressures[thermal_gap] = np.trace(run.advance(900).values["collision_stress"]) / 3 * edge**3 / (count * 0.00411)
    assert pressures[True] == pytest.approx(expected, rel=0.04)
    assert pressures[False] < 0.93 * expected


def test_rods_are_parted_before_they_are_clamped(simulate, brute):
    data = CROWDS["box barely wider than a rod"] | {"traps": {"t": {"rods": "a", "clamp": True}}}
    run = simulate(data)
    assert brute.overlaps(run.scenario, run.start).max() <= 0.02
    rods, traps = run.start.tables["rod"].read(), run.start.tables["trap"].read()
    np.testing.assert_allclose(traps["position"], rods["center"] - 0.15 * rods["axis"])
