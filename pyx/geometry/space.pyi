from collections.abc import Iterable

from cyto_tools.base.frame import Array
from cyto_tools.scenario.space import Box, Wall

class Space:
    planar: bool
    wall_count: int
    def __init__(self, box: Box, walls: Iterable[Wall] = ()) -> None: ...
    @property
    def period(self) -> Array: ...
    def clearances(self, wall: int, points: Array) -> tuple[Array, Array]: ...
