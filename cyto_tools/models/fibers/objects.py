"""A scenario's types of fiber and body, and its solver, as the kernels take them."""

from __future__ import annotations

from typing import Any

from cyto_tools.base.frame import Array
from cyto_tools.base.records import records
from cyto_tools.base.reuse import reusing_last
from cyto_tools.filaments.loads import loads_of
from cyto_tools.models.fibers.interactions import Interactions
from cyto_tools.pyx.fibers.objects import OBJECT_TYPE, Objects
from cyto_tools.pyx.fibers.solver import FiberMechanics
from cyto_tools.scenario.fibers import BodyType, FibersScenario, FiberType


def new_objects(scenario: FibersScenario) -> Objects:
    return Objects(object_types(scenario), len(scenario.fibers), scenario.box.planar)


def object_types(scenario: FibersScenario) -> Array:
    # Without the tables that the records do not depend on, so that a change to those reuses them.
    unrelated = dict.fromkeys(("walls", "motors", "links", "traps", "nucleation", "time", "solver", "changes"))
    return _types(scenario.model_copy(update=unrelated))


@reusing_last
def _types(scenario: FibersScenario) -> Array:
    kinds: list[FiberType | BodyType] = [*scenario.fibers.values(), *scenario.bodies.values()]
    return records(OBJECT_TYPE, (_fields(kind, scenario) for kind in kinds))


def new_mechanics(scenario: FibersScenario, objects: Objects, interactions: Interactions) -> FiberMechanics:
    kT = scenario.medium.kT if scenario.medium.brownian else 0
    limits = scenario.solver.model_dump(exclude={"enabled", "spring_noise"})
    return FiberMechanics(
        objects,
        interactions.springs,
        interactions.thermal,
        seed=scenario.seed,
        time_step=scenario.time.step,
        kT=kT,
        **limits,
    )


def _fields(kind: FiberType | BodyType, scenario: FibersScenario) -> dict[str, Any]:
    """A fiber's record has zero for the keys of bodies, and the other way round."""
    fields = dict.fromkeys([*FiberType.model_fields, *BodyType.model_fields], 0) | dict(kind)
    return fields | {
        "loads": loads_of(kind, scenario, "force_per_length" if isinstance(kind, FiberType) else "force"),
        "viscosity": kind.viscosity or scenario.medium.viscosity,
        "attraction_range": kind.attraction_range if scenario.sterics.attraction else 0,
        "steric_radius": fields["steric_radius"] or fields["radius"],
    }
