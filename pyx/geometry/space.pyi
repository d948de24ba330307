import numpy as np

from cyto_tools.base.frame import Array

BOX: np.dtype[np.void]
WALL: np.dtype[np.void]
SHAPES: dict[str, int]

class Space:
    planar: bool
    wall_count: int
    tilt: float
    def __init__(self, box: Array, walls: Array, sides: Array | None = None) -> None: ...
    @property
    def period(self) -> Array: ...
    @property
    def displacement(self) -> Array: ...
    def reshape(self, records: Array) -> None: ...
    def clearances(self, wall: int, points: Array) -> tuple[Array, Array]: ...
