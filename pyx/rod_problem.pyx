"""The quadratic program of one step (Yan et al., equations 8 and 9), matrix-free and in full precision.

The unknowns are the rows' forces. Multiplied by the time step, the gradient is each row's error in length at the
end of the step, so residuals are in um.
"""

import numpy as np

from cython.parallel cimport prange
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from cyto_tools.pyx.bags cimport MOST_SHARES, share_start
from cyto_tools.pyx.rod_bodies cimport Mobility, Motion
from cyto_tools.pyx.rod_constraints cimport ONE_SIDED, TURN_ONLY, Row, opening, widened
from cyto_tools.pyx.vec3 cimport Vec3, along, dot, scaled


cdef void add_loads(const Row* rows, Py_ssize_t count, Motion* loads, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Force and moment on the rods in that range. Each thread reads all rows, so sums keep their order."""
    cdef const Row* row
    cdef Vec3 force
    cdef double weight
    cdef Py_ssize_t i
    memset(loads + start, 0, (stop - start) * sizeof(Motion))
    for i in range(count):
        row = &rows[i]
        if not row.flags or not row.force:
            continue
        force, weight = scaled(widened(row.normal), row.force), not row.flags & TURN_ONLY
        if start <= row.a < stop:
            loads[row.a].shift = along(loads[row.a].shift, force, -weight)
            loads[row.a].turn = along(loads[row.a].turn, force, -row.arm[0])
        if start <= row.b < stop:
            loads[row.b].shift = along(loads[row.b].shift, force, weight)
            loads[row.b].turn = along(loads[row.b].turn, force, row.arm[1])


cdef inline Motion response(const Mobility* mobility, const Motion* load, Motion motion) noexcept nogil:
    cdef int k
    motion.shift = along(motion.shift, mobility.axis, mobility.along_root**2 * dot(load.shift, mobility.axis))
    for k in range(2):
        motion.shift = along(
            motion.shift, mobility.across[k], mobility.across_root**2 * dot(load.shift, mobility.across[k])
        )
        motion.turn = along(motion.turn, mobility.across[k], mobility.turn_root**2 * dot(load.turn, mobility.across[k]))
    return motion


cdef double check_rows(
    const Row* rows, Py_ssize_t count, const Motion* motions, float* gradients, float* spare, Py_ssize_t* used
) noexcept nogil:
    cdef const Row* row
    cdef double gradient, error, largest = 0, checksum = 0
    cdef bint idle
    cdef Py_ssize_t i, empty = 0
    for i in range(count):
        row = &rows[i]
        if not row.flags:
            spare[i] = INFINITY
            empty += 1
            continue
        gradient = row.gap + opening(row, motions) + row.compliance * row.force
        idle = (row.flags & ONE_SIDED != 0) & (row.force == 0)
        gradients[i], spare[i] = <float>gradient, <float>gradient if idle else -INFINITY
        error = -gradient if idle else fabs(gradient)
        largest = error if error > largest else largest
        checksum += gradient
    used[0] = count - empty
    return largest if fabs(checksum) < 1e30 else INFINITY


cdef class Problem:
    def __cinit__(self, Constraints constraints, Bodies bodies, int threads, sum_over_ranks=None):
        """`sum_over_ranks` adds up, in place, an array with a row per rod over all the ranks that hold each rod."""
        self.constraints, self.bodies, self.threads, self.sum_over_ranks = constraints, bodies, threads, sum_over_ranks
        self.loads = np.zeros((bodies.count + 1, 6))
        self.gradients = self.spare = np.zeros(0, np.float32)

    def update_motions(self):
        """Set the rods' motions to what the rows' present forces and the free motion make of them."""
        cdef Motion* loads = <Motion*>&self.loads[0, 0]
        cdef Py_ssize_t rod, count = self.bodies.count
        cdef int share, shares = min(self.threads, 8)
        for share in prange(shares, nogil=True, num_threads=self.threads):
            add_loads(
                self.constraints.rows, self.constraints.count, loads, share_start(count, share, shares),
                share_start(count, share + 1, shares),
            )
        if self.sum_over_ranks is not None:
            self.sum_over_ranks(self.loads.base[:count])
        for rod in prange(count, nogil=True, num_threads=self.threads):
            self.bodies.motions[rod] = response(
                &self.bodies.mobilities[rod], &loads[rod], self.bodies.free_motions[rod]
            )

    def residual(self):
        """The largest error of a row at the present motions, or inf if any is not a number."""
        cdef Py_ssize_t start, count = self.constraints.count
        cdef int share, shares = min(self.threads, MOST_SHARES)
        cdef double largest = 0
        cdef double[MOST_SHARES] errors
        cdef Py_ssize_t[MOST_SHARES] used
        if self.spare.shape[0] <= count:
            self.gradients, self.spare = np.empty((2, count + count // 8 + 64), np.float32)
            self.chosen = np.empty(self.spare.shape[0], np.int32)
        self.checked = count
        for share in prange(shares, nogil=True, num_threads=shares):
            start = share_start(count, share, shares)
            errors[share] = check_rows(
                self.constraints.rows + start, share_start(count, share + 1, shares) - start, self.bodies.motions,
                &self.gradients[start], &self.spare[start], &used[share],
            )
        self.used = 0
        for share in range(shares):
            self.used += used[share]
            largest = max(largest, errors[share])
        return largest

    cdef Py_ssize_t choose_rows(self, float margin) noexcept nogil:
        """List in `chosen` the rows that, at the last `residual`, had force or less than this gap to spare."""
        cdef Py_ssize_t i, count = 0
        for i in range(self.checked):
            self.chosen[count] = <int32_t>i
            count += self.spare[i] < margin
        return count

    def loaded_rows(self):
        """The springs, and the contacts that had force at the last `residual`. Valid until rows are next chosen."""
        return self.chosen[:self.choose_rows(-FLT_MAX)]

    def gradient(self, const Py_ssize_t[::1] rows, const double[::1] forces, double[::1] gradient):
        """For solvers that keep their own vectors: give those rows these forces, and find their gradient."""
        cdef const Row* row
        cdef Py_ssize_t i
        for i in prange(rows.shape[0], nogil=True, num_threads=self.threads):
            self.constraints.rows[rows[i]].force = forces[i]
        self.update_motions()
        for i in prange(rows.shape[0], nogil=True, num_threads=self.threads):
            row = &self.constraints.rows[rows[i]]
            gradient[i] = row.gap + opening(row, self.bodies.motions) + row.compliance * row.force
