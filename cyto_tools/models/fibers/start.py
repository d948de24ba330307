"""The first frame of the fibers model."""

from __future__ import annotations

from functools import partial

import numpy as np

from cyto_tools.base.frame import Frame, zero_values
from cyto_tools.filaments.anchors import make_traps
from cyto_tools.filaments.heads.rates import species_rates
from cyto_tools.filaments.heads.start import BodyPoints, first_motors
from cyto_tools.models.fibers.anchors import find_ends
from cyto_tools.models.fibers.layout import VALUES, first_rows
from cyto_tools.models.fibers.making import make_missing
from cyto_tools.models.fibers.objects import new_objects
from cyto_tools.models.fibers.population import Population
from cyto_tools.models.fibers.tracks import FiberTracks
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.space.state import make_space


def initial_frame(scenario: FibersScenario) -> Frame:
    _check_motors(scenario)
    population, objects = Population(), new_objects(scenario)
    make_missing(scenario, population)
    population.traps = make_traps(scenario, partial(find_ends, scenario, population))
    objects.bind(population.fibers, population.bodies, population.position, population.ball)
    motors = first_motors(
        scenario.motors,
        FiberTracks(scenario, population, objects).tracks,
        list(scenario.fibers),
        scenario.box,
        scenario.walls,
        scenario.seed,
        BodyPoints(list(scenario.bodies), population.bodies["type"], first_rows(population.bodies["points"])),
    )
    values = zero_values(VALUES) | {"next_fiber_id": np.array(population.next_fiber_id, np.int32)}
    return Frame(0, 0.0, values, population.tables(motors))


def _check_motors(scenario: FibersScenario) -> None:
    """Refuse now the species that a run would, which may only start after hours in a queue."""
    radius = max((one.radius for one in scenario.fibers.values()), default=0.0)
    for name, species in scenario.motors.items():
        species_rates(name, species, make_space(scenario.box), radius, scenario.time.step, scenario.medium.kT)
