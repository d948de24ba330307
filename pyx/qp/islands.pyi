from cyto_tools.parallel.halo import SharedMotions
from cyto_tools.pyx.qp.problem import Problem

class Islands:
    part_count: int
    row_count: int
    def __init__(self, problem: Problem, coupling: SharedMotions | None = None) -> None: ...
    def find(self, margin: float, rough: float, fine: float, as_one: bool = False) -> None: ...
