import pytest

RODS = "[rods.a]\ncount = 5\n"


@pytest.fixture
def advice(cyto, tmp_path):
    def on(text):
        (tmp_path / "a.toml").write_text(text)
        return cyto("cyto-init a.toml -fo a.nc").stderr

    return on


def test_time_scales_are_reported_in_steps(advice):
    text = advice(RODS + "[motors.k]\npreset = 'kinesin-5'\ncount = 5\n")
    stalling = next(line for line in text.splitlines() if "stall force" in line).split()
    assert float(stalling[2]) == pytest.approx(5 / (300 * 0.1) / 1e-4, rel=0.01)
    assert "warning" not in text and "gaps are not widened" in text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (RODS + "[time]\nstep = 0.01", "each step takes many solves"),
        (RODS + "[contacts]\nthermal_gap = true", "thermal_gap cannot be trusted"),
        (RODS + "[motors.k]\npreset = 'kinesin-5'\nspeed = 150", "heads overshoot"),
        (RODS + "segments = 3\nlink = 'j'\n[links.j]\nrigidity = 20\nbending = 'springs'", "turns unstable"),
        (RODS + "[walls.cell]\nradius = 3", "wider than the periodic box along x"),
    ],
)
def test_a_step_too_large_for_what_was_asked_is_warned_of(advice, text, warning):
    assert warning in advice(text)


def test_the_thermal_gap_is_on_by_itself_only_for_small_kicks(simulate):
    def stress(step, thermal_gap):
        crowd = {"box": {"high": [0.15] * 3}, "rods": {"a": {"count": 100, "length": 0}}}
        run = simulate(crowd | {"time": {"step": step}, "contacts": {"thermal_gap": thermal_gap}})
        return run.advance(3).values["collision_stress"].tolist()

    assert stress(1e-7, "auto") == stress(1e-7, True) != stress(1e-7, False)
    assert stress(1e-5, "auto") == stress(1e-5, False) != stress(1e-5, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RODS + "segments = 40\nlink = 'j'\n[links.j]", "shorter than their diameter"),
        (RODS + "segments = 2", "rods.a.link must name"),
        (RODS + "mobile = false\n[traps.t]\nrods = 'a'\nvelocity = [1, 0, 0]", "traps.t: cannot move"),
        (RODS + "assembly.minus.growing_speed = 1\n[traps.t]\nrods = 'a'", "an end that grows"),
        (RODS + "[walls.w]\nshape = 'plane'", "walls.w faces along x"),
        (RODS + "[contacts]\nmax_overlap = 1e-4", "lower the tolerance"),
    ],
)
def test_what_cannot_be_honoured_is_refused(cyto, tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    assert cause in cyto("cyto-init a.toml -o a.nc", status=2).stderr
