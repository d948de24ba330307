"""Figures to still images and movies."""

from __future__ import annotations

import contextlib
import itertools
import subprocess
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyto_tools.errors import CytoError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cyto_tools.frame import Array

ENCODINGS = {
    # Players want H.264 in 4:2:0, which needs even sides.
    "mp4": [
        *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2,fillborders=right=1:bottom=1,scale=out_color_matrix=bt709"),
        *("-c:v", "libx264", "-preset", "veryfast", "-crf", "17", "-pix_fmt", "yuv420p"),
        *("-colorspace", "bt709", "-movflags", "+faststart"),
    ],
    # A palette for each frame, since a shared one would hold the whole movie in memory.
    "gif": ["-vf", "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1:dither=none", "-loop", "0"],
}
SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_type": zlib.Z_RLE}},  # the default takes longer than drawing, and saves little
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}


def write_still(figure: Figure, path: Path, kind: str) -> None:
    """The same figure gives the same bytes. In PDF and SVG, lettering stays text."""
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cyto", "pdf.fonttype": 42, "savefig.bbox": "standard"}):
        figure.savefig(path, format=kind, dpi="figure", facecolor=figure.get_facecolor(), **SAVING[kind])


def write_movie(figures: Iterator[Figure], path: Path, kind: str, fps: float) -> None:
    """Pipe the figures to ffmpeg one at a time."""
    images = map(_pixels, figures)
    first = next(images)
    height, width, _ = first.shape
    command = [
        *(_ffmpeg(), "-y", "-loglevel", "error"),
        *("-f", "rawvideo", "-pix_fmt", "rgba", "-s", f"{width}x{height}", "-framerate", f"{fps:.6f}", "-i", "pipe:0"),
        *ENCODINGS[kind],
        *("-f", kind, f"file:{path}"),  # so that no name is taken for an option or a protocol
    ]
    with tempfile.TemporaryFile() as complaints:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=complaints, stderr=complaints) as encoder:
            assert encoder.stdin is not None
            # An encoder that stops early says why, below.
            with contextlib.suppress(BrokenPipeError), encoder.stdin:
                for image in itertools.chain([first], images):
                    encoder.stdin.write(image.data)
        complaints.seek(0)
        # ffmpeg can report a failed write and still exit with 0.
        message = " ".join(complaints.read().decode(errors="replace").split())
        if encoder.returncode or message:
            raise CytoError(f"the movie encoder failed: {message or f'exit status {encoder.returncode}'}")


def _pixels(figure: Figure) -> Array:
    import numpy as np
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def _ffmpeg() -> str:
    import imageio_ffmpeg

    try:
        return imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise CytoError("movies need ffmpeg; install it, or set IMAGEIO_FFMPEG_EXE to its path") from error
