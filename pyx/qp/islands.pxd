"""The independent parts of a working set: see islands.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.qp.problem cimport Problem


cdef struct Part:
    int32_t* rows
    int32_t* rods
    int32_t row_count, rod_count
    int32_t shared_count  # its first rods, on which rows of other ranks act too
    bint is_large
    int iterations  # that it took


cdef struct Node:  # of a rod
    int32_t root  # the first rod of its island
    int32_t degree  # how many working rows act on it
    int32_t place  # among its part's rods
    # In a root:
    int32_t size, part, needs


cdef class Islands:
    cdef Problem problem
    cdef object coupling
    cdef Workspace memory
    cdef Node* nodes  # with an element -1, for rows that move no rod
    cdef Part* parts  # the first is the joint one, which may be empty
    cdef readonly Py_ssize_t part_count, row_count
    cdef bint joint_is_due

    cdef int join(self, Py_ssize_t chosen, double rough, double fine) except -1
    cdef object agree_on_joint_part(self, const int32_t[::1] shared, Py_ssize_t chosen)
    cdef void assign_parts(self, bint as_one) noexcept nogil
    cdef void list_members(self, Py_ssize_t chosen, const int32_t[::1] shared, int32_t* lists) noexcept nogil
