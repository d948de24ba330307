"""Neighbour search among segments: see grid.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.vec3 cimport Vec3
from cyto_tools.pyx.geometry.grid_cells cimport Cells
from cyto_tools.pyx.geometry.space cimport Space


cdef struct Nearby:
    int32_t segment
    int32_t image  # tells the periodic images of one segment apart
    Vec3 offset  # from the point to the centre of that image


cdef class SegmentGrid:
    cdef readonly Space space
    cdef const double[:, ::1] center
    cdef const double[:, ::1] axis
    cdef const double[::1] length
    cdef const double[::1] radius
    cdef readonly Py_ssize_t count
    cdef double cell_size, least_radius
    cdef Cells cells
    cdef Workspace memory

    cdef double fill(self, Vec3 low, Vec3 high, int threads) except -1
    cdef int near(self, Vec3 point, double reach, Nearby* found, int capacity) noexcept nogil
