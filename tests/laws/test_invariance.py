"""Results do not depend on the box's origin, on empty space, on the order of types or on the frame interval."""

import numpy as np
from hypothesis import strategies as st

from cyto_tools.analysis.mechanics.stress import COMPONENTS
from cyto_tools.space.state import wall_forces_in
from support.laws import SHARED_MEASURES, assert_alike, both_models, law, measured, run
from support.worlds import CONTAINERS, worlds

STEPS = 12
STATE = ["points", "motors", "tethers"]
PER_BOX = [f"{origin}_{part}" for origin in ("collision", "motor") for part in ("pressure", *COMPONENTS)]
NOT_PHYSICS = {"info", "solver"}
any_measure = st.sampled_from(sorted(set(SHARED_MEASURES) - NOT_PHYSICS))


def mean_forces(file):
    """The stored stresses and forces on the walls, over all of a run. Measuring them would integrate the region."""
    frames = [file[index] for index in range(1, len(file))]
    means = {name: [frame.values[name] for frame in frames] for name in frames[0].values if name.endswith("_stress")}
    means["walls"] = [wall_forces_in(frame, file.scenario.walls)[-1:] for frame in frames]
    return {name: np.mean(values, axis=0) for name, values in means.items()}


def is_position(column):
    return column in ("x", "y", "z") or column[:-1] in ("minus_", "plus_")


def assert_same_results(runs, names, shift=(0, 0, 0), but=()):
    for name in dict.fromkeys(names):
        if tables := measured(name, runs):
            first, second = tables
            for column in first:
                if is_position(column):
                    second[column] = second[column] - shift["xyz".index(column[-1])]
            assert_alike(name, first, second, 1e-3, 1e-6, but)


@both_models
@law(quick=2, wide=16)
def test_the_origin_makes_no_difference(draw, model, tmp_path):
    world, shift = draw(worlds(model)), draw(st.sampled_from([(3.3, -1.7, 0.9), (-250.0, 90.1, 1000.0)]))
    here, there = world.scenario(), world.scenario(origin=shift)
    with run(here, tmp_path / "a.nc", STEPS, 4) as first, run(there, tmp_path / "b.nc", STEPS, 4) as second:
        assert_same_results((first, second), [*STATE, draw(any_measure)], shift, but=["position"])
        assert_alike("forces", mean_forces(first), mean_forces(second), 1e-3, 1e-6)


@both_models
@law(quick=2, wide=8)
def test_empty_space_around_a_cell_makes_no_difference(draw, model, tmp_path):
    world = draw(worlds(model, wall=CONTAINERS))
    tight, wide = world.scenario(), world.scenario(half_width=draw(st.sampled_from([1.9, 14.0])))
    with run(tight, tmp_path / "a.nc", STEPS) as first, run(wide, tmp_path / "b.nc", STEPS) as second:
        normalised = draw(st.sampled_from(["stress", "walls", "profile"]))
        assert_same_results((first, second), [*STATE, normalised], but=PER_BOX)


@both_models
@law(quick=2, wide=16)
def test_unused_types_before_the_others_make_no_difference(draw, model, tmp_path):
    """They shift the index of every type, and leave the ids, which key the random numbers."""
    data = draw(worlds(model)).scenario()
    unused = {
        "rods": {"diameter": 0.01, "mobile": False},
        "fibers": {"rigidity": 0.3, "mobile": False, "confine": []},
        "bodies": {"radius": 0.3, "steric": False},
        "motors": {"law": "range", "stiffness": 900.0},
        "walls": {"radius": 0.3, "bounds": False},
    }
    more = data | {name: {f"no_{name}": keys} | data[name] for name, keys in unused.items() if name in data}
    with run(data, tmp_path / "a.nc", STEPS) as first, run(more, tmp_path / "b.nc", STEPS) as second:
        assert_same_results((first, second), ["points", "order"])
        assert_alike("forces", mean_forces(first), mean_forces(second), 1e-3, 1e-6)
        heads = [one[-1].tables["motor"].read()["filament"] for one in (first, second)]
        np.testing.assert_array_equal(*heads)


@both_models
@law(quick=2, wide=16)
def test_the_order_of_types_makes_no_difference(draw, model, tmp_path):
    """Without randomness, since the ids change."""
    data = draw(worlds(model, brownian=[False], motor=["none"], linked=[True])).scenario()
    for table in {"rods", "fibers", "bodies"} & set(data):
        for name, kind in data[table].items():
            kind["force"] = [0.9, -0.5, 0] if name == "a" else [0, -1.3, 0]
    swapped = data | {
        name: dict(reversed(data[name].items())) for name in {"rods", "fibers", "bodies", "links"} & set(data)
    }
    with run(data, tmp_path / "a.nc", STEPS) as first, run(swapped, tmp_path / "b.nc", STEPS) as second:
        assert_alike("forces", mean_forces(first), mean_forces(second), 1e-3, 1e-6)
        tables = measured("points", (first, second), frames=-1)
        np.testing.assert_allclose(*(np.sort([table[axis] for axis in "xyz"]) for table in tables), atol=1e-5)


@both_models
@law(quick=2, wide=16)
def test_the_frame_interval_makes_no_difference(draw, model, tmp_path):
    data, every = draw(worlds(model)).scenario(), draw(st.sampled_from([1, 3, 4]))
    with run(data, tmp_path / "a.nc", STEPS) as rare, run(data, tmp_path / "b.nc", STEPS, every) as often:
        for name, table in rare[-1].tables.items():
            for column, values in table.read().items():
                if name != "wall":  # whose forces are means since the previous frame
                    np.testing.assert_array_equal(often[-1].tables[name].read()[column], values, f"{name}_{column}")
        assert_alike("forces", mean_forces(rare), mean_forces(often), 1e-9, 1e-12)
