"""The laws of assembly, apart from any model."""

import numpy as np
import pytest

from cyto_tools.filaments.assembly import Growth, first_states
from cyto_tools.scenario.assembly import Assembly

STATIC, GROWING, SHRINKING = 0, 1, 2


class Filaments:
    def __init__(self, count, dt, length=1.0, load=0.0, **keys):
        assembly = Assembly(**keys)
        self.growth, self.step = Growth([assembly], 5, dt), 0
        self.ids, self.types = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
        self.lengths, self.loads = np.full(count, length), np.full((count, 2), load)
        self.states = np.tile(np.array(first_states(assembly), np.int8), (count, 1))

    def advance(self, steps):
        for _ in range(steps):
            grown = self.growth.step(self.step, self.ids, self.types, self.lengths, self.states, self.loads)
            self.lengths += grown.growth.sum(axis=1)
            self.step += 1
        return grown


def test_mean_length_under_dynamic_instability():
    """Dogterom and Leibler's bounded state, for filaments that regrow from their seeds."""
    plus = {"growing_speed": 0.2, "shrinking_speed": 0.5, "catastrophe_rate": 0.25, "rescue_rate": 0.1}
    filaments = Filaments(3000, 0.04, plus=plus | {"rebirth_rate": 2.0}, min_length=0.3, persistent=True)
    filaments.advance(1000)
    means = []
    for _ in range(10):
        filaments.advance(150)
        means.append(filaments.lengths[filaments.states[:, 1] != STATIC].mean() - 0.3)
    expected = 0.2 * 0.5 / (0.5 * 0.25 - 0.2 * 0.1)
    print(f"mean length over theory: {np.mean(means) / expected:.3f}")
    assert np.mean(means) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("load", "slowing", "holding"), [(-2.0, np.exp(-2 / 1.7), 1), (2.0, 1, np.exp(-2 / 3))])
def test_only_opposing_loads_count(load, slowing, holding):
    plus = {"growing_speed": 0.3, "growing_off_speed": 0.05, "growing_force": 1.7}
    minus = {"start": "shrinking", "shrinking_speed": 0.4, "shrinking_force": 3.0}
    grown = Filaments(1, 0.1, load=load, plus=plus, minus=minus).advance(1)
    assert grown.growth[0] == pytest.approx([-0.04 * holding, 0.03 * slowing - 0.005])


def test_time_to_catastrophe_is_linear_in_speed():
    plus = {"growing_speed": 0.3, "growing_force": 1.7, "catastrophe_rate": 0.1, "stalled_catastrophe_rate": 2.0}
    filaments = Filaments(20_000, 0.1, load=1.7 * np.log(0.25), plus=plus)
    filaments.advance(30)
    assert np.mean(filaments.states[:, 1] == GROWING) == pytest.approx(np.exp(-3 / (0.25 * 10 + 0.75 * 0.5)), abs=0.01)


def test_the_two_unit_cap_lasts_as_its_markov_chain_says():
    adding, hydrolysis = 0.04 / 0.008, 1.5
    # Between: both units fresh, the last one hydrolysed, the one before it hydrolysed.
    rates = np.array([[0, hydrolysis, hydrolysis], [0, 0, adding], [adding, 0, 0]])
    leaving = rates.sum(axis=1) + np.array([0, hydrolysis, hydrolysis])
    lifetime = np.linalg.solve(np.diag(leaving) - rates, np.ones(3))[0]
    filaments = Filaments(10_000, 0.5, plus={"growing_speed": 0.04, "hydrolysis_rate": hydrolysis})
    filaments.advance(60)
    assert (filaments.states[:, 1] == SHRINKING).all()
    assert filaments.lengths.mean() - 1 == pytest.approx(0.04 * lifetime, rel=0.03)


def test_a_pool_runs_down_to_the_critical_share():
    filaments = Filaments(10, 0.05, plus={"growing_speed": 0.5, "growing_off_speed": 0.1}, total_polymer=40.0)
    filaments.advance(160)
    assert filaments.lengths.sum() == pytest.approx(32 - 22 * np.exp(-1), rel=2e-3)
    filaments.advance(2000)
    assert filaments.lengths.sum() == pytest.approx(32, rel=1e-4)


def test_lengths_stay_within_their_limits():
    capped = Filaments(1, 1.0, plus={"growing_speed": 0.3}, minus={"growing_speed": 0.1}, max_length=1.2)
    assert capped.advance(1).growth[0] == pytest.approx([0.05, 0.15])
    assert capped.advance(1).growth[0] == pytest.approx([0, 0])
    shrinking = {"plus": {"start": "shrinking", "shrinking_speed": 0.3}, "min_length": 0.5}
    doomed, kept = Filaments(2, 1.0, **shrinking), Filaments(1, 1.0, persistent=True, **shrinking)
    doomed.lengths[0] = 5
    assert list(doomed.advance(2).gone) == [1]
    assert not len(kept.advance(2).gone)
    assert (kept.lengths[0], kept.states[0, 1]) == (pytest.approx(0.5), STATIC)


def test_a_filament_draws_the_same_whoever_holds_it():
    plus = {"growing_speed": 0.2, "shrinking_speed": 0.1, "catastrophe_rate": 1.0, "rescue_rate": 1.0}
    whole, part = Filaments(20, 0.1, plus=plus), Filaments(5, 0.1, plus=plus)
    part.ids[:] = [17, 3, 8, 0, 11]
    whole.advance(50), part.advance(50)
    assert np.array_equal(part.lengths, whole.lengths[part.ids])
    assert len(set(part.lengths)) > 1
