"""An import means what aLENS means, or says how results will differ."""

import math

import pytest

from cyto_tools.formats.alens import read_input

SPHERE = "[{type: sphere, center: [1, 1.5, 2], radius: %g, inside: %s}]"
FLOOR = "[{type: wall, center: [0, 0, 1], norm: [0, 0, 1]}]"


@pytest.mark.parametrize("rc", [0.04, 0.15])
def test_a_monolayer_binds_by_the_volume_of_a_ball(folder, simulate, rc):
    run = {"monolayer": 1, "sylinderFixed": 1, "sylinderNumber": 12, "sylinderLength": 0.8, "dt": 2e-4}
    protein = {"diffUnbound": 12, "Ka": [0.02, 0.02], "ko_s": [300, 300], "Ke": [0, 0], "freeNumber": 4000}
    stepper = simulate(read_input(folder(run, [protein | {"vmax": [0, 0], "rc": rc}]))[0])
    stepper.advance(60)
    bound = [(stepper.advance(10).tables["motor"].read()["filament"] >= 0).sum() for _ in range(12)]
    radius = max(rc, math.sqrt(6 * 12 * 2e-4))
    ratio = 2 * 0.02 / 602.2 * 500 * (12 * 0.8 / 6) * math.pi * radius**2 / (4 / 3 * math.pi * radius**3)
    assert sum(bound) / 12 == pytest.approx(4000 * ratio / (1 + ratio), rel=0.06)


@pytest.mark.parametrize(
    ("run", "protein", "said"),
    [
        ({}, {}, None),
        ({"boundaries": FLOOR}, {}, "% of the start box lies beyond the walls. Here rods and proteins"),
        ({"boundaries": FLOOR, "initBoxLow": [0, 0, 1]}, {}, None),
        ({"boundaries": SPHERE % (0.9, "false")}, {"freeNumber": 0}, "beyond the walls. Here rods start"),
        ({"boundaries": SPHERE % (3, "true")}, {}, None),
        ({}, {"vmaxAP": [-0.1, -0.2]}, "the load's sign"),
        ({}, {"vmaxAP": [0.3, 0]}, None),
        ({}, {"fixedEnd0": "true", "walkOff": "true"}, "lets it walk off"),
        ({}, {"ko_d": [1, 3000]}, "ko_d x dt is 0.3"),
        ({"simBoxHigh": [0.8, 3, 4]}, {}, "periodic box of 0.8 um"),
        ({"simBoxHigh": [2, 3, 0.8]}, {}, None),
    ],
)
def test_results_that_will_differ_draw_a_warning(folder, caplog, run, protein, said):
    read_input(folder(run, [protein]))
    assert said in caplog.text if said else "will differ" not in caplog.text
