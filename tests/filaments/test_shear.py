"""Shear against Jeffery's orbits and the closed forms of dilute suspensions, in both filament models."""

import numpy as np
import pytest

import cyto_tools
from cyto_tools.base.errors import InputError
from cyto_tools.pyx.fibers.objects import drag as fiber_drag
from cyto_tools.pyx.rods.bodies import drag as rod_drag

KT, VISCOSITY = 0.00411, 0.03
BOX = {"low": [-1, 1, 0], "high": [2, 3, 1.5]}
VOLUME, MIDDLE = 9.0, 2.0
MODELS = ["rods", "fibers"]
TIGHT = {"rods": {"tolerance": 1e-9}, "fibers": {"athermal_tolerance": 1e-9}}


def scenario(model, step, shear, *, brownian=False, every=1, **tables):
    data = {
        "model": model,
        "box": BOX | shear,
        "medium": {"viscosity": VISCOSITY, "brownian": brownian},
        "time": {"step": step, "save_every": every * step},
        **({"contacts": {"enabled": False}} if model == "rods" else {}),
        **({} if brownian else {"solver": TIGHT[model]}),
    }
    return cyto_tools.load(data | tables)


def placed(*centers, direction=(1, 0, 0)):
    positions = np.array(centers, float).tolist()
    return {"region": "list", "positions": positions, "orientation": "aligned", "direction": list(direction)}


def filaments(model, length, diameter, segments=1, **keys):
    own = {"diameter": diameter} if model == "rods" else {"radius": diameter / 2, "segmentation": length / segments}
    return {model: {"f": {"length": length} | own | keys}}


def beads(model, radius, **types):
    own = {"length": 0, "diameter": 2 * radius} if model == "rods" else {"radius": radius}
    return {"rods" if model == "rods" else "bodies": {name: own | keys for name, keys in types.items()}}


def ends(simulation):
    lines = simulation.state().filaments
    return lines.points[lines.first_point[:-1]], lines.points[lines.first_point[1:] - 1]


def run(tmp_path, keys, steps, name="run.nc", threads=1):
    cyto_tools.simulate(keys, tmp_path / name, steps=steps, threads=threads, force=True).close()
    return tmp_path / name


@pytest.mark.parametrize(("model", "steps", "error"), [("rods", 40, 1e-9), ("fibers", 4000, 0.02)])
def test_a_filament_follows_jefferys_orbit_while_its_centre_is_carried(model, steps, error):
    rate, ratio, orbit, center = -1.7, 4.0, 0.8, np.array([0.3, 2.9, 0.7])
    period = 2 * np.pi * (ratio + 1 / ratio) / abs(rate)

    def jeffery(time):
        phase = rate * time / (ratio + 1 / ratio)
        vector = np.array([orbit * ratio * np.sin(phase), orbit * np.cos(phase), 1])
        return vector / np.linalg.norm(vector)

    one = filaments(model, 0.6, 0.2, 3, count=1, place=placed(center, direction=jeffery(0).tolist()))
    simulation = cyto_tools.Simulation(scenario(model, period / steps, {"shear_rate": rate}, **one))
    for _ in range(10):
        simulation.advance(steps // 10)
        (minus,), (plus,) = ends(simulation)
        assert (plus - minus) / 0.6 == pytest.approx(jeffery(simulation.time), abs=error)
        assert (plus + minus) / 2 == pytest.approx(center + np.array([rate * 0.9 * simulation.time, 0, 0]), abs=1e-5)


def test_a_body_spins_with_half_the_shear_rate():
    body = {"count": 1, "radius": 0.2, "points": [{"position": [0.2, 0, 0]}], "place": placed((0, 2.5, 1))}
    simulation = cyto_tools.Simulation(scenario("fibers", 0.1, {"shear_rate": 1.4}, bodies={"b": body}))
    simulation.advance(20)
    center, point = simulation.state().bodies.points
    assert center == pytest.approx([1.4, 2.5, 1])
    assert point - center == pytest.approx([0.2 * np.cos(1.4), -0.2 * np.sin(1.4), 0])


@pytest.mark.parametrize("model", MODELS)
def test_spheres_have_einsteins_viscosity(model, tmp_path):
    keys = scenario(model, 0.01, {"shear_rate": 3.0}, **beads(model, 0.11, a={"count": 7}))
    fit = cyto_tools.analyze("rheology", run(tmp_path, keys, 3), fit=True)
    assert fit["viscosity"] == pytest.approx([2.5 * VISCOSITY * 7 * 4 / 3 * np.pi * 0.11**3 / VOLUME])


@pytest.mark.parametrize("model", ["rods", pytest.param("fibers", marks=pytest.mark.validate)])
def test_dilute_brownian_rods_have_the_viscosity_and_moduli_of_doi_and_edwards(model, tmp_path):
    """G* = 3/5 n kT i w t / (1 + i w t) + i w n S / 15, with t = 1 / (6 D), for a stresslet S (p.E.p) pp."""
    length, diameter, count = 0.8, 0.01, 2500
    if model == "rods":
        along, _, turning = rod_drag(length, diameter / 2, VISCOSITY)
        stresslet = along * length**2 / 12
    else:  # half of the drag is on each end
        turning = stresslet = fiber_drag(length, diameter / 2, 5.0, 0.0, VISCOSITY) * length**2 / 4
    relaxation, density = turning / (6 * KT), count / VOLUME
    elastic, viscous = 0.6 * density * KT, density * stresslet / 15
    rods = filaments(model, length, diameter, count=count)

    def fitted(shear, steps):
        keys = scenario(model, relaxation / 25, shear, brownian=True, every=20, **rods)
        return cyto_tools.analyze("rheology", run(tmp_path, keys, steps), fit=True, settle=3 * relaxation)

    steady = fitted({"shear_rate": 0.3 / relaxation}, 800)
    assert steady["viscosity"] == pytest.approx([elastic * relaxation + viscous], rel=0.1)
    assert steady["first_normal"] > 0
    swung = fitted({"shear_amplitude": 0.4, "shear_frequency": 1.3 / (2 * np.pi * relaxation)}, 800)
    exact = elastic * 1.3j / (1 + 1.3j) + 1.3j / relaxation * viscous
    assert swung["storage_modulus"] == pytest.approx([exact.real], rel=0.12)
    assert swung["loss_modulus"] == pytest.approx([exact.imag], rel=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_a_spring_through_the_sliding_face_is_a_maxwell_element(model, tmp_path):
    """Two beads that are held apart along y by the spring's image, and whose offset along x relaxes."""
    radius, stiffness, frequency, amplitude, apart = 0.01, 0.02, 0.9, 0.002, 0.5
    relaxation = 6 * np.pi * VISCOSITY * radius / (2 * stiffness)
    pull = stiffness * apart
    pair = beads(
        model, radius,
        a={"count": 1, "place": placed((0, 2.75, 1)), "force": [0, -pull, 0]},
        b={"count": 1, "place": placed((0, 1.25, 1)), "force": [0, pull, 0]},
    )  # fmt: skip
    link = {"first": {"on": "a"}, "second": {"on": "b"}, "stiffness": stiffness}
    shear = {"shear_amplitude": amplitude, "shear_frequency": frequency}
    keys = scenario(model, 1 / (400 * frequency), shear, every=80, links={"spring": link}, **pair)
    fit = cyto_tools.analyze("rheology", run(tmp_path, keys, 1200), fit=True, settle=1.1)
    omega = 2 * np.pi * frequency
    exact = stiffness * apart**2 * 1j * omega * relaxation / (1 + 1j * omega * relaxation)
    exact = (exact + 1j * omega * 2 * 2.5 * VISCOSITY * 4 / 3 * np.pi * radius**3) / VOLUME
    assert fit["storage_modulus"] == pytest.approx([exact.real], rel=0.025)
    assert fit["loss_modulus"] == pytest.approx([exact.imag], rel=0.025)


@pytest.mark.parametrize("model", MODELS)
def test_hookean_dumbbells_have_a_maxwell_fluids_viscosity_and_normal_stress(model, tmp_path):
    radius, stiffness, count, weissenberg = 0.01, 0.3, 600, 1.5
    relaxation = 6 * np.pi * VISCOSITY * radius / (4 * stiffness)
    both = {"count": count, "place": placed(*np.random.default_rng(1).uniform(BOX["low"], BOX["high"], (count, 3)))}
    link = {"count": count, "first": {"on": "a"}, "second": {"on": "b"}, "stiffness": stiffness}
    tables = beads(model, radius, a=both, b=both) | {"links": {"spring": link}}
    keys = scenario(model, relaxation / 20, {"shear_rate": weissenberg / relaxation}, brownian=True, every=50, **tables)
    fit = cyto_tools.analyze("rheology", run(tmp_path, keys, 600), fit=True, settle=7 * relaxation)
    modulus = count / VOLUME * KT
    einstein = 2.5 * VISCOSITY * 2 * count * 4 / 3 * np.pi * radius**3 / VOLUME
    assert fit["viscosity"] == pytest.approx([modulus * relaxation + einstein], rel=0.1)
    assert fit["first_normal"] == pytest.approx([2 * modulus * weissenberg**2], rel=0.12)


@pytest.mark.parametrize("model", MODELS)
def test_it_does_not_matter_in_which_image_linked_and_colliding_objects_are_written(model):
    """The tilt wraps twice. One filament starts five periods up, so its coordinates race away from the other's."""

    def outcome(periods):
        a, b = (
            filaments(model, 0.7, 0.1, 2, count=1, place=placed(center, direction=direction))[model]["f"]
            for center, direction in (((0, 2.95, 0.7), (1, 1, 0.2)), ((0.1, 3.1 + 2 * periods, 0.8), (0.2, -1, 1)))
        )
        link = {"first": {"on": "a"}, "second": {"on": "b", "end": "center"}, "stiffness": 0.4}
        touch = {"contacts": {"enabled": True}} if model == "rods" else {"sterics": {"stiffness": 30.0}}
        tables = {model: {"a": a, "b": b}, "links": {"tie": link}} | touch
        simulation = cyto_tools.Simulation(scenario(model, 0.01, {"shear_rate": 2.1}, every=1000, **tables))
        simulation.advance(120)
        values, (minus, plus) = simulation.frame().values, ends(simulation)
        assert values["box_tilt"] == pytest.approx(2.1 * 1.2 * 2 - 6)
        assert values["collision_stress"].any()
        image = np.outer([0, periods], [2.1 * 1.2 * 2, 2, 0])
        return np.concatenate([minus - image, plus - image, VOLUME * values["motor_stress"]])

    near = outcome(0)
    assert outcome(5) == pytest.approx(near, abs=1e-4)
    assert outcome(-1) == pytest.approx(near, abs=1e-4)


MOTORS = {"m": {"preset": "kinesin-5", "count": 300}}


@pytest.mark.parametrize("model", MODELS)
def test_free_motors_are_carried_but_not_into_walls_and_anchored_ones_stay(model):
    motors = {
        "free": {"count": 200, "diffusion": 0.0},
        "held": {"count": 5, "kind": "anchored"},
    }
    walls = {"post": {"center": [0.5, 2.6, 0.7], "radius": 0.35, "side": "outside"}}
    keys = scenario(model, 0.02, {"shear_rate": 1.5, "periodic": [True, False, True]}, motors=motors, walls=walls)
    simulation = cyto_tools.Simulation(keys)
    start = simulation.state().motors.head_position[:, 0].copy()
    simulation.advance(50)
    end = simulation.state().motors.head_position[:, 0]
    clear = np.hypot(start[:, 1] - 2.6, start[:, 2] - 0.7) > 0.35
    carried = np.outer(1.5 * (start[:, 1] - MIDDLE) * (np.arange(205) < 200), [1, 0, 0])
    assert (end - start)[clear] == pytest.approx(carried[clear])
    assert end - start != pytest.approx(carried)
    assert simulation.frame().values["box_tilt"] == 0
    offset = end[:200] - walls["post"]["center"]
    offset[:, 0] -= 3 * np.rint(offset[:, 0] / 3)
    assert np.linalg.norm(offset, axis=1).min() >= 0.35


@pytest.mark.parametrize("model", MODELS)
def test_threads_and_resuming_change_no_bit(model, tmp_path, cyto, contents):
    shear = {"shear_rate": 140.0, "shear_amplitude": 0.1, "shear_frequency": 70.0}
    tables = filaments(model, 0.3, 0.025, 2, count=1100) | {"motors": MOTORS}
    tables |= {"contacts": {"enabled": True}} if model == "rods" else {}
    keys = scenario(model, 1e-4, shear, brownian=True, every=20, **tables)
    whole = contents(run(tmp_path, keys, 60, threads=2))
    run(tmp_path, keys, 40, "parts.nc")
    cyto("cyto-run parts.nc --resume --steps 60 --threads 1")
    assert contents(tmp_path / "parts.nc") == whole
    motors = cyto_tools.open_run(tmp_path / "run.nc")[-1].tables["motor"].read()
    assert (motors["filament"] >= 0).all(axis=1).any()


def test_shear_needs_images_that_can_slide_and_objects_that_can_move():
    with pytest.raises(InputError, match="make x periodic too"):
        scenario("rods", 0.1, {"shear_amplitude": 0.1, "periodic": [False, True, True]})
    with pytest.raises(InputError, match="nothing can move"):
        scenario("fibers", 0.1, {"shear_rate": 1.0}, solver={"enabled": False})


@pytest.mark.parametrize("model", MODELS)
def test_a_ramped_rate_gives_its_integral_as_the_strain(model):
    ramp = [{"time": 0.1, "over": 0.4, "set": {"box.shear_rate": 5.0}}]
    bead = beads(model, 0.1, a={"count": 1, "place": placed((0, 2.5, 1))})
    simulation = cyto_tools.Simulation(scenario(model, 0.005, {"shear_rate": 1.0}, every=500, changes=ramp, **bead))
    simulation.advance(120)
    frame, strain = simulation.frame(), 0.1 + 0.4 * 3 + 0.1 * 5
    assert frame.values["shear_strain"] == pytest.approx(strain)
    assert frame.values["box_tilt"] == pytest.approx(2 * strain - 3)
    center = ends(simulation)[0] if model == "rods" else simulation.state().bodies.points
    assert center[0] == pytest.approx([0.5 * strain, 2.5, 1])


def test_the_flow_gives_a_fiber_a_parabolic_tension():
    length, rate, segments = 1.6, 2.3, 20
    fiber = filaments("fibers", length, 0.01, segments, count=1, place=placed((0, 7, 1), direction=(1, 1, 0)))
    simulation = cyto_tools.Simulation(scenario("fibers", 1e-4, {"shear_rate": rate}, every=10, **fiber))
    simulation.advance(1)
    drag = fiber_drag(length, 0.005, 5.0, 0.0, VISCOSITY) / (segments + 1)
    places = np.linspace(-length / 2, length / 2, segments + 1)
    tension = simulation.state().filaments.tension[:segments]
    assert tension == pytest.approx(-np.cumsum(drag * rate / 2 * places)[:-1], rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_between_walls_a_filament_that_would_tumble_into_one_is_pushed_away(model):
    floor = {"floor": {"shape": "plane", "axis": [0, 1, 0], "center": [0, 1, 0]}}
    one = filaments(model, 0.6, 0.2, 2, count=1, place=placed((0, 1.15, 1)))
    keys = scenario(model, 0.01, {"shear_rate": 3.0, "periodic": [True, False, True]}, every=1000, walls=floor, **one)
    simulation = cyto_tools.Simulation(keys)
    simulation.advance(890)  # a free orbit; the wall delays the first turn
    (minus,), (plus,) = ends(simulation)
    assert (plus + minus)[1] / 2 == pytest.approx(1.3 + 0.1 * (model == "rods"), abs=0.005)
