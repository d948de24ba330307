from cyto_tools.base.frame import Array
from cyto_tools.pyx.rods.bodies import RigidRods

FLAGS: dict[str, int]

class Constraints:
    count: int
    def keep_first(self, count: int) -> None: ...
    def array(self) -> Array: ...
    def end_loads(self, bodies: RigidRods) -> Array: ...
