"""Measures on the files that the commands and aLENS write."""

import numpy as np
import pytest

from cyto_tools import open_run
from cyto_tools.analysis.core.driver import analyze

PULLED = """
time = { step = 1e-4, end = 0.02, save_every = 0.01 }
medium = { brownian = false }
box = { low = [-2, -2, -2], high = [2, 2, 2], periodic = [false, false, false] }
walls.cell = { radius = 1.5 }
rods.probe = { count = 1, length = 0.4, force = [0.0, 1.5, -2.0] }
traps.tweezers = { rods = "probe", stiffness = 80.0 }
changes = [{ time = 0.01, set = { "walls.cell.radius" = 1.9 } }]
"""


@pytest.fixture
def pulled(cyto, tmp_path):
    (tmp_path / "pulled.toml").write_text(PULLED)
    cyto("cyto-init pulled.toml -o start.nc")
    cyto("cyto-run start.nc --until 0.1 -o run.nc")
    return tmp_path / "run.nc"


def test_a_trap_reads_out_the_load_and_the_solver_its_work(cyto, pulled):
    trap = analyze("traps", pulled, -1)
    assert trap["type"].tolist() == ["tweezers"]
    assert [trap[name][0] for name in ("force_y", "force_z", "force")] == pytest.approx([-1.5, 2, 2.5], rel=0.01)

    solver = analyze("solver", pulled)
    assert solver["steps"].tolist() == [0] + [100] * 10
    with open_run(pulled) as run:
        assert solver["iterations"].tolist() == [frame.values["solver_iterations"] for frame in run]
    assert np.all(solver["seconds"][1:] > solver["seconds_solve"][1:])
    for name in ("traps", "solver"):
        assert cyto(f"cyto-analyze {name} run.nc --format pdf").stdout_bytes.startswith(b"%PDF")


def test_info_and_walls_that_change(cyto, pulled, caplog):
    facts = dict(line.split(",")[:2] for line in cyto("cyto-analyze info run.nc").stdout.splitlines())
    assert [facts[key] for key in ("model", "frames", "last_time", "filaments.probe")] == ["rods", "11", "0.1", "1"]
    assert float(facts["volume"]) == pytest.approx(4 / 3 * np.pi * 1.9**3, rel=1e-3)
    assert analyze("profile", pulled, 0, width=0.1)["position"][-1] == pytest.approx(1.45)
    assert "walls change" not in caplog.text
    assert analyze("profile", pulled, width=0.1)["position"][-1] == pytest.approx(1.85)
    assert "walls change" in caplog.text


def test_a_closed_pipe_is_quiet(shell, pulled):
    result = shell(
        "cyto-analyze kymograph - --width 1e-4 < run.nc 2> errors | head -1; ! grep -v 'walls change' errors"
    )
    assert result.stdout.startswith("time,position,")


def test_a_finished_alens_folder(cyto, shared):
    folder = shared / "data/alens/finished-run"
    lines = (folder / "result/result0-399/ProteinAscii_1.dat").read_text().splitlines()[2:]
    heads = np.array([[int(word) >= 0 for word in line.split()[-2:]] for line in lines]).sum(axis=1)
    motors = analyze("motors", folder, 1)
    assert [motors[state].sum() for state in ("unbound", "single", "double")] == np.bincount(heads).tolist()
    tethers = analyze("tethers", folder, 1, report="each")
    assert len(tethers["id"]) == (heads == 2).sum()
    assert tethers["length"] == pytest.approx(0.078, abs=0.02)
    assert "no solver statistics" in cyto("cyto-analyze solver", folder, status=2).stderr
