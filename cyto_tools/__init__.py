"""Simulate filaments driven by motors. The names exported here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "CytoError",
    "InputError",
    "RunError",
    "Simulation",
    "WormState",
    "analyze",
    "load",
    "measure",
    "open_run",
    "render",
    "resume",
    "simulate",
    "sweep_gaits",
]

if TYPE_CHECKING:
    from cyto_tools.analysis.core.registry import measure
    from cyto_tools.analysis.core.runs import analyze
    from cyto_tools.base.errors import CytoError, InputError, RunError
    from cyto_tools.models import open_run
    from cyto_tools.models.worm.control import WormState
    from cyto_tools.models.worm.sweep import sweep_gaits
    from cyto_tools.notebook import draw as render
    from cyto_tools.runner.api import load, resume, simulate
    from cyto_tools.runner.simulation import Simulation

# Each is imported on first use, so that the commands start quickly.
_HOMES = {
    "CytoError": "base.errors",
    "InputError": "base.errors",
    "RunError": "base.errors",
    "Simulation": "runner.simulation",
    "WormState": "models.worm.control",
    "analyze": "analysis.core.runs",
    "load": "runner.api",
    "measure": "analysis.core.registry",
    "open_run": "models",
    "resume": "runner.api",
    "simulate": "runner.api",
    "sweep_gaits": "models.worm.sweep",
}


def __getattr__(name: str) -> Any:
    if name == "render":
        return import_module(f"{__name__}.render")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
