from cyto_tools.base.frame import Array

FLAGS: dict[str, int]

class Constraints:
    count: int
    def keep_first(self, count: int) -> None: ...
    def array(self) -> Array: ...
