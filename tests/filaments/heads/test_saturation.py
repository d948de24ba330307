"""Species that saturate never have more heads on a filament than it has sites."""

import numpy as np
import pytest

LAWS = {
    "range": {"law": "range", "binding_rate": 900.0, "binding_range": 0.15, "off_rate": 0.5, "hold_plus_end": 1},
    "energy": {"association": 3e4, "capture_radius": 0.15, "off_rate": 0.5, "end_pausing": True},
}
CROWD = {"kind": "one-headed", "count": 600, "well_mixed": True, "site_density": 30.0, "saturates": True}
LINE = [(0.2, 0.5, 0.5), (1.0, 0.5, 0.5)]
every_law = pytest.mark.parametrize("law", LAWS)


def heads_per_row(system):
    rows = system.pool.columns["filament"]
    return np.bincount(rows[rows >= 0], minlength=len(system.tracks.id))


@every_law
def test_sites_fill_up_and_no_further(rig, cut, law):
    system = rig(LINE, {**CROWD, **LAWS[law], "speed": 3.0}, dt=0.01, size=1.1, **cut)
    counts = np.array([heads_per_row(system.run(1)) for _ in range(40)])
    assert (counts.max(axis=0) == 24 // system.rods).all()


def test_a_head_waits_at_the_joint_of_a_full_rod(rig):
    bound = [{"motor": k, "filament": 10 + 3 * (k % 3), "distance": 0.02 * k} for k in range(9)]
    motor = {**CROWD, "count": 9, "bound": bound, "speed": 2.0, "end_pausing": True}
    system = rig(LINE, motor, dt=0.01, size=1.1, rods=4).run(60)
    assert heads_per_row(system).tolist() == [0, 0, 3, 6]


@every_law
def test_who_gets_a_site_depends_on_neither_threads_nor_rows(rig, law):
    first, second = (rig(LINE, {**CROWD, **LAWS[law], "speed": 3.0}, dt=0.01, size=1.1, rods=4) for _ in range(2))
    second.open({name: column[::-1].copy() for name, column in second.table.items()})
    expected, found = first.run(20).table, second.run(20, threads=2).table
    for name, column in expected.items():
        np.testing.assert_array_equal(found[name][::-1], column)


@pytest.mark.parametrize("model", ["rods", "fibers"])
def test_a_shrinking_filament_sheds_heads(simulate, model):
    assembly = {"plus": {"start": "shrinking", "shrinking_speed": 2.0}}
    filament = {"count": 1, "length": 0.81, "assembly": assembly, "place": {"region": "point", "center": [0.5] * 3}}
    motor = {**CROWD, **LAWS["range"], "hold_shrinking_plus_end": 1, "off_rate": 0.0}
    scenario = {"model": model, "time": {"step": 0.01}, "box": {"high": [1, 1, 1]}, "medium": {"brownian": False}}
    run = simulate(scenario | {model: {"mt": filament}, "motors": {"m": motor}})
    run.advance(5)
    for step in range(6, 30):
        run.advance(1)
        assert run.snapshot().motors.attached.sum() == int(30 * (0.81 - 0.02 * step))


TRAFFIC = """
model = "{model}"
time = {{ step = 0.01, end = 0.1, save_every = 0.1 }}
{model}.mt = {{ count = 1, length = 1.0 }}
[motors.m]
law = "range"
kind = "one-headed"
attach = [{{ count = 20 }}]
"""


@pytest.mark.parametrize("model", ["rods", "fibers"])
@pytest.mark.parametrize("measure", ["kymograph", "profile", "fields"])
def test_measures_show_one_headed_motors_by_default(cyto, model, measure):
    cyto("cyto-init - -o start.nc", input=TRAFFIC.format(model=model))
    shown = cyto(f"cyto-analyze {measure} start.nc").stdout
    assert shown == cyto(f"cyto-analyze {measure} start.nc --motors bound").stdout
    assert shown != cyto(f"cyto-analyze {measure} start.nc --motors double").stdout
