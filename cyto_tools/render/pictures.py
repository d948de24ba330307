"""The pictures that each model offers.

A model with pictures of its own lists them as `PICTURES` in the module that `PICTURE_MODULES` names. Of those that
suit the output, a still or a movie, the first is the default.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from cyto_tools.base.errors import InputError
from cyto_tools.render.options import RenderOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cyto_tools.formats.source import Source
    from cyto_tools.render.drawing import Drawing

PICTURE_MODULES = {"rods": "scene", "fibers": "scene", "worm": "worm"}


@dataclass(frozen=True)
class Picture:
    draw: Callable[[Source, Sequence[int], RenderOptions], Iterator[Figure | Drawing]]
    """Given the chosen frames' indices, yields figures of one size. Each is written before the next is asked for."""
    options: Collection[str]
    """The fields of `RenderOptions` that it honours. A user who sets another is refused, but for `dpi`."""
    whole_run: bool = False
    """Yields one figure for all the chosen frames, by default the whole run. Otherwise it yields one per frame."""


def choose_picture(model: str, name: str | None, movie: bool, options: RenderOptions) -> Picture:
    pictures: Mapping[str, Picture] = import_module(f"cyto_tools.render.{PICTURE_MODULES[model]}").PICTURES
    if name is None:
        name = next(name for name, picture in pictures.items() if not (movie and picture.whole_run))
    if name not in pictures:
        raise InputError(f"--picture: the {model} model has no picture {name!r}; it has {', '.join(pictures)}")
    picture = pictures[name]
    if movie and picture.whole_run:
        raise InputError(f"--picture {name} shows a whole run at once, so it makes one still, not a series")
    refuse_other_options(options, {*picture.options, "dpi"}, f"the picture {name!r}")
    return picture


def refuse_other_options(options: RenderOptions, honoured: Collection[str], what: str) -> None:
    unused = [f"--{name.replace('_', '-')}" for name in options.chosen() if name not in honoured]
    if unused:
        raise InputError(f"{what} has no use for {', '.join(unused)}")
