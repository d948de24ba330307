"""A scenario's [events]: ablation, and objects that are added, deleted and moved."""

import tomllib

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, open_run
from cyto_tools.runner.timetable import Timetable
from cyto_tools.scenario.interventions import Zone
from cyto_tools.scenario.keys import apply_settings
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.space import zones
from cyto_tools.space.periodic import UnitCell

both_models = pytest.mark.parametrize("model", ["rods", "fibers"])
STILL = """
model = "TYPES"
time = { step = 0.01, end = 0.2, save_every = 0.05 }
medium = { brownian = false, viscosity = 0.7 }
box = { low = [-5, -5, -5], high = [5, 5, 5] }
[TYPES.a]
count = 3
length = 3
place = { region = "list", positions = [[0, 0, 0], [0, 1, 0], [0, 2, 0]], orientation = "aligned" }
"""
CHAINS = {"rods.a.segments": 6, "rods.a.link": "joint", "links.joint": {"rigidity": 5}}


def still(model, settings=(), **events):
    return apply_settings(tomllib.loads(STILL.replace("TYPES", model)), dict(settings)) | {"events": events}


def spans(run):
    """The y, least x and greatest x of every whole filament."""
    filaments = run.snapshot().filaments
    names = np.repeat(filaments.id if filaments.chain is None else filaments.chain, np.diff(filaments.first_point))
    points = (filaments.points[names == name] for name in np.unique(names))
    return np.array(sorted((one[0, 1].round(1), one[:, 0].min(), one[:, 0].max()) for one in points))


@both_models
def test_the_pieces_of_a_taut_filament_recoil_at_stiffness_over_drag(model, simulate):
    """Springs pull on both ends. Once it is cut, each end's distance to its anchor decays as exp(-k t / drag)."""
    stiffness, viscosity, step = 4.0, 0.7, 1e-3
    springs = {
        f"links.{end}": {"first": {"on": "a", "end": end}, "anchors": [[x, 0, 0]], "stiffness": stiffness}
        for end, x in (("minus", -1.9), ("plus", 1.9))
    }
    laser = {"action": "ablate", "time": 0.02, "region": {"shape": "plane", "center": [0.5, 0, 0], "width": 0.2}}
    run = simulate(still(model, springs | {f"{model}.a.count": 1, "time.step": step}, laser=laser))
    run.advance(20)
    np.testing.assert_allclose(spans(run), [[0, -1.5, 1.5]], atol=1e-5)

    stretches = []
    for _ in range(4):
        run.advance(50)
        (_, left, _), (_, _, right) = spans(run)
        stretches.append([left + 1.9, 1.9 - right])
    length, radius = np.array([1.9, 0.9]), 0.0125
    if model == "rods":  # a slender body along its axis
        drag = 4 * np.pi * viscosity * length / (2 * np.log(length / radius) - 1)
    else:  # Nedelec and Foethke's, which is the same in all directions
        drag = 3 * np.pi * viscosity * length / (np.log(length / (2 * radius)) + 0.312)
    rate = -np.log(np.array(stretches) / 0.4) / (50 * step * np.arange(1, 5)[:, None])
    np.testing.assert_allclose(rate, np.tile(stiffness / drag, (4, 1)), rtol=2e-3)


@pytest.mark.parametrize(("model", "settings"), [("rods", {}), ("rods", CHAINS), ("fibers", {})])
def test_ablation_removes_what_is_in_the_region(model, settings, simulate, caplog):
    def ablated(**region):
        run = simulate(still(model, settings, laser={"action": "ablate", "region": region}))
        run.advance(1)
        return spans(run)

    chords = np.sqrt(1.1**2 - np.array([0.4, 0.6]) ** 2)
    pieces = [[y, *ends] for y, half in enumerate(chords) for ends in ((-1.5, 0.1 - half), (0.1 + half, 1.5))]
    np.testing.assert_allclose(ablated(shape="ball", center=[10.1, 0.4, 0], radius=1.1), [*pieces, [2, -1.5, 1.5]])
    # Rods' caps need room, so the halves are pushed apart by up to a diameter. The first cut is at a joint.
    halves = [[y, *ends] for y in range(3) for ends in ((-1.5, -0.4 * y), (-0.4 * y, 1.5))]
    np.testing.assert_allclose(ablated(shape="plane", axis=[1, 0.4, 0]), halves, atol=0.02)
    np.testing.assert_allclose(ablated(shape="cylinder", center=[0, 1, 0], radius=0.3)[:, 0], [0, 2])
    assert len(ablated(shape="plane", axis=[0, 0, 1])) == 3
    assert "not made" not in caplog.text


def test_a_chain_of_beads_is_cut_between_them(simulate):
    beads = {"rods.a": {"length": 0, "segments": 8, "link": "l", "diameter": 0.1}, "links.l": {"kind": "spring"}}
    for width, left in ((0, 24), (0.2, 18)):
        run = simulate(still("rods", beads, cut={"action": "ablate", "region": {"shape": "plane", "width": width}}))
        assert (len(run.advance(1).tables["rod"]), len(spans(run))) == (left, 6)


@both_models
def test_the_new_ends_take_the_states_given(model, simulate):
    growth = {f"{model}.a.assembly.plus": {"start": "static", "shrinking_speed": 2}, f"{model}.a.count": 1}
    laser = {"action": "ablate", "region": {"shape": "plane", "width": 0.2}, "plus_end": "shrinking"}
    run = simulate(still(model, growth, laser=laser))
    run.advance(10)
    np.testing.assert_allclose(spans(run), [[0, -1.5, -0.3], [0, 0.1, 1.5]], atol=1e-6)


@pytest.mark.parametrize(
    "zone",
    [
        Zone(shape="plane", axis=(1, 2, 0), width=0.5),
        Zone(shape="ball", center=(0.2, 5, 0), radius=0.7),
        Zone(shape="cylinder", axis=(1, 1, 1), radius=0.5, length=1),
        Zone(shape="box", size=(0.5, 9, 1)),
    ],
    ids=lambda zone: zone.shape,
)
def test_crossings_agree_with_points_along_the_segments_in_a_tilted_box(zone):
    random, cell = np.random.default_rng(3), UnitCell(np.array([2.0, 1.5, 0]), 0.6)
    start, vector = random.normal(size=(2, 60, 3)) * (2, 2, 0.4)
    rows, enters, leaves = zones.crossings(zone, cell, start, start + vector)
    points = start[:, None] + (np.arange(2000)[:, None] + 0.5) / 2000 * vector[:, None]
    offset = cell.nearest(points - zone.center)
    along = offset @ (np.array(zone.axis) / np.linalg.norm(zone.axis))
    inside = {
        "plane": np.abs(along) < 0.25,
        "ball": (offset**2).sum(-1) < 0.49,
        "cylinder": (np.abs(along) < 0.5) & ((offset**2).sum(-1) - along**2 < 0.25),
        "box": (np.abs(offset) < (0.25, 4.5, 0.5)).all(-1),
    }[zone.shape]
    assert inside.mean() > 0.05
    np.testing.assert_allclose(np.bincount(rows, leaves - enters, 60), inside.mean(axis=1), atol=3e-3)
    assert (zones.contains(zone, cell, points.reshape(-1, 3)) == inside.ravel()).all()


@pytest.mark.parametrize(("model", "settings"), [("rods", CHAINS), ("fibers", {})])
def test_filaments_are_added_moved_and_deleted_by_type_and_place(model, settings, simulate):
    at_3 = {"region": "point", "center": [1, 3, 0], "orientation": "aligned"}
    events = {
        "add": {"action": "add", "type": "b", "time": 0.015, "length": 0.6, "place": at_3},
        "move": {"action": "move", "type": "a", "every": 0.02, "until": 0.06, "shift": [0.25, 0, 0]},
        "delete": {"action": "delete", "time": 0.03, "region": {"shape": "box", "center": [0.5, 1, 0]}},
    }
    run = simulate(still(model, settings | {f"{model}.b": {}}, **events))
    run.advance(2)
    np.testing.assert_allclose(spans(run), [[y, -1.25, 1.75] for y in range(3)], atol=1e-6)
    run.advance(8)
    np.testing.assert_allclose(spans(run), [[0, -0.75, 2.25], [2, -0.75, 2.25], [3, 0.7, 1.3]], atol=1e-6)


@both_models
def test_motors_are_added_moved_and_deleted(model, simulate):
    species = {"motors.free": {"diffusion": 0}, "motors.tied": {"kind": "anchored", "count": 1}}
    ball, left = {"region": "ball", "center": [0, -3, 0]}, {"shape": "box", "center": [-1, -3, 0], "size": [2, 2, 2]}
    events = {
        "add": {"action": "add", "type": "free", "count": 40, "place": ball},
        "move": {"action": "move", "type": "free", "time": 0.01, "region": left, "shift": [0, 0, 3]},
        "pull": {"action": "move", "type": "tied", "time": 0.01, "shift": [0.5, 0, 0]},
        "delete": {"action": "delete", "type": "free", "time": 0.02, "count": 7},
    }
    run = simulate(still(model, species, **events))
    first, second, third = (run.advance(1).tables["motor"].read() for _ in range(3))
    places = first["position"][:, 0]
    assert len(places) == 41
    assert np.linalg.norm(places[1:] - (0, -3, 0), axis=1).max() < 1
    shifts = np.vstack([(0.5, 0, 0), np.outer(places[1:, 0] < 0, (0, 0, 3))])
    np.testing.assert_allclose(second["position"][:, 0], places + shifts)
    assert np.bincount(third["species"]).tolist() == [33, 1]


def test_bodies_are_added_moved_and_deleted_and_keep_their_ids(simulate):
    beads = {"bodies.bead": {"radius": 0.1, "count": 1, "place": {"region": "point", "center": [3, 3, 3]}}}
    events = {
        "add": {"action": "add", "type": "bead", "every": 0.01, "until": 0.02, "place": {"region": "point"}},
        "delete": {"action": "delete", "type": "bead", "region": {"shape": "ball", "center": [3, 3, 3]}},
        "move": {"action": "move", "type": "bead", "shift": [0, 0, 2]},
    }
    data = still("fibers", beads, **events) | {"changes": [{"time": 0.02, "set": {"bodies.bead.count": 2}}]}
    run = simulate(data)
    run.advance(3)
    bodies = run.snapshot().bodies
    assert bodies.id.tolist() == [1, 2, 3]
    np.testing.assert_allclose(bodies.points, [[0, 0, 2], [0, 0, 0], [3, 3, 3]], atol=1e-9)


@pytest.mark.parametrize("rate", [3, 250])
def test_random_events_are_a_poisson_process_even_at_large_steps(rate):
    scenario = validate(still("rods", more={"action": "add", "type": "a", "rate": rate, "time": 1}), "test")
    arguments, timetable = (Schedule(scenario), "more", scenario.events["more"]), Timetable()
    counts, step = np.zeros(4100 if rate > 100 else 40_100), -1
    while (step := timetable.next_step(*arguments, step)) < len(counts):
        counts[step] = timetable.occurrences(*arguments, step)
    assert not counts[:100].any()
    mean, steps = rate * 0.01, len(counts) - 100
    assert counts[100:].mean() == pytest.approx(mean, abs=3.5 * np.sqrt(mean / steps))
    assert counts[100:].var() == pytest.approx(mean, abs=3.5 * np.sqrt((mean + 2 * mean**2) / steps))


def test_a_ramped_rate_gives_its_integral(simulate):
    more = {"action": "add", "type": "m", "rate": 0, "count": 2}
    ramp = {"over": 0.3, "set": {"events.more.rate": 8000}}
    run = simulate(still("fibers", {"motors.m": {}}, more=more) | {"changes": [ramp]})
    assert len(run.advance(30).tables["motor"]) / 2 == pytest.approx(1200, abs=3.5 * np.sqrt(1200))


@both_models
def test_events_resume_exactly(model, cyto, contents):
    walkers = {"law": "range", "binding_rate": 300, "binding_range": 0.3, "speed": 1, "stiffness": 2}
    events = {
        "new": {"action": "add", "type": "a", "rate": 40, "length": 2, "length_spread": 0.5},
        "heads": {"action": "add", "type": "m", "every": 0.03, "count": 30, "place": {"region": "ball"}},
        "fewer": {"action": "delete", "type": "m", "rate": 60, "count": 3},
        "laser": {"action": "ablate", "time": 0.05, "every": 0.05, "count": 2, "region": {"shape": "ball"}},
        "turn": {"action": "move", "rate": 30, "count": 1, "rotation": [0, 0.1, 0]},
    }
    settings = {"motors.m": walkers, "medium.brownian": True} | (CHAINS if model == "rods" else {})
    setup = cyto_tools.load(still(model, settings, **events))
    cyto_tools.simulate(setup, "whole.nc", threads=1)
    cyto_tools.simulate(setup, "parts.nc", steps=3, threads=2)
    for steps in (5, 6, 13, 20):
        cyto_tools.resume("parts.nc", steps=steps)
    assert contents("parts.nc") == contents("whole.nc")


def test_a_new_run_from_a_frame_has_only_the_events_to_come(cyto):
    events = {
        "past": {"action": "move", "time": 0.03, "shift": [0, 1, 0]},
        "due": {"action": "move", "time": 0.1, "shift": [0, 0, 1]},
        "again": {"action": "move", "every": 0.045, "until": 0.17, "shift": [0.25, 0, 0]},
    }
    cyto_tools.simulate(cyto_tools.load(still("rods", **events)), "whole.nc")
    cyto("cyto-run whole.nc --frame 2 --until 0.1 -o rest.nc")
    for name in ("whole.nc", "rest.nc"):
        assert open_run(name)[-1].tables["rod"].read()["center"][0] == pytest.approx([1, 1, 1])


def test_an_event_that_finds_nothing_says_so(simulate, caplog):
    simulate(still("rods", laser={"action": "ablate", "region": {"shape": "ball", "center": [4, 4, 4]}})).advance(1)
    assert "events.laser found nothing to ablate" in caplog.text


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({}, "needs an action"),
        ({"action": "ablate"}, "needs a region"),
        ({"action": "delete", "type": "b"}, "type must name"),
        ({"action": "delete", "shift": [1, 0, 0]}, "no use for shift"),
        ({"action": "delete", "region": {"shape": "plane"}}, "without thickness"),
        ({"action": "delete", "region": {"shape": "box", "radius": 2}}, "no use for radius"),
        ({"action": "delete", "rate": 1, "every": 1}, "not both"),
        ({"action": "delete", "every": 1e-3}, "less than time.step"),
        ({"action": "delete", "rate": 1e9}, "limit of 1000"),
        ({"action": "add", "type": "m", "length": 2}, "length is for filaments"),
        ({"action": "ablate", "type": "m", "region": {"shape": "ball"}}, "only filaments"),
    ],
)
def test_a_bad_event_is_refused(event, message):
    with pytest.raises(InputError, match=f"events.bad.*{message}"):
        validate(still("rods", {"motors.m": {}}, bad=event), "test")
