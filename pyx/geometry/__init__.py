"""The box, its walls, and the neighbour search."""
