"""Every reasonable start runs, in both models, with the default step and solver."""

import tomllib

import numpy as np
import pytest

from cyto_tools import analyze
from cyto_tools.base.errors import InputError
from cyto_tools.space.room import Room

OPEN = "box = { low = [-3, -3, -3], high = [3, 3, 3], periodic = [false, false, false] }\n"
FLAT = OPEN.replace(" }", ", planar = true }")
FLOOR = 'walls.w = { shape = "plane", axis = [0, 0, 1] }\n'
BEAD = 'walls.w = { shape = "sphere", radius = 0.4, side = "outside" }\n'
CELL = 'walls.w = { shape = "sphere", radius = 1 }\n'
GRAFTED = 'a.place = { region = "wall", wall = "w", reference = "minus", %s }\n'
UPRIGHT, RADIAL = GRAFTED % 'orientation = "aligned", direction = [0, 0, 1]', GRAFTED % 'orientation = "radial"'
POINT = 'a.place = { region = "point", reference = "minus" }\n'
FEW, MANY = "a.count = 5\na.length = 0.8\n", "a.count = 25\na.length = 0.8\n"
HOLDS = {
    "pin": 'traps.t = { TYPE = "a" }',
    "clamp": 'traps.t = { TYPE = "a", clamp = true }',
    "spring": 'traps.t = { TYPE = "a", stiffness = 300 }',
    "link": 'links.t = { count = 5, first.on = "a", stiffness = RIGID }',
}
GRAFTS = {
    "posts": OPEN + FLOOR + FEW + UPRIGHT,
    "posts at a small step": OPEN + FLOOR + FEW + UPRIGHT + "time.step = 2e-6\n",
    "tilted posts": OPEN + FLOOR + FEW + GRAFTED % 'orientation = "isotropic"',
    "lying on the floor": OPEN + FLOOR + FEW + GRAFTED % 'orientation = "aligned"',
    "on a bead": OPEN + BEAD + MANY + RADIAL,
    "tangled on a bead": OPEN + BEAD + MANY + GRAFTED % 'orientation = "isotropic"',
    "on a disc": FLAT + BEAD + FEW + RADIAL,
    "from the cortex": OPEN + CELL + FEW + GRAFTED % 'orientation = "radial", reversed = 1',
    "from the cortex, any way": OPEN + CELL + FEW + GRAFTED % 'orientation = "isotropic"',
    "from one point": OPEN + MANY + POINT,
    "from one point in a plane": FLAT + FEW + POINT,
    "among fixed posts": OPEN + FLOOR + FEW + POINT + POINT.replace("a.", "b.") + "b.count = 4\nb.mobile = false\n",
}
STARTS = {f"{name}, {hold}": text + HOLDS[hold] for name, text in GRAFTS.items() for hold in HOLDS} | {
    "pinned at both ends on the floor": OPEN + FLOOR + FEW + GRAFTED % 'orientation = "aligned"'
    + 'traps = { minus.TYPE = "a", plus = { TYPE = "a", end = "plus" } }',
    "dragged along the floor": OPEN + FLOOR + FEW + UPRIGHT + 'traps.t = { TYPE = "a", velocity = [2, 0, 0] }',
    "growing posts": OPEN + FLOOR + FEW + UPRIGHT + "a.assembly.plus.growing_speed = 3\n" + HOLDS["clamp"],
    "on anchored motors": OPEN + FLOOR + FEW + GRAFTED % 'orientation = "aligned"'
    + "motors.m = { law = 'range', kind = 'anchored', count = 5, attach = [{ at = 0 }] }",
    "free from one point": OPEN + MANY + POINT,
    "all in one place": OPEN + FEW + 'a.place = { region = "point", orientation = "aligned" }',
    "all in one place in a plane": FLAT + FEW + 'a.place = { region = "point", orientation = "aligned" }',
    "crossed in a plane": FLAT + FEW + 'a.place.region = "point"',
    "as long as the cell": OPEN + CELL + "a = { count = 3, length = 1.9 }",
    "immobile, through the wall and each other": OPEN + CELL + FEW
    + "b = { count = 6, length = 3, mobile = false, place = { region = 'point', clear_of_walls = false } }",
    "a tight slab": OPEN + MANY + 'walls.w = { shape = "box", size = [4, 4, 0.03] }',
    "a slab of one diameter": OPEN + FEW + 'walls.w = { shape = "box", size = [4, 4, 0.025] }',
    "a tight tube": OPEN + FEW + 'walls.w = { shape = "cylinder", radius = 0.04 }',
    "a thin shell": OPEN + FEW + CELL + 'walls.core = { shape = "sphere", radius = 0.88, side = "outside" }',
    "longer than the periodic box": "a = { count = 5, length = 3 }",
    "a crowded disc": FLAT + CELL + MANY,
}  # fmt: skip
TOO_LONG = {
    "sphere": OPEN + CELL + "a = { count = 3, length = 3 }",
    "disc": FLAT + CELL + "a = { count = 1, length = 2.6 }",
    "coiled": OPEN + CELL + "a = { count = 2, length = 9 }",
    "box": OPEN + 'walls.w = { shape = "box", size = [2, 1.5, 0.3] }\na = { count = 2, length = 3 }',
    "aster": OPEN + CELL + "a.count = 6\na.length = 1.4\n" + POINT + HOLDS["pin"],
}
KINDS = ["rod", "chain", "fiber"]
QUICK = (
    *(f"posts, {hold}" for hold in HOLDS),
    *("posts at a small step, pin", "lying on the floor, clamp", "on a bead, pin", "from one point in a plane, pin"),
    *("growing posts", "all in one place", "crossed in a plane", "a slab of one diameter", "disc", "aster"),
)


def cases(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.validate) for name in names]


def scenario(text, kind, piece=0.2):
    """The types `a` and `b` at the top of the text become rods, chains or fibers."""
    model = "fibers" if kind == "fiber" else "rods"
    data = tomllib.loads(text.replace("TYPE", model).replace("RIGID", "1e4" if kind == "fiber" else "inf"))
    types = {name: data.pop(name) for name in "ab" if name in data}
    if kind == "chain":
        data.setdefault("links", {})["joint"] = {"rigidity": 7.0}
        types["a"] |= {"segments": round(types["a"]["length"] / piece), "link": "joint"}
    elif kind == "fiber":
        types["a"] |= {"segmentation": piece, "rigidity": 7.0}
    return data | {"model": model, model: types}


def minus_ends(snapshot):
    filaments = snapshot.filaments
    is_first = (
        filaments.type == 0 if filaments.chain is None else (filaments.type == 0) & (filaments.place_in_chain == 0)
    )
    return filaments.points[filaments.first_point[:-1][is_first]]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", cases(STARTS))
def test_it_runs(simulate, name, kind):
    run = simulate(scenario(STARTS[name], kind))
    before = minus_ends(run.snapshot())
    frame = run.advance(25)
    assert np.isfinite(run.snapshot().filaments.points).all()
    if kind != "fiber":
        assert frame.values["deepest_overlap"] <= 0.1 * 0.025 * 1.001
    if name.endswith(("pin", "clamp")):
        np.testing.assert_allclose(minus_ends(run.snapshot()), before, atol=0.005)


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("name", cases(TOO_LONG))
def test_a_filament_longer_than_its_cell_starts_bent(simulate, name, kind):
    data = scenario(TOO_LONG[name], kind)
    run, asked = simulate(data), data[data["model"]]["a"]
    filaments, room = run.snapshot().filaments, Room(run.scenario.box, list(run.scenario.walls.values()))
    segments = np.delete(np.diff(filaments.points, axis=0), filaments.first_point[1:-1] - 1, axis=0)
    assert np.linalg.norm(segments, axis=1).sum() == pytest.approx(asked["count"] * asked["length"])
    assert room.clearance(filaments.points).min() > -1e-3
    run.advance(25)
    assert room.clearance(run.snapshot().filaments.points).min() > (-0.3 if kind == "fiber" else 0.009)


@pytest.mark.parametrize(("kind", "message"), [("rod", "found no room"), ("fiber", "too long to bend")])
def test_what_cannot_bend_to_fit_is_refused(simulate, kind, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario(OPEN + CELL + "a = { count = 1, length = 3 }", kind, piece=3))


def test_a_stiff_chain_that_presses_on_its_wall_is_pushed_clear_and_keeps_its_shape(simulate):
    """An arc that reaches a diameter into the wall, which its own stiffness presses it further into."""
    data = scenario(OPEN + CELL + "a = { count = 1, length = 4 }", "chain")
    frame = simulate(data).start
    data["walls"]["w"]["radius"] = 0.97
    before, after = frame.tables["rod"].read(), simulate(data, frame)
    assert np.linalg.norm(after.snapshot().filaments.points, axis=1).max() < 0.97 - 0.0125 + 0.02 * 0.025
    assert np.abs(after.frame().tables["rod"].read()["center"] - before["center"]).max() < 0.5
    after.advance(5)


def test_a_published_chain_in_a_wall_runs(cyto, shared):
    cyto("cyto-init -o start.nc", shared / "data/faults/chain-in-a-wall")
    cyto("cyto-run start.nc -o run.nc --steps 20")
    assert analyze("solver", "run.nc")["deepest_overlap"].max() < 0.1 * 0.007
