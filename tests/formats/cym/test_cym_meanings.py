"""An import means what Cytosim means, or says how results will differ."""

import math

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.formats.cym import read_input
from cyto_tools.runner.sources import read_source
from cyto_tools.scenario.amend import plain_data
from cyto_tools.scenario.schedule import Schedule

SIMUL = "set simul s { time_step = 0.02; viscosity = 0.7; dim = 3 }\n"
CELL = SIMUL + "set space cell { shape = sphere }\nnew cell { radius = 3 }\n"
FIBER = "set fiber f { rigidity = 15; segmentation = 0.3 }\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "config.cym").write_text(text)
        return read_source(tmp_path / "config.cym", {})

    return load


def after(stepper, steps):
    stepper.advance(steps)
    return stepper.snapshot().filaments


def test_a_nucleator_binds_no_fiber_but_its_own(load, simulate):
    setup = load(
        CELL
        + FIBER
        + """set hand n { binding = 40, 1; activity = nucleate; nucleate = 2, f, (length = 0.2) }
        set single seed { hand = n; diffusion = 1 }
        new 12 f { length = 3 }; new 200 seed; run 20 s"""
    )
    share = -math.expm1(-2 * 0.4)
    made = len(after(simulate(setup.scenario), 20).first_point) - 13
    assert made == pytest.approx(200 * share, abs=3 * math.sqrt(200 * share * (1 - share)))


@pytest.mark.parametrize("repels", [False, True])
def test_a_core_lets_its_own_fibers_through_and_no_others(load, simulate, repels):
    data = plain_data(
        load(
            CELL
            + """change s { steric = 1, 400; kT = 0 }
            set fiber f { rigidity = 15; segmentation = 0.2; steric = 1, 0.02 }
            set solid core { steric = 1; viscosity = 1e6 }
            set aster star { stiffness = 800, 300 }
            new f { length = 0.4; position = 0 0 0.3; direction = 1 0 0 }
            new star { solid = core; radius = 0.4; point1 = center, 0.4; position = 0 0 0; direction = 1 0 0
                fibers = 1, f, (length = 1); fiber1 = 0.5 0 0, 1 0 0 }
            run 20 s"""
        ).scenario
    )
    data["bodies"]["star"]["aster"]["core_repels"] |= repels
    fibers = after(simulate(data), 20)
    stranger, own = np.split(np.linalg.norm(fibers.points, axis=1), fibers.first_point[1:2])
    assert stranger.min() == pytest.approx(0.42, abs=0.01)
    assert own[0] > 0.25 if repels else own[0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "first", "change", "wall"),
    [
        ("capsule", "length = 9; radius = 1.5", "radius = 2.5", {"length": 6, "radius": 2.5}),
        ("capsule", "length = 9; radius = 1.5", "diameter = 2; length = 7", {"length": 5, "radius": 1}),
        ("sphere", "diameter = 5", "radius = 4", {"radius": 4}),
        ("sphere", "radius = 5", "radius = 4; diameter = 3", {"radius": 1.5}),
        ("ellipse", "radius = 1, 2, 3", "length = 5", {"size": (5, 4, 6)}),
        ("cylinderZ", "radius = 2; bottom = 1; top = 4", "length = 5", {"length": 5, "center": (0, 0, 0)}),
        ("cylinderZ", "radius = 2; bottom = 1; top = 4", "radius = 3", {"length": 3, "center": (0, 0, 2.5)}),
        ("strip", "length = 4, 4, 2", "top = 3", {"center": (0, 0, 1)}),
        ("strip", "length = 4, 4; bottom = -3", "display = (visible = 0)", {"center": (0, 0, -1.5)}),
    ],
)
def test_a_resized_space_keeps_what_the_change_leaves_out(load, shape, first, change, wall):
    text = f"set space cell {{ shape = {shape} }}\nnew cell {{ {first} }}\nrun 1 s\nchange cell {{ {change} }}\nrun 1 s"
    resized = Schedule(load(SIMUL + text).scenario).scenario_at(1).walls["cell"]
    assert {key: getattr(resized, key) for key in wall} == wall


@pytest.mark.parametrize("sizes", ["length = 7, 5, 2", "length = 1, 1, 30"])
def test_a_strip_is_not_too_wide_for_its_box(load, caplog, sizes):
    load(SIMUL + f"set space cell {{ shape = strip }}\nnew cell {{ {sizes} }}").advise()
    assert "wider" not in caplog.text


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        (
            """set space inner { shape = periodic }; new inner { length = 1, 1, 1 }; set hand h { }
            set couple c { hand1 = h; hand2 = h; stiffness = 1; confine = inside, , inner; activity = duo; twist = 1 }
            new c; run 1 s""",
            ["only the first space can be periodic", "activity = duo", "twist = 1"],
        ),
        ("set couple c { hand1 = a; hand2 = b; stiffness = 1; twist = 1 }", ["no hand `a`", "no hand `b`", "twist"]),
        ("set hand n { activity = nucleate; nucleate = 1, g; twist = 1 }", ["no fiber `g`", "twist = 1"]),
        ("set hand h { }; set single c { hand = h; confine = inside, , no; twist = 1 }", ["no space `no`", "twist"]),
    ],
)
def test_one_refusal_hides_no_other(load, text, causes):
    with pytest.raises(InputError) as refusal:
        load(CELL + text)
    assert [cause for cause in causes if cause not in str(refusal.value)] == []


COUPLE = "set hand h { }; set couple c { hand1 = h; hand2 = h; stiffness = 30; %s }"
DYNAMIC = "set fiber d { rigidity = 1; activity = dynamic; hydrolysis_rate = 0.5; growing_speed = %g }"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (COUPLE % "length = 0.04", "doubly bound"),
        (COUPLE % "length = 0.04; activity = bridge", None),
        (COUPLE % "activity = crosslink; trans_activated = 1", "either hand"),
        (DYNAMIC % 0.4, "misses up to 37 % of the catastrophes"),
        (DYNAMIC % 0.04, None),
        ("set hand w { activity = walk; step_size = 0.008; unloaded_speed = 1; stall_force = 5 }", "twice as fast"),
        (
            FIBER + "set hand n { activity = nucleate; nucleate = 1, f }; set single c { hand = n; diffusion = fast }",
            "makes no fibers",
        ),
    ],
)
def test_results_that_will_differ_draw_a_warning(load, caplog, text, said):
    load(CELL + text)
    assert said in caplog.text if said else "will differ" not in caplog.text


@pytest.mark.parametrize(
    ("stiffness", "settings", "is_said"),
    [(200, "", True), (0.01, "", False), (200, "--set solver.spring_noise=false", False)],
)
def test_a_wall_that_is_stiff_for_the_step_is_said_to_change_results(cyto, tmp_path, stiffness, settings, is_said):
    fiber = f"set fiber f {{ rigidity = 15; confine = inside, {stiffness} }}\nnew f {{ length = 2 }}"
    (tmp_path / "config.cym").write_text(CELL + fiber)
    said = cyto(f"cyto-init {tmp_path / 'config.cym'} -o a.nc {settings}").stderr
    assert ("results will differ from Cytosim's" in said) == is_said


def test_an_end_that_does_not_advance_has_the_plain_catastrophe_rate(load):
    text = "set fiber c { rigidity = 1; activity = classic; catastrophe_rate = 0.2; catastrophe_rate_stalled = 3 }"
    plus = load(CELL + text).scenario.fibers["c"].assembly.plus
    assert (plus.catastrophe_rate, plus.stalled_catastrophe_rate) == (0.2, 0)


def test_resizing_a_space_leaves_the_tables_of_bodies_alone(tmp_path, load):
    setup = load(
        CELL
        + """set hand h { }; set single arm { hand = h; stiffness = 10 }; set solid blob { confine = inside, 50 }
        new 5 blob { sphere1 = 0 0 0, 0.1, 2 arm }
        for N=1:4 { run 1 s; change cell { radius = [3+N] } }
        run 1 s"""
    )
    changes = read_input(tmp_path / "config.cym")[0]["changes"]
    assert [change["set"] for change in changes] == [{"walls.cell.radius": radius} for radius in (4, 5, 6)]
    last = Schedule(setup.scenario).scenario_at(3)
    assert last.bodies is setup.scenario.bodies
    assert last.walls["cell"].radius == 6


@pytest.mark.parametrize(
    ("end", "force", "speed"),
    [("plus", -3, 0.2 * math.exp(1.5)), ("plus", 3, 0.2 * math.exp(-1.5)), ("minus", 3, 0.2), ("minus", -3, 0.2)],
)
def test_a_load_changes_shrinkage_at_the_plus_end_only(load, simulate, end, force, speed):
    setup = load(
        CELL
        + f"""change s {{ kT = 0 }}
        set fiber c {{ rigidity = 90; activity = classic; shrinking_speed = -0.2, -0.2; shrinking_force = 2, 2
            end_force = {end}_end, {force} 0 0 }}
        new c {{ length = 2; position = 0 0 0; direction = 1 0 0; {end}_end = shrink }}; run 25 s"""
    )
    length = simulate(setup.scenario).advance(25).tables["fiber"].read()["length"]
    assert length == pytest.approx([2 - 0.5 * speed], abs=1e-4)


def test_a_later_confine_outranks_an_earlier_stiffness(load):
    text = (
        "set fiber c { rigidity = 1; confine = inside, 5; confine_stiff = 70 }; run 1 s; change c { confine = on, 20 }"
    )
    schedule = Schedule(load(CELL + text + "; run 1 s").scenario)
    assert [schedule.scenario_at(step).fibers["c"].confine[0].stiffness for step in (0, 1)] == [70, 20]


def test_imported_fibers_halt_at_their_limits(load):
    assert load(CELL + FIBER).scenario.fibers["f"].assembly.halts_at_limits
