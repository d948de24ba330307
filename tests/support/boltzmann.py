"""Boltzmann's averages by brute force: independent shapes and places, weighted by their energy."""

import numpy as np

KT = 0.0042


def clearance(wall, points, planar=False):
    """How far the points (..., 3) are inside a wall at the origin, whose axis is x."""
    if wall["shape"] == "box":
        beyond = (np.abs(points) - np.divide(wall["size"], 2))[..., : 3 - planar]
    elif wall["shape"] == "cylinder":
        radial = np.linalg.norm(points[..., 1:], axis=-1)
        beyond = np.stack([radial - wall["radius"], np.abs(points[..., 0]) - wall["length"] / 2], axis=-1)
    else:
        half = np.array([wall.get("length", 0) / 2, 0, 0])
        return wall["radius"] - np.linalg.norm(points - np.clip(points, -half, half), axis=-1)
    return -np.linalg.norm(np.maximum(beyond, 0), axis=-1) - np.minimum(beyond.max(axis=-1), 0)


def half_extent(wall):
    if wall["shape"] == "box":
        return np.divide(wall["size"], 2)
    along = wall.get("length", 0) / 2 + wall["radius"] * (wall["shape"] != "cylinder")
    return np.array([along, wall["radius"], wall["radius"]])


def directions(rng, count, planar):
    found = rng.standard_normal((count, 3)) * [1, 1, not planar]
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def wormlike_chains(rng, count, segments, length, persistence, planar):
    """Points (count, segments + 1, 3) from the origin. A joint's energy is (1 - cos) persistence / segment, in kT."""
    tangents = [directions(rng, count, planar)] if segments else []
    for _ in range(segments - 1):
        last, stiffness = tangents[-1], persistence * segments / length
        across = directions(rng, count, planar)
        across -= last * np.sum(across * last, axis=1, keepdims=True)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        if planar:
            cosine = np.cos(rng.vonmises(0, stiffness, (count, 1)))
        else:
            cosine = 1 + np.log(rng.uniform(np.exp(-2 * stiffness), 1, (count, 1))) / stiffness
        tangents.append(cosine * last + np.sqrt(1 - cosine**2) * across)
    return np.cumsum(np.stack([np.zeros((count, 3)), *tangents], axis=1), axis=1) * length / max(1, segments)


def weighted_means(values, energy):
    """Of `values` (samples, measures) drawn evenly, under `energy` in kT; and their standard errors."""
    weight = np.exp(energy.min() - energy)
    weight /= weight.sum()
    mean = weight @ values
    return mean, np.sqrt(weight**2 @ (values - mean) ** 2)


def radial_share(energy, low, high, within, dimensions=3):
    """The share of a point's time at distances `within` (a, b), if it roams from low to high with `energy(r)` in kT."""
    r = np.linspace(low, high, 400_001)
    weight = r ** (dimensions - 1) * np.exp(energy(r).min() - energy(r))
    return weight[(within[0] < r) & (r < within[1])].sum() / weight.sum()


def points_of(run, count):
    """(count, points, 3), of a run with one type of object. A rod or a chain has the ends of its axes."""
    tables = run.frame().tables
    if "rod" in tables:
        rods = tables["rod"].read()
        order = np.argsort(rods["id"])
        center, arm = rods["center"][order], (rods["axis"] * rods["length"][:, None] / 2)[order]
        minus, plus = (center - arm).reshape(count, -1, 3), (center + arm).reshape(count, -1, 3)
        return np.concatenate([minus, plus[:, -1:]], axis=1) if arm.any() else minus
    position = np.concatenate([tables[name].read()["position"] for name in ("vertex", "point")])
    return position.reshape(count, -1, 3)
