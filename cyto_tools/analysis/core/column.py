"""What a measure declares of each column of its result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    units: str
    """As scenario keys write them, such as `pN/um^2`; empty for counts, ratios and text."""
    long_name: str
    """Short enough to label the axis of a plot."""
    kind: type = float
    """float, int or str."""
