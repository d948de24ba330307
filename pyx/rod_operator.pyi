from cyto_tools.parallel.halo import Coupling
from cyto_tools.pyx.rod_problem import Problem

class Operator:
    count: int
    def __init__(self, problem: Problem, coupling: Coupling | None = None) -> None: ...
    def choose(self, margin: float) -> None: ...
