from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.fibers.springs import SpringList
from cyto_tools.pyx.geometry.space import Space

class SoftContacts:
    def __init__(self, objects: Objects, space: Space, stiffness: float, attraction: float) -> None: ...
    def add_to(self, springs: SpringList, threads: int) -> None: ...
