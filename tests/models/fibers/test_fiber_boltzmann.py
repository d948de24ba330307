"""Soft walls, contacts and links keep Boltzmann's distribution at steps far longer than they take to relax."""

import numpy as np
import pytest

from support.boltzmann import KT, points_of, radial_share

BALL = 0.1
DRAG = 6 * np.pi * 0.3 * BALL


def series(run, count, frames, every, skip):
    run.simulation.advance(skip)
    return np.array([run.simulation.advance(every) or points_of(run, count) for _ in range(frames)])


def soft(stiffness, gap):
    return stiffness * np.minimum(gap, 0) ** 2 / (2 * KT)


@pytest.fixture(scope="module")
def short_fibers_beyond_a_sphere(simulate):
    """The share of their points, with the default medium, step and wall."""
    data = {
        "model": "fibers",
        "time": {"step": 0.01},
        "box": {"low": [-2] * 3, "high": [2] * 3, "periodic": [False] * 3},
        "walls": {"cell": {"radius": 2}},
        "fibers": {"short": {"count": 1000, "length": 0.2, "segmentation": 0.2}},
    }
    return (np.linalg.norm(series(simulate(data), 1000, 40, 3, 40), axis=-1) > 2).mean()


def test_short_fibers_do_not_stick_to_a_sphere(short_fibers_beyond_a_sphere):
    assert 0.003 < short_fibers_beyond_a_sphere < 0.012


@pytest.mark.xfail(strict=True, reason="these fibers turn by a radian in a step, of which cyto-init warns")
def test_short_fibers_enter_a_sphere_as_often_as_boltzmann_says(short_fibers_beyond_a_sphere):
    # An end at the wall leaves the fiber half of its directions, and a little more for each um that it is soft.
    depth = np.sqrt(np.pi * 0.00411 / 200)
    assert short_fibers_beyond_a_sphere == pytest.approx(3 * depth / 2 * 0.5 / (1 - 3 * 0.05 / 2), rel=0.1)


def test_small_solids_do_not_stick_to_a_sphere(world):
    solids = {"b": {"count": 1000, "radius": 0.03, "confine": [{"whole_balls": False}]}}
    box = {"low": [-1] * 3, "high": [1] * 3, "periodic": [False] * 3}
    run = world(0.002, KT, viscosity=0.001, box=box, walls={"cell": {"radius": 1}}, bodies=solids)
    radii = np.linalg.norm(series(run, 1000, 60, 2, 20), axis=-1)
    for edge, accuracy in ((0.97, 0.06), (1, 0.12)):
        right = radial_share(lambda r: soft(100, 1 - r), 0, 1.1, (edge, 2))
        assert (radii > edge).mean() == pytest.approx(right, rel=accuracy)


@pytest.mark.parametrize(("ratio", "load"), [(0.025, 0.4), (0.3, 0.4), (4, 0.15), (40, 0.05), (40, 0.6), (40, 6.0)])
def test_a_load_indents_a_soft_floor_as_boltzmann_says(world, at, ratio, load):
    """`ratio` is stiffness x step / drag. Under the largest load the mean depth is load / stiffness."""
    beads = {"count": 300, "radius": BALL, "force": [0, -load, 0], "confine": [{"stiffness": 70.0}]}
    floor = {"floor": {"shape": "plane", "axis": [0, 1, 0]}}
    run = world(ratio * DRAG / 70, KT, walls=floor, bodies={"b": beads | {"place": at(0, BALL, 0)}})
    every = 2 + int(1 / ratio)
    gaps = series(run, 300, 80, every, 20 * every)[..., 1] - BALL
    gap = np.linspace(-0.2, 2, 400_001)
    weight = np.exp(-soft(70, gap) - load * gap / KT - (load**2 / (140 * KT)))
    weight /= weight.sum()
    assert (gaps < 0).mean() == pytest.approx(weight[gap < 0].sum(), rel=0.08)
    assert gaps[gaps < 0].mean() == pytest.approx(np.average(gap[gap < 0], weights=weight[gap < 0]), rel=0.04)
    assert gaps.std() == pytest.approx(np.sqrt(weight @ (gap - weight @ gap) ** 2), rel=0.08)


def pair_gaps(world, step, sterics, planar=False, attraction_range=0.0, frames=70):
    """Of pairs of beads, each with a weak link that keeps it together, and far from the others."""
    count, pull = 200, KT / 0.15**2
    sites = 3.0 * np.column_stack([np.arange(count) % 15, np.arange(count) // 15, np.zeros(count)])
    bead = {"count": count, "radius": BALL, "attraction_range": attraction_range}
    bodies = {
        name: bead | {"place": {"region": "list", "positions": np.add(sites, [shift, 0, 0]).tolist()}}
        for name, shift in (("a", 0), ("b", 0.25))
    }
    links = {"l": {"count": count, "first": {"on": "a"}, "second": {"on": "b"}, "stiffness": pull}}
    box = {"low": [0, 0, -20], "high": [45, 45, 20], "planar": planar}
    run = world(step, KT, box=box, bodies=bodies, links=links, sterics=sterics)
    x = series(run, 2 * count, frames, 4, 100)[:, :, 0]
    return np.linalg.norm(x[:, count:] - x[:, :count], axis=-1) - 2 * BALL, lambda r: pull * r**2 / (2 * KT)


@pytest.mark.parametrize(("ratio", "planar"), [(4, False), (40, False), (40, True)])
def test_soft_beads_overlap_as_boltzmann_says(world, ratio, planar):
    stiffness = 30.0 if ratio == 4 else 150.0
    gaps, link = pair_gaps(world, ratio * DRAG / stiffness, {"stiffness": stiffness}, planar)
    for edge in (0, 0.03):
        right = radial_share(lambda r: link(r) + soft(stiffness, r - 2 * BALL), 0, 2, (0, 2 * BALL + edge), 3 - planar)
        assert (gaps < edge).mean() == pytest.approx(right, rel=0.12)


@pytest.mark.parametrize(("attraction", "width"), [(20.0, 0.03), (80.0, 0.05)])
def test_attracting_beads_stick_as_boltzmann_says(world, attraction, width):
    """The wells are 2 and 24 kT deep."""
    gaps, link = pair_gaps(world, 0.1, {"stiffness": 120.0, "attraction": attraction}, attraction_range=width / 2)

    def energy(r):
        return link(r) + soft(120, r - 2 * BALL) + soft(attraction, -np.clip(r - 2 * BALL, 0, width))

    for edge in (0, width / 5, width):
        assert (gaps[20:] < edge).mean() == pytest.approx(radial_share(energy, 0, 2, (0, 2 * BALL + edge)), rel=0.1)


@pytest.mark.parametrize("rest_length", [0.0, 0.4])
@pytest.mark.parametrize("step", [0.002, 0.2])
def test_a_link_has_its_thermal_variance(world, at, step, rest_length):
    beads = {name: {"count": 200, "radius": BALL, "place": at(x, 0, 0)} for name, x in (("a", 0), ("b", rest_length))}
    link = {"count": 200, "first": {"on": "a"}, "second": {"on": "b"}, "stiffness": 80.0, "rest_length": rest_length}
    x = series(world(step, KT, bodies=beads, links={"l": link}), 400, 40, 3, 10)[:, :, 0]
    stretch = np.linalg.norm(x[:, 200:] - x[:, :200], axis=-1) - rest_length
    assert np.mean(stretch**2) == pytest.approx((1 if rest_length else 3) * KT / 80, rel=0.06)


@pytest.mark.parametrize("spring_noise", [True, False])
def test_a_tether_has_its_thermal_variance_unless_that_is_turned_off(world, at, spring_noise):
    motor = {"law": "range", "kind": "on-body", "speed": 0, "off_rate": 0, "stiffness": 60.0, "attach": [{"to": "b"}]}
    run = world(
        0.1,
        KT,
        fibers={"f": {"count": 1, "length": 2.0, "place": at(0, 0, 0), "mobile": False}},
        bodies={"b": {"count": 1, "radius": BALL, "place": at(0, 0.001, 0)}},
        motors={"m": motor | {"binding_rate": 1e4, "binding_range": 0.2}},
        solver={"spring_noise": spring_noise},
    )
    run.advance(10)
    across = [run.snapshot().bodies.points[0, 1:] for _ in range(400) if not run.simulation.advance(1)]
    assert np.var(across) == pytest.approx(KT / 60 / (1 if spring_noise else 1 + 60 * 0.1 / DRAG / 2), rel=0.15)


def test_a_stiff_link_does_not_slow_a_fiber_s_turning(world, at):
    fibers = {"f": {"count": 400, "length": 0.4, "segmentation": 0.4, "place": at(0, 0, 0)}}
    run = world(0.01, KT, fibers=fibers, links={"l": {"count": 400, "first": {"on": "f"}, "stiffness": 2e4}})
    tangent = np.diff(series(run, 400, 30, 1, 5), axis=2)[:, :, 0] / 0.4
    point_drag = 3 * np.pi * 0.3 * 0.4 / (np.log(0.4 / 0.025) + 0.32) / 2
    turned = np.sum(np.diff(tangent, axis=0) ** 2, axis=-1).mean()
    assert turned == pytest.approx(4 * KT * 0.01 / (point_drag * 0.4**2), rel=0.06)


def test_a_brownian_fiber_pushes_on_a_wall_as_its_growth_law_says(world, at):
    """It grows between a soft spring and the wall, so its length tells the force: f' = stiffness v exp(-f / f0)."""
    growing = {"assembly": {"plus": {"growing_speed": 0.1, "growing_force": 1.7}}, "confine": [{"stiffness": 20.0}]}
    fibers = {"f": {"count": 40, "length": 0.5, "segmentation": 1.0, "place": at(-0.25, 0, 0)} | growing}
    traps = {"t": {"fibers": "f", "clamp": True}}
    run = world(0.02, KT, fibers=fibers, traps=traps, walls={"w": {"shape": "plane", "axis": [-1, 0, 0]}})
    lengths = run.advance(150).tables["fiber"].read()["length"]
    assert 20 * (lengths.mean() - 0.5) == pytest.approx(1.7 * np.log(1 + 20 * 0.1 * 3 / 1.7), rel=0.06)


def test_threads_and_resuming_change_nothing_at_thermal_walls_and_contacts(world, simulate):
    tables = {
        "box": {"low": [-2] * 3, "high": [2] * 3, "periodic": [False] * 3},
        "walls": {"cell": {"shape": "cylinder", "radius": 1.9, "length": 3.0}},
        "fibers": {"f": {"count": 400, "length": 0.8, "segmentation": 0.2, "steric_radius": 0.03, "rigidity": 0.1}},
        "bodies": {"b": {"count": 300, "radius": 0.08, "attraction_range": 0.01}},
        "links": {"l": {"count": 100, "first": {"on": "f"}, "stiffness": 50.0}},
        "sterics": {"stiffness": 100.0, "attraction": 30.0},
    }
    whole, halved = world(0.005, KT, **tables), world(0.005, KT, threads=2, **tables)
    resumed = simulate(halved.scenario, halved.advance(3), threads=2)
    for name in ("vertex", "point"):
        ends = [run.advance(6 - run.loop.step).tables[name].read()["position"] for run in (whole, resumed)]
        assert np.array_equal(*ends)


@pytest.mark.parametrize(
    ("keys", "risk"),
    [
        ("bodies.b = { count = 2, radius = 0.02 }\nsterics.stiffness = 100", "overlap too often"),
        ("bodies.b = { count = 2, radius = 0.02 }\nwalls.w.radius = 0.3", "density at that wall is off"),
        ("fibers.f = { count = 2, length = 0.2 }\nwalls.w.radius = 2", "too few of them touch the walls"),
    ],
)
def test_a_kick_too_large_is_warned_of_with_the_step_that_mends_it(cyto, keys, risk):
    def advice(step):
        scenario = f"model = 'fibers'\nbox.periodic = [false, false, false]\ntime.step = {step}\n{keys}"
        return cyto("cyto-init - -fo a.nc", input=scenario).stderr

    step = float(next(line for line in advice(0.01).splitlines() if risk in line).split()[-2])
    assert risk in advice(1.1 * step) and risk not in advice(0.9 * step)
