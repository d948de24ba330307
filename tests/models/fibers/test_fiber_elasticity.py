"""Bending, inextensibility and stability."""

import numpy as np
import pytest


def segments(run):
    filaments = run.snapshot().filaments
    return np.diff(filaments.points.reshape(len(filaments.id), -1, 3), axis=1)


def buckling_load(world, length, rigidity, segmentation):
    """Where the growth rate of a slight bow between two hinges changes sign, over Euler's load."""
    along = np.linspace(0, 1, 200)
    bow = np.column_stack([length * along, 1e-3 * np.sin(np.pi * along), 0 * along]).tolist()
    loads, rates = np.array([0.97, 1.03]), []
    for load in loads:
        fiber = {"count": 1, "shapes": [bow], "rigidity": rigidity, "segmentation": segmentation}
        fiber["plus_force"] = [-load * np.pi**2 * rigidity / length**2, 0, 0]
        fiber["confine"] = [{"mode": "on", "points": "last", "stiffness": 1e4}]
        run = world(
            0.05,
            planar=True,
            fibers={"f": fiber},
            walls={"rail": {"shape": "plane", "axis": [0, 1, 0]}},
            links={"hinge": {"first": {"on": "f"}, "stiffness": 1e4}},
            solver={"athermal_tolerance": 1e-10},
        )
        before, after = (run.advance(50).tables["vertex"].read()["position"][:, 1].max() for _ in range(2))
        rates.append(np.log(after / before))
    assert rates[0] < 0 < rates[1]
    return np.interp(0, rates, loads)


@pytest.mark.parametrize(("length", "rigidity", "segmentation"), [(8.0, 22.0, 0.4), (3.0, 0.7, 0.1)])
def test_a_hinged_fiber_buckles_at_eulers_load(world, length, rigidity, segmentation):
    assert buckling_load(world, length, rigidity, segmentation) == pytest.approx(1, abs=0.004)


def persistence_length(world, planar, segmentation, count, relaxations, step_share=0.1):
    """From the angles between neighbouring segments, over rigidity / kT. The step is a share of the fastest mode's."""
    kT, rigidity, points = 0.0042, 0.03, 7
    length = (points - 1) * segmentation
    drag = 3 * np.pi * 0.3 * length / (np.log(length / 0.025) + 0.32) / points
    dt = step_share * drag * segmentation**3 / (16 * rigidity)
    fiber = {"count": count, "length": length, "segmentation": segmentation, "rigidity": rigidity}
    run, steps = world(dt, kT, planar, fibers={"f": fiber}), round(40 / step_share)
    run.advance(2 * steps)
    cosines = []
    for _ in range(5 * relaxations):
        run.advance(steps // 5)
        tangent = segments(run) / segmentation
        cosines.append(np.sum(tangent[:, 1:] * tangent[:, :-1], axis=2).mean())
    return -segmentation / np.log(np.mean(cosines)) / (2 if planar else 1) / (rigidity / kT)


@pytest.mark.parametrize("planar", [False, True])
def test_persistence_length_is_rigidity_over_kT(world, planar):
    assert persistence_length(world, planar, 0.25, 96, 3) == pytest.approx(1, abs=0.07)


@pytest.mark.validate
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("segmentation", [0.1, 0.25])
def test_persistence_length_closely(world, planar, segmentation):
    ratio = persistence_length(world, planar, segmentation, 200, 10, step_share=0.06)
    print(f"persistence length over rigidity / kT: {ratio:.3f}")
    assert ratio == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("load", [0.1, 1.0, 10.0, 100.0, 1000.0])
def test_segments_keep_their_length_and_carry_the_load(world, at, load):
    """A floppy fiber swings from its pin into line with the load."""
    fiber = {"count": 1, "length": 3.0, "segmentation": 0.2, "rigidity": 0.07, "plus_force": [0, load, 0]}
    pin = {"first": {"on": "f"}, "stiffness": 1e4}
    run = world(0.2 / load, fibers={"f": fiber | {"place": at(0, 0, 0)}}, links={"pin": pin})
    for _ in range(20):
        frame = run.advance(15)
        assert np.linalg.norm(segments(run), axis=2) == pytest.approx(0.2, rel=1e-12)
    assert frame.tables["vertex"].read()["tension"] == pytest.approx([load] * 15 + [0], rel=1e-3)
    assert frame.tables["link"].read()["force"][0] == pytest.approx([0, -load, 0], abs=1e-3 * load)


@pytest.mark.parametrize("times_the_limit", [1e4, 1e7])
def test_steps_far_past_the_explicit_limit_are_stable(world, times_the_limit):
    """An explicit step fails past 2 over the rate of the shortest bending mode. Here a kinked fiber straightens."""
    spacing, rigidity, kT = 0.1, 20.0, 0.0042
    drag = 3 * np.pi * 0.3 * 4 / (np.log(4 / 0.025) + 0.32) / 41
    limit = 2 * drag * spacing**3 / (16 * rigidity)
    fiber = {"count": 1, "shapes": [[[0, 0, 0], [2, 0, 0], [3.6, 1.2, 0]]], "segmentation": spacing}
    run = world(times_the_limit * limit, kT, fibers={"f": fiber | {"rigidity": rigidity}})

    def bending_energy():
        return rigidity / spacing**3 * np.sum(np.diff(segments(run), axis=1) ** 2) / 2

    assert bending_energy() > 1000 * kT
    run.advance(400)
    for _ in range(20):
        run.advance(10)
        assert 0 < bending_energy() < 39 * kT
    assert np.linalg.norm(segments(run), axis=2) == pytest.approx(spacing, rel=1e-12)


def test_external_forces_and_flow_move_a_fiber_at_its_mobility(world, at):
    fiber = {"count": 1, "length": 7.0, "radius": 0.02, "force": [0, 0.3, 0], "axial_force": 0.2, "place": at(0, 0, 0)}
    run = world(0.01, fibers={"f": fiber, "near": fiber | {"surface_gap": 0.05}}, flow=[0, 0, 0.4])
    run.advance(10)
    free, near = np.split(run.snapshot().filaments.points, 2)
    for points, drag in [
        (free, 3 * np.pi * 0.3 / (np.log(5 / 0.04) + 0.32)),
        (near, 2 * np.pi * 0.3 / np.arccosh(3.5)),
    ]:
        assert points.mean(axis=0) / 0.1 == pytest.approx([0.2 / drag, 0.3 / drag, 0.4], rel=1e-4)
