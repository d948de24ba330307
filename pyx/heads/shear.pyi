from cyto_tools.base.frame import Array, Columns
from cyto_tools.pyx.geometry.space import Space

def carry_motors(columns: Columns, kinds: Array, space: Space, strain: float, threads: int) -> None: ...
