"""The quadratic program of one step (Yan et al., equations 8 and 9), matrix-free and in full precision.

The unknowns are the rows' forces. Multiplied by the time step, the gradient is each row's error in length at the
end of the step, so residuals are in um.
"""

import numpy as np

from cython.parallel cimport prange
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from cyto_tools.pyx.core.threads cimport MOST_CHUNKS, chunk_count, chunk_start
from cyto_tools.pyx.rods.constraints cimport ONE_SIDED, opening


cdef enum:
    RUN = 256


cdef void add_loads(const Row* rows, Py_ssize_t count, Motion* loads, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Force and moment on the rods in that range. Each thread reads all rows, so sums keep their order."""
    cdef const Row* row
    cdef Py_ssize_t i
    memset(loads + start, 0, (stop - start) * sizeof(Motion))
    for i in range(count):
        row = &rows[i]
        if not row.flags or not row.force:
            continue
        if start <= row.a < stop:
            add_load(&loads[row.a], row, 0)
        if start <= row.b < stop:
            add_load(&loads[row.b], row, 1)


cdef inline double gradient_of(const Row* row, const Motion* motions) noexcept nogil:
    return row.gap + opening(row, motions) + row.compliance * row.force


cdef double check_rows(Problem problem, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t* new_rows) noexcept nogil:
    """Look at new rows, and again at those whose rods have moved. Returns the largest error of all."""
    cdef float[2] if_loaded = [0, -INFINITY]
    cdef int32_t[RUN] due
    cdef const Row* rows = problem.constraints.rows
    cdef const Row* row
    cdef Check* checks = problem.checks
    cdef const Motion* motions = problem.bodies.motions
    cdef const uint8_t* moved = problem.moved
    cdef const uint8_t* mobile = problem.mobile
    cdef float gradient, checksum = 0, largest = 0
    cdef Py_ssize_t i, first, last, known, count, new = 0
    for first in range(start, stop, 256):  # which rows are due is hard to predict, so list them without a branch
        last, count = min(first + RUN, stop), 0
        known = max(first, min(problem.checked, last))
        for i in range(first, known):
            due[count] = <int32_t>i
            count += (
                moved[checks[i].rod[0]] | moved[checks[i].rod[1]] | (checks[i].rod[0] & checks[i].rod[1] < 0)
            ) & (checks[i].spare != INFINITY)
        for i in range(known, last):
            checks[i].rod[0], checks[i].rod[1], checks[i].gradient, checks[i].spare = -1, -1, 0, INFINITY
            due[count] = <int32_t>i
            count += rows[i].flags != 0
            new += rows[i].flags != 0
        for i in range(count):
            row = &rows[due[i]]
            gradient = <float>gradient_of(row, motions)
            checksum += gradient
            checks[due[i]].rod[0] = row.a | (mobile[row.a] - 1)
            checks[due[i]].rod[1] = row.b | (mobile[row.b] - 1)
            checks[due[i]].gradient = gradient
            checks[due[i]].spare = gradient + if_loaded[(row.flags & ONE_SIDED == 0) | (row.force != 0)]
        for i in range(first, last):
            largest = max(largest, error_of(&checks[i]))
    new_rows[0] = new
    return largest if fabs(checksum) < 1e30 else INFINITY


cdef class Problem:
    def __cinit__(self, Constraints constraints, RigidRods bodies, int threads, sum_over_ranks=None):
        """`sum_over_ranks` adds up, in place, an array with a row per rod over all the ranks that hold each rod."""
        self.constraints, self.bodies, self.threads, self.sum_over_ranks = constraints, bodies, threads, sum_over_ranks
        self.loads, self.chosen = np.zeros((bodies.count + 1, 6)), np.zeros(0, np.int32)
        cdef uint8_t[:, ::1] flags = np.zeros((2, bodies.count + 2), np.uint8)
        self.flag_array, self.mobile, self.moved = flags, &flags[0, 1], &flags[1, 1]
        cdef Py_ssize_t rod
        for rod in range(bodies.count):
            self.mobile[rod] = bodies.shapes[rod].mobile != 0

    def update_motions(self):
        """Set the rods' motions to what the rows' present forces and the free motion make of them."""
        cdef Motion* loads = <Motion*>&self.loads[0, 0]
        cdef Py_ssize_t rod, count = self.bodies.count
        cdef int chunk, chunks = min(self.threads, 8)
        for chunk in prange(chunks, nogil=True, num_threads=self.threads):
            add_loads(
                self.constraints.rows, self.constraints.count, loads, chunk_start(count, chunk, chunks),
                chunk_start(count, chunk + 1, chunks),
            )
        if self.sum_over_ranks is not None:
            self.sum_over_ranks(self.loads.base[:count])
        for rod in prange(count, nogil=True, num_threads=self.threads, schedule="dynamic", chunksize=256):
            self.bodies.motions[rod] = response(
                &self.bodies.mobilities[rod], &loads[rod], self.bodies.free_motions[rod]
            )
        self.checked = self.used = 0

    def residual(self):
        """The largest error of a row at the present motions, or inf if any is not a number."""
        cdef Py_ssize_t count = self.constraints.count
        cdef int chunk, chunks = chunk_count(self.threads)
        cdef double largest = 0
        cdef double[MOST_CHUNKS] errors
        cdef Py_ssize_t[MOST_CHUNKS] new_rows
        cdef int32_t[:, ::1] checks
        if self.chosen.shape[0] <= count:
            self.chosen = np.empty(count + count // 8 + 64, np.int32)
            self.check_array = checks = np.empty((self.chosen.shape[0], sizeof(Check) // 4), np.int32)
            self.checks, self.checked, self.used = <Check*>&checks[0, 0], 0, 0
        for chunk in prange(chunks, nogil=True, num_threads=self.threads, schedule="dynamic"):
            errors[chunk] = check_rows(
                self, chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks), &new_rows[chunk]
            )
        for chunk in range(chunks):
            self.used += new_rows[chunk]
            largest = max(largest, errors[chunk])
        self.checked = count
        memset(self.moved - 1, 0, self.bodies.owned + 1)
        memset(self.moved + self.bodies.owned, 1, self.bodies.count - self.bodies.owned)  # their owners decide
        return largest

    cdef Py_ssize_t choose_rows(self, float margin) noexcept nogil:
        """List in `chosen` the rows that, at the last `residual`, had force or less than this gap to spare."""
        cdef Py_ssize_t i, count = 0
        for i in range(self.checked):
            self.chosen[count] = <int32_t>i
            count += self.checks[i].spare < margin
        return count

    def loaded_rows(self):
        """The springs, and the contacts that had force at the last `residual`. Valid until rows are next chosen."""
        return self.chosen[:self.choose_rows(-FLT_MAX)]

    def forces(self):
        """Of the rows that are not empty."""
        cdef double[::1] forces = np.empty(self.constraints.count + 1)
        cdef Py_ssize_t i, count = 0
        with nogil:
            for i in range(self.constraints.count):
                forces[count] = self.constraints.rows[i].force
                count += self.constraints.rows[i].flags != 0
        return forces.base[:count]

    def gradient(self, const double[::1] forces, double[::1] gradient):
        """For solvers that keep their own vectors: give those rows these forces, and find their gradient."""
        cdef Row* rows = self.constraints.rows
        cdef Py_ssize_t i, used = 0
        for i in range(self.constraints.count):
            if rows[i].flags:
                rows[i].force = forces[used]
                used += 1
        self.update_motions()
        used = 0
        for i in range(self.constraints.count):
            if rows[i].flags:
                gradient[used] = gradient_of(&rows[i], self.bodies.motions)
                used += 1
