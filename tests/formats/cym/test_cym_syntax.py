"""The grammar, loops, formulas and limits of .cym files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyto_tools.base.errors import InputError
from cyto_tools.formats.cym import program
from cyto_tools.formats.cym.arithmetic import evaluate
from cyto_tools.formats.cym.findings import Findings
from cyto_tools.formats.cym.syntax import Code, LineError, Location, assignments, commands, strip_comments

HERE = Location("f", 1)


def values(text):
    return {a.key: [value.text for value in a.values] for a in assignments(strip_comments(text, "f"))}


def unrolled(tmp_path, text):
    (tmp_path / "a.cym").write_text(text)
    findings = Findings("a.cym")
    found = program.read_program(tmp_path / "a.cym", findings)
    findings.raise_refusals()
    return found


def test_commas_part_values_and_spaces_do_not():
    assert values('a = 1 2 3, x;b=(c = 1, 2; d = (3))\n e = 1,,3, % note\n f = "p, q"') == {
        "a": ["1 2 3", "x"],
        "b": ["c = 1, 2; d = (3)"],
        "e": ["1", "", "3"],
        "f": ["p, q"],
    }


def test_a_backslash_continues_the_values():
    assert values("shape = 0 0, 1 0 \\\n  2 0, \\\n 3 0\nb = 1") == {"shape": ["0 0", "1 0", "2 0", "3 0"], "b": ["1"]}


def test_comments_hide_brackets_and_keep_line_numbers():
    text = "%{ set x {\n } ( \n}\nnew 2 a % (\n{ b = 1 % }\n}\nrun 5 s"
    found = list(commands(strip_comments(text, "f")))
    assert [(str(command), command.place.line) for command in found] == [("new 2 a", 4), ("run 5 s", 7)]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("\nset a b {\n c = 1\n", 2, "never closed"),
        ("set a b {\n c = (1\n}", 3, "does not close the `\\(` of line 2"),
        ("run 1 s\n}", 2, "expected a command"),
        ("\n%{ open", 2, "never closed"),
        ("set a b " + "{" * 40 + "}" * 40, 1, "more than 32 deep"),
    ],
)
def test_broken_brackets_are_located(text, line, cause):
    with pytest.raises(LineError, match=f"f:{line}: .*{cause}"):
        list(commands(strip_comments(text, "f")))


def test_assignments_run_together_are_refused():
    with pytest.raises(LineError, match="end each assignment"):
        values("a = 1 b = 2")


NAMES = st.from_regex(r"[A-Za-z][A-Za-z0-9_]{0,8}", fullmatch=True)
VALUES = st.from_regex(r"[-+a-z0-9.]{1,6}( [-+a-z0-9.]{1,6}){0,2}", fullmatch=True)
GAPS = st.sampled_from(["", " ", "\t", " %{ x { y } } "])
ENDS = st.sampled_from([";", "\n", ";\n\n", " % a = (1; }\n"])


@given(st.dictionaries(NAMES, st.lists(VALUES, min_size=1, max_size=4), max_size=5), GAPS, ENDS, st.booleans())
def test_a_block_reads_the_same_however_it_is_laid_out(block, gap, end, enclosed):
    form = "({})" if enclosed else "{}"
    parts = [f"{gap}{key}{gap}={gap}{f'{gap},{gap}'.join(map(form.format, given))}" for key, given in block.items()]
    (command,) = commands(strip_comments(f"set {gap}a b{gap}\n{{{end.join(parts)}}}", "f"))
    found = list(assignments(command.block))
    assert {a.key: [value.text for value in a.values] for a in found} == block
    assert [a.place.line for a in found] == [2 + row * end.count("\n") for row in range(len(block))]


@given(st.text('ab1 =,;\n(){}[]%"\\', max_size=40))
def test_any_text_is_read_or_refused_at_one_of_its_lines(text):
    try:
        for command in commands(strip_comments(text, "f")):
            list(assignments(command.block or Code("", HERE)))
    except LineError as error:
        assert 1 <= error.place.line <= text.count("\n") + 1


FORMULAS = st.recursive(
    st.sampled_from(["x", "2", "0.5", "1e1"]),
    lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map("".join) | inner.map("(-{})".format),
    max_leaves=8,
)


@given(FORMULAS)
def test_formulas_agree_with_python(formula):
    assert evaluate(Code(formula, HERE), {"x": 1.7}) == pytest.approx(eval(formula, {"x": 1.7}))


def test_conditions_work_on_arrays():
    found = evaluate(Code("(X > 0) & (sqrt(X^2) < 2)", HERE), {"x": np.array([-1, 1, 3])})
    assert found.tolist() == [0, 1, 0]


@pytest.mark.parametrize("formula", ["__import__('os')", "1 +", "(1", "1 2", "-" * 50 + "1", "x.real"])
def test_other_text_is_no_formula(formula):
    with pytest.raises(LineError, match="in the formula"):
        evaluate(Code(formula, HERE), {"x": 1})


def test_loops_are_written_out_and_stop_short_of_their_end(tmp_path):
    found = unrolled(tmp_path, "for X=1:2:5 {\n repeat 2 { for Y=0:[X] { new [10*X+Y] a } }\n}\nstop\nnew b")
    assert [int(command.words[0]) for command in found] == [10, 10, 30, 31, 32, 30, 31, 32]
    assert {command.place.line for command in found} == {2}


def test_files_are_read_beside_the_one_that_names_them(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/b.cym").write_text("include c.cym")
    (tmp_path / "parts/c.cym").write_text("\nnew c")
    (command,) = unrolled(tmp_path, "read parts/b.cym\nread absent.cym { required = 0 }")
    assert command.place == Location(str(tmp_path / "parts/c.cym"), 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("read a.cym", "reads itself"),
        ("read absent.cym", "no such file"),
        ("repeat 2000000000 { repeat 2000000000 { } }", "more than 1,000 commands"),
        ("for X=0:0:5 { }", "expected `for"),
        ("for X=0:2 { new [1/X] a }", "not a number for X = 0"),
        ("repeat 1.5 { }", "whole number"),
        ("new [[random.randint(1, 5)]] a", "template"),
    ],
)
def test_endless_or_unexpanded_configs_are_refused(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(program, "MAX_COMMANDS", 1000)
    with pytest.raises(InputError, match=cause):
        unrolled(tmp_path, text)
