import io
import os
from dataclasses import replace
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

ROD = [(0.5, 1, 2), (3.5, 1, 2)]


@pytest.fixture
def three_frames(made_up):
    frames = [made_up.snapshot([[(0.5, y, 2), (3.5, y, 2)]], 0.1, time=y / 10) for y in (1, 2, 3)]
    made_up(*frames)
    return frames


def test_a_run_file_goes_from_standard_input_to_standard_output(cyto, tmp_path):
    (tmp_path / "in.toml").write_text("[start]\nrelax = false\n[rods.mt]\ncount = 30\n")
    cyto("cyto-init in.toml -o start.nc")
    piped = cyto("cyto-render - --dpi 40", input=(tmp_path / "start.nc").read_bytes()).stdout_bytes
    cyto("cyto-render start.nc --dpi 40 -o", "é x.PNG")
    assert piped == (tmp_path / "é x.PNG").read_bytes()
    pixels = np.asarray(Image.open(io.BytesIO(piped))).astype(int)
    assert max(pixels.shape) == 240
    assert np.sum(pixels[:200, :, 2] > pixels[:200, :, 0] + 50) > 200


def test_a_finished_alens_folder(cyto, shared):
    cyto("cyto-render -o x.gif --dpi 40", shared / "data/alens/finished-run")
    with Image.open("x.gif") as movie:
        assert movie.n_frames == 2


def test_a_still_shows_the_last_frame_unless_told(three_frames, draw_map):
    assert draw_map().hue(3, 3) == "b"
    assert draw_map("--frames 0").hue(3, 1) == "b"


@pytest.mark.parametrize("name", ["-i 'a;b' $(x) %s.mp4", "concat:é|x.mp4"])
def test_mp4_holds_each_frame_whatever_its_name(three_frames, cyto, tmp_path, name):
    cyto("cyto-render run --size 101x101 --view z --no-axes --no-scale-bar --no-time --no-legend --fps 5 -o", name)
    assert os.listdir() == [name]
    frames = imageio_ffmpeg.read_frames(str(tmp_path / name))
    about = next(frames)
    assert (about["size"], about["fps"]) == ((102, 102), 5)
    pixels = np.array([np.frombuffer(frame, np.uint8).reshape(102, 102, 3) for frame in frames]).astype(int)
    rows = (pixels[:, :, 80, 2] - pixels[:, :, 80, 0]).argmax(axis=1)
    assert rows == pytest.approx([75, 50, 26], abs=2.5)


def test_gif_loops_at_the_rate_asked(three_frames, cyto):
    cyto("cyto-render run -o x.gif --dpi 30 --fps 4 --frames ::-2")
    with Image.open("x.gif") as movie:
        assert (movie.n_frames, movie.info["duration"], movie.info["loop"]) == (2, 250, 0)


def test_names_stay_text(made_up, cyto, tmp_path):
    names = ("$\\frac{$", "<b>&amp;", "a\nb", "微管")
    made_up(made_up.snapshot([ROD], time=0.25, names=names))
    line = "cyto-render run --color type --dpi 40 --title '$x^$ 100%' -o"
    for kind in ("png", "pdf", "svg"):
        assert "the font lacks 微管" in cyto(line, f"x.{kind}").stderr
    texts = {element.text for element in ElementTree.parse("x.svg").findall(".//{*}text")}
    assert texts >= {"$\\frac{$", "<b>&amp;", "a b", "微管", "$x^$ 100%", "t = 0.25 s"}
    cyto(line, "again.pdf")
    assert (tmp_path / "again.pdf").read_bytes() == (tmp_path / "x.pdf").read_bytes()


@pytest.mark.parametrize("output", ["x.mp4", "x.gif", "x.pvd", "x.xyz"])
def test_a_bad_frame_leaves_no_output(made_up, three_frames, cyto, output):
    broken = replace(three_frames[1].filaments, points=np.full((2, 3), np.nan))
    made_up(three_frames[0], replace(three_frames[1], filaments=broken), three_frames[2])
    assert "run: the frame at 0.2 s" in cyto("cyto-render run -o", output, status=2).stderr
    assert os.listdir() == []


def test_a_failing_encoder_is_reported_and_spares_the_old_movie(three_frames, cyto, tmp_path, monkeypatch):
    (tmp_path / "x.mp4").write_text("old")
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: "false")
    assert "encoder failed" in cyto("cyto-render run -f -o x.mp4 --dpi 50", status=1).stderr
    assert os.listdir() == ["x.mp4"]
    assert (tmp_path / "x.mp4").read_text() == "old"


@pytest.mark.parametrize(("existing", "output"), [("x.png", "x.png"), ("f2.png", "f%d.png"), ("x.pvd", "x.pvd")])
def test_nothing_is_overwritten_without_force(three_frames, cyto, tmp_path, existing, output):
    (tmp_path / existing).write_text("old")
    assert "--force" in cyto("cyto-render run -o", output, status=2).stderr
    assert os.listdir() == [existing]


def test_a_file_where_the_frames_of_a_series_go(three_frames, cyto, tmp_path):
    (tmp_path / "x_frames").touch()
    assert "x_frames: is where the frames of x.pvd go" in cyto("cyto-render run -o x.pvd", status=2).stderr


def test_not_even_force_replaces_the_run(three_frames, cyto, tmp_path):
    (tmp_path / "run.nc").write_text("frames")
    assert "is also the input" in cyto("cyto-render run.nc -o ./run.nc --format png --force", status=2).stderr
    assert (tmp_path / "run.nc").read_text() == "frames"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o x.jpg", "end the name in one of"),
        ("-o x.png --format gif", "the name says .png"),
        ("-o x.png --frames 0:2", "frame-%04d.png"),
        ("-o x.vtp --frames :", ".pvd"),
        ("-o x.png --frames 3", "run: --frames 3: picks no frame"),
        ("-o x.png --fps 3", "for movies"),
        ("-o x.png --picture track", "it has scene"),
        ("-o x.png --color force", "run: --color force needs motors or fibers"),
        ("-o x.png --color type --colormap magma", "no use for --colormap"),
        (
            "-o x.png --colormap virdis",
            "error: --colormap: matplotlib has no colour map 'virdis'; did you mean viridis",
        ),
        ("-o x.png --background whit", "not a colour"),
        ("-o x.mp4 --background none", "cannot be transparent"),
        ("-o x.png --slab z=2:1", "LOW under HIGH"),
        ("-o x.png --slab z=1:2 --slab z=:3", "given twice"),
        ("-o x.png --zoom nan", "expected a number"),
        ("-o x.png --center 1,inf,1", "expected X,Y,Z"),
        ("-o x.png --view top", "AZIMUTH,ELEVATION"),
        ("-o x.png --size 90000x90000", "8192"),
        ("-o x.png --zoom 2 --span 3", "not both"),
        ("-o x.xyz --zoom 2", "no use for --zoom"),
        ("-o x.vtp --periodic cut", "whole filaments"),
        ("--format pvd", "needs -o FILE"),
    ],
)
def test_refusals(three_frames, cyto, options, cause):
    assert cause in cyto(f"cyto-render run {options}", status=2).stderr
    assert os.listdir() == []


@pytest.mark.parametrize("color", ["polarity", "orientation", "type", "order", "aster"])
@pytest.mark.parametrize("periodic", [True, False])
def test_a_frame_with_nothing_in_it(made_up, cyto, color, periodic):
    made_up(made_up.snapshot([]), box={"periodic": [periodic] * 3})
    assert cyto(f"cyto-render run -o x.png --dpi 20 --color {color}").stderr == ""
    assert max(Image.open("x.png").size) == 120


def test_an_empty_slab_gets_a_warning(three_frames, cyto):
    assert "nothing lies within --slab" in cyto("cyto-render run -o x.png --dpi 20 --slab z=7:").stderr


def test_a_worm_brings_its_own_pictures(cyto):
    cyto("cyto-init worm-crawl -o start.nc")
    cyto("cyto-run start.nc --steps 20 -o run.nc")
    cyto("cyto-render run.nc -o track.png --dpi 50")
    assert max(Image.open("track.png").size) == 300
    assert "one still" in cyto("cyto-render run.nc -o x.gif --picture track", status=2).stderr
    assert "no use for --slab" in cyto("cyto-render run.nc -o x.png --slab z=0:1", status=2).stderr
    assert "needs 48 pixels" in cyto("cyto-render run.nc -o x.png --size 32x32", status=2).stderr
    misspelt = cyto("cyto-render run.nc -o x.png --picture kymogram --colormap virdis", status=2)
    assert "did you mean viridis" in misspelt.stderr
    assert "run.nc: only rods and fibers" in cyto("cyto-render run.nc -o x.vtp", status=2).stderr
