"""The tilt and the walls' displacements, set between steps, act in both models and are kept by frames."""

import netCDF4
import numpy as np
import pytest

from cyto_tools.analysis.core.region import Region
from cyto_tools.formats.source import open_source
from cyto_tools.render.options import RenderOptions
from cyto_tools.render.stage import stages_of
from cyto_tools.scenario.load import validate

MODELS = ["rods", "fibers"]


def beads(model, positions, force=(0, 0, 0), **more):
    """Athermal balls of radius 0.1."""
    place = {"region": "list", "positions": positions}
    data = {"model": model, "medium": {"brownian": False}, "time": {"step": 1e-3}, **more}
    if model == "rods":
        return data | {
            "rods": {"a": {"count": len(positions), "length": 0, "diameter": 0.2, "force": force, "place": place}}
        }
    body = {"count": len(positions), "radius": 0.1, "force": force, "place": place}
    return data | {"bodies": {"a": body}, "sterics": {"stiffness": 3.0}}


def centers(frame):
    return frame.tables["rod"].read()["center"] if "rod" in frame.tables else frame.tables["point"].read()["position"]


@pytest.mark.parametrize("model", MODELS)
def test_a_displaced_floor_lifts_a_bead_and_the_run_resumes(simulate, model):
    walls = {"floor": {"shape": "plane", "axis": [0, 0, 1]}}
    data = beads(model, [[1, 1, 0.1]], (0, 0, -0.3), walls=walls, box={"periodic": [True, True, False]})
    run = simulate(data)
    run.simulation.space.displacement[0, 2] = 0.35
    frame = run.advance(20)
    assert centers(frame)[0, 2] == pytest.approx(0.45 - (0.3 / 100 if model == "fibers" else 0), abs=1e-4)
    assert np.array_equal(centers(simulate(data, frame).advance(3)), centers(run.advance(3)))
    assert Region.of(run.scenario, frame).volume == pytest.approx(2 * 2 * 1.65, rel=1e-3)

    more = validate(data | {"walls": {"lid": {"radius": 9}, **walls}}, "test")
    assert simulate(more, frame).simulation.space.displacement.tolist() == [[0, 0, 0], [0, 0, 0.35]]


@pytest.mark.parametrize("model", MODELS)
def test_beads_meet_across_a_tilted_face(simulate, model):
    start = [[1.3, 1.93, 1], [0.6, 0.08, 1]]
    assert centers(simulate(beads(model, start)).advance(5)) == pytest.approx(np.array(start))
    run = simulate(beads(model, start))
    run.simulation.space.tilt = 0.7
    frame = run.advance(60)
    assert centers(frame)[1] + (0.7, 2, 0) - centers(frame)[0] == pytest.approx([0, 0.2, 0], abs=1e-4)
    assert simulate(run.scenario, frame).simulation.space.tilt == 0.7


def test_a_bead_meets_the_tilted_images_of_a_pillar(simulate):
    pillar = {"shape": "cylinder", "radius": 0.2, "axis": [0, 0, 1], "side": "outside"}
    run = simulate(beads("rods", [[0.7, 0.5, 1]], (0, 30, 0), walls={"pillar": pillar}))
    run.simulation.space.tilt = 0.7
    assert centers(run.advance(1))[0] == pytest.approx([0.7, 1.7, 1], abs=1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("tilt", [0.0, 0.7])
def test_motors_bind_across_a_tilted_face(simulate, model, tilt):
    place = {"region": "point", "center": [0.6, 0.01, 1], "orientation": "aligned", "direction": [0, 0, 1]}
    motors = {"count": 300, "diffusion": 0, "place": {"region": "point", "center": [1.3, 1.995, 1]}}
    motors |= {"law": "range", "binding_rate": 50, "binding_range": 0.03}
    data = {"model": model, "medium": {"brownian": False}, "time": {"step": 1e-3}, "motors": {"m": motors}}
    run = simulate(data | {model: {"a": {"count": 1, "length": 0.5, "place": place}}})
    run.simulation.space.tilt = tilt
    assert (run.advance(40).tables["motor"].read()["filament"] >= 0).any() == bool(tilt)


@pytest.mark.parametrize("model", MODELS)
def test_files_and_pictures_keep_the_tilt_and_the_displacement(cyto, tmp_path, model):
    cell = "walls.cell = { radius = 0.4, center = [1, 1, 1] }"
    (tmp_path / "a.toml").write_text(f'model = "{model}"\n{cell}\n{model}.a = {{ count = 3, length = 0.3 }}\n')
    cyto("cyto-init a.toml -o a.nc")
    cyto("cyto-run a.nc --steps 1 -o b.nc")
    with netCDF4.Dataset(tmp_path / "b.nc", "a") as file:
        file["box_tilt"][-1], file["wall_displacement"][-1, 0] = 0.3, (0, 0.01, 0)
    cyto("cyto-run b.nc --steps 1 -o c.nc")
    run = open_source(tmp_path / "c.nc")
    stage = stages_of(run, [len(run) - 1], RenderOptions(), "cut")[len(run) - 1]
    assert (stage.unit_cell.tilt, stage.walls[0].center) == (0.3, (1, 1.01, 1))
