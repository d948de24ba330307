"""Projected descent on each part of a working set: conjugate gradients, or the Barzilai-Borwein method of Yan et al.

Both take one product per iteration. They find a change to the rows' forces, so that repeating the solve from a
residual in full precision reaches any tolerance.
"""

import numpy as np

from cpython.object cimport PyObject
from cython.parallel cimport prange, threadid
from libc.math cimport fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.buffers cimport Buffer, reserve
from cyto_tools.pyx.core.lanes cimport (
    Lanes, cloned_void, lanes_abs, lanes_gather, lanes_keep, lanes_less, lanes_load, lanes_max, lanes_of, lanes_select,
    lanes_store, lanes_sum,
)
from cyto_tools.pyx.core.vec3 cimport clamp
from cyto_tools.pyx.qp.islands cimport Islands, Part
from cyto_tools.pyx.qp.operator cimport (
    BLOCK, Operator, OperatorBuffers, Vectors, Whole, assemble, respond, update_motions,
)
from cyto_tools.pyx.rods.constraints cimport Row

# A force that changes its own gap by less than this share of the tolerance counts as none.
cdef float NEGLIGIBLE = 0.01


cdef struct Sums:  # with s the step, w its product, g the gradient and z the scaled, projected gradient
    double g_s, s_w, s_s, w_w
    double blocked  # rows that twice the step would carry past their bound
    double z_w
    double unconverged
    double padding  # to a cache line


cdef struct Settings:
    float tolerance, length, momentum, stride
    bint scaled
    const float* responses


cdef struct Goal:
    double rough, fine  # the tolerances of large parts and of small ones
    int most_iterations
    bint conjugate
    PyObject* monitor


ctypedef void (*Pass)(Vectors v, Py_ssize_t start, Py_ssize_t stop, Settings settings, Sums* sums) noexcept nogil


cdef inline Lanes projected_gradient(
    const Vectors* v, Py_ssize_t i, Lanes change, Lanes gradient, Lanes none
) noexcept nogil:
    cdef Lanes force = change - lanes_load(v.least + i)
    return lanes_select(
        lanes_less(none * lanes_load(v.inverse_diagonal + i), force), gradient, -lanes_max(-gradient, lanes_of(0))
    )


cdef cloned_void propose(Vectors v, Py_ssize_t start, Py_ssize_t stop, Settings settings, Sums* sums) noexcept nogil:
    """The next step: along the search direction, cut off at the bounds."""
    cdef Lanes none = lanes_of(NEGLIGIBLE * settings.tolerance), tiny = lanes_of(1e-6 * settings.tolerance)
    cdef Lanes length = lanes_of(settings.length), momentum = lanes_of(settings.momentum)
    cdef Lanes g_s = lanes_of(0), blocked = lanes_of(0), change, gradient, scale, floor, step
    cdef Py_ssize_t i
    for i in range(start, stop, 8):
        change, gradient = lanes_load(v.change + i), lanes_load(v.gradient + i)
        scale, floor = lanes_load(v.inverse_diagonal + i), lanes_load(v.least + i) - change
        step = projected_gradient(&v, i, change, gradient, none)
        step = momentum * lanes_load(v.step + i) - (scale * step if settings.scaled else step)
        step = lanes_max(length * step, floor)
        step = lanes_keep(lanes_less(tiny * scale, lanes_abs(step)), step)  # subnormal numbers are slow
        lanes_store(v.step + i, step)
        g_s = g_s + gradient * step
        blocked = blocked + lanes_keep(lanes_less(step + step, floor), lanes_of(1))
    sums.g_s, sums.blocked = lanes_sum(g_s), lanes_sum(blocked)


cdef cloned_void multiply(Vectors v, Py_ssize_t start, Py_ssize_t stop, Settings settings, Sums* sums) noexcept nogil:
    cdef Lanes s_w = lanes_of(0), s_s = lanes_of(0), w_w = lanes_of(0), step, product
    cdef Py_ssize_t i
    for i in range(start, stop, 8):
        step = lanes_load(v.step + i)
        product = lanes_gather(settings.responses, v.half[0] + i) + lanes_gather(settings.responses, v.half[1] + i)
        product = product + lanes_load(v.compliance + i) * step
        lanes_store(v.product + i, product)
        s_w, s_s, w_w = s_w + step * product, s_s + step * step, w_w + product * product
    sums.s_w, sums.s_s, sums.w_w = lanes_sum(s_w), lanes_sum(s_s), lanes_sum(w_w)


cdef cloned_void advance(Vectors v, Py_ssize_t start, Py_ssize_t stop, Settings settings, Sums* sums) noexcept nogil:
    cdef Lanes none = lanes_of(NEGLIGIBLE * settings.tolerance), tolerance = lanes_of(settings.tolerance)
    cdef Lanes stride = lanes_of(settings.stride), z_w = lanes_of(0), unconverged = lanes_of(0)
    cdef Lanes change, gradient, product
    cdef Py_ssize_t i
    for i in range(start, stop, 8):
        product = lanes_load(v.product + i)
        change = lanes_load(v.change + i) + stride * lanes_load(v.step + i)
        gradient = lanes_load(v.gradient + i) + stride * product
        lanes_store(v.change + i, change)
        lanes_store(v.gradient + i, gradient)
        gradient = projected_gradient(&v, i, change, gradient, none)
        z_w = z_w + gradient * lanes_load(v.inverse_diagonal + i) * product
        unconverged = unconverged + lanes_keep(lanes_less(tolerance, lanes_abs(gradient)), lanes_of(1))
    sums.z_w, sums.unconverged = lanes_sum(z_w), lanes_sum(unconverged)


cdef inline void over_blocks(Pass work, Operator* matrix, Settings settings, Sums* sums) noexcept nogil:
    cdef Py_ssize_t block, rows = matrix.padded, blocks = (rows + BLOCK - 1) // BLOCK
    if matrix.threads == 1:
        for block in range(blocks):
            work(matrix.vectors, block * BLOCK, min(rows, (block + 1) * BLOCK), settings, &sums[block])
    else:
        for block in prange(blocks, num_threads=matrix.threads, schedule="guided", chunksize=2):
            work(matrix.vectors, block * BLOCK, min(rows, (block + 1) * BLOCK), settings, &sums[block])


cdef inline bint is_idle(const Vectors* v, Py_ssize_t i, float tolerance) noexcept nogil:
    return v.change[i] - v.least[i] <= NEGLIGIBLE * tolerance * v.inverse_diagonal[i] and v.gradient[i] >= 0


cdef int report(Operator* matrix, PyObject* monitor, float tolerance, double gain) except -1 with gil:
    cdef double largest = 0
    cdef Py_ssize_t i
    for i in range(matrix.part.row_count):
        if not is_idle(&matrix.vectors, i, tolerance):
            largest = max(largest, fabs(matrix.vectors.gradient[i]))
    (<object>monitor)(largest, gain)
    return 0


cdef inline int total(Sums* sums, Py_ssize_t blocks, Operator* matrix, double* of_ranks) except -1 nogil:
    """Add up the blocks' sums, over all ranks, after the last block's."""
    cdef double* whole = <double*>&sums[blocks]
    cdef Py_ssize_t block
    cdef int k
    memset(whole, 0, sizeof(Sums))
    for block in range(blocks):
        for k in range(8):
            whole[k] += (<const double*>&sums[block])[k]
    if matrix.coupling:
        memcpy(of_ranks, whole, sizeof(Sums))
        total_over_ranks(matrix)
        memcpy(whole, of_ranks, sizeof(Sums))
    return 0


cdef int total_over_ranks(Operator* matrix) except -1 with gil:
    (<object>matrix.coupling).total()
    return 0


cdef inline void keep_force(Operator* matrix, Py_ssize_t i, float tolerance) noexcept nogil:
    cdef Vectors* v = &matrix.vectors
    cdef Row* row = &matrix.whole.rows[matrix.part.rows[i]]
    row.force = 0 if is_idle(v, i, tolerance) or v.change[i] <= v.least[i] else row.force + v.change[i]


cdef int iterate(Operator* matrix, const Goal* goal, float tolerance, double* of_ranks) except -1 nogil:
    """Conjugate gradients try a step of the length that suited the last one, cut it off at the bounds, and minimise
    exactly along what is left. Returns the iterations taken."""
    cdef Py_ssize_t blocks = (matrix.padded + BLOCK - 1) // BLOCK
    cdef Sums* sums = <Sums*>reserve(&matrix.buffers.sums, (blocks + 1) * sizeof(Sums))
    cdef const Sums* whole = &sums[blocks]
    cdef Settings settings = Settings(tolerance, 0.3, 0, 1, goal.conjugate, matrix.responses)
    cdef double best, gain
    cdef int iteration = 0
    memset(sums, 0, (blocks + 1) * sizeof(Sums))
    while iteration < goal.most_iterations:
        iteration += 1
        over_blocks(propose, matrix, settings, sums)
        respond(matrix)
        over_blocks(multiply, matrix, settings, sums)
        total(sums, blocks, matrix, of_ranks)
        if not 0 < whole.s_w < 1e30:
            break
        best = -whole.g_s / whole.s_w
        settings.stride = clamp(best, 0, 1 if whole.blocked else 2) if goal.conjugate or iteration == 1 else 1
        over_blocks(advance, matrix, settings, sums)
        gain = -settings.stride * (whole.g_s + 0.5 * settings.stride * whole.s_w)
        total(sums, blocks, matrix, of_ranks)
        if goal.monitor:
            report(matrix, goal.monitor, tolerance, gain)
        if not whole.unconverged:
            break
        if goal.conjugate:
            settings.momentum = max(0.0, whole.z_w / whole.s_w) if best > 0 else 0
            settings.length *= clamp(best, 0.3, 3) if best > 0 else 1
        else:
            settings.length = whole.s_s / whole.s_w if iteration % 2 else whole.s_w / whole.w_w
    return iteration


cdef class Descent:
    cdef Islands islands
    cdef bint conjugate
    cdef int threads
    cdef Operator* operators  # one per thread
    cdef double[::1] sums_of_ranks

    def __cinit__(self, Islands islands, bint conjugate):
        self.islands, self.conjugate, self.threads = islands, conjugate, islands.problem.threads
        self.sums_of_ranks = np.zeros(8) if islands.coupling is None else islands.coupling.sums
        self.operators = <Operator*>calloc(self.threads, sizeof(Operator))
        if not self.operators:
            raise MemoryError

    def __dealloc__(self):
        cdef int thread
        cdef size_t buffer
        for thread in range(self.threads if self.operators else 0):
            for buffer in range(sizeof(OperatorBuffers) // sizeof(Buffer)):
                free((<Buffer*>&self.operators[thread].buffers)[buffer].items)
        free(self.operators)

    def improve(self, double rough, double fine, int most_iterations, monitor=None):
        """Bring the errors of the large parts within `rough` and of the small ones within `fine`, and move their rods.

        Returns the most iterations that a part took. After each of the joint part's, `monitor` is given this process's
        residual and the fall in the objective.
        """
        cdef Islands islands = self.islands
        cdef Goal goal = Goal(rough, fine, most_iterations, self.conjugate, NULL)
        cdef Goal joint_goal = goal
        cdef Operator* first = &self.operators[0]
        cdef float[:, ::1] shared
        cdef Py_ssize_t i
        cdef int thread, most = 0
        cdef Py_ssize_t for_all_threads = max(2 * BLOCK, islands.row_count // (4 * self.threads))
        for thread in range(self.threads):
            self.operators[thread].whole = Whole(
                islands.problem.constraints.rows, islands.problem.checks, islands.nodes,
                islands.problem.bodies.mobilities, islands.problem.bodies.free_motions,
                islands.problem.bodies.motions, islands.problem.moved,
            )
        if islands.joint_is_due:
            if islands.coupling is not None:
                shared = islands.coupling.motions
                first.coupling, first.shared = <PyObject*>islands.coupling, &shared[0, 0]
            joint_goal.monitor = NULL if monitor is None else <PyObject*>monitor
            with nogil:
                self.solve(first, &islands.parts[0], &joint_goal, islands.parts[0].row_count > 2 * BLOCK)
            first.coupling = NULL
        with nogil:
            for i in range(1, islands.part_count):
                if islands.parts[i].row_count > for_all_threads:
                    self.solve(first, &islands.parts[i], &goal, True)
            for i in prange(1, islands.part_count, num_threads=self.threads, schedule="dynamic"):
                if islands.parts[i].row_count <= for_all_threads:
                    self.solve(&self.operators[threadid()], &islands.parts[i], &goal, False)
        for i in range(islands.part_count):
            most = max(most, islands.parts[i].iterations)
        return most

    cdef int solve(self, Operator* matrix, Part* part, const Goal* goal, bint with_all_threads) except -1 nogil:
        cdef float tolerance = <float>(goal.rough if part.is_large else goal.fine)
        cdef Py_ssize_t i
        matrix.part, matrix.threads = part[0], self.threads if with_all_threads else 1
        assemble(matrix)
        part.iterations = iterate(matrix, goal, tolerance, &self.sums_of_ranks[0])
        if matrix.threads == 1:
            for i in range(part.row_count):
                keep_force(matrix, i, tolerance)
        else:
            for i in prange(part.row_count, num_threads=matrix.threads, schedule="dynamic", chunksize=256):
                keep_force(matrix, i, tolerance)
        return update_motions(matrix)
