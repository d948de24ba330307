"""Fibers that grow, shrink, appear and go."""

import numpy as np
import pytest

DOOMED = {"plus": {"start": "shrinking", "shrinking_speed": 1.0}, "min_length": 0.1}


def test_a_treadmilling_fiber_is_recut_and_its_motor_keeps_its_place(world, at):
    assembly = {"plus": {"growing_speed": 0.7}, "minus": {"start": "shrinking", "shrinking_speed": 0.1}}
    run = world(
        0.05,
        fibers={"f": {"count": 1, "length": 1.0, "segmentation": 0.3, "assembly": assembly, "place": at(0.5, 0, 0)}},
        motors={"m": {"law": "range", "kind": "one-headed", "attach": [{"at": 0.6}]}},
    )
    for time in range(1, 6):
        run.advance(20)
        snapshot, length = run.snapshot(), 1 + 0.6 * time
        count = min(range(1, 50), key=lambda segments: abs(0.3 - length / segments))
        assert snapshot.filaments.points[:, 0] == pytest.approx(np.linspace(0.1 * time, 1 + 0.7 * time, count + 1))
        assert snapshot.motors.filament[0, 1] == 0
        assert snapshot.motors.head_position[0, 1] == pytest.approx([0.8, 0, 0])


def test_a_fiber_that_grows_between_walls_stalls(world, at):
    plus = {"growing_speed": 0.5, "growing_off_speed": 0.1, "growing_force": 1.7}
    fiber = {"count": 1, "length": 1.9, "assembly": {"plus": plus}, "place": at(0, 0, 0)}
    run = world(0.01, walls={"cell": {"shape": "box", "size": [2, 5, 5]}}, fibers={"f": fiber})
    frame, stall = run.advance(700), 1.7 * np.log(5)
    assert frame.tables["vertex"].read()["tension"][:-1] == pytest.approx(-stall, rel=1e-3)
    assert frame.tables["fiber"].read()["length"] == pytest.approx(2 + 2 * stall / 100, rel=1e-4)


def test_nucleation_and_dynamic_instability_set_the_number_and_mean_length(world):
    """Without rescue, lengths are exponential with mean speed over catastrophe rate."""
    plus = {"growing_speed": 0.4, "shrinking_speed": 0.8, "catastrophe_rate": 0.5}
    run = world(
        0.05,
        0.0042,
        fibers={"f": {"assembly": {"plus": plus, "min_length": 0.05}}},
        nucleation={"bulk": {"fibers": "f", "rate": 150.0, "length": 0.05}},
    )
    run.advance(400)
    tables = [run.advance(50).tables["fiber"].read() for _ in range(12)]
    assert np.mean([len(table["id"]) for table in tables]) == pytest.approx(150 * 2 * 1.5, rel=0.06)
    assert np.concatenate([table["length"] for table in tables]).mean() - 0.05 == pytest.approx(0.8, rel=0.06)
    assert run.frame().values["next_fiber_id"] == pytest.approx(150 * 50, rel=0.04)


def test_a_deleted_fiber_frees_its_motors_and_drops_its_links(world, at):
    hold = {"law": "range", "kind": "one-headed", "diffusion": 0.0, "hold_shrinking_plus_end": 1.0}
    run = world(
        0.01,
        fibers={
            "doomed": {"count": 1, "length": 0.5, "assembly": DOOMED, "place": at(0.25, 0, 0)},
            "kept": {"count": 1, "place": at(0.5, 2, 0)},
        },
        links={name: {"first": {"on": name}} for name in ("doomed", "kept")},
        motors={"m": hold | {"attach": [{"at": 0.5}]}},
    )
    frame = run.advance(50)
    assert list(frame.tables["fiber"].read()["id"]) == [1]
    assert frame.tables["link"].read()["holds"].tolist() == [[1, -1]]
    motors = frame.tables["motor"].read()
    assert list(motors["filament"][:, 1]) == [-1, 1]
    assert motors["position"][:, 1] == pytest.approx(np.array([[0.1, 0, 0], [0.75, 2, 0]]), abs=0.011)


@pytest.mark.parametrize("end", ["minus", "plus"])
@pytest.mark.parametrize("length", [0.2, 2.0])
def test_an_aster_holds_its_fibers_radially_as_it_is_dragged(world, at, end, length):
    aster = {"fibers": "f", "count": 12, "length": length, "inner_radius": 0.1, "end": end}
    body = {"count": 1, "radius": 0.3, "aster": aster, "force": [0.3, 0, 0], "place": at(0, 0, 0)}
    run = world(0.05, fibers={"f": {}}, bodies={"star": body})
    run.advance(20)
    snapshot = run.snapshot()
    center = snapshot.bodies.points[0]
    drag = 6 * np.pi * 0.3 * 0.3 + 12 * 3 * np.pi * 0.3 * length / (np.log(length / 0.025) + 0.32)
    assert center == pytest.approx([0.3 / drag, 0, 0], abs=5e-4)
    arms = (snapshot.filaments.points.reshape(12, -1, 3) - center)[:, :: 1 if end == "minus" else -1]
    assert np.linalg.norm(arms[:, [0, -1]], axis=2) == pytest.approx(np.tile([0.1, 0.1 + length], (12, 1)), abs=1e-3)
    assert np.linalg.norm(arms[:, -1].mean(axis=0)) < 0.05 * length


def test_empty_aster_sites_nucleate_at_their_rate(world):
    aster = {"fibers": "f", "count": 200, "length": 0.6, "nucleation_rate": 3.0, "start_empty": True}
    run = world(0.02, fibers={"f": {"assembly": DOOMED}}, bodies={"star": {"count": 1, "radius": 0.3, "aster": aster}})
    assert len(run.start.tables["fiber"]) == 0
    run.advance(80)
    filled = [len(run.advance(10).tables["fiber"]) for _ in range(20)]
    assert np.mean(filled) == pytest.approx(200 * 0.5 / (0.5 + 1 / 3), rel=0.05)


@pytest.mark.parametrize("hold", ["minus", "plus"])
def test_motors_on_a_ball_nucleate_outward_and_hold_on(world, at, hold):
    nucleation = {"rate": 50.0, "type": "f", "length": 0.4, "hold": hold, "outward": True, "plus_end": "static"}
    motor = {"law": "range", "kind": "on-body", "nucleation": nucleation, "attach": [{"points": [1, 2, 3]}]}
    motor |= {"hold_minus_end": 1.0, "hold_plus_end": 1.0}
    ball = {"count": 1, "radius": 0.5, "points": [{"count": 3, "scatter": 0.5}], "place": at(0, 0, 0)}
    fiber = {"assembly": {"plus": {"growing_speed": 1.0}}}
    run = world(0.01, fibers={"f": fiber}, bodies={"ball": ball}, motors={"m": motor})
    run.advance(50)
    snapshot = run.snapshot()
    ends = snapshot.filaments.points.reshape(3, 2, 3)[snapshot.motors.filament[:, 1], :: 1 if hold == "minus" else -1]
    assert ends == pytest.approx(snapshot.bodies.points[1:, None] * np.array([1, 1.8])[:, None], abs=1e-6)
