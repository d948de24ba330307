"""From a run and the name of an output to the files: which format, which frames, which picture."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cyto_tools.analysis.progress import with_progress
from cyto_tools.errors import InputError
from cyto_tools.formats.source import open_source
from cyto_tools.output import check_is_not_input, check_output, is_stream, output_file
from cyto_tools.render.options import EXPORTS, FORMATS, MOVIES, STILLS, TRANSPARENT, Options
from cyto_tools.render.pictures import choose_picture
from cyto_tools.render.writers import at_resolution, write_movie, write_still

log = logging.getLogger(__name__)

NUMBER = re.compile(r"%(0[1-9])?d")
"""Stands for the frame's number in the name of a still."""
DEFAULT_FPS = 20.0


def render(
    run: str,
    output: str | None,
    options: Options,
    *,
    choose_frames: Callable[[int], Sequence[int]] | None = None,
    kind: str | None = None,
    picture: str | None = None,
    fps: float | None = None,
    force: bool = False,
) -> None:
    """`choose_frames` is given their number. By default a file of one frame gets the last, and any other gets all."""
    kind = _format(output, kind)
    numbered = kind in STILLS and output is not None and NUMBER.search(Path(output).name) is not None
    if fps is not None and kind not in MOVIES:
        raise InputError(f"--fps is for movies, and the output is a .{kind}")
    if kind in MOVIES and options.background.lower() in TRANSPARENT:
        raise InputError("a movie cannot be transparent; give --background a colour")
    check_is_not_input(output, run, "choose another name")
    if not numbered:
        check_output(output, force, binary=kind not in (*EXPORTS, "svg"))
    source = open_source(run)
    if not len(source):
        raise InputError(f"{run}: holds no frame yet")

    def frames(several: bool) -> Sequence[int]:
        everything = range(len(source))
        chosen = choose_frames(len(source)) if choose_frames else everything if several else everything[-1:]
        if len(chosen) > 1 and not several:
            other = "a .pvd series" if kind == "vtp" else f"a movie, or numbered files as in -o frame-%04d.{kind}"
            raise InputError(
                f"--frames picks {len(chosen)} frames, and a .{kind} holds one; pick one, or write {other}"
            )
        return chosen

    if kind in EXPORTS:
        from cyto_tools.render.exports import export

        if picture is not None:
            raise InputError(f"a .{kind} file has no use for --picture")
        export(source, frames(kind != "vtp"), options, output, kind, force)
        return
    with _warnings_logged():
        chosen = choose_picture(source.scenario.model, picture, kind in MOVIES or numbered, options)
        indices = frames(kind in MOVIES or numbered or chosen.whole_run)
        paths = [_numbered(output, index) for index in indices] if output and numbered else [output]
        for path in paths if numbered else ():
            check_output(path, force)
        pages = with_progress(chosen.draw(source, indices, options), 1 if chosen.whole_run else len(indices))
        pages = (at_resolution(page, options.dpi) for page in pages)
        if kind in MOVIES:
            with output_file(output, force) as draft:
                write_movie(pages, draft, kind, fps or DEFAULT_FPS)
            return
        for path, page in zip(paths, pages, strict=True):
            with output_file(path, force, binary=False) as draft:
                write_still(page, draft, kind)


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
