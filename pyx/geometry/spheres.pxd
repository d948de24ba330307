"""Which rods are spheres. Python has the same rule in base/spheres.py."""


cdef inline bint is_sphere(double length, double diameter) noexcept nogil:
    """A rod shorter than its diameter is a sphere, whose diameter is the sum of the two."""
    return length < diameter
