"""Loads, flow and `mobile` against closed forms, in both filament models."""

import numpy as np
import pytest

from cyto_tools.base.errors import InputError, RunError

ETA, STEP, LENGTH, RADIUS = 0.3, 2e-3, 1.6, 0.02
X, Y, Z = np.eye(3)
SLENDERNESS = 2 * np.log(LENGTH / RADIUS) - 1
DRAG = {  # along and across
    "rods": (4 * np.pi * ETA * LENGTH / SLENDERNESS, 8 * np.pi * ETA * LENGTH / (SLENDERNESS + 2)),
    "fibers": (3 * np.pi * ETA * LENGTH / (np.log(LENGTH / (2 * RADIUS)) + 0.32),) * 2,
}
both_models = pytest.mark.parametrize("model", ["rods", "fibers"])


def at(*center):
    return {"region": "point", "center": center, "orientation": "aligned", "direction": (1, 0, 0)}


def scenario(model, keys, planar=False, brownian=False, **tables):
    """One filament along x about the origin."""
    shape = {"diameter": 2 * RADIUS} if model == "rods" else {"radius": RADIUS, "segmentation": 0.4, "rigidity": 2e3}
    return {
        "model": model,
        "time": {"step": STEP},
        "medium": {"viscosity": ETA, "brownian": brownian},
        "box": {"low": [-9] * 3, "high": [9] * 3, "periodic": [False] * 3, "planar": planar},
        "solver": {"tolerance" if model == "rods" else "athermal_tolerance": 1e-10},
        model: {"a": {"count": 1, "length": LENGTH, "place": at(0, 0, 0)} | shape | keys},
    } | tables


def points(run):
    return run.snapshot().filaments.points.copy()


def velocities(run, steps=1):
    before = points(run)
    run.advance(steps)
    return (points(run) - before) / (steps * STEP)


@both_models
@pytest.mark.parametrize(
    ("keys", "total"),
    [
        ({"force_per_length": (0.7, -0.4, 0.2)}, LENGTH * np.array([0.7, -0.4, 0.2])),
        ({"axial_force": -0.6}, -0.6 * LENGTH * X),
        ({"plus_force": (0.9, 0, 0), "minus_force": (-0.2, 0, 0)}, 0.7 * X),
    ],
)
def test_a_filament_drifts_at_force_over_drag_beside_the_flow(simulate, model, keys, total):
    along, across = DRAG[model]
    moved = velocities(simulate(scenario(model, keys, flow=(0.5, 1.5, -2.5))), 3)
    assert moved - (0.5, 1.5, -2.5) == pytest.approx(
        np.tile(total / (along, across, across), (len(moved), 1)), abs=1e-6
    )


@both_models
@pytest.mark.parametrize(
    "keys", [{"torque": (5, 0, 0.01 * LENGTH)}, {"plus_force": (0, 0.01, 0), "minus_force": (0, -0.01, 0)}]
)
def test_a_torque_or_a_couple_on_the_ends_turns_a_filament(simulate, model, keys):
    turning = {
        "rods": 2 * np.pi * ETA * LENGTH**3 / (3 * (SLENDERNESS + 2)),
        "fibers": DRAG["fibers"][0] * np.mean(np.linspace(-LENGTH / 2, LENGTH / 2, 5) ** 2),
    }[model]
    run = simulate(scenario(model, keys))
    expected = np.cross(0.01 * LENGTH / turning * Z, points(run))
    assert velocities(run) == pytest.approx(expected, abs=2e-3 * expected.max())


def test_a_fiber_s_force_is_per_length_and_a_rod_s_is_per_rod(simulate):
    for model, total in ("rods", 0.7), ("fibers", 0.7 * LENGTH):
        moved = velocities(simulate(scenario(model, {"force": (0, 0.7, 0)})))
        assert moved[:, 1] == pytest.approx(total / DRAG[model][1])
    with pytest.raises(InputError, match="give force or force_per_length"):
        simulate(scenario("fibers", {"force": (0, 1, 0), "force_per_length": (1, 0, 0)}))


@pytest.mark.parametrize(("kind", "length"), [("joint", LENGTH), ("spring", LENGTH), ("joint", 0)])
def test_end_forces_pull_only_on_the_ends_of_a_chain(simulate, kind, length):
    keys = {"segments": 4, "link": "j", "length": length, "plus_force": (0.8, 0, 0), "minus_force": (-0.8, 0, 0)}
    frame = simulate(scenario("rods", keys, links={"j": {"kind": kind}})).advance(3)
    assert frame.tables["link"].read()["force"] == pytest.approx(np.tile(-0.8 * X, (3, 1)), abs=1e-5)


def test_an_axial_force_propels_a_sphere_by_its_diameter(simulate):
    moved = velocities(simulate(scenario("rods", {"length": 0.01, "axial_force": 0.6})))
    assert moved[:, 0] == pytest.approx(0.6 * 0.05 / (3 * np.pi * ETA * 0.05))


@both_models
@pytest.mark.parametrize(("end", "inward"), [("plus", -1), ("minus", 1)])
def test_an_end_force_slows_growth(simulate, model, end, inward):
    keys = {"assembly": {end: {"growing_speed": 0.5, "growing_force": 1.7}}, f"{end}_force": (inward * 0.9, 0, 0)}
    run = simulate(scenario(model, keys))
    run.advance(1)
    moved = velocities(run, 4)
    assert moved[-1, 0] - moved[0, 0] == pytest.approx(0.5 * np.exp(-0.9 / 1.7), rel=1e-4)


@both_models
def test_an_immobile_filament_stays_to_the_bit(simulate, model):
    keys = {"mobile": False, "force": (1, 2, 3), "torque": (1, 2, 3), "plus_force": (0, 4, 0)}
    run = simulate(scenario(model, keys, brownian=True, flow=(1, 1, 1)))
    assert not velocities(run, 5).any()


@pytest.mark.parametrize("stiffness", [40.0, 4e7])
@pytest.mark.parametrize("holder", ["fibers", "bodies"])
def test_an_immobile_object_holds_a_link_as_a_fixed_point_does(simulate, holder, stiffness):
    """The stiffer link takes the solver's path in double precision."""
    link = {"first": {"on": "a", "distance": 0.5}, "stiffness": stiffness}
    fixed = scenario("fibers", {"plus_force": (1, 2, 0)}, links={"l": link | {"anchors": [(-0.3, 0.1, 0)]}})
    fixed["solver"] = {"athermal_tolerance": 1e-7}
    held = fixed | {"links": {"l": link | {"second": {"on": "b"}}}}
    post = (
        {"length": 1.0, "place": at(0.2, 0.1, 0)} if holder == "fibers" else {"radius": 0.1, "place": at(-0.3, 0.1, 0)}
    )
    held[holder] = held.get(holder, {}) | {"b": post | {"count": 1, "mobile": False, "torque": (0, 0, 3)}}
    one, other = (simulate(data).advance(20).tables for data in (fixed, held))
    assert other["vertex"].read()["position"][:5] == pytest.approx(one["vertex"].read()["position"], abs=1e-5)
    assert other["link"].read()["force"] == pytest.approx(one["link"].read()["force"], abs=1e-2)


def test_immobile_fibers_do_not_press_on_each_other(simulate):
    data = scenario("fibers", {"mobile": False}, sterics={"stiffness": 50.0})
    data["fibers"]["b"] = data["fibers"]["a"] | {"place": at(0, 0.03, 0)}
    assert not simulate(data).advance(1).values["collision_stress"].any()
    data["fibers"]["b"]["mobile"] = True
    moved = velocities(simulate(data))
    assert not moved[:5].any() and (moved[5:, 1] > 0).all()


@pytest.mark.parametrize("planar", [False, True])
def test_a_torque_turns_a_body_against_stokes_s_drag(simulate, planar):
    ball = {"count": 1, "radius": 0.3, "points": [{"position": (0.3, 0, 0)}], "place": at(0, 0, 0)}
    torque = np.array([0, 0.2, -0.5])
    run = simulate(scenario("fibers", {"count": 0}, planar, bodies={"b": ball | {"torque": tuple(torque)}}))
    center, tip = run.advance(10).tables["point"].read()["position"]
    spin = torque * (1, not planar, 1) / (8 * np.pi * ETA * 0.3**3)
    rate = np.linalg.norm(spin)
    expected = np.cos(rate * 10 * STEP) * X + np.sin(rate * 10 * STEP) * np.cross(spin / rate, X)
    assert tip - center == pytest.approx(0.3 * expected, abs=1e-7)


@both_models
def test_a_plane_drops_the_part_of_a_load_that_leaves_it(simulate, model):
    def moved(z):
        keys = {"force": (1, 2, z), "plus_force": (0, 1, z), "minus_force": (1, 0, -z), "torque": (z, z, 0.3)}
        return velocities(simulate(scenario(model, keys, planar=True, flow=(1, 0, z))), 3)

    assert (moved(4) == moved(0)).all() and not moved(4)[:, 2].any()


@both_models
@pytest.mark.parametrize("planar", [False, True])
def test_external_forces_are_found_anew_in_each_step(simulate, model, planar):
    """A harmonic well on every point, which is explicit in time."""
    run = simulate(scenario(model, {"place": at(0, 2, 0)}, planar))
    run.simulation.external_forces = lambda position: -3.0 * position * Y + 0.4 * Z
    mobility = (1 if model == "rods" else 5) / DRAG[model][1]
    run.advance(6)
    assert points(run)[:, 1] == pytest.approx(2 * (1 - 3.0 * mobility * STEP) ** 6)
    assert points(run)[:, 2] == pytest.approx(0 if planar else 6 * STEP * 0.4 * mobility)
    run.simulation.external_forces = None
    assert velocities(run) == pytest.approx(0, abs=1e-6)


def test_external_forces_reach_a_body_s_points_after_the_vertices(simulate):
    run = simulate(scenario("fibers", {}, bodies={"b": {"count": 1, "radius": 0.3, "place": at(0, 3, 0)}}))
    run.simulation.external_forces = lambda position: 0.7 * X * (position[:, 1:2] > 2)
    assert velocities(run) == pytest.approx(0, abs=1e-6)
    shift = run.frame().tables["point"].read()["position"][0, 0]
    assert shift == pytest.approx(STEP * 0.7 / (6 * np.pi * ETA * 0.3))


@both_models
@pytest.mark.parametrize(
    ("field", "cause"), [(lambda x: x[:, :2], "must have the shape"), (lambda x: x * np.nan, "NaN")]
)
def test_bad_external_forces_stop_the_run(simulate, model, field, cause):
    run = simulate(scenario(model, {}))
    run.simulation.external_forces = field
    with pytest.raises(RunError, match=cause):
        run.advance(1)


def test_loads_and_flow_do_not_act_while_rods_are_pushed_apart(simulate):
    crowd = {"count": 12, "place": {"region": "box", "center": (0, 0, 0), "size": (0.2, 0.2, 0.2)}}
    loads = {"axial_force": 3.0, "force_per_length": (1, 2, 3), "plus_force": (0, 5, 0)}
    calm, loaded = simulate(scenario("rods", crowd)), simulate(scenario("rods", crowd | loads, flow=(9, 0, 0)))
    assert (points(calm) == points(loaded)).all()


@both_models
def test_loads_give_the_same_bits_on_threads_and_after_a_restart(simulate, model):
    crowd = {"count": 600, "place": {}, "axial_force": 0.3, "plus_force": (0, 0.2, 0), "torque": (0.1, 0, 0)}
    data = scenario(model, crowd, brownian=True, flow=(1, 0, 2), solver={})
    data[model]["b"] = data[model]["a"] | {"mobile": False}
    if model == "fibers":
        data["sterics"] = {"stiffness": 50.0}
    whole, broken = simulate(data), simulate(data, threads=2)
    whole.advance(4)
    broken = simulate(data, broken.advance(2), threads=2)
    broken.advance(2)
    assert (points(whole) == points(broken)).all()


@both_models
def test_measures_of_motion_pass_over_immobile_filaments(cyto, model):
    types = f"{model} = {{ a.count = 1, b = {{ count = 3, mobile = false }} }}"
    text = f"model = '{model}'\nflow = [3, 0, 0]\nmedium.brownian = false\nbox.high = [9, 9, 9]\n{types}"
    cyto("cyto-init - -o start.nc", input=text)
    cyto("cyto-run start.nc -o run.nc --steps 10")
    header, *_, last = (line.split(",") for line in cyto("cyto-analyze msd run.nc").stdout.splitlines())
    assert float(last[header.index("msd")]) == pytest.approx((3 * 10 * 1e-4) ** 2, rel=1e-3)
