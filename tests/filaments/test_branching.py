"""Daughters, debranching, and nucleators that are kept to a place."""

import csv
import io
import tomllib

import numpy as np
import pytest

from cyto_tools.analysis.core.polylines import ends, join_chains, lengths
from cyto_tools.base.errors import InputError
from cyto_tools.pyx.assembly.ends import STATES
from cyto_tools.scenario.load import validate
from cyto_tools.space.periodic import UnitCell

KINDS = ["fiber", "rod", "chain"]


def mothers(kind, count=1, /, *, planar=False, nucleation=(), attach=200, actin=(), more=(), **species):
    """Still filaments along x through the origin, with nucleators on them. Nothing collides."""
    place = {"region": "point", "orientation": "aligned"}
    nucleation = {"rate": 1e6, "type": "actin", "length": 0.1} | dict(nucleation)
    arp = {"law": "range", "attach": [{"to": "seed", "count": attach}], "nucleation": nucleation} | species
    data = {
        "time": {"step": 1e-3},
        "medium": {"brownian": False},
        "box": {"low": [-3] * 3, "high": [3] * 3, "planar": planar},
        "motors": {"arp": arp},
    }
    types = {
        "seed": {"count": count, "length": 2.0, "place": place, "mobile": False},
        "actin": {"count": 0, **dict(actin)},
    }
    if kind == "fiber":
        return data | {"model": "fibers", "fibers": types} | dict(more)
    types["seed"] |= {"segments": 5, "link": "j"} if kind == "chain" else {}
    return data | {"rods": types, "links": {"j": {"rigidity": 0.1}}, "contacts": {"enabled": False}} | dict(more)


def daughters(run):
    """Their minus ends and plus ends."""
    seen = run.snapshot().filaments
    return (ends(seen, end)[seen.type == 1] for end in ("minus", "plus"))


def held(frame):
    return frame.tables["motor"].read()["filament"] >= 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("hold", ["minus", "plus"])
def test_daughters_start_at_rest_all_around_the_mother(simulate, kind, planar, hold):
    keys = {"angle": 1.22, "angular_stiffness": 0.4, "rest_length": 0.03, "nucleation": {"hold": hold}}
    run = simulate(mothers(kind, planar=planar, **keys))
    for _ in range(2):  # as they are made, and a step later
        assert held(run.advance(1)).all()
        minus, plus = daughters(run)
        axis, root = (plus - minus) / 0.1, minus if hold == "minus" else plus
        np.testing.assert_allclose(axis[:, 0], np.cos(1.22), atol=1e-4)
        np.testing.assert_allclose(np.hypot(root[:, 1], root[:, 2]), 0.03, atol=1e-5)
        assert (((plus + minus) / 2 - root)[:, 1:] * root[:, 1:]).sum(axis=1).min() > 0
    assert np.abs(axis[:, 1:].mean(axis=0)).max() < 0.2
    assert (axis[:, 2] ** 2).mean() == pytest.approx(0 if planar else np.sin(1.22) ** 2 / 2, abs=0.07)


@pytest.mark.parametrize(
    ("keys", "cosine", "square"),
    [
        ({"angle": 0.0, "reversed": 0.25}, 0.5, 1),
        ({"angle": "random"}, 0, 0.5),
        ({"angle": 0.5, "direction": [0, 1, 0]}, 0, np.sin(0.5) ** 2 / 2),
    ],
)
def test_other_directions_of_daughters(simulate, keys, cosine, square):
    run = simulate(mothers("fiber", attach=1500, nucleation=keys))
    run.advance(1)
    minus, plus = daughters(run)
    along = (plus - minus)[:, 0] / 0.1
    assert along.mean() == pytest.approx(cosine, abs=0.06) and (along**2).mean() == pytest.approx(square, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_branches_follow_their_rate_equation(simulate, kind):
    """Complexes on a mother fire at k and debranch at d, for good: n' = k n0 exp(-k t) - d n."""
    k, d, count = 31.0, 12.0, 1500
    keys = {"angle": 1.22, "angular_stiffness": 0.4, "bridge_off_rate": [d, 0], "nucleation": {"rate": k}}
    run = simulate(mothers(kind, attach=count, **keys))
    for time in (0.02, 0.04, 0.06, 0.08):
        bound = held(run.advance(20))
        assert bound.all(axis=1).sum() == pytest.approx(
            count * k / (k - d) * (np.exp(-d * time) - np.exp(-k * time)), abs=55
        )
        assert len(next(daughters(run))) == bound[:, 1].sum() == pytest.approx(count * -np.expm1(-k * time), abs=55)


@pytest.mark.parametrize("kind", ["fiber", "rod"])
def test_branching_is_autocatalytic(simulate, kind):
    """Free complexes of density c bind at k c 2 r per length and fire at once, so N' = (k c r l) N in a plane."""
    data = mothers(
        kind,
        0,
        planar=True,
        nucleation={"length": 0.2, "angle": 1.22},
        binding_rate=[20, 0],
        actin={"count": 150, "length": 0.2, "mobile": False},
    )
    data["motors"]["arp"] |= {"count": 50_000, "well_mixed": True, "binding_range": [0.005, 0]}
    run = simulate(data)
    run.advance(50)
    growth = -np.expm1(-20 * 1e-3) * 50_000 / 36 * 0.005 * 0.2  # per step; one head of the two tries
    assert len(next(daughters(run))) == pytest.approx(150 * (1 + growth) ** 50, rel=0.15)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("keys", "low", "high"),
    [
        ({"near": "membrane", "range": 0.2}, 0.1, 0.5),
        ({"within": "membrane"}, 0.3, 1),
        ({"near": "bead", "range": 0.1}, -0.9, -0.1),
    ],
)
def test_nucleation_only_near_a_surface_or_within_a_region(simulate, kind, keys, low, high):
    walls = {"membrane": {"shape": "plane", "center": [0.3, 0, 0], "bounds": False}}
    data = mothers(kind, attach=400, nucleation=keys | {"angle": 1.0}, more={"walls": walls})
    data["box"]["periodic"] = [False, True, True]
    bead = {"count": 1, "place": {"region": "point", "center": [-0.5, 6.3, 0]}, "mobile": False}  # an image is near
    if kind == "fiber":
        data["bodies"] = {"bead": bead | {"radius": 0.4}}
    else:
        data["rods"]["bead"] = bead | {"length": 0, "diameter": 0.8}
    table = simulate(data).advance(1).tables["motor"].read()
    x = table["position"][:, 0, 0]
    np.testing.assert_array_equal(table["filament"][:, 1] >= 0, (x > low) & (x < high))


@pytest.mark.parametrize("kind", ["fiber", "rod"])
def test_a_limit_slows_nucleation(simulate, kind):
    run = simulate(mothers(kind, attach=20_000, nucleation={"rate": 1.0, "limit": 400, "hold": "none"}))
    run.advance(30)
    assert len(next(daughters(run))) == pytest.approx(400 * (1 - (1 - 20 / 400) ** 30), rel=0.08)


@pytest.mark.parametrize("kind", ["fiber", "rod"])
def test_a_head_that_lets_go_sets_the_end_and_an_orphan_is_deleted(simulate, kind):
    keys = {"angle": 1.0, "released_end": "shrinking", "minus_end": "static", "plus_end": "static"}
    run = simulate(mothers(kind, attach=30, nucleation=keys, off_rate=[0, 300]))
    frame = run.advance(4)
    table, holding = (
        frame.tables["fiber" if kind == "fiber" else "rod"].read(),
        frame.tables["motor"].read()["filament"],
    )
    is_free = ~np.isin(table["id"], holding)
    assert is_free.sum() > 10 and (table["end_state"][1:, 1] == STATES["static"]).all()
    np.testing.assert_array_equal(table["end_state"][1:, 0] == STATES["shrinking"], is_free[1:])

    run = simulate(
        mothers(kind, attach=30, nucleation={"angle": 1.0, "delete_orphans": True}, bridge_off_rate=[200, 0])
    )
    bound = held(run.advance(5))
    assert 3 < len(next(daughters(run))) == bound.all(axis=1).sum() == bound[:, 1].sum() < 25


@pytest.mark.parametrize("kind", ["fiber", "rod"])
@pytest.mark.parametrize(("mode", "mixed"), [("on", False), ("inside", False), ("outside", False), ("inside", True)])
def test_motors_keep_to_a_surface_or_a_side(simulate, kind, mode, mixed):
    data = mothers(kind, 0, more={"walls": {"ball": {"radius": 1.5, "bounds": mode == "on"}}})
    data["motors"]["arp"] = {
        "count": 4000,
        "diffusion": 9.0,
        "well_mixed": mixed,
        "confine": {"wall": "ball", "mode": mode},
    }
    run = simulate(data)
    start, end = (run.advance(steps).tables["motor"].read()["position"][:, 0] for steps in (0, 40))
    for radius in np.linalg.norm([start, UnitCell.of(run.scenario.box).nearest(end)], axis=2):
        if mode == "on":
            np.testing.assert_allclose(radius, 1.5, atol=1e-6)
        elif mode == "inside":
            assert radius.max() <= 1.5 and (radius**3).mean() == pytest.approx(1.5**3 / 2, rel=0.03)
        else:
            assert radius.min() >= 1.5
    if mode == "on":  # diffusion on a sphere
        assert (start * end).sum(axis=1).mean() / 1.5**2 == pytest.approx(np.exp(-2 * 9.0 * 0.04 / 1.5**2), abs=0.015)


CROWD = """
time = { step = 2e-4, save_every = 0.004 }
medium.viscosity = 0.3
box = { low = [0, 0, 0], high = [0.8, 0.3, 0.3] }
[motors.arp]
law = "range"
count = 1200
stiffness = 2000
angle = 1.22
angular_stiffness = 0.3
binding_rate = [60, 0]
binding_range = [0.02, 0]
bridge_off_rate = [10, 0]
nucleation = { rate = 300, type = "actin", length = 0.03 }
"""
GROWS = "count = 25, length = 0.2, assembly.plus.growing_speed = 6"
ACTIN = {
    "fiber": f'model = "fibers"\nsterics.stiffness = 300\nfibers.actin = {{ {GROWS}, segmentation = 0.05, '
    "rigidity = 0.07, steric = true, steric_radius = 0.005 }",
    "rod": f"rods.actin = {{ {GROWS}, diameter = 0.01 }}",
    "chain": f'links.j.rigidity = 0.07\nrods.actin = {{ {GROWS}, diameter = 0.01, segments = 4, link = "j" }}',
}


def measured(cyto, line):
    rows = list(csv.DictReader(io.StringIO(cyto(f"cyto-analyze branches {line}").stdout)))
    return {name: np.array([row[name] for row in rows], float) for name in rows[0] if name not in ("species", "type")}


@pytest.mark.parametrize("kind", KINDS)
def test_a_growing_crowd_on_threads_and_across_a_resume(cyto, contents, kind):
    count = 40_000 if kind == "fiber" else 0  # enough to be worth a second thread
    idle = f'law = "range", kind = "anchored", count = {count}'
    cyto("cyto-init - -o start.nc", input=f"{ACTIN[kind]}\nmotors.idle = {{ {idle} }}{CROWD}")
    cyto("cyto-run start.nc -o whole.nc --steps 80 --threads 1")
    cyto("cyto-run start.nc -o parts.nc --steps 40 --threads 2")
    cyto("cyto-run parts.nc --resume --steps 80 --threads 2")
    assert contents("whole.nc") == contents("parts.nc")
    found = measured(cyto, "whole.nc --frames -1 --report each")
    assert len(found["angle"]) > 30 and found["generation"].max() > 1
    assert found["angle"].mean() == pytest.approx(1.22, abs=0.07) and found["angle"].std() < 0.2
    trees = measured(cyto, "whole.nc --frames -1 --report each --of trees")
    assert (trees["size"] - 1).sum() == len(found["angle"]) and trees["generations"].max() == found["generation"].max()
    assert set(found["tree"]) == set(trees["tree"][trees["size"] > 1])


@pytest.mark.parametrize("kind", KINDS)
def test_mother_and_daughter_do_not_fight_but_part_on_debranching(simulate, kind):
    data = tomllib.loads(ACTIN[kind] + CROWD)
    data["medium"]["brownian"], actin = False, data["fibers" if kind == "fiber" else "rods"]["actin"]
    actin["count"], actin["assembly"]["plus"]["growing_speed"] = 1, 0.0
    data["motors"]["arp"] |= {"count": 0, "attach": [{"at": 0.01}], "bridge_off_rate": 0}  # beside a joint
    data["changes"] = [{"time": 0.02, "set": {"motors": {"arp": {"bridge_off_rate": [1e6, 0], "binding_rate": 0}}}}]
    run = simulate(data)
    run.advance(60)
    assert held(run.frame()).all()
    before = run.snapshot().filaments.points
    run.advance(40)
    np.testing.assert_allclose(run.snapshot().filaments.points, before, atol=1e-6)
    run.advance(40)
    assert np.abs(run.snapshot().filaments.points - before).max() > 0.005


def test_a_daughter_starts_as_long_as_there_is_room_and_moves_nothing(simulate):
    """In a plane, between a neighbour 0.06 um above the mother and one that touches her from below."""
    data = mothers("rod", planar=True, nucleation={"angle": np.pi / 2}, attach=40, more={"contacts": {}})
    data["rods"]["seed"] |= {"count": 3, "diameter": 0.01, "mobile": True}
    data["rods"]["seed"]["place"] = {
        "region": "list",
        "orientation": "aligned",
        "positions": [[0, 0, 0], [0, 0.06, 0], [0, -0.0101, 0]],
    }
    data["rods"]["actin"] |= {"diameter": 0.01, "assembly": {"plus": {"growing_speed": 1e-9}}}
    places = np.append(np.linspace(0.1, 1.9, 39), 0.104)
    bound = [{"motor": row, "head": "A", "distance": distance} for row, distance in enumerate(places)]
    data["motors"]["arp"] |= {"attach": [], "count": 40, "bound": bound}
    run = simulate(data)
    before = run.snapshot().filaments.points
    assert held(run.advance(15)).all(axis=1).sum() == 39  # two are too close to share the room
    minus, plus = daughters(run)
    np.testing.assert_allclose((plus - minus)[:, 1], 0.1 * 0.08 ** (1 / 3), atol=1e-6)
    np.testing.assert_allclose(run.snapshot().filaments.points[:6], before, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_junctions_go_with_their_piece_of_a_cut_mother(simulate, kind):
    data = mothers(kind, attach=12, angle=1.22, angular_stiffness=0.4, stiffness=5000)
    data["fibers" if kind == "fiber" else "rods"]["seed"]["mobile"] = True
    run = simulate(data)
    run.advance(2)
    run.simulation.events.split(*((2, 0.2) if kind == "chain" else (0, 1.0)))
    run.simulation.events.move(0, [0, 0, 0], [0, 0, 0.3])
    run.advance(300)
    seen, _ = join_chains(run.snapshot(), UnitCell.of(run.scenario.box))
    axis = (ends(seen.filaments, "plus") - ends(seen.filaments, "minus")) / lengths(seen.filaments)[:, None]
    mother, daughter = seen.motors.filament.T
    assert len(set(mother)) == 2 and abs(axis[0, 1]) > 0.05
    np.testing.assert_allclose((axis[mother] * axis[daughter]).sum(axis=1), np.cos(1.22), atol=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"angle": 70}, "70 degrees is 1.22"),
        ({"kind": "anchored", "angular_stiffness": 1}, "angular_stiffness needs two filaments"),
        ({"nucleation": {"near": "lid", "range": 1}}, "nucleation.near names 'lid'"),
        ({"nucleation": {"near": "lid"}}, "near and range go together"),
        ({"nucleation": {"reversed": 0.5}}, "needs a nucleation.angle"),
        ({"confine": {"wall": "lid"}}, "confine.wall names 'lid'"),
        ({"confine": {"wall": "lid", "mode": "on"}, "well_mixed": True}, "cannot be well_mixed"),
    ],
)
@pytest.mark.parametrize("kind", ["fiber", "rod"])
def test_refusals(kind, keys, message):
    with pytest.raises(InputError, match=message):
        validate(mothers(kind, **keys), "test")
