import codecs
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import check_depth, decode, parse_float, parse_int, read_text
from cyto_tools.base.text_table import parse_table

TEXT = "name = 'caf\u00e9' # \u00b5m\nstep = 1\n"
ROWS = [[0.0, 1.5, -2.25], [0.5, 1e-3, 4.0]]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    ("raw", "words"),
    [(b"PK\x03\x04", "zip"), (b"ab\0\0\0c", "not a text"), (codecs.BOM_UTF16_LE + b"a", "damaged")],
)
def test_what_is_not_text(raw, words):
    with pytest.raises(InputError, match=f"f: .*{words}"):
        decode(raw, "f")


def test_a_stray_byte_spoils_nothing_else():
    assert decode(TEXT.encode() + b"# \xb5m", "f") == TEXT + "# \u00b5m"


def test_limits():
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text("/dev/zero", 1 << 20)
    loop = []
    loop.append(loop)
    with pytest.raises(InputError, match="32 levels"):
        check_depth(loop, "f")


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(-(2**62), 2**62))
def test_numbers_read_back(number, whole):
    assert parse_float(repr(number), "f") == number
    assert parse_float(repr(number).replace(".", ","), "f", decimal_comma=True) == number
    assert parse_int(str(whole), "f") == whole


@pytest.mark.parametrize(
    ("token", "words"),
    [("nan", "not a number"), ("1e999", "finite"), ("1.5-2.5", "run together"), ("1,5", "comma"), ("1_0", "not a")],
)
def test_bad_numbers(token, words):
    with pytest.raises(InputError, match=f"f:3: .*{words}"):
        parse_float(token, "f:3")


@given(
    st.sampled_from([",", ";", "\t", " ", "   ", ", "]),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["", "Recording 7, day 2\n\n", "# made by hand\n", "sep=;\n"]),
    st.booleans(),
    st.sampled_from(["\n", "\n\n"]),
)
def test_tables_as_people_save_them(delimiter, comma, quoted, title, has_header, line_end):
    def cell(value):
        text = str(value).replace(".", ",") if comma and (quoted or "," not in delimiter) else str(value)
        return f'"{text}"' if quoted else text

    lines = [delimiter.join(map(cell, row)) for row in [["t", "a", "b"]] * has_header + ROWS]
    table = parse_table(title + line_end.join(lines) + line_end, "f")
    assert table.values.tolist() == ROWS
    assert not has_header or table.header == ("t", "a", "b")


def test_a_column_of_notes_is_left_out_with_a_warning(caplog):
    table = parse_table("t,a,note,b\n0,1,,2\n1,2,omega turn,3\n", "f")
    assert (table.header, table.values.tolist()) == (("t", "a", "b"), [[0, 1, 2], [1, 2, 3]])
    assert "'note' holds no numbers" in caplog.text


def test_a_row_of_units_joins_the_header():
    assert parse_table("time,u1,u2\nms,deg,\n0,1,2\n", "f").header == ("time ms", "u1 deg", "u2")


def test_rows_of_nothing_but_gaps_keep_their_place():
    table = parse_table("NaN,NaN\n0.1,0.2\nNaN,NaN\n0.3,0.4\n", "f", allow_gaps=True)
    assert (table.header, np.isnan(table.values).all(axis=1).tolist()) == ((), [True, False, True, False])


def test_gaps_lines_and_numbered_headers():
    table = parse_table("time,1,2\n\n0,,3\n1,NA,4\n", "f", allow_gaps=True)
    assert (table.header, table.lines.tolist()) == (("time", "1", "2"), [3, 4])
    assert np.array_equal(table.values, [[0, math.nan, 3], [1, math.nan, 4]], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,a,b\n0,x,1\n1,2,3\n", "f:2: column 2: 'x'"),
        ("t,a,b\nO.5,2,1\n1,2,3\n", "f:2: column 1"),
        ("t,a,b\n0,1,2\n#DIV/0!,2,3\n", "f:3: column 1"),
        ("0,1,2\n1,2\n2,3,4\n", "f:2: has 2 columns"),
        ("0,1\n1,2,3\n2,3\n", "f:2: has 3 columns"),
        ("0;1,5\n1;2.5\n", "one decimal mark"),
        ("0;1,500\n1;2\n", "thousands"),
        ("0,1\n1,\n", "f:2: column 2: a number is missing"),
        ("words\nonly\n", "no rows"),
    ],
)
def test_bad_tables(text, words):
    with pytest.raises(InputError, match=words):
        parse_table(text, "f")


@given(st.lists(st.sampled_from([*'0 1.5-e,;\t\n"#x|', "nan", "\n1,2\n"]), max_size=30).map("".join))
def test_any_table_is_read_or_refused(text):
    try:
        table = parse_table(text, "f")
    except InputError as error:
        assert str(error).startswith("f:")
    else:
        assert np.isfinite(table.values).all() and len(table.values) == len(table.lines)
