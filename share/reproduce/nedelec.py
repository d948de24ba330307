"""Figure 8 of Nedelec and Foethke 2007 (New Journal of Physics 9:427)."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.figure import Figure

from cyto_tools.share.reproduce.results import Row, Runs, near

CYTOSIM_RADIUS = (1.42, 1.45)
CYTOSIM_SPEED = (0.281, 0.290)
"""In um and rad/s: the range of three runs of Cytosim 962626d8 at a step of 0.01 s, from 20 to 60 s."""


def spiral(runs: Runs, figure: Figure) -> Iterator[Row]:
    whole, steady = runs.measure("spiral", "spiral"), runs.measure("spiral", "spiral", 1 / 3)
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(whole["time"], whole["radius"])
    top.axhspan(*CYTOSIM_RADIUS, color="0.7")
    top.set(ylabel="radius (µm)", ylim=(0, None))
    bottom.plot(whole["time"], whole["angle"])
    bottom.set(xlabel="time (s)", ylabel="angle (rad)")
    yield near("radius of the spiral", steady["mean_radius"][-1], 1.4, 0.1, "um", "{}-{}".format(*CYTOSIM_RADIUS))
    speed = steady["angular_speed"][-1]
    close = abs(2 * speed / sum(CYTOSIM_SPEED) - 1) <= 0.1
    peer = "{:.3f}-{:.3f}".format(*CYTOSIM_SPEED)
    yield Row("its angular speed", f"{speed:.3f} rad/s", "", peer, "within 10 % of Cytosim", close)
