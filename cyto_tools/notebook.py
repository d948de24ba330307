"""`cyto_tools.render`, and how runs and simulations show themselves in a notebook."""

from __future__ import annotations

import base64
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import click

from cyto_tools.analysis.core.driver import analyze
from cyto_tools.base.errors import CytoError, InputError
from cyto_tools.base.output import PathLike
from cyto_tools.base.text import suggestion
from cyto_tools.cli.render import main
from cyto_tools.runfile import RunFile
from cyto_tools.runner.simulation import Simulation

Drawable = PathLike | RunFile | Simulation
THUMBNAIL_DPI = 70
_JOINED_BY = {"size": "x", "color_range": ":"}
_UNSHOWN = ("history", "source", "cyto_format_version")


class PngBytes(bytes):
    """A picture that a notebook shows."""

    def _repr_png_(self) -> bytes:
        return bytes(self)

    def __repr__(self) -> str:
        return f"<PNG picture of {len(self):,} bytes>"


def draw(source: Drawable, output: PathLike | None = None, **options: Any) -> PngBytes | None:
    """The options go through the command's own parser, so the two always agree."""
    words = [word for name, value in options.items() for word in _words(name, value)]
    with tempfile.TemporaryDirectory(prefix="cyto-") as folder, _as_path(source, folder) as path:
        if path is None:
            return None
        target = Path(folder, "picture.png") if output is None else output
        try:
            context = main.make_context("render", [*words, "-o", os.fspath(target), "--", path])
        except click.UsageError as error:
            raise InputError(f"render: {error.format_message()}") from None
        with context:
            context.invoke(main.callback, **context.params)  # type: ignore[arg-type]
        return PngBytes(Path(target).read_bytes()) if output is None else None


def _words(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    known = {one: option for option in main.params for one in option.opts if one.startswith("--")}
    known = {one: option for one, option in known.items() if option.expose_value and one != "--output"}
    if flag not in known:
        names = [one[2:].replace("-", "_") for one in known]
        raise InputError(f"render: there is no option {name}{suggestion(name, names)}")
    option = known[flag]
    if value is None:
        return []
    if getattr(option, "is_flag", False):
        return [flag] if value else option.secondary_opts[:1]
    if isinstance(value, slice):
        value = ":".join("" if part is None else str(part) for part in (value.start, value.stop, value.step))
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return [f"{flag}={value}"]
    parts = [str(part) for part in value]
    return [f"{flag}={text}" for text in (parts if option.multiple else [_JOINED_BY.get(name, ",").join(parts)])]


@contextmanager
def _as_path(source: Drawable, folder: str) -> Iterator[str | None]:
    """None on the ranks that leave the drawing to the first."""
    if isinstance(source, Simulation):
        source._write(path := os.path.join(folder, "simulation"))
        yield None if source.rank else path
    elif isinstance(source, RunFile):
        is_named = os.path.isfile(source.name) and os.path.samestat(os.stat(source.name), os.fstat(source.fileno()))
        yield source.name if is_named else f"/proc/self/fd/{source.fileno()}"
    else:
        yield os.fspath(source)


def html_of(source: RunFile | Simulation) -> str | None:
    """The latest state beside a summary; or None, for the plain text, if it cannot be read."""
    try:
        facts = source.measure("info") if isinstance(source, Simulation) else analyze("info", source)
        picture = draw(source, dpi=THUMBNAIL_DPI)
    except (CytoError, OSError):
        return None
    hidden = (*_UNSHOWN, "frames", "first_time") if isinstance(source, Simulation) else _UNSHOWN
    rows = "".join(
        f'<tr><th>{escape(key)}</th><td style="text-align:left">{escape(f"{value} {units}".strip())}</td></tr>'
        for key, value, units in zip(facts["key"], facts["value"], facts["units"], strict=True)
        if key not in hidden
    )
    image = f'<img alt="the latest state" src="data:image/png;base64,{base64.b64encode(picture or b"").decode()}">'
    return f'<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:start">{image}<table>{rows}</table></div>'
