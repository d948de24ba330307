"""Every measure's name, and where it lives. A module is imported only when its measure is used."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from cyto_tools.analysis.worm import WORM_MEASURES
from cyto_tools.base.errors import InputError

if TYPE_CHECKING:
    from cyto_tools.analysis.core.measure import Measure


class Entry(NamedTuple):
    location: str
    """`module:Class`, under cyto_tools.analysis unless the module is named in full."""
    summary: str


FILAMENT_MEASURES = {
    "info": ("structure.info:Info", "What a file holds."),
    "filaments": ("structure.filaments:FilamentEnds", "Ends, length and radius of every filament."),
    "points": ("structure.points:PointList", "Every point of every fiber, solid and sphere."),
    "motors": ("structure.motors:MotorStates", "Unbound, singly and doubly bound motors of each species."),
    "stress": ("mechanics.stress:Stress", "The whole stress and pressure, and those of collisions and motors."),
    "walls": ("mechanics.walls:WallForces", "Force and pressure on each wall."),
    "solver": ("mechanics.solver:SolverEffort", "Iterations, residual, deepest overlap and time per phase."),
    "traps": ("mechanics.traps:TrapForces", "Force read-out of pins, clamps and traps."),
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


def measure_class(name: str) -> type[Measure]:
    if name not in MEASURES:
        from cyto_tools.base.text import suggestion

        raise InputError(f"no measure is called {name!r}{suggestion(name, MEASURES)}")
    module, attribute = MEASURES[name].location.split(":")
    module = module if module.startswith("cyto_tools.") else f"cyto_tools.analysis.{module}"
    return getattr(import_module(module), attribute)
