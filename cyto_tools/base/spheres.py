"""Which rods are spheres. Kernels have the same rule in pyx/geometry/spheres.pxd."""

from typing import Any


def is_sphere(length: Any, diameter: Any) -> Any:
    """A rod shorter than its diameter is a sphere, whose diameter is the sum of the two. Takes numbers or arrays."""
    return length < diameter
