"""One process's rods, motors, links and traps, bound to the kernels that work on them."""

from __future__ import annotations

import numpy as np

from cyto_tools.base.frame import Columns, Frame, take_rows
from cyto_tools.filaments.heads.layout import rows_of_ids
from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.junctions import Kinship, rest_angles
from cyto_tools.filaments.loads import ForceField, external_forces
from cyto_tools.models import Resources
from cyto_tools.models.rods.anchors import RESTRAINTS, relocated, restraints
from cyto_tools.models.rods.bodies import body_maker, filament_ends
from cyto_tools.models.rods.ghosts import Ghosts
from cyto_tools.models.rods.placing import Tables
from cyto_tools.models.rods.thermal_gap import is_widened
from cyto_tools.models.rods.tracks import tracks_of
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.pyx.rods.contacts import HardContacts
from cyto_tools.pyx.rods.springs import Tethers
from cyto_tools.scenario.rods import RodsScenario
from cyto_tools.space.state import open_space, wall_records

OBJECTS_PER_THREAD = 500
"""With fewer rods and motors than this, a further thread costs more than it gains."""


def space_of(scenario: RodsScenario, frame: Frame) -> Space:
    sides = np.array([scenario.wall_sides(name) for name in scenario.rods], np.int8)
    return open_space(scenario.box, scenario.walls, frame, sides)


class RodSystem:
    """Rows are valid from one `bind` to the next. What outlasts them is in `tables`."""

    def __init__(
        self, scenario: RodsScenario, space: Space, tables: Tables, resources: Resources, softness: float = 0.0
    ) -> None:
        self.scenario, self.comm, self._most_threads = scenario, resources.comm, resources.threads
        self.space = space
        self.grid = SegmentGrid(self.space)
        self.contacts = HardContacts(is_widened(scenario), softness)
        self.tethers = Tethers(scenario.solver.spring_noise)
        self.rest_angles, self.kin = rest_angles(scenario.motors), Kinship(scenario.motors)
        # Relaxations leave motors behind, so their tables hand on which filaments are spared from contacts.
        self._hands_on_kin = softness > 0
        if self._hands_on_kin and "kin" in tables:
            self.kin.keep(tables["kin"]["key"])
        radii = np.append(tables["rod"]["radius"], [kind.diameter / 2 for kind in scenario.rods.values()])
        self.least_radius = -self.comm.largest(-radii.min(initial=np.inf)) * scenario.contacts.radius_scale
        self.largest_radius = self.comm.largest(radii.max(initial=0))
        self.pool = MotorPool(
            scenario.motors,
            take_rows(tables["motor"], slice(0)),
            tables["rod"]["id"],
            space=self.space,
            type_names=list(scenario.rods),
            largest_radius=self.largest_radius,
            seed=scenario.seed,
            time_step=scenario.time.step,
            kT=scenario.medium.kT,
            wall_names=list(scenario.walls),
            comm=self.comm,
        )
        self.ghosts = Ghosts(self.space, self.comm, self._reach(), self.largest_radius, scenario)
        self._make_bodies = body_maker(scenario)
        self.bind(tables)

    def _reach(self) -> float:
        scenario = self.scenario
        # A sphere's radius is up to twice its rod's, and a motor may bind both heads within one step.
        contact_reach = 4 * self.largest_radius * scenario.contacts.radius_scale * (1 + scenario.contacts.buffer)
        return max(2 * self.pool.reach + self.pool.travel, contact_reach, 1e-6)

    def retune(self, scenario: RodsScenario, parts: set[str]) -> None:
        """Take up ramped keys, as filaments/retuning.py describes. Collective."""
        self.scenario = scenario
        if "objects" in parts:
            self._make_bodies = maker = body_maker(scenario)
            self.bodies.retune(maker.args[0], maker.keywords["kT"], maker.keywords["viscosity"])
        if "walls" in parts:
            self.space.reshape(wall_records(scenario.walls.values()))
        if "springs" in parts:
            self.restraints = restraints(scenario, self.held, self.rods["id"])
        if "motors" in parts:
            self.pool.retune(scenario.motors, scenario.medium.kT)
            if self.ghosts.widen(self._reach()):
                self.bind(self.tables())

    def bind(self, tables: Tables) -> None:
        scenario = self.scenario
        tables = tables | {"site_link": relocated(scenario, tables, self.comm)}
        self.owned = len(tables["rod"]["id"])
        self.rods = self.ghosts.gather(tables)
        ids = self.rods["id"]
        self.threads = max(1, min(self._most_threads, (len(ids) + len(tables["motor"]["id"])) // OBJECTS_PER_THREAD))
        self.tracks = tracks_of(scenario, self.rods, self.grid)
        following = np.full(len(ids), -1, np.int32) if self.tracks.next is None else self.tracks.next
        is_end = filament_ends(scenario, self.rods, tables["link"], self.comm)
        self.bodies = self._make_bodies(self.space, self.rods, self.owned, following, is_end)
        self._grid_is_bound = False
        self.pool.load(tables["motor"], ids)
        self.held = {name: take_rows(tables[name], np.argsort(tables[name]["id"])) for name in RESTRAINTS}
        self.restraints = restraints(scenario, self.held, ids)
        pressed = tables["contact"]
        self.contacts.recall(
            self.owned, rows_of_ids(pressed["rod"][:, 0], ids), pressed["rod"][:, 1], pressed["site"], pressed["force"]
        )

    def tables(self) -> Tables:
        rows, partners, sites, forces = self.contacts.remembered()
        contacts: Columns = {"rod": np.column_stack([self.rods["id"][rows], partners]), "site": sites, "force": forces}
        return {
            "rod": take_rows(self.rods, slice(self.owned)),
            **self.held,
            **({"kin": {"key": self.kin.keys}} if self._hands_on_kin and len(self.kin.keys) else {}),
            "contact": contacts,
            "motor": self.pool.table(self.tracks),
        }

    def follow_sites(self) -> None:
        """A link's sites are measured from the ends, so they move along a filament that grows."""
        links = self.held["site_link"]
        moved = relocated(self.scenario, self.held | {"rod": take_rows(self.rods, slice(self.owned))}, self.comm)
        if self.comm.largest(not np.array_equal(moved["rod"], links["rod"])):
            self.bind(self.tables())
        else:
            links["arm"][:] = moved["arm"]

    def renew_ghosts_if_due(self) -> None:
        if self.ghosts.are_stale(self.rods, self.pool.columns):
            self.bind(self.tables())

    def prepare(self, step: int, field: ForceField | None = None) -> None:
        """Draw the rods' free motion, and enter them in the grid."""
        external = external_forces(field, self.rods["center"][: self.owned], self.scenario.box.planar)
        if external is not None:
            external = np.pad(external, ((0, self.bodies.count - self.owned), (0, 0)))
            self.ghosts.spread(external)
        self.bodies.prepare(step, self.threads, external)
        if self._grid_is_bound:
            self.grid.rebuild(self.threads)
        elif self.scenario.contacts.enabled or len(self.pool):
            rods, self._grid_is_bound = self.rods, True
            self.grid.build(rods["center"], rods["axis"], rods["length"], self.bodies.padding, self.threads)
