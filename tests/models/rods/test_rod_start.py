import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.models.rods.start import initial_frame
from cyto_tools.scenario.load import validate


def tables(**data):
    frame = initial_frame(validate({"start": {"relax": False}, "contacts": {"max_overlap": np.inf}, **data}, "test"))
    return {name: table.read() for name, table in frame.tables.items()} | dict(frame.values)


def ends(rods, side):
    return rods["center"] + side * rods["length"][:, None] / 2 * rods["axis"]


def test_lengths_are_log_normal():
    length = tables(rods={"a": {"count": 4000, "length": 0.3, "length_sigma": 0.4}})["rod"]["length"]
    assert (np.median(length), np.log(length).std()) == pytest.approx((0.3, 0.4), rel=0.04)


@pytest.mark.parametrize(
    ("length", "link", "between"),
    [(1.2, {}, 0), (1.2, {"kind": "spring", "gap": 0.01}, 0.05), (0, {}, 0.04)],
    ids=["joints", "springs", "beads"],
)
def test_chains_start_straight_and_relaxed(length, link, between):
    chain = {"count": 3, "length": length, "diameter": 0.04, "segments": 4, "link": "l"}
    made = tables(rods={"single": {"count": 2}, "chain": chain}, links={"other": {}, "l": link})
    rods, (first, second) = made["rod"], made["link"]["rod"].T
    assert rods["id"].tolist() == list(range(14)) and made["next_rod_id"] == 14
    assert rods["chain"].tolist() == [0, 1, *[2] * 4, *[6] * 4, *[10] * 4]
    assert made["link"]["type"].tolist() == [1] * 9
    np.testing.assert_allclose(rods["length"][2:], length / 4)
    np.testing.assert_allclose(ends(rods, -1)[second] - ends(rods, 1)[first], between * rods["axis"][first], atol=1e-12)


def test_traps_hold_the_ends_of_whole_filaments():
    made = tables(
        rods={"free": {"count": 1}, "held": {"count": 2, "segments": 3, "link": "l"}},
        links={"l": {}},
        traps={"base": {"rods": "held"}, "tip": {"rods": "held", "end": "plus"}},
    )
    rods, traps = made["rod"], made["trap"]
    assert (traps["rod"].tolist(), traps["type"].tolist()) == ([1, 4, 3, 6], [0, 0, 1, 1])
    np.testing.assert_allclose(traps["position"], [*ends(rods, -1)[[1, 4]], *ends(rods, 1)[[3, 6]]])


def test_attached_motors_ride_on_the_relaxed_rods():
    dynein = {"preset": "dynein", "attach": [{"at": 1}]}
    scenario = {"box": {"high": (0.7, 0.7, 0.7)}, "rods": {"a": {"count": 80}}, "motors": {"dynein": dynein}}
    relaxed = tables(**scenario, start={"relax": True})
    assert not np.allclose(relaxed["rod"]["center"], tables(**scenario)["rod"]["center"])
    np.testing.assert_allclose(relaxed["motor"]["position"][:, 0], ends(relaxed["rod"], 1))


@pytest.mark.parametrize(
    ("room", "fits", "too_many"),
    [
        ({"box": {"high": (1, 1, 1)}}, 1400, 1420),  # 74 % of the box is 1414 of these spheres
        ({"box": {"high": (1, 1, 1), "planar": True}}, 115, 116),
        ({"walls": {"cell": {"center": (1, 1, 1), "radius": 0.5}}}, 720, 760),
        ({"box": {"high": (1, 1, 1), "periodic": (False, False, False)}}, 3000, 10000),
    ],
)
def test_more_rods_than_fit_are_refused(room, fits, too_many):
    assert len(tables(**room, rods={"a": {"count": fits, "length": 0, "diameter": 0.1}})["rod"]["id"]) == fits
    with pytest.raises(InputError, match="more rods than fit"):
        tables(**room, rods={"a": {"count": too_many, "length": 0, "diameter": 0.1}})
