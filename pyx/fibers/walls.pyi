import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.pyx.fibers.springs import SpringList
from cyto_tools.pyx.fibers.thermal import ThermalSprings

CONFINEMENT: np.dtype[np.void]
SIDES: dict[str, int]
POINTS: dict[str, int]

class SoftWalls:
    def __init__(
        self, springs: SpringList, thermal: ThermalSprings | None, confinements: Array, first_of_kind: Array
    ) -> None: ...
    def add_springs(self) -> None: ...
