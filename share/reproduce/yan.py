"""Figures 2, 3 and 5 to 8 of Yan et al. 2022 (eLife 11:e74160)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from cyto_tools.analysis.core.plots import COLORS
from cyto_tools.base.frame import Array, Columns
from cyto_tools.share.reproduce.results import Comparison, Runs, above, below, near

ACTIVE_PERCENT = np.arange(0, 101, 10)
ALENS_SPEED = np.array([0.0001, 0.0023, 0.0035, 0.0104, 0.0214, 0.0249, 0.0852, 0.3074, 0.4659, 0.6456, 0.7707])
ALENS_SPEED_SD = np.array([0.0025, 0.0035, 0.0015, 0.0054, 0.0046, 0.0103, 0.0319, 0.0544, 0.0152, 0.0184, 0.0072])
"""In um/s: mean and deviation of three 2 s runs of aLENS f1a4f8f at a step of 2e-4 s, for each share."""
ALENS_PAUSED_PACKING = 0.416
"""What aLENS f1a4f8f reaches in the reduced end-pausing shell by 0.3 s, when the paper's shell has frozen."""
SPEED_FLOOR = 0.03
"""Added to the allowed difference, since three runs give only a rough deviation."""


def gliding(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    speed = np.array([runs.measure("gliding", f"gliding-{active}", 0.25)["speed"][-1] for active in ACTIVE_PERCENT])
    axes = figure.subplots()
    axes.errorbar(ACTIVE_PERCENT, ALENS_SPEED, ALENS_SPEED_SD, fmt="s", color=COLORS[1], label="aLENS")
    axes.plot(ACTIVE_PERCENT, speed, "o-", label="cyto-tools")
    axes.set(xlabel="active motors (%)", ylabel="gliding speed (µm/s)")
    axes.legend()
    close = np.abs(speed - ALENS_SPEED) <= 2 * ALENS_SPEED_SD + SPEED_FLOOR
    test = f"within 2 sd + {SPEED_FLOOR} um/s of aLENS"
    for index in (5, 8, 10):
        ours, peer = f"{speed[index]:.3f} um/s", f"{ALENS_SPEED[index]:.3f} ± {ALENS_SPEED_SD[index]:.3f}"
        yield Comparison(f"speed, {ACTIVE_PERCENT[index]} % of motors active", ours, "", peer, test, close[index])
    yield Comparison(
        "points of the curve that match", f"{close.sum()} of {len(close)}", "", "", f"all {test}", close.all()
    )
    rank_correlation = np.corrcoef(ACTIVE_PERCENT, speed.argsort().argsort())[0, 1]
    yield above("rank correlation of speed with the active share", rank_correlation, 0.9, "speed rises")


def straining(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    axes = figure.subplots()
    means, polar_over_mixed = [], []
    for motors in (10, 20, 30):
        table = runs.measure("straining", f"straining-{motors}", 0.3, bins=10)
        velocity, weight = 1000 * table["straining_velocity"], table["samples"]
        axes.errorbar(table["polarity"], velocity, 1000 * table["sd"], fmt="o-", label=f"{motors} motors per rod")
        polar = np.abs(table["polarity"]) > 0.2
        means.append(_mean(velocity, weight))
        polar_over_mixed.append(_mean(velocity, weight * polar) / _mean(velocity, weight * ~polar))
        yield near(f"straining velocity, {motors} motors per rod", means[-1], 26, 0.2, "nm/s")
    axes.axhline(26, color="0.6", linewidth=0.8, label="paper")
    axes.set(xlabel="local polarity", ylabel="straining velocity (nm/s)", ylim=(0, None))
    axes.legend(loc="lower right")
    yield near("velocity with 30 motors per rod over that with 10", means[-1] / means[0], 1, 0.2)
    yield near("velocity where polarity is beyond ±0.2 over the rest", float(np.mean(polar_over_mixed)), 1, 0.2)


def bundle(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    stress, order = runs.measure("stress", "bundle"), runs.measure("order", "bundle")
    sliding = runs.measure("sliding", "bundle", 4 / 7, axis="x")
    top, bottom = figure.subplots(2, sharex=True)
    for origin in ("collision", "motor"):
        top.plot(stress["time"][1:], stress[f"{origin}_xx"][1:], label=origin)
    top.set_ylabel("xx stress (pN/µm²)")
    top.legend()
    bottom.plot(order["time"][1:], order["local"][1:])
    bottom.set(xlabel="time (s)", ylabel="local order")
    late = stress["time"] > 4 / 7 * stress["time"][-1]
    yield above("collision stress along the bundle", stress["collision_xx"][late].mean(), 0, "extensile", "pN/um²")
    yield below("motor stress along the bundle", stress["motor_xx"][late].mean(), 0, "contractile", "pN/um²")
    yield above("local nematic order at the end", order["local"][-1], 0.8, "near 1")
    speed = (sliding["right_fitted_velocity"][-1] - sliding["left_fitted_velocity"][-1]) / 2
    yield near("speed of left- and right-moving rods", speed, 0.25, 0.3, "um/s")


def shell(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    sorting, pausing = (runs.measure("fields", f"shell-{name}", 1) for name in ("sorting", "pausing"))
    left, right = figure.subplots(1, 2)
    for name, table in (("walking off", sorting), ("end-pausing", pausing)):
        left.plot(table["polarity_divergence"], table["relative_motor_density"], ".", markersize=3, label=name)
        right.hist(table["volume_fraction"], 20, (0, 0.8), histtype="step")
    left.set(xlabel="polarity divergence", ylabel="motor density over its mean")
    left.legend()
    right.set(xlabel="volume fraction", ylabel="sample points")

    def polarity(table: Columns) -> float:
        return _mean(np.linalg.norm([table[f"polarity_{axis}"] for axis in "xyz"], axis=0), table["volume_fraction"])

    def packing(table: Columns) -> float:
        return _mean(table["volume_fraction"], table["volume_fraction"])

    known = np.isfinite(sorting["polarity_divergence"])
    correlation = np.corrcoef(sorting["polarity_divergence"][known], sorting["relative_motor_density"][known])[0, 1]
    yield above("walking off: local polarity", polarity(sorting), 0.5, "sorted")
    yield above("walking off: correlation of motors with polarity divergence", correlation, 0.3, "positive")
    yield near("walking off: volume fraction around a rod", packing(sorting), 0.4, 0.15, digits=2)
    yield below("end-pausing: local polarity", polarity(pausing), 0.3, "not sorted")
    peer = f"{ALENS_PAUSED_PACKING:.2f} (reduced)"
    yield near("end-pausing: volume fraction around a rod", packing(pausing), 0.6, 0.15, peer=peer, digits=2)


def asters(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    left, right = figure.subplots(1, 2)
    counts = {}
    for name in ("thermal", "athermal"):
        rdf = runs.measure("rdf", f"aster-{name}", 0.8, max_distance=0.15, bins=75)
        found = runs.measure("aster-count", f"aster-{name}")
        distance, counts[name] = 1000 * rdf["r"], found["asters"][found["time"] >= 0.8 * found["time"][-1]].mean()
        left.plot(distance, rdf["g"], label=name)
        right.plot(found["time"], found["asters"])
        for which, paper, within in (("first", 25, distance < 50), ("second", 78, distance > 50)):
            peak = distance[within][rdf["g"][within].argmax()]
            yield near(f"{name}: {which} peak of the minus ends' g(r)", peak, paper, 0.1, "nm")
    left.set(xlabel="r (nm)", ylabel="g(r) of minus ends")
    left.legend()
    right.set(xlabel="time (s)", ylabel="asters", ylim=(0, None))
    ratio = counts["athermal"] / counts["thermal"]
    yield above("asters without thermal motion over those with", ratio, 1, "more")
    yield near("the same ratio, in size", ratio, 3, 0.33, digits=2)


def tubes(runs: Runs, figure: Figure) -> Iterator[Comparison]:
    order = {}
    for axes, name in zip(figure.subplots(2), ("bilayers", "bottle-brush"), strict=True):
        profile = runs.measure("profile", name, 1)
        axes.plot(profile["position"], profile["volume_fraction"], label="volume fraction")
        axes.plot(profile["position"], profile["nematic"], label="order along the tube")
        axes.set(xlabel="x (µm)", title=name, ylim=(-0.55, 1.05))
        order[name] = _mean(profile["nematic"], profile["motor_density"])
    axes.legend()
    yield above("narrow tube: order along it, where motors are", order["bilayers"], 0.8, "near 1 (bilayers)")
    yield below("wide tube: the same", order["bottle-brush"], 0, "negative (bottle-brush)")


def _mean(values: Array, weights: Array) -> float:
    """Weighted, over the values that are known; NaN if there are none."""
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan
