"""A summary of a file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cyto_tools.analysis.core import matter
from cyto_tools.analysis.core.measure import Column, Rows
from cyto_tools.analysis.core.polylines import lengths
from cyto_tools.analysis.core.selection import FilamentMeasure
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.scenario.base import Section

Fact = tuple[str, Any, str]


class Info(FilamentMeasure):
    """What a file holds, as keys and values: its scenario in brief, its frames, and the objects of the last chosen one.

    For the whole scenario, use `cyto-init FILE --print`.
    """

    Options = Section
    models = ("rods", "fibers", "worm")
    can_plot = False

    def start(self) -> dict[str, Column]:
        return {name: Column("", name, str) for name in ("key", "value", "units")}

    def finish(self) -> Iterator[Rows]:
        scenario, snapshot = self.source.scenario, self.source.snapshot(self.frames[-1])
        facts = [*self._run(), *self._objects(snapshot)]
        if scenario.model != "worm":
            facts += self._space(snapshot)
        stored = getattr(self.source, "attributes", {})
        facts += [(name, stored[name], "") for name in ("cyto_format_version", "source") if name in stored]
        facts += [("history", line, "") for line in stored.get("history", "").splitlines()]
        keys, values, units = zip(*facts, strict=True)
        yield {"key": keys, "value": [_text(value) for value in values], "units": units}

    def _run(self) -> Iterator[Fact]:
        scenario, times = self.source.scenario, self.source.times
        yield "model", scenario.model, ""
        if scenario.description:
            yield "description", scenario.description, ""
        yield "seed", scenario.seed, ""
        yield "frames", len(times), ""
        yield "first_time", times[0], "s"
        yield "last_time", times[-1], "s"
        yield "last_step", self.source.frame(len(times) - 1).step, ""
        for name in ("step", "save_every", "end"):
            yield f"time.{name}", getattr(scenario.time, name), "s"

    def _objects(self, snapshot: Snapshot) -> Iterator[Fact]:
        filaments, motors = snapshot.filaments, snapshot.motors
        yield "filaments", len(filaments.id), ""
        for name, count in _counts(filaments.type_names, filaments.type):
            yield f"filaments.{name}", count, ""
        if filaments.chain is not None and (chains := len(np.unique(filaments.chain))) < len(filaments.id):
            yield "chains", chains, ""
        yield "total_length", lengths(filaments).sum(), "mm" if self.source.scenario.model == "worm" else "um"
        if snapshot.bodies is not None:
            yield "bodies", len(snapshot.bodies.id), ""
        if motors is not None:
            yield "motors", len(motors.id), ""
            for name, count in _counts(motors.species_names, motors.species):
                yield f"motors.{name}", count, ""

    def _space(self, snapshot: Snapshot) -> Iterator[Fact]:
        scenario: Any = self.source.scenario
        region, filaments = self.region, snapshot.filaments
        yield (
            "box.size",
            " x ".join(map(_text, np.subtract(scenario.box.high, scenario.box.low)[region.in_space])),
            "um",
        )
        yield (
            "box.periodic",
            " ".join(axis for axis, size in zip("xyz", region.period, strict=True) if size) or "no",
            "",
        )
        for name, wall in scenario.walls.items():
            yield f"walls.{name}", f"{wall.side} {wall.shape}", ""
        filled = lengths(filaments) @ matter.cross_sections(filaments, region) + matter.caps(filaments, region)[1].sum()
        measure = "volume" if region.dimensions == 3 else "area"
        yield measure, f"{region.volume:.4g}", region.volume_units
        yield f"{measure}_fraction", f"{filled / region.volume:.4g}", ""


def _counts(names: tuple[str, ...], index: Any) -> Iterator[tuple[str, int]]:
    return zip(names, np.bincount(index, minlength=len(names)).tolist(), strict=True)


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
