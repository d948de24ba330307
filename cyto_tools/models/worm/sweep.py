"""Speed as a function of a sine gait's wavenumber and period (figure 5 of Chung et al. 2024)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Columns
from cyto_tools.base.machine import default_threads
from cyto_tools.models.worm.simulation import WormSimulation
from cyto_tools.models.worm.start import initial_frame
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import apply_settings
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.worm import WormScenario

MOST_GAITS = 10_000_000


def sweep_gaits(
    scenario: Scenario,
    wavenumbers: Iterable[float],
    periods: Iterable[float],
    indices: Iterable[float] | None = None,
    *,
    shape: str = "straight",
    threads: int | None = None,
) -> Columns:
    """Run a worm scenario for `time.end` with every wavenumber and period, in its medium or at each medium index.

    `shape` replaces `start.shape`. A worm that starts bent first has to relax, which favours other gaits in short runs.
    Returns the columns `index`, `wavenumber`, `period`, `speed` (length of the centre of mass's path over time) and
    `net_speed` (its displacement over time), with the period varying fastest. `threads` is as for cyto-run.
    """
    if not isinstance(scenario, WormScenario) or scenario.control != "gait" or scenario.changes:
        raise InputError('a sweep needs a worm scenario with control = "gait" and no [[changes]]')
    medium = scenario.medium
    if indices is not None and (medium.normal_drag, medium.tangential_drag) != (None, None):
        raise InputError("medium.normal_drag and medium.tangential_drag override the index, so it cannot be swept")
    if round(scenario.time.end / scenario.time.step) < 1:
        raise InputError("time.end is how long each gait runs, and must be at least one step")
    axes = [
        [float(value) for value in axis]
        for axis in ([medium.index] if indices is None else indices, wavenumbers, periods)
    ]
    if not 0 < (count := math.prod(map(len, axes))) <= MOST_GAITS:
        raise InputError(f"a sweep takes from 1 to {MOST_GAITS:,} gaits, not {count:,}")
    data = apply_settings(scenario.model_dump(exclude_none=True), {"start.shape": shape})

    def with_gait(index: float, wavenumber: float, period: float) -> WormScenario:
        gait = data["gait"] | {"wavenumber": wavenumber, "period": period}
        varied = validate(data | {"gait": gait, "medium": data["medium"] | {"index": index}}, "the sweep")
        assert isinstance(varied, WormScenario)
        return varied

    with_gait(*map(min, axes)), with_gait(*map(max, axes))  # A bad range is refused before any work.
    speeds: list[tuple[float, float]] = []
    # The kernel releases the GIL. Gaits are queued in batches, to bound the memory.
    with ThreadPoolExecutor(threads or default_threads()) as pool:
        grid = itertools.product(*axes)
        while batch := list(itertools.islice(grid, 1024)):
            speeds += pool.map(lambda point: _speeds(with_gait(*point)), batch)
    columns = (*np.meshgrid(*axes, indexing="ij"), *np.array(speeds).T)
    names = ("index", "wavenumber", "period", "speed", "net_speed")
    return {name: column.ravel() for name, column in zip(names, columns, strict=True)}


def _speeds(scenario: WormScenario) -> tuple[float, float]:
    simulation = WormSimulation(scenario, initial_frame(scenario))
    steps = round(scenario.time.end / scenario.time.step)
    try:
        simulation.advance(steps)
    except RunError as error:
        raise RunError(f"wavenumber {scenario.gait.wavenumber:g}, period {scenario.gait.period:g} s: {error}") from None
    values, duration = simulation.state().values, steps * scenario.time.step
    return float(values["distance"]) / duration, math.dist(values["center"], scenario.start.position) / duration
