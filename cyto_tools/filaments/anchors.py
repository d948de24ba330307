"""Traps and links between sites, in both filament models: their tables, their making, and their fate in a cut."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import END, XYZ, Array, Columns, Rule, Variable, join_rows, take_rows, zero_columns
from cyto_tools.base.ids import among
from cyto_tools.base.rules import finite, index_of, rising
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.scenario.anchors import Link, LinkSite, Trap
from cyto_tools.scenario.space import Box
from cyto_tools.space.extent import in_plane

TRAP = {
    "id": Variable("i4", "1", "id of the trap", rule=rising),
    "type": Variable("i4", "1", "index among the scenario's trap types", rule=index_of("traps")),
    "rod": Variable("i4", "1", "id of the rod, fiber or body held"),
    "position": Variable("f8", "um", "centre of the trap, unwrapped", (XYZ,), rule=finite),
    "axis": Variable("f8", "1", "direction that a clamp holds", (XYZ,)),
    "force": Variable("f8", "pN", "force of the trap on what it holds", (XYZ,)),
    "bending_force": Variable("f8", "pN", "torque of a clamp over half the end segment's length, as a force", (XYZ,)),
}
IMAGE = {
    "image": Variable("i4", "1", "periods taken off the vector from the first end to the second", (XYZ,), default=0),
    "has_image": Variable("i1", "1", "0 until the link's first step, which takes the nearest image", default=0),
}
SITE_LINK = {
    "type": Variable("i4", "1", "index among the scenario's links", rule=index_of("links")),
    "holds": Variable(
        "i4", "1", "per end, a fiber's id, the chain of rods, the row of a body's point, or -1 for the anchor", (END,)
    ),
    "anchor": Variable("f8", "um", "the fixed point, if there is one", (XYZ,), rule=finite),
    "force": Variable("f8", "pN", "force on the first end during the last step", (XYZ,)),
    "shift": Variable("f8", "um", "added to a site's distance from the minus end by cuts", (END,), 0, finite),
    **IMAGE,
}
SITE_LINK_TYPE = np.dtype(
    [
        ("stiffness", "f8"),
        ("rest_length", "f8"),
        ("share", "f8", 2),
        ("offset", "f8", 2),
        ("on_filament", "i4", 2),
        ("wraps", "i8"),
    ]
)
TRAP_TYPE = np.dtype(
    [("stiffness", "f8"), ("rigidity", "f8"), *((name, "i4") for name in ("at_plus_end", "clamps", "on_body", "spare"))]
)


class Anchored(Protocol):
    """A scenario of either model."""

    @property
    def box(self) -> Box: ...
    @property
    def traps(self) -> Mapping[str, Trap]: ...
    @property
    def links(self) -> Mapping[str, Link]: ...


def holding(variables: Mapping[str, Variable], rule: Rule) -> dict[str, Variable]:
    """TRAP or SITE_LINK, with a model's rule for what can be held."""
    name = "holds" if "holds" in variables else "rod"
    return {**variables, name: replace(variables[name], rule=rule)}


def site_link_types(scenario: Anchored) -> Array:
    types = np.zeros(len(scenario.links), SITE_LINK_TYPE)
    for row, link in zip(types, scenario.links.values(), strict=True):
        row["stiffness"], row["rest_length"] = link.stiffness, link.rest_length
        row["wraps"] = bool(link.second.on or link.anchors)
        for end, site in enumerate((link.first, link.second)):
            row["share"][end], row["offset"][end] = site.from_minus_end
            row["on_filament"][end] = bool(site.on) and site.on not in getattr(scenario, "bodies", ())
    return types


def trap_types(scenario: Anchored, rigidities: Mapping[str, float]) -> Array:
    """Given the bending rigidity of each type of filament."""
    rows = [
        (one.stiffness, rigidities.get(one.held[1], 0), one.end == "plus", one.clamp, one.held[0] == "bodies", 0)
        for one in scenario.traps.values()
    ]
    return np.array(rows, TRAP_TYPE)


def move_traps(scenario: Anchored, traps: Columns, time_step: float) -> None:
    if any(any(trap.velocity) for trap in scenario.traps.values()):
        traps["position"] += time_step * np.array([trap.velocity for trap in scenario.traps.values()])[traps["type"]]


def make_traps(scenario: Anchored, find_ends: Callable[[Trap], tuple[Array, Array, Array]]) -> Columns:
    """`find_ends` gives the ids that a type of trap holds, where their ends are, and their axes there."""
    traps = zero_columns(TRAP, 0)
    for index, trap in enumerate(scenario.traps.values()):
        ids, position, axis = find_ends(trap)
        traps = join_rows(traps, zero_columns(TRAP, len(ids), type=index, rod=ids, position=position, axis=axis))
    traps["id"][:] = np.arange(len(traps["id"]))
    return traps


def make_links(
    scenario: Anchored, name: str, new: range, find_sites: Callable[[LinkSite, range, str], tuple[Array, Array]]
) -> Columns:
    """Those of the links of that name. `find_sites` gives what each holds at one end, and where that is now."""
    link = scenario.links[name]
    made = zero_columns(SITE_LINK, len(new), type=list(scenario.links).index(name), holds=-1)
    made["holds"][:, 0], start = find_sites(link.first, new, f"links.{name}.first")
    if link.second.on:
        made["holds"][:, 1], _ = find_sites(link.second, new, f"links.{name}.second")
    elif link.anchors:
        made["anchor"][:] = in_plane(np.array(link.anchors[new.start : new.stop]), scenario.box)
    else:
        made["anchor"][:] = start
    return made


def chosen_rows(site: LinkSite, new: range, is_of_type: Array, source: str) -> Array:
    """The row of the object that each of these links holds."""
    of_type = np.flatnonzero(is_of_type)
    if (last := site.index + site.stride * (new.stop - 1)) >= len(of_type):
        raise InputError(f"{source} reaches index {last} of {site.on}, but there are {len(of_type)}")
    return of_type[site.index + site.stride * np.array(new)]


def carry_over(
    scenario: Anchored,
    table: Columns,
    ids: Array,
    lengths: Array,
    locate: Callable[[Array, Array], tuple[Array, Array, Array]] | None = None,
) -> Columns:
    """A table of links or of traps, once the filaments of these ids and lengths have been cut or deleted.

    `locate(ids, distances)` says where those places, from the minus end, now are: the id of the piece, or -1 if it is
    gone, the distance on the piece, and its length. Without it all are gone. Whatever held a place that is gone goes
    too. In the rods model the ids are chains' for links, and rods' for traps.
    """
    if not len(table["type"]):
        return table
    name = "holds" if "holds" in table else "rod"
    if name == "holds":
        kinds = site_link_types(scenario)[table["type"]]
        on_filament, share, offset = kinds["on_filament"] > 0, kinds["share"], kinds["offset"]
    else:
        kinds = trap_types(scenario, {})[table["type"]]
        on_filament, share, offset = kinds["on_body"] == 0, kinds["at_plus_end"], np.zeros(len(kinds))
    held, shift = table[name].copy(), table.get("shift", offset).copy()
    hit = on_filament & among(held, ids)
    if locate is None:
        held[hit] = -1
    else:
        length, share, offset = lengths[rows_of_ids(held[hit], ids)], share[hit], offset[hit]
        held[hit], distance, length = locate(held[hit], np.clip(share * length + offset + shift[hit], 0, length))
        shift[hit] = distance - share * length - offset
    lost = hit & (held < 0)
    changed = {name: held, "shift": shift} if name == "holds" else {name: held}
    return take_rows(table | changed, ~(lost[:, 0] | lost[:, 1] if name == "holds" else lost))
