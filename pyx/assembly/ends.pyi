import numpy as np

from cyto_tools.base.frame import Array

ASSEMBLY_LAW: np.dtype
STATES: dict[str, int]
CAP_BITS: int
INFLUENCES: int

def step_ends(
    laws: Array,
    free: Array,
    ids: Array,
    types: Array,
    lengths: Array,
    states: Array,
    loads: Array,
    seed: int,
    step: int,
    time_step: float,
    influences: Array | None = None,
) -> tuple[Array, Array]: ...
