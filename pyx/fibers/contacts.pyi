from cyto_tools.base.frame import Array
from cyto_tools.filaments.junctions import Kinship
from cyto_tools.pyx.fibers.objects import Objects
from cyto_tools.pyx.fibers.springs import SpringList
from cyto_tools.pyx.fibers.thermal import ThermalSprings
from cyto_tools.pyx.geometry.space import Space

class SoftContacts:
    def __init__(
        self, objects: Objects, space: Space, stiffness: float, attraction: float, thermal: ThermalSprings | None
    ) -> None: ...
    def spare(self, fibers: Array, points: Array) -> None: ...
    def add_to(self, springs: SpringList, threads: int, kin: Kinship | None = None) -> None: ...
