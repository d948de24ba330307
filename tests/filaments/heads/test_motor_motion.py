"""Diffusion, walking and ends, under both laws."""

import numpy as np
import pytest

from cyto_tools.scenario.space import Box, Wall

ROD = [(0.2, 1, 1), (1.8, 1, 1)]
both_laws = pytest.mark.parametrize("law", ["energy", "range"])


def walker(law, count=1, at=0.0, **keys):
    return {"law": law, "kind": "one-headed", "diffusion": 0, "attach": [{"count": count, "at": at}], **keys}


def holding(law):
    if law == "energy":
        return {"end_pausing": True}
    return {f"hold_{how}{end}_end": 1 for how in ("", "shrinking_") for end in ("minus", "plus")}


def pulled(law, force, **keys):
    """A motor on the rod's centre, with its anchor on the axis so as to pull toward the plus end."""
    keys.update(law=law, kind="anchored", count=1, stiffness=80.0, bound=[{"filament": 10, "distance": 0.8}])
    keys["place"] = {"region": "point", "center": (1 + force / 80, 1, 1)}
    return {**keys, "filament_diameter": 0} if law == "energy" else keys


@both_laws
def test_free_diffusion(rig, law):
    system = rig([], {"law": law, "count": 6000, "diffusion": 0.7}, dt=0.02)
    start = system.position[:, 0]
    moved = system.run(30).position[:, 0] - start
    assert np.cov(moved.T) == pytest.approx(2 * 0.7 * 0.6 * np.eye(3), abs=0.05)
    assert moved.mean(axis=0) == pytest.approx(0, abs=0.04)


@both_laws
@pytest.mark.parametrize("well_mixed", [False, True])
def test_free_motors_fill_a_cell_evenly(rig, law, well_mixed):
    keys = {"law": law, "count": 4000, "well_mixed": well_mixed, "place": {"region": "point", "center": (1, 1, 1)}}
    walls = {"cell": Wall(center=(1, 1, 1), radius=0.6)}
    system = rig([], keys, dt=2e-3, box=Box(periodic=(False,) * 3), walls=walls).run(1 if well_mixed else 80)
    radius = np.linalg.norm(system.position[:, 0] - 1, axis=1) / 0.6
    assert radius.max() <= 1
    assert np.mean(radius**3) == pytest.approx(0.5, abs=0.02)


@both_laws
@pytest.mark.parametrize("speed", [0.7, -0.7])
def test_walking_keeps_its_speed_across_segments_and_joints(rig, cut, law, speed):
    system = rig(ROD, walker(law, speed=5.0, single_speed=speed), dt=0.01, **cut).run(100)
    assert system.position[0, 1] == pytest.approx((1 + speed, 1, 1))


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    ("law", "keys", "assistance", "factor"),
    [
        ("energy", {}, -1.5, 0.75),
        ("energy", {}, -9, 0),
        ("energy", {}, 3, 1),
        ("range", {}, -1.5, 0.75),
        ("range", {}, -9, 0),
        ("range", {}, 3, 1.5),
        ("range", {}, 9, 2),
        ("range", {"limit_speed": False}, -9, -0.5),
    ],
)
def test_force_velocity(rig, law, keys, assistance, factor, sense):
    system = rig(ROD, pulled(law, sense * assistance, speed=sense * 0.4, stall_force=6.0, **keys), dt=1e-3).run(1)
    assert system.position[0, 1, 0] - 1 == pytest.approx(sense * factor * 0.4e-3, abs=1e-12)


@both_laws
def test_motor_stalls_at_its_stall_force(rig, law):
    system = rig(ROD, pulled(law, 0, speed=0.4, stall_force=6.0), dt=1e-2, segments=9).run(400)
    assert system.pool.table(system.tracks, forces_from_geometry=True)["force"] == pytest.approx(-6)
    assert system.springs.vector[0] == pytest.approx((6 / 80, 0, 0))


def test_antiparallel_speed(rig):
    rods = [ROD, [(0.2, 1.05, 1), (1.8, 1.05, 1)], [(1.8, 0.95, 1), (0.2, 0.95, 1)]]
    bound = [{"motor": m, "head": "A", "filament": 10, "distance": 0.8} for m in (0, 1)]
    bound += [{"motor": m, "filament": 13 + 3 * m, "distance": 0.8} for m in (0, 1)]
    system = rig(rods, {"count": 2, "bound": bound, "speed": (0.3, 0), "antiparallel_speed": (0.1, 0)}, dt=0.01).run(5)
    assert system.position[:, 0, 0] == pytest.approx([1.015, 1.005])


@both_laws
@pytest.mark.parametrize("sense", [1, -1])
def test_ends(rig, cut, law, sense):
    system = rig(ROD, walker(law, speed=sense, **holding(law)), walker(law, speed=sense), dt=0.03, **cut)
    assert system.run(26).held[:, 1].all()
    assert system.run(1).held[:, 1].tolist() == [True, False]
    assert system.run(9).position[0, 1] == pytest.approx((1 + 0.8 * sense, 1, 1))
    assert np.linalg.norm(system.position[1, 1] - system.position[0, 1]) <= 0.04 + 1e-12


def test_chance_of_holding_an_end(rig):
    system = rig(ROD, walker("range", 4000, at=1, speed=1, hold_plus_end=0.8), dt=0.01).run(3)
    assert system.shares[1] == pytest.approx(0.8**3, abs=0.025)


@both_laws
def test_heads_keep_their_lattice_place_until_an_end_shrinks_past(rig, law):
    system = rig(ROD, walker(law, at=0.9, **holding(law)), walker(law, at=0.9), walker(law, at=-0.5), dt=0.01)
    tracks = system.tracks  # grow 0.1 at the minus end and lose 0.3 at the plus end
    tracks.origin[:] -= 0.1
    tracks.length[:] -= 0.2
    tracks.center[:, 0] -= 0.2
    assert system.run(1).held[:, 1].tolist() == [True, False, True]
    assert system.position[[0, 2], 1, 0] == pytest.approx([1.5, 0.6])


@both_laws
def test_discrete_steps_are_poisson(rig, law):
    system = rig(ROD, walker(law, 4000, speed=-0.6, step_size=0.008), dt=0.01, segments=5).run(20)
    steps = (1 - system.position[:, 1, 0]) / 0.008
    assert steps == pytest.approx(np.round(steps))
    assert (steps.mean(), steps.var()) == pytest.approx((15, 15), rel=0.06)


def test_unbinding_per_step(rig):
    system = rig(ROD, walker("range", 4000, speed=0.6, step_size=0.008, step_unbinding=0.05), dt=0.01).run(20)
    assert system.shares[1] == pytest.approx(np.exp(-0.05 * 15), abs=0.025)


@both_laws
def test_diffusion_along_a_filament(rig, cut, law):
    system = rig(ROD, walker(law, 5000, bound_diffusion=0.03), dt=0.01, **cut).run(20)
    assert system.position[:, 1, 0].var() == pytest.approx(2 * 0.03 * 0.2, rel=0.06)


@pytest.mark.parametrize("feels_force", [True, False])
def test_tether_drags_a_diffusing_head(rig, feels_force):
    keys = pulled("energy", 4.0, bridge_diffusion=0.002, diffusion_feels_force=feels_force)
    keys.update(count=3000, bound=[{"motor": motor, "filament": 10, "distance": 0.8} for motor in range(3000)])
    moved = rig(ROD, keys, dt=2e-4).run(50).position[:, 1, 0].mean() - 1
    assert moved == pytest.approx(feels_force * 0.05 * -np.expm1(-80 * 0.002 / 0.0041 * 0.01), abs=4e-4)


def test_tracking_an_end(rig, cut):
    trackers = [walker("range", at=0.6, track_end=end) for end in ("minus", "plus")]
    assert rig(ROD, *trackers, dt=0.01, **cut).run(1).position[:, 1, 0] == pytest.approx([0.2, 1.8])
