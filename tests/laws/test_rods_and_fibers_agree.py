"""A stiff fiber and a rod given the same drag agree in every measure that both have.

A fiber's drag is the same in all directions, as a rod's is only if it is stubby. Among stubby rods there is one whose
drag on turning is also that of a fiber of so many points, and the fiber's viscosity then matches the two in size.
A new measure is compared with its default options, unless it is listed here.
"""

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import brentq

from cyto_tools.analysis.mechanics.stress import COMPONENTS
from cyto_tools.pyx.fibers.objects import drag as fiber_drag
from cyto_tools.pyx.rods.bodies import drag as rod_drag
from support.laws import SHARED_MEASURES, assert_alike, law, measured, run
from support.worlds import plain, seeds

EXEMPT = {
    "info": "it describes the file",
    "solver": "the two solvers do different work",
    "branches": "it needs nucleation, which is random",
    "rheology": "it needs shear; test_shear.py holds both models to the same closed forms",
    "probe": "it reads back what another measure found",
    "straining": "it sorts filaments into slabs and by their motion, so it jumps; `sliding` has the same velocities",
    "curvature": "a rod has no inner points",
    "points": "a rod has fewer; `filaments` has the ends",
    "walls": "they are hard for rods and soft for fibers; the virial's law checks each",
}
BINNED = {"rdf", "structure-factor", "pair-distribution", "asters", "aster-count", "fields", "profile", "kymograph"}
BINNED |= {"local-order"}
"""Compared in the first frame, since the least difference can later move a point to the next bin."""
OPTIONS = {"spiral": {"id": 0}, "gyration": {"weight": "length"}, "contraction": {"weight": "length"}}
OPTIONS |= {"distance": {"first": "a:0:plus", "second": "a:1"}}
SHEAR = [f"total_{part}" for part in COMPONENTS]
"""A rod this stubby spreads its torque over its volume, and a fiber along a line. Their total pressures agree."""
COUNT, LENGTH, VISCOSITY = 8, 0.6, 0.04


def matched_types(points):
    def turning_mismatch(radius):
        _, across, turning = rod_drag(LENGTH, radius, VISCOSITY)
        return turning / across - np.mean(np.linspace(-LENGTH / 2, LENGTH / 2, points) ** 2)

    radius = brentq(turning_mismatch, LENGTH / 4, LENGTH / 2.001)
    viscosity = rod_drag(LENGTH, radius, VISCOSITY)[1] / fiber_drag(LENGTH, radius, 5.0, 0.0, 1.0)
    fiber = {"radius": radius, "viscosity": viscosity, "segmentation": LENGTH / (points - 1), "rigidity": 2000.0}
    return {"rods": {"diameter": 2 * radius}, "fibers": fiber}


def twins(draw):
    """The same filaments under motors, links, traps, loads and flow, as rods and as fibers."""
    random, planar, periodic = np.random.default_rng(draw(seeds)), draw(st.booleans()), draw(st.booleans())
    flat, step = np.array([1, 1, not planar]), draw(st.sampled_from([3e-5, 1e-5]))
    centers, directions = random.uniform(-0.4, 0.4, (COUNT, 3)) * flat, random.normal(size=(COUNT, 3)) * flat
    place = {"region": "list", "positions": centers, "orientation": "list", "directions": directions}
    common = {"count": COUNT, "length": LENGTH, "place": place}
    for load in draw(st.sets(st.sampled_from(["force_per_length", "plus_force", "minus_force"]))):
        common[load] = 2 * random.normal(size=3) * flat
    common["axial_force"] = draw(st.sampled_from([3.0, 0.0]))
    bound = [
        {"motor": motor, "head": head, "filament": int(filament), "distance": float(random.uniform(0.15, 0.45))}
        for motor in range(10)
        for head, filament in zip("AB", random.choice(COUNT, 2, replace=False), strict=True)
    ]
    motors = {"law": "range", "count": 10, "bound": bound, "stiffness": 9.0, "speed": 4.0, "stall_force": 11.0}
    motors["rest_length"] = draw(st.sampled_from([0.0, 0.08]))
    link = {"count": 2, "first": {"on": "a", "end": "plus"}, "second": {"on": "a", "index": 3}, "stiffness": 4.0}
    trap = {"stiffness": draw(st.sampled_from([25.0, 90.0])), "velocity": [3.0, 0, 0]}  # a fiber's pin is not rigid
    types, trapped = matched_types(draw(st.sampled_from([3, 2, 5]))), draw(st.booleans())
    for model, keys in types.items():
        data = {"model": model, "time": {"step": step}, "medium": {"viscosity": VISCOSITY, "brownian": False}}
        data["box"] = {"low": [-1.5, -1.2, -1.2], "high": [1.5, 1.2, 1.2], "periodic": [periodic] * 3, "planar": planar}
        data |= {model: {"a": common | keys}, "motors": {"m": motors}, "links": {"l": link}, "flow": [1.0, -2.0, 0]}
        data["traps"] = {"t": trap | {model: "a"}} if trapped else {}
        if model == "rods":
            yield plain(data | {"contacts": {"enabled": False}, "solver": {"tolerance": 1e-9}})
        else:
            yield plain(data | {"solver": {"athermal_tolerance": 1e-9}})


@law(quick=2, wide=8)
def test_every_measure_agrees(draw, tmp_path):
    rods, fibers = twins(draw)
    with run(rods, tmp_path / "a.nc", 240, 80) as first, run(fibers, tmp_path / "b.nc", 240, 80) as second:
        for name in SHARED_MEASURES:
            if name not in EXEMPT:
                frames = 0 if name in BINNED else slice(1, None)
                tables = measured(name, (first, second), frames=frames, **OPTIONS.get(name, {}))
                assert tables or (name == "traps" and not rods["traps"]), f"{name} needs OPTIONS, or a place in EXEMPT"
                if tables:
                    assert_alike(name, *tables, 0.03, but=SHEAR)


def test_only_measures_are_listed():
    assert {*EXEMPT, *BINNED, *OPTIONS} <= set(SHARED_MEASURES)
