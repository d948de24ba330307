"""What configs become: their keys, their first frames, and what the user is told."""

import logging
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyto_tools import models, open_run
from cyto_tools.base.errors import InputError
from cyto_tools.formats.cym import read_input
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.schedule import Schedule
from cyto_tools.space.state import make_space

HEAD = """set simul world { time_step = 0.004; viscosity = 0.3 }
set space room { shape = sphere }
new room { radius = 6 }
set fiber rod { rigidity = 7; segmentation = 0.4; confine = inside, 150 }
set hand grip { binding = 4, 0.03 }
set hand walker { binding = 9, 0.02; unbinding = 0.7, 2.5; activity = move; unloaded_speed = -0.6; stall_force = 3 }
set single pin { hand = grip; activity = fixed; stiffness = 800 }
set couple tie { hand1 = grip; hand2 = grip; stiffness = 60 }
"""
NEXT_LINE = HEAD.count("\n") + 1
SPATIAL = {"box.planar": False}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("cym") / "config.cym"

    def load(text, settings=None, head=HEAD):
        path.write_text(head + text)
        return validate(read_input(path, settings)[0], "config", settings)

    return load


def start(scenario):
    return models.snapshot(scenario, models.initial_frame(scenario))


def ends(snapshot):
    fibers = snapshot.filaments
    return fibers.points[fibers.first_point[:-1]], fibers.points[fibers.first_point[1:] - 1]


def test_hands_become_heads(load):
    scenario = load("""set couple motor { hand1 = walker; hand2 = grip; stiffness = 45; length = 0.05; diffusion = 8
        specificity = antiparallel }
        new 12 motor; new 3 pin; run 250 world { nb_frames = 5 }""")
    motor = scenario.motors["motor"]
    assert (motor.law, motor.kind, motor.count, motor.specificity) == ("range", "two-headed", 12, "antiparallel")
    assert (motor.stiffness, motor.rest_length, motor.diffusion) == (45, 0.05, 8)
    assert (motor.binding_rate, motor.binding_range, motor.off_rate) == ((9, 4), (0.02, 0.03), (0.7, 0))
    assert (motor.speed, motor.stall_force, motor.unbinding_force) == ((-0.6, 0), (3, math.inf), (2.5, math.inf))
    assert (scenario.motors["pin"].kind, scenario.motors["pin"].diffusion) == ("anchored", 0)
    assert (scenario.time.step, scenario.time.save_every, scenario.time.end) == (0.004, 0.2, 1)
    assert (scenario.medium.viscosity, scenario.medium.kT) == (0.3, 0.0042)


def test_binding_keys_select_fibers(load):
    scenario = load("""change rod { binding_key = 1 }; set fiber actin { rigidity = 0.1; binding_key = 6 }
        change grip { binding_key = 2 }; change walker { binding_key = 8 }
        set couple motor { hand1 = grip; hand2 = walker; stiffness = 5 }""")
    assert scenario.motors["motor"].binds_to[0] == ("actin",)
    assert scenario.motors["motor"].binding_rate == (4, 0)


def test_pairs_of_assembly_values_are_plus_end_first(load):
    scenario = load("""set fiber mt { rigidity = 20; activity = classic; growing_speed = 0.3, 0.1
        shrinking_speed = -0.8, -0.2; catastrophe_rate = 0.05; catastrophe_rate_stalled = 0.6; rebirth_rate = 2 }
        new mt { length = 2; end_state = green, red }""")
    fibers = scenario.fibers["mt"]
    plus, minus = fibers.assembly.plus, fibers.assembly.minus
    assert (plus.growing_speed, plus.shrinking_speed, plus.stalled_catastrophe_rate) == (0.3, 0.8, 0.6)
    assert (minus.growing_speed, minus.shrinking_speed, minus.catastrophe_rate) == (0.1, 0.2, 0)
    assert (plus.rebirth_rate, minus.rebirth_rate) == (2, 0)
    assert (fibers.plus_end, fibers.minus_end, fibers.confine, fibers.steric) == ("growing", "shrinking", (), False)


def test_the_old_syntax_says_the_same(load):
    old = """set simul world { time_step = 0.004 }
        set space room { geometry = (capsule 5 2) }
        new space room
        set fiber rod { rigidity = 7; confined = inside, 150; hydrodynamic_radius = 0.02, 4 }
        set hand walker { binding = 9, 0.02; unbinding = 0.7, Inf; activity = motor; max_speed = 0.5; stall_force = 3 }
        set single foot { hand = walker }
        set simul:display * { style = 2 }
        new 3 fiber rod { length = 2 }
        run simul * { nb_steps = 50 }
        change fiber:rigidity rod { 9 }
        change fiber * { segmentation = 0.3 }
        run 25 simul *"""
    new = """set simul world { time_step = 0.004 }
        set space room { shape = capsule }
        new room { length = 14; diameter = 4 }
        set fiber rod { rigidity = 7; confine = inside, 150; drag_radius = 0.02; drag_length = 4 }
        set hand walker { binding_rate = 9; binding_range = 0.02; unbinding_rate = 0.7
            activity = move; unloaded_speed = 0.5; stall_force = 3 }
        set single foot { hand = walker }
        new 3 rod { length = 2 }
        run 50 world
        set rod rigidity { 9 }
        change all fiber { segmentation = 0.3 }
        run world { duration = 0.1 }"""
    assert load(old, head="") == load(new, head="")
    assert load(old, head="").walls["room"].length == 10


def test_letter_case_does_not_matter(load):
    text = "new 2 rod { length = 3; position = disc 2; direction = horizontal }\nrun 10 world"
    upper = load(text.upper(), head=HEAD.upper())
    assert upper.fibers["ROD"].place == load(text).fibers["rod"].place


@pytest.mark.parametrize(
    ("shape", "sizes", "periodic", "inside", "outside"),
    [
        ("rectangle", "length = 8, 4, 2", (0, 0, 0), (3.9, 1.9, 0.9), (0, 2.1, 0)),
        ("cylinder", "length = 8; radius = 1.5", (0, 0, 0), (3.9, 1, 1), (0, 1.1, 1.1)),
        ("cylinderZ", "radius = 2; bottom = 1; top = 4", (0, 0, 0), (1.4, 1.4, 3.9), (0, 0, 0.9)),
        ("cylinderP", "radius = 2; length = 5", (1, 0, 0), (40, 1.9, 0), (0, 2.1, 0)),
        ("capsule", "length = 8; radius = 1.5", (0, 0, 0), (3.9, 0, 0), (3.9, 1, 0)),
        ("ellipse", "diameter = 8, 4, 2", (0, 0, 0), (0, 1.9, 0), (3, 1.5, 0)),
        ("strip", "length = 8, 4, 2", (1, 1, 0), (4, 2, 0.9), (0, 0, -1.1)),
    ],
)
def test_spaces_have_their_extent(load, shape, sizes, periodic, inside, outside):
    text = f"set simul s {{ time_step = 1; dim = 3 }}; set space a {{ shape = {shape} }}; new a {{ {sizes} }}"
    scenario = load(text, head="")
    clearances = make_space(scenario.box, scenario.walls.values()).clearances(0, np.array([inside, outside], float))[0]
    assert clearances[0] > 0 > clearances[1]
    assert scenario.box.periodic == tuple(map(bool, periodic))


def test_fibers_start_where_they_are_put(load):
    minus, plus = ends(
        start(
            load("""new 3 rod { length = 2; range = 0 -1, 0 3; direction = -1 0 }
            new rod { length = 3; position = 1 1; direction = 0 1; reference = minus_end }
            new rod { length = 2; position = 3 0; orientation = off, degree 90 }
            new rod { shape = 0 0, 1 0, 2 0; placement = off }""")
        )
    )
    assert minus[:, :2] == pytest.approx(np.array([(1, -1), (1, 1), (1, 3), (1, 1), (0, 2), (0, 0)]))
    assert plus[:, :2] == pytest.approx(np.array([(-1, -1), (-1, 1), (-1, 3), (1, 4), (0, 4), (2, 0)]))


@pytest.mark.parametrize("position", ["inside", "ball 6"])
def test_all_inside_holds_the_ends_too(load, position):
    def farthest(placement):
        text = f"new 100 rod {{ length = 5; position = {position}; placement = {placement} }}"
        return np.linalg.norm(start(load(text, SPATIAL)).filaments.points, axis=1).max()

    assert 5.5 < farthest("all_inside") <= 6 < farthest("inside")


def test_objects_that_find_no_place_are_left_out_with_a_warning(load, caplog):
    scenario = load("new 2000 pin { position = rectangle 12 12; nb_trials = 1 }")
    assert scenario.motors["pin"].count == pytest.approx(2000 * math.pi / 4, rel=0.04)
    assert "left out" in caplog.text


def test_lengths_are_drawn_within_the_limits(load):
    lengths = load("change rod { min_length = 1; max_length = 4 }; new 4000 rod { length = 2, exponential }")
    lengths = np.array(lengths.fibers["rod"].lengths)
    assert 1 <= lengths.min() < lengths.max() <= 4
    assert lengths.mean() == pytest.approx(3 - 3 / math.expm1(1.5), rel=0.02)


@pytest.mark.parametrize("planar", [True, False])
def test_equilibrated_fibers_have_the_worm_like_chain_s_size(load, planar):
    text = "change rod { segmentation = 0.1 }; new 400 rod { length = 4; equilibrate = 2.5 }"
    paths = np.array(load(text, {"box.planar": planar}).fibers["rod"].shapes)
    expected = 2 * 2.5 * 4 - 2 * 2.5**2 * (1 - math.exp(-4 / 2.5))
    assert np.sum((paths[:, -1] - paths[:, 0]) ** 2, axis=1).mean() == pytest.approx(expected, rel=0.05)


def test_motors_start_attached(load):
    snapshot = start(
        load("""set fiber other { rigidity = 1 }
        new other { length = 2; position = 0 -2; direction = 1 0 }
        new rod { length = 4; position = 1 2; direction = 0 1; attach1 = pin, 0.5, plus_end }
        new pin { position = 3 3; attach = fiber1, 0.25 }
        new tie { attach1 = last, 0, center; attach2 = other1, 0, plus_end }""")
    )
    heads = snapshot.motors.head_position[:, :, :2]
    assert heads == pytest.approx(np.array([[(1, 3.5), (1, 3.5)], [(3, 3), (-0.75, -2)], [(1, 2), (1, -2)]]))
    assert snapshot.motors.attached.all()


def test_motors_are_grafted_on_bodies(load):
    snapshot = start(
        load(
            """set single foot { hand = walker; stiffness = 30 }
            set solid blob { }; set bead ball { }; set sphere shell { point_mobility = 0.2 }
            new blob { sphere1 = 1 0 0, 0.5, 7 foot; position = 0 2 0; orientation = degree 90 }
            new 2 ball { radius = 0.3; attach = 2 foot; range = 0 0 1, 0 0 2 }
            new shell { radius = 0.8; point1 = 0 0 3, foot; position = -2 0 0; orientation = off }""",
            SPATIAL,
        )
    )
    anchors = snapshot.motors.head_position[:, 0]
    assert np.linalg.norm(anchors[:7] - (0, 3, 0), axis=1) == pytest.approx(0.5)
    assert anchors[7:] == pytest.approx(np.array([(0, 0, 1), (0, 0, 1), (0, 0, 2), (0, 0, 2), (-2, 0, 0.8)]))
    assert snapshot.bodies.is_sphere.tolist() == [False, False, False, True]


@pytest.mark.parametrize("arrangement", ["regular", "radial", "angular"])
def test_asters_radiate(load, arrangement):
    text = f"""set solid core {{ }}; set aster star {{ stiffness = 900, 400 }}
        new star {{ solid = core; radius = 0.5, 0.2; type = {arrangement}; position = 1 2 0
                   fibers = 9, rod, (length = 3) }}"""
    minus, plus = ends(start(load(text, SPATIAL)))
    assert np.linalg.norm(minus - (1, 2, 0), axis=1) == pytest.approx([0.2] * 9)
    assert np.linalg.norm(plus - (1, 2, 0), axis=1) == pytest.approx([3.2] * 9)


def test_a_nucleus_holds_antiparallel_bundles(load, simulate):
    text = """set sphere shell { point_mobility = 0.1 }; set bundle pair { overlap = 0.6; stiffness = 500 }
        set nucleus core { stiffness = 300 }
        new core { sphere = shell; radius = 1.5; position = 0 0 0
                   bundles = 3, pair, (fibers = 2, rod, (length = 2)) }"""
    run = simulate(load(text, SPATIAL | {"medium.brownian": False}))
    run.advance(50)
    minus, plus = ends(run.snapshot())
    assert np.linalg.norm(minus[:3] - minus[3:], axis=1) == pytest.approx([0.6] * 3, abs=0.01)
    assert np.linalg.norm(plus[:3] - plus[3:], axis=1) == pytest.approx([3.4] * 3, abs=0.01)
    assert np.linalg.norm(minus - run.snapshot().bodies.points[0], axis=1) == pytest.approx([1.5] * 6, abs=0.02)


STAGED = """new rod { length = 2; position = 0 0; direction = 1 0 }
new 4 tie
run 5 world { solve = 0; nb_frames = 1 }
change world { time_step = 0.01 }; change room { radius = 5 }; change grip { binding_rate = 0 }
set fiber late { rigidity = 2 }
new 2 late { length = 1 }; new 3 tie (1 1); new pin { attach = rod1, 0; position = -1.5 0 }
repeat 2 { run 100 world { nb_frames = 1 } }
"""


def test_each_run_gets_its_parameters(load):
    schedule = Schedule(scenario := load(STAGED))
    first, second = schedule.scenario_at(4), schedule.scenario_at(5)
    assert [change.time for change in scenario.changes] == [0.02]
    assert (first.solver.enabled, first.walls["room"].radius, first.motors["tie"].binding_rate) == (False, 6, (4, 4))
    assert (second.solver.enabled, second.walls["room"].radius, second.motors["tie"].binding_rate) == (True, 5, (0, 0))
    assert schedule.step_at(scenario.time.end) == 205


def test_objects_appear_between_runs(cyto, tmp_path):
    (tmp_path / "my cell.cym").write_text(HEAD + STAGED)
    cyto("cyto-init 'my cell.cym' -o start.nc --set medium.brownian=false")
    cyto("cyto-run start.nc -o run.nc")
    with open_run(tmp_path / "run.nc") as run:
        assert list(run.times) == pytest.approx([0, 0.02, 1.02, 2.02])
        first, last = (models.snapshot(run.scenario, run[index]) for index in (0, -1))
    assert (len(first.filaments.id), len(first.motors.id)) == (1, 4)
    assert (len(last.filaments.id), len(last.motors.id)) == (3, 7)
    assert ends(last)[0][0] == pytest.approx((-1.5, 0, 0), abs=1e-3)


def test_an_event_nucleates_only_during_its_run(load):
    scenario = load("run 10 world { event = 30, (new rod { length = 0.5; position = line 2 }) }; run 10 world")
    (source,) = scenario.nucleation.values()
    assert (source.fibers, source.rate, source.length) == ("rod", 30, 0.5)
    assert np.abs(source.place.positions).max(axis=0) == pytest.approx((1, 0, 0), abs=0.01)
    assert [one.rate for one in Schedule(scenario).scenario_at(10).nucleation.values()] == [0]


def test_a_kind_keeps_the_viscosity_that_it_was_set_with(load, caplog):
    scenario = load("change world { viscosity = 2 }; set bead ball { }; new ball { radius = 1 }")
    assert (scenario.medium.viscosity, scenario.fibers["rod"].viscosity, scenario.bodies["ball"].viscosity) == (
        2,
        0.3,
        0,
    )
    assert "fiber rod keeps the viscosity" in caplog.text


@pytest.mark.parametrize(
    ("text", "settings", "planar", "told"),
    [
        ("", None, True, "read as 2D"),
        ("new rod (0 0 1)", None, False, f"read as 3D, which line {NEXT_LINE} needs"),
        ("set simul world { dim = 3 }", None, False, ""),
        ("", SPATIAL, False, ""),
        ("", {"box": {"planar": 0}}, False, ""),
        ("set simul world { dim = 2 }", SPATIAL, False, "has `dim = 2`, but is read as 3D"),
    ],
)
def test_the_dimension(load, caplog, text, settings, planar, told):
    caplog.set_level(logging.INFO, "cyto_tools")
    assert load(text, settings).box.planar == planar
    assert told in caplog.text if told else not caplog.text


def test_the_seed_decides_drawn_positions(load):
    def positions(text, seed=None):
        return load(text + "new 3 pin (disc 2)", seed and {"seed": seed}).motors["pin"].place.positions

    seeded = "set simul world { random_seed = 77 }\n"
    assert positions(seeded) == positions("", 77) != positions(seeded, 78)


def test_a_count_set_for_listed_places_gets_a_warning(load, caplog):
    text = "new 3 pin (disc 2); new 3 tie"
    assert load(text, {"motors.tie.count": 8}).motors["tie"].count == 8
    assert "reuses" not in caplog.text
    load(text, {"motors.pin.count": 8})
    assert "motors.pin.count reuses the places" in caplog.text


def test_output_is_passed_over_with_a_notice(load, caplog):
    caplog.set_level(logging.INFO, "cyto_tools")
    text = "set rod display { color = red }\nreport fiber:length *\nchange grip { display = (size = 2) }\n"
    assert load(text + "new event { delay = 1; code = (report fiber * { verbose = 0 }) }") == load("")
    for told in (
        f":{NEXT_LINE}: passed over `display`",
        f"(also line {NEXT_LINE + 2})",
        "`report`",
        "an event that only",
    ):
        assert told in caplog.text


def test_every_refused_line_is_listed_once(load):
    lines = [
        "set field dye { step = 1 }",
        "new dye",
        "change walker { cutting_rate = 2 }",
        "repeat 3 { delete 1 rod }",
        "set space odd { shape = banana }",
        "new odd { radius = 1 }",
        "change rod { rigidty = 2 }",
        "new rod { length = -2 }",
    ]
    with pytest.raises(InputError) as caught:
        load("\n".join(lines))
    listed = str(caught.value).split("\n")[1:]
    assert [int(line.split(":")[1]) - NEXT_LINE for line in listed] == [0, 2, 3, 4, 6, 7]
    assert "did you mean `rigidity`?" in listed[4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("change rod { rigidity = 2,5 }", "decimals take a point"),
        ("change grip { binding = 10, 0,01 }", "decimals take a point"),
        ("change rod { rigidity = nan }", "must be a number"),
        ("change rod { rigidity = 1.52.5 }", "must be a number"),
        ("change rod { rigidity = 2; rigidity = 3 }", "contradicts"),
        ("change rod { activity = grow }", "cannot change"),
        ("change rod { density = 1, 0.008 }", "not supported"),
        ("change rod { confine = inside, 5, hall }", "no space `hall`"),
        ("set fiber rod { rigidity = 1 }", "already set on line 4"),
        ("set fiber soft { }", "needs `rigidity`"),
        ("set fibre soft { rigidity = 1 }", "did you mean fiber"),
        ("new 5 rodd", "did you mean rod"),
        ("report fiber * new 5 rod", "two commands"),
        ("new 2.5 rod", "whole number"),
        ("new pin { attach = fiber1, 0 }", "no fiber `fiber1`"),
        ("new rod { length = 2; attach = pin, 2.5 }", "lies off the fiber"),
        ("new 2000000000 pin (disc 1)", "the limit is 1,000,000"),
        ("run 1 world; new rod { attach = tie, 0 }", "after a `run`"),
        ("new event { rate = 1; code = (delete 1 rod) }", "can only make one fiber"),
        ("run 10 world { solve = flux }", "not supported"),
        ("set simul world { dim = 1 }", "not supported"),
        ("set simul world { dim = 2 }; new rod (0 0 1)", "needs three dimensions"),
    ],
)
def test_refusals_name_the_line_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=f"config.cym:{NEXT_LINE}: .*{cause}"):
        load(text)


RICH = (
    STAGED.replace("repeat 2", "for X=0:2")
    .replace("new 4 tie", "set solid core { confine = all_inside, 9 }; set aster star { stiffness = 5, 4 }\nNEW")
    .replace("NEW", "new star { solid = core; radius = 1; point1 = center, 1, 2 pin; fibers = 3, rod, (length = 2) }")
)
WORDS = (HEAD + RICH).replace("\n", " \n ").replace(";", " ; ").replace(",", " , ").split(" ")
STRAY = st.sampled_from([*sorted(set(WORDS)), "-1", "1e300", "inf", "(", "[", "*", "all", "\u00e9"])


@given(st.lists(st.tuples(st.integers(0, len(WORDS) - 1), STRAY), min_size=1, max_size=2))
def test_a_damaged_config_is_imported_or_refused(load, damage):
    words = list(WORDS)
    for index, word in damage:
        words[index] = word
    try:
        assert load(" ".join(words), head="").model == "fibers"
    except InputError as error:
        assert "config.cym:" in str(error) or str(error).startswith("config: ")


@given(st.sampled_from([row for row, word in enumerate(WORDS) if word == "{" and WORDS[row + 1] != "run"]))
def test_no_block_takes_an_unknown_key_in_silence(load, index):
    with pytest.raises(InputError, match="`bogus = 3` is not supported"):
        load(" ".join([*WORDS[: index + 1], "bogus = 3 ;", *WORDS[index + 1 :]]), head="")


def test_a_late_link_counts_the_fibers_of_earlier_asters(load, simulate):
    scenario = load("""set solid core {}; set aster star { stiffness = 100, 50 }
        new star { solid = core; radius = 0.5; fibers = 3, rod, (length = 1) }; run 1 world
        new rod { length = 2; position = 0 3; direction = 1 0; attach1 = pin, 0.5 }; run 1 world""")
    frame = simulate(Schedule(scenario).scenario_at(1), models.initial_frame(scenario)).frame()
    held = frame.tables["link"].read()["holds"][0, 0]
    assert frame.tables["fiber"].read()["length"][held] == 2


def test_a_late_link_is_refused_where_it_could_hold_the_wrong_fiber(load):
    with pytest.raises(InputError, match="the rod made after a `run` cannot be linked"):
        load("new event { rate = 9; code = (new rod) }; run 50 world; new rod { attach1 = pin, 0.5 }; run 1 world")
