"""aLENS's keys as a scenario's."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Columns
from cyto_tools.formats.alens.config import Config
from cyto_tools.formats.alens.tables import SylinderKind
from cyto_tools.formats.alens.yaml_keys import Keys
from cyto_tools.scenario.keys import Data
from cyto_tools.scenario.space import Box

log = logging.getLogger(__name__)

WALL_SHAPES = {"wall": "plane", "tube": "cylinder", "sphere": "sphere"}


def box_of(run: Keys) -> Box:
    return Box(low=run["simBoxLow"], high=run["simBoxHigh"], periodic=run["simBoxPBC"], planar=run["monolayer"])


def surroundings(config: Config) -> Data:
    """All of a scenario but its rods, links and motors."""
    run = config.run
    contacts = {"radius_scale": run["sylinderDiameterColRatio"], "length_scale": run["sylinderLengthColRatio"]}
    return {
        "model": "rods",
        "seed": run["rngSeed"],
        "time": {"step": run["dt"], "end": run["timeTotal"], "save_every": max(run["timeSnap"], run["dt"])},
        "medium": {"viscosity": run["viscosity"], "kT": _thermal_energy(config), "brownian": run["KBT"] > 0},
        "box": box_of(run).model_dump(),
        "walls": {f"{keys['type']}{number}": _wall(keys) for number, keys in enumerate(config.boundaries)},
        "contacts": contacts if contacts["radius_scale"] else {"enabled": False},
        "solver": {"tolerance": run["conResTol"], "spring_noise": False},
    }


def _thermal_energy(config: Config) -> float:
    return abs(config.run["KBT"]) or config.kinetics["KBT"]


def _wall(keys: Keys) -> Data:
    wall = {"shape": WALL_SHAPES[keys["type"]], "center": keys["center"]}
    if keys["type"] == "wall":
        return wall | {"axis": keys["norm"]}
    wall |= {"radius": keys["radius"], "side": "inside" if keys["inside"] else "outside"}
    return wall | ({"axis": keys["axis"]} if keys["type"] == "tube" else {})


def _region(run: Keys) -> Data:
    low, high = np.array(run["initBoxLow"]), np.array(run["initBoxHigh"])
    if (high < low).any():
        raise InputError(f"{run.place('initBoxHigh')}: must not be below initBoxLow on any axis")
    center, size = ((low + high) / 2).tolist(), (high - low).tolist()
    if run["initCircularX"] and min(size[1:]) > 0:
        return {"region": "cylinder", "center": center, "radius": min(size[1:]) / 2, "length": size[0] or 1e-9}
    if run["initCircularX"]:
        return {"region": "box", "center": center, "size": [size[0], 0.0, 0.0]}
    if (run["initBoxLow"], run["initBoxHigh"]) == (run["simBoxLow"], run["simBoxHigh"]):
        return {}
    return {"region": "box", "center": center, "size": size}


def _orientation(components: list[float]) -> Data:
    """A component beyond 1 in size is a random one."""
    spread = [float(abs(component) > 1) for component in components]
    direction = [0.0 if random else component for component, random in zip(components, spread, strict=True)]
    if all(spread):
        return {}
    if sum(spread) == 1 and not any(direction):
        return {"orientation": "aligned", "direction": spread, "reversed": 0.5}
    return {"orientation": "aligned", "direction": direction, "spread": spread}


def generated_rods(run: Keys) -> Data:
    if run["sylinderLengthSigma"] > 0:
        log.warning(
            "%s: the median length is sylinderLength, with no upper limit; aLENS would take its exponential, and"
            " redraw lengths over half the box",
            run.place("sylinderLengthSigma"),
        )
    return {
        "count": run["sylinderNumber"],
        "length": run["sylinderLength"],
        "length_sigma": max(run["sylinderLengthSigma"], 0.0),
        "diameter": run["sylinderDiameter"],
        "mobile": not run["sylinderFixed"],
        "place": _region(run) | _orientation(run["initOrient"]),
    }


def given_rods(run: Keys, types: Sequence[SylinderKind], rods: Columns) -> Data:
    """The types of rods from a file. Their count is zero: it says how many more to make."""
    return {
        one.name: {
            "length": float(f"{np.median(rods['length'][rods['type'] == index]):.6g}"),
            "diameter": float(f"{2 * np.median(rods['radius'][rods['type'] == index]):.6g}"),
            "mobile": one.kind == "C" and not run["sylinderFixed"],
            **({"collides": False} if one.kind == "A" else {}),
        }
        for index, one in enumerate(types)
    }


def species_name(protein: Keys) -> str:
    return f"protein{protein['tag']}"


def capture_radius(run: Keys, protein: Keys) -> float:
    """aLENS divides by the volume of a ball, widened by a step's diffusion, in a monolayer too.

    Here a plane is a slab as thick as the capture_radius, so that has to be the widened one.
    """
    return max(protein["rc"], math.sqrt(6 * protein["diffUnbound"] * run["dt"]) * run["monolayer"])


def species(config: Config, protein: Keys, types: Sequence[SylinderKind]) -> Data:
    """How a protein behaves, without how many there are."""
    kT = config.kinetics["KBT"]
    binding = 0.0 if config.kinetics["skipBindKinetics"] else 1.0
    keys = {
        "kind": "fixed" if protein["fixedEnd0"] else "two-headed",
        "stiffness": protein["kappa"],
        "rest_length": protein["freeLength"],
        "kT": "same" if kT == _thermal_energy(config) else kT,
        "diffusion": protein["diffUnbound"],
        "speed": protein["vmax"],
        "antiparallel_speed": protein["vmaxAP"] or "same",
        "stall_force": abs(protein["fstall"]),
        "bound_diffusion": protein["diffBoundS"],
        "bridge_diffusion": protein["diffBoundD"],
        "diffusion_feels_force": protein["vdrag"],
        "site_density": protein["eps"],
        "capture_radius": capture_radius(config.run, protein),
        "association": protein["Ka"],
        "bridge_association": protein["Ke"],
        "off_rate": [binding * rate for rate in protein["ko_s"]],
        "bridge_off_rate": [binding * rate for rate in protein["ko_d"]],
        "binding_volume": "alens" if protein["useBindVol"] else "none",
        "energy_share": protein["lambda"],
        "parallel_ratio": protein["PtoAPratio"],
        "end_pausing": not protein["walkOff"],
        "filament_diameter": config.run["sylinderDiameter"],
        "stretch": "surfaces" if protein["lookupType"] else "axes",
    }
    group = protein["group_bind"]
    return keys | {"binds_to": [one.name for one in types if one.group == group]}


def generated_motors(run: Keys, protein: Keys) -> Data:
    places = Counter("random" if abs(at) > 1 else at for at in protein["fixedLocationPerMT"])
    keys: Data = {"attach": [{"at": at, "count": count} for at, count in places.items()]}
    if not protein["fixedEnd0"]:
        return keys | {"count": protein["freeNumber"], "place": _region(run)}
    if protein["freeNumber"]:
        log.warning("%s: none are made, as in aLENS, since fixedEnd0 is true", protein.place("freeNumber"))
    return keys
