from cyto_tools.base.frame import Array

def draw_capsules(
    ends: Array, radius: Array, palette: Array, samples: int, depth_range: float, pixels: Array
) -> None: ...
def add_depth_cues(
    pixels: Array,
    reaches: Array,
    darkening: float,
    near: float,
    far: float,
    haze: float,
    background: Array,
    image: Array,
) -> None: ...
