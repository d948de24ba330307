from cyto_tools.pyx.fiber_objects import Objects
from cyto_tools.pyx.fiber_springs import SpringList
from cyto_tools.pyx.space import Space

class Contacts:
    def __init__(self, objects: Objects, space: Space, stiffness: float, attraction: float) -> None: ...
    def add_to(self, springs: SpringList, threads: int) -> None: ...
