from collections.abc import Callable

from cyto_tools.frame import Array
from cyto_tools.pyx.rod_bodies import Bodies
from cyto_tools.pyx.rod_constraints import Constraints

class Problem:
    constraints: Constraints
    bodies: Bodies
    used: int
    def __init__(
        self,
        constraints: Constraints,
        bodies: Bodies,
        threads: int,
        sum_over_ranks: Callable[[Array], Array] | None = None,
    ) -> None: ...
    def update_motions(self) -> None: ...
    def residual(self) -> float: ...
    def loaded_rows(self) -> Array: ...
    def forces(self) -> Array: ...
    def gradient(self, forces: Array, gradient: Array) -> None: ...
