"""What a figure's report is given, and the rows that it adds to the table. Verdicts are computed, never written."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cyto_tools import analyze, open_run
from cyto_tools.base.frame import Columns


class Comparison(NamedTuple):
    quantity: str
    ours: str
    paper: str
    peer: str
    test: str
    passed: bool


def near(
    quantity: str, ours: float, paper: float, share: float, unit: str = "", peer: str = "", digits: int = 3
) -> Comparison:
    """A number that must be within that share of the paper's."""
    passed = abs(ours - paper) <= share * abs(paper)
    shown = (f"{value:.{digits}g} {unit}".strip() for value in (ours, paper))
    return Comparison(quantity, next(shown), next(shown), peer, f"within {100 * share:g} %", bool(passed))


def above(quantity: str, ours: float, least: float, paper: str, unit: str = "") -> Comparison:
    return Comparison(quantity, f"{ours:.3g} {unit}".strip(), paper, "", f"above {least:g}", bool(ours > least))


def below(quantity: str, ours: float, most: float, paper: str, unit: str = "") -> Comparison:
    return Comparison(quantity, f"{ours:.3g} {unit}".strip(), paper, "", f"below {most:g}", bool(ours < most))


@dataclass(frozen=True)
class Runs:
    """A folder of run files, by name."""

    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.nc"

    def measure(self, measure: str, name: str, after: float = 0.0, **options: Any) -> Columns:
        """Over the frames after that share of the run; 1 is the last frame alone."""
        with open_run(self.path(name)) as run:
            first = int(after * (len(run) - 1))
        return analyze(measure, self.path(name), slice(first, None), **options)
