import logging
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cyto_tools.base.errors import InputError
from cyto_tools.formats.alens import read_input
from cyto_tools.scenario.load import validate

RODS = ["C 8 0.015 1.8 1 1 2.2 1 1", "S 2 0.02 0.1 0.8 1.05 0.1 1.2 1.05"]
CHAIN = ["C 0 0.01 0 1 1 0.5 1 1", "C 1 0.01 0.5 1 1 1 1 1", "C 2 0.01 1 1 1 1.5 1 1"]
MAIN_LINE = (
    *("Active3DNematics", "DenseMonoLayer", "DenseStrainingMotion"),
    *("FlexibleFilament", "MixMotorSliding", "StickyFlexibleFilament"),
)


def start(path, settings=None):
    data, make_frame = read_input(path)
    scenario = validate(data, "test", settings)
    return scenario, {name: table.read() for name, table in make_frame(scenario).tables.items()}


def test_keys_keep_their_meaning(folder):
    scenario, tables = start(folder({"KBT": -0.004}, [{"useBindVol": 1, "lookupType": 1, "vmaxAP": [1, 2]}]))
    assert (scenario.seed, scenario.time.step, scenario.time.end, scenario.solver.tolerance) == (7, 1e-4, 2, 1e-6)
    assert (scenario.medium.kT, scenario.medium.brownian, scenario.box.periodic) == (0.004, False, (True, True, False))
    motor = scenario.motors["protein3"]
    assert (motor.kT, motor.stall_force, motor.end_pausing, motor.filament_diameter) == (0.005, (4, 4), (1, 1), 0.03)
    assert (*motor.association, *motor.bridge_association, *motor.off_rate, *motor.bridge_off_rate) == (*range(1, 9),)
    assert (motor.binding_volume, motor.stretch, motor.antiparallel_speed) == ("alens", "surfaces", (1, 2))
    assert (len(tables["rod"]["id"]), len(tables["motor"]["id"])) == (30, 20)


def test_generated_rods_and_motors_follow_the_init_keys(folder):
    run = {"initBoxLow": [0, 1, 1], "initBoxHigh": [2, 2, 3], "initCircularX": "yes", "initOrient": [2, 0, 0]}
    fixed = {"tag": 1, "fixedEnd0": "true", "freeNumber": 0, "fixedLocationPerMT": [-1, 0.5, 2, 2]}
    _, tables = start(folder(run, [{}, fixed]), {"start.relax": False, "contacts.max_overlap": math.inf})
    rods, motors = tables["rod"], tables["motor"]
    assert rods["axis"][:, 0].sum() == 0 and not rods["axis"][:, 1:].any()
    for points in (rods["center"], motors["position"][motors["species"] == 0, 0]):
        assert 0.4 < np.hypot(points[:, 1] - 1.5, points[:, 2] - 2).max() <= 0.5
    abscissa = motors["abscissa"][motors["species"] == 1, 0]
    assert (len(abscissa), (abscissa == 0).sum(), np.isclose(abscissa, 0.3).sum()) == (120, 30, 30)


def test_heads_find_their_rods_across_periodic_faces(folder):
    motors = ["P 5 3 0.1 1 1 0.1 1.1 1.05 8 2", "P 1 3 1 2 3 1 2 3 -1 -1", "P 2 3 1.9 1 1 1.9 1 1 -1 8"]
    scenario, tables = start(folder(rods=RODS, motors=motors))
    assert tables["rod"]["id"].tolist() == [2, 8]
    assert [list(scenario.rods.values())[index].mobile for index in tables["rod"]["type"]] == [False, True]
    assert tables["motor"]["filament"].tolist() == [[-1, -1], [-1, 8], [8, 2]]
    np.testing.assert_allclose(tables["motor"]["abscissa"][1:], [[0, 0.1], [0.3, 0.3]])
    np.testing.assert_allclose(np.diff(tables["motor"]["position"][2], axis=0), [[0, 0.1, 0.05]], atol=1e-12)


def test_a_head_far_along_a_rod_longer_than_the_box(folder):
    _, tables = start(folder(rods=["C 0 0.01 0 0 1 2.4 1.8 1"], motors=["P 0 3 0.4 1.8 1 0.4 1.8 1 0 -1"]))
    assert tables["motor"]["abscissa"][0, 0] == pytest.approx(3)


def test_a_head_beyond_its_rod_is_unbound_with_a_warning(folder, caplog):
    _, tables = start(folder(rods=RODS, motors=["P 0 3 1.7 1 1 1.7 1 1 8 -1"]))
    assert tables["motor"]["filament"].tolist() == [[-1, -1]]
    assert "ProteinInitial.dat:3: 1 heads" in caplog.text


def test_links_of_every_branch(folder):
    run = {"linkKappa": -1, "extendLinkKappa": 30, "extendLinkGap": 0.002, "bendLinkKappa": [4, 4, 4]}
    others = ["C 5 0.01 0 2 1 0 2 1", "C 6 0.01 0.03 2 1 0.03 2 1", "C 7 0.01 0.052 2 1 0.052 2 1"]
    scenario, tables = start(folder(run, rods=[*CHAIN, *others, "P 0 1", "P 1 2", "B 1 2", "L 5 6", "E 6 7"]))
    pin, bend, link, extend = (list(scenario.links.values())[index] for index in tables["link"]["type"])
    assert (pin.kind, pin.rigidity, bend.kind, bend.rigidity) == ("joint", 0, "joint", 2)
    assert (link.stiffness, link.gap, extend.stiffness, extend.gap) == (math.inf, 0.01, 30, 0.002)
    assert tables["link"]["rod"].tolist() == [[0, 1], [1, 2], [5, 6], [6, 7]]
    assert tables["rod"]["chain"].tolist() == [0, 0, 0, 5, 5, 5]


def test_group_bind_selects_a_rod_type(folder):
    scenario, tables = start(folder(proteins=[{"group_bind": 1}], rods=[f"{RODS[0]} 1", f"{RODS[1]} -1"]))
    assert scenario.motors["protein3"].binds_to[0] == (list(scenario.rods)[tables["rod"]["type"][1]],)
    assert tables["rod"]["type"][0] != tables["rod"]["type"][1]


def test_yaml_as_windows_editors_save_it(folder):
    path = folder()
    expected = read_input(path)[0]
    text = (path / "ProteinConfig.yaml").read_text().replace("-\n  ", "\t- ").replace("\n  ", "\n\t\t")
    (path / "ProteinConfig.yaml").write_bytes(text.replace("kappa", "Kappa").replace("\n", "\r\n").encode("utf-16"))
    assert read_input(path)[0] == expected


def test_tuning_keys_get_one_notice(folder, caplog):
    with caplog.at_level(logging.INFO):
        read_input(folder({"logLevel": 3, "sylinderColBuf": 1.0}, [{"lookupGrid": 2048}]))
    assert len(caplog.messages) == 1 and "logLevel, sylinderColBuf, lookupGrid" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"run": {"sylinderLenghtSigma": 1}}, r"RunConfig.yaml:15: unknown key .*did you mean sylinderLengthSigma"),
        ({"run": {"dt": None}}, "dt is missing"),
        ({"run": {"dt": ""}}, r"RunConfig.yaml:10: dt: a number is missing"),
        ({"run": {"dt": ".nan"}}, r"RunConfig.yaml:10: dt: .* not a number"),
        ({"run": {"dt": "0,001"}}, "has a comma"),
        ({"run": {"DT": 1}}, "dt is given twice"),
        ({"run": {"viscosity": -1}}, "viscosity: must be above 0"),
        ({"run": {"simBoxHigh": [1, 2]}}, "expected 3 values"),
        ({"run": {"simBoxHigh": "[1, 2"}}, "not valid YAML.*begins on line 3"),
        ({"run": {"simBoxHigh": "[" * 3000}}, "nested more than"),
        ({"run": {"boundaries": "[{type: spere, center: [0, 0, 0]}]"}}, "did you mean sphere"),
        ({"run": {"boundaries": "[{type: wall, center: [0, 0, 0], norm: [1, 0, 0]}]"}}, "periodic axis"),
        ({"run": {"thermEquilSteps": 10}}, "thermEquilSteps: .*not supported"),
        ({"run": {"sylinderNumber": 10**5}}, "more rods than fit"),
        ({"proteins": [{"lookupType": 2}]}, "lookupType: must be 0 or 1"),
        ({"proteins": [{}, {}]}, "two proteins have the tag 3"),
        ({"proteins": [{"group_bind": 4}], "rods": RODS}, "no rod is in group 4"),
        ({"rods": []}, "holds no rods"),
        ({"rods": [*RODS, RODS[0]]}, r"TubuleInitial.dat:5: rod id 8 is used twice"),
        ({"rods": [*RODS, "L 8 3"]}, r"TubuleInitial.dat:5: there is no rod 3"),
        ({"rods": [*CHAIN, "T 1 0 2"]}, r"TubuleInitial.dat:6: T .* not supported"),
        ({"rods": [*CHAIN, "E 0 1", "B 0 1"]}, r"TubuleInitial.dat:7: a B .* only with a P"),
        ({"rods": RODS, "motors": ["P 0 4 1 1 1 1 1 1 -1 -1"]}, r"ProteinInitial.dat:3: .*no protein with tag 4"),
        ({"rods": RODS, "motors": ["P 0 3 1 1 1 1 1 1 -1 5"]}, r"ProteinInitial.dat:3: there is no rod 5"),
        ({"rods": RODS, "motors": ["P 0 3 1 1 1 1 1 1 -1 -1"] * 2}, r"ProteinInitial.dat:4: .* used twice"),
        ({"motors": ["P 0 3 1 1 1 1 1 1 -1 5"]}, "no TubuleInitial.dat"),
        ({"proteins": [{"fixedEnd0": 1}], "motors": ["P 0 3 1 1 1 1 1 1 -1 -1"]}, "head 0 must be on a rod"),
    ],
)
def test_refusals_name_the_place(folder, files, message):
    if "sylinderNumber" in files.get("run", {}):
        files["run"] |= {"simBoxPBC": [1, 1, 1]}
    with pytest.raises(InputError, match=message):
        start(folder(**files))


def test_set_adds_to_the_files_but_cannot_change_them(folder):
    path = folder(rods=RODS, motors=["P 0 3 1 1 1 1 1 1 -1 -1"])
    _, tables = start(path, {"rods.mobile.count": 2, "motors.protein3.count": 3})
    assert (tables["rod"]["id"].tolist(), tables["motor"]["id"].tolist()) == ([2, 8, 9, 10], [0, 1, 2, 3])
    with pytest.raises(InputError, match=r"rods.mobile.length cannot change"):
        start(path, {"rods.mobile.length": 1})


@settings(max_examples=30)
@given(st.integers(0, 230), st.integers(0, 5), st.text("[]{}:,-&*!%#|>'\"? \t\n0e.a", max_size=4))
def test_damaged_yaml_gives_a_message_or_a_scenario(folder, at, cut, inserted):
    path = folder(proteins=[])
    text = (path / "RunConfig.yaml").read_text()
    (path / "RunConfig.yaml").write_text(text[:at] + inserted + text[at + cut :])
    try:
        assert validate(read_input(path)[0], "RunConfig.yaml").time.step > 0
    except InputError as error:
        assert "RunConfig.yaml" in str(error) and "\n" not in str(error)


@pytest.mark.parametrize("name", [*MAIN_LINE, "optical_traps"])
def test_published_examples_run(shared, simulate, name):
    data, make_frame = read_input(shared / "data/alens/published" / name)
    scenario = validate(data, name)
    first = make_frame(scenario)
    before, after = first.tables["rod"].read(), simulate(scenario, first).advance(2).tables["rod"].read()
    assert 0 < np.abs(after["center"] - before["center"]).max() < 0.2
