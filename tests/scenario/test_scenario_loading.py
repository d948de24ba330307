import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import decode
from cyto_tools.runner.sources import read_source
from cyto_tools.scenario.amend import check_takes_effect, plain_data
from cyto_tools.scenario.keys import apply_settings, parse_settings
from cyto_tools.scenario.load import parse_toml, shipped_scenarios, validate
from cyto_tools.scenario.write import to_toml

RODS = "[time]\nstep = 2e-4\n\n[rods.tubule]\ncount = 3\nlength = 0.4\n"


def load(text, *assignments):
    return validate(parse_toml(text, "f"), "f", parse_settings(assignments), text)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_print_and_read_back(name):
    scenario = read_source(name, {}).scenario
    assert scenario.description
    assert load(to_toml(scenario)) == load(to_toml(scenario, comments=True)) == scenario
    assert validate(plain_data(scenario), "f") == scenario


@given(st.text(), st.floats(1e-300, 1e300), st.integers(0, 2**63 - 1), st.from_regex(r"\w[\w .-]*", fullmatch=True))
def test_any_text_and_number_reads_back(description, step, seed, name):
    data = {"description": description, "time": {"step": step}, "seed": seed, "walls": {name: {"radius": step}}}
    scenario = validate(data, "f")
    assert load(decode(to_toml(scenario, comments=True).encode(), "f")) == scenario


@given(st.lists(st.sampled_from([*'[]{}=.,"\n #-', "time", "step", "rods", "model", "changes", "1", "nan", "true"])))
def test_any_toml_is_read_or_refused(tokens):
    try:
        assert load("".join(tokens)).time.step > 0
    except InputError as error:
        assert str(error).startswith("f") and "\n" not in str(error)


def test_print_gives_units_and_help(cyto):
    printed = cyto("cyto-init worm-crawl --print --set time.end=7 --seed 3").stdout
    assert (tomllib.loads(printed)["time"]["end"], tomllib.loads(printed)["seed"]) == (7, 3)
    assert "# [mm] Length" in printed
    assert [line.split()[0] for line in cyto("cyto-init --list").stdout.splitlines()] == list(shipped_scenarios())


def test_a_folder_of_results_does_not_hide_a_shipped_scenario(cyto):
    Path("worm-crawl").mkdir()
    assert 'model = "worm"' in cyto("cyto-init worm-crawl --print").stdout


def test_letter_case_is_forgiven():
    text = 'MODEL = "Rods"\n[Time]\nSTEP = 2e-4\n[Solver]\nmethod = "BBPGD"\n[medium]\nkt = 0.5'
    scenario = load(text, "time.End=3")
    assert (scenario.time.step, scenario.time.end, scenario.solver.method, scenario.medium.kT) == (
        2e-4,
        3,
        "bbpgd",
        0.5,
    )


def test_a_preset_applies_in_any_letter_case():
    plain = load('motors.k = { preset = "kinesin-5", speed = 2 }')
    assert plain.motors["k"].stiffness == 300
    assert load('motors.k = { Preset = "Kinesin-5", SPEED = 2 }') == plain


def test_an_empty_name_binds_all_types():
    assert load(RODS + '[motors.k]\nbinds_to = ""').motors["k"].binds_to == ((), ())


def test_values_as_a_shell_leaves_them():
    assignments = ["a=1e-5", "b=inf", "c=True", "d=1,2,3", "e=two words", "f=.5", "g={x=1}", 'h="7"', "a=2"]
    expected = {"a": 2, "b": float("inf"), "c": True, "d": [1, 2, 3], "e": "two words", "f": 0.5, "g": {"x": 1}}
    assert parse_settings(assignments) == expected | {"h": "7"}


def test_keys_reach_into_lists_and_quoted_names():
    data = {"a": {"b c.d": (1, 2)}}
    assert apply_settings(data, {'a."b c.d"[1]': 5, "x.y": 1}) == {"a": {"b c.d": [1, 5]}, "x": {"y": 1}}
    assert data == {"a": {"b c.d": (1, 2)}}
    assert load(RODS, "box.high.2=5").box.high == (2, 2, 5)


@pytest.mark.parametrize(
    ("text", "assignments", "message"),
    [
        (RODS.replace("length", "lenght"), [], "f:6: rods.tubule.lenght: unknown key; did you mean length?"),
        (RODS.replace("[time]", "[tme]"), [], "f:1: tme: unknown key; did you mean time?"),
        (RODS.replace("2e-4", "nan"), [], "f:2: time.step: must be a finite number (got nan)"),
        (RODS.replace("2e-4", "-1"), [], "f:2: time.step: must be greater than 0 (got -1)"),
        (RODS.replace("2e-4", "true"), [], "f:2: time.step: cannot be true or false"),
        (RODS.replace("2e-4", "0,2"), [], "f:2: not valid TOML: write decimals with a point"),
        (RODS.replace("3", "3.5"), [], "f:5: rods.tubule.count: must be a whole number"),
        (RODS + "Count = 4", [], "rods.tubule.Count: given twice"),
        ("[box]\nhigh = [1, 2]", [], "f:2: box.high: needs more values"),
        ("[[changes]]\ntime = 1\n[[changes]]\ntime = -1", [], "f:4: changes.1.time"),
        ("[[changes]]\ntime = 1\nset.time.stpe = 1", [], "f: change at 1 s: time.stpe: unknown key; did you mean step"),
        ('model = "fibres"', [], "did you mean fibers?"),
        ("a = " + "[" * 5000, [], "nested more than 32"),
        ("", [], "holds no keys"),
        (RODS, ["time.stp=1"], "f with --set: time.stp: unknown key; did you mean step?"),
        (RODS, ["step=1"], "did you mean time.step?"),
        (RODS, ["rods.tubul.count=1"], "there is no rods.tubul; did you mean tubule?"),
        (RODS, ["time.step"], "expected KEY=VALUE"),
        (RODS, ["time..step=1"], "is not a key"),
        (RODS, ["time.step.x=1"], "single value"),
    ],
)
def test_messages(text, assignments, message):
    with pytest.raises(InputError) as caught:
        load(text, *assignments)
    assert message in str(caught.value)


@pytest.mark.parametrize("assignment", ["rods.tubule.diameter=4", "rods.tubule.length=1", "rods.actin={count=1}"])
def test_keys_that_a_state_would_ignore_are_refused(assignment):
    check_takes_effect(load(RODS), load(RODS, "medium.viscosity=2", "walls.cell.radius=3"), "f")
    with pytest.raises(InputError, match="only shapes the first state"):
        check_takes_effect(load(RODS), load(RODS, assignment), "f")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rods.a.length = 1", "makes no objects"),
        ("walls.cell = {}\n[[changes]]\ntime = 0.5\nset.walls.cel.radius = 2", "adds walls.cel; did you mean cell?"),
    ],
)
def test_likely_slips_get_a_warning(cyto, text, words):
    assert words in cyto("cyto-init - -o start.nc", input=text).stderr


def test_print_says_when_it_leaves_a_state_out(cyto):
    assert "warning" not in cyto("cyto-init - -o start.nc", input=RODS).stderr
    assert not cyto("cyto-init start.nc --print").stderr
    assert "only its keys are printed" in cyto("cyto-init start.nc --frame 0 --print").stderr
