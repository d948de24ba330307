"""Filaments that stand still, in either model, for tests of what happens to their lengths."""

import numpy as np
import pytest

KINDS = pytest.mark.parametrize("kind", ["fiber", "rod", "chain"])
SIT = {"law": "range", "kind": "one-headed", "diffusion": 0}
"""A head that stays where it is put."""


def system(kind, count, length, step, motors=(), **keys):
    """Filaments that stand still, along x."""
    keys = {"count": count, "length": length, "place": {"orientation": "aligned"}} | keys
    data = {
        "box": {"low": [0, 0, 0], "high": [40, 40, 40]},
        "medium": {"brownian": False},
        "time": {"step": step},
        "motors": dict(motors),
    }
    if kind == "fiber":
        return data | {"model": "fibers", "solver": {"enabled": False}, "fibers": {"a": keys}}
    chain = {"segments": 2, "link": "j"} if kind == "chain" else {}
    return data | {
        "rods": {"a": keys | chain},
        "links": {"j": {}},
        "contacts": {"enabled": False, "max_overlap": np.inf},
    }


def filaments(frame):
    """Each filament's length and its plus end's state."""
    if "fiber" in frame.tables:
        fibers = frame.tables["fiber"].read()
        return fibers["length"], fibers["end_state"][:, 1]
    rods = frame.tables["rod"].read()
    chain = np.unique(rods["chain"], return_inverse=True)[1]
    states = np.bincount(chain, rods["end_state"][:, 1] * (rods["joined"][:, 1] < 0))
    return np.bincount(chain, rods["length"]), states.astype(int)
