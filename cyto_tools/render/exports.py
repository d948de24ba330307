"""A run's frames handed to ParaView or OVITO."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from cyto_tools.analysis.core.progress import with_progress
from cyto_tools.base.errors import InputError, naming_errors
from cyto_tools.base.output import check_output, is_stream, output_file
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.formats.ovito import write_xyz
from cyto_tools.formats.source import Source
from cyto_tools.formats.vtk import write_pvd, write_vtp
from cyto_tools.render.options import RenderOptions
from cyto_tools.render.pictures import refuse_other_options
from cyto_tools.render.shapes import shown_motors
from cyto_tools.render.stage import stages_of
from cyto_tools.scenario.space import Box

log = logging.getLogger(__name__)


def export(
    source: Source, name: str, frames: Sequence[int], options: RenderOptions, path: str | None, kind: str, force: bool
) -> None:
    if not hasattr(source.scenario, "box"):
        model = source.scenario.model
        raise InputError(f"{name}: only rods and fibers can be exported as .{kind}, and this is a {model} run")
    refuse_other_options(options, ("motors", "periodic"), f"a .{kind} file")
    if options.periodic == "cut":
        raise InputError(f"--periodic cut: a .{kind} file holds whole filaments; choose whole or unwrapped")
    stages = stages_of(source, frames, options, "whole")

    def snapshots() -> Iterator[tuple[Snapshot, Box]]:
        with naming_errors(name):
            for index in with_progress(frames, len(frames)):
                snapshot, stage = source.snapshot(index), stages[index]
                yield stage.arranged(replace(snapshot, motors=shown_motors(snapshot.motors, options.motors))), stage.box

    if kind == "pvd":
        _export_series(source, frames, snapshots(), path, force)
        return
    with output_file(path, force, binary=False) as draft, draft.open("wb") as stream:
        for snapshot, box in snapshots():
            (write_vtp if kind == "vtp" else write_xyz)(stream, snapshot, box)
    if kind == "xyz":
        log.info("in OVITO, set the particles' standard shape to Spherocylinder")


def _export_series(
    source: Source, frames: Sequence[int], snapshots: Iterable[tuple[Snapshot, Box]], path: str | None, force: bool
) -> None:
    """The index, and a folder of frames beside it. They all appear at the end, the index last."""
    if path is None or is_stream(path):
        raise InputError("a .pvd series is several files, so it needs -o FILE")
    folder = Path(path).with_name(f"{Path(path).stem}_frames")
    if not folder.name.isprintable():
        raise InputError(f"{path!r}: XML cannot hold this name")
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is where the frames of {path} go, but is not a folder")
    names = [f"{folder.name}/{index:06d}.vtp" for index in frames]
    with ExitStack() as outputs:
        if not folder.is_dir():
            folder.mkdir()
            outputs.callback(_remove_if_empty, folder)
        for name in names:
            check_output(folder.parent / name, force)
        with outputs.enter_context(output_file(path, force)).open("wb") as stream:
            write_pvd(stream, zip(source.times[list(frames)], names, strict=True))
        for name, (snapshot, box) in zip(names, snapshots, strict=True):
            with outputs.enter_context(output_file(folder.parent / name, force)).open("wb") as stream:
                write_vtp(stream, snapshot, box)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
