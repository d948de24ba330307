"""The advice that both filament models give."""

import numpy as np
import pytest

MOTOR = "motors.k = { law = 'range', stiffness = 50, speed = 0.8, stall_force = 6 }\n"
pytestmark = pytest.mark.parametrize("model", ["rods", "fibers"])


@pytest.fixture
def advice(cyto, model):
    def on(text):
        scenario = f"model = '{model}'\nmedium.brownian = false\n{model}.a.count = 1\n{text.replace('TYPE', model)}"
        return cyto("cyto-init - -fo a.nc", input=scenario).stderr

    return on


def seconds(text, what):
    return float(next(line for line in text.splitlines() if line.endswith(what)).split()[0])


def test_the_table_has_motors_growth_and_the_model_s_own_scales(advice, model):
    text = advice(MOTOR + "TYPE.a.assembly.plus = { growing_speed = 0.2, catastrophe_rate = 0.4 }")
    assert "warning" not in text
    assert seconds(text, "k walks up to its stall force") == pytest.approx(6 / (50 * 0.8))
    assert seconds(text, "an end of a switches state") == pytest.approx(1 / 0.4)
    if model == "fibers":
        point_drag = 3 * np.pi * 0.01 / (np.log(1 / 0.025) + 0.32) / 3
        assert seconds(text, "bend of a relaxes") == pytest.approx(point_drag * 0.5**3 / (16 * 20), rel=0.05)


def test_a_warning_is_given_once_from_start_to_end(advice, cyto):
    changes = "changes = [{ time = 0.2, set.time.step = 0.3 }, { time = 0.8, set.medium.viscosity = 2 }]"
    text = advice(MOTOR + "time.step = 0.2\n" + changes)
    text += cyto("cyto-run a.nc -o b.nc --steps 4 --set seed=5").stderr
    assert sum("warning" in line and "stall force" in line for line in text.splitlines()) == 1


def test_a_step_that_is_raised_later_is_warned_of(advice, cyto):
    assert "heads overshoot" in advice(MOTOR + "changes = [{ time = 0.2, set.time.step = 0.3 }]")
    assert "warning" not in advice(MOTOR)
    assert "heads overshoot" in cyto("cyto-run a.nc -o b.nc --steps 1 --set time.step=0.3").stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("flow = [0, 1, 2]", "flow: its z component has no effect"),
        ("TYPE.a.force = [0, 1, 2]", ".a.force: its z component"),
        ("TYPE.a.torque = [0, 1, 2]", ".a.torque: its x and y components"),
        ("changes = [{ time = 0.2, set.TYPE.a.minus_force = [0, 0, 1] }]", ".a.minus_force: its z component"),
    ],
)
def test_a_load_out_of_the_plane_is_warned_of(advice, keys, words):
    assert advice(f"box.planar = true\n{keys}").count(words) == 1
    assert "warning" not in advice(keys)
