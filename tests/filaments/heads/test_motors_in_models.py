"""Either law drives either model."""

import numpy as np
import pytest

LAWS = {
    "energy": {"association": 5.0, "off_rate": 2.0, "rest_length": 0.02, "energy_share": 0.3},
    "range": {"law": "range", "binding_rate": 300.0, "binding_range": 0.04, "off_rate": 2.0},
}
every_pairing = pytest.mark.parametrize(("model", "law"), [(m, law) for m in ("rods", "fibers") for law in LAWS])


def filament_and(model, motor, force=0.0):
    filament = {"count": 1, "length": 2.0, "place": {"region": "point", "center": [2, 1, 1], "orientation": "aligned"}}
    filament["force"] = [force if model == "rods" else force / 2, 0, 0]
    return {
        "model": model,
        "time": {"step": 2e-3},
        "box": {"high": [4, 2, 2]},
        "medium": {"viscosity": 0.002, "brownian": False},
        model: {"mt": filament},
        "motors": {"m": {"kind": "anchored", "speed": 0.6, "stall_force": 5.0, **motor}},
    }


def speed_of(run, settle=100, steps=150):
    def x():
        return run.snapshot().filaments.points[:, 0].mean()

    run.advance(settle)
    start = x()
    run.advance(steps)
    return (x() - start) / (steps * 2e-3)


@every_pairing
def test_one_motor_hauls_a_load(simulate, model, law):
    place = {"region": "point", "center": [2.03, 1, 1]}
    motor = {"law": law, "count": 1, "place": place, "bound": [{"filament": 0, "distance": 1.06}]}
    run = simulate(filament_and(model, motor, force=2.0))
    assert speed_of(run) == pytest.approx(-0.6 * (1 - 2 / 5), rel=0.01)
    last_walk = 100 * 0.36 * 2e-3 if model == "fibers" else 0  # there, motors step after the solve
    assert run.frame().tables["motor"].read()["force"] == pytest.approx(-2 - last_walk, rel=0.01)


@every_pairing
def test_a_lawn_makes_a_filament_glide_minus_end_first(simulate, model, law):
    place = {"region": "box", "center": [2, 1, 0.975], "size": [4, 0, 0]}
    run = simulate(filament_and(model, {**LAWS[law], "count": 60, "place": place}))
    assert -0.63 < speed_of(run) < -0.45  # the energy law has no speed above the unloaded one, so its mean is below
    assert np.count_nonzero(run.frame().tables["motor"].read()["filament"] >= 0) > 15
