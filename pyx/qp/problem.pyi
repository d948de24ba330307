from collections.abc import Callable

from cyto_tools.base.frame import Array
from cyto_tools.pyx.rods.bodies import RigidRods
from cyto_tools.pyx.rods.constraints import Constraints

class Problem:
    constraints: Constraints
    bodies: RigidRods
    used: int
    def __init__(
        self,
        constraints: Constraints,
        bodies: RigidRods,
        threads: int,
        sum_over_ranks: Callable[[Array], Array] | None = None,
    ) -> None: ...
    def update_motions(self) -> None: ...
    def residual(self) -> float: ...
    def loaded_rows(self) -> Array: ...
    def forces(self) -> Array: ...
    def gradient(self, forces: Array, gradient: Array) -> None: ...
