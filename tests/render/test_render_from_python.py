"""`cyto_tools.render` is the command, and runs and simulations show themselves."""

import base64
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cyto_tools

SMALL = Path(__file__).parents[1] / "runfile/format-1"


@pytest.mark.parametrize("first", ["from cyto_tools import render", "import cyto_tools.render.options"])
def test_the_function_and_the_subpackage_in_any_order(first):
    script = f"""{first}
import cyto_tools.render.options as options
from cyto_tools import render
from cyto_tools.render.options import AXES
import cyto_tools
assert callable(render) and callable(cyto_tools.render) and cyto_tools.render.options is options
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_picture_is_the_command_s(cyto):
    with cyto_tools.Simulation(cyto_tools.load(SMALL / "rods.toml"), "run.nc") as sim:
        sim.advance(3)
    cyto("cyto-render run.nc -o command.png --size 160x120 --view 10,-20 --slab z=0:0.4 --no-scale-bar")
    options = {"size": (160, 120), "view": (10, -20), "slab": ["z=0:0.4"], "scale_bar": False}
    expected, run = Path("command.png").read_bytes(), cyto_tools.open_run("run.nc")
    assert cyto_tools.render("run.nc", "python.png", frames=-1, **options) is None
    Path("run.nc").rename("moved.nc")
    assert Path("python.png").read_bytes() == cyto_tools.render(run, **options)._repr_png_() == expected
    assert cyto_tools.render(sim, **options) == expected
    for bad, cause in [({"zoom": -1}, "expected a number from"), ({"zom": 2}, "did you mean zoom")]:
        with pytest.raises(cyto_tools.InputError, match=cause):
            cyto_tools.render(run, **bad)


def test_runs_and_simulations_in_a_notebook(tmp_path, small_scenario):
    setup = cyto_tools.load(small_scenario, {"description": "<b>"})
    with cyto_tools.Simulation(setup, tmp_path / "run.nc") as sim:
        sim.advance(3)
    run = cyto_tools.open_run(tmp_path / "run.nc")
    for page in (sim._repr_html_(), run._repr_html_()):
        assert base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).startswith(b"\x89PNG")
        assert f">{setup.scenario.model}<" in page and "&lt;b&gt;" in page and "<b>" not in page
    assert "step 3" in repr(sim) and "2 frames" in repr(run)
