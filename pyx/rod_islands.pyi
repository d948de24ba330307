from cyto_tools.parallel.halo import Coupling
from cyto_tools.pyx.rod_problem import Problem

class Islands:
    part_count: int
    row_count: int
    def __init__(self, problem: Problem, coupling: Coupling | None = None) -> None: ...
    def find(self, margin: float, rough: float, fine: float, as_one: bool = False) -> None: ...
