"""Which walls act on which type of rod."""

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.scenario.load import validate

BOX = {"low": [-1.2] * 3, "high": [1.2] * 3, "periodic": [False] * 3}
WALLS = {"cell": {"radius": 1.1}, "nucleus": {"radius": 0.55, "bounds": False}}
RODS = {"count": 40, "length": 0.3, "diameter": 0.04}


def distances(frame, type):
    """From the origin, of points all along the rods of a type."""
    rods = frame.tables["rod"].read()
    along = np.linspace(-0.5, 0.5, 41)[:, None, None] * rods["length"][:, None] * rods["axis"]
    return np.linalg.norm(rods["center"] + along, axis=2)[:, rods["type"] == type]


@pytest.mark.parametrize("threads", [1, 2])
def test_each_type_is_placed_relaxed_and_kept_on_its_own_side(simulate, threads):
    pull = {"force": [1.5, 0, 0]}
    rods = {
        "chromatin": RODS | pull | {"confine": [{"wall": "nucleus"}]},
        "cytoplasm": RODS | pull | {"confine": [{}, {"wall": "nucleus", "mode": "outside"}]},
        "anywhere": RODS,
        "loose": RODS | {"force": [4, 0, 0], "confine": []},
    }
    run = simulate({"box": BOX, "walls": WALLS, "rods": rods, "time": {"step": 3e-4}}, threads=threads)
    assert distances(run.frame(), 2).min() < 0.4 and distances(run.frame(), 3).max() < 1.1
    slack = 0.02 - 0.1 * 0.04
    for frame in (run.frame(), *(run.advance(5) for _ in range(8))):
        assert distances(frame, 0).max() <= 0.55 - slack
        assert 0.55 + slack <= distances(frame, 1).min() <= distances(frame, 1).max() <= 1.1 - slack
        assert distances(frame, 2).max() <= 1.1 - slack
    assert np.median(distances(frame, 3)) > 1.5


def test_the_other_side_of_a_plane(simulate, rod_at):
    data = {"box": BOX, "medium": {"brownian": False}, "walls": {"floor": {"shape": "plane", "axis": [0, 0, 1]}}}
    rod = rod_at([0, 0, -0.3], force=[0, 0, 20], diameter=0.04, confine=[{"mode": "outside"}])
    center = simulate(data | {"rods": {"a": rod}}).advance(10).tables["rod"].read()["center"]
    assert center[0, 2] == pytest.approx(-0.02, abs=1e-4)


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_free_motors_feel_only_the_walls_that_bound(simulate, model):
    motors = {
        "free": {"count": 500, "diffusion": 30},
        "coat": {"count": 1, "diffusion": 0, "place": {"region": "wall", "wall": "nucleus"}},
    }
    run = simulate({"model": model, "box": BOX, "walls": WALLS, "motors": motors, "time": {"step": 1e-3}})
    for frame in (run.frame(), run.advance(20)):
        radii = np.linalg.norm(frame.tables["motor"].read()["position"][:500, 0], axis=1)
        assert radii.max() <= 1.1
        assert np.mean(radii < 0.55) == pytest.approx(1 / 8, abs=0.05)


def test_a_type_must_fit_within_its_own_walls(simulate):
    rods = {"count": 250, "length": 0, "diameter": 0.18, "confine": [{"wall": "nucleus"}]}
    with pytest.raises(InputError, match="more rods than fit: 250 rods take up"):
        simulate({"box": BOX, "walls": WALLS, "rods": {"a": rods}})
    assert (
        len(simulate({"box": BOX, "walls": WALLS, "rods": {"a": rods | {"confine": [{}]}}}).start.tables["rod"]) == 250
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"confine": [{"stiffness": 50}]}, "stiffness is for the soft walls of fibers"),
        ({"confine": [{"mode": "on"}]}, 'mode = "on" is for the soft walls of fibers'),
        ({"confine": [{"wall": "lid"}]}, r"rods.a.confine.wall must name one of the \[walls\]: cell, nucleus"),
        ({"confine": [{}, {"wall": "cell", "mode": "outside"}]}, "both sides of walls.cell"),
        ({"confine": [{"wall": "cell"}], "collides": False}, "cannot act, because collides is false"),
    ],
)
def test_what_a_hard_wall_cannot_do_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        validate({"box": BOX, "walls": WALLS, "rods": {"a": keys}}, "test")
