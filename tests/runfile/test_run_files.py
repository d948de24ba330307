"""The format, read back by us and by the NetCDF library, and files that are not ours."""

import os
import random
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays, from_dtype

from cyto_tools import open_run
from cyto_tools.base import frame as frame_module
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Frame, Layout, MemoryTable, Variable
from cyto_tools.runfile.reader import open_frames
from cyto_tools.runfile.schema import Description
from cyto_tools.runfile.writer import RunWriter, as_record

DIMENSIONS = st.sampled_from([(), (("end", 2),), (("xyz", 3),), (("xyz", 3), ("end", 2))])
VARIABLES = st.builds(
    Variable, st.sampled_from(["f8", "f4", "i8", "i4", "i2", "i1", "u1"]), st.just("um"), st.just("x"), DIMENSIONS
)


def numbers(variable, *rows):
    return arrays(
        variable.dtype, (*rows, *variable.shape), elements=from_dtype(np.dtype(variable.dtype), allow_nan=False)
    )


@st.composite
def runs(draw):
    columns = st.dictionaries(st.sampled_from(["p", "q", "r"]), VARIABLES, min_size=1)
    layout = Layout(draw(columns), draw(st.dictionaries(st.sampled_from(["rod", "rod_end"]), columns)))
    frames = []
    for step in range(draw(st.integers(1, 4))):
        rows = {table: draw(st.integers(0, 30)) for table in layout.tables}
        tables = {
            table: MemoryTable({name: draw(numbers(variable, rows[table])) for name, variable in variables.items()})
            for table, variables in layout.tables.items()
        }
        frames.append(Frame(step, step / 8, {n: draw(numbers(v)) for n, v in layout.values.items()}, tables))
    return layout, frames


def write(path, layout, frames):
    writer = RunWriter.create(path, Description(layout, "rods", 1, "", "test", 0), frames[0])
    for frame in frames[1:]:
        writer.append(as_record(frame))
    writer.close()


@given(runs())
def test_round_trip(run):
    layout, frames = run
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(frame_module, "PIECE_ROWS", 7)
        patch.setattr(os, "fdatasync", lambda descriptor: None)
        write(path := Path(folder, "run.nc"), layout, frames)
        with open_frames(path) as ours, netCDF4.Dataset(path) as theirs:
            theirs.set_auto_mask(False)
            assert ours.description.layout == layout
            assert ours.times.tolist() == theirs["time"][:].tolist() == [frame.time for frame in frames]
            for index, frame in enumerate(frames):
                for name, value in frame.values.items():
                    assert ours[index].values[name].tobytes() == value.tobytes()
                    assert np.array_equal(theirs[name][index], value)
                for name, table in frame.tables.items():
                    assert theirs[f"{name}_count"][index] == len(table)
                    for column, array in table.columns.items():
                        assert ours[index].tables[name].read()[column].tobytes() == array.tobytes()
                        assert np.array_equal(ours[index].tables[name].read(slice(2, 5))[column], array[2:5])
                        assert np.array_equal(theirs[f"{name}_{column}"][index, : len(table)], array)


def test_steady_growth_costs_a_few_times_the_file(tmp_path, monkeypatch):
    written, pwrite = [], os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda *arguments: written.append(pwrite(*arguments)) or written[-1])
    layout = Layout({}, {"rod": {"x": Variable("f8", "um", "x")}})
    frames = [Frame(step, step, {}, {"rod": MemoryTable({"x": np.ones(10 * step)})}) for step in range(300)]
    write(tmp_path / "run.nc", layout, frames)
    assert sum(written) < 3 * os.path.getsize(tmp_path / "run.nc")


def test_xarray_makes_sense_of_it(cyto, toy):
    cyto("cyto-run start.nc -o run.nc")
    with xarray.open_dataset("run.nc") as dataset:
        assert dataset.time.dtype == float
        assert all({"units", "long_name"} <= set(variable.attrs) for variable in dataset.variables.values())
        assert dataset.walker_x.count("walker").values.tolist() == dataset.walker_count.values.tolist()
        assert dataset.attrs["history"].splitlines()[-1].startswith("cyto-run start.nc -o run.nc  # ")
        assert (dataset.attrs["cyto_format_version"], dataset.attrs["seed"]) == (1, 1)


def test_a_file_annotated_by_other_tools_resumes(cyto, toy, contents):
    cyto("cyto-run start.nc -o whole.nc")
    with netCDF4.Dataset("start.nc", "a") as dataset:
        dataset.history = dataset.history + "\nannotated"
        dataset.note = "mine"
    cyto("cyto-run start.nc --resume")
    assert contents("start.nc") == contents("whole.nc")


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_foreign_files(cyto, format):
    with netCDF4.Dataset("weather.nc", "w", format=format) as dataset:
        dataset.createDimension("time")
        dataset.createVariable("rain", "f4", ["time"])[:] = [1, 2]
    for command in ("cyto-init", "cyto-run"):
        assert "not a run file" in cyto(f"{command} weather.nc -o x.nc", status=2).stderr


def test_a_later_version_and_a_missing_variable(cyto, toy):
    with netCDF4.Dataset("start.nc", "a") as dataset:
        dataset.renameVariable("spread", "spreads")
    assert "variable spread is missing" in cyto("cyto-run start.nc -o x.nc", status=2).stderr
    with netCDF4.Dataset("start.nc", "a") as dataset:
        dataset.cyto_format_version = np.int32(2)
    assert "format version 2" in cyto("cyto-run start.nc -o x.nc", status=2).stderr


def test_every_truncation_is_refused(toy):
    for size in range(os.path.getsize("start.nc") - 1, -1, -3):
        os.truncate("start.nc", size)
        with pytest.raises(InputError, match=r"truncated|empty|not a run file"):
            open_run("start.nc")


def test_a_damaged_header_is_refused_or_harmless(toy, contents):
    good, dice, refused = Path("start.nc").read_bytes(), random.Random(1), 0
    for _ in range(500):
        bad = bytearray(good)
        bad[dice.choice([dice.randrange(300), dice.randrange(2300, len(good))])] = dice.choice([0, 1, 2, 127, 255])
        Path("bad.nc").write_bytes(bad)
        try:
            contents("bad.nc")
        except InputError:
            refused += 1
    assert refused > 100
