"""From a run and the name of an output to the files: which format, which frames, which picture."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cyto_tools.analysis.core.frames import select_frames
from cyto_tools.analysis.core.progress import with_progress
from cyto_tools.base.errors import InputError, naming_errors
from cyto_tools.base.output import check_is_not_input, check_output, is_stream, output_file
from cyto_tools.formats.source import open_source, source_name
from cyto_tools.render.options import AXES, EXPORTS, FORMATS, MOVIES, STILLS, RenderOptions
from cyto_tools.render.palette import background_color, named_colormap
from cyto_tools.render.pictures import choose_picture
from cyto_tools.render.writers import at_resolution, write_movie, write_still

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cyto_tools.render.drawing import Drawing

log = logging.getLogger(__name__)

NUMBER = re.compile(r"%(0[1-9])?d")
"""Stands for the frame's number in the name of a still."""
DEFAULT_FPS = 20.0


def render(
    run: str,
    output: str | None,
    options: RenderOptions,
    *,
    frames: str | None = None,
    kind: str | None = None,
    picture: str | None = None,
    fps: float | None = None,
    force: bool = False,
) -> None:
    """Without `frames`, a file that holds one frame gets the last, and any other gets all."""
    kind = _format(output, kind)
    numbered = kind in STILLS and output is not None and NUMBER.search(Path(output).name) is not None
    _check_options(options, kind, picture, fps)
    check_is_not_input(output, run, "choose another name")
    if not numbered:
        check_output(output, force, binary=kind not in (*EXPORTS, "svg"))
    source, name = open_source(run), source_name(run)
    if kind in EXPORTS:
        from cyto_tools.render.exports import export

        with naming_errors(name):
            indices = _frames(frames, len(source), kind, several=kind != "vtp")
        export(source, name, indices, options, output, kind, force)
        return
    with _warnings_logged():
        with naming_errors(name):
            chosen = choose_picture(source.scenario.model, picture, kind in MOVIES or numbered, options)
            indices = _frames(frames, len(source), kind, several=kind in MOVIES or numbered or chosen.whole_run)
        paths = [_numbered(output, index) for index in indices] if output and numbered else [output]
        for path in paths if numbered else ():
            check_output(path, force)

        def pages() -> Iterator[Figure | Drawing]:
            with naming_errors(name):
                drawn = with_progress(chosen.draw(source, indices, options), 1 if chosen.whole_run else len(indices))
                yield from (at_resolution(page, options.dpi) for page in drawn)

        if kind in MOVIES:
            with output_file(output, force) as draft:
                write_movie(pages(), draft, kind, fps or DEFAULT_FPS)
            return
        for path, page in zip(paths, pages(), strict=True):
            with output_file(path, force, binary=False) as draft:
                write_still(page, draft, kind)


def _check_options(options: RenderOptions, kind: str, picture: str | None, fps: float | None) -> None:
    """Refuse what is wrong whatever the run holds, before it is read."""
    if options.size and options.dpi:
        raise InputError("give --size or --dpi, not both")
    if options.span and options.zoom != 1:
        raise InputError("give --zoom or --span, not both")
    if fps is not None and kind not in MOVIES:
        raise InputError(f"--fps is for movies, and the output is a .{kind}")
    if picture is not None and kind in EXPORTS:
        raise InputError(f"a .{kind} file has no use for --picture")
    if not background_color(options.background)[3] and kind in MOVIES:
        raise InputError("a movie cannot be transparent; give --background a colour")
    if options.colormap is not None:
        named_colormap(options.colormap)
    for axis, letter in enumerate(AXES):
        if sum(slab.axis == axis for slab in options.slab) > 1:
            raise InputError(f"--slab: {letter} is given twice")


def _frames(selection: str | None, count: int, kind: str, several: bool) -> range:
    chosen = select_frames(-1 if selection is None and not several else selection, count)
    if len(chosen) > 1 and not several:
        other = "a .pvd series" if kind == "vtp" else f"a movie, or numbered files as in -o frame-%04d.{kind}"
        raise InputError(f"--frames picks {len(chosen)} frames, and a .{kind} holds one; pick one, or write {other}")
    return chosen


def _format(output: str | None, given: str | None) -> str:
    suffix = Path(output or "").suffix[1:].lower()
    if given and suffix in FORMATS and suffix != given:
        raise InputError(f"{output}: the name says .{suffix}, but --format says {given}")
    if given or suffix in FORMATS or is_stream(output):
        return given or (suffix if suffix in FORMATS else "png")
    raise InputError(f"{output}: end the name in one of .{', .'.join(FORMATS)}, or give --format")


def _numbered(output: str, index: int) -> str:
    return str(Path(output).with_name(NUMBER.sub(lambda match: match[0] % index, Path(output).name)))


@contextmanager
def _warnings_logged() -> Iterator[None]:
    """Matplotlib's complaints, such as of a letter that its font lacks, become plain messages."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        log.warning("%s", message)
