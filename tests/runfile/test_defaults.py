"""A later release adds a line to a layout, and the files of the first release still open and resume."""

import os
import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from cyto_tools import open_run
from cyto_tools.base.frame import END, Layout, Variable, optional, zero_columns
from cyto_tools.base.rules import at_least, id_in
from cyto_tools.runfile.records import RecordFile

AGE = Variable("f8", "s", "age", (END,), default=(2.5, 3.5), rule=at_least(0))
HALF = Variable("f8", "um", "half the length", default=lambda rows: rows["length"] / 2)


@pytest.fixture(params=["rod", "fiber"])
def table(request, cyto):
    """The filaments' table of the released file that is now run.nc."""
    shutil.copy(Path(__file__).parent / f"format-1/{request.param}s.nc", "run.nc")
    return request.param


def add_variables(monkeypatch, table):
    layout = import_module(f"cyto_tools.models.{table}s.layout")
    monkeypatch.setitem(layout.TABLES[table], "age", AGE)
    monkeypatch.setitem(layout.TABLES[table], "half", HALF)
    monkeypatch.setitem(
        layout.TABLES["motor"], "mark", Variable("i4", "1", "mark", default=-1, rule=id_in("mark", True))
    )
    tilt, marks = Variable("f8", "1", "tilt", default=0.25), optional({"id": Variable("i4", "1", "id of the mark")})
    old = layout.layout

    def newer(scenario):
        return Layout({**old(scenario).values, "tilt": tilt}, {**old(scenario).tables, "mark": marks})

    monkeypatch.setattr(layout, "layout", newer)


def test_a_released_file_shows_the_defaults(cyto, monkeypatch, table):
    before = cyto("cyto-analyze filaments run.nc").stdout
    add_variables(monkeypatch, table)
    frame = open_run("run.nc")[-1]
    rows = frame.tables[table].read(slice(1, 3))
    assert rows["age"].tolist() == [[2.5, 3.5]] * 2 and (2 * rows["half"] == rows["length"]).all()
    assert frame.values["tilt"] == 0.25 and frame.tables["mark"].read()["id"].shape == (0,)
    assert cyto("cyto-analyze filaments run.nc").stdout == before


def test_it_resumes_in_place_after_a_failed_try(cyto, contents, monkeypatch, table):
    shutil.copy("run.nc", "plain.nc")
    cyto("cyto-run plain.nc --resume --steps 40")
    plain, released = contents("plain.nc"), Path("run.nc").read_bytes()
    add_variables(monkeypatch, table)

    def die(self, name, table):
        assert Path("run.nc").read_bytes() == released
        raise OSError(28, os.strerror(28))

    with monkeypatch.context() as patch:
        patch.setattr(RecordFile, "_write_table", die)
        cyto("cyto-run run.nc --resume --steps 40", status=1)
    assert Path("run.nc").read_bytes() == released
    cyto("cyto-run run.nc --resume --steps 40")
    assert [{name: frame[name] for name in plain[0]} for frame in contents("run.nc")] == plain
    with netCDF4.Dataset("run.nc") as stored:
        assert stored[f"{table}_age"][:, 0].tolist() == [[2.5, 3.5]] * 5 and stored["mark_count"][:].tolist() == [0] * 5
        assert stored.cyto_format_version == 1


def test_an_added_column_is_checked_against_an_added_table(cyto, monkeypatch, table):
    add_variables(monkeypatch, table)
    motor = import_module(f"cyto_tools.models.{table}s.layout").TABLES["motor"]
    monkeypatch.setitem(motor, "mark", replace(motor["mark"], default=4))
    assert "motor_mark refers to 4, which does not exist" in cyto("cyto-run run.nc -o out.nc", status=2).stderr


def test_a_released_variable_that_is_missing_is_damage(cyto, table):
    with netCDF4.Dataset("run.nc", "a") as dataset:
        dataset.renameVariable(f"{table}_origin", f"{table}_other")
    assert f"variable {table}_origin is missing" in cyto("cyto-analyze filaments run.nc", status=2).stderr


def test_new_rows_hold_the_defaults():
    rows = zero_columns({"length": Variable("f8", "um", "length"), "age": AGE, "half": HALF}, 2, length=[3, 5])
    assert np.array_equal(rows["age"], [[2.5, 3.5]] * 2) and rows["half"].tolist() == [1.5, 2.5]
