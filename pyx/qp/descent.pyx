"""Projected descent on each part of a working set, for the program of problem.pyx. With the gradient g, an iteration is

    z = g, but only its negative part where a contact has no force    (the projected gradient)
    s = max(tau (beta s - P z), least - change)                       (a trial step, cut off at the bounds)
    w = A s;   change += alpha s;   g += alpha w

Conjugate gradients take P = 1 / diag(A), the exact alpha = -g.s / s.w as far as the bounds allow, the Hestenes-Stiefel
beta = Pz.w / s.w, and the tau that suited the last step. Barzilai-Borwein descent (BBPGD in Yan et al. 2022) takes
P = alpha = 1, beta = 0, and tau = s.s / s.w and s.w / w.w in turn. Both find a change to the forces, in single
precision, so that repeating the solve from a residual in full precision reaches any tolerance.
"""

import numpy as np

from cpython.object cimport PyObject
from cython.parallel cimport prange, threadid
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.buffers cimport Buffer, ThreadBuffers, Workspace, reserve
from cyto_tools.pyx.core.lanes cimport (
    Lanes, cloned_void, lanes_abs, lanes_gather, lanes_keep, lanes_less, lanes_load, lanes_max, lanes_of, lanes_select,
    lanes_store, lanes_sum,
)
from cyto_tools.pyx.core.threads cimport for_each
from cyto_tools.pyx.core.vec3 cimport clamp
from cyto_tools.pyx.qp.islands cimport Islands, Part
from cyto_tools.pyx.qp.operator cimport (
    BLOCK, Operator, OperatorBuffers, Vectors, Whole, apply_matrix, assemble, in_chunks, update_motions,
)

# A force that changes its own gap by less than this share of the tolerance counts as none.
cdef float NEGLIGIBLE = 0.01


cdef struct Sums:  # over a block of rows
    double g_s, s_w, s_s, w_w
    double blocked  # rows that twice the step would carry past their bound
    double z_w, unconverged
    double padding  # to a cache line


cdef struct Settings:
    float tolerance, tau, beta, alpha
    bint scaled
    const float* halves  # of J J^T s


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
    cdef Lanes none = lanes_of(NEGLIGIBLE * settings.tolerance), tiny = lanes_of(1e-6 * settings.tolerance)
    cdef Lanes tau = lanes_of(settings.tau), beta = lanes_of(settings.beta)
    cdef Lanes g_s = lanes_of(0), blocked = lanes_of(0), change, gradient, scale, floor, step
    cdef Py_ssize_t i
    for i in range(start, stop, 8):
        change, gradient = lanes_load(v.change + i), lanes_load(v.gradient + i)
        scale, floor = lanes_load(v.inverse_diagonal + i), lanes_load(v.least + i) - change
        step = projected_gradient(&v, i, change, gradient, none)
        step = beta * lanes_load(v.step + i) - (scale * step if settings.scaled else step)
        step = lanes_max(tau * step, floor)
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
        product = lanes_gather(settings.halves, v.half[0] + i) + lanes_gather(settings.halves, v.half[1] + i)
        product = product + lanes_load(v.compliance + i) * step
        lanes_store(v.product + i, product)
        s_w, s_s, w_w = s_w + step * product, s_s + step * step, w_w + product * product
    sums.s_w, sums.s_s, sums.w_w = lanes_sum(s_w), lanes_sum(s_s), lanes_sum(w_w)


cdef cloned_void update(Vectors v, Py_ssize_t start, Py_ssize_t stop, Settings settings, Sums* sums) noexcept nogil:
    cdef Lanes none = lanes_of(NEGLIGIBLE * settings.tolerance), tolerance = lanes_of(settings.tolerance)
    cdef Lanes alpha = lanes_of(settings.alpha), z_w = lanes_of(0), unconverged = lanes_of(0)
    cdef Lanes change, gradient, product
    cdef Py_ssize_t i
    for i in range(start, stop, 8):
        product = lanes_load(v.product + i)
        change = lanes_load(v.change + i) + alpha * lanes_load(v.step + i)
        gradient = lanes_load(v.gradient + i) + alpha * product
        lanes_store(v.change + i, change)
        lanes_store(v.gradient + i, gradient)
        gradient = projected_gradient(&v, i, change, gradient, none)
        z_w = z_w + gradient * lanes_load(v.inverse_diagonal + i) * product
        unconverged = unconverged + lanes_keep(lanes_less(tolerance, lanes_abs(gradient)), lanes_of(1))
    sums.z_w, sums.unconverged = lanes_sum(z_w), lanes_sum(unconverged)


cdef struct Blocks:
    Pass work
    const Operator* matrix
    const Settings* settings
    Sums* sums


cdef inline void run_block(void* context, int block, int thread) noexcept nogil:
    cdef const Blocks* job = <Blocks*>context
    cdef Py_ssize_t start = <Py_ssize_t>block * BLOCK
    job.work(job.matrix.vectors, start, min(job.matrix.padded, start + BLOCK), job.settings[0], &job.sums[block])


cdef inline void over_blocks(Pass work, Operator* matrix, Settings settings, Sums* sums) noexcept nogil:
    cdef Blocks job = Blocks(work, matrix, &settings, sums)
    if matrix.padded <= BLOCK:
        run_block(&job, 0, 0)
    else:
        for_each(run_block, &job, (matrix.padded + BLOCK - 1) // BLOCK, matrix.threads)


cdef inline bint is_idle(const Vectors* v, Py_ssize_t i, float tolerance) noexcept nogil:
    return v.change[i] - v.least[i] <= NEGLIGIBLE * tolerance * v.inverse_diagonal[i] and v.gradient[i] >= 0


cdef int report(Operator* matrix, PyObject* monitor, double gain) except -1 with gil:
    cdef double largest = 0
    cdef Py_ssize_t i
    for i in range(matrix.part.row_count):
        if not is_idle(&matrix.vectors, i, matrix.tolerance):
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


cdef void store_forces(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Vectors* v = &matrix.vectors
    cdef Py_ssize_t i
    for i in range(start, stop):
        row = &matrix.whole.rows[matrix.part.rows[i]]
        row.force = 0 if is_idle(v, i, matrix.tolerance) or v.change[i] <= v.least[i] else row.force + v.change[i]


cdef int iterate(Operator* matrix, const Goal* goal, double* of_ranks) except -1 nogil:
    cdef Py_ssize_t blocks = (matrix.padded + BLOCK - 1) // BLOCK
    cdef Sums* sums = <Sums*>reserve(&matrix.buffers.sums, (blocks + 1) * sizeof(Sums))
    cdef const Sums* whole = &sums[blocks]
    cdef Settings settings = Settings(matrix.tolerance, 0.3, 0, 1, goal.conjugate, matrix.half_products)
    cdef double best, gain
    cdef int iteration = 0
    memset(sums, 0, (blocks + 1) * sizeof(Sums))
    while iteration < goal.most_iterations:
        iteration += 1
        over_blocks(propose, matrix, settings, sums)
        apply_matrix(matrix)
        over_blocks(multiply, matrix, settings, sums)
        total(sums, blocks, matrix, of_ranks)
        if not 0 < whole.s_w < 1e30:
            break
        best = -whole.g_s / whole.s_w
        settings.alpha = clamp(best, 0, 1 if whole.blocked else 2) if goal.conjugate or iteration == 1 else 1
        over_blocks(update, matrix, settings, sums)
        gain = -settings.alpha * (whole.g_s + 0.5 * settings.alpha * whole.s_w)
        total(sums, blocks, matrix, of_ranks)
        if goal.monitor:
            report(matrix, goal.monitor, gain)
        if not whole.unconverged:
            break
        if goal.conjugate:
            settings.beta = max(0.0, whole.z_w / whole.s_w) if best > 0 else 0
            settings.tau *= clamp(best, 0.3, 3) if best > 0 else 1
        else:
            settings.tau = whole.s_s / whole.s_w if iteration % 2 else whole.s_w / whole.w_w
    return iteration


cdef class Descent:
    cdef Islands islands
    cdef bint conjugate
    cdef int threads
    cdef Operator* operators  # one per thread
    cdef double[::1] sums_of_ranks
    cdef Workspace memory
    cdef ThreadBuffers buffers

    def __cinit__(self, Islands islands, bint conjugate):
        self.islands, self.conjugate, self.threads = islands, conjugate, islands.problem.threads
        self.sums_of_ranks = np.zeros(8) if islands.coupling is None else islands.coupling.sums
        cdef int each = sizeof(OperatorBuffers) // sizeof(Buffer)
        self.memory, self.buffers = Workspace(), ThreadBuffers(each * self.threads)
        self.operators = <Operator*>self.memory.reserve("operators", self.threads * sizeof(Operator))
        for thread in range(self.threads):
            self.operators[thread].buffers = <OperatorBuffers*>&self.buffers.of[each * thread]

    def improve(self, double rough, double fine, int most_iterations, monitor=None):
        """Bring the errors of the large parts within `rough` (um) and of the small within `fine`; set their motions.

        Returns the most iterations that a part took. After each of the joint part's, `monitor` is given this process's
        residual (um) and the fall in the objective (pN um).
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
        matrix.part, matrix.threads = part[0], self.threads if with_all_threads else 1
        matrix.tolerance = <float>(goal.rough if part.is_large else goal.fine)
        assemble(matrix)
        part.iterations = iterate(matrix, goal, &self.sums_of_ranks[0])
        in_chunks(store_forces, matrix, 0, part.row_count)
        return update_motions(matrix)
