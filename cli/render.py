"""cyto-render: pictures, movies and exports of a run."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from cyto_tools.cli.common import CytoCommand, force_option, quiet_option, version_option
from cyto_tools.render.options import AXES, COLORS, FORMATS, MOTORS, PERIODIC, VIEWS, RenderOptions, Slab

SIDES = (32, 8192)
"""The least and the most pixels along a side."""


class Parsed(click.ParamType):
    """Text that a function turns into a value, or refuses with ValueError."""

    def __init__(self, name: str, parse: Callable[[str], Any], expected: str) -> None:
        self.name, self.parse, self.expected = name, parse, expected

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value.strip().lower()) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r}: expected {self.expected}", param, ctx)


def _within(text: str, low: float = -1e12, high: float = 1e12) -> float:
    if not low <= float(text) <= high:
        raise ValueError
    return float(text)


def _number(low: float, high: float) -> Parsed:
    return Parsed("number", partial(_within, low=low, high=high), f"a number from {low:g} to {high:g}")


def _size(text: str) -> tuple[int, int]:
    width, height = (int(side) for side in text.split("x"))
    if not SIDES[0] <= min(width, height) <= max(width, height) <= SIDES[1]:
        raise ValueError
    return width, height


def _view(text: str) -> tuple[float, float]:
    azimuth, elevation = VIEWS.get(text.removeprefix("+")) or map(_within, text.split(","))
    return azimuth, elevation


def _center(text: str) -> tuple[float, float, float]:
    x, y, z = map(_within, text.split(",") + ["0"] * (text.count(",") == 1))
    return x, y, z


def _interval(text: str, may_be_open: bool = False) -> tuple[float, float]:
    first, second = text.split(":")
    low = -math.inf if may_be_open and not first else _within(first)
    high = math.inf if may_be_open and not second else _within(second)
    if low >= high or not (first or second):
        raise ValueError
    return low, high


def _slab(text: str) -> Slab:
    if not re.match(r"[xyz]=", text):
        raise ValueError
    return Slab(AXES.index(text[0]), *_interval(text[2:], may_be_open=True))


def _choice(*names: str, choices: tuple[str, ...], **settings: Any) -> Any:
    return click.option(*names, type=click.Choice(choices, case_sensitive=False), show_default=True, **settings)


def _switch(name: str, what: str) -> Any:
    return click.option(f"--{name}/--no-{name}", default=True, help=f"Draw {what} (the default), or not.")


SIZE = Parsed("WxH", _size, f"WIDTHxHEIGHT, each from {SIDES[0]} to {SIDES[1]} pixels, such as 1920x1080")
VIEW = Parsed("side|az,el", _view, f"one of {', '.join(VIEWS)}, or AZIMUTH,ELEVATION in degrees")
CENTER = Parsed("x,y,z", _center, "X,Y,Z in um, or X,Y for z = 0")
SLAB = Parsed("axis=low:high", _slab, "AXIS=LOW:HIGH in um with LOW under HIGH, such as z=1:1.5 or y=0:")
INTERVAL = Parsed("low:high", _interval, "LOW:HIGH with LOW under HIGH")


@click.command("cyto-render", cls=CytoCommand)
@click.argument("file")
@click.option("-o", "--output", metavar="FILE", help="Where to write. In a still's name, %04d numbers the frames.")
@_choice("--format", "kind", choices=FORMATS, help="By default that of the output's suffix, or png.")
@click.option("--frames", metavar="INDEX|START:STOP:STEP", help="By default the last for a still, otherwise all.")
@click.option("--picture", metavar="NAME", help="For a worm: track, kymogram or body.")
@click.option("--fps", type=_number(0.1, 120), help="Frames per second of a movie.  [default: 20]")
@click.option("--size", type=SIZE, help="In pixels. By default the scene's own shape, 1200 on the longer side.")
@click.option("--dpi", type=_number(20, 1200), help="Resolution of that default, 6 inches long.  [default: 200]")
@click.option("--view", type=VIEW, help="Where the camera is: x, -x, y, -y, z, -z, oblique, or two angles in degrees.")
@click.option("--roll", type=_number(-360, 360), default=0.0, help="Turn the picture anticlockwise, in degrees.")
@click.option("--zoom", type=_number(1e-3, 1e4), default=1.0, help="Magnify, from the view that fits everything.")
@click.option("--span", type=_number(1e-4, 1e6), help="Or give the picture's width in um, to compare runs.")
@click.option("--center", type=CENTER, help="The point in the middle. A periodic box is rebuilt around it.")
@click.option("--slab", type=SLAB, multiple=True, help="Show only this range in um. May be given for each axis.")
@_choice("--periodic", choices=PERIODIC, help="Filaments at periodic faces.  [default: cut; whole in exports]")
@_choice("--color", "--colour", choices=COLORS, default="polarity", help="What the filaments' colour shows.")
@click.option("--colormap", metavar="NAME", help="A matplotlib colour map for polarity, order or force.")
@click.option("--color-range", type=INTERVAL, help="The ends of the scale for order, or for force in pN.")
@_choice("--motors", choices=MOTORS, default="bound", help="Those on a filament, or attached by both heads, or all.")
@click.option("--thickness", type=_number(0.1, 100), default=1.0, help="Draw filaments and motors this much thicker.")
@click.option("--background", metavar="COLOR", default="white", help="A name, '#rrggbb', or none for transparent.")
@click.option("--antialias", type=click.IntRange(1, 6), default=2, show_default=True, help="Rays per pixel side.")
@click.option("--box/--no-box", default=None, help="Draw the box. By default, if periodic and not walled in.")
@_switch("walls", "the walls' outlines")
@_switch("axes", "the directions of x, y and z")
@_switch("scale-bar", "a scale bar")
@_switch("time", "the time")
@_switch("legend", "what the colours mean")
@click.option("--title", default="", help="Text above the picture.")
@force_option
@quiet_option
@version_option
def main(
    file: str,
    output: str | None,
    kind: str | None,
    frames: str | None,
    picture: str | None,
    fps: float | None,
    force: bool,
    **chosen: Any,
) -> None:
    """Draw a run, with no need of a display.

    FILE is a run file, - for one on standard input, or a finished aLENS folder. The output's suffix decides what is
    made: a still (.png, .pdf, .svg), a movie (.mp4, .gif), or an export to ParaView (.vtp for one frame, .pvd for
    several) or OVITO (.xyz).

    \b
      cyto-render run.nc -o last.png
      cyto-render run.nc -o run.mp4 --color aster
      cyto-render run.nc -o slice.pdf --slab z=1:1.5 --frames 10
    """
    from cyto_tools.render.driver import render

    render(file, output, RenderOptions(**chosen), frames=frames, kind=kind, picture=picture, fps=fps, force=force)
