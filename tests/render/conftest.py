"""Runs made up by hand, which the command then reads as it would a file."""

import numpy as np
import pytest
from PIL import Image

from cyto_tools.base.frame import Frame
from cyto_tools.base.snapshot import Bodies, Filaments, Motors, Snapshot
from cyto_tools.scenario.load import validate


def snapshot(lines, radius=0.05, time=0.0, heads=None, held=None, force=0.0, balls=None, names=("rod",), **columns):
    """`lines` lists each filament's points, and `balls` each body's rows of x, y, z and radius."""
    count = len(lines)
    filaments = Filaments(
        id=np.array(columns.pop("id", range(count)), int),
        type=np.array(columns.pop("type", [0] * count), int),
        type_names=names,
        radius=np.full(count, radius, float),
        first_point=np.cumsum([0, *map(len, lines)]),
        points=np.array([point for line in lines for point in line], float).reshape(-1, 3),
        **{name: np.array(column) for name, column in columns.items()},
    )
    motors = bodies = None
    if heads is not None:
        held, number = np.array(held), np.arange(len(heads))
        forces = np.full(len(heads), force, float)
        motors = Motors(number + 40, 0 * number, ("motor",), held, held >= 0, np.array(heads, float), forces)
    if balls is not None:
        rows, number = np.concatenate(balls, dtype=float), np.arange(len(balls))
        bodies = Bodies(number + 70, number % 2 == 1, np.cumsum([0, *map(len, balls)]), rows[:, :3], rows[:, 3])
    return Snapshot(time, filaments, motors, bodies)


class MadeUpRun:
    def __init__(self, snapshots, scenario):
        self.snapshots, self.times = snapshots, np.array([snapshot.time for snapshot in snapshots])
        self.scenario = validate({"model": "rods", "box": {"high": [4, 4, 4]}, **scenario}, "test")

    def __len__(self):
        return len(self.snapshots)

    def snapshot(self, index):
        return self.snapshots[index]

    def frame(self, index):
        return Frame(
            round(self.times[index] / self.scenario.time.step), self.times[index], self.snapshots[index].values
        )


@pytest.fixture
def made_up(monkeypatch):
    """`made_up(*snapshots, **scenario)` becomes what cyto-render reads, whatever its FILE."""

    def install(*snapshots, **scenario):
        run = MadeUpRun(snapshots, scenario)
        monkeypatch.setattr("cyto_tools.render.driver.open_source", lambda path: run)

    install.snapshot = snapshot
    return install


class Map:
    """A bare picture of the square from (0, 0) to (4, 4), seen from +z at 50 pixels per um."""

    def __init__(self, path):
        self.pixels = np.asarray(Image.open(path).convert("RGBA")).astype(int)
        self.inked = self.pixels[:, :, :3].min(axis=2) < 245

    def color(self, x, y):
        return self.pixels[int(200 - 50 * y), int(50 * x), :3]

    def hue(self, x, y):
        return "white" if self.color(x, y).min() == 255 else "rgb"[self.color(x, y).argmax()]


@pytest.fixture
def draw_map(cyto):
    def draw(options="", output="map.png", read=None):
        bare = "--no-axes --no-scale-bar --no-time --no-legend --no-box"
        cyto(f"cyto-render run -f -o {output} --size 200x200 --span 4 --center 2,2,2 --view z {bare} {options}")
        return [Map(path) for path in read] if read else Map(output)

    return draw
