"""Every spring on an end slows its growth, and no type ever holds more polymer than its pool."""

import numpy as np
import pytest

from cyto_tools.analysis.core.polylines import lengths
from cyto_tools.pyx.fibers.objects import drag

kinds = pytest.mark.parametrize("kind", ["rod", "chain", "fiber"])


def world(kind, step, keys, links=None, **tables):
    data = {"time": {"step": step}, "medium": {"brownian": False}, "links": links or {}, **tables}
    data["box"] = {"low": [-5, -5, -5], "high": [5, 5, 5]}
    if kind == "fiber":
        return data | {"model": "fibers", "fibers": {"a": keys | {"segmentation": 0.3, "rigidity": 20.0}}}
    if kind == "chain":
        data["links"] = data["links"] | {"j": {"rigidity": 20.0}}
        keys = keys | {"segments": max(1, round(keys["length"] / 0.3)), "segment_length": 0.3, "link": "j"}
    return data | {"rods": {"a": keys}, "contacts": {"enabled": False}, "solver": {"tolerance": 1e-7}}


def polymer(run):
    return lengths(run.snapshot().filaments).sum()


def held(kind, assembly, by, distance=0.0):
    """A filament from x = 0 to 1.2, pinned by its minus end, with a spring of 80 pN/um near its plus end."""
    place = {"region": "point", "reference": "minus", "orientation": "aligned"}
    tables = {"traps": {"t": {"fibers" if kind == "fiber" else "rods": "a"}}}
    if by == "link":
        tables["links"] = {"l": {"first": {"on": "a", "end": "plus", "distance": distance}, "stiffness": 80}}
    else:
        bound = {"filament": 3, "distance": 0.3} if kind == "chain" else {"filament": 0, "distance": 1.2}
        holder = {"law": "range", "kind": "anchored", "count": 1, "stiffness": 80, "track_end": "plus"}
        holder |= {"hold_plus_end": 1, "bound": [bound], "place": {"region": "point", "center": [1.2, 0, 0]}}
        tables["motors"] = {"m": holder}
    return world(kind, 2e-3, {"count": 1, "length": 1.2, "place": place, "assembly": {"plus": assembly}}, **tables)


@pytest.mark.parametrize("by", ["link", "tether"])
@kinds
def test_growth_against_a_spring_slows_by_the_law(simulate, kind, by):
    """dF/dt = k v exp(-F / f), so F = f ln(1 + k v t / f)."""
    run = simulate(held(kind, {"growing_speed": 0.6, "growing_force": 1.7}, by))
    run.advance(200)
    assert 80 * (polymer(run) - 1.2) == pytest.approx(1.7 * np.log1p(80 * 0.6 * 0.4 / 1.7), rel=0.03)


@kinds
def test_a_spring_holds_back_a_shrinking_end(simulate, kind):
    run = simulate(held(kind, {"start": "shrinking", "shrinking_speed": 0.6, "shrinking_force": 2.3}, "link"))
    run.advance(200)
    assert 80 * (1.2 - polymer(run)) == pytest.approx(2.3 * np.log1p(80 * 0.6 * 0.4 / 2.3), rel=0.03)


@kinds
def test_a_spring_far_from_the_end_is_no_load_on_it(simulate, kind):
    run = simulate(held(kind, {"growing_speed": 0.2, "growing_force": 1.7}, "link", distance=0.6))
    run.advance(100)
    assert polymer(run) == pytest.approx(1.24, abs=1e-5)


def test_the_springs_that_stiffen_a_joint_are_no_load(simulate):
    keys = {"count": 1, "length": 0.9, "assembly": {"plus": {"growing_speed": 2.0, "growing_force": 0.1}}}
    data = world("chain", 1e-4, keys)
    data["links"]["j"] = {"rigidity": 0.05, "bending": "springs"}
    run = simulate(data)
    run.advance(50)
    assert polymer(run) == pytest.approx(0.91)


@pytest.mark.parametrize("plus", [{}, {"hydrolysis_rate": 1e-3}], ids=["smooth", "by units"])
@kinds
def test_growth_takes_all_of_a_pool_and_no_more(simulate, kind, plus):
    assembly = {"total_polymer": 7.0, "plus": {"growing_speed": 1.3, **plus}}
    run = simulate(world(kind, 0.1, {"count": 150, "length": 0.032, "assembly": assembly}))
    for _ in range(8):
        run.advance(1)
        assert polymer(run) <= 7.0
    assert polymer(run) > 6.98
    if plus:
        units = lengths(run.snapshot().filaments) / 0.008
        np.testing.assert_allclose(units, np.rint(units), atol=1e-6)


@kinds
def test_new_filaments_come_out_of_the_pool(simulate, kind, caplog):
    source = {"fibers" if kind == "fiber" else "rods": "a", "rate": 300, "length": 0.7}
    keys = {"count": 1, "length": 0.6, "assembly": {"total_polymer": 3.0}}
    run = simulate(world(kind, 0.01, keys, nucleation={"n": source}))
    run.advance(10)
    assert polymer(run) == pytest.approx(0.6 + 3 * 0.7)
    run.simulation.events.insert(0, [0, 0, 0], [1, 0, 0], [0.5, 0.2, 0.2])
    run.simulation.apply_events()
    assert polymer(run) == pytest.approx(2.9)
    assert caplog.text.count("too little left") == 1


@kinds
def test_a_start_that_overdraws_its_pool_draws_a_warning(simulate, kind, caplog):
    assembly = {"total_polymer": 1.0, "plus": {"growing_speed": 1.3}}
    run = simulate(world(kind, 0.01, {"count": 2, "length": 0.6, "assembly": assembly}))
    run.advance(3)
    assert polymer(run) == pytest.approx(1.2) and "already hold" in caplog.text


@pytest.mark.parametrize("cutoff", [5.0, 0.03])
def test_a_fiber_s_drag_falls_steadily_as_it_shrinks(cutoff):
    length = np.geomspace(1e-4, 8, 2000)
    drags = np.array([drag(one, 0.0125, cutoff, 0, 0.7) for one in length])
    assert (np.diff(np.log(drags)) >= 0).all() and (np.diff(np.log(drags)) <= 1.001 * np.diff(np.log(length))).all()
    assert drags[0] == pytest.approx(6 * np.pi * 0.7 * 0.0125, rel=0.01)


@pytest.mark.parametrize("length", [0.05, 0.045])
def test_a_short_fiber_has_the_drag_of_the_formula(length):
    formula = 3 * np.pi * 0.7 * length / (np.log(length / 0.025) + 0.32)
    assert drag(length, 0.0125, 5, 0, 0.7) == pytest.approx(formula, rel=0.005)
