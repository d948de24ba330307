"""The link lines of a rod file, as link types and a table."""

from __future__ import annotations

import math

import numpy as np

from cyto_tools.base.frame import Array, Columns, zero_columns
from cyto_tools.base.spheres import is_sphere
from cyto_tools.formats.alens.dat import Records
from cyto_tools.formats.alens.tables import rod_rows
from cyto_tools.formats.alens.yaml_keys import Keys
from cyto_tools.models.rods.layout import LINK
from cyto_tools.scenario.keys import Data

SPRINGS = {"L": ("link", "linkKappa", "linkGap"), "E": ("extend", "extendLinkKappa", "extendLinkGap")}
MOST_JOINT_TYPES = 100


def translate_links(lines: Records, rods: Columns, run: Keys) -> tuple[Data, Columns]:
    """The scenario's [links], and the table. `L` and `E` are springs; `P` is a joint, which a `B` stiffens."""
    rows = rod_rows(lines, lines.values, rods["id"])
    lines.refuse(rows[:, 0] == rows[:, 1], "links a rod to itself")
    pair, pinned, bent = rows @ (len(rods["id"]), 1), lines.kind == "P", lines.kind == "B"
    lines.refuse(bent & ~np.isin(pair, pair[pinned]), "a B (bend) link is supported only with a P on the same rods")
    lines.refuse(bent & _repeats(pair, bent), "repeats an earlier B link")
    lines.refuse(bent & (run["bendLinkKappa"] is None), "a B link needs bendLinkKappa in RunConfig.yaml")
    lines.refuse(bent & ((run["bendLinkKappa"] or [1])[0] <= 0), "rigid B links (bendLinkKappa <= 0) are not supported")
    spheres = is_sphere(rods["length"], 2 * rods["radius"])[rows].any(axis=1)
    lines.refuse(pinned & spheres, "a P (pin) link is supported between rods, not spheres")
    branched = _repeats(rows[:, 0], pinned) | _repeats(rows[:, 1], pinned)
    lines.refuse(branched, "a second P (pin) link on one rod end is not supported")

    types: Data = {}
    index = np.zeros(len(lines), int)

    def add(name: str, members: Array, **keys: object) -> None:
        if members.any():
            index[members] = len(types)
            types[name] = keys

    for kind, (name, kappa, gap) in SPRINGS.items():
        stiffness = run[kappa] if run[kappa] > 0 else math.inf
        add(name, lines.kind == kind, kind="spring", stiffness=stiffness, gap=run[gap])
    stiff = pinned & np.isin(pair, pair[bent])
    add("pin", pinned & ~stiff, kind="joint")
    # bendLinkKappa is per joint, so the filament's rigidity depends on the length of its rods.
    length = rods["length"][rows].mean(axis=1)
    size = np.rint(1000 * np.log(np.where(stiff, length, 1)))
    sizes = np.unique(size[stiff])
    lines.refuse(stiff & (len(sizes) > MOST_JOINT_TYPES), f"B links on over {MOST_JOINT_TYPES} lengths of rod")
    for number, one in enumerate(sizes, 1):
        members = stiff & (size == one)
        rigidity = run["bendLinkKappa"][0] * float(length[members].mean())
        add("bend" if number == 1 else f"bend{number}", members, kind="joint", rigidity=rigidity)

    table = zero_columns(LINK, int((~bent).sum()))
    table["id"][:], table["type"][:], table["rod"][:] = np.arange(len(table["id"])), index[~bent], lines.values[~bent]
    return types, table


def _repeats(values: Array, among: Array) -> Array:
    """Which of the marked values have come before."""
    repeats, rows = among.copy(), np.flatnonzero(among)
    repeats[rows[np.unique(values[rows], return_index=True)[1]]] = False
    return repeats
