"""From the keys in force during each `run` to one scenario with `[[changes]]`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cyto_tools.formats.cym.sections import Path, Tables
from cyto_tools.formats.cym.syntax import LineError, Location
from cyto_tools.formats.cym.world import Keys

MAX_CHANGES = 1000


class Timeline:
    def __init__(self) -> None:
        self.time = 0.0
        self._tables: Tables = {}
        self._values: dict[Path, Any] = {}
        self._stages: list[tuple[float, dict[Path, Any]]] = []
        """When each begins, and the values that are new then."""

    def begin_stage(self, tables: Tables, place: Location) -> None:
        old = self._tables
        altered = {path: keys for path, keys in tables.items() if keys is not old.get(path) and keys != old.get(path)}
        self._tables, known = tables, self._values
        if new := {path: value for path, value in _flattened(altered) if path not in known or known[path] != value}:
            if len(self._stages) > MAX_CHANGES:
                raise LineError(place, f"parameters or counts change more than {MAX_CHANGES:,} times")
            self._stages.append((self.time, new))
            known |= new

    def advance(self, duration: float) -> None:
        self.time = float(f"{self.time + duration:.15g}")

    def scenario(self, first_state: Tables) -> Keys:
        """What is defined after the first run is there from the start, with no objects."""
        current: dict[Path, Any] = {}
        for _, values in self._stages:
            current |= {path: value for path, value in values.items() if path not in current}
        current |= dict(_flattened(first_state))
        no_frames = self.time or 1.0
        data = _nested({path: no_frames if value is None else value for path, value in current.items()})
        data.setdefault("time", {})["end"] = self.time
        data["changes"] = []
        for time, values in self._stages[1:]:
            changed = {path: value for path, value in values.items() if current[path] != value}
            current |= changed
            if changed:
                settings = {".".join(path): no_frames if value is None else value for path, value in changed.items()}
                data["changes"].append({"time": time, "set": settings})
        return data


def _flattened(tables: Tables) -> Iterator[tuple[Path, Any]]:
    for path, keys in tables.items():
        for name, value in keys.items():
            if isinstance(value, dict):
                yield from _flattened({(*path, name): value})
            else:
                yield (*path, name), value


def _nested(values: dict[Path, Any]) -> Keys:
    data: Keys = {}
    for path, value in values.items():
        table = data
        for name in path[:-1]:
            table = table.setdefault(name, {})
        table[path[-1]] = value
    return data
