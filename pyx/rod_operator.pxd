"""The quadratic program's matrix on a working set: see rod_operator.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.bags cimport Bag
from cyto_tools.pyx.rod_problem cimport Problem


cdef enum:
    FREEDOMS = 5
    BLOCK = 1024  # rows whose sums are formed together, whatever the number of threads


cdef struct Slot:  # one half-row of each of eight rods
    int32_t row[8]
    float jacobian[FREEDOMS][8]


cdef struct Vectors:  # one value per working row, padded with inert rows
    float* gradient
    float* least  # the most negative change that a force can take
    float* compliance
    float* inverse_diagonal
    float* change
    float* step
    float* product
    int32_t* half[2]  # where each of its two rods' responses is


cdef struct Buffers:
    Bag vectors, halves, rods, degrees, members, first_slot, slots, responses, sums


cdef class Operator:
    cdef Problem problem
    cdef object coupling
    cdef Buffers* buffers
    cdef double[::1] shared_sums
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t padded, groups, shared_groups
    cdef int threads
    cdef int32_t* rows
    cdef int32_t* first_slot
    cdef int32_t* members
    cdef Slot* slots
    cdef float* responses
    cdef float* shared
    cdef Vectors vectors

    cdef int group_rods(self, int32_t* degrees, const int32_t[::1] shared) except -1
    cdef int respond(self) except -1 nogil
    cdef void respond_in_share(self, int share, int shares) noexcept nogil
