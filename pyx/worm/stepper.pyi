import numpy as np

from cyto_tools.base.frame import Array

JOINT_WAVE: np.dtype
PULSE: np.dtype

class Chain:
    clock: tuple[float, float]
    def __init__(
        self,
        state: Array,
        target: Array,
        *,
        length: float,
        mass: float,
        normal_drag: float,
        tangential_drag: float,
        stiffness: float,
        damping: float,
        tolerance: float,
    ) -> None: ...
    def follow_wave(self, wave: Array, frequency: float, pulses: Array) -> None: ...
    def follow_table(self, time: Array, rows: Array, linear: bool) -> None: ...
    def aim(self) -> None: ...
    def advance(self, steps: int, step: float) -> int: ...
