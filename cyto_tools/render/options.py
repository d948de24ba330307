"""What a user may choose about a picture. Each field is the cyto-render option of the same name."""

from __future__ import annotations

from dataclasses import dataclass, fields

STILLS = ("png", "pdf", "svg")
MOVIES = ("mp4", "gif")
EXPORTS = ("vtp", "pvd", "xyz")
FORMATS = (*STILLS, *MOVIES, *EXPORTS)
COLORS = ("polarity", "orientation", "type", "order", "aster", "force", "generation")
MOTORS = ("bound", "linking", "all", "none")
PERIODIC = ("cut", "whole", "unwrapped")
AXES = "xyz"
DEFAULT_PIXELS = 1200
INCHES = 6.0
"""The longer side of every figure, so that lettering keeps its proportion at any size in pixels."""
VIEWS = {
    "x": (0, 0),
    "-x": (180, 0),
    "y": (90, 0),
    "-y": (-90, 0),
    "z": (-90, 90),
    "-z": (-90, -90),
    "oblique": (-68, 18),
}
"""Azimuth and elevation of a camera that stands on that side."""


@dataclass(frozen=True)
class Slab:
    """Keeps what lies between two planes across one axis. Either bound may be infinite."""

    axis: int
    low: float
    high: float


@dataclass(frozen=True)
class RenderOptions:
    """None leaves the choice to the picture."""

    size: tuple[int, int] | None = None
    """Width and height in pixels."""
    dpi: float | None = None
    view: tuple[float, float] | None = None
    """Azimuth and elevation of the camera, in degrees."""
    roll: float = 0.0
    zoom: float = 1.0
    span: float | None = None
    center: tuple[float, float, float] | None = None
    slab: tuple[Slab, ...] = ()
    periodic: str | None = None
    color: str = "polarity"
    colormap: str | None = None
    color_range: tuple[float, float] | None = None
    motors: str = "bound"
    thickness: float = 1.0
    background: str = "white"
    antialias: int = 2
    box: bool | None = None
    walls: bool = True
    axes: bool = True
    scale_bar: bool = True
    time: bool = True
    legend: bool = True
    title: str = ""

    def chosen(self) -> list[str]:
        """Names of the options that are not at their defaults."""
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]
