"""Neighbour search among segments: see grid.pyx."""

from libc.stdint cimport int32_t, int64_t

from cyto_tools.pyx.bags cimport Bag
from cyto_tools.pyx.space cimport Space
from cyto_tools.pyx.vec3 cimport Vec3


cdef struct Nearby:
    int32_t segment
    int32_t image  # tells the periodic images of one segment apart
    Vec3 offset  # from the point to the centre of that image


cdef struct Capsule:  # a padded segment, brought into the box and measured from the lattice's corner
    float center[3]
    float axis[3]
    float half_length, radius


cdef struct Visit:  # of a capsule to a cell
    int32_t bucket, segment
    int32_t entry  # at first the image, until the visit has its entry


cdef struct Lattice:
    double low[3]
    double inverse_cell[3]
    double period[3]
    int64_t cells[3]
    int64_t stride[3]
    int64_t bucket_mask


cdef struct Cells:
    Lattice lattice
    float slack  # covers the rounding of single precision
    Capsule* capsules
    int32_t* home  # per segment and axis, how many periods its centre lies from the box
    int32_t* first_visit
    Visit* visits
    int32_t* bucket_start
    # Entries are visits sorted by bucket, then segment, with a copy of the capsule in eight parallel arrays.
    int32_t* entry_segment
    int32_t* entry_image
    float* entry_values
    Py_ssize_t entry_stride


cdef struct Buffers:
    Bag capsules, home, first_visit, visits, bucket_start, entry_segment, entry_image, entry_values


cdef class SegmentGrid:
    cdef readonly Space space
    cdef const double[:, ::1] center
    cdef const double[:, ::1] axis
    cdef const double[::1] length
    cdef const double[::1] radius
    cdef readonly Py_ssize_t count
    cdef double cell_size, least_radius
    cdef Cells cells
    cdef Buffers* buffers

    cdef double fill(self, Vec3 low, Vec3 high, int threads) except -1
    cdef int near(self, Vec3 point, double reach, Nearby* found, int capacity) noexcept nogil
