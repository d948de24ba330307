"""What the picture shows, read back from its pixels."""

import numpy as np
import pytest
from PIL import Image

OPEN = {"high": [4, 4, 4], "periodic": [False] * 3}


def test_minus_ends_are_red_and_plus_ends_blue(made_up, draw_map):
    made_up(made_up.snapshot([[(0.5, 1, 2), (3.5, 1, 2)], [(1, 3.5, 2), (1, 3, 2), (1, 2, 2)]]))
    picture = draw_map()
    assert [picture.hue(*point) for point in [(0.55, 1), (3.4, 1), (1, 3.45), (1, 2.1), (3, 3)]] == [*"rbrb", "white"]


def test_polarity_runs_along_a_whole_chain(made_up, draw_map):
    rods = [[(0.5, 1, 2), (2, 1, 2)], [(0.5, 3, 2), (2, 3, 2)], [(2, 1, 2), (3.5, 1, 2)]]
    made_up(made_up.snapshot(rods, chain=[8, 3, 8]))
    picture = draw_map()
    assert [picture.hue(0.55, 1), picture.hue(2.1, 1), picture.hue(0.55, 3)] == [*"rbr"]


def test_polarity_follows_the_links_and_not_the_ids(made_up, draw_map):
    rods = [[(2, 1, 2), (3.5, 1, 2)], [(0.5, 1, 2), (2, 1, 2)]]
    made_up(made_up.snapshot(rods, chain=[0, 0], place_in_chain=[1, 0]))
    picture = draw_map()
    assert [picture.hue(0.55, 1), picture.hue(2.1, 1)] == [*"rb"]


def test_rods_that_pass_through_each_other_hide_each_other_in_turn(made_up, draw_map):
    rods = [[(0.5, 2, 1), (3.5, 2, 3)], [(0.5, 2, 3), (3.5, 2, 1)]]
    made_up(made_up.snapshot(rods, type=[0, 1], names=("blue", "orange")))
    picture = draw_map("--color type")
    assert [picture.hue(1, 2), picture.hue(3, 2)] == [*"rb"]
    behind = draw_map("--color type --view -z")
    assert [behind.hue(1, 2), behind.hue(3, 2)] == [*"br"]


def test_periodic_faces(made_up, draw_map):
    made_up(made_up.snapshot([[(11, -3, 2), (12.8, -3, 2)]], heads=[[(-0.9, 5, 2), (-0.9, 5.5, 2)]], held=[(0, -1)]))
    cut = draw_map()
    assert [cut.hue(3.3, 1), cut.hue(0.7, 1), cut.hue(1, 1)] == ["r", "b", "white"]
    assert cut.color(3.1, 1.3)[1] > 2 * cut.color(3.1, 1.3)[2]  # the yellow tether
    whole = draw_map("--periodic whole")
    assert np.array_equal(whole.inked[:, 100:], cut.inked[:, 100:])
    assert not whole.inked[:, :100].any()
    assert not draw_map("--periodic unwrapped").inked.any()
    assert np.abs(draw_map("--periodic unwrapped --center 10,-2,2").inked.sum() - whole.inked.sum()) < 5
    joined = draw_map("--center 4,2,2")
    assert joined.inked[150, 52:138].all()
    assert not joined.inked[150, 145:].any()


def test_slabs_clip_filaments_even_across_a_face(made_up, draw_map):
    made_up(made_up.snapshot([[(0.5, 1, 0.5), (3.5, 1, 3.5)], [(0.5, 3, 3.9), (3.5, 3, 3.9)]]))
    middle = draw_map("--slab z=1:2")
    assert np.flatnonzero(middle.inked.any(axis=0))[[0, -1]] == pytest.approx([47.5, 101.5], abs=1)
    assert middle.hue(2, 3) == "white"
    across = draw_map("--slab z=-0.5:1")
    assert across.hue(3, 3) == "b"
    assert across.hue(2, 1) == "white"


def test_which_motors_are_drawn(made_up, draw_map):
    heads = [[(1, 1, 2), (1, 3, 2)], [(2, 1, 2), (2, 1, 2)], [(3, 2, 2), (3, 2, 2)]]
    rods = [[(0.2, 1, 2), (2.5, 1, 2)], [(0.2, 3, 2), (2.5, 3, 2)]]
    made_up(made_up.snapshot(rods, heads=heads, held=[(0, 1), (-1, 0), (-1, -1)]))
    for which, expected in {"none": "", "linking": "r", "bound": "rr", "all": "rrr"}.items():
        picture = draw_map(f"--motors {which}")
        hues = [picture.hue(1, 2), picture.hue(2, 1), picture.hue(3, 2)]
        assert [hue == "r" for hue in hues] == [row < len(expected) for row in range(3)]


def test_a_ball_has_its_true_size_and_in_a_plane_hides_nothing(made_up, draw_map):
    scene = made_up.snapshot([[(1.8, 2, 2), (2.4, 2, 2)]], balls=[[(6, 2, 2, 1.2)]])
    made_up(scene)
    solid = draw_map()
    assert solid.inked.sum() == pytest.approx(np.pi * 60**2, rel=0.03)
    assert solid.hue(1.8, 2) == "b"
    made_up(scene, box={"high": [4, 4, 4], "planar": True})
    assert draw_map().hue(1.8, 2) == "r"


def test_orientation_tells_antiparallel_rods_apart(made_up, draw_map):
    made_up(made_up.snapshot([[(1, 1, 2), (3, 1, 2)], [(3, 2, 2), (1, 2, 2)], [(0.5, 1, 2), (0.5, 3, 2)]]))
    picture = draw_map("--color orientation")
    assert [picture.hue(2, 1), picture.hue(2, 2), picture.hue(0.5, 2)] == [*"rbg"]


def test_pulling_is_red_and_pushing_blue(made_up, draw_map):
    rods = [[(0.5, y, 2), (3.5, y, 2)] for y in (0.5, 1.5, 2.5, 3.5)]
    heads = [[(1, 0.5, 2), (1, 1.5, 2)], [(1, 2.5, 2), (1, 3.5, 2)]]
    made_up(made_up.snapshot(rods, heads=heads, held=[(0, 1), (2, 3)], force=[-3, 3]))
    picture = draw_map("--color force")
    assert [picture.hue(*point) for point in [(1, 1), (3, 0.5), (1, 3), (3, 3.5)]] == [*"rrbb"]
    made_up(made_up.snapshot([[(0.5, 1, 2), (2, 1, 2), (3.5, 1, 2)]], tension=[2.0, -2, 0]))
    picture = draw_map("--color force")
    assert [picture.hue(1, 1), picture.hue(3, 1)] == [*"rb"]


def test_local_order_is_high_for_parallel_neighbours(made_up, draw_map):
    rods = [[(0.5, y, 2), (3.5, y, 2)] for y in (0.5, 1, 2)] + [[(1, 2.5, 2), (1, 3.5, 2)]]
    heads = [[(1, 0.5, 2), (1, 1, 2)], [(1, 2, 2), (1, 2.5, 2)]]
    made_up(made_up.snapshot(rods, heads=heads, held=[(0, 1), (2, 3)]))
    picture = draw_map("--color order --colormap coolwarm --color-range 0.5:1")
    assert [picture.hue(3, 0.5), picture.hue(3, 2)] == [*"rb"]


def test_an_aster_keeps_its_colour_when_another_outgrows_it(made_up, draw_map):
    def aster(x, count):
        angles = 2 * np.pi * np.arange(count) / count
        return [[(x, 2, 2), (x + 0.8 * np.cos(angle), 2 + 0.8 * np.sin(angle), 2)] for angle in angles]

    ids = [*range(7), *range(100, 109)]
    made_up(
        made_up.snapshot(aster(1, 7) + aster(3, 6), id=ids[:13]),
        made_up.snapshot(aster(1, 7) + aster(3, 9), id=ids, time=1.0),
    )
    for picture in draw_map("--color aster", "f%d.png", read=["f0.png", "f1.png"]):
        assert [picture.hue(1.6, 2), picture.hue(3.6, 2)] == [*"br"]


@pytest.mark.parametrize(
    ("wall", "options", "half_sides"),
    [
        ({"radius": 1.5}, "", (1.5, 1.5)),
        ({"radius": 1.5}, "--slab z=2.9:3.2", (1.2, 1.2)),
        ({"shape": "ellipsoid", "size": [3, 2, 1]}, "--view -y", (1.5, 0.5)),
        ({"shape": "box", "size": [1, 3, 2]}, "--view x", (1.5, 1)),
        ({"shape": "capsule", "radius": 0.5, "length": 2.4}, "--roll 90", (0.5, 1.7)),
        ({"shape": "cylinder", "radius": 0.7, "length": 2, "axis": [0, 1, 0]}, "", (0.7, 1)),
        ({"shape": "cylinder", "radius": 0.7, "axis": [0, 0, 1]}, "", (0.7, 0.7)),
    ],
)
def test_walls_are_outlined(made_up, draw_map, wall, options, half_sides):
    made_up(made_up.snapshot([]), box=OPEN, walls={"wall": {"center": [2, 2, 2], **wall}})
    inked = draw_map(options).inked
    for axis, half in enumerate(half_sides):
        assert np.flatnonzero(inked.any(axis=axis))[[0, -1]] == pytest.approx(
            [99.5 - 50 * half, 99.5 + 50 * half], abs=1.5
        )
    assert not inked[95:105, 95:105].any()
    assert not draw_map(f"{options} --no-walls").inked.any()


def test_walls_follow_the_scenarios_changes(made_up, draw_map):
    changes = [{"time": 0.5, "set": {"walls.wall.radius": 0.6}}]
    walls = {"wall": {"center": [2, 2, 2], "radius": 1.5}}
    made_up(made_up.snapshot([]), made_up.snapshot([], time=1.0), walls=walls, changes=changes)
    pictures = draw_map("", "f%d.png", read=["f0.png", "f1.png"])
    assert [np.ptp(np.flatnonzero(picture.inked.any(axis=0))) for picture in pictures] == pytest.approx(
        [150, 60], abs=2
    )


def ink(path):
    return np.asarray(Image.open(path).convert("L")) < 245


def test_a_plane_is_seen_face_on(made_up, cyto):
    made_up(made_up.snapshot([]), box={"high": [6, 3, 5], "planar": True})
    cyto("cyto-render run -o x.png --dpi 50 --no-axes --no-scale-bar --no-time --no-legend")
    rows, columns = np.nonzero(ink("x.png"))
    assert np.ptp(columns) == pytest.approx(2 * np.ptp(rows), abs=2)
    assert not ink("x.png")[rows.min() + 3 : rows.max() - 2, columns.min() + 3 : columns.max() - 2].any()


def test_the_camera_takes_in_every_frame_and_stays_still(made_up, cyto):
    still = [(0, 0, 0), (1, 0, 0)]
    made_up(*(made_up.snapshot([still, [(x, 2, 0), (x + 1, 2, 0)]], time=x) for x in (-9.0, 0.0, 3.0)), box=OPEN)
    cyto("cyto-render run -o f%02d.png --size 280x80 --view z --no-axes --no-scale-bar --no-time --no-legend")
    frames = [ink(f"f{index:02d}.png") for index in range(3)]
    assert all(np.array_equal(frame[40:], frames[0][40:]) for frame in frames)
    assert [frame[:40].sum() for frame in frames] == pytest.approx([frames[1][:40].sum()] * 3, rel=0.15)
    assert frames[0][:40, :30].any()


def test_without_the_box_the_filaments_fill_the_picture(made_up, cyto):
    made_up(made_up.snapshot([[(1, 1, 1), (1.5, 1, 1)]], radius=0.01))
    cyto("cyto-render run -o x.png --dpi 50 --no-box --no-axes --no-scale-bar --no-time --no-legend")
    assert ink("x.png").any(axis=0).mean() > 0.9


def test_the_scale_bar_is_as_long_as_it_says(made_up, cyto, tmp_path):
    made_up(made_up.snapshot([]))
    line = "cyto-render run --size 560x300 --span 7 --no-axes --no-time --no-legend --no-box -o"
    cyto(line, "x.png"), cyto(line, "x.svg")
    assert ">500 nm<" in (tmp_path / "x.svg").read_text()
    assert (1 - np.asarray(Image.open("x.png").convert("L")) / 255).sum(axis=1).max() / 0.9 == pytest.approx(
        40, abs=0.6
    )


def test_backgrounds(made_up, draw_map):
    made_up(made_up.snapshot([[(0.5, 1, 2), (3.5, 1.3, 2)]]))
    assert list(draw_map("--background '#102030'").color(3, 3)) == [16, 32, 48]
    clear, white = draw_map("--background none").pixels, draw_map().pixels
    opacity = clear[:, :, 3:] / 255
    assert opacity[0, 0] == 0
    assert np.abs(clear[:, :, :3] * opacity + 255 * (1 - opacity) - white[:, :, :3]).max() < 2
