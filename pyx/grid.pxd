"""Neighbour search among segments: see grid.pyx."""

from libc.stdint cimport int32_t, int64_t

from cyto_tools.pyx.space cimport Space
from cyto_tools.pyx.vec3 cimport Vec3


cdef struct Nearby:
    int32_t segment
    int32_t image  # tells the periodic images of one segment apart
    Vec3 offset  # from the point to the centre of that image


cdef struct Entries:  # one per segment and cell, as parallel arrays so that eight are tested at once
    int32_t* segment
    int32_t* image
    float* center[3]
    float* axis[3]
    float* half_length
    float* radius


cdef struct Lattice:
    double low[3]
    double inverse_cell[3]
    double period[3]
    int64_t cells[3]
    int64_t stride[3]
    int64_t bucket_mask


cdef class SegmentGrid:
    cdef readonly Space space
    cdef const double[:, ::1] center
    cdef const double[:, ::1] axis
    cdef const double[::1] length
    cdef const double[::1] radius
    cdef readonly Py_ssize_t count
    cdef double cell_size, least_radius, slack, crowding
    cdef Lattice lattice
    cdef Entries entries
    cdef int32_t[:, ::1] home  # per segment, how many periods its centre lies from the box
    cdef int32_t[::1] bucket_start
    cdef int32_t[::1] first_visit  # per segment, into `visits`
    cdef int32_t[:, ::1] visits  # (bucket, entry) for each cell that a segment touches
    cdef dict buffers

    cdef int near(self, Vec3 point, double reach, Nearby* found, int capacity) noexcept nogil
