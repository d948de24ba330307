"""Figure 8 of Nedelec and Foethke 2007 (New Journal of Physics 9:427)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from cyto_tools.analysis.core.plots import COLORS
from cyto_tools.share.reproduce.results import Comparison, Runs, below, near

STEPS = (0.01, 0.02, 0.05, 0.1, 0.5)
CYTOSIM_RADIUS = np.array([1.435, 1.457, 1.545, 1.794, 5.37])
CYTOSIM_SPEED = np.array([0.286, 0.280, 0.255, 0.182, 0.051])
"""In um and rad/s, from 20 to 60 s, for each step: means of one to three runs of Cytosim 962626d8."""


def spiral(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    tables = [runs.measure("spiral", f"spiral-{step}", 1 / 3) for step in STEPS]
    radius, speed = ([table[column][-1] for table in tables] for column in ("mean_radius", "angular_speed"))
    panels = ("radius (µm)", radius, CYTOSIM_RADIUS), ("angular speed (rad/s)", speed, CYTOSIM_SPEED)
    for axes, (label, ours, peer) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.semilogx(STEPS, peer, "s", color=COLORS[1], label="Cytosim")
        axes.semilogx(STEPS, ours, "o-", label="cyto-tools")
        axes.set(xlabel="time step (s)", ylabel=label, ylim=(0, None))
    axes.legend()
    yield near("radius of the spiral", radius[0], 1.4, 0.1, "um", f"{CYTOSIM_RADIUS[0]:.3g}")
    close = abs(speed[0] / CYTOSIM_SPEED[0] - 1) <= 0.1
    yield Comparison(
        "its angular speed", f"{speed[0]:.3f} rad/s", "", str(CYTOSIM_SPEED[0]), "within 10 % of Cytosim", close
    )
    coarse = below("radius with a step of 0.5 s over that with 0.01 s", radius[-1] / radius[0], 1, "smaller")
    yield coarse._replace(peer=f"{CYTOSIM_RADIUS[-1] / CYTOSIM_RADIUS[0]:.3g}")
