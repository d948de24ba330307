"""What a frame of the fibers model holds."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.averages import AVERAGED_STEPS, STRESSES, phase_variables
from cyto_tools.base.frame import END, XYZ, Array, Frame, Layout, Variable
from cyto_tools.base.snapshot import Bodies, Filaments, Snapshot
from cyto_tools.filaments.heads.layout import MOTOR, motors_snapshot
from cyto_tools.scenario.fibers import FibersScenario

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
    "id": Variable("i4", "1", "id of the fiber"),
    "type": Variable("i4", "1", "index among the scenario's fiber types"),
    "points": Variable("i4", "1", "how many rows of the vertex table are this fiber's"),
    "length": Variable("f8", "um", "contour length"),
    "origin": Variable("f8", "um", "abscissa of the minus end"),
    "end_state": Variable("i1", "1", "assembly state of the minus and the plus end", (END,)),
}
VERTEX = {
    "position": Variable("f8", "um", "point of a fiber, unwrapped; fiber by fiber, from the minus end", (XYZ,)),
    "tension": Variable("f8", "pN", "tension during the last step in the segment that starts here; 0 at a plus end"),
}
BODY = {
    "id": Variable("i4", "1", "id of the solid or sphere"),
    "type": Variable("i4", "1", "index among the scenario's body types"),
    "points": Variable("i4", "1", "how many rows of the point table are this body's"),
}
POINT = {
    "position": Variable("f8", "um", "point of a body, unwrapped; body by body", (XYZ,)),
    "radius": Variable("f8", "um", "radius of the ball around the point"),
}
SOCKET = {
    "type": Variable("i4", "1", "index among the scenario's body types"),
    "point": Variable("i4", "1", "row of the point that holds an aster fiber's end; the next holds its second link"),
    "fiber": Variable("i4", "1", "id of that fiber, or -1"),
}
LINK = {
    "type": Variable("i4", "1", "index among the scenario's links"),
    "holds": Variable("i4", "1", "per end, the id of a fiber, the row of a body's point, or -1 for the anchor", (END,)),
    "anchor": Variable("f8", "um", "the fixed point, if there is one", (XYZ,)),
    "force": Variable("f8", "pN", "force on the first end during the last step", (XYZ,)),
}
BATCH = {
    "key": Variable("i8", "1", "CRC-32 of the dotted name of a scenario table that has a count"),
    "made": Variable("i4", "1", "how many of that count have been made"),
}
TABLES = {
    "fiber": FIBER,
    "vertex": VERTEX,
    "body": BODY,
    "point": POINT,
    "socket": SOCKET,
    "link": LINK,
    "batch": BATCH,
    "motor": MOTOR,
}


def layout(scenario: FibersScenario) -> Layout:
    return Layout(VALUES, TABLES)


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
    )
    solids_and_spheres = Bodies(
        id=bodies["id"],
        is_sphere=np.array([kind.kind == "sphere" for kind in scenario.bodies.values()], bool)[bodies["type"]],
        first_point=first_rows(bodies["points"]),
        points=points["position"],
        point_radius=points["radius"],
    )
    motors = motors_snapshot(scenario.motors, frame.tables["motor"].read(), fibers["id"])
    return Snapshot(frame.time, filaments, motors, solids_and_spheres, frame.values)
