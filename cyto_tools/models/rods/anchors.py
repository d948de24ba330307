"""Where on the rods traps and links between sites take hold, and the kernels of all restraints."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Array, Columns, join_rows, take_rows, zero_columns
from cyto_tools.base.snapshot import places_in_chains
from cyto_tools.filaments import anchors
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.filaments.making import Tally
from cyto_tools.filaments.topology import new_ids
from cyto_tools.models.rods.layout import SITE_LINK
from cyto_tools.models.rods.making import space_between_ends
from cyto_tools.models.rods.placing import Tables
from cyto_tools.models.rods.splitting import SplitChains
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.pyx.rods.springs import CHAIN_LINK_TYPE, ChainLinks, Restraints, SiteLinks, Traps
from cyto_tools.scenario.anchors import LinkSite, Trap
from cyto_tools.scenario.rods import RodsScenario

RESTRAINTS = ("link", "site_link", "trap")


def restraints(scenario: RodsScenario, tables: Tables, ids: Array) -> list[Restraints]:
    """A kernel for each of those tables that has rows. They write forces and images into the tables."""
    kT = scenario.medium.kT
    chain_links = [
        (link.stiffness, link.gap, link.rigidity_at(kT), link.kind == "joint", link.bending == "springs")
        for link in scenario.links.values()
    ]
    rigidities = {name: scenario.links[kind.link].rigidity_at(kT) for name, kind in scenario.rods.items() if kind.link}
    types = (
        np.array(chain_links, CHAIN_LINK_TYPE),
        anchors.site_link_types(scenario),
        anchors.trap_types(scenario, rigidities),
    )
    return [
        kernel(records, tables[name], rows_of_ids(tables[name]["rod"], ids), scenario.solver.spring_noise)
        for name, kernel, records in zip(RESTRAINTS, (ChainLinks, SiteLinks, Traps), types, strict=True)
        if len(tables[name]["id"])
    ]


class Chains:
    """Whole filaments in order of chain, with their contours laid end to end along one coordinate."""

    def __init__(self, scenario: RodsScenario, rods: Columns, linked_ids: Array) -> None:
        places = places_in_chains(rows_of_ids(linked_ids, rods["id"]), len(rods["id"]))
        self.rods = take_rows(rods, np.lexsort((rods["id"], places, rods["chain"])))
        self.id, self.first, counts = np.unique(self.rods["chain"], return_index=True, return_counts=True)
        self._last = self.first + counts - 1
        space = np.array([space_between_ends(scenario, name) for name in scenario.rods])[self.rods["type"]]
        self._start = np.cumsum(self.rods["length"] + space) - (self.rods["length"] + space)
        self._border = self._start - 0.5 * space
        self.length = self._start[self._last] + self.rods["length"][self._last] - self._start[self.first]

    def locate(self, chain: Array, share: Array | float, offset: Array | float) -> tuple[Array, Array]:
        """For sites at share x length + offset along these rows of `id`: the row of `rods`, and the arm on it."""
        first = self.first[chain]
        place = self._start[first] + share * self.length[chain] + offset
        rod = np.clip(np.searchsorted(self._border, place, side="right") - 1, first, self._last[chain])
        length = self.rods["length"][rod]
        return rod, np.clip(place - self._start[rod], 0, length) - 0.5 * length

    def distances(self, ids: Array, along: Array) -> tuple[Array, Array]:
        """For places that far from the minus ends of these rods: the row of `id`, and the distance along it."""
        rod = rows_of_ids(ids, self.rods["id"])
        chain = np.searchsorted(self.id, self.rods["chain"][rod])
        return chain, self._start[rod] + along - self._start[self.first[chain]]


def _gathered(scenario: RodsScenario, tables: Tables, chosen: Array, comm: Communicator, *more: str) -> Chains:
    """The chains of all ranks' chosen rods, on every rank."""
    rods = {name: tables["rod"][name][chosen] for name in ("id", "type", "chain", "length", *more)}
    pairs = tables["link"]["rod"]
    parts, linked = zip(*comm.gather_all((rods, pairs[np.isin(pairs[:, 0], rods["id"])])), strict=True)
    return Chains(scenario, join_rows(*parts), np.concatenate(linked))


def first_traps(scenario: RodsScenario, rods: Columns, links: Columns) -> Columns:
    def find_ends(trap: Trap) -> tuple[Array, Array, Array]:
        at_plus = trap.end == "plus"
        linked = np.isin(rods["id"], links["rod"][:, 0 if at_plus else 1])
        held = take_rows(rods, (rods["type"] == list(scenario.rods).index(trap.held[1])) & ~linked)
        arm = (0.5 if at_plus else -0.5) * held["length"]
        return held["id"], held["center"] + arm[:, None] * held["axis"], held["axis"]

    return anchors.make_traps(scenario, find_ends)


def with_missing_links(scenario: RodsScenario, tables: Tables, tally: Tally, comm: Communicator) -> Tables:
    """The tables with the links between sites that the scenario counts and the tally lacks."""

    def find_sites(site: LinkSite, new: range, source: str) -> tuple[Array, Array]:
        of_type = tables["rod"]["type"] == list(scenario.rods).index(site.on)
        chains = _gathered(scenario, tables, of_type, comm, "center", "axis")
        chain = anchors.chosen_rows(site, new, np.ones(len(chains.id), bool), source)
        rod, arm = chains.locate(chain, *site.from_minus_end)
        return chains.id[chain], chains.rods["center"][rod] + arm[:, None] * chains.rods["axis"][rod]

    for name, link in scenario.links.items():
        if link.first.on and (new := tally.missing(f"links.{name}", link.count)):
            ids = new_ids(int(comm.largest(tables["site_link"]["id"].max(initial=-1))) + 1, len(new), "links")
            made = zero_columns(SITE_LINK, len(new), id=ids, **anchors.make_links(scenario, name, new, find_sites))
            tables = tables | {
                "site_link": join_rows(tables["site_link"], take_rows(made, slice(0 if comm.rank else None)))
            }
            tables["site_link"] = relocated(scenario, tables, comm)
    return tables


def relocated(scenario: RodsScenario, tables: Tables, comm: Communicator) -> Columns:
    """This rank's links between sites, on the rods that now bear those sites. Links to a filament that is gone go.

    A chain may lie on many ranks, so every rank learns of all these links and of the rods of the chains they hold.
    """
    if not any(link.first.on for link in scenario.links.values()):
        return tables["site_link"]
    links = join_rows(*comm.gather_all(tables["site_link"]))
    chains = _gathered(scenario, tables, np.isin(tables["rod"]["chain"], links["holds"]), comm)
    links = take_rows(links, np.argsort(links["id"]))
    exists = np.isin(links["holds"], chains.id) | (links["holds"] < 0)
    links = take_rows(links, exists[:, 0] & exists[:, 1])
    kinds, is_held = anchors.site_link_types(scenario)[links["type"]], links["holds"] >= 0
    rod, arm = chains.locate(
        np.searchsorted(chains.id, links["holds"]), kinds["share"], kinds["offset"] + links["shift"]
    )
    links |= {"rod": np.where(is_held, chains.rods["id"][rod], -1).astype(np.int32), "arm": arm * is_held}
    return take_rows(links, np.isin(links["rod"][:, 0], tables["rod"]["id"]))


def carried_through(
    scenario: RodsScenario, links: Columns, rods: Columns, linked: Array, split: SplitChains
) -> Columns:
    """The links between sites, once the chains of these rods and linked ids have been cut."""
    if not len(links["id"]):
        return links
    pairs = np.column_stack([split.rods["id"][:-1], split.rods["id"][1:]])
    old, new = Chains(scenario, rods, linked), Chains(scenario, split.rods, pairs[np.diff(split.rods["chain"]) == 0])

    def locate(ids: Array, distance: Array) -> tuple[Array, Array, Array]:
        rod, arm = old.locate(np.searchsorted(old.id, ids), 0, distance)
        held = take_rows(old.rods, rod)
        part, abscissa = split.locate(held["id"], held["origin"] + 0.5 * held["length"] + arm)
        chain, is_left = np.full(len(ids), -1), part >= 0
        held = take_rows(split.rods, part[is_left])
        chain[is_left], distance[is_left] = new.distances(held["id"], abscissa[is_left] - held["origin"])
        return np.append(new.id, -1)[chain], distance, np.append(new.length, 0)[chain]

    return anchors.carry_over(scenario, links, old.id, old.length, locate)
