"""What a legend says, apart from how it is laid out."""

from __future__ import annotations

from dataclasses import dataclass

from cyto_tools.base.frame import Array


@dataclass(frozen=True)
class Swatch:
    color: Array
    label: str


@dataclass(frozen=True)
class Ramp:
    colors: Array
    low: str
    high: str
    label: str = ""


Legend = list[Swatch | Ramp]
