from cyto_tools.base.frame import Array
from cyto_tools.filaments.junctions import Junctions
from cyto_tools.pyx.rods.bodies import RigidRods
from cyto_tools.pyx.rods.constraints import Constraints

def add_junction_rows(
    constraints: Constraints,
    bodies: RigidRods,
    rests: Array,
    junctions: Junctions,
    noisy: bool,
    step: int,
    threads: int,
) -> None: ...
