import numpy as np
import pytest

from cyto_tools.base.errors import InputError

TUBE = {"size": (3, 1, 1), "periodic": (True, False, False), "walls": {"tube": {"shape": "cylinder", "radius": 0.4}}}


def test_global_order_of_a_cone(synthetic):
    turn = np.arange(12) * np.pi / 6
    cone = np.stack([np.sin(0.4) * np.cos(turn), -np.cos(0.4) + 0 * turn, np.sin(0.4) * np.sin(turn)], axis=1)
    row = synthetic(synthetic.rods(np.zeros((13, 3)), np.vstack([0.7 * cone, [0, 0, 0]])))("order")
    nematic = 1.5 * np.cos(0.4) ** 2 - 0.5
    names = ("nematic", "nematic_y", "nematic_x", "polar", "polar_y", "director_y", "local")
    expected = [nematic, nematic, -nematic / 2, np.cos(0.4), -np.cos(0.4), 1, 1]
    assert [row[name][0] for name in names] == pytest.approx(expected)


def test_planar_order_is_zero_for_crossed_rods(synthetic):
    crossed = synthetic.rods(np.zeros((2, 3)), [[0.3, 0, 0], [0, 0.3, 0]])
    assert synthetic(crossed, planar=True)("order")["nematic"] == pytest.approx(0)
    assert synthetic(crossed)("order")["nematic"] == pytest.approx(0.25)


def test_local_order_counts_each_neighbour_once(synthetic, monkeypatch):
    monkeypatch.setattr("cyto_tools.analysis.core.crosslinks.FILAMENTS_AT_ONCE", 4)
    vectors = 0.4 * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, 0, 0], [1, 0, 0], [0, 1, 0]])
    motors = synthetic.motors([(0, 1), (1, 0), (0, 2), (3, 4), (5, -1), (5, 5)])
    run = synthetic(synthetic.rods(np.zeros((6, 3)), vectors, motors=motors))
    each = run("local-order", report="each")
    assert each["neighbours"].tolist() == [2, 1, 1, 1, 1, 0]
    assert each["order"] == pytest.approx([0, 0.5, 0.5, 1, 1, 1])
    assert run("local-order", bins=3)["count"].reshape(3, 3).tolist() == [[0, 0, 1], [0, 2, 2], [1, 0, 0]]
    assert run("order")["local"] == pytest.approx(7 / 12)


def test_a_planar_cylinder_that_stands_on_the_plane_is_no_tube(synthetic):
    disc = {"rim": {"shape": "cylinder", "axis": [0, 0, 1], "radius": 1.5}}
    run = synthetic(synthetic.rods([0.2, 0, 0]), planar=True, periodic=False, walls=disc)
    assert run("profile", width=1)["polarity"] == pytest.approx([np.nan, 1, np.nan], nan_ok=True)


def test_profile_of_a_rod_across_the_periodic_face(synthetic):
    motors = synthetic.motors([(0, 1), (0, -1)], [[-4.6, 0, 0], [-4.62, 0.1, 0]])
    rods = synthetic.rods([[7.65, 0, 0], [0.05, -0.2, 0]], [[-0.3, 0, 0.4], [0, 0.4, 0]], radius=0.02, motors=motors)
    table = synthetic(rods, **TUBE)("profile", width=0.1)
    slab = np.pi * 0.4**2 * 0.1
    lengths = np.zeros(30)
    lengths[[28, 29, 0, 1, 15]] = 0.5 / 6, 0.5 / 3, 0.5 / 3, 0.5 / 6, 0.4
    assert table["volume_fraction"] == pytest.approx(lengths * np.pi * 0.02**2 / slab, rel=1e-3, abs=1e-12)
    assert table["nematic"][[29, 0, 15]] == pytest.approx([0.04, 0.04, -0.5])
    assert table["polarity"][[29, 15]] == pytest.approx([-0.6, 0])
    assert np.isnan(table["nematic"][5])
    assert table["motor_density"] * slab == pytest.approx(np.eye(30)[28], rel=1e-3)


def test_kymograph_follows_a_rod(synthetic):
    run = synthetic(*(synthetic.rods([0.5 * k + 0.1, 0, 0], time=k) for k in range(5)), **TUBE)
    table = run("kymograph", width=0.5)
    assert table["volume_fraction"].reshape(5, 6).argmax(axis=1).tolist() == [3, 4, 5, 0, 1]
    mean = table["volume_fraction"].reshape(5, 6).mean(axis=0)
    assert run("profile", width=0.5)["volume_fraction"] == pytest.approx(mean)


def test_uniform_matter_gives_flat_profiles_and_fields_up_to_the_walls(synthetic, geometry):
    count, radius, length = 40_000, 0.004, 0.002
    places = geometry.gas(count)
    motors = synthetic.motors(np.full((count, 2), -1), places[:, None])
    run = synthetic(synthetic.rods(places, [length, 0, 0], radius=radius, motors=motors), **geometry.keys)
    if geometry.keys.get("planar"):
        each = 2 * radius * length + np.pi * radius**2
    else:
        each = np.pi * radius**2 * (length + 4 / 3 * radius)
    density = count / geometry.volume
    profile = run("profile", width=0.4, motors="all", caps=True)
    fields = run("fields", radius=0.5)
    for table, scatter in ((profile, 0.1), (fields, 0.2)):
        assert table["volume_fraction"] == pytest.approx(density * each, rel=scatter)
        assert table["motor_density"] == pytest.approx(density, rel=scatter)
        assert table["motor_density"].mean() == pytest.approx(density, rel=0.015)
        assert table["nematic"] == pytest.approx(1)
    assert fields["relative_motor_density"].mean() == pytest.approx(1, rel=0.015)
    assert fields["polarity_divergence"] == pytest.approx(0, abs=1e-9)


def test_divergence_of_a_radial_field_across_a_corner(synthetic):
    places = (np.indices((36, 36, 36)).reshape(3, -1).T - 17.5) * 0.06
    outward = 0.05 * places / np.linalg.norm(places, axis=1, keepdims=True)
    table = synthetic(synthetic.rods(places + 2 - outward / 2, outward))("fields", radius=0.25)
    offset = np.stack([table[axis] % 4 - 2 for axis in "xyz"], axis=1)
    distance = np.linalg.norm(offset, axis=1)
    ring = (distance > 0.5) & (distance < 0.8)
    assert table["polarity_divergence"][ring] == pytest.approx(0.05 * 2 / distance[ring], rel=0.06)
    assert table["polarity_x"][ring] == pytest.approx((offset[:, 0] / distance)[ring], abs=0.05)


@pytest.mark.parametrize("geometry", ["shell"], indirect=True)
def test_divergence_of_meridians_in_a_shell(synthetic, geometry):
    places = geometry.gas(60_000)
    south = np.cross(np.cross([0, 0, 1], places), places)
    south *= 0.05 / np.linalg.norm(south, axis=1, keepdims=True)
    table = synthetic(synthetic.rods(places - south / 2, south), **geometry.keys)("fields")
    cosine = table["z"] / 2.05
    away = np.abs(cosine) < 0.9
    expected = 0.05 / 2.05 * cosine[away] / np.sqrt(1 - cosine[away] ** 2)
    assert len(cosine) == round(4 * np.pi * 2.05**2 / 0.25**2)
    assert np.polyfit(expected, table["polarity_divergence"][away], 1) == pytest.approx([1, 0], abs=0.02)


def test_fields_refuse_a_ball_wider_than_the_box(synthetic):
    with pytest.raises(InputError, match="over a third of the box"):
        synthetic(synthetic.rods([0, 0, 0]), size=0.6)("fields", radius=0.4)
