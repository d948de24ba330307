"""The energy law against Boltzmann weights, summed by brute force."""

import numpy as np
import pytest

from cyto_tools.filaments.heads.rates import binding_volume
from cyto_tools.pyx.heads.motors import ALL_SITES
from cyto_tools.scenario.space import Box, Wall

KT, DIAMETER, SIZE, MICROMOLAR = 0.0041, 0.025, 0.4, 602.214
PAIR = np.array([[(0.05, 0.2, 0.2), (0.35, 0.2, 0.2)], [(0.08, 0.25, 0.2), (0.33, 0.29, 0.2)]])
LINKER = {
    "count": 1200,
    "stiffness": 120.0,
    "rest_length": 0.04,
    "capture_radius": 0.05,
    "diffusion": 3.0,
    "site_density": 300.0,
    "association": 0.15,
    "bridge_association": 0.09,
    "off_rate": 900.0,
    "bridge_off_rate": 700.0,
}


def volume_by_quadrature(keys, share=0.0):
    r = np.linspace(0, 0.3, 30001)
    energy = 0.5 * keys["stiffness"] * (r - keys["rest_length"] - DIAMETER) ** 2 / KT
    return (4 * np.pi * r**2 * np.exp(-(1 - share) * energy)).sum() * r[1]


def boltzmann(keys, ends=PAIR, volume=SIZE**3):
    """Shares of the three states, and the mean and spread of a tether's length."""
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    a, b = (end[0] + (np.arange(400)[:, None] + 0.5) / 400 * (end[1] - end[0]) for end in ends)
    length = np.linalg.norm(a[:, None] - b, axis=2)
    inside = [DIAMETER, DIAMETER]
    if keys.get("stretch") == "surfaces":
        inside = [DIAMETER * length / length.min(axis=axis, keepdims=True) for axis in (0, 1)]
    weight = sum(np.exp(-0.5 * keys["stiffness"] * (length - d - keys["rest_length"]) ** 2 / KT) for d in inside)
    first = keys["association"] / MICROMOLAR * keys["site_density"]
    second = keys["bridge_association"] * keys["site_density"] * keys.get("parallel_ratio", 1)
    if "binding_volume" in keys:
        share = keys["energy_share"] if keys["binding_volume"] == "alens" else 0
        second /= MICROMOLAR * volume_by_quadrature(keys, share)
    states = np.array([volume, 2 * first * lengths.sum(), first * second * weight.mean() * lengths.prod()])
    mean = np.average(length, weights=weight)
    return states / states.sum(), mean, np.average((length - mean) ** 2, weights=weight) ** 0.5


def assert_boltzmann(system, expected, samples=60, stride=4):
    system.run(80)
    shares, lengths = [], []
    for _ in range(samples):
        shares.append(system.run(stride).shares)
        lengths.append(np.linalg.norm(system.springs.vector, axis=1))
    lengths = np.concatenate(lengths)
    assert np.mean(shares, axis=0) == pytest.approx(expected[0], rel=0.04)
    assert lengths.mean() == pytest.approx(expected[1], rel=0.004)
    assert lengths.std() == pytest.approx(expected[2], rel=0.04)


def test_rate_times_step_near_one_on_any_filament(rig, cut):
    keys = {**LINKER, "energy_share": 0.3}
    assert_boltzmann(rig(PAIR, keys, dt=1e-3, size=SIZE, **cut), boltzmann(keys))


@pytest.mark.parametrize(
    "changes",
    [
        {"capture_radius": 0.15},
        {"off_rate": 6000.0, "bridge_off_rate": 5000.0},
        {"off_rate": (500.0, 1500.0), "bridge_off_rate": (1200.0, 400.0)},
        {"energy_share": 0.4, "force_length": 0.003},
        {"force_length": -0.003},
        {"energy_share": 0.6, "binding_volume": "boltzmann", "bridge_association": 0.04},
        {"energy_share": 0.6, "binding_volume": "alens", "bridge_association": 0.06},
        {"stretch": "surfaces", "energy_share": 0.5},
        {"parallel_ratio": 0.6},
        {"bound_diffusion": 0.02, "end_pausing": True},
    ],
    ids=str,
)
def test_every_variant_keeps_detailed_balance(rig, changes):
    keys = {**LINKER, **changes}
    assert_boltzmann(rig(PAIR, keys, dt=1e-3, size=SIZE), boltzmann(keys))


def test_across_periodic_faces_and_far_images(rig):
    moved = PAIR + (0.2, 0.17, 0.2) + np.array([(0, 0, 0), (3, -2, 1)])[:, None] * SIZE
    assert_boltzmann(rig(moved, LINKER, dt=1e-3, size=SIZE), boltzmann(LINKER))


def test_planar_box_is_a_slab_of_fixed_thickness(rig):
    keys = {**LINKER, "association": 0.03}
    system = rig(PAIR, keys, dt=1e-3, box=Box(high=(SIZE,) * 3, planar=True))
    assert_boltzmann(system, boltzmann(keys, volume=SIZE**2 * 4 / 3 * keys["capture_radius"]))
    assert system.position[:, :, 2] == pytest.approx(0.2)


def test_walls_that_cut_the_capture_sphere(rig):
    walls = {
        "floor": Wall(shape="plane", center=(0, 0, 0.18), axis=(0, 0, 1)),
        "roof": Wall(shape="plane", center=(0, 0, 0.38), axis=(0, 0, -1)),
    }
    system = rig(PAIR, LINKER, dt=1e-3, box=Box(high=(SIZE,) * 3, periodic=(True, True, False)), walls=walls)
    assert_boltzmann(system, boltzmann(LINKER, volume=SIZE**2 * 0.2))
    assert np.abs(system.position[:, :, 2] - 0.28).max() <= 0.1


def test_sphere_has_sites_per_area_at_its_centre(rig):
    keys = {**LINKER, "kind": "one-headed", "association": 40.0, "speed": 3.0}
    system = rig([(0.2, 0.2, 0.2), (0.21, 0.2, 0.2)], keys, dt=1e-3, size=SIZE, spheres=True).run(100)
    ratio = 40 / MICROMOLAR * 300 * 4 * np.pi * 0.0125**2 / SIZE**3
    assert np.mean([system.run(3).shares[1] for _ in range(50)]) == pytest.approx(ratio / (1 + ratio), rel=0.03)
    assert np.abs(system.position[system.held[:, 1]] - (0.205, 0.2, 0.2)).max() < 1e-12


@pytest.mark.parametrize("kind", ["fixed", "anchored"])
def test_tethered_head(rig, kind):
    keys = {**LINKER, "kind": kind, "energy_share": 0.25}
    if kind == "fixed":
        keys.update(count=0, attach=[{"to": "tubule", "count": 1200, "at": 0}])
    else:
        keys.update(place={"region": "point", "center": (0.2, 0.2, 0.2)}, binds_to="actin")
    system = rig(PAIR, keys, dt=1e-3, size=SIZE, types=(0, 1)).run(20)
    points = PAIR[1, 0] + np.linspace(0, 1, 4001)[:, None] * (PAIR[1, 1] - PAIR[1, 0])
    stretch = np.linalg.norm(points - 0.2, axis=1) - 0.04 - (DIAMETER if kind == "fixed" else DIAMETER / 2)
    ratio = 0.09 * 300 * np.exp(-60 * stretch**2 / KT).mean() * np.linalg.norm(PAIR[1, 1] - PAIR[1, 0])
    bound = np.mean([system.run(3).held[:, 1].mean() for _ in range(50)])
    assert bound == pytest.approx(ratio / (1 + ratio), rel=0.03)
    assert system.position[:, 0] == pytest.approx(np.full((1200, 3), 0.2))


@pytest.mark.parametrize("dt", [2e-4, 1e-2])
def test_bound_diffusion_alone_finds_the_boltzmann_lengths(rig, cut, dt):
    keys = {**LINKER, "count": 300, "off_rate": 0, "bridge_off_rate": 0, "bound_diffusion": 0.03, "end_pausing": True}
    keys.update(kind="anchored", place={"region": "point", "center": (0.2, 0.25, 0.2)})
    keys["bound"] = [{"motor": motor, "filament": 10, "distance": 0.07} for motor in range(300)]
    system = rig(PAIR[0] + (0.075, 0, 0), keys, dt=dt, **cut).run(round(0.04 / dt))
    x = np.concatenate([system.run(max(1, round(4e-3 / dt))).springs.vector[:, 0] for _ in range(30)])
    grid = np.linspace(-0.075, 0.225, 3001)
    weight = np.exp(-60 * (np.hypot(grid, 0.05) - 0.04 - DIAMETER / 2) ** 2 / KT)
    assert np.mean(x**2) == pytest.approx(np.average(grid**2, weights=weight), rel=0.05)


def test_unbinding_follows_energy_and_force(rig):
    keys = {"count": 4000, "kind": "anchored", "stiffness": 120.0, "rest_length": 0.04, "bridge_off_rate": 20.0}
    keys.update(energy_share=0.3, force_length=0.002, place={"region": "point", "center": (0.2, 0.2675, 0.2)})
    keys["bound"] = [{"motor": motor, "filament": 10, "distance": 0.15} for motor in range(4000)]
    rate = 20 * np.exp(120 * (0.15 * 0.015**2 + 0.002 * 0.015) / KT)
    assert rig(PAIR[0], keys, dt=1e-3).run(8).shares[1] == pytest.approx(np.exp(-rate * 8e-3), abs=0.02)


def test_first_head_binds_at_the_rate_of_equation_14(rig, cut):
    keys = {"count": 6000, "diffusion": 0, "capture_radius": 0.05, "association": (30, 10), "off_rate": 0.002}
    keys.update(bridge_association=0, place={"region": "point", "center": (0.2, 0.23, 0.2)})
    system = rig(PAIR[0], keys, dt=0.01, **cut).run(10)
    rate = 0.002 * 40 / MICROMOLAR * 400 * 0.08 / (4 / 3 * np.pi * 0.05**3)
    assert system.held.mean(axis=0) == pytest.approx(np.array([0.75, 0.25]) * -np.expm1(-0.1 * rate), abs=0.02)
    x = system.position[system.held.any(axis=1), 0, 0]
    assert (x.min(), x.mean(), x.max()) == pytest.approx((0.16, 0.2, 0.24), abs=2e-3)


def test_saturating_sites_follow_langmuir(rig):
    keys = {**LINKER, "kind": "one-headed", "off_rate": 100.0, "saturates": True}
    keys.update(site_density=1000.0, association=0.06)
    system = rig(PAIR[0], keys, dt=1e-3, size=SIZE).run(200)
    bound = np.mean([system.run(10).held.sum() for _ in range(80)])
    occupied = 0.06 / MICROMOLAR * (1200 - bound) / SIZE**3
    assert bound == pytest.approx(300 * occupied / (1 + occupied), rel=0.03)
    before = system.held.copy()
    system.pool.step(system.tracks, 0, sum_over_ranks=lambda filled: np.full_like(filled, ALL_SITES))
    assert not (system.held & ~before).any()


@pytest.mark.parametrize("rest_length", [0.0, 0.053])
def test_binding_volume_is_its_integral(rest_length):
    expected = volume_by_quadrature({"stiffness": 300, "rest_length": rest_length})
    assert binding_volume(rest_length + DIAMETER, 150 / KT) == pytest.approx(expected, rel=1e-6)
