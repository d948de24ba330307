"""Digits and walkers on a lattice, catch bonds and unbinding at the end."""

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.runner.sources import read_source

CONFIG = """set simul s {{ time_step = 0.02; dim = 2 }}
set space cell {{ shape = sphere }}
new cell {{ radius = 0.3 }}
set fiber f {{ rigidity = 15; {fiber} }}
set hand h {{ binding = 40, 0.2; {hand} }}
set single one {{ hand = h; diffusion = 1 }}
new f {{ length = 0.4; position = 0 0; direction = 1 0 }}
new 60 one
{more}
run 50 s {{ solve = 0 }}
"""
WALKER = "activity = walk; step_size = 0.02; unloaded_speed = -0.5; stall_force = 4; hold_growing_end = 1, 1"


@pytest.fixture
def load(tmp_path):
    def load(hand, fiber="lattice = 1, 0.02", more=""):
        (tmp_path / "config.cym").write_text(CONFIG.format(fiber=fiber, hand=hand, more=more))
        return read_source(tmp_path / "config.cym", {}).scenario

    return load


@pytest.mark.parametrize(("footprint", "heads"), [(1, 40), (2, 20)])
def test_a_footprint_is_a_set_of_lanes(load, simulate, footprint, heads):
    more = """set hand other { binding = 40, 0.2; activity = digit; step_size = 0.02; footprint = 6 }
        set single two { hand = other; diffusion = 1 }; new 60 two"""
    scenario = load(f"{WALKER}; footprint = {footprint}; site_shift = 0.003", more=more)
    motors = simulate(scenario).advance(50).tables["motor"].read()
    bound = motors["filament"][:, 1] >= 0
    assert bound.sum() == heads
    shift = np.where(motors["species"][bound] == 0, 0.003, 0.01)
    np.testing.assert_allclose(motors["abscissa"][bound, 1] % 0.02, shift)


def test_a_walker_without_a_lattice_is_on_none(load):
    assert load(WALKER, fiber="lattice = 0, 0.02").motors["one"].lattice == (0, 0)


def test_a_lattice_cannot_change_after_a_run(load):
    with pytest.raises(InputError, match="not supported after a run"):
        load("", more="run 5 s; change f { lattice = 1, 0.008 }")


def test_catch_bonds_and_the_rate_at_the_end(load):
    species = load("unbinding = 3, -1.5; unbinding_rate_end = 0.4").motors["one"]
    assert (species.off_rate[1], species.catch_off_rate[1], species.catch_force[1]) == (0, 3, 1.5)
    assert (species.plus_end_off_rate[1], species.end_range[1]) == (0.4, 0.01)


@pytest.mark.parametrize(
    ("hand", "fiber", "message"),
    [
        (WALKER, "lattice = 1, 0.008", "needs `lattice = 1, 0.02` on fiber f"),
        ("activity = digit; step_size = 0.02", "", "needs `lattice = 1, 0.02` on fiber f"),
        ("activity = digit", "lattice = 1, 0.02", "needs `step_size`"),
        ("", "lattice = 1", "needs the size of a site"),
        (WALKER + "; site_shift = 0.03", "lattice = 1, 0.02", "at most 0.02"),
        (WALKER + "; footprint = 256", "lattice = 1, 0.02", "at most 255"),
    ],
)
def test_what_cannot_sit_on_the_lattice_is_refused(load, hand, fiber, message):
    with pytest.raises(InputError, match=message):
        load(hand, fiber)
