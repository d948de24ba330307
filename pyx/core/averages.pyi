from collections.abc import Mapping

from cyto_tools.base.frame import Array

def update(
    values: Array, names: list[str], sizes: Array, means: int, sample: Mapping[str, float | Array], count: float
) -> None: ...

class Stopwatch:
    seconds: dict[str, float]
    def __init__(self, phases: tuple[str, ...]) -> None: ...
    def lap(self, phase: str) -> None: ...
