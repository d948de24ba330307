from collections.abc import Callable

from cyto_tools.pyx.rod_operator import Operator

def descend(
    matrix: Operator,
    conjugate: bool,
    tolerance: float,
    most_iterations: int,
    monitor: Callable[[float, float], None] | None = None,
) -> int: ...
