"""The constant loads on one type of rod, fiber or body, as filaments/loads.py fills them in."""

from libc.stdint cimport int64_t

from cyto_tools.pyx.core.vec3 cimport Vec3


cdef struct Loads:
    Vec3 force, minus_force, plus_force  # pN. The first is on a rod's centre, or on a body's first point
    Vec3 force_per_length  # pN/um
    double axial_force  # pN/um, toward the plus end
    Vec3 torque  # pN um
    Vec3 flow  # um/s
    int64_t mobile  # so wide because numpy and Cython disagree on padding at the end of a nested record
