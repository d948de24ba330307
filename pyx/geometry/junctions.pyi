import numpy as np

from cyto_tools.base.frame import Array, Columns
from cyto_tools.filaments.heads.tracks import Springs

JUNCTION: np.dtype[np.void]

def angled_tethers(rests: Array, springs: Springs, columns: Columns) -> tuple[Array, Array, Array]: ...
def joined_keys(held: Array, species: Array, chosen: Array, names: Array) -> Array: ...
def unjoined_pairs(pairs: Array, names: Array, keys: Array) -> Array: ...
