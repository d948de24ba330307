from cyto_tools.base.frame import Array

def cut_segments(
    ends: Array, corner: Array, period: Array, low: Array, high: Array, tilt: float = 0.0
) -> tuple[Array, Array]: ...
