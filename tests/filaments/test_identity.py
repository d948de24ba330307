"""A filament keeps its id in every measure, while the rods that it is made of come and go."""

import dataclasses

import numpy as np
import pytest

from cyto_tools import analyze, models
from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import MemoryTable

TREADMILLING = """
time = { step = 1e-2, end = 4, save_every = 0.25 }
medium.brownian = false
box = { low = [-5, -5, -5], high = [5, 5, 5], periodic = [false, false, false] }
%s
count = 4
length = 0.8
place = { orientation = "aligned", reversed = 0.5 }
assembly.plus = { growing_speed = 0.45 }
assembly.minus = { start = "shrinking", shrinking_speed = 0.45 }
"""
KINDS = {
    "chain": 'contacts.enabled = false\nlinks.j.rigidity = 20\n[rods.a]\nsegments = 4\nlink = "j"',
    "fiber": 'model = "fibers"\n[fibers.a]\nsegmentation = 0.2',
}


@pytest.mark.parametrize("kind", KINDS)
def test_treadmilling_filaments_are_followed(cyto, kind):
    cyto("cyto-init - -o run.nc", input=TREADMILLING % KINDS[kind])
    cyto("cyto-run run.nc --resume")
    assert analyze("gliding", "run.nc")["velocity"][1:] == pytest.approx(0.45, rel=1e-4)
    sliding, msd = analyze("sliding", "run.nc"), analyze("msd", "run.nc")
    assert (sliding["left_count"] == 2).all() and (sliding["right_count"] == 2).all()
    assert sliding["right_displacement"][-1] == pytest.approx(1.8, rel=1e-4)
    assert msd["msd"] == pytest.approx((0.45 * msd["lag"]) ** 2, rel=1e-3)
    ids = set(analyze("filaments", "run.nc")["chain"])
    assert ids == ({0, 4, 8, 12} if kind == "chain" else {0, 1, 2, 3})
    for measure, options in {"points": {}, "length": {"report": "each"}, "curvature": {"report": "each"}}.items():
        assert set(analyze(measure, "run.nc", **options)["id"]) == ids


def test_chains_that_an_old_file_counts_from_zero_go_by_their_first_rods(cyto, monkeypatch):
    cyto("cyto-init - -o run.nc", input=TREADMILLING % KINDS["chain"])
    cyto("cyto-run run.nc --resume")
    expected = analyze("points", "run.nc")["id"]

    def as_released(source, index):
        frame = source.run[index]
        rods = frame.tables["rod"].read()
        tables = {name: table for name, table in frame.tables.items() if name != "batch"}
        return dataclasses.replace(frame, tables=tables | {"rod": MemoryTable(rods | {"chain": rods["chain"] // 4})})

    monkeypatch.setattr("cyto_tools.formats.source.RunFileSource.frame", as_released)
    np.testing.assert_array_equal(analyze("points", "run.nc")["id"], expected)


@pytest.mark.parametrize("table", ["link", "site_link", "motor"])
def test_the_ids_of_links_and_motors_do_not_wrap_around(simulate, table):
    data = {
        "time": {"step": 0.01},
        "medium": {"brownian": False},
        "links": {"j": {"rigidity": 2.0}, "tie": {"first": {"on": "a"}}},
        "rods": {"a": {"count": 2, "length": 0.6, "segments": 2, "link": "j"}},
        "motors": {"m": {"count": 2}},
    }
    start = models.initial_frame(simulate(data).scenario)
    columns = start.tables[table].read()
    columns["id"] += 2**31 - 1 - columns["id"].max()
    start = dataclasses.replace(start, tables={**start.tables, table: MemoryTable(columns)})
    data["rods"]["a"]["count"], data["links"]["tie"]["count"], data["motors"]["m"]["top_up"] = 3, 2, 3
    with pytest.raises(RunError, match=r"used up all 2\^31 ids"):
        simulate(data, start).advance(1)
