from cyto_tools.base.frame import Array
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.fibers.springs import SpringList
from cyto_tools.pyx.fibers.thermal import ThermalSprings

class FiberMechanics:
    iterations: int
    residual: float
    def __init__(
        self, objects: Objects, springs: SpringList, thermal: ThermalSprings | None, **constants: float
    ) -> None: ...
    def step(self, step: int, tension: Array, threads: int, external: Array | None = None) -> None: ...
    def sum_stresses(self, total: Array) -> None: ...
    def end_loads(self) -> Array: ...
