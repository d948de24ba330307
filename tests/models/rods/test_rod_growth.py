import numpy as np
import pytest

CALM = {"time": {"step": 0.01}, "medium": {"brownian": False, "viscosity": 0.4}, "box": {"periodic": [False] * 3}}


def ends(rods):
    half = 0.5 * rods["length"][:, None] * rods["axis"]
    return rods["center"] - half, rods["center"] + half


@pytest.mark.parametrize("link", ["", "j"])
def test_both_ends_grow_and_shrink_while_a_head_keeps_its_place(simulate, rod_at, link):
    assembly = {"plus": {"growing_speed": 0.45}, "minus": {"start": "shrinking", "shrinking_speed": 0.2}}
    rod = rod_at([0.6, 0, 0], length=1.2, segments=4 if link else 1, link=link, assembly=assembly)
    holder = {
        "kind": "one-headed",
        "count": 1,
        "bound": [{"filament": 3 if link else 0, "distance": 0.25 if link else 1.15}],
    }
    data = CALM | {"links": {"j": {"rigidity": 3.0}}, "rods": {"a": rod}, "motors": {"m": holder}}
    frame = simulate(data).advance(400)
    rods = frame.tables["rod"].read()
    minus, plus = ends(rods)
    assert (minus[:, 0].min(), plus[:, 0].max()) == pytest.approx((0.8, 3.0), abs=1e-6)
    assert rods["length"].sum() == pytest.approx(2.2)
    assert frame.tables["motor"].read()["position"][0, 1, 0] == pytest.approx(1.15, abs=1e-6)
    if link:
        assert rods["length"].min() > 0.3 * 0.3 and rods["length"].max() < 1.9 * 0.3
        links = np.searchsorted(rods["id"], frame.tables["link"].read()["rod"])
        assert len(links) == len(minus) - 1
        np.testing.assert_allclose(plus[links[:, 0]], minus[links[:, 1]], atol=1e-6)


def test_heads_keep_their_place_as_the_minus_end_grows_and_the_plus_end_shrinks(simulate, rod_at):
    assembly = {"minus": {"growing_speed": 0.5}, "plus": {"start": "shrinking", "shrinking_speed": 0.1}}
    bound = [{"motor": 0, "filament": 0, "distance": 0.01}, {"motor": 1, "filament": 3, "distance": 0.02}]
    data = CALM | {
        "links": {"j": {"rigidity": 3.0}},
        "rods": {"a": rod_at([0.6, 0, 0], length=1.2, segments=4, link="j", assembly=assembly)},
        "motors": {"m": {"kind": "one-headed", "count": 2, "bound": bound}},
    }
    motors = simulate(data).advance(250).tables["motor"].read()
    assert motors["filament"][1, 1] == 2
    np.testing.assert_allclose(motors["position"][:, 1, 0], [0.01, 0.92], atol=1e-6)


def test_growth_against_a_wall_stalls_at_the_force_the_law_gives(simulate, rod_at):
    assembly = {"plus": {"growing_speed": 0.6, "growing_off_speed": 0.15, "growing_force": 1.7}}
    data = CALM | {
        "walls": {"wall": {"shape": "plane", "center": [0.3, 0, 0], "axis": [-1, 0, 0]}},
        "rods": {"a": rod_at([0, 0, 0], assembly=assembly)},
        "traps": {"t": {"rods": "a", "stiffness": 40}},
    }
    frame = simulate(data).advance(400)
    assert frame.tables["trap"].read()["force"][0, 0] == pytest.approx(1.7 * np.log(0.6 / 0.15), rel=2e-3)


def test_a_finite_pool_runs_down_exponentially(simulate):
    assembly = {"plus": {"growing_speed": 0.3}, "total_polymer": 14.0}
    rods = {"count": 10, "length": 0.5, "segments": 2, "link": "j", "assembly": assembly}
    data = CALM | {"contacts": {"enabled": False}, "links": {"j": {"rigidity": 1.5}}, "rods": {"a": rods}}
    polymer = simulate(data).advance(300).tables["rod"].read()["length"].sum()
    assert polymer == pytest.approx(14 - 9 * np.exp(-10 * 0.3 / 14 * 3), rel=1e-3)


def test_dynamic_instability_gives_the_mean_length_of_dogterom_and_leibler(simulate):
    plus = {
        "growing_speed": 0.4,
        "shrinking_speed": 1.5,
        "catastrophe_rate": 1.3,
        "rescue_rate": 0.9,
        "rebirth_rate": 1e4,
    }
    assembly = {"plus": plus, "min_length": 0.05, "persistent": True}
    run = simulate(
        CALM | {"contacts": {"enabled": False}, "rods": {"a": {"count": 2000, "length": 0.4, "assembly": assembly}}}
    )
    run.advance(400)
    mean = np.mean([run.advance(100).tables["rod"].read()["length"].mean() for _ in range(3)])
    assert mean - 0.05 == pytest.approx(0.4 * 1.5 / (1.5 * 1.3 - 0.4 * 0.9), rel=0.06)


def test_a_filament_that_shrinks_away_is_deleted_and_frees_its_motors(simulate, rod_at):
    assembly = {"plus": {"start": "shrinking", "shrinking_speed": 0.9}, "min_length": 0.1}
    data = CALM | {
        "links": {"j": {"rigidity": 3.0}},
        "rods": {"a": rod_at([0, 0, 0], length=0.9, segments=3, link="j", assembly=assembly), "b": rod_at([0, 1, 0])},
        "traps": {"t": {"rods": "a"}},
        "motors": {"m": {"kind": "one-headed", "count": 1, "bound": [{"distance": 0.02}]}},
    }
    frame = simulate(data).advance(100)
    assert list(frame.tables["rod"].read()["id"]) == [3]
    assert len(frame.tables["link"]) == len(frame.tables["trap"]) == 0
    assert (frame.tables["motor"].read()["filament"] == -1).all()


def test_a_rod_that_shrinks_below_its_diameter_keeps_its_width(simulate, rod_at):
    assembly = {"plus": {"start": "shrinking", "shrinking_speed": 0.1}, "min_length": 0.005, "persistent": True}
    data = CALM | {
        "walls": {"tube": {"shape": "cylinder", "radius": 0.015}},
        "rods": {"a": rod_at([0, 0, 0], length=0.05, assembly=assembly)},
    }
    frame = simulate(data).advance(60)
    assert frame.tables["rod"].read()["length"] == pytest.approx([0.005])
    assert frame.values["deepest_overlap"] == 0


def test_a_chain_that_grew_at_its_minus_end_is_measured_in_order(cyto, tmp_path):
    (tmp_path / "a.toml").write_text(
        "time.step = 0.01\nmedium.brownian = false\nlinks.j.rigidity = 3\n"
        "rods.a = { count = 1, length = 0.9, segments = 3, link = 'j', assembly.minus.growing_speed = 0.5 }\n"
    )
    cyto("cyto-init a.toml -o a.nc")
    cyto("cyto-run a.nc --resume --until 2")
    header, row = (
        line.split(",") for line in cyto("cyto-analyze length a.nc --frames -1 --report each").stdout.splitlines()
    )
    assert [float(row[header.index(name)]) for name in ("length", "end_to_end")] == pytest.approx([1.9, 1.9])
