import numpy as np

from cyto_tools.base.frame import Array, Columns

REGULATOR: np.dtype[np.void]
UNIT: float
FAR: float

def tally_heads(
    regulators: Array, motors: Columns, origin: Array, length: Array, is_end: Array | None, seed: int, step: int
) -> tuple[Array, Array]: ...
def nearest_heads(motors: Columns, origin: Array, length: Array) -> Array: ...
