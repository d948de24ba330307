"""Pictures of the worm: its track, its kymogram, and its body frame by frame."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

from cyto_tools.analysis.worm.motion import WormMotion
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.render.figures import new_figure
from cyto_tools.render.options import RenderOptions
from cyto_tools.render.palette import named_colormap
from cyto_tools.render.pictures import Picture

if TYPE_CHECKING:
    from cyto_tools.formats.source import Source

HEAD, TAIL, BODY, INK = "#E69F00", "#56B4E9", "#E8E0CF", "#222222"
FONT_SIZE = 7
LEAST_PIXELS = 48
MOST_ARROWS = 25
MOST_OUTLINES = 8
OUTLINE_SPACING = 0.75
"""In body lengths along the track."""
ARROW_LENGTH = 0.2
"""Of a strong force, in body lengths."""


def track(source: Source, indices: Sequence[int], options: RenderOptions) -> Iterator[Figure]:
    """Paths of the head, the tail and the centre, with the body and its push on the medium at a few times."""
    motion = WormMotion(source, indices)
    figure, axes = _plate(motion, options)
    for path, color, name in _paths(motion):
        axes.plot(*path.T, color=color, linewidth=0.8, label=name)
    shown = _spread_along_track(motion)
    strong = _strong_force(motion.friction[shown])
    for frame in shown:
        axes.add_collection(_body_patch(_outline(motion, frame, source.snapshot(indices[frame]).filaments.radius[0])))
        axes.plot(*motion.midline[frame, 0], "o", color=HEAD, markersize=3.5, markeredgewidth=0.4, mec=INK, zorder=5)
        arrows = _force_arrows(axes, motion, frame, strong)
        if options.time:
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            style: dict[str, Any] = {"textcoords": "offset points", "fontsize": FONT_SIZE, "bbox": box, "zorder": 6}
            axes.annotate(f"{motion.time[frame]:.3g} s", motion.midline[frame, 0], (4, 5), **style)
    if options.legend:
        _legend(axes, arrows, strong)
    yield figure


def body(source: Source, indices: Sequence[int], options: RenderOptions) -> Iterator[Figure]:
    """The body and its push on the medium, with the paths so far. The view holds the whole run up to the last frame."""
    motion = WormMotion(source, range(max(indices) + 1))
    figure, axes = _plate(motion, options)
    trails = [
        (axes.plot([], [], color=color, linewidth=0.8, label=name)[0], path) for path, color, name in _paths(motion)
    ]
    radius = source.snapshot(indices[0]).filaments.radius[0]
    patch = _body_patch(_outline(motion, indices[0], radius))
    axes.add_collection(patch)
    (head,) = axes.plot([], [], "o", color=HEAD, markersize=3.5, markeredgewidth=0.4, mec=INK, zorder=5)
    strong = _strong_force(motion.friction[list(indices)])
    arrows = _force_arrows(axes, motion, indices[0], strong)
    clock = axes.text(0.015, 0.98, "", transform=axes.transAxes, va="top", fontsize=FONT_SIZE + 1, visible=options.time)
    if options.legend:
        _legend(axes, arrows, strong)
    rods = _arrowed_rods(motion)
    for frame in indices:
        for trail, path in trails:
            trail.set_data(*path[: frame + 1].T)
        patch.set_verts([_outline(motion, frame, radius)])
        head.set_data(*motion.midline[frame, :1].T)
        arrows.set_offsets(motion.rod_centers[frame, rods])
        arrows.set_UVC(*-motion.friction[frame, rods].T)
        clock.set_text(f"{motion.time[frame]:.2f} s")
        yield figure
        figure.set_layout_engine("none")  # Laid out once, the movie is quicker and cannot jitter.


def kymogram(source: Source, indices: Sequence[int], options: RenderOptions) -> Iterator[Figure]:
    """Targets and bends as colour, over time and along the body."""
    motion = WormMotion(source, sorted(indices))
    colormap = named_colormap(options.colormap or "RdBu_r")
    figure = _figure(options, (1200, 720))
    reach = float(np.quantile(np.abs([motion["target"], motion.bends]), 0.999)) or 1.0
    scale = ScalarMappable(Normalize(*(options.color_range or (-reach, reach))), colormap)
    time = motion.time
    edges = np.concatenate([time[:1], 0.5 * (time[1:] + time[:-1]), time[-1:]])
    if len(time) == 1:
        edges += np.array([-0.5, 0.5]) * source.scenario.time.step
    stack = figure.subplots(2, 1, sharex=True)
    for axes, name, angles in zip(stack, ("target", "bend"), (motion["target"], motion.bends), strict=True):
        axes.pcolormesh(edges, np.arange(motion.rods), angles.T, norm=scale.norm, cmap=scale.cmap, rasterized=True)
        axes.set_ylim(motion.rods - 1, 0)
        axes.set_yticks([0.5, motion.rods - 1.5], ["head", "tail"])
        axes.set_ylabel(name, fontsize=FONT_SIZE + 1)
        axes.tick_params(labelsize=FONT_SIZE)
    stack[1].set_xlabel("time (s)", fontsize=FONT_SIZE + 1)
    if options.legend:
        bar = figure.colorbar(scale, ax=stack, pad=0.02, aspect=30)
        bar.set_label("joint angle (rad)", fontsize=FONT_SIZE + 1)
        bar.ax.tick_params(labelsize=FONT_SIZE)
    yield figure


def _figure(options: RenderOptions, usual_size: tuple[int, int]) -> Figure:
    if options.size and max(options.size) < LEAST_PIXELS:
        raise InputError(f"--size: the lettering of a worm's picture needs {LEAST_PIXELS} pixels on the longer side")
    figure = new_figure(*(options.size or usual_size))
    figure.set_layout_engine("constrained")
    if options.title:
        figure.suptitle(options.title, fontsize=FONT_SIZE + 2, parse_math=False)
    return figure


def _plate(motion: WormMotion, options: RenderOptions) -> tuple[Figure, Axes]:
    """Axes in mm that hold every place the worm visits, in a figure of about their shape."""
    margin = 1.3 * ARROW_LENGTH * motion["body_length"].max()
    low, high = motion.midline.min(axis=(0, 1)) - margin, motion.midline.max(axis=(0, 1)) + margin
    width, height = high - low
    figure = _figure(options, (1200, 16 * round(float(np.clip(75 * height / width + 6, 36, 75)))))
    axes = figure.subplots()
    axes.update_datalim([low, high])
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("x (mm)", fontsize=FONT_SIZE + 1)
    axes.set_ylabel("y (mm)", fontsize=FONT_SIZE + 1)
    axes.tick_params(labelsize=FONT_SIZE)
    return figure, axes


def _paths(motion: WormMotion) -> list[tuple[Array, str, str]]:
    return [
        (motion.midline[:, 0], HEAD, "head"),
        (motion.midline[:, -1], TAIL, "tail"),
        (motion["center"], "0.6", "centre"),
    ]


def _spread_along_track(motion: WormMotion) -> list[int]:
    """The first and last frames and the deepest bend, then frames whose bodies are clear of those already chosen."""
    center = motion["center"]
    spacing = max(OUTLINE_SPACING * motion["body_length"].max(), np.ptp(motion["distance"]) / MOST_OUTLINES)
    chosen = [0, len(center) - 1]
    curls = np.abs(motion.bends.sum(axis=1))
    if curls.max() > 1.5 * curls[chosen].max() + 1:
        chosen.append(int(curls.argmax()))
    clear = (np.linalg.norm(center[:, None] - center[chosen], axis=2) > spacing).all(axis=1)
    while clear.any():
        chosen.append(int(clear.argmax()))
        clear &= np.linalg.norm(center - center[chosen[-1]], axis=1) > spacing
    return sorted(set(chosen))


def _outline(motion: WormMotion, frame: int, radius: float) -> Array:
    """A spindle about the midline."""
    ends = np.linspace(0, 1, motion.rods + 1)
    place = np.union1d(ends, 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 40)))
    middle = np.stack([np.interp(place, ends, coordinate) for coordinate in motion.midline[frame].T], axis=1)
    angle = np.interp(place, 0.5 * (ends[1:] + ends[:-1]), motion["angle"][frame])
    side = 2 * radius * np.sqrt(place * (1 - place))[:, None] * np.stack([-np.sin(angle), np.cos(angle)], axis=1)
    return np.concatenate([middle + side, (middle - side)[::-1]])


def _body_patch(outline: Array) -> PolyCollection:
    return PolyCollection([outline], facecolor=BODY, edgecolor=INK, linewidth=0.5, alpha=0.9, zorder=3)


def _strong_force(friction: Array) -> float:
    """A round force near the largest, or 0 if there is none."""
    force = float(np.quantile(np.linalg.norm(friction, axis=-1), 0.98))
    return float(f"{force:.1g}") if force > 1e-12 else 0.0


def _arrowed_rods(motion: WormMotion) -> slice:
    every = math.ceil(motion.rods / MOST_ARROWS)
    return slice(every // 2, None, every)


def _force_arrows(axes: Axes, motion: WormMotion, frame: int, strong: float) -> Quiver:
    rods = _arrowed_rods(motion)
    return axes.quiver(
        *motion.rod_centers[frame, rods].T,
        *-motion.friction[frame, rods].T,
        angles="xy",
        scale_units="xy",
        scale=(strong or 1) / (ARROW_LENGTH * motion["body_length"].max()),
        width=0.0018,
        minlength=0,
        color=INK,
        zorder=4,
    )


def _legend(axes: Axes, arrows: Quiver, strong: float) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=FONT_SIZE, borderaxespad=0.1)
    if strong:
        text = f"one rod's push on the medium: {strong:g} pN"
        font = {"size": FONT_SIZE}
        axes.quiverkey(arrows, 0.84, 0.03, strong, text, labelpos="W", fontproperties=font, labelsep=0.05)


PICTURES = {
    "track": Picture(track, ("size", "title", "legend", "time"), whole_run=True),
    "body": Picture(body, ("size", "title", "legend", "time")),
    "kymogram": Picture(kymogram, ("size", "title", "legend", "colormap", "color_range"), whole_run=True),
}
