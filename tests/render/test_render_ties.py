"""Caps, links and traps are where the run has them, and the legend names them and the bodies."""

import numpy as np
import pytest
from PIL import Image

from cyto_tools.render.painter import CAP, TIES

SCENARIO = """
model = "{model}"
box = {{ low = [0, 0, 0], high = [4, 4, 4] }}
medium.brownian = false
time = {{ step = 1e-6, end = 1e-6, save_every = 1e-6 }}
traps.tweezer = {{ {model} = "a", stiffness = 1e-6, velocity = [0, -3e5, 0] }}
links.bridge = {{ first = {{ on = "a", distance = 0.7 }}, second = {{ on = "a", index = 1, end = "plus", distance = 1.3 }}, stiffness = 1e-6 }}
[{model}.a]
count = 2
length = 2
{thickness}
plus_end = "capped"
place = {{ region = "list", positions = [[2, 1, 2], [2, 2.5, 2]], orientation = "aligned" }}
"""  # noqa: E501


@pytest.mark.parametrize("model", ["rods", "fibers"])
@pytest.mark.parametrize("periodic", ["cut", "whole"])
def test_caps_links_and_traps_are_drawn_in_their_places(cyto, model, periodic):
    thickness = {"rods": 'diameter = 0.16\nsegments = 2\nlink = "j"', "fibers": "radius = 0.08"}[model]
    cyto(
        "cyto-init - -o start.nc",
        input=SCENARIO.format(model=model, thickness=thickness) + "[links.j]" * (model == "rods"),
    )
    cyto("cyto-run start.nc -o run.nc")
    bare = "--no-axes --no-scale-bar --no-time --no-legend --no-box"
    cyto(f"cyto-render run.nc -o map.png --size 200x200 --span 4 --center 2,2,2 --view z --periodic {periodic} {bare}")
    pixels = np.asarray(Image.open("map.png").convert("RGB")) / 255

    def shows(x, y, color):
        return np.abs(pixels[int(200 - 50 * y), int(50 * x)] - color).max() < 0.2

    assert (
        shows(3.02, 1, CAP[0]) and shows(3.02, 2.5, CAP[0]) and not shows(1, 1.05, CAP[0]) and not shows(2, 1, CAP[0])
    )
    assert shows(1.7, 1.75, TIES[0]) and shows(2.3, 1.75, 1)
    assert shows(1, 0.62, TIES[1 + (model == "rods")]) and shows(3, 0.62, 1)


def test_the_legend_has_the_scenario_s_names(cyto, tmp_path):
    bodies = "[bodies.centrosome]\ncount = 1\nradius = 0.2\n[bodies.nucleus]\nkind = 'sphere'\ncount = 1\nradius = 0.4"
    cyto("cyto-init - -o start.nc", input=SCENARIO.format(model="fibers", thickness="") + bodies)
    cyto("cyto-render start.nc -o picture.svg")
    text = (tmp_path / "picture.svg").read_text()
    assert all(name in text for name in ("centrosome", "nucleus", "tweezer", "bridge", ">cap<")) and "solid" not in text
