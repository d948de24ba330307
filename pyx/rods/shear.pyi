from cyto_tools.base.frame import Array
from cyto_tools.pyx.rods.bodies import RigidRods

def carry_rods(bodies: RigidRods, strain: float, virial: Array, threads: int) -> None: ...
