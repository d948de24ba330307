import numpy as np
import pytest

from cyto_tools.analysis.structure.clusters import aster_labels


def star(synthetic, random, center, count, core=0.03, length=0.5):
    outward = synthetic.directions(random, count)
    return np.add(center, core * outward), length * outward


def positions(table):
    return np.stack([table[axis] for axis in "xyz"], axis=1)


def scattered(synthetic, random, minus, vector, pairs, period):
    """Rods crosslinked at their minus ends, with every rod and motor then moved to some periodic image."""
    heads = minus[pairs] + period * random.integers(-3, 4, (len(pairs), 1, 3))
    moved = minus + period * random.integers(-3, 4, minus.shape)
    return synthetic.rods(moved, vector, motors=synthetic.motors(pairs, heads))


@pytest.mark.parametrize("method", ["dbscan", "graph"])
def test_asters_on_a_corner_and_a_face(synthetic, random, method):
    parts = [star(synthetic, random, *each) for each in [((0, 1.99, 0.3), 7), ((2, 2, -2), 12), ((1, 0, 0), 4)]]
    minus, vector = map(np.concatenate, zip(*parts, strict=True))
    pairs = np.array([(k, k + 1) for k in range(22) if k not in (6, 18)])
    run = synthetic(scattered(synthetic, random, minus, vector, pairs, 4.0))

    table = run("asters", method=method)
    assert table["size"].tolist() == [12, 7]
    error = positions(table) - [minus[7:19].mean(axis=0), minus[:7].mean(axis=0)]
    assert np.abs(error - 4 * np.round(error / 4)).max() < 1e-12
    assert np.abs(positions(table)).max() <= 2
    assert table["spread"][1] == pytest.approx(np.sqrt(minus[:7].var(axis=0).sum()))
    assert not table["spans_box"].any()
    assert aster_labels(run.snapshot(0), run.scenario, method).tolist() == [1] * 7 + [0] * 12 + [-1] * 4
    counted = run("aster-count", method=method)
    assert [counted[name][0] for name in ("asters", "mean_size", "largest_size", "fraction")] == [2, 9.5, 12, 19 / 23]


@pytest.mark.parametrize("period", [0.55, 0.3])
def test_graph_centre_when_the_ends_reach_round_a_narrow_box(synthetic, random, period):
    plus, vector = star(synthetic, random, (0.1, 0.05, -0.08), 9)
    pairs = np.array([(k, (k + 1) % 9) for k in range(9)])
    minus = plus + vector
    motors = synthetic.motors(pairs, plus[pairs] + period * random.integers(-2, 3, (9, 1, 3)))
    snapshot = synthetic.rods(minus + period * random.integers(-2, 3, (9, 3)), -vector, motors=motors)
    table = synthetic(snapshot, size=period)("asters", method="graph")
    error = positions(table) - minus.mean(axis=0)
    assert np.abs(error - period * np.round(error / period)).max() < 1e-12
    assert table["spread"] == pytest.approx(np.sqrt(minus.var(axis=0).sum()))
    assert table["spans_box"].tolist() == [0]


def test_a_cluster_longer_than_half_the_box_and_one_that_closes_on_itself(synthetic):
    line = np.arange(30)[:, None] * [0.02, 0, 0]
    table = synthetic(synthetic.rods(line), size=0.8)("asters")
    assert (table["x"][0], table["spans_box"][0]) == (pytest.approx(0.29), 0)
    assert synthetic(synthetic.rods(line), size=0.6)("asters")["spans_box"].tolist() == [1]


def test_dbscan_equals_scikit_learn_on_all_periodic_distances(synthetic, random, monkeypatch):
    from sklearn.cluster import DBSCAN

    points = random.uniform(-3, 3, (500, 3)) * [1, 1, 0.15]
    points[1] = points[0]
    monkeypatch.setattr("cyto_tools.analysis.structure.clusters.PAIRS_AT_ONCE", 200)
    apart = points[:, None] - points
    apart[..., :2] -= 0.9 * np.round(apart[..., :2] / 0.9)
    expected = DBSCAN(0.1, min_samples=5, metric="precomputed").fit(np.linalg.norm(apart, axis=-1)).labels_
    run = synthetic(synthetic.rods(points), size=0.9, periodic=(True, True, False))
    found = aster_labels(run.snapshot(0), run.scenario)
    assert expected.max() > 5
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)


@pytest.mark.parametrize("method", ["dbscan", "graph"])
def test_no_asters_and_no_filaments(synthetic, method):
    run = synthetic(synthetic.rods([[0, 0, 0]]), synthetic.rods([], time=1.0))
    assert len(run("asters", method=method)["size"]) == 0
    assert run("aster-count", method=method)["asters"].tolist() == [0, 0]
