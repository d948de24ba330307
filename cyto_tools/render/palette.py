"""Colours: named ones, ramps, and the table of all those that a frame uses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from PIL import ImageColor

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.base.text import suggestion

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

RAMP_STEPS = 256
TRANSPARENT = ("none", "transparent")


class Palette:
    """The colours of one frame. A tone is one of its rows."""

    def __init__(self) -> None:
        self.colors = np.empty((0, 3))

    def add(self, colors: Array) -> int:
        """Returns the tone of the first."""
        self.colors = np.concatenate([self.colors, colors])
        return len(self.colors) - len(colors)


def rgb(*colors: str) -> Array:
    return np.array([ImageColor.getrgb(color)[:3] for color in colors]) / 255


def gradient(stops: dict[float, str]) -> Array:
    steps = np.linspace(0, 1, RAMP_STEPS)
    return np.stack([np.interp(steps, list(stops), channel) for channel in rgb(*stops.values()).T], axis=1)


def named_colormap(name: str) -> Colormap:
    from matplotlib import colormaps

    if name not in colormaps:
        raise InputError(f"--colormap: matplotlib has no colour map {name!r}{suggestion(name, colormaps)}")
    return colormaps[name]


def colormap(name: str) -> Array:
    return named_colormap(name)(np.linspace(0, 1, RAMP_STEPS))[:, :3]


def background_color(name: str) -> Array:
    """With its opacity, which is 0 or 1."""
    if name.lower() in TRANSPARENT:
        return np.array([1.0, 1.0, 1.0, 0.0])
    try:
        return np.append(np.minimum(rgb(name), 1), 1.0)
    except ValueError:
        raise InputError(f"--background: {name!r} is not a colour; try white, black, none or '#202830'") from None
