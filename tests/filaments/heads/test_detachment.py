"""Catch bonds, and unbinding at the ends."""

import numpy as np
import pytest

LINE = [(0.2, 1.0, 1.0), (1.8, 1.0, 1.0)]
COUNT = 6000
HELD = [{"motor": k, "filament": 10, "distance": 0.1} for k in range(COUNT)]
every_law = pytest.mark.parametrize("law", ["energy", "range"])


@every_law
@pytest.mark.parametrize("force", [0.0, 2.0, 8.0])
def test_a_catch_bond_lives_longest_under_some_load(rig, law, force):
    slip = {"unbinding_force": 2.5} if law == "range" else {"force_length": rig.KT / 2.5, "filament_diameter": 0.0}
    keys = {"law": law, "kind": "anchored", "off_rate": 1.5, "catch_off_rate": 30.0, "catch_force": 0.9, **slip}
    place = {"region": "point", "center": (0.3, 1.0 + force / 100, 1.0)}
    system = rig(LINE, keys | {"count": COUNT, "bound": HELD, "place": place}, dt=0.02).run(2)
    rate = 1.5 * np.exp(force / 2.5) + 30 * np.exp(-force / 0.9)
    assert system.held.sum() / COUNT == pytest.approx(np.exp(-rate * 0.04), abs=0.018)


def test_a_catch_bond_keeps_the_equilibrium_of_the_energy_law(rig):
    place = {"region": "point", "center": (1.0, 1.0, 1.0)}
    keys = {"kind": "anchored", "count": 3000, "place": place, "filament_diameter": 0.0, "association": 0.15}
    keys |= {"off_rate": 20.0, "force_length": -0.004, "catch_off_rate": 90.0, "catch_force": 0.7}
    system = rig(LINE, keys, dt=0.02).run(10)
    x = np.concatenate([system.run(2).springs.vector[:, 0].copy() for _ in range(10)])
    odds = 0.15 * 400 * np.sqrt(2 * np.pi * rig.KT / 100)
    assert len(x) / 30000 == pytest.approx(odds / (1 + odds), rel=0.025)
    assert x.var() == pytest.approx(rig.KT / 100, rel=0.04)


@every_law
@pytest.mark.parametrize("stepping", [{}, {"step_size": 0.01}, {"lattice": 0.01, "lanes": 0}], ids=str)
def test_each_end_has_its_own_off_rate(rig, cut, law, stepping):
    stays = {"end_pausing": True} if law == "energy" else {"hold_plus_end": 1}
    keys = {"law": law, "kind": "one-headed", "speed": 1e-4, "off_rate": 10.0, **stays, **stepping}
    keys |= {"plus_end_off_rate": 40.0, "minus_end_off_rate": 0.0}
    keys["attach"] = [{"count": 3000, "at": at} for at in (-1, 0, 1)]
    system = rig(LINE, keys | {"end_range": 1e-3}, dt=0.01, **cut).run(3)
    left = system.held.reshape(3, -1).sum(axis=1) / 3000
    np.testing.assert_allclose(left, np.exp(-0.03 * np.array([0, 10, 40])), atol=0.025)
