"""What a frame of the fibers model holds."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.averages import AVERAGED_STEPS, STRESSES, phase_variables
from cyto_tools.base.frame import END, XYZ, Array, Frame, Layout, Lookup, Variable, optional
from cyto_tools.base.rules import at_least, dangling, finite, id_in, index_of, positive, rising, shares_out
from cyto_tools.base.snapshot import Bodies, Filaments, Snapshot, Ties
from cyto_tools.filaments.anchors import SITE_LINK, TRAP, holding, site_link_types, trap_types
from cyto_tools.filaments.heads.layout import MOTOR, motors_snapshot
from cyto_tools.filaments.making import BATCH
from cyto_tools.filaments.ties import link_lines, with_traps
from cyto_tools.pyx.assembly.ends import CAP_BITS
from cyto_tools.scenario.fibers import FibersScenario
from cyto_tools.space.state import SPACE_TABLES, SPACE_VALUES, tilt_in


def _issued_ids(ids: Array, scenario: FibersScenario, lookup: Lookup | None) -> str | None:
    if lookup and len(ids) and ids[-1] >= lookup("next_fiber_id"):
        return f"holds {ids[-1]}, which is not below next_fiber_id"
    return rising(ids, scenario, lookup)


def _pairs_of_points(rows: Array, scenario: FibersScenario, lookup: Lookup | None) -> str | None:
    return dangling(rows, (rows >= 0) & (rows < lookup("point_count") - 1)) if lookup else None


def _link_ends(holds: Array, scenario: FibersScenario, lookup: Lookup | None) -> str | None:
    if not lookup or not len(holds):
        return None
    on_fiber = np.array(
        [[site.on in scenario.fibers for site in (one.first, one.second)] for one in scenario.links.values()]
    )
    on_point = (holds >= (0, -1)) & (holds < lookup("point_count"))
    return dangling(holds, np.where(on_fiber[lookup("link_type")], np.isin(holds, lookup("fiber_id")), on_point))


def _trapped(ids: Array, scenario: FibersScenario, lookup: Lookup | None) -> str | None:
    if not lookup or not len(ids):
        return None
    on_body = np.array([bool(trap.bodies) for trap in scenario.traps.values()])[lookup("trap_type")]
    return dangling(ids, np.where(on_body, np.isin(ids, lookup("body_id")), np.isin(ids, lookup("fiber_id"))))


PHASES = ("links", "solve", "assembly", "search", "motors")
MEANS = {
    **STRESSES,
    "solver_iterations": Variable("f8", "1", "mean solver iterations per step"),
    "springs": Variable("f8", "1", "mean number of springs: tethers, links, contacts and points at walls"),
    **phase_variables(PHASES),
}
MAXIMA = {"solver_residual": Variable("f8", "um", "largest residual left by a solve since the previous frame")}
VALUES = {
    **AVERAGED_STEPS,
    **MEANS,
    **MAXIMA,
    "next_fiber_id": Variable("i4", "1", "id of the next fiber to be made"),
}
FIBER = {
    "id": Variable("i4", "1", "id of the fiber", rule=_issued_ids),
    "type": Variable("i4", "1", "index among the scenario's fiber types", rule=index_of("fibers")),
    "points": Variable("i4", "1", "how many rows of the vertex table are this fiber's", rule=shares_out("vertex", 2)),
    "length": Variable("f8", "um", "contour length", rule=positive),
    "origin": Variable("f8", "um", "abscissa of the minus end", rule=finite),
    "end_state": Variable("i1", "1", "assembly state of the minus and the plus end", (END,)),
}
VERTEX = {
    "position": Variable(
        "f8", "um", "point of a fiber, unwrapped; fiber by fiber, from the minus end", (XYZ,), rule=finite
    ),
    "tension": Variable("f8", "pN", "tension during the last step in the segment that starts here; 0 at a plus end"),
}
BODY = {
    "id": Variable("i4", "1", "id of the solid or sphere", rule=rising),
    "type": Variable("i4", "1", "index among the scenario's body types", rule=index_of("bodies")),
    "points": Variable("i4", "1", "how many rows of the point table are this body's", rule=shares_out("point", 1)),
}
POINT = {
    "position": Variable("f8", "um", "point of a body, unwrapped; body by body", (XYZ,), rule=finite),
    "radius": Variable("f8", "um", "radius of the ball around the point", rule=at_least(0)),
}
NUCLEATION_SITE = {
    "type": Variable("i4", "1", "index among the scenario's body types", rule=index_of("bodies")),
    "point": Variable(
        "i4",
        "1",
        "row of the point that holds an aster fiber's end; the next holds its second link",
        rule=_pairs_of_points,
    ),
    "fiber": Variable("i4", "1", "id of that fiber, or -1", rule=id_in("fiber", or_none=True)),
}
TABLES = {
    "fiber": FIBER,
    "vertex": VERTEX,
    "body": BODY,
    "point": POINT,
    "socket": NUCLEATION_SITE,
    "link": holding(SITE_LINK, _link_ends),
    "trap": optional(holding(TRAP, _trapped)),
    "batch": BATCH,
    "motor": MOTOR,
}


def layout(scenario: FibersScenario) -> Layout:
    return Layout(VALUES | SPACE_VALUES, TABLES | SPACE_TABLES)


def first_rows(counts: Array) -> Array:
    """Where each object's rows begin, and then where the last one's end."""
    first = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=first[1:])
    return first


def snapshot(scenario: FibersScenario, frame: Frame) -> Snapshot:
    fibers, vertices, bodies, points = (frame.tables[name].read() for name in ("fiber", "vertex", "body", "point"))
    filaments = Filaments(
        id=fibers["id"],
        type=fibers["type"],
        type_names=tuple(scenario.fibers),
        radius=np.array([kind.radius for kind in scenario.fibers.values()], float)[fibers["type"]],
        first_point=first_rows(fibers["points"]),
        points=vertices["position"],
        tension=vertices["tension"],
        capped=fibers["end_state"] & CAP_BITS > 0,
    )
    solids_and_spheres = Bodies(
        id=bodies["id"],
        is_sphere=np.array([kind.kind == "sphere" for kind in scenario.bodies.values()], bool)[bodies["type"]],
        first_point=first_rows(bodies["points"]),
        points=points["position"],
        point_radius=points["radius"],
        type=bodies["type"],
        type_names=tuple(scenario.bodies),
    )
    motors = motors_snapshot(scenario.motors, frame.tables["motor"].read(), fibers["id"])
    ties = _ties(scenario, frame, filaments, fibers["length"], solids_and_spheres)
    return Snapshot(frame.time, filaments, motors, solids_and_spheres, frame.values, ties)


def _ties(scenario: FibersScenario, frame: Frame, fibers: Filaments, length: Array, bodies: Bodies) -> Ties | None:
    if not (scenario.links or scenario.traps):
        return None

    def on_fibers(ids: Array, share: Array, offset: Array | float) -> Array:
        rows = np.searchsorted(fibers.id, ids)
        first, segments = fibers.first_point[rows], np.diff(fibers.first_point)[rows] - 1
        along = np.clip(share + offset / length[rows], 0, 1) * segments
        before = first + np.minimum(along.astype(int), segments - 1)
        start, stop = fibers.points[before], fibers.points[before + 1]
        return start + (along + first - before)[:, None] * (stop - start)

    links, traps = frame.tables["link"].read(), frame.tables["trap"].read()
    kinds, holds = site_link_types(scenario)[links["type"]], links["holds"]
    ends, on_fiber = np.repeat(links["anchor"][:, None], 2, axis=1), kinds["on_filament"] > 0
    ends[on_fiber] = on_fibers(holds[on_fiber], kinds["share"][on_fiber], (kinds["offset"] + links["shift"])[on_fiber])
    ends[~on_fiber & (holds >= 0)] = bodies.points[holds[~on_fiber & (holds >= 0)]]
    lines = link_lines(scenario, tilt_in(frame.values), links, ends, np.where(on_fiber, holds, -1)[:, 0])

    kinds, ids = trap_types(scenario, {})[traps["type"]], traps["rod"]
    held, on_body = np.empty((len(ids), 3)), kinds["on_body"] > 0
    held[on_body] = bodies.points[bodies.first_point[np.searchsorted(bodies.id, ids[on_body])]]
    held[~on_body] = on_fibers(ids[~on_body], kinds["at_plus_end"][~on_body], 0.0)
    return with_traps(scenario, traps, held, np.where(on_body, -1, ids), lines)
