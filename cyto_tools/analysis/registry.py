"""Every measure's name, and where it lives. A module is imported only when its measure is used."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from cyto_tools.analysis.worm import WORM_MEASURES
from cyto_tools.errors import InputError

if TYPE_CHECKING:
    from cyto_tools.analysis.measure import Measure


class Entry(NamedTuple):
    location: str
    """`module:Class`, under cyto_tools.analysis unless the module is named in full."""
    summary: str


FILAMENT_MEASURES = {
    "info": ("info:Info", "What a file holds."),
    "filaments": ("filaments:FilamentEnds", "Ends, length and radius of every filament."),
    "points": ("points:Points", "Every point of every fiber, solid and sphere."),
    "motors": ("motors:MotorStates", "Unbound, singly and doubly bound motors of each species."),
    "stress": ("stress:Stress", "Collision and motor pressures and stress tensors."),
    "solver": ("solver:Solver", "Iterations, residual, deepest overlap and time per phase."),
    "traps": ("traps:Traps", "Force read-out of pins, clamps and traps."),
    "tethers": ("tethers:Tethers", "Forces and lengths of motor tethers."),
    "asters": ("asters:Asters", "Size and centre of each aster, by DBSCAN or by graph."),
    "aster-count": ("asters:AsterCount", "Number and sizes of asters over time."),
    "rdf": ("rdf:RadialDistribution", "g(r) of ends, centres or aster centres."),
    "structure-factor": ("structure_factor:StructureFactor", "S(q), directly or from g(r)."),
    "pair-distribution": ("pair_distribution:PairDistribution", "Pairs by separation along and across an axis."),
    "order": ("order:GlobalOrder", "Global nematic and polar order, and mean local order."),
    "local-order": ("local_order:LocalOrder", "Nematic order over crosslinked neighbours."),
    "msd": ("msd:MeanSquaredDisplacement", "Mean squared displacement and orientation correlation."),
    "gliding": ("gliding:Gliding", "Distance and speed of filaments along their own axes."),
    "sliding": ("sliding:Sliding", "Displacements and velocities of left- and right-moving filaments."),
    "straining": ("straining:Straining", "Straining velocity against local polarity."),
    "fields": ("fields:Fields", "Volume fraction, motor density, order and polarity divergence."),
    "profile": ("profile:Profile", "Volume fraction, order and motors along an axis."),
    "kymograph": ("profile:Kymograph", "The profile of every frame."),
    "length": ("length:Length", "Number and lengths of filaments."),
    "curvature": ("curvature:Curvature", "Curvature of fibers and chains."),
    "tension": ("tension:Tension", "Tension in fibers."),
    "gyration": ("gyration:Gyration", "Centre and radius of gyration of all filaments."),
    "spiral": ("spiral:Spiral", "Radius and angular speed of a pinned filament."),
}
MEASURES = {name: Entry(*entry) for name, entry in (FILAMENT_MEASURES | WORM_MEASURES).items()}


def measure_class(name: str) -> type[Measure]:
    if name not in MEASURES:
        from cyto_tools.text import suggestion

        raise InputError(f"no measure is called {name!r}{suggestion(name, MEASURES)}")
    module, attribute = MEASURES[name].location.split(":")
    return getattr(import_module(module if module.startswith("cyto_tools.") else f"{__package__}.{module}"), attribute)
