"""Distances and forces of bodies, links and traps, against springs in series at rest."""

import numpy as np
import pytest

import cyto_tools
from cyto_tools import InputError, Simulation

X, Y, Z = np.eye(3)
BOX = {"low": [-2.0] * 3, "high": [2.0] * 3, "periodic": [True] * 3}
STILL = {"box": BOX, "medium": {"brownian": False, "viscosity": 0.002}, "time": {"step": 1e-3}}


def at(point):
    return {"region": "point", "center": point}


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_a_trap_pulls_a_filament_that_a_link_holds(model):
    """The link is stretched beyond half the box, and reaches across its face."""
    kind = {"count": 1, "length": 1.0, "place": at([1.4, 0, 0]) | {"orientation": "aligned"}}
    link = {"first": {"on": "mt", "distance": 0.3}, "stiffness": 3.0, "rest_length": 0.2}
    trap = {model: "mt", "end": "plus", "stiffness": 6.0}
    data = STILL | {"model": model, model: {"mt": kind}, "traps": {"tweezers": trap}, "links": {"tie": link}}
    sim = Simulation(cyto_tools.load(data))
    sim.move(0, 0.1 * X)
    for _ in range(7):
        sim.move(0, 0.5 * X, what="traps")
        sim.advance(20)
    sim.advance(60)
    force = (3.5 - 0.2) / (1 / 3 + 1 / 6)
    tie = sim.measure("links")
    found = np.ravel([tie["tension"], tie["force_x"], tie["length"], sim.measure("traps")["force_x"]])
    assert found == pytest.approx([force, -force, 0.2 + force / 3, force], rel=1e-3)
    assert sim.measure("distance", first="mt:0:plus", second="tweezers")["x"] == pytest.approx([force / 6], rel=1e-3)
    assert sim.measure("distance", first="mt:0:minus", second="mt")["distance"] == pytest.approx([0.5])
    assert np.isnan(sim.measure("distance", first="mt:1", second="mt")["distance"]).all()
    for first, cause in [("nt", "names are mt, tweezers"), ("mt:0:3", "have no place 3"), (None, "give --first")]:
        with pytest.raises(InputError, match=cause):
            sim.measure("distance", first=first, second="mt")


def test_the_forces_on_beads_balance_what_pulls_them():
    bodies = {
        "held": {"count": 1, "radius": 0.1, "place": at([1.7, 0, 0])},
        "pulled": {"count": 1, "radius": 0.1, "place": at([-1.9, 0, 0]), "force": [1.5, 0, 0]},
    }
    link = {"first": {"on": "held"}, "second": {"on": "pulled"}, "stiffness": 5.0, "rest_length": 0.4}
    traps = {"tweezers": {"bodies": "held", "stiffness": 20.0}}
    sim = Simulation(
        cyto_tools.load(STILL | {"model": "fibers", "bodies": bodies, "links": {"dna": link}, "traps": traps})
    )
    sim.advance(60)
    found = sim.measure("bodies")
    assert found["force_x"] == pytest.approx([0, -1.5], abs=1e-4) and found["type"].tolist() == ["held", "pulled"]
    assert sim.measure("bodies", type="held")["x"] == pytest.approx([1.7 + 1.5 / 20], abs=1e-4)
    assert sim.measure("links")["length"] == pytest.approx([0.7], abs=1e-4)
    assert sim.measure("distance", first="held:0:0", second="pulled")["x"] == pytest.approx([0.7], abs=1e-4)


def test_a_bead_s_motor_bears_its_load():
    bead = {"count": 1, "radius": 0.1, "place": at([0, 0.1, 0]), "force": [0.4, 0.9, 0]}
    motor = {"law": "range", "kind": "on-body", "attach": [{"to": "bead", "count": 1}], "stiffness": 8.0}
    keys = {"model": "fibers", "bodies": {"bead": bead}, "motors": {"m": motor}, "fibers": {"mt": {"mobile": False}}}
    sim = Simulation(cyto_tools.load(STILL | keys))
    sim.bind(0, 1, sim.add("mt", -X, X, 2.0), 1.0)
    sim.advance(60)
    assert np.ravel([sim.measure("bodies")[f"force_{k}"] for k in "xyz"]) == pytest.approx([-0.4, -0.9, 0], abs=1e-4)
