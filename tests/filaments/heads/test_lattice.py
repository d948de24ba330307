"""Heads on discrete sites, on filaments that stand still."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest
from pydantic import ValidationError

from cyto_tools.base.errors import InputError
from cyto_tools.filaments.heads.rates import MICROMOLAR
from cyto_tools.scenario.motors import Species, check_motors

A = 0.008
LINE = [(0.1, 0.25, 0.25), (0.1 + 40 * A, 0.25, 0.25)]
LONE = {"kind": "one-headed", "lattice": A}
STAYS = {"range": {"law": "range", "hold_plus_end": 1, "hold_minus_end": 1}, "energy": {"end_pausing": True}}
every_law = pytest.mark.parametrize("law", STAYS)


def standing(rig, ends, *species, dt=0.01, rods=1, **more):
    """With abscissae that start from 0 and run on across joints, as a model makes them."""
    system = rig(ends, *species, dt=dt, size=0.5, rods=rods, **more)
    columns, tracks = system.pool.columns, system.tracks
    origin = np.arange(len(tracks.id)) % rods * tracks.length
    columns["abscissa"] += np.append(origin - tracks.origin, 0)[columns["filament"]]
    tracks.origin[:] = origin
    return system


def sites(system, phase=0.5):
    places = system.pool.columns["abscissa"][system.held] / A - phase
    np.testing.assert_allclose(places, np.rint(places), atol=1e-6)
    return np.rint(places).astype(int)


@pytest.mark.parametrize("count", [10, 20, 32])
def test_a_ring_carries_the_current_of_the_exclusion_process_at_two_hops_per_step(rig, count):
    system = standing(rig, LINE, {**LONE, "speed": -2 * A / 0.01, "attach": [{"count": count}]}, rods=4)
    ring = np.arange(4, dtype=np.int32)
    system.tracks = replace(system.tracks, next=np.roll(ring, -1), previous=np.roll(ring, 1))
    path = np.array([sites(system.run(1)) for _ in range(1200)])[200:]
    assert all(len(set(row)) == count for row in path)
    current = (-np.diff(path, axis=0) % 40).sum() / 40 / (2 * 999)
    assert current == pytest.approx(count * (40 - count) / (40 * 39), rel=0.03)


@every_law
@pytest.mark.parametrize(("footprint", "stride"), [(1, 1), (3, 1), (2, 2)])
def test_walkers_queue_at_the_end_across_joints(rig, cut, law, footprint, stride):
    keys = {**LONE, **STAYS[law], "speed": 3.0, "footprint": footprint, "step_size": stride * A}
    bound = [{"motor": k, "filament": 10, "distance": (2 * k * (footprint > 1) + k + 0.5) * A} for k in range(3)]
    keys |= {"site_shift": (1 - footprint) * A / 2, "count": 3, "bound": bound}
    if stride == 2:
        bound[1]["distance"] += A
    last = 38 if stride == 2 else 39
    assert sites(standing(rig, LINE, keys, **cut).run(40)).tolist() == [last - k * footprint for k in (2, 1, 0)]


def test_heads_pass_each_other_only_in_different_lanes(rig):
    def after(lanes):
        block = {**LONE, "lanes": 1 + 4, "attach": [{"at": 0, "offset": A / 2}]}
        walker = {**LONE, **STAYS["range"], "lanes": lanes, "speed": 3.0, "attach": [{"at": -1}]}
        return sites(standing(rig, LINE, block, walker).run(40)).tolist()

    assert (after(4), after(2), after(0)) == ([20, 19], [20, 39], [20, 39])


def test_heads_that_start_on_one_site_take_the_nearest_vacant_ones(rig, cut):
    system = standing(rig, LINE, {**LONE, "attach": [{"count": 7, "at": 0, "offset": A / 2}]}, **cut).run(1)
    assert sorted(sites(system)) == list(range(17, 24))


@every_law
@pytest.mark.parametrize("footprint", [1, 3])
def test_passive_binding_follows_langmuir_and_its_form_for_wide_heads_at_a_large_step(rig, cut, law, footprint):
    keys = {**LONE, **STAYS[law], "count": 150, "well_mixed": True, "off_rate": 70.0, "bound_diffusion": 0.003}
    if law == "range":
        keys |= {"binding_rate": 400.0, "binding_range": 0.2}
        weight = np.pi * 0.2**2 * A / 0.5**3 * np.expm1(-4.0) / np.expm1(-0.7)
    else:
        keys |= {"association": 0.4, "capture_radius": 0.1}
        weight = 0.4 / MICROMOLAR * 400 * A / 0.5**3
    system = standing(rig, LINE, keys | {"footprint": footprint}, **cut).run(20)
    counts = [system.run(1).held.sum() for _ in range(500)]
    assert np.diff(np.sort(sites(system, footprint / 2))).min() >= footprint
    n = np.arange(41)
    ways = [comb(max(40 - (k - 1) * (footprint - 1), 0), k) for k in n]
    odds = np.array(ways, float) * np.cumprod(np.append(1, weight * (150 - n[:-1])))
    assert np.mean(counts) == pytest.approx(n @ odds / odds.sum(), rel=0.035)


def test_a_lone_head_diffuses_as_fast_as_off_the_lattice(rig):
    keys = {**LONE, "lanes": 0, "bound_diffusion": 0.02, "attach": [{"count": 4000, "at": 0, "offset": A / 2}]}
    assert (A * sites(standing(rig, LINE, keys).run(3))).var() == pytest.approx(2 * 0.02 * 0.03, rel=0.06)


@pytest.mark.parametrize(
    "moves",
    [
        {"bound_diffusion": 0.02, "count": 1500, "bound": [{"motor": k, "filament": 10} for k in range(1500)]},
        {"off_rate": 60.0, "association": 0.3, "energy_share": 0.4, "count": 3000},
    ],
    ids=["by hops", "by binding"],
)
def test_a_tether_has_boltzmanns_distribution_over_the_sites(rig, moves):
    place = {"region": "point", "center": (0.1 + 2.8 * A, 0.25, 0.25)}
    keys = {"kind": "anchored", "lattice": A, "lanes": 0, "stiffness": 300.0, "filament_diameter": 0.0, "place": place}
    system = standing(rig, LINE, keys | STAYS["energy"] | moves).run(10)
    found = np.bincount(np.concatenate([sites(system.run(2)) for _ in range(10)]), minlength=40)
    weight = np.exp(-150 * (A * (np.arange(40) - 2.3)) ** 2 / system.KT)
    np.testing.assert_allclose(found / found.sum(), weight / weight.sum(), atol=0.012)


def test_a_load_slows_a_walker_on_a_lattice(rig):
    bound = [{"motor": k, "filament": 10, "distance": 20.5 * A} for k in range(6000)]
    keys = {"law": "range", "kind": "anchored", "lattice": A, "lanes": 0, "count": 6000, "bound": bound}
    keys |= {"speed": 1.6, "stiffness": 20.0, "stall_force": 5.0}
    place = {"region": "point", "center": (20.5 * A, 0.25, 0.25)}
    assert sites(standing(rig, LINE, keys | {"place": place}).run(1)).mean() - 20 == pytest.approx(2 * 0.6, rel=0.04)


@pytest.mark.parametrize("spacing", [0.0, A])
def test_a_walker_beyond_its_stall_force_does_not_step_back(rig, spacing):
    keys = {"law": "range", "kind": "anchored", "lattice": spacing, "step_size": A, "limit_speed": False, "count": 1}
    keys |= {"speed": 1.6, "stall_force": 5.0, "bound": [{"filament": 10, "distance": 20.5 * A}]}
    place = {"region": "point", "center": (0.1, 0.25, 0.25)}
    assert sites(standing(rig, LINE, keys | {"place": place}).run(10)).tolist() == [20]


@every_law
def test_who_wins_a_site_depends_on_neither_threads_nor_rows(rig, law):
    keys = {**STAYS[law], "lattice": A, "count": 700, "off_rate": 20.0, "speed": (0.9, -0.4), "bound_diffusion": 0.01}
    keys |= {"binding_rate": 90.0, "binding_range": 0.06} if law == "range" else {"association": 2.0}
    keys |= {"attach": [{"count": 30, "at": 0, "offset": A / 2}], "stall_force": 5.0}
    ends = [LINE, [(0.44, 0.28, 0.25), (0.12, 0.28, 0.25)]]
    first, second = (standing(rig, ends, keys, rods=3) for _ in range(2))
    second.open({name: column[::-1].copy() for name, column in second.table.items()})
    expected, found = first.run(30).table, second.run(30, threads=2).table
    assert first.shares[2] > 0
    assert len(set(zip(first.pool.columns["filament"][first.held] // 3, sites(first), strict=True))) == first.held.sum()
    for name, column in expected.items():
        np.testing.assert_array_equal(found[name][::-1], column)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"footprint": 2}, "footprint needs a lattice"),
        ({"lattice": 1e-6}, "at least"),
        ({"lattice": A, "step_size": 0.012}, "whole number"),
        ({"lattice": A, "site_shift": A}, "within its footprint"),
        ({"lattice": A, "saturates": True}, "leave out saturates"),
        ({"catch_off_rate": 2.0}, "needs both"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Species(**keys)


def test_a_filament_has_one_lattice(rig):
    species = {"a": Species(lattice=A, binds_to="mt"), "b": Species(lattice=0.005, binds_to="actin")}
    check_motors(species, ["mt", "actin"])
    with pytest.raises(ValueError, match="on the same filaments"):
        check_motors(species | {"c": Species(lattice=0.005)}, ["mt", "actin"])
    with pytest.raises(InputError, match="filament 10 is held by heads whose `lattice` differs"):
        standing(rig, LINE, *({**LONE, "lattice": size, "attach": [{}]} for size in (A, 0.005))).run(1)
