"""Hands that cut or act on ends, and catastrophe by place and length, do what Cytosim's manual of each says."""

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.formats.cym import read_input
from cyto_tools.pyx.assembly.ends import STATES
from cyto_tools.scenario.load import validate

CONFIG = """set simul world {{ time_step = 0.02; viscosity = 0.3 }}
set space room {{ shape = sphere }}
new room {{ radius = 3 }}
set fiber mt {{ rigidity = 7; {fiber} }}
set hand tool {{ {hand} }}
set hand grip {{ binding = 4, 0.03 }}
set single one {{ hand = tool }}
set couple two {{ hand1 = grip; hand2 = tool; stiffness = 60 }}
new mt {{ length = 2; position = 0 0; direction = 1 0; {new} }}
{motors}
run 10 world {{ solve = 0 }}
"""
CLASSIC = "activity = classic; growing_speed = 0.2; shrinking_speed = -0.5"


@pytest.fixture
def load(tmp_path):
    def load(hand="", fiber="", new="", motors="new one { attach = fiber1, 0.6, plus_end }"):
        (path := tmp_path / "a.cym").write_text(CONFIG.format(hand=hand, fiber=fiber, new=new, motors=motors))
        return validate(read_input(path, None)[0], "config")

    return load


def fibers(simulate, scenario, steps):
    table = simulate(scenario).advance(steps).tables["fiber"].read()
    return table["length"], table["end_state"].tolist()


def test_a_cutter_gives_the_plus_end_s_state_first(load, simulate):
    hand = "activity = cut; cutting_rate = 1e4; cut_width = 0.1; new_end_state = red, green"
    length, states = fibers(simulate, load(hand, "activity = treadmill"), 1)
    np.testing.assert_allclose(length, [1.35, 0.55])
    assert (states[0][1], states[1][0]) == (STATES["shrinking"], STATES["growing"])


def test_a_cutter_takes_a_stub_off_and_keeps_to_its_range(load, simulate):
    hand = "activity = cut; cutting_rate = 1e4"
    np.testing.assert_allclose(fibers(simulate, load(hand, "min_length = 0.7"), 1)[0], [1.4])
    np.testing.assert_allclose(fibers(simulate, load(hand + "; cutting_range = 1.3"), 1)[0], [2])


def test_a_rescuer_stops_a_shrinking_end(load, simulate):
    fiber = "activity = classic; growing_speed = 0; shrinking_speed = -0.7"
    length, states = fibers(simulate, load("activity = rescue; rescue_prob = 1", fiber, "plus_end = red"), 80)
    assert length == pytest.approx([1.4]) and states[0][1] == STATES["growing"]


def test_a_mighty_hand_walks_and_rescues_only_in_a_couple(load):
    hand = "activity = mighty; unloaded_speed = -0.3; stall_force = 4; rescue_chance = 0.4"
    motors = load(hand, motors="new one\nnew two").motors
    assert motors["two"].speed == (0, -0.3) and motors["two"].rescue_chance == (0, 0.4)
    assert not motors["two"].rescues_alone[1] and not any(motors["one"].rescue_chance)


def test_a_chewer_finds_an_end_and_chews_at_the_saturated_speed(load, simulate):
    hand = "activity = chew; chewing_speed = 0.3; diffusion = 0.5; hold_growing_end = 1, 1; hold_shrinking_end = 1, 1"
    run = simulate(load(hand, "max_chewing_speed = 0.2"))
    lengths = [run.advance(steps).tables["fiber"].read()["length"][0] for steps in (300, 50)]
    assert lengths[0] - lengths[1] == pytest.approx(0.2 * np.tanh(1.5))


def test_a_regulator_stops_the_plus_end(load, simulate):
    assert fibers(simulate, load("activity = regulate", CLASSIC, "plus_end = grow"), 20)[0] == pytest.approx([2])
    with pytest.raises(InputError, match="would stay static"):
        load("activity = regulate; unbinding_rate = 1", CLASSIC)


def test_the_ends_that_a_hand_accepts(load, caplog):
    one = load("activity = track; bind_only_growing_end = 1; bind_only_end = plus_end, 0.1; bind_only_free_end = 1")
    assert one.motors["one"].bind_only_growing_end[1] and one.motors["one"].bind_only_free_end[1]
    assert load("activity = track; bind_only_growing_end = 1").motors["one"].bind_only_end[1] == "both"
    assert not load("bind_only_growing_end = 1").motors["one"].bind_only_growing_end[1]
    assert "only a hand with activity = track" in caplog.text


def test_place_and_length(load, simulate):
    fiber = CLASSIC + "; catastrophe_rate = 0.1; catastrophe_outside = 30, room; catastrophe_length = 5"
    assembly = load(fiber=fiber).fibers["mt"].assembly
    assert (assembly.plus.catastrophe_outside, assembly.plus.catastrophe_length, assembly.wall) == (30, 5, "room")
    fiber = "activity = grow; growing_speed = 2, 0; shrinking_speed = -1; shrink_outside = 1"
    assert fibers(simulate, load(fiber=fiber), 90)[0] == pytest.approx([4], abs=0.041)
