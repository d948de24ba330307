"""Matplotlib figures with an exact size in pixels, made without a display."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

INCHES = 6.0
"""The longer side of every figure, so that lettering keeps its proportion at any size in pixels."""


def new_figure(width: int, height: int, background: Any = "white") -> Figure:
    dpi = max(width, height) / INCHES
    # The canvas truncates its size, which rounding could leave just short of a whole pixel.
    figure = Figure(figsize=((width + 1e-6) / dpi, (height + 1e-6) / dpi), dpi=dpi, facecolor=background)
    FigureCanvasAgg(figure)
    return figure


class ExactImage(AxesImage):
    """RGBA bytes that cover the figure's pixels one for one, and so need no resampling."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        if unsampled:  # as PDF and SVG ask for it
            return super().make_image(renderer, magnification, unsampled)
        left, bottom = self.get_window_extent().min.round()
        return np.ascontiguousarray(np.asarray(self.get_array())[::-1]), left, bottom, None
