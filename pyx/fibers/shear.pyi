from cyto_tools.base.frame import Array
from cyto_tools.pyx.fibers.objects import Objects

def carry_objects(
    objects: Objects, strain: float, time_step: float, middle: float, force: Array, virial: Array, threads: int
) -> None: ...
