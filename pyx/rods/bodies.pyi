from cyto_tools.base.frame import Array, Columns
from cyto_tools.pyx.geometry.space import Space
from cyto_tools.scenario.rods import RodsScenario

def drag(length: float, radius: float, viscosity: float) -> tuple[float, float, float]: ...

class RigidRods:
    count: int
    owned: int
    kT: float
    padding: Array
    free_motion_array: Array
    motion_array: Array
    def __init__(
        self, scenario: RodsScenario, space: Space, columns: Columns, owned: int, next_rows: Array
    ) -> None: ...
    def prepare(self, step: int, threads: int) -> None: ...
    def move(self, threads: int) -> None: ...
