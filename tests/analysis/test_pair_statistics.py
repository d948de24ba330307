import numpy as np
import pytest

from cyto_tools.analysis.core.region import Region
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Frame


def test_an_ideal_gas_has_no_structure_in_any_geometry(synthetic, geometry):
    frames = [synthetic.rods(geometry.gas(400), time=k) for k in range(40)]
    run = synthetic(*frames, **geometry.keys)
    assert Region.of(run.scenario, run.frame(0)).volume == pytest.approx(geometry.volume, rel=1e-3)
    rdf = run("rdf", max_distance=1.2, bins=12)
    assert np.all(np.abs(rdf["g"] - 1) < 4 / np.sqrt(rdf["pairs"]) + 0.02)
    factor = run("structure-factor", max_q=12, bins=4)["structure_factor"]
    assert factor == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("geometry", ["disc"], indirect=True)
def test_form_factor_of_a_disc(synthetic, geometry):
    from scipy.special import j1

    from cyto_tools.analysis.structure.structure_factor import form_factor

    q = np.linspace(0.3, 6, 12)
    found = form_factor(Region.of(synthetic(**geometry.keys).scenario, Frame(0, 0.0, {})), np.outer(q, [0.6, 0.8, 0]))
    assert found == pytest.approx(2 * j1(2.2 * q) / (2.2 * q), abs=2e-5)


def test_rdf_counts_the_pairs_that_brute_force_finds(synthetic, random):
    points = random.uniform(-9, 9, (300, 3))
    apart = (points[:, None] - points)[np.triu_indices(300, 1)]
    distances = np.linalg.norm(apart - 0.7 * np.round(apart / 0.7), axis=1)
    table = synthetic(synthetic.rods(points), size=0.7)("rdf", max_distance=0.5, bins=10)
    assert np.array_equal(table["pairs"], np.histogram(distances, 10, (0, 0.5))[0])
    assert table["g"][3:] == pytest.approx(1, abs=0.07)  # beyond half the box too


def test_rdf_of_each_kind_of_point(synthetic):
    run = synthetic(synthetic.rods([[1.98, 0, 0], [-1.942, 0, 0]], [[-0.4, 0, 0], [0.4, 0, 0]]))
    for points, distance in {"minus": 0.078, "center": 0.478, "plus": 0.878}.items():
        table = run("rdf", of=points, max_distance=1, bins=100)
        peak = table["g"].argmax()
        assert table["r"][peak] == pytest.approx(distance, abs=0.005)
        shell = 4 / 3 * np.pi * ((peak + 1) ** 3 - peak**3) / 100**3
        assert table["g"][peak] == pytest.approx(64 / shell)
        assert table["neighbours"][-1] == 1


def test_a_lattice_of_asters(synthetic, random):
    sites = np.indices((5, 5, 5)).reshape(3, -1).T * 0.8
    run = synthetic(synthetic.rods(np.repeat(sites, 6, axis=0) + random.normal(0, 0.002, (750, 3))))
    rdf = run("rdf", of="asters", max_distance=1.3, bins=13)
    assert rdf["neighbours"][[6, 8, 12]].tolist() == [0, 6, 18]
    table = run("structure-factor", of="asters", max_q=8, bins=200, waves=1000)
    assert table["wavelength"][-1] == pytest.approx(0.8, rel=0.03)
    bragg = np.argmin(np.abs(table["wavelength"] - 0.8))
    assert table["structure_factor"][bragg] == pytest.approx(125 * 3 / 15, rel=1e-3)  # (5,0,0) among the (3,4,0)
    assert table["structure_factor"][:bragg].max() < 1e-2


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("via", ["direct", "rdf"])
def test_structure_factor_of_dumbbells(synthetic, random, via, planar):
    from scipy.special import j0

    def dumbbells(time):
        first, bond = random.uniform(-2, 2, (200, 3)), synthetic.directions(random, 200)
        if planar:
            first[:, 2] = bond[:, 2] = 0
        return synthetic.rods([first, first + 0.2 * bond / np.linalg.norm(bond, axis=1, keepdims=True)], time=time)

    options = {"max_distance": 0.3} if via == "rdf" else {"waves": 100}
    run = synthetic(*map(dumbbells, range(30)), planar=planar)
    table = run("structure-factor", via=via, max_q=40, bins=10, **options)
    phase = 0.2 * table["q"]
    assert table["structure_factor"] == pytest.approx(1 + (j0(phase) if planar else np.sin(phase) / phase), rel=0.12)


@pytest.mark.parametrize("geometry", ["tube", "planar"], indirect=True)
def test_pair_distribution_of_an_ideal_gas(synthetic, geometry):
    table = synthetic(*(synthetic.rods(geometry.gas(2000), time=k) for k in range(4)), **geometry.keys)(
        "pair-distribution", max_along=0.6, max_across=0.6, bins=6
    )
    assert table["g"] == pytest.approx(1, abs=0.08)
    x = table["across"] / 0.8
    overlap = 2 / np.pi * (np.arccos(x) - x * np.sqrt(1 - x**2))  # of two discs
    assert table["g_bulk"] == pytest.approx(overlap if geometry.name == "tube" else 1, abs=0.06)


def test_pair_distribution_tells_along_from_across(synthetic):
    run = synthetic(synthetic.rods([[0, 1.9, 0], [0.03, -1.775, 0.04]]))
    table = run("pair-distribution", axis="y", bins=10)
    peak = table["pairs"].argmax()
    assert table["pairs"].sum() == 1
    assert table["along"][peak] == pytest.approx(0.325)
    assert table["across"][peak] == pytest.approx(0.05, abs=0.0251)


def test_points_beyond_an_open_side_are_reported(synthetic, caplog):
    run = synthetic(synthetic.rods([[0, 0, 0], [0.1, 0, 0], [5, 0, 0], [5.1, 0, 0]]), periodic=False)
    assert run("rdf")["pairs"].sum() == 1
    assert "50 % of the minus ends lie outside" in caplog.text
    with pytest.raises(InputError, match="no chosen frame has two aster centres"):
        run("rdf", of="asters")
