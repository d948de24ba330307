from cyto_tools.base.frame import Array
from cyto_tools.pyx.geometry.space import Space

class FacetedSpace(Space):
    def set_facets(self, wall: int, facets: Array, corners: Array, folds: Array, prism: bool) -> None: ...
