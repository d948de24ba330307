"""Arp2/3, forks and confined motors, from Cytosim's keys."""

import math

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.runner.sources import read_source

CONFIG = """
set simul s { time_step = 0.002; viscosity = 0.7; dim = 3 }
set space cell { shape = sphere }; new cell { radius = 3 }
set space core { shape = sphere }; new core { radius = 1 }
set fiber f { rigidity = 0.2; segmentation = 0.3 }
set hand binder { binding = 90, 0.3 }
set hand maker { activity = nucleate; nucleate = 70, f, (length = 0.2; reference = minus_end%s); %s }
set couple arp { hand1 = binder; hand2 = maker; stiffness = 900; diffusion = 2; %s }
new 3 f { length = 3; position = 0 0 0 }; new 300 arp; run 20 s
"""


@pytest.fixture
def load(tmp_path):
    def load(hand="", couple="", fiber="", config=CONFIG):
        (tmp_path / "config.cym").write_text(config % (fiber, hand, couple))
        return read_source(tmp_path / "config.cym", {}).scenario

    return load


@pytest.mark.parametrize("keys", ["torque = 0.6, 5", "angular_stiffness = 0.6; angle = 5"])
def test_a_fork_holds_an_angle_and_has_no_length(load, keys):
    arp = load(couple=f"activity = fork; flip = 0; length = 0.1; {keys}").motors["arp"]
    assert (arp.angular_stiffness, arp.either_side, arp.rest_length) == (0.6, False, 0)
    assert arp.angle == pytest.approx(5 - 2 * math.pi) and not arp.spares_contacts


@pytest.mark.parametrize(
    ("hand", "expected"),
    [
        ("", {"angle": 0, "reversed": 0, "limit": math.inf, "released_end": "unchanged", "needs_mother": False}),
        ("branch_angle = 1.2; branch_direction = mostly_parallel", {"angle": 1.2, "reversed": 0.125}),
        ("nucleation_angle = 0.3; branch_direction = antiparallel", {"angle": 0.3, "reversed": 1}),
        ("branch_direction = random; nucleation_limit = 0.04", {"angle": "random", "limit": 25}),
        ("addictive = 1; hold_end = plus_end", {"released_end": "shrinking", "hold": "plus", "delete_orphans": False}),
        ("addictive = 2, static", {"released_end": "static", "delete_orphans": True}),
    ],
)
def test_a_nucleator_in_a_couple(load, hand, expected):
    nucleation = load(hand).motors["arp"].nucleation
    assert {name: getattr(nucleation, name) for name in expected} == expected


@pytest.mark.parametrize("activated", [0, 1])
def test_only_a_trans_activated_nucleator_needs_a_mother(load, simulate, activated):
    motors = simulate(load(couple=f"trans_activated = {activated}")).advance(3).tables["motor"].read()
    has_mother, has_daughter = (motors["filament"] >= 0).T
    assert (has_daughter & ~has_mother).sum() == pytest.approx(0 if activated else 55, rel=0.35)


@pytest.mark.parametrize(
    ("confine", "low", "high"), [("surface", 3, 3), ("surface,, core", 1, 1), ("inside,, core", 0, 1)]
)
def test_confined_couples(load, simulate, confine, low, high):
    motors = simulate(load(couple=f"trans_activated = 1; confine = {confine}")).advance(3).tables["motor"].read()
    radius = np.linalg.norm(motors["position"][(motors["filament"] < 0).all(axis=1), 0], axis=1)
    assert len(radius) > 200 and low - 1e-6 < radius.min() <= radius.max() < high + 1e-6


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"config": CONFIG.replace("hand1 = binder; hand2 = maker", "hand1 = maker; hand2 = binder")}, "only hand2"),
        ({"hand": "branch_direction = specified"}, "needs a vector"),
        ({"fiber": "; direction = 1 0 0"}, "only while it has no mother"),
        ({"couple": "torque = 1, 1"}, "torque = 1"),
        ({"couple": "confine = surface; fast_diffusion = 1"}, "fast diffusion"),
    ],
)
def test_refusals(load, keys, cause):
    with pytest.raises(InputError, match=cause):
        load(**keys)
