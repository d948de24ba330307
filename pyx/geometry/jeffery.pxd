"""What rods, fibers and bodies share of simple shear, u = rate x (y - middle) along x. See docs/rheology.md."""

from libc.math cimport M_PI


cdef enum:
    SHEAR_CHUNKS = 64  # fixed, so that sums do not depend on the number of threads


cdef inline double aspect_ratio(double length, double radius) noexcept nogil:
    """From tip to tip, over the diameter."""
    return 1 + length / (2 * radius)


cdef inline void add_einstein_stress(double* virial, double radius, double viscosity, double rate) noexcept nogil:
    """A sphere's stresslet, 5/2 x its volume x the viscous stress; like all virials, negative for a pull."""
    cdef double stresslet = 10 * M_PI / 3 * radius * radius * radius * viscosity * rate
    virial[1] -= stresslet
    virial[3] -= stresslet
