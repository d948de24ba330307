import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyto_tools.base.errors import InputError
from cyto_tools.formats.alens.dat import LINK, ROD, ROD_FILE, parse_dat
from cyto_tools.formats.alens.tables import chains

BODY = "C 4 0.0125 0.5 1 1.5 2 2.5 -3e-1 -1\nS 9 0.02 1 2 3 4 5 6 2\nL 4 9\n"
RODS = [[4, 0.0125, 0.5, 1, 1.5, 2, 2.5, -0.3, -1], [9, 0.02, 1, 2, 3, 4, 5, 6, 2]]


def parse(text):
    return parse_dat(text, "rods.dat", ROD_FILE)


@pytest.mark.parametrize(
    "text",
    [
        "2\n 0.000000\n" + BODY,
        BODY,
        "C elegans spindle, take 2\nA test\n\nkind id radius\n" + BODY,
        "#\n#\n" + BODY.replace("\n", "  # note\n\n\t "),
        "2\n0\n" + BODY.lower(),
        "2\n0\n" + BODY.replace(" ", "\t"),
        "2,,\n0,,\n" + BODY.replace(" ", ",").replace("4,9", "4,9,,,"),
        "2\n0,0\n" + BODY.replace(" ", ";").replace(".", ","),
        "2\n0,0\n" + BODY.replace(".", ","),
        ("2\n0\n\n" + BODY).replace("\n", ", ,\n"),
        ("2\n0\n" + BODY).replace(".", ",").replace("\n", ";;\n"),
        "2\n0\n" + BODY.replace("e-1", "D-1").replace("C 4", "C4"),
    ],
)
def test_reads_files_as_people_save_them(text):
    lines = parse(text)
    np.testing.assert_array_equal(lines[ROD].values, RODS)
    assert lines[ROD].kind.tolist() == ["C", "S"]
    assert lines[LINK].values.tolist() == [[4, 9]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("C 1 0.01 0 0 nan 1 1 1 0", "minus z: 'nan' is not a number"),
        ("C 1 0.01 0.5-0.5 0 1 1 1 0", "run together"),
        ("C 1 0.01 0 0 0 1", "has 6 numbers, but needs 8 or 9"),
        ("C 1 -0.01 0 0 0 1 1 1 0", "radius must be above 0"),
        ("C 1.5 0.01 0 0 0 1 1 1 0", "id must be a whole number"),
        ("C 1 0,01 0 0 0 1 1 1 0", "has a comma"),
        ("C;1;0.01;0;;0;1;1;1;0", "a number is missing"),
        ("X 1 0.01 0 0 0 1 1 1 0", "must begin with C/S"),
        ("L", "has 0 numbers"),
        ("L 1 2 3", "has 3 numbers"),
    ],
)
def test_a_bad_line_is_named(line, message):
    with pytest.raises(InputError, match=f"rods.dat:6: .*{message}"):
        parse("\n\n" + BODY + line)


def test_a_damaged_first_line_is_not_taken_for_a_title():
    with pytest.raises(InputError, match=r"rods.dat:1: "):
        parse("Cyl 1 0.01 0 0 0 1 1 1\n" + BODY)


def test_warns_of_a_short_file_and_of_a_lost_number(caplog):
    parse("5\n0\n" + BODY + "C 1 0.01 0 0 1 1 1 -1")
    assert "says 5, but the file has 3" in caplog.text
    assert "rods.dat:6: has no group" in caplog.text


coordinate = st.floats(-1e6, 1e6)
rod = st.tuples(st.integers(0, 10**9), st.floats(1e-6, 10), *[coordinate] * 6, st.integers(-1, 99))


@given(st.lists(rod, min_size=1, max_size=5), st.sampled_from([" ", "\t", "  ", ";", ", "]), st.integers(0, 4))
def test_what_is_written_is_read(rods, separator, header_lines):
    text = "title\n" * header_lines + "\n".join(separator.join(["C", *map(repr, one)]) for one in rods)
    found = parse(text)[ROD]
    np.testing.assert_array_equal(found.values, rods)
    assert found.line[0] == header_lines + 1


@given(st.integers(0, len(BODY)), st.integers(0, 3), st.text('CLTPe0129.,;-#" \t\n\x0c\x85é', max_size=4))
def test_damage_gives_a_message_or_finite_numbers(at, cut, inserted):
    try:
        found = parse(BODY[:at] + inserted + BODY[at + cut :])
    except InputError as error:
        assert str(error).startswith("rods.dat:")
    else:
        assert np.isfinite(found[ROD].values).all() and (found[ROD].values[:, 1] > 0).all()


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=12))
def test_chains_are_connected_components(pairs):
    expected = list(range(12))
    for a, b in pairs:
        low, high = sorted((expected[a], expected[b]))
        expected = [low if label == high else label for label in expected]
    assert chains(np.arange(12), np.array(pairs, int).reshape(-1, 2)).tolist() == expected
