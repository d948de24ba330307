"""Severing by heads and breaking, against the theory of random scission; and which ends heads may bind."""

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.pyx.assembly.ends import STATES
from support.still import KINDS, SIT, filaments, system

THIN = {"assembly": {"min_length": 1e-4}}


def thin(kind):
    return THIN | ({"radius": 1e-6} if kind == "fiber" else {"diameter": 2e-5})


@KINDS
@pytest.mark.parametrize("step, steps", [(0.001, 16), (0.4, 2)])
def test_random_breaks_give_montroll_and_simha_s_lengths(simulate, kind, step, steps):
    """With c cuts per length, a filament of length L has exp(-c x) (1 + c (L - x)) pieces longer than x."""
    rate = 2.4 / (step * steps)
    data = system(kind, 6000, 1.4, step, breaking={"rate": rate}, **thin(kind))
    length, _ = filaments(simulate(data).advance(steps))
    assert length.sum() == pytest.approx(6000 * 1.4, rel=1e-13)
    for x in (0, 0.1, 0.3, 0.6, 1.0):
        assert (length > x).sum() / 6000 == pytest.approx(np.exp(-2.4 * x) * (1 + 2.4 * (1.4 - x)), rel=0.02, abs=0.03)


@KINDS
@pytest.mark.parametrize("law", ["range", "energy"])
@pytest.mark.parametrize("rate, step, steps", [(0.9, 0.25, 3), (0.45, 0.005, 64)])
def test_heads_cut_at_their_rate_and_let_go(simulate, kind, law, rate, step, steps):
    """Each of n heads has cut with chance p, so (1 - p x / L)^n (1 + n p (L - x) / (L - p x)) pieces exceed x."""
    cutters = SIT | {"law": law, "severing_rate": rate, "attach": [{"count": 6}]}
    riders = SIT | {"attach": [{"count": 2}]}
    run = simulate(system(kind, 1500, 1.4, step, {"c": cutters, "r": riders}, **thin(kind)))
    before, after = run.frame().tables["motor"].read(), run.advance(steps).tables["motor"].read()
    length, p = filaments(run.frame())[0], -np.expm1(-rate * step * steps)
    assert length.sum() == pytest.approx(1500 * 1.4, rel=1e-13)
    for x in (0, 0.1, 0.3, 0.6, 1.0):
        expected = (1 - p * x / 1.4) ** 6 * (1 + 6 * p * (1.4 - x) / (1.4 - p * x))
        assert (length > x).sum() / 1500 == pytest.approx(expected, rel=0.025, abs=0.03)
    is_bound = after["filament"][:, 1] >= 0
    assert (~is_bound).sum() == pytest.approx(len(length) - 1500, abs=5) and is_bound[after["species"] == 1].all()
    np.testing.assert_allclose(after["position"][is_bound], before["position"][is_bound], atol=1e-6)


@KINDS
def test_rare_breaks_are_drawn_for_several_steps_at_the_same_rate(simulate, kind):
    run = simulate(system(kind, 4000, 36, 0.001, breaking={"rate": 0.6}))
    assert len(filaments(run.advance(15))[0]) == 4000
    assert len(filaments(run.advance(1))[0]) - 4000 == pytest.approx(4000 * 36 * 0.6 * 0.016, rel=0.07)


@KINDS
def test_a_cut_has_a_width_a_range_and_chosen_ends(simulate, kind):
    cutter = SIT | {"severing_rate": 1e4, "severing_width": 0.1, "severing_range": 1.0, "severed_plus_end": "capped"}
    cutter["attach"] = [{"at": -1, "offset": offset} for offset in (0.9, 1.15)]
    run = simulate(system(kind, 1, 1.4, 0.01, {"c": cutter}))
    length, state = filaments(run.advance(1))
    np.testing.assert_allclose(length, [0.85, 0.45])
    assert state.tolist() == [STATES["capped"], STATES["growing"]]


@KINDS
def test_a_cut_too_near_an_end_is_not_made(simulate, kind, caplog):
    cutter = SIT | {"severing_rate": 1e4, "attach": [{"at": 1, "offset": -0.04}]}
    run = simulate(system(kind, 1, 1.4, 0.01, {"c": cutter}, assembly={"min_length": 0.05}))
    frame = run.advance(2)
    assert len(filaments(frame)[0]) == 1 and frame.tables["motor"].read()["filament"][0, 1] >= 0
    assert "min_length" not in caplog.text
    run.simulation.events.split(0, 0.02)
    assert len(filaments(run.advance(1))[0]) == 1 and "min_length" in caplog.text


def pulled(kind, count, force, breaking, step=0.01):
    loads = {"plus_force": [force, 0, 0], "minus_force": [-force, 0, 0]}
    data = system(kind, count, 1.4, step, breaking=breaking, **loads)
    return data | {"solver": {}}


@pytest.mark.parametrize("kind", ["fiber", "chain"])
def test_a_filament_breaks_once_past_its_greatest_tension(simulate, kind):
    for force, pieces in ((6.8, 3), (7.2, 6), (-9, 3)):
        assert len(filaments(simulate(pulled(kind, 3, force, {"max_tension": 7})).advance(1))[0]) == pieces


@pytest.mark.parametrize("kind", ["fiber", "chain"])
def test_tension_speeds_breaking_as_bell_says(simulate, kind):
    length, _ = filaments(simulate(pulled(kind, 4000, 5, {"rate": 8, "force": 2.3})).advance(1))
    assert len(length) / 4000 - 1 == pytest.approx(8 * np.exp(5 / 2.3) * 1.4 * 0.01, rel=0.05)


@pytest.mark.parametrize("kind", ["fiber", "chain"])
def test_a_cantilever_breaks_near_its_clamp_at_the_curvature_of_beam_theory(simulate, kind):
    """A force F across the tip bends the first joint, a from the clamp, by F (L - a) / rigidity."""
    for share, expected in ((0.95, [0.2, 1.4]), (1.05, [1.6])):
        keys = {"plus_force": [0, 0.3, 0], "breaking": {"max_curvature": share * 0.3 * 1.4 / 6}}
        keys |= {"rigidity": 6, "segmentation": 0.2} if kind == "fiber" else {}
        data = system(kind, 1, 1.6, 0.05, **keys) | {"solver": {}}
        data["traps"] = {"t": {"fibers" if kind == "fiber" else "rods": "a", "clamp": True}}
        if kind == "chain":
            data["rods"]["a"]["segments"], data["links"]["j"]["rigidity"] = 8, 6
        run = simulate(data)
        for _ in range(10):
            if len(length := filaments(run.advance(1))[0]) > 1:
                break
        np.testing.assert_allclose(length, expected)


def test_a_rigid_rod_has_no_tension_to_break_by(simulate):
    with pytest.raises(InputError, match=r"rods\.a\.breaking: tension and curvature need a chain"):
        simulate(system("rod", 1, 1.4, 0.1, breaking={"max_tension": 3}))


def at_the_tips(kind, binders, others=(), **keys):
    """One filament, whose plus end is within reach of 40 anchored heads."""
    place = {"orientation": "aligned", "region": "point", "center": [19, 20, 20]}
    binders |= {"law": "range", "kind": "anchored", "count": 40, "stiffness": 0, "binding_range": 0.05}
    binders["place"] = {"region": "point", "center": [19.68, 20.01, 20]}
    return system(kind, 1, 1.4, 0.01, {"b": binders, **dict(others)}, place=place, **keys)


def bound(frame):
    motors = frame.tables["motor"].read()
    return int((motors["filament"][motors["species"] == 0, 1] >= 0).sum())


@KINDS
@pytest.mark.parametrize(
    "state, binds", [("growing", True), ("static", False), ("shrinking", False), ("capped", False)]
)
def test_heads_may_bind_only_growing_ends(simulate, kind, state, binds):
    binders = {"binding_rate": 1e4, "bind_only_end": "both", "end_range": 9, "bind_only_growing_end": True}
    assert bound(simulate(at_the_tips(kind, binders, plus_end=state)).advance(1)) == 40 * binds


@KINDS
def test_an_end_that_takes_one_head_is_filled_as_langmuir_says(simulate, kind):
    binders = {
        "binding_rate": 0.1,
        "off_rate": 6,
        "bind_only_end": "plus",
        "end_range": 0.1,
        "bind_only_free_end": True,
    }
    blocker = SIT | {"attach": [{"at": 1, "offset": -0.09}]}
    assert not bound(simulate(at_the_tips(kind, binders | {"binding_rate": 1e4}, {"x": blocker})).advance(2))
    data = at_the_tips(kind, binders)
    tips = [[19, 20, 0.1 * z] for z in range(100, 300)]
    data["fibers" if kind == "fiber" else "rods"]["a"] |= {
        "count": 200,
        "place": {"orientation": "aligned", "region": "list", "positions": tips},
    }
    data["motors"]["b"] |= {
        "count": 8000,
        "place": {"region": "list", "positions": np.add(tips, [0.68, 0.01, 0]).tolist()},
    }
    run = simulate(data)
    assert np.mean([bound(run.advance(20)) for _ in range(7)][2:]) / 200 == pytest.approx(4 / (4 + 6), abs=0.045)


@KINDS
def test_a_diffusing_head_is_caught_by_an_end_within_its_track_range(simulate, kind):
    """A walk from x ends at the plus end with chance (x - r) / (L - 2 r)."""
    heads = SIT | {"bound_diffusion": 0.1, "track_end": "both", "track_range": 0.2, "hold_plus_end": 1}
    heads |= {"hold_minus_end": 1, "attach": [{"at": -1, "offset": 0.5, "count": 1500}]}
    run = simulate(system(kind, 1, 1.4, 0.02, {"h": heads}))
    start = run.frame().tables["motor"].read()["position"][:, 1, 0]
    moved = run.advance(400).tables["motor"].read()["position"][:, 1, 0] - start
    assert np.isclose(moved, -0.5).mean() == pytest.approx(0.7, abs=0.04)
    assert np.isclose(moved, 0.9).mean() == pytest.approx(0.3, abs=0.04)
