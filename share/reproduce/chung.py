"""Figures 2 and 5 of Chung, Chang and Kim 2024 (eLife)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from cyto_tools.share.reproduce.results import Comparison, Runs, near

SPEEDS = {"crawl": (0.208, 0.2081), "swim": (0.223, 0.2193)}
"""In mm/s: the paper's, and ElegansBot's mean over its first 5 s."""
BEST_GAITS = {"water": (0, 0.65, 0.4), "agar": (1, 1.9, 0.8)}
"""The medium's index, and the paper's fastest wavenumber and period."""


def gaits(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    axes = figure.subplots()
    for gait, (paper, peer) in SPEEDS.items():
        table = runs.measure("speed", f"worm-{gait}")
        axes.plot(table["time"], table["speed"], label=gait)
        yield near(f"mean speed, {gait}", table["mean_speed"][-1], paper, 0.03, "mm/s", str(peer), digits=4)
    axes.set(xlabel="time (s)", ylabel="speed (mm/s)", ylim=(0, None))
    axes.legend()


def best_gaits(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    sweep = np.genfromtxt(runs.folder / "sweep.csv", delimiter=",", names=True)
    for axes, (medium, (index, *paper)) in zip(figure.subplots(1, 2), BEST_GAITS.items(), strict=True):
        table = np.sort(sweep[sweep["index"] == index], order=["period", "wavenumber"])
        wavenumbers, periods = np.unique(table["wavenumber"]), np.unique(table["period"])
        mesh = axes.pcolormesh(wavenumbers, periods, table["speed"].reshape(len(periods), -1))
        figure.colorbar(mesh, ax=axes, label="speed (mm/s)", location="bottom")
        axes.plot(*paper, "r+", markersize=8)
        axes.set(xlabel="wavenumber", ylabel="period (s)", title=f"{medium}; + is the paper's fastest")
        best = table[table["speed"].argmax()]
        ours = best["wavenumber"], best["period"]
        shown = ("{:g}, {:g} s".format(*gait) for gait in (ours, paper))
        same = np.allclose(ours, paper)
        yield Comparison(
            f"fastest wavenumber and period in {medium}", next(shown), next(shown), "", "same grid point", same
        )
