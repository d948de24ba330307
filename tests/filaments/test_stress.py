"""The total stress and the forces on walls, against statics and the virial theorem, in both filament models."""

import numpy as np
import pytest

import cyto_tools

KT = 0.00411
STILL = {"medium": {"brownian": False}}
TIGHT = {"rods": {"tolerance": 1e-9}, "fibers": {"athermal_tolerance": 1e-10}}
KINDS = ["rod", "chain", "fiber"]
UNEVEN_DRAG = pytest.mark.xfail(
    strict=True,
    reason="each stiff joint between rods, whose drag depends on direction, adds about 0.2 kT",
)
SLANT = np.array([2.0, -1.0, 2.0]) / 3


@pytest.fixture
def run(tmp_path):
    """`run(data, step, steps, frames=2)` gives a function that measures the run, without its first two frames."""

    def start(data, step, steps, frames=2):
        time = {"step": step, "save_every": step * steps, "end": step * steps * frames}
        path = tmp_path / "run.nc"
        cyto_tools.simulate(cyto_tools.load(data | {"time": time}), path, force=True, threads=1).close()

        def measure(name):
            table = cyto_tools.analyze(name, path)
            return {key: column[table["time"] > 1.5 * step * steps] for key, column in table.items()}

        return measure

    return start


def tensor(table, origin="total"):
    return np.array([[table[f"{origin}_{row}{column}"].mean() for column in "xyz"] for row in "xyz"])


def placed(*centers, direction=(1, 0, 0)):
    positions = np.array(centers, float).tolist()
    return {"region": "list", "positions": positions, "orientation": "aligned", "direction": list(direction)}


def filaments(kind, length, diameter=0.002, rigidity=3.0, **keys):
    """One type `f`, of rods, chains of three rods, or fibers."""
    if kind == "fiber":
        own = {"length": length, "segmentation": length / 3, "rigidity": rigidity, "radius": diameter / 2}
        return {"model": "fibers", "fibers": {"f": own | keys}}
    data = {"rods": {"f": {"length": length, "diameter": diameter} | keys}, "contacts": {"enabled": False}}
    if kind == "bead-chain":
        data["rods"]["f"] |= {"length": 0, "diameter": length / 3}
    if kind.endswith("chain"):
        data["rods"]["f"] |= {"segments": 3, "link": "joint"}
        data["links"] = {"joint": {"persistence_length": rigidity / KT}}
    return data


def still(data):
    return data | STILL | {"solver": TIGHT[data.get("model", "rods")]}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stiffness", [7.0, 900.0])
def test_a_ring_through_the_period_has_its_tension_across_every_plane(run, kind, stiffness):
    gap = 0.6 / stiffness
    data = filaments(kind, 0.9, count=2, place=placed([0.5, 0.2, 0.2], [1.4 + gap, 0.2, 0.2]))
    rods = 3 if kind == "chain" else 1
    ties = [(0, rods - 1, rods), (1, 2 * rods - 1, 0)]
    bound = [
        {"motor": motor, "head": head, "filament": row, "distance": distance}
        for motor, first, second in ties
        for head, row, distance in (("A", first, 0.9 / rods), ("B", second, 0))
    ]
    linker = {"law": "range", "count": 2, "stiffness": stiffness, "hold_minus_end": 1, "hold_plus_end": 1}
    data |= {"box": {"high": [1.8 + 2 * gap, 0.5, 0.8]}, "motors": {"linker": linker | {"bound": bound}}}
    if kind == "chain":
        data["links"]["joint"]["stiffness"] = float("inf")
    table = run(still(data), 1e-3, 5)("stress")
    for origin in ("total", "motor"):
        assert tensor(table, origin) == pytest.approx(np.diag([-0.6 / 0.4, 0, 0]), abs=2e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("holder", ["load", "trap", "link"])
def test_a_filament_carries_what_pulls_on_it_from_outside(run, kind, holder):
    place = placed([1, 1, 1], direction=SLANT)
    data = filaments(kind, 0.9, count=1, place=place, plus_force=list(0.7 * SLANT))
    model = data.get("model", "rods")
    if holder == "load":
        data[model]["f"]["minus_force"] = list(-0.7 * SLANT)
    elif holder == "trap":
        data["traps"] = {"t": {model: "f", "end": "minus", "stiffness": 9.0}}
    else:
        link = {"count": 1, "first": {"on": "f", "end": "minus"}, "stiffness": 9.0}
        data["links"] = data.get("links", {}) | {"anchor": link}
    table = run(still(data), 5e-4, 60)("stress")
    assert tensor(table) == pytest.approx(-0.7 * 0.9 / 8 * np.outer(SLANT, SLANT), abs=1e-4)
    assert kind == "chain" or not tensor(table, "motor").any()


@pytest.mark.parametrize("kind", ["rod", "fiber"])
def test_a_filament_held_in_a_flow_carries_half_its_drag_along_its_length(run, kind):
    data = filaments(kind, 0.9, count=1, place=placed([1, 1, 1], direction=SLANT))
    data |= {"flow": list(40 * SLANT), "traps": {"t": {data.get("model", "rods"): "f", "end": "minus"}}}
    measure = run(still(data), 1e-3, 10)
    drag = measure("traps")["force"][0]
    assert drag > 0.1
    assert tensor(measure("stress")) == pytest.approx(-0.5 * drag * 0.9 / 8 * np.outer(SLANT, SLANT), abs=1e-5)


@pytest.mark.parametrize("kind", ["rod", "fiber"])
def test_a_filament_that_a_torque_turns_freely_carries_nothing(run, kind):
    data = filaments(kind, 0.9, count=1, place=placed([1, 1, 1], direction=SLANT), torque=[0.01, 0.02, 0])
    assert np.abs(tensor(run(still(data), 1e-4, 10)("stress"))).max() < 0.002 * 0.02 / 8


@pytest.mark.parametrize("kind", ["chain", "fiber"])
def test_a_bent_filament_carries_the_force_between_its_ends(run, kind):
    """Traps on its ends buckle it. Only bending then holds them apart."""
    data = filaments(kind, 0.9, rigidity=0.02, count=1, place=placed([1, 1, 1]), force_per_length=[0, 0.05, 0])
    model = data.get("model", "rods")
    data["traps"] = {end: {model: "f", "end": end, "stiffness": 20.0} for end in ("minus", "plus")}
    data["traps"]["plus"]["velocity"] = [-4.0, 0, 0]
    data["changes"] = [
        {"time": 0.05, "set": {"traps.plus.velocity": [0, 0, 0], f"{model}.f.force_per_length": [0] * 3}}
    ]
    measure = run(still(data), 2e-4, 300)
    ends, load = measure("filaments"), measure("traps")["force"][0]
    span = ends["plus_x"][-1] - ends["minus_x"][0]
    assert span < 0.75
    assert load > 0.2
    assert tensor(measure("stress")) == pytest.approx(np.diag([load * span / 8, 0, 0]), abs=3e-4)


def test_a_link_between_slanted_filaments_gives_the_same_tensors_in_both_models(run):
    """In the first instant, before drag has told the two apart. Neither tensor is symmetric by construction."""
    tables = []
    for kind in ("rod", "fiber"):
        data = filaments(kind, 0.9, count=1, place=placed([1, 1, 1], direction=SLANT))
        model = data.get("model", "rods")
        data[model]["g"] = data[model]["f"] | {"length": 0.5, "place": placed([1.2, 1.4, 0.9], direction=[0, 1, 1])}
        sites = {"first": {"on": "f", "end": "plus"}, "second": {"on": "g", "end": "minus"}}
        data["links"] = {"l": {"count": 1, "stiffness": 3.0, **sites}}
        tables.append(run(still(data), 1e-7, 1)("stress"))
    rod, fiber = (tensor(table, "motor") for table in tables)
    assert np.abs(rod[~np.eye(3, dtype=bool)]).min() > 1e-3
    assert fiber == pytest.approx(rod, abs=2e-4)
    assert fiber == pytest.approx(fiber.T, abs=1e-5)
    assert tensor(tables[0]) == pytest.approx(rod, abs=1e-9)


def test_contacts_keep_the_part_that_fibers_carry(run):
    """A fiber that is longer than the period presses on its own image, end to end."""
    data = filaments("fiber", 0.9, count=1, place=placed([0.5, 0.2, 0.2]), steric_radius=0.05)
    data |= {"box": {"high": [0.98, 0.5, 0.8]}, "sterics": {"stiffness": 30.0}}
    table = run(still(data), 1e-4, 2)("stress")
    assert tensor(table, "collision") == pytest.approx(np.diag([30 * 0.02 / 0.4, 0, 0]), abs=1e-5)


@pytest.mark.parametrize("kind", ["rod", "fiber"])
def test_aligned_filaments_have_the_brownian_stress_of_doi_and_edwards(run, kind):
    """It is -3 n kT Q, for the order that is left."""
    data = filaments(kind, 0.6, count=600, place={"orientation": "aligned", "direction": list(SLANT)})
    measure = run(data, 2e-4, 20, frames=5)
    order = measure("order")["nematic"].mean()
    expected = order * (np.eye(3) - 3 * np.outer(SLANT, SLANT))
    assert order > 0.3
    assert tensor(measure("stress")) * 8 / (600 * KT) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("kind", ["bead-chain", "fiber", pytest.param("chain", marks=UNEVEN_DRAG)])
@pytest.mark.parametrize("planar", [False, True])
def test_free_flexible_filaments_have_no_stress_beyond_the_ideal_term(run, kind, planar):
    data = filaments(kind, 0.3, rigidity=0.3 * KT, count=60) | {"box": {"planar": planar}}
    table = run(data, 4e-4 if kind == "bead-chain" else 2e-5, 250, frames=4)("stress")
    assert table["ideal_pressure"] == pytest.approx(60 * KT / (4 if planar else 8))
    assert np.abs(tensor(table)).max() < 0.2 * table["ideal_pressure"][0]


def crowd(kind, planar):
    count = 14 if not planar else 12 if kind in ("ball", "bead") else 7
    if kind == "ball":
        return {"rods": {"f": {"count": count, "length": 0, "diameter": 0.14}}}
    soft = {"model": "fibers", "sterics": {"stiffness": 8.0}}
    held = {"count": count, "confine": [{"stiffness": 8.0}]}
    if kind == "bead":
        return soft | {"bodies": {"f": held | {"radius": 0.07}}}
    if kind == "fiber":
        return soft | filaments(kind, 0.18, 0.04, KT, **held, steric_radius=0.07)
    length, diameter = (0.21, 0.06) if kind.endswith("chain") else (0.12, 0.1)
    return filaments(kind, length, diameter, KT, count=count) | {"contacts": {}}


@pytest.mark.parametrize(
    "kind",
    [
        "fiber",
        "bead",
        "rod",
        pytest.param("ball", marks=pytest.mark.validate),
        pytest.param("bead-chain", marks=pytest.mark.validate),
        pytest.param("chain", marks=[pytest.mark.validate, UNEVEN_DRAG]),
    ],
)
@pytest.mark.parametrize("planar", [False, True])
def test_the_virial_pressure_equals_the_force_on_the_wall(run, kind, planar):
    cell = {"shape": "sphere", "radius": 0.35 if planar else 0.27, "center": [0.7, 0.7, 0.5]}
    data = crowd(kind, planar) | {"walls": {"cell": cell}}
    data["box"] = {"high": [1.5, 1.4, 1], "periodic": [False] * 3, "planar": planar}
    step = {"rod": 3e-5, "chain": 8e-6, "bead-chain": 2e-5, "ball": 1e-4, "bead": 1e-3, "fiber": 1e-3}[kind]
    # A bead chain takes 0.2 s to cross the cell, and over a shorter time its pressure is noisier than the tolerance.
    measure = run(data, step, 500, frames={"fiber": 3, "bead-chain": 60}.get(kind, 6))
    stress, wall = measure("stress"), measure("walls")
    ideal, pressure = stress["ideal_pressure"].mean(), wall["pressure"].mean()
    assert stress["total_pressure"].mean() + ideal == pytest.approx(pressure, rel=0.08)
    assert ideal != pytest.approx(pressure, rel=0.15)
    assert tensor(stress) == pytest.approx(tensor(stress).T, abs=0.01 * pressure)


@pytest.mark.validate
def test_hard_discs_follow_hendersons_equation_of_state_whatever_the_height(run):
    data = {"rods": {"disc": {"count": 150, "length": 0, "diameter": 0.12}}}
    tables = [
        run(data | {"box": {"high": [2, 2.2, height], "planar": True}}, 1e-4, 300, frames=4)("stress")
        for height in (0.5, 5)
    ]
    share = 150 * np.pi * 0.06**2 / 4.4
    excess = (1 + share**2 / 8) / (1 - share) ** 2 - 1
    assert tables[0]["total_pressure"].mean() == pytest.approx(excess * 150 * KT / 4.4, rel=0.06)
    assert tables[1]["total_pressure"] == pytest.approx(tables[0]["total_pressure"])
    assert tables[1]["collision_pressure"] == pytest.approx(tables[0]["total_pressure"] * 2 / 3 / 5)


@pytest.mark.parametrize("model", ["rods", "fibers"])
@pytest.mark.parametrize("height", [1.0, 6.0])
def test_a_floor_bears_the_load_on_a_ball_however_much_box_is_empty(run, model, height):
    ball = {"count": 1, "force": [0, 0, -0.7], "place": placed([1, 1, 0.3])}
    if model == "rods":
        data = {"rods": {"b": ball | {"length": 0, "diameter": 0.2}}}
    else:
        data = {"model": model, "bodies": {"b": ball | {"radius": 0.1, "confine": [{"stiffness": 7000.0}]}}}
    data["box"] = {"high": [1.5, 2, height], "periodic": [True, True, False]}
    data["walls"] = {
        "floor": {"shape": "plane", "center": [0, 0, 0.2], "axis": [0, 0, 1]},
        "lid": {"shape": "plane", "center": [0, 0, 0.9], "axis": [0, 0, -1]},
    }
    measure = run(still(data), 1e-4, 30)
    walls = measure("walls")
    assert list(walls["wall"]) == ["floor", "lid"]
    assert walls["force_z"] == pytest.approx([-0.7, 0], abs=1e-4)
    assert walls["pressure"] == pytest.approx([0.7 / 3, 0], abs=1e-4)
    assert tensor(measure("stress")) == pytest.approx(np.diag([0, 0, 0.7 * 0.1 / 2.1]), abs=1e-4)


@pytest.mark.parametrize("kind", ["chain", "fiber"])
def test_threads_and_restarts_change_no_bit_of_the_means(simulate, kind):
    data = crowd(kind, False) | {"walls": {"cell": {"radius": 0.9, "center": [1, 1, 1]}}, "time": {"step": 1e-5}}
    data[data.get("model", "rods")]["f"]["count"] = 400
    straight = simulate(data).advance(12)
    restarted = simulate(data, simulate(data, threads=2).advance(5), threads=3).advance(7)
    assert straight.tables["wall"].read()["normal_force"][0] > 0
    np.testing.assert_equal(restarted.tables["wall"].read(), straight.tables["wall"].read())
    np.testing.assert_equal(restarted.values["carried_stress"], straight.values["carried_stress"])
