"""The points whose pair statistics are taken: ends, centres or aster centres."""

from __future__ import annotations

import logging
from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from cyto_tools.analysis.core.measure import refuse_unless
from cyto_tools.analysis.core.polylines import centers, ends
from cyto_tools.analysis.structure.asters import AsterMeasure, AsterOptions
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array
from cyto_tools.scenario.base import key

log = logging.getLogger(__name__)

SITES = {"minus": "minus ends", "plus": "plus ends", "center": "centres", "asters": "aster centres"}


class SiteOptions(AsterOptions):
    of: Literal["minus", "plus", "center", "asters"] = key(
        "minus", "", "Minus ends, plus ends, centres, or the centres of asters, which are found as by `asters`."
    )

    @model_validator(mode="after")
    def _suits_the_points(self) -> Self:
        refuse_unless(self, self.of == "asters", "--of asters", "method", "end", "distance", "min_size")
        return self


class SiteMeasure(AsterMeasure):
    """Points beyond an open side of the box are left out, as no volume could be given for them."""

    uses_walls = True
    seen = used = 0

    @property
    def site_name(self) -> str:
        return SITES[self.options.of]

    def _all_sites(self, index: int) -> Array:
        snapshot = self.snapshot(index)
        if self.options.of == "asters":
            return self.clusters(snapshot).center
        return centers(snapshot.filaments) if self.options.of == "center" else ends(snapshot.filaments, self.options.of)

    def sites(self, index: int) -> Array:
        points = self._all_sites(index)
        kept = self.region.wrap(points[self.region.in_bounds(points)])
        self.seen += len(points)
        self.used += len(kept)
        return kept

    @cached_property
    def spacing(self) -> float:
        """Typical distance between points in the last frame, which sets the default ranges."""
        return self.region.spacing(len(self._all_sites(self.frames[-1])))

    def check_sites(self, found_pairs: bool) -> None:
        if self.used < 0.99 * self.seen:
            share = 100 * (1 - self.used / self.seen)
            log.warning("%.0f %% of the %s lie outside the box or its walls, and are left out", share, self.site_name)
        if not found_pairs:
            raise InputError(f"no chosen frame has two {self.site_name} in the box")
