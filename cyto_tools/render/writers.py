"""Pages to still images and movies."""

from __future__ import annotations

import contextlib
import itertools
import subprocess
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from cyto_tools.base.errors import CytoError
from cyto_tools.render.drawing import Drawing
from cyto_tools.render.options import INCHES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def at_resolution(page: Figure | Drawing, dpi: float | None) -> Figure | Drawing:
    """A drawing is made at the resolution asked for, while a figure takes it afterwards."""
    if dpi and not isinstance(page, Drawing):
        page.set_dpi(dpi)
    return page


def write_still(page: Figure | Drawing, path: Path, kind: str) -> None:
    """The same page gives the same bytes. In PDF and SVG, lettering stays text."""
    if kind == "png":
        image = _image(page)
        if image.getchannel("A").getextrema()[0] == 255:
            image = image.convert("RGB")
        # The default compression takes longer than drawing, and saves little on a shaded picture.
        image.save(path, "png", dpi=(max(image.size) / INCHES,) * 2, compress_type=zlib.Z_RLE)
        return
    from matplotlib import rc_context

    figure = page.figure() if isinstance(page, Drawing) else page
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cyto", "pdf.fonttype": 42, "savefig.bbox": "standard"}):
        figure.savefig(path, format=kind, dpi="figure", facecolor=figure.get_facecolor(), metadata=UNDATED[kind])


def write_movie(pages: Iterator[Figure | Drawing], path: Path, kind: str, fps: float) -> None:
    """Pipe the pages to ffmpeg one at a time."""
    images = map(_image, pages)
    first = next(images)
    width, height = first.size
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
                    encoder.stdin.write(image.tobytes())
        complaints.seek(0)
        # ffmpeg can report a failed write and still exit with 0.
        message = " ".join(complaints.read().decode(errors="replace").split())
        if encoder.returncode or message:
            raise CytoError(f"the movie encoder failed: {message or f'exit status {encoder.returncode}'}")


def _image(page: Figure | Drawing) -> Image.Image:
    if isinstance(page, Drawing):
        return page.image()
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = page.canvas if isinstance(page.canvas, FigureCanvasAgg) else FigureCanvasAgg(page)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba()))


def _ffmpeg() -> str:
    import imageio_ffmpeg

    try:
        return imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise CytoError("movies need ffmpeg; install it, or set IMAGEIO_FFMPEG_EXE to its path") from error
