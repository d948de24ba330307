"""Every measure's name, and where it lives. A module is imported only when its measure is used."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from cyto_tools.analysis.worm import WORM_MEASURES
from cyto_tools.base.errors import InputError

if TYPE_CHECKING:
    from cyto_tools.analysis.core.measure import Measure

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    location: str
    """`module:Class`, under cyto_tools.analysis unless the module is named in full."""
    summary: str


FILAMENT_MEASURES = {
    "info": ("structure.info:Info", "What a file holds."),
    "filaments": ("structure.filaments:FilamentEnds", "Ends, length and radius of every filament."),
    "points": ("structure.points:PointList", "Every point of every fiber, solid and sphere."),
    "motors": ("structure.motors:MotorStates", "Unbound, singly and doubly bound motors of each species."),
    "heads": ("structure.heads:HeadList", "Place and force of every bound head."),
    "stress": ("mechanics.stress:Stress", "The whole stress and pressure, and those of collisions and motors."),
    "rheology": ("mechanics.rheology:Rheology", "Stress-strain curve, viscosity, G' and G'' under shear."),
    "walls": ("mechanics.walls:WallForces", "Force and pressure on each wall."),
    "solver": ("mechanics.solver:SolverEffort", "Iterations, residual, deepest overlap and time per phase."),
    "traps": ("mechanics.traps:TrapForces", "Force read-out of pins, clamps and traps."),
    "links": ("mechanics.links:LinkForces", "Length and force of links between sites."),
    "bodies": ("mechanics.bodies:BodyForces", "Centre of each body, and the force of its traps, links and motors."),
    "distance": ("mechanics.distance:Distance", "Distance between two places on filaments, bodies or traps."),
    "probe": ("core.probe:ProbeSeries", "The time series that one of the scenario's probes took."),
    "tethers": ("mechanics.tethers:TetherForces", "Forces and lengths of motor tethers."),
    "asters": ("structure.asters:Asters", "Size and centre of each aster, by DBSCAN or by graph."),
    "aster-count": ("structure.asters:AsterCount", "Number and sizes of asters over time."),
    "rdf": ("structure.rdf:RadialDistribution", "g(r) of ends, centres or aster centres."),
    "structure-factor": ("structure.structure_factor:StructureFactor", "S(q), directly or from g(r)."),
    "pair-distribution": (
        "structure.pair_distribution:PairDistribution",
        "Pairs by separation along and across an axis.",
    ),
    "order": ("structure.order:GlobalOrder", "Global nematic and polar order, and mean local order."),
    "local-order": ("structure.local_order:LocalOrder", "Nematic order over crosslinked neighbours."),
    "msd": ("motion.msd:MeanSquaredDisplacement", "Mean squared displacement and orientation correlation."),
    "gliding": ("motion.gliding:Gliding", "Distance and speed of filaments along their own axes."),
    "sliding": ("motion.sliding:Sliding", "Displacements and velocities of left- and right-moving filaments."),
    "straining": ("motion.straining:Straining", "Straining velocity against local polarity."),
    "traffic": ("motion.traffic:Traffic", "Density, flux and speed of heads along filaments."),
    "fields": ("structure.fields:Fields", "Volume fraction, motor density, order and polarity divergence."),
    "profile": ("structure.profile:Profile", "Volume fraction, order and motors along an axis."),
    "kymograph": ("structure.profile:Kymograph", "The profile of every frame."),
    "length": ("structure.length:Length", "Number and lengths of filaments."),
    "branches": ("structure.branches:Branches", "Angles and generations of junctions, and sizes of trees."),
    "curvature": ("structure.curvature:Curvature", "Curvature of fibers and chains."),
    "tension": ("mechanics.tension:Tension", "Tension in fibers."),
    "gyration": ("structure.gyration:Gyration", "Centre and radius of gyration of all filaments."),
    "contraction": ("motion.contraction:Contraction", "Rate at which the radius of gyration falls."),
    "spiral": ("motion.spiral:Spiral", "Radius and angular speed of a pinned filament."),
}
MEASURES = {name: Entry(*entry) for name, entry in (FILAMENT_MEASURES | WORM_MEASURES).items()}
PLUGIN_GROUP, PLUGIN_VARIABLE = "cyto_tools.measures", "CYTO_MEASURES"
_own_measures: dict[str, type[Measure]] = {}
"""Users' measures, by name."""


def measure(function: Any = None, *, name: str | None = None, units: Mapping[str, str] | None = None) -> Any:
    """Decorate a function of one state, which returns a dict of columns, to make it a measure.

    Its name is the function's, with - for _. Its further parameters are its options, and its docstring is its help.
    """
    if function is None:
        return partial(measure, name=name, units=units)
    from cyto_tools.analysis.core.custom import measure_from

    if not callable(function):
        raise TypeError("measure decorates a function; give its name and units by keyword")
    name = name or getattr(function, "__name__", "").replace("_", "-")
    if name in MEASURES or not re.fullmatch(r"[^\W_][\w-]*", name):
        cause = "is that of a built-in measure" if name in MEASURES else "must be letters, digits and dashes"
        raise InputError(f"measure: the name {name!r} {cause}; give another with name=")
    _own_measures[name] = measure_from(function, name, units or {})
    function.measure_units = units
    return function


def summaries() -> dict[str, str]:
    """Of every measure, users' own among them."""
    try:
        installed = {name: f"Installed as {point.value}." for name, point in _plugins().items()}
    except InputError as error:  # the list of the others is still of use
        log.warning("%s", error)
        installed = {}
    own = {name: (kind.__doc__ or "").partition("\n")[0] for name, kind in _own_measures.items()}
    return {name: entry.summary for name, entry in MEASURES.items()} | installed | own


@cache
def _plugins() -> dict[str, Any]:
    """Run the files that the environment names, and find the entry points, which are loaded only when used."""
    from importlib.metadata import entry_points
    from runpy import run_path

    for path in filter(None, os.environ.get(PLUGIN_VARIABLE, "").split(os.pathsep)):
        _loaded(f"{PLUGIN_VARIABLE}: {path}", partial(run_path, path))
    points = {point.name: point for point in entry_points(group=PLUGIN_GROUP)}
    for name in points.keys() & MEASURES:
        log.warning("the installed measure %s is not used, since a built-in one has that name", points.pop(name).value)
    return points


def _loaded(what: str, load: Callable[[], Any]) -> Any:
    try:
        return load()
    except Exception as error:
        raise InputError(f"{what}: cannot be loaded: {type(error).__name__}: {error}") from error


def measure_class(name: str) -> type[Measure]:
    if name not in MEASURES:
        if name not in _own_measures and (point := _plugins().get(name)):
            function = _loaded(f"the installed measure {name} ({point.value})", point.load)
            measure(function, name=name, units=getattr(function, "measure_units", None))
        if name in _own_measures:
            return _own_measures[name]
        from cyto_tools.base.text import suggestion

        raise InputError(f"no measure is called {name!r}{suggestion(name, summaries())}")
    module, attribute = MEASURES[name].location.split(":")
    module = module if module.startswith("cyto_tools.") else f"cyto_tools.analysis.{module}"
    return getattr(import_module(module), attribute)
