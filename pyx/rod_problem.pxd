"""The quadratic program in full precision: see rod_problem.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.rod_bodies cimport Bodies
from cyto_tools.pyx.rod_constraints cimport Constraints


cdef class Problem:
    cdef readonly Constraints constraints
    cdef readonly Bodies bodies
    cdef readonly int threads
    cdef readonly Py_ssize_t used  # rows that were not empty at the last `residual`
    cdef object sum_over_ranks
    cdef double[:, ::1] loads
    # Per row, from the last `residual`: the gradient, and the gap to spare, which is -inf if the row carries force.
    cdef float[::1] gradients
    cdef float[::1] spare
    cdef Py_ssize_t checked
    cdef int32_t[::1] chosen

    cdef Py_ssize_t choose_rows(self, float margin) noexcept nogil
