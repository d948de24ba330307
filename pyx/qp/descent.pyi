from collections.abc import Callable

from cyto_tools.pyx.qp.islands import Islands

class Descent:
    def __init__(self, islands: Islands, conjugate: bool) -> None: ...
    def improve(
        self, rough: float, fine: float, most_iterations: int, monitor: Callable[[float, float], None] | None = None
    ) -> int: ...
