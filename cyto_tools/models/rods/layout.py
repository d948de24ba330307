"""What a frame of the rods model holds."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.averages import AVERAGED_STEPS, STRESSES, phase_variables
from cyto_tools.base.frame import END, XYZ, Array, Columns, Frame, Layout, Lookup, Rule, Variable, optional, take_rows
from cyto_tools.base.rules import at_least, dangling, finite, id_in, index_of, rising, unit_vectors
from cyto_tools.base.snapshot import Filaments, Snapshot, Ties, places_in_chains
from cyto_tools.base.spheres import is_sphere
from cyto_tools.filaments import anchors
from cyto_tools.filaments.heads.layout import MOTOR, motors_snapshot
from cyto_tools.filaments.making import BATCH
from cyto_tools.filaments.ties import link_lines, with_traps
from cyto_tools.pyx.assembly.ends import CAP_BITS
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.state import SPACE_TABLES, SPACE_VALUES, tilt_in


def _first_and_any_second(column: str) -> Rule:
    def rule(held: Array, scenario: RodsScenario, lookup: Lookup | None) -> str | None:
        if not lookup or not len(held):
            return None
        return dangling(held, np.isin(held, lookup(column)) | ((held == -1) & (False, True)))

    return rule


PHASES = ("exchange", "search", "motors", "constraints", "solve", "move")
MEANS = {
    **STRESSES,
    "solver_iterations": Variable("f8", "1", "mean solver iterations per step"),
    "solver_rounds": Variable("f8", "1", "mean solves per step"),
    "constraints": Variable("f8", "1", "mean number of constraints"),
    **phase_variables(PHASES),
}
MAXIMA = {
    "solver_residual": Variable("f8", "um", "largest residual left by a solve since the previous frame"),
    "deepest_overlap": Variable(
        "f8", "um", "deepest overlap with a rod or wall that a step since the previous frame began with"
    ),
}
VALUES = {
    **AVERAGED_STEPS,
    **MEANS,
    **MAXIMA,
    "ranks": Variable("i4", "1", "MPI ranks that `rod_rank` refers to; 0 before the first step"),
    "next_rod_id": Variable("i4", "1", "id of the next rod to be made"),
}
SLOT = {"slot": Variable("i4", "1", "place in the owner's memory, which fixes the order of sums")}
ROD = {
    "id": Variable("i4", "1", "id of the rod", rule=rising),
    "type": Variable("i4", "1", "index among the scenario's rod types", rule=index_of("rods")),
    "chain": Variable("i4", "1", "shared by the rods of one filament"),
    "joined": Variable(
        "i4",
        "1",
        "id of the rod across a joint at the minus and the plus end, or -1",
        (END,),
        rule=id_in("rod", or_none=True),
    ),
    "center": Variable("f8", "um", "centre, unwrapped", (XYZ,), rule=finite),
    "axis": Variable("f8", "1", "unit vector from minus end to plus end", (XYZ,), rule=unit_vectors),
    "length": Variable("f8", "um", "length of the axis, without the caps", rule=at_least(0)),
    "radius": Variable("f8", "um", "radius", rule=at_least(0)),
    "origin": Variable("f8", "um", "abscissa of the minus end", rule=finite),
    "end_state": Variable("i1", "1", "assembly state of the minus and the plus end", (END,)),
    "end_load": Variable("f8", "pN", "force with which contacts and end forces push each growing end inward", (END,)),
    "rank": Variable("i4", "1", "MPI rank that owns the rod"),
    **SLOT,
}
LINK = {
    "id": Variable("i4", "1", "id of the link", rule=rising),
    "type": Variable("i4", "1", "index among the scenario's link types", rule=index_of("links")),
    "rod": Variable(
        "i4", "1", "ids of the rod held by its plus end and the rod held by its minus end", (END,), rule=id_in("rod")
    ),
    "force": Variable("f8", "pN", "force on the second rod", (XYZ,)),
    "bending_force": Variable("f8", "pN", "force in the constraints that resist bending", (XYZ,)),
    **anchors.IMAGE,
}
SITE_LINK = {
    "id": Variable("i4", "1", "id of the link", rule=rising),
    **anchors.holding(anchors.SITE_LINK, _first_and_any_second("rod_chain")),
    "rod": Variable(
        "i4", "1", "id of the rod that bears each site, or -1", (END,), rule=_first_and_any_second("rod_id")
    ),
    "arm": Variable("f8", "um", "from that rod's centre to the site, along its axis", (END,)),
}
TRAP = anchors.holding(anchors.TRAP, id_in("rod"))
CONTACT = {
    "rod": Variable("i4", "1", "id of a rod, then of the rod it presses on, or -1 minus the index of a wall", (END,)),
    "site": Variable("i4", "1", "tells apart the contacts of one pair"),
    "force": Variable("f8", "pN", "force of the contact in the last step"),
}
TABLES = {
    "rod": ROD,
    "link": LINK,
    "site_link": optional(SITE_LINK),
    "trap": TRAP,
    "contact": CONTACT,
    "motor": MOTOR | SLOT,
}


def layout(scenario: RodsScenario) -> Layout:
    return Layout(VALUES | SPACE_VALUES, TABLES | SPACE_TABLES | {"batch": optional(BATCH)})


def snapshot(scenario: RodsScenario, frame: Frame) -> Snapshot:
    """A rod that is simulated as a sphere is shown as that sphere."""
    rods = frame.tables["rod"].read()
    keeps_length = np.array([not kind.assembly.changes_length for kind in scenario.rods.values()], bool)
    in_radius = rods["length"] * (is_sphere(rods["length"], 2 * rods["radius"]) & keeps_length[rods["type"]])
    half = 0.5 * (rods["length"] - in_radius)[:, None] * rods["axis"]
    filaments = Filaments(
        id=rods["id"],
        type=rods["type"],
        type_names=tuple(scenario.rods),
        radius=rods["radius"] + 0.5 * in_radius,
        first_point=2 * np.arange(len(half) + 1),
        points=np.stack([rods["center"] - half, rods["center"] + half], axis=1).reshape(-1, 3),
        chain=rods["chain"],
        place_in_chain=places_in_chains(np.searchsorted(rods["id"], frame.tables["link"].read()["rod"]), len(half)),
        capped=(rods["end_state"] & CAP_BITS > 0) & (rods["joined"] < 0),
    )
    motors = motors_snapshot(scenario.motors, frame.tables["motor"].read(), rods["id"])
    ties = _ties(scenario, frame, rods, filaments.points.reshape(-1, 2, 3))
    return Snapshot(frame.time, filaments, motors, values=frame.values, ties=ties)


def _ties(scenario: RodsScenario, frame: Frame, rods: Columns, tips: Array) -> Ties | None:
    """The joints of chains are left out: they have no length."""
    is_shown = np.array([bool(link.first.on) or link.kind != "joint" for link in scenario.links.values()], bool)
    if not (is_shown.any() or scenario.traps):
        return None
    springs, links, traps = (frame.tables[name].read() for name in ("link", "site_link", "trap"))
    springs, tilt = take_rows(springs, is_shown[springs["type"]]), tilt_in(frame.values)
    ends = tips[np.searchsorted(rods["id"], springs["rod"]), (1, 0)]
    in_chains = link_lines(scenario, tilt, springs, ends, springs["rod"][:, 0])

    rows = np.searchsorted(rods["id"], links["rod"])
    sites = rods["center"][rows] + links["arm"][..., None] * rods["axis"][rows]
    ends = np.where(links["rod"][..., None] >= 0, sites, links["anchor"][:, None])
    between_sites = link_lines(scenario, tilt, links, ends, links["rod"][:, 0])

    end = anchors.trap_types(scenario, {})["at_plus_end"][traps["type"]]
    held = tips[np.searchsorted(rods["id"], traps["rod"]), end]
    return with_traps(scenario, traps, held, traps["rod"], in_chains, between_sites)
