"""A pool of motors on filaments that stand still."""

import numpy as np
import pytest

from cyto_tools.filaments.heads.pool import MotorPool
from cyto_tools.filaments.heads.start import NO_BODIES, first_motors
from cyto_tools.filaments.heads.tracks import Tracks
from cyto_tools.pyx.geometry.grid import SegmentGrid
from cyto_tools.scenario.motors import Species
from cyto_tools.scenario.space import Box
from cyto_tools.space.state import make_space


class Rig:
    """`ends` lists each filament's minus and plus end. They are cut into `segments`, or into as many joined `rods`."""

    KT = 0.0041
    RADIUS = 0.0125
    TYPES = ("tubule", "actin")

    def __init__(self, ends, *species, dt, size=2.0, segments=1, rods=1, types=0, box=None, walls=None, **more):
        self.box, self.walls = box or Box(high=(size,) * 3), walls or {}
        self.space, self.dt, self.steps = make_space(self.box, self.walls.values()), dt, 0
        self.species = {f"m{index}": Species(**keys) for index, keys in enumerate(species)}
        bodies = more.pop("bodies", NO_BODIES)
        ends = np.array(ends, float).reshape(-1, 2, 3)
        span, pieces = ends[:, 1] - ends[:, 0], segments * rods
        full = np.linalg.norm(span, axis=1)
        center = (ends[:, :1] + (np.arange(pieces)[:, None] + 0.5) / pieces * span[:, None]).reshape(-1, 3)
        axis = np.repeat([s / n if n else (1.0, 0, 0) for s, n in zip(span, full, strict=True)], pieces, 0)
        rows = np.arange(len(ends) * rods, dtype=np.int32)
        self.piece_length = np.repeat(full / pieces, pieces)
        if segments > 1:
            more["first_segment"] = segments * np.arange(len(rows) + 1, dtype=np.int32)
            more.update(segment_filament=np.repeat(rows, segments), segment_length=self.piece_length)
        if rods > 1:
            more.update(next=np.where((rows + 1) % rods, rows + 1, -1), previous=np.where(rows % rods, rows - 1, -1))
        self.rods = rods
        self.tracks = Tracks(
            center=center,
            axis=axis.reshape(-1, 3),
            id=10 + 3 * rows,
            type=np.repeat(np.broadcast_to(types, len(ends)), rods).astype(np.int32),
            origin=-0.3 * rows,
            length=np.repeat(full / rods, rods),
            radius=np.full(len(rows), self.RADIUS),
            grid=SegmentGrid(self.space),
            **more,
        )
        self.open(first_motors(self.species, self.tracks, self.TYPES, self.box, self.walls, 5, bodies))

    def open(self, table):
        self.pool = MotorPool(
            self.species,
            table,
            self.tracks.id,
            space=self.space,
            type_names=self.TYPES,
            largest_radius=self.RADIUS,
            seed=7,
            time_step=self.dt,
            kT=self.KT,
        )
        padding = np.full(len(self.piece_length), self.pool.reach)
        self.tracks.grid.build(self.tracks.center, self.tracks.axis, self.piece_length, padding)

    def run(self, steps, threads=1):
        for _ in range(steps):
            self.pool.step(self.tracks, self.steps, threads)
            self.steps += 1
        return self

    @property
    def held(self):
        return self.pool.columns["filament"] >= 0

    @property
    def shares(self):
        """Of motors with no head, one head and two heads on a filament."""
        return np.bincount(self.held.sum(axis=1), minlength=3) / len(self.pool)

    @property
    def table(self):
        return self.pool.table(self.tracks)

    @property
    def position(self):
        return self.table["position"]

    @property
    def springs(self):
        return self.pool.springs(self.tracks)


@pytest.fixture
def rig():
    return Rig


@pytest.fixture(params=[{}, {"segments": 7}, {"rods": 4}], ids=["rod", "fiber", "chain"])
def cut(request):
    """The ways a model may hand over the same straight filament."""
    return request.param
