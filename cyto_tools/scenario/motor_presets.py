"""The four motors of Yan et al. 2022 (eLife 11:e74160), Appendix 1, table 2."""

from collections.abc import Collection
from typing import Any

_KINESIN_1: dict[str, Any] = {
    "kind": "fixed",
    "energy_share": 0.5,
    "rest_length": 0.05,
    "capture_radius": 0.038,
    "stiffness": 100.0,
    "stall_force": 7.0,
    "diffusion": 1.0,
    "site_density": 400.0,
    "association": (0.0, 10.0),
}

PRESETS: dict[str, dict[str, Any]] = {
    "kinesin-5": {
        "end_pausing": True,
        "energy_share": 0.258,
        "rest_length": 0.053,
        "capture_radius": 0.039,
        "stiffness": 300.0,
        "stall_force": 5.0,
        "diffusion": 1.0,
        "site_density": 1625.0,
        "speed": -0.1,
        "association": 90.9,
        "off_rate": 0.11,
    },
    "dynein": {
        "kind": "fixed",
        "energy_share": 0.5,
        "rest_length": 0.04,
        "capture_radius": 0.033,
        "stiffness": 100.0,
        "stall_force": 1.0,
        "diffusion": 1.0,
        "site_density": 400.0,
        "speed": (0.0, -1.0),
        "association": 100.0,
        "off_rate": 0.1,
    },
    "kinesin-1": {**_KINESIN_1, "speed": (0.0, 1.0), "bound_diffusion": (0.0, 0.01), "off_rate": (0.0, 1.0)},
    "kinesin-1-inactive": {**_KINESIN_1, "off_rate": (0.0, 0.1)},
}


def overruled(preset: str, species: Any, given: Collection[str]) -> list[str]:
    """The preset's keys that are among those given, and to which the species gives another value."""
    return [
        name
        for name, value in PRESETS[preset].items()
        if name in given and getattr(species, name) not in (value, (value, value))
    ]
