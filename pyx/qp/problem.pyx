"""The quadratic program of one step (Yan et al. 2022, equations 8 and 9, times the step h), in full precision.

Minimise gamma.A gamma / 2 + q.gamma over the rows' forces gamma (pN), with gamma >= 0 for contacts. A = h D^T M D + C,
where D turns forces into loads on rods, M is their mobility and C the rows' compliance; q is the gap after the free
motion. The gradient g = A gamma + q is each row's error in length (um) at the step's end. At the solution (the KKT
conditions), g >= 0 for a contact without force, and g = 0 for every other row.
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


cdef inline bint is_stale(const Check* check, const uint8_t* moved) noexcept nogil:
    cdef bint is_immobile = max(check.rod[0], check.rod[1]) < 0  # so that no rod tells when its force changes
    return (moved[check.rod[0]] | moved[check.rod[1]] | is_immobile) & (check.spare != INFINITY)


cdef double check_rows(Problem problem, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t* new_rows) noexcept nogil:
    """Look at new rows, and again at those whose rods have moved. Returns the largest error of all."""
    cdef float[2] if_active = [0, -INFINITY]  # a table, since a branch would be hard to predict
    cdef int32_t[RUN] due
    cdef const Row* rows = problem.constraints.rows
    cdef const Row* row
    cdef Check* checks = problem.checks
    cdef const Motion* motions = problem.bodies.motions
    cdef const uint8_t* moved = problem.moved
    cdef const int8_t* immobile = problem.immobile
    cdef float gradient, checksum = 0, largest = 0
    cdef Py_ssize_t i, first, last, known, count, is_active, new = 0
    for first in range(start, stop, 256):  # which rows are due is hard to predict, so list them without a branch
        last, count = min(first + RUN, stop), 0
        known = max(first, min(problem.checked, last))
        for i in range(first, known):
            due[count] = <int32_t>i
            count += is_stale(&checks[i], moved)
        for i in range(known, last):
            checks[i].rod[0], checks[i].rod[1], checks[i].gradient, checks[i].spare = -1, -1, 0, INFINITY
            due[count] = <int32_t>i
            count += rows[i].flags != 0
            new += rows[i].flags != 0
        for i in range(count):
            row, check = &rows[due[i]], &checks[due[i]]
            gradient = <float>gradient_of(row, motions)
            checksum += gradient
            is_active = (row.flags & ONE_SIDED == 0) | (row.force != 0)  # a spring or a loaded contact: g must be zero
            check.rod[0], check.rod[1] = row.a | immobile[row.a], row.b | immobile[row.b]
            check.gradient, check.spare = gradient, gradient + if_active[is_active]
        for i in range(first, last):
            largest = max(largest, error_of(&checks[i]))
    new_rows[0] = new
    return largest if fabs(checksum) < 1e30 else INFINITY


cdef class Problem:
    def __cinit__(self, Constraints constraints, RigidRods bodies, int threads, sum_over_ranks=None):
        """`sum_over_ranks` adds up, in place, an array with a row per rod over all the ranks that hold each rod."""
        self.constraints, self.bodies, self.threads, self.sum_over_ranks = constraints, bodies, threads, sum_over_ranks
        self.loads, self.chosen = np.zeros((bodies.count + 1, 6)), np.zeros(0, np.int32)
        self.memory = Workspace()
        self.moved = <uint8_t*>self.memory.reserve("moved", bodies.count + 2) + 1
        self.immobile = <int8_t*>self.memory.reserve("immobile", bodies.count + 1) + 1
        cdef Py_ssize_t rod
        for rod in range(-1, bodies.count):
            self.immobile[rod] = 0 if rod >= 0 and bodies.shapes[rod].mobile else -1

    def update_motions(self):
        """Set the rods' motions to what the rows' present forces and the free motion make of them."""
        cdef Motion* loads = <Motion*>&self.loads[0, 0]
        cdef RigidRods bodies = self.bodies
        cdef Py_ssize_t rod, count = bodies.count
        cdef int chunk, chunks = min(self.threads, 8)
        for chunk in prange(chunks, nogil=True, num_threads=self.threads):
            add_loads(
                self.constraints.rows, self.constraints.count, loads, chunk_start(count, chunk, chunks),
                chunk_start(count, chunk + 1, chunks),
            )
        if self.sum_over_ranks is not None:
            self.sum_over_ranks(self.loads.base[:count])
        for rod in prange(count, nogil=True, num_threads=self.threads, schedule="dynamic", chunksize=256):
            bodies.motions[rod] = apply_mobility(&bodies.mobilities[rod], &loads[rod], bodies.free_motions[rod])
        self.checked = self.used = 0

    def residual(self):
        """The largest error of a row (um) at the present motions, or inf if any is not a number."""
        cdef Py_ssize_t count = self.constraints.count
        cdef int chunk, chunks = chunk_count(self.threads)
        cdef double largest = 0
        cdef double[MOST_CHUNKS] errors
        cdef Py_ssize_t[MOST_CHUNKS] new_rows
        if self.chosen.shape[0] <= count:
            self.chosen = np.empty(count + count // 8 + 64, np.int32)
            self.checks = <Check*>self.memory.reserve("checks", self.chosen.shape[0] * sizeof(Check))
            self.checked = self.used = 0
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
        """gamma (pN), of the rows that are not empty."""
        cdef double[::1] forces = np.empty(self.constraints.count + 1)
        cdef Py_ssize_t i, count = 0
        with nogil:
            for i in range(self.constraints.count):
                forces[count] = self.constraints.rows[i].force
                count += self.constraints.rows[i].flags != 0
        return forces.base[:count]

    def gradient(self, const double[::1] forces, double[::1] gradient):
        """For solvers that keep their own vectors: set gamma, as `forces` lists it, and fill in g (um)."""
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
