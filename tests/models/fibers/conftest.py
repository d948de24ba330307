"""Short ways to write scenarios of the fibers model."""

import pytest


@pytest.fixture(scope="session")
def world(simulate):
    """`world(dt, kT=0, **tables)` starts a scenario in a wide open box, in a fluid of viscosity 0.3."""

    def start(dt, kT=0.0, planar=False, viscosity=0.3, threads=1, **tables):
        data = {
            "model": "fibers",
            "time": {"step": dt},
            "medium": {"viscosity": viscosity, "kT": kT or 0.0042, "brownian": bool(kT)},
            "box": {"low": [-10, -10, -10], "high": [10, 10, 10], "periodic": [False] * 3, "planar": planar},
        }
        return simulate(data | tables, threads=threads)

    return start


@pytest.fixture(scope="session")
def at():
    """`at(x, y, z, direction=...)` is a placement."""

    def placement(*center, direction=(1, 0, 0), **more):
        aligned = {"orientation": "aligned", "direction": list(direction), "clear_of_walls": False}
        return {"region": "list", "positions": [list(center)], **aligned, **more}

    return placement
