"""Lattice traffic on fibers and on chains of rods, against theory."""

from math import factorial

import numpy as np
import pytest

from cyto_tools import analyze
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.write import to_toml

A, KT = 0.008, 0.00411
every_model = pytest.mark.parametrize("model", ["rods", "fibers"])
briefly_and_at_length = pytest.mark.parametrize("effort", [1, pytest.param(16, marks=pytest.mark.validate)])


def scenario(model, count, length, motor, step=0.002, segments=3, **filament):
    """Filaments along x that stand still. Those of rods are chains, whose joints lie between sites or on them."""
    place = {"region": "box", "center": [1, 1, 1], "size": [0, 1.5, 1.5], "orientation": "aligned"}
    filament = {"count": count, "length": length, "place": place, **filament}
    data = {"model": model, "time": {"step": step}, "medium": {"brownian": False}, "motors": {"m": motor}}
    if model == "fibers":
        return data | {"fibers": {"mt": filament | {"segmentation": length / 3}}, "solver": {"enabled": False}}
    filament |= {"diameter": 0.01, "mobile": False, "segments": segments, "link": "joint"}
    return data | {"rods": {"mt": filament}, "links": {"joint": {}}, "contacts": {"enabled": False}}


def pool_of(run):
    return getattr(run.simulation, "system", run.simulation).pool


def recorded(cyto, tmp_path, data, end, every):
    data["time"] |= {"end": end, "save_every": every}
    cyto("cyto-init - -o start.nc", input=to_toml(validate(data, "test")))
    cyto("cyto-run start.nc -o run.nc")
    return tmp_path / "run.nc"


@every_model
@pytest.mark.parametrize("density", [0.2, 0.5, 0.8])
def test_the_bulk_carries_a_current_of_rho_times_one_minus_rho(cyto, tmp_path, model, density):
    taken = np.sort(np.random.default_rng(4).permutation(3000)[: round(3000 * density)])
    bound = [{"motor": k, "distance": (site + 0.5) * A} for k, site in enumerate(taken.tolist())]
    motor = {"kind": "one-headed", "lattice": A, "speed": 0.8, "end_pausing": True, "count": len(taken), "bound": bound}
    run = recorded(cyto, tmp_path, scenario(model, 1, 24.0, motor, step=0.02, segments=1), 0.6, 0.2)
    found = analyze("traffic", run, width=1.0)
    assert found["density"][1:-1].mean() == pytest.approx(density / A, rel=0.02)
    assert found["flux"][1:-1].mean() == pytest.approx(100 * density * (1 - density), rel=0.035)


def open_ends(sites, entry, exit):
    """The current, and the mean number of heads, of Derrida, Evans, Hakim and Pasquier's (1993) exact solution."""

    def weight(n):
        return sum(
            p * factorial(2 * n - 1 - p) / (factorial(n) * factorial(n - p))
            * sum(entry**-k * exit ** (k - p) for k in range(p + 1))
            for p in range(1, n + 1)
        ) if n else 1.0  # fmt: skip

    catalan = [factorial(2 * p) / (factorial(p) * factorial(p + 1)) for p in range(sites)]
    heads = weight(sites - 1) / exit
    for site in range(1, sites):
        n = sites - site
        heads += sum(catalan[p] * weight(sites - 1 - p) for p in range(n)) + weight(site - 1) * sum(
            (p - 1) * factorial(2 * n - p) / (factorial(n) * factorial(n + 1 - p)) * exit**-p for p in range(2, n + 2)
        )
    return weight(sites - 1) / weight(sites), heads / weight(sites)


@every_model
@pytest.mark.parametrize(
    ("entry", "exit", "bulk"), [(0.2, 0.8, 0.2), (0.8, 0.2, 0.8), (0.9, 0.9, 0.5)], ids=["low", "high", "most current"]
)
@briefly_and_at_length
def test_open_ends_give_the_three_phases(simulate, model, entry, exit, bulk, effort):
    sites, count, steps, volume = 25, 10, 600 * effort, 0.2 * 0.2 * 0.2
    landing = np.pi * 0.06**2 * 0.9 * A / volume  # the chance that a free motor is in range of a first site
    chance = 0.2 * entry / (landing * (500 - count * sites * bulk))
    motor = {"law": "range", "kind": "one-headed", "count": 500, "well_mixed": True, "lattice": A, "speed": 0.8}
    motor |= {"binding_rate": -np.log1p(-chance) / 0.002, "binding_range": 0.06, "bind_only_end": "minus"}
    motor |= {"end_range": 0.9 * A, "hold_plus_end": 1 - exit}
    run = simulate(scenario(model, count, sites * A, motor) | {"box": {"high": [0.2] * 3}})
    run.advance(600)
    columns, heads, hops = pool_of(run).columns, 0, 0
    for _ in range(steps):
        held, before = columns["filament"] >= 0, columns["abscissa"].copy()
        run.simulation.advance(1)
        columns = pool_of(run).columns
        heads += held.sum() / (count * steps)
        hops += (columns["abscissa"] - before)[held & (columns["filament"] >= 0)].sum() / A
    found = hops / (count * (sites - 1) * steps * 0.2)
    current, expected = open_ends(sites, entry, exit)
    assert expected / sites == pytest.approx(bulk, abs=0.03)
    print(f"density {heads / sites:.3f} ({expected / sites:.3f}), current {found:.4f} ({current:.4f})")
    assert heads / sites == pytest.approx(expected / sites, abs=0.06 / effort**0.5)
    assert found == pytest.approx(current, rel=0.17 / effort**0.5)  # three standard errors


@every_model
@pytest.mark.parametrize("rate", [15.0, 150.0])
def test_passive_binding_gives_langmuirs_isotherm(simulate, model, rate):
    motor = {"law": "range", "kind": "one-headed", "count": 900, "well_mixed": True, "lattice": A, "off_rate": 40.0}
    motor |= {"binding_rate": rate, "binding_range": 0.1}
    run = simulate(scenario(model, 1, 50 * A, motor, step=0.01) | {"box": {"high": [0.5, 0.3, 0.3]}})
    run.advance(20)
    bound = np.mean([(run.advance(2).tables["motor"].read()["filament"] >= 0).sum() for _ in range(120)])
    odds = (900 - bound) * np.pi * 0.1**2 * A / 0.045 * np.expm1(-0.01 * rate) / np.expm1(-0.4)
    assert bound / 50 == pytest.approx(odds / (1 + odds), abs=0.015)


def free_energy(overlap, linkers, sites, stiffness):
    """Of crosslinkers that keep their order between two lattices, summed over all their places; in kT."""
    x = (np.arange(sites) + 0.5) * A
    bond = np.exp(-0.5 * stiffness * (x[:, None] + overlap - sites * A - x) ** 2 / KT)
    weight = bond
    for _ in range(linkers - 1):
        weight = bond * np.pad(weight.cumsum(0).cumsum(1), ((1, 0), (1, 0)))[:-1, :-1]
    return -np.log(weight.sum())


@every_model
@briefly_and_at_length
def test_crosslinkers_in_an_overlap_push_with_the_entropic_force_of_lansky_et_al(simulate, model, effort):
    """Overlaps of 14 to 15 sites, in antiparallel pairs. The mean force over that range is the fall in free energy."""
    pairs, linkers, sites, stiffness = 48, 9, 24, 300.0
    overlap = (14 + (np.arange(pairs) + 0.5) / pairs) * A
    left = np.column_stack([np.ones(pairs), np.linspace(0.1, 1.9, pairs), np.ones(pairs)])
    right = left + np.outer(sites * A - overlap, [1, 0, 0])
    place = {"region": "list", "positions": np.stack([left, right], 1).reshape(-1, 3).tolist()}
    place |= {"orientation": "list", "directions": [[1, 0, 0], [-1, 0, 0]]}
    bound = [
        {"motor": pair * linkers + k, "head": head, "filament": 2 * pair + side, "distance": (site + 0.5) * A}
        for pair in range(pairs)
        for k in range(linkers)
        for head, side, site in (("A", 0, 12 + k), ("B", 1, 21 - k))
    ]
    motor = {"lattice": A, "bound_diffusion": 0.04, "end_pausing": True, "stiffness": stiffness, "filament_diameter": 0}
    motor |= {"count": pairs * linkers, "bound": bound}
    run = simulate(scenario(model, 2 * pairs, sites * A, motor, segments=1, place=place))
    run.advance(60)
    spans = [np.diff(run.advance(1).tables["motor"].read()["position"][..., 0]).sum() for _ in range(300 * effort)]
    force = -stiffness * np.mean(spans) / pairs  # on the right-hand filament, toward +x: negative widens the overlap
    exact = KT / A * (free_energy(15 * A, linkers, sites, stiffness) - free_energy(14 * A, linkers, sites, stiffness))
    print(f"force {force:.4f} pN ({exact:.4f})")
    assert force == pytest.approx(exact, rel=0.17 / effort**0.5)
    assert exact == pytest.approx(KT / A * np.log(1 - linkers / 15), rel=0.1)


CROWD = {"law": "range", "kind": "one-headed", "lattice": A, "count": 0, "attach": [{"count": 30}]}


def places(run):
    motors = run.frame().tables["motor"].read()
    return np.where(motors["filament"][:, 1] >= 0, motors["abscissa"][:, 1] / A - 0.5, np.nan)


@every_model
@pytest.mark.parametrize("end", ["minus", "plus"])
def test_heads_keep_their_sites_as_a_filament_treadmills(simulate, model, end):
    other = "plus" if end == "minus" else "minus"
    assembly = {end: {"start": "growing", "growing_speed": 1.3}, other: {"start": "shrinking", "shrinking_speed": 1.3}}
    run = simulate(scenario(model, 1, 0.5, CROWD, assembly=assembly))
    run.advance(1)
    first = places(run)
    run.advance(99)
    gone = (first + 0.5) * A > 0.24 if end == "minus" else (first + 0.5) * A < 0.26
    np.testing.assert_allclose(places(run), np.where(gone, np.nan, np.rint(first)), atol=1e-6)
    assert 5 < gone.sum() < 25


@every_model
def test_a_shrinking_end_carries_a_head_only_onto_a_vacant_site(simulate, model):
    assembly = {"plus": {"start": "shrinking", "shrinking_speed": 1.3}}
    run = simulate(scenario(model, 1, 0.5, CROWD | {"hold_shrinking_plus_end": 1}, assembly=assembly))
    run.advance(100)
    sites = places(run)[np.isfinite(places(run))]
    assert len(set(np.rint(sites))) == len(sites) < 30
    assert sites.max() == pytest.approx(29)


@every_model
def test_a_cut_leaves_heads_on_their_sites_and_makes_two_queues(simulate, model):
    run = simulate(scenario(model, 1, 0.5, CROWD | {"speed": 4.0, "hold_plus_end": 1}))
    run.simulation.events.split(int(model == "rods"), 0.27)
    run.simulation.apply_events()
    behind = int((places(run) < 0.27 / A - 0.5).sum())
    run.advance(150)
    np.testing.assert_allclose(np.sort(places(run)), [*range(34 - behind, 34), *range(33 + behind, 63)], atol=1e-6)


@every_model
def test_heads_are_listed_by_distance_along_the_whole_filament(cyto, tmp_path, model):
    motor = {"kind": "one-headed", "speed": 0.5, "attach": [{"at": -1, "offset": 0.1}, {"at": 0.5}]}
    assembly = {"minus": {"start": "growing", "growing_speed": 0.2}}
    run = recorded(cyto, tmp_path, scenario(model, 2, 1.2, motor, assembly=assembly), 0.1, 0.1)
    assert cyto("cyto-analyze heads", run).stdout.startswith("time,motor,species,head,filament,distance,x,y,z,force\n")
    found = analyze("heads", run, -1)
    np.testing.assert_allclose(found["distance"], [0.17, 0.17, 0.97, 0.97])
    np.testing.assert_allclose(found["x"], [0.55, 0.55, 1.35, 1.35])
    assert found["head"].tolist() == ["B"] * 4
    assert len(set(found["filament"])) == 2
    flow = analyze("traffic", run, end="plus", width=0.6)
    np.testing.assert_allclose(flow["speed"][:2], 0.5, rtol=1e-6)
    for measure in ("heads", "traffic"):
        cyto(f"cyto-analyze {measure} -o {measure}.png", run)


@every_model
def test_a_resumed_run_and_one_on_threads_equal_the_plain_one(simulate, model):
    motor = {"law": "range", "count": 2500, "lattice": A, "footprint": 2, "speed": (0.8, -0.3), "stall_force": 5.0}
    motor |= {"bound_diffusion": 0.01, "binding_rate": 200.0, "binding_range": 0.08, "off_rate": 5.0}
    data = scenario(model, 30, 0.5, motor, assembly={"plus": {"start": "growing", "growing_speed": 3.0}})
    data[model]["mt"] |= {"mobile": True}
    data |= {"medium": {"viscosity": 0.5}, "solver": {}}
    expected = simulate(data).advance(24).tables["motor"].read()
    found = simulate(data, simulate(data).advance(11), threads=2).advance(13).tables["motor"].read()
    assert (expected["filament"] >= 0).all(axis=1).any()
    for name, column in expected.items():
        np.testing.assert_array_equal(found[name], column)


def test_the_shipped_jam_starts_without_a_warning(cyto):
    assert "warning" not in cyto("cyto-init traffic-jam -o start.nc").stderr


@every_model
@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"speed": 4.0, "bind_only_end": "minus"}, "too few heads enter at the end; keep time.step under 0.001 s"),
        ({"plus_end_off_rate": 400.0}, "heads stay there too long"),
        ({"plus_end_off_rate": 4.0, "speed": 0.1}, "give hold_plus_end = 1"),
        ({"kind": "two-headed", "bound_diffusion": 0.05}, "too much friction"),
        ({"attach": [{"count": 70}]}, "room for about 62"),
        ({"speed": 40.0, "bound_diffusion": 1.0}, None),
    ],
)
def test_what_the_step_or_the_sites_cannot_give_draws_a_warning(cyto, model, keys, warning):
    text = to_toml(validate(scenario(model, 1, 0.5, CROWD | keys), "test"))
    said = cyto("cyto-init - -o start.nc", input=text).stderr
    assert warning in said if warning else "warning" not in said
