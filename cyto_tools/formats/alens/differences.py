"""What an import has to say where a folder will not give aLENS's results."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator

import numpy as np

from cyto_tools.formats.alens.config import Config
from cyto_tools.formats.alens.translate import box_of, capture_radius
from cyto_tools.formats.alens.yaml_keys import Keys
from cyto_tools.scenario.keys import Data
from cyto_tools.scenario.space import Wall
from cyto_tools.space.extent import in_plane
from cyto_tools.space.state import make_space

log = logging.getLogger(__name__)

SAMPLES = 4096
SMALL_PERIOD = 2.0
"""In um. Below it aLENS can take the wrong image of a rod for the one that a head holds."""
LARGE_CHANCE = 0.1
"""At this rate x dt, aLENS's chance of an event is 5 % above the right one."""


def report_differences(config: Config, data: Data, makes_rods: bool, makes_proteins: bool) -> None:
    run = config.run
    made = ["rods"] * bool(makes_rods and run["sylinderNumber"])
    made += ["proteins"] * (makes_proteins and any(p["freeNumber"] and not p["fixedEnd0"] for p in config.proteins))
    if made and (share := _share_beyond_walls(run, data["walls"])) > 0.01:
        log.warning(
            "%s: results will differ from aLENS's: %.0f %% of the start box lies beyond the walls. Here %s start evenly"
            " within the walls; aLENS fills the box and pushes those outside onto the walls, so they bind otherwise",
            *(run.place("boundaries"), 100 * share, " and ".join(made)),
        )
    for protein in config.proteins:
        if (radius := capture_radius(run, protein)) > protein["rc"]:
            log.info(
                "%s: becomes %.3g um, a step's diffusion, so that the monolayer binds as in aLENS at this dt",
                *(protein.place("rc"), radius),
            )
        for key, cause in _protein_differences(config, protein):
            log.warning("%s: results will differ from aLENS's: %s", protein.place(key), cause)


def _share_beyond_walls(run: Keys, walls: Data) -> float:
    box, low, high = box_of(run), np.array(run["initBoxLow"]), np.array(run["initBoxHigh"])
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (SAMPLES, 3))
    size = high - low
    if run["initCircularX"]:
        offsets, size[1:] = offsets[np.hypot(offsets[:, 1], offsets[:, 2]) < 0.5], size[1:].min()
    points = np.ascontiguousarray(in_plane((low + high) / 2 + size * offsets, box))
    space, beyond = make_space(box, [Wall(**keys) for keys in walls.values()]), np.zeros(len(points), bool)
    for index in range(len(walls)):
        beyond |= space.clearances(index, points)[0] < -1e-9
    return float(beyond.mean())


def _protein_differences(config: Config, protein: Keys) -> Iterator[tuple[str, str]]:
    """A key, and what differs because of it."""
    run, binds = config.run, not config.kinetics["skipBindKinetics"]
    free_heads = slice(int(protein["fixedEnd0"]), 2)
    moves = any(protein[key][0] for key in ("vmax", "diffBoundS", "diffBoundD"))
    if protein["fixedEnd0"] and protein["walkOff"] and moves:
        yield "fixedEnd0", "the fixed head moves, and stays on at a rod's end, where aLENS lets it walk off"
    if any(
        other and speed * other <= 0 for speed, other in zip(protein["vmax"], protein["vmaxAP"] or (), strict=False)
    ):
        yield "vmaxAP", "a load slows a head that it opposes, while aLENS takes the load's sign from vmax alone"
    for key in ("ko_s", "ko_d") if binds else ():
        if (chance := max(protein[key][free_heads]) * run["dt"]) > LARGE_CHANCE:
            yield key, f"{key} x dt is {chance:.2g}, at which aLENS's binding is out of detailed balance; lower dt"
    periodic = np.array(run["simBoxPBC"]) & [True, True, not run["monolayer"]]
    period = np.subtract(run["simBoxHigh"], run["simBoxLow"])[periodic].min(initial=math.inf)
    if binds and period < SMALL_PERIOD and any(np.multiply(protein["Ke"], protein["ko_d"])):
        yield "Ke", f"in a periodic box of {period:g} um aLENS breaks tethers for no reason, so it may hold fewer"
