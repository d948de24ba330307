"""Matplotlib figures with an exact size in pixels, made without a display."""

from __future__ import annotations

from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cyto_tools.render.options import INCHES


def new_figure(width: int, height: int, background: Any = "white") -> Figure:
    dpi = max(width, height) / INCHES
    # The canvas truncates its size, which rounding could leave just short of a whole pixel.
    figure = Figure(figsize=((width + 1e-6) / dpi, (height + 1e-6) / dpi), dpi=dpi, facecolor=background)
    FigureCanvasAgg(figure)
    return figure
