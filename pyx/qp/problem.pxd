"""The quadratic program in full precision: see problem.pyx."""

from libc.stdint cimport int8_t, int32_t, uint8_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, scaled
from cyto_tools.pyx.rods.bodies cimport Mobility, Motion, RigidRods
from cyto_tools.pyx.rods.constraints cimport AXES_ONLY, Constraints, Row, widened


cdef struct Check:  # of a row, at the last `residual`
    int32_t rod[2]  # -1 for one that cannot move
    float gradient
    float spare  # g for a contact without force; -inf for a spring or a loaded contact; inf for an empty row


cdef class Problem:
    cdef readonly Constraints constraints
    cdef readonly RigidRods bodies
    cdef readonly int threads
    cdef readonly Py_ssize_t used  # rows that were not empty at the last `residual`
    cdef object sum_over_ranks
    cdef Workspace memory
    cdef double[:, ::1] loads
    cdef Check* checks
    cdef Py_ssize_t checked
    cdef int32_t[::1] chosen
    # Per rod, with an element -1:
    cdef int8_t* immobile  # -1 or 0, so that `rod | immobile[rod]` is a Check's rod
    cdef uint8_t* moved  # since the last `residual`

    cdef Py_ssize_t choose_rows(self, float margin) noexcept nogil


cdef inline float error_of(const Check* check) noexcept nogil:
    """By how much the row breaks the KKT conditions: |g| where g must be zero (`spare` is -inf), and else -g."""
    return max(-check.gradient, min(check.gradient, -check.spare))


cdef inline void add_load(Motion* load, const Row* row, int side) noexcept nogil:
    """The row's force and moment on one of its two rods."""
    cdef Vec3 force = scaled(widened(row.normal), row.force if side else -row.force)
    if not row.flags & AXES_ONLY:
        load.shift = axpy(load.shift, force, 1)
    load.rotation = axpy(load.rotation, force, row.arm[side])


cdef inline Motion apply_mobility(const Mobility* mobility, const Motion* load, Motion motion) noexcept nogil:
    """motion + h M load."""
    cdef Vec3 across
    cdef int k
    motion.shift = axpy(motion.shift, mobility.axis, mobility.along_root**2 * dot(load.shift, mobility.axis))
    for k in range(2):
        across = mobility.across[k]
        motion.shift = axpy(motion.shift, across, mobility.across_root**2 * dot(load.shift, across))
        motion.rotation = axpy(motion.rotation, across, mobility.rotation_root**2 * dot(load.rotation, across))
    return motion
