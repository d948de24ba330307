"""Lengths, batches, counts and nucleation, which mean the same for fibers, rods and chains."""

import tomllib

import numpy as np
import pytest
from scipy import stats

from cyto_tools import open_run
from cyto_tools.pyx.assembly.ends import STATES
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.write import to_toml

KINDS = ["fiber", "rod", "chain"]


def world(kind, keys, **more):
    data = {"box": {"low": [-6, -6, -6], "high": [6, 6, 6]}, "time": {"step": 0.002}} | more
    if kind == "fiber":
        return data | {"model": "fibers", "fibers": {"a": keys}}
    chain = {"link": "j", "segment_length": 0.3} if kind == "chain" else {}
    return data | {"rods": {"a": keys | chain}, "links": {"j": {"rigidity": 0.3}}, "contacts": {"enabled": False}}


def rows(frame):
    return frame.tables["fiber" if "fiber" in frame.tables else "rod"].read()


def lengths(frame):
    table = rows(frame)
    return np.bincount(np.unique(table.get("chain", table["id"]), return_inverse=True)[1], table["length"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"length_sigma": 0.4}, stats.lognorm(0.4, scale=1.3)),
        ({"length_spread": 0.5}, stats.uniform(0.8, 1.0)),
        ({"exponential_length": True}, stats.expon(scale=1.3)),
    ],
)
def test_lengths_follow_their_distribution(simulate, kind, keys, law):
    found = lengths(simulate(world(kind, {"count": 600, "length": 1.3} | keys)).start)
    assert len(found) == 600
    assert stats.kstest(found, law.cdf).pvalue > 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_lists_give_the_count_and_batches_their_own_states(simulate, kind):
    keys = {"lengths": [0.4, 1.7], "plus_end": "static", "batches": {"b": {"lengths": [0.9], "minus_end": "shrinking"}}}
    scenario = validate(world(kind, keys), "test")
    frame = simulate(tomllib.loads(to_toml(scenario))).start
    np.testing.assert_allclose(lengths(frame), [0.4, 1.7, 0.9])
    assert len(rows(frame)["id"]) == (1 + 6 + 3 if kind == "chain" else 3)
    expected = [[STATES["growing"], STATES["static"]], [STATES["shrinking"], STATES["growing"]]]
    assert rows(frame)["end_state"][[0, -1]].tolist() == expected


def test_shapes_and_radii_give_the_count_unless_it_is_given(simulate):
    shapes = [[[0.2, 1, 1], [1.2, 1, 1]], [[0.2, 0.5, 1], [1.7, 0.5, 1]]]
    frame = simulate(world("fiber", {"shapes": shapes}, bodies={"b": {"radii": [0.1, 0.2, 0.3]}})).start
    assert (lengths(frame).tolist(), len(frame.tables["body"])) == ([1.0, 1.5], 3)
    assert not len(lengths(simulate(world("fiber", {"shapes": shapes, "Count": 0})).start))


@pytest.mark.parametrize("kind", KINDS)
def test_raising_the_count_adds_the_rest_once(cyto, tmp_path, kind):
    table = "fibers" if kind == "fiber" else "rods"
    data = world(kind, {"count": 1, "lengths": [0.5, 0.8, 1.1]}, time={"step": 0.002, "save_every": 0.01, "end": 0.04})
    data["changes"] = [{"time": 0.014, "set": {f"{table}.a.count": 3}}, {"time": 0.03, "set": {"medium.viscosity": 2}}]
    (tmp_path / "more.toml").write_text(to_toml(validate(data, "test")))
    cyto("cyto-init more.toml -o start.nc")
    cyto("cyto-run start.nc -o run.nc")
    with open_run(tmp_path / "run.nc") as run:
        assert [len(lengths(frame)) for frame in run] == [1, 1, 3, 3, 3]
        np.testing.assert_allclose(lengths(run[-1]), [0.5, 0.8, 1.1])


@pytest.mark.parametrize("kind", KINDS)
def test_bulk_nucleation_has_its_rate_and_survives_a_restart(simulate, kind):
    source = {"fibers" if kind == "fiber" else "rods": "a", "rate": 3000, "length": 0.7, "length_spread": 0.2}
    data = world(kind, {}, nucleation={"n": source})
    whole, resumed = simulate(data).advance(50), simulate(data, simulate(data).advance(20)).advance(30)
    assert len(lengths(whole)) == pytest.approx(300, abs=3 * 300**0.5)
    assert stats.kstest(lengths(whole), stats.uniform(0.5, 0.4).cdf).pvalue > 0.01
    for name, column in rows(whole).items():
        np.testing.assert_array_equal(column, rows(resumed)[name])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("hold", ["minus", "plus"])
def test_heads_nucleate_at_their_rate_and_hold_the_end(simulate, kind, hold):
    nucleation = {"rate": 17, "type": "a", "length": 0.8, "hold": hold}
    species = {"kind": "anchored", "law": "range", "count": 300, "nucleation": nucleation}
    species |= {"off_rate": 0, "speed": 0, "stiffness": 50}
    run = simulate(world(kind, {}, motors={"m": species}, medium={"brownian": False}))
    frame = run.advance(20)
    motors, seen = frame.tables["motor"].read(), run.snapshot()
    held = seen.motors.filament[:, 1][motors["filament"][:, 1] >= 0]
    assert len(held) == len(lengths(frame)) == pytest.approx(300 * -np.expm1(-17 * 0.04), abs=26)
    ends = seen.filaments.first_point[held + 1] - 1 if hold == "plus" else seen.filaments.first_point[held]
    anchors = motors["position"][motors["filament"][:, 1] >= 0, 0]
    np.testing.assert_allclose(seen.filaments.points[ends], anchors, atol=1e-4)
