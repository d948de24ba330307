"""Caps, polymerases, depolymerases, rescuers, and catastrophe by place and length, against closed forms."""

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.pyx.assembly.ends import CAP_BITS, STATES
from support.still import KINDS, SIT, filaments, system


@KINDS
def test_capping_and_uncapping_are_exact_at_a_large_step(simulate, kind):
    on, off, speed, time = 1.7, 0.6, 0.3, 2.0
    plus = {"growing_speed": speed, "capping_rate": on, "uncapping_rate": off}
    length, state = filaments(simulate(system(kind, 4000, 1.4, 0.5, assembly={"plus": plus})).advance(4))
    relaxed = -np.expm1(-(on + off) * time)
    assert np.mean(state & CAP_BITS > 0) == pytest.approx(on / (on + off) * relaxed, abs=0.02)
    assert length.mean() - 1.4 == pytest.approx(speed * (off * time + on * relaxed / (on + off)) / (on + off), rel=0.03)


@KINDS
@pytest.mark.parametrize("start, sign", [("capped", 1), ("shrinking", -1)])
def test_an_uncapped_end_goes_on_as_before(simulate, kind, start, sign):
    plus = {"start": start, "growing_speed": 0.2, "shrinking_speed": 0.2, "capping_rate": 30, "uncapping_rate": 10}
    length, _ = filaments(simulate(system(kind, 300, 1.4, 0.25, assembly={"plus": plus})).advance(16))
    assert length.mean() - 1.4 == pytest.approx(sign * 0.2 * 4 / 4, rel=0.05)


@KINDS
def test_a_head_caps_its_end_until_it_lets_go(simulate, kind):
    cap = SIT | {"caps": "plus", "end_range": 0.05, "off_rate": 0.8, "attach": [{"at": 1, "offset": -0.03}]}
    too_far = SIT | {"caps": "both", "end_range": 0.05, "attach": [{"at": 1, "offset": -0.07}]}
    assembly = {"plus": {"growing_speed": 0.3}}
    run = simulate(system(kind, 2500, 1.4, 0.04, {"cap": cap, "far": too_far}, assembly=assembly))
    length, state = filaments(run.advance(50))
    assert np.mean(state & CAP_BITS > 0) == pytest.approx(np.exp(-0.8 * 2), abs=0.025)
    assert length.mean() - 1.4 == pytest.approx(0.3 * (2 + np.expm1(-0.8 * 2) / 0.8), rel=0.05)
    np.testing.assert_allclose(length[state & CAP_BITS > 0], 1.4)


@KINDS
def test_polymerases_add_up_and_share_the_pool(simulate, kind):
    heads = SIT | {"polymerase_speed": 0.11, "track_end": "plus", "attach": [{"at": 1, "count": 3}]}
    assembly = {"plus": {"growing_speed": 0.07}, "total_polymer": 12}
    length, _ = filaments(simulate(system(kind, 4, 1.4, 0.02, {"p": heads}, assembly=assembly)).advance(150))
    np.testing.assert_allclose(length, 3 - (3 - 1.4) * np.exp(-0.4 / 3 * 3), rtol=1e-3)


@KINDS
@pytest.mark.parametrize("most", [np.inf, 0.25])
def test_depolymerases_shorten_a_filament_that_has_no_dynamics(simulate, kind, most):
    heads = SIT | {"depolymerase_speed": 0.15, "hold_shrinking_minus_end": 1, "attach": [{"at": -1, "count": 2}]}
    assembly = {"minus": {"max_depolymerase_speed": most}}
    run = simulate(system(kind, 3, 1.4, 0.05, {"d": heads}, assembly=assembly))
    speed = 0.3 if most == np.inf else most * np.tanh(0.3 / most)
    np.testing.assert_allclose(filaments(run.advance(60))[0], 1.4 - 3 * speed, rtol=1e-9)
    assert not len(filaments(run.advance(100))[0])


@KINDS
@pytest.mark.parametrize("step", [0.05, 0.4])
def test_a_shrinking_end_stops_at_the_first_head_that_rescues_it(simulate, kind, step):
    """Each of n heads at random rescues with chance p, so a share (1 - p x / L)^n of the ends get past x."""
    heads = SIT | {"rescue_chance": 0.3, "attach": [{"count": 12}]}
    assembly = {"plus": {"start": "shrinking", "shrinking_speed": 0.25}}
    length, state = filaments(
        simulate(system(kind, 2000, 1.4, step, {"r": heads}, assembly=assembly)).advance(round(2.4 / step))
    )
    assert np.mean(state == STATES["shrinking"]) == pytest.approx((1 - 0.3 * 0.6 / 1.4) ** 12, abs=0.025)
    for lost in (0.04, 0.15, 0.33):
        assert np.mean(1.4 - length > lost) == pytest.approx((1 - 0.3 * lost / 1.4) ** 12, abs=0.03)


def test_a_head_may_need_a_tether_to_rescue(simulate):
    assembly = {"plus": {"start": "shrinking", "shrinking_speed": 0.25}}
    heads = SIT | {"rescue_chance": 1, "rescues_alone": False, "attach": [{"at": 0.5}]}
    for kind, expected in (("one-headed", 0.8), ("anchored", 1.05)):
        run = simulate(system("fiber", 2, 1.4, 0.4, {"r": heads | {"kind": kind}}, assembly=assembly))
        np.testing.assert_allclose(filaments(run.advance(6))[0], expected)


@KINDS
def test_catastrophe_in_proportion_to_length_is_gaussian(simulate, kind):
    plus = {"growing_speed": 0.5, "catastrophe_rate": 0.9, "catastrophe_length": 2.5}
    length, _ = filaments(simulate(system(kind, 2500, 1.4, 0.04, assembly={"plus": plus})).advance(50))
    for reached in (1.7, 2.0, 2.39):
        survival = np.exp(-0.9 / (2 * 0.5 * 2.5) * (reached**2 - 1.4**2))
        assert np.mean(length > reached) == pytest.approx(survival, abs=0.03)


def before_a_wall(kind, count, plus):
    """Plus ends start 0.31 um before a wall that stops nothing."""
    place = {"orientation": "aligned", "region": "point", "center": [19, 20, 20]}
    data = system(kind, count, 1.4, 0.04, place=place, assembly={"plus": plus, "wall": "edge"})
    return data | {"walls": {"edge": {"shape": "sphere", "center": [15, 20, 20], "radius": 5.01, "bounds": False}}}


@KINDS
def test_catastrophe_is_faster_outside(simulate, kind):
    plus = {"growing_speed": 0.5, "catastrophe_rate": 0.4, "catastrophe_outside": 6}
    length, _ = filaments(simulate(before_a_wall(kind, 2500, plus)).advance(35))
    # Steps add 0.02 um. The first 16 begin inside, and a catastrophe stops only the next one.
    for gain, hazard in ((0.29, 14 * 0.04 * 0.4), (0.59, 16 * 0.04 * 0.4 + 13 * 0.04 * 2.4)):
        assert np.mean(length > 1.4 + gain) == pytest.approx(np.exp(-hazard), abs=0.03)


@KINDS
def test_an_end_that_shrinks_outside_stays_at_the_wall(simulate, kind):
    plus = {"growing_speed": 0.5, "shrinking_speed": 0.2, "shrinks_outside": True}
    length, state = filaments(simulate(before_a_wall(kind, 2, plus)).advance(60))
    np.testing.assert_allclose(length, 1.71, atol=0.021)
    assert (state == STATES["growing"]).all()


@pytest.mark.parametrize("kind", ["fiber", "rod"])
@pytest.mark.parametrize(
    "assembly, message",
    [
        ({"plus": {"catastrophe_length": 2}}, "need a catastrophe_rate"),
        ({"plus": {"shrinks_outside": True, "shrinking_speed": 1}}, "need a wall"),
        ({"plus": {"shrinks_outside": True, "shrinking_speed": 1}, "wall": "w"}, "must name one of the"),
        ({"minus": {"capping_rate": 1e9, "uncapping_rate": 1e9}}, "assembly.minus would be capped over"),
    ],
)
def test_keys_that_could_have_no_effect_are_refused(simulate, kind, assembly, message):
    with pytest.raises(InputError, match=message):
        simulate(system(kind, 1, 1.4, 0.1, assembly=assembly))
