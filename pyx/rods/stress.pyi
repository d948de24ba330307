from cyto_tools.base.frame import Array
from cyto_tools.pyx.rods.bodies import RigidRods
from cyto_tools.pyx.rods.constraints import Constraints

def sum_stresses(
    constraints: Constraints, loaded: Array, bodies: RigidRods, bare_gaps: bool, total: Array, threads: int
) -> None: ...
