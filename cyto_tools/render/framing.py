"""Where the camera stands, and what it must take in so that it can stay still for a whole movie."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.render.camera import Camera, extent, union, view_basis
from cyto_tools.render.capsules import Capsules, joined
from cyto_tools.render.options import VIEWS, RenderOptions
from cyto_tools.render.outlines import box_outline, wall_outlines
from cyto_tools.render.stage import Stage
from cyto_tools.space.extent import wall_extent

FLAT = 0.34
"""A scene thinner than this share of its width is seen face on."""
MARGIN = 0.02
FACE_ON = ("x", "-y", "z")
WORLD = np.eye(3)


@dataclass(frozen=True)
class Framing:
    basis: Array
    reach: Array
    """The scene's extent in that basis."""
    options: RenderOptions

    @property
    def sides(self) -> Array:
        """The scene's width and height on the screen, in um."""
        return self.reach[1, :2] - self.reach[0, :2]

    @property
    def aspect(self) -> float:
        """Width over height of a picture that suits it. Closing in on a long scene crops its length first."""
        longest = self.options.span or self.sides.max() / self.options.zoom
        width, height = np.clip(self.sides, longest / 10, longest) + 2 * MARGIN * longest
        return float(width / height)

    def camera(self, size: tuple[int, int]) -> Camera:
        options, middle, sides = self.options, self.reach.mean(axis=0), self.reach[1] - self.reach[0]
        if options.center is not None:
            middle[:2] = self.basis[:2] @ options.center
        room = np.array(size) - 2 * min(MARGIN * max(size), 0.1 * min(size))
        fit = (room / (2 * np.abs(self.reach - middle).max(axis=0)[:2])).min()
        scale = size[0] / options.span if options.span else fit * options.zoom
        return Camera(self.basis, middle, float(scale), size, float(sides[2]))


def frame_scene(
    stages: Mapping[int, Stage], options: RenderOptions, measured: Callable[[int], Capsules]
) -> tuple[Framing, dict[Stage, Capsules]]:
    """The framing of all the frames, and the lines of each stage's box and walls.

    The last frame decides the direction of view. Frames are measured only if the box does not bound them.
    """
    basis, lines, reach = None, {}, union()
    for index, stage in reversed(list(stages.items())):
        cell = box_outline(stage.within_slabs(stage.cell))
        has_box = stage.needs_box if options.box is None else options.box
        shapes = cell if has_box and stage.holds_everything else measured(index)
        if stage not in lines:
            outlines = [cell] if has_box else []
            content = union(*(extent(part, WORLD) for part in [shapes, *outlines]))
            extents = [wall_extent(wall) for wall in stage.walls]
            bounds = _wall_bounds(stage, extents, content)
            if basis is None:
                seen = union(content, *(np.clip(wall, bounds[0], bounds[1]) for wall in extents))
                basis = view_basis(*(options.view or _default_view(stage, seen, options)), options.roll)
            lines[stage] = joined(outlines + ([wall_outlines(stage, bounds, basis)] if options.walls else []))
        assert basis is not None
        reach = union(reach, extent(shapes, basis), extent(lines[stage], basis))
    assert basis is not None
    if not (reach[1, :2] > reach[0, :2]).any():  # nothing to see
        reach = extent(box_outline(stage.cell), basis)
    # A line, or a plane seen edge on, still needs some height.
    reach += np.outer([-1, 1], np.full(3, 1e-4 * (reach[1] - reach[0]).max()))
    return Framing(basis, reach, options), lines


def _wall_bounds(stage: Stage, extents: Sequence[Array], content: Array) -> Array:
    """How far walls are drawn: through the cell along a periodic axis, and whole along an open one if they end."""
    ends = [np.where(np.isfinite(reach), reach, [[np.inf], [-np.inf]]) for reach in extents]
    bounds = union(stage.cell, content, *ends)
    fixed = (stage.period > 0) & (stage.mode != "unwrapped")
    fixed[2] |= stage.planar
    return stage.within_slabs(np.where(fixed, stage.cell, bounds))


def _default_view(stage: Stage, seen: Array, options: RenderOptions) -> tuple[float, float]:
    if stage.planar:
        return VIEWS["z"]
    if options.slab:
        slab = min(options.slab, key=lambda slab: slab.high - slab.low)
        if np.isfinite(slab.high - slab.low):
            return VIEWS[FACE_ON[slab.axis]]
        return VIEWS[("" if np.isfinite(slab.high) else "-") + "xyz"[slab.axis]]  # look into the cut
    sides = seen[1] - seen[0]
    if np.isfinite(sides).all() and sides.min() < FLAT * sides.max():
        return VIEWS[FACE_ON[np.flatnonzero(sides <= 1.5 * sides.min())[-1]]]
    return VIEWS["oblique"]
