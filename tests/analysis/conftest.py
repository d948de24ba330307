"""Runs built by hand, whose measures are known."""

import numpy as np
import pytest

from cyto_tools.analysis.core.driver import analyze
from cyto_tools.base.frame import Frame
from cyto_tools.base.snapshot import Filaments, Motors, Snapshot
from cyto_tools.scenario.load import validate


class Synthetic:
    """A source of given snapshots. Keywords are tables of its scenario."""

    def __init__(self, *snapshots, model="rods", size=4.0, periodic=True, planar=False, **tables):
        half = np.broadcast_to(size, 3) / 2
        box = {"low": (-half).tolist(), "high": half.tolist(), "planar": planar}
        box["periodic"] = np.broadcast_to(periodic, 3).tolist()
        self.scenario = validate({"model": model, "box": box, **tables}, "test")
        self.snapshots = snapshots
        self.times = np.array([snapshot.time for snapshot in snapshots])

    def __len__(self):
        return len(self.snapshots)

    def snapshot(self, index):
        return self.snapshots[index]

    def frame(self, index):
        return Frame(index, self.times[index], self.snapshots[index].values)

    def __call__(self, measure, frames=None, **options):
        return analyze(measure, self, frames, **options)

    @staticmethod
    def fibers(paths, time=0.0, radius=0.0125, id=None, type=0, names=("a",), motors=None, **more):
        count = len(paths)
        is_block = isinstance(paths, np.ndarray)
        sizes = np.full(count, paths.shape[1]) if is_block else [len(path) for path in paths]
        filaments = Filaments(
            id=np.arange(count) if id is None else np.asarray(id),
            type=np.broadcast_to(type, count).astype(np.int32),
            type_names=names,
            radius=np.broadcast_to(radius, count).astype(float),
            first_point=np.append(0, np.cumsum(sizes)),
            points=(paths.reshape(-1, 3) if is_block else np.concatenate(paths)).astype(float),
            **more,
        )
        return Snapshot(time, filaments, motors)

    @classmethod
    def rods(cls, minus, vector=(0.3, 0, 0), **more):
        minus = np.asarray(minus, float).reshape(-1, 3)
        return cls.fibers(np.stack([minus, minus + vector], axis=1), **more)

    @staticmethod
    def motors(filament, heads=0.0, force=0.0, species=0, names=("m",)):
        filament = np.asarray(filament, np.int32).reshape(-1, 2)
        count = len(filament)
        heads, force = np.broadcast_to(heads, (count, 2, 3)), np.broadcast_to(force, count)
        return Motors(np.arange(count), np.broadcast_to(species, count), names, filament, filament >= 0, heads, force)

    @staticmethod
    def directions(random, count):
        vectors = random.normal(size=(count, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.fixture
def synthetic():
    return Synthetic


@pytest.fixture
def random():
    return np.random.default_rng(7)


TUBE = {"shape": "cylinder", "radius": 0.4}
GEOMETRIES = {
    "periodic": ({"size": (3, 2, 2.5)}, 15, lambda p: p),
    "open": ({"size": (3, 2, 2.5), "periodic": False}, 15, lambda p: p),
    "slab": ({"size": (5, 5, 0.4), "periodic": (True, True, False)}, 10, lambda p: p),
    "planar": ({"size": (6, 4, 1), "planar": True}, 24, lambda p: p * [1, 1, 0]),
    "disc": (
        {"size": 5, "planar": True, "periodic": False, "walls": {"rim": {"radius": 2.2}}},
        np.pi * 2.2**2,
        lambda p: (p * [1, 1, 0])[np.hypot(p[:, 0], p[:, 1]) < 2.2],
    ),
    "tube": (
        {"size": (12, 1, 1), "periodic": (True, False, False), "walls": {"tube": TUBE}},
        12 * np.pi * 0.16,
        lambda p: p[np.hypot(p[:, 1], p[:, 2]) < 0.4],
    ),
    "shell": (
        {"size": 4.4, "periodic": False, "walls": {"o": {"radius": 2.1}, "i": {"radius": 2.0, "side": "outside"}}},
        4 / 3 * np.pi * (2.1**3 - 8),
        lambda p: p[np.abs(np.linalg.norm(p, axis=1) - 2.05) < 0.05],
    ),
}


class Geometry:
    def __init__(self, name, random):
        self.name, self.random = name, random
        self.keys, self.volume, self._confine = GEOMETRIES[name]

    def gas(self, count):
        """Independent points, drawn without the code under test."""
        points = np.empty((0, 3))
        while len(points) < count:
            points = np.vstack([points, self._confine(self.random.uniform(-0.5, 0.5, (count, 3)) * self.keys["size"])])
        return points[:count]


@pytest.fixture(params=GEOMETRIES)
def geometry(request, random):
    return Geometry(request.param, random)
