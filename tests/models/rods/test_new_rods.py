"""Rods that are made, cut or moved among others are pushed clear before the next step."""

import logging

import numpy as np
import pytest


def crowd(planar, chains, **more):
    rods = {"count": 40 if planar else 250, "length": 0.5, "diameter": 0.05}
    rods |= {"place": {"orientation": "aligned"}} if planar and chains else {}
    return {
        "box": {
            "low": [0, 0, 0],
            "high": [3 if planar else 1.5] * 3,
            "periodic": [True, True, False],
            "planar": planar,
        },
        "walls": {} if planar else {"floor": {"shape": "plane", "axis": [0, 0, 1]}},
        "rods": {"a": rods | ({"segments": 2, "link": "j"} if chains else {})},
        "links": {"j": {"rigidity": 0.3}},
    } | more


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("chains", [False, True])
def test_the_overlap_bound_holds_after_every_event(simulate, brute, planar, chains):
    run = simulate(data := crowd(planar, chains, nucleation={"n": {"rods": "a", "rate": 4e4}}))
    before = len(run.start.tables["rod"])
    for step in range(4):
        run.simulation.events.split(10 + step, 0.125 if chains else 0.25)
        if not (planar and chains):  # two chains that cross in a plane can lock at their joints
            run.simulation.events.move(20 + step, [0.3, 0.2, 0], [0, 0, 1.1])
        run.simulation.apply_events()
        assert brute.overlaps(run.scenario, run.frame()).max() <= 0.1 + 1e-6
        frame = run.advance(1)
        assert brute.overlaps(run.scenario, frame).max() <= 0.1 + 1e-6
    assert len(frame.tables["rod"]) > before + 10
    whole, resumed = run.advance(2).tables["rod"].read(), simulate(data, frame).advance(2).tables["rod"].read()
    np.testing.assert_array_equal(whole["center"], resumed["center"])


def test_a_rod_that_finds_no_room_is_not_made(simulate, caplog):
    cell = {"cell": {"shape": "sphere", "radius": 0.3}}
    run = simulate(
        {"box": {"low": [-1] * 3, "high": [1] * 3}, "walls": cell, "rods": {"a": {"count": 1, "length": 0.3}}}
    )
    run.simulation.events.insert(0, [-0.5, 0, 0], [1, 0, 0], 1.0)
    with caplog.at_level(logging.WARNING):
        assert len(run.advance(2).tables["rod"]) == 1
    assert "no room" in caplog.text
