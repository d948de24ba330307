import numpy as np

from cyto_tools.base.frame import Array

BREAKING_LAW: np.dtype[np.void]

def find_breaks(
    laws: Array,
    ids: Array,
    types: Array,
    lengths: Array,
    points: Array | None,
    is_end: Array | None,
    tension: Array | None,
    curvature: Array | None,
    seed: int,
    step: int,
    time_step: float,
) -> Array | None: ...
