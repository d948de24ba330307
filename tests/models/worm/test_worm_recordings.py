"""Kymograms and WCON as people save them, and what is refused."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cyto_tools.base.errors import InputError
from cyto_tools.formats.recording import with_recording
from cyto_tools.formats.wcon_units import unit_size
from cyto_tools.models.worm.control import resample_joints
from cyto_tools.models.worm.layout import midline, stored_kymogram
from cyto_tools.scenario.keys import apply_settings
from cyto_tools.scenario.load import validate

ROWS = np.array([[0.125, -0.25, 0.5], [0.25, -0.125, 0.375], [0.5, 0.0625, 0.25]])
TIMES = np.array([0, 0.04, 0.08])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")

    def read(content, name="worm.csv", settings=None, **keys):
        settings = (settings or {}) | {f"kymogram.{name}": value for name, value in keys.items()}
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        data, make_frame = with_recording(apply_settings({"model": "worm"}, settings), folder / name, settings)
        read.scenario = validate(data, "test")
        read.frame = make_frame(read.scenario)
        return stored_kymogram(read.frame)

    read.folder = folder
    return read


def csv(*columns, header="", delimiter=","):
    return "\n".join([header, *(delimiter.join(map(repr, row)) for row in np.column_stack(columns).tolist())])


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (csv(TIMES, ROWS), {}),
        (csv(TIMES + 90, ROWS, header="Worm 7, day 2\n\nTIME,head,middle,tail"), {}),
        (csv(TIMES, ROWS, header="Zeit;a;b;c", delimiter=";").replace(".", ",").encode("utf-16"), {}),
        (csv(1000 * TIMES, np.degrees(ROWS), header="t (ms),u1 (deg),u2 (deg),u3 (deg)"), {}),
        (csv(1000 * TIMES, np.degrees(ROWS), header="timeMs,bendDeg1,bendDeg2,bendDeg3"), {}),
        (csv(TIMES / 60, np.degrees(ROWS), header="time,u1,u2,u3\nmins,deg,deg,deg"), {}),
        (csv(TIMES, np.degrees(ROWS)), {"unit": "degrees"}),
        (csv([0, 1, 2], TIMES, [9, 9, 9], ROWS, header=",t_s,x_mm,u1,u2,u3"), {}),
        (csv(ROWS[:, [2, 0, 1]], TIMES, header="joint_2,joint_0,joint_1,time"), {}),
        (csv([10, 12, 14], ROWS, header="frame,u1,u2,u3"), {"frame_rate": 50}),
        (csv([1, 2, 3], ROWS), {"frame_rate": 25}),
        (csv(ROWS, header="u1,u2,u3"), {"frame_rate": 25}),
        (csv(TIMES, ROWS[:, ::-1]), {"head": "last"}),
        (npy(np.c_[TIMES, ROWS]), {}),
        (npy(np.asfortranarray(ROWS, ">f4")), {"frame_rate": 25}),
    ],
)
def test_every_way_of_saving_a_table_reads_the_same(read, content, keys):
    time, rows = read(content, **keys)
    np.testing.assert_allclose(time, TIMES, atol=1e-12)
    np.testing.assert_allclose(rows, ROWS)
    assert read.scenario.body.rods == 4
    assert (read.scenario.time.end, read.scenario.time.save_every) == pytest.approx((0.08, 0.04))
    np.testing.assert_allclose(-np.diff(read.frame.values["angle"]), ROWS[0])


def test_gaps_are_bridged_and_reported(read, caplog):
    _, rows = read("t,a,b\n0,0.1,\n1,,0.2\n3,NaN,NA\n5,0.6,0.6\n6,0.7,\n")
    np.testing.assert_allclose(rows.T, [[0.1, 0.2, 0.4, 0.6, 0.7], [0.2, 0.2, 0.4, 0.6, 0.6]])
    assert "gaps in 4 frames are bridged; the longest lasts 5 s from 0 s" in caplog.text


@pytest.mark.parametrize(
    ("name", "warning"), [("sample", "the first column counts rows"), ("t [days]", "is read as s"), ("t [s]", "")]
)
def test_a_doubtful_clock_gets_a_warning(read, caplog, name, warning):
    read(csv([0, 1, 2], ROWS, header=f"{name},a,b,c"))
    assert [warning in record.message for record in caplog.records if record.levelname == "WARNING"] == [True] * bool(
        warning
    )


def test_keys_that_the_user_sets_outrank_the_recording(read):
    read(csv(TIMES, ROWS), settings={"time.end": 3.0, "body.rods": 12, "time.step": 0.003})
    assert (read.scenario.time.end, read.scenario.body.rods, read.scenario.time.step) == (3, 12, 0.003)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("t,a\n0,0.1\n0.2,0.1\n0.2,0.3\n", {}, r"worm\.csv:4: times must increase"),
        ("t,a\n0,0.1\n,0.1\n", {}, r"worm\.csv:3: the time is missing"),
        ("t,a,b\n0,0.1,0.1\n1,0.2,35\n", {}, r"worm\.csv:3: column 3: .* kymogram\.unit=degrees"),
        ("t,a,b\n0,0.1,\n1,0.2,\n", {}, "joint 2 has no angles"),
        ("t,a\n0,0.1\n", {}, "two or more times"),
        ("frame,a\n0,0.1\n1,0.2\n", {}, r"kymogram\.frame_rate"),
        ("t,a\n0,0.1\n1,0.2\n", {"frame_rate": 30}, r"leave out kymogram\.frame_rate"),
        ("t,a\n0,0.1\n1,0.2\n", {"worm": 3}, "does not apply to a table"),
        (npy(ROWS[::-1]), {}, r"row 1: times must increase.*kymogram\.frame_rate"),
        (npy(ROWS)[:-9], {}, "not a whole .npy"),
        (npy(np.array([{}, {}])), {}, "not a whole .npy"),
        (npy(TIMES), {}, "one row per time"),
    ],
)
def test_bad_tables_are_refused_with_the_place_and_the_cause(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


def test_only_the_worm_takes_a_kymogram():
    with pytest.raises(InputError, match="for the worm model"):
        with_recording({"model": "rods"}, "any.csv")


@given(
    arrays(float, st.tuples(st.integers(2, 6), st.integers(1, 9)), elements=st.floats(-3, 3)),
    st.sampled_from(",;\t "),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_table_reads_back_exactly(read, rows, delimiter, encoding):
    text = csv(0.03 * np.arange(len(rows)), rows, header="Würmer", delimiter=delimiter)
    np.testing.assert_array_equal(read(text.replace("\n", "\r\n").encode(encoding))[1], rows)


@given(st.integers(2, 60), st.integers(2, 60))
def test_an_arc_stays_the_same_arc_with_any_number_of_rods(given_rods, rods):
    np.testing.assert_allclose(resample_joints(np.full((1, given_rods - 1), 2 / given_rods), rods), 2 / rods)


def points_of(bends, heading=0.0):
    angle = -np.cumsum(np.r_[0, bends])
    return midline(np.array([4.0, -7.0]), angle - angle.mean() + np.pi + heading, 0.8)


def wcon(scale=1.0, order=1, **more):
    lines = np.array([points_of(row, 2.5)[::order] for row in ROWS]) * scale
    record = {"id": "1", "t": TIMES.tolist(), "x": lines[..., 0].tolist(), "y": lines[..., 1].tolist(), "head": "L"}
    return {"units": {"t": "s", "x": "mm", "y": "mm"}, "data": [record | more]}


def one_record_per_frame(document, frames):
    (record,) = document["data"]
    return document | {"data": [record | {name: record[name][k] for name in "txy"} for k in frames]}


def zipped(**documents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, document in documents.items():
            archive.writestr(f"{name}.wcon", json.dumps(document))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("document", "keys"),
    [
        (wcon(), {}),
        (wcon(order=-1, head="R"), {}),
        (wcon(order=-1, head="?"), {"head": "last"}),
        (wcon(scale=250, t=[0, 1, 2]) | {"units": {"t": "s/25", "x": "4*µm", "y": "4*Microns"}}, {}),
        (wcon(x=(np.array(wcon()["data"][0]["x"]) - [[1], [2], [3]]).tolist(), ox=[1, 2, 3]), {}),
        (one_record_per_frame(wcon(), [2, 0, 1, 1]), {}),
        (wcon() | {"data": [*wcon(scale=2, id=5)["data"], *wcon(id=6)["data"]]}, {"worm": "6"}),
        (zipped(a=one_record_per_frame(wcon(), [2]), b=one_record_per_frame(wcon(), [0, 1])), {}),
    ],
)
def test_midlines_give_the_bends_the_length_and_the_place(read, document, keys):
    content = document if isinstance(document, bytes) else json.dumps(document, ensure_ascii=False)
    time, rows = read(content, "worm.wcon", {"body.rods": 4}, **keys)
    np.testing.assert_allclose(time, TIMES)
    np.testing.assert_allclose(rows, ROWS)
    values = read.frame.values
    np.testing.assert_allclose(
        midline(values["center"], values["angle"], values["body_length"]), points_of(ROWS[0], 2.5)
    )


def test_chunks_beside_a_file_are_read_and_missing_ones_named(read, caplog):
    later = one_record_per_frame(wcon(), [1, 2]) | {"files": {"current": "_1", "prev": ["_0"], "next": ["_2"]}}
    (read.folder / "part_1.wcon").write_text(json.dumps(later))
    first = one_record_per_frame(wcon(), [0]) | {"files": {"current": "part_0.wcon", "next": "part_1.wcon"}}
    np.testing.assert_allclose(read(json.dumps(first), "part_0.wcon")[1], ROWS)
    assert "'part_2.wcon', which is not beside it" in caplog.text


def test_a_midline_with_a_missing_point_is_a_gap(read):
    document = wcon()
    document["data"][0]["x"][1][2] = None
    np.testing.assert_allclose(read(json.dumps(document), "worm.wcon")[1][1], ROWS[::2].mean(axis=0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"units": {},\n"data": [1,]}', r"worm\.wcon:2: column 12: not valid JSON"),
        ("[" * 100_000, "nested more than"),
        ('{"data": []}', "not WCON"),
        (json.dumps(wcon(t=[0, 1])), r'data\[0\]: has 2 times, but 3 entries in "x"'),
        (json.dumps(wcon(t=[0, None, 1])), r"data\[0\]\.t\[1\]: the time is missing"),
        (json.dumps(wcon(t=[0, 1, 1])), "second, different midline for the time 1 s"),
        (json.dumps(wcon(y=[[1, 2], [1], "a"])), r"data\[0\]\.y\[2\]: 'a' is not a number"),
        (json.dumps(wcon(y=[[1], [1], [1]])), "5 values of x and 1 of y"),
        (json.dumps(wcon(head="up")), r"data\[0\]\.head"),
        (json.dumps(wcon() | {"units": {"t": "s", "x": "pixels", "y": "mm"}}), "'pixels' is not a unit of length"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_wcon_is_refused_with_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "worm.wcon")


def test_units():
    lengths = {"inches": 25.4, "in/72": 25.4 / 72, "m*1e-6": 1e-3, "Mm": 1e9, "cm^2/mm": 100, "Micrometres": 1e-3}
    assert {unit: unit_size(unit, "length", "") for unit in lengths} == pytest.approx(lengths)
    assert [unit_size(unit, "time", "") for unit in ("ms", "min", "7*days")] == [1e-3, 60, 604800]
    for unit in ("", "mm", "s^2", "1/s", "s/0", "msecond", "1e300^9*s"):
        with pytest.raises(InputError):
            unit_size(unit, "time", "")


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["t", "x", "next"]), inner),
    max_leaves=8,
)


@given(st.sampled_from(["id", "t", "x", "y", "ox", "head", "units", "data", "files"]), JSON)
def test_any_value_in_wcon_gives_a_finite_worm_or_a_message(read, name, value):
    document = wcon() | {name: value} if name in ("units", "data", "files") else wcon(**{name: value})
    with suppress(InputError):
        read(json.dumps(document), "worm.wcon")
        assert np.isfinite(read.frame.values["angle"]).all()
