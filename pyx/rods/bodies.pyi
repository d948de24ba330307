import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.pyx.geometry.space import Space

ROD_TYPE: np.dtype

def drag(length: float, radius: float, viscosity: float) -> tuple[float, float, float]: ...

class RigidRods:
    count: int
    owned: int
    kT: float
    seed: int
    padding: Array
    free_motion_array: Array
    motion_array: Array
    def __init__(
        self,
        types: Array,
        space: Space,
        columns: Columns,
        owned: int,
        next_rows: Array,
        is_end: Array,
        **constants: float,
    ) -> None: ...
    def retune(self, types: Array, kT: float, viscosity: float) -> None: ...
    def prepare(self, step: int, threads: int, external: Array | None = None) -> None: ...
    def add_end_forces(self, inward: Array) -> None: ...
    def move(self, threads: int) -> None: ...
