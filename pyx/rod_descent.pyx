"""Projected descent on a working set: conjugate gradients, or the Barzilai-Borwein method of Yan et al.

Both take one product per iteration. They find a change to the rows' forces, so that repeating the solve from a
residual in full precision reaches any tolerance.
"""

from cython.parallel cimport prange
from libc.math cimport fabs
from libc.string cimport memset

from cyto_tools.pyx.bags cimport scratch
from cyto_tools.pyx.lanes cimport (
    Lanes,
    cloned_void,
    lanes_abs,
    lanes_gather,
    lanes_keep,
    lanes_less,
    lanes_load,
    lanes_max,
    lanes_of,
    lanes_select,
    lanes_store,
    lanes_sum,
)
from cyto_tools.pyx.rod_constraints cimport Row
from cyto_tools.pyx.rod_operator cimport BLOCK, Operator, Vectors
from cyto_tools.pyx.vec3 cimport clamp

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


cdef inline void over_blocks(Pass work, Operator matrix, Settings settings, Sums* sums) noexcept nogil:
    cdef Py_ssize_t block, rows = matrix.padded, blocks = (rows + BLOCK - 1) // BLOCK
    for block in prange(blocks, num_threads=matrix.threads, schedule="guided", chunksize=2):
        work(matrix.vectors, block * BLOCK, min(rows, (block + 1) * BLOCK), settings, &sums[block])


cdef inline bint is_idle(const Vectors* v, Py_ssize_t i, float tolerance) noexcept nogil:
    return v.change[i] - v.least[i] <= NEGLIGIBLE * tolerance * v.inverse_diagonal[i] and v.gradient[i] >= 0


cdef double working_residual(Operator matrix, float tolerance) noexcept nogil:
    cdef double largest = 0
    cdef Py_ssize_t i
    for i in range(matrix.count):
        if not is_idle(&matrix.vectors, i, tolerance):
            largest = max(largest, fabs(matrix.vectors.gradient[i]))
    return largest


cdef int total(Sums* sums, Py_ssize_t blocks, Operator matrix) except -1:
    """Add up the blocks' sums, over all ranks, after the last block's."""
    cdef double* whole = <double*>&sums[blocks]
    cdef Py_ssize_t block
    cdef int k
    memset(whole, 0, sizeof(Sums))
    for block in range(blocks):
        for k in range(8):
            whole[k] += (<const double*>&sums[block])[k]
    if matrix.coupling is not None:
        for k in range(8):
            matrix.shared_sums[k] = whole[k]
        matrix.coupling.total()
        for k in range(8):
            whole[k] = matrix.shared_sums[k]
    return 0


def descend(Operator matrix, bint conjugate, double tolerance, int most_iterations, monitor=None):
    """Improve the working rows' forces until their errors are within the tolerance. Returns the iterations taken.

    Conjugate gradients try a step of the length that suited the last one, cut it off at the bounds, and minimise
    exactly along what is left. `monitor` is given this process's residual, and the fall in the objective, after each
    iteration.
    """
    cdef Vectors v = matrix.vectors
    cdef Py_ssize_t i, blocks = (matrix.padded + BLOCK - 1) // BLOCK
    cdef Sums* sums = <Sums*>scratch(&matrix.buffers.sums, (blocks + 1) * sizeof(Sums))
    cdef const Sums* whole = &sums[blocks]
    cdef Settings settings = Settings(tolerance, 0.3, 0, 1, conjugate, matrix.responses)
    cdef double best, gain
    cdef int iteration = 0
    cdef Row* row
    memset(sums, 0, (blocks + 1) * sizeof(Sums))
    while iteration < most_iterations:
        iteration += 1
        with nogil:
            over_blocks(propose, matrix, settings, sums)
            matrix.respond()
            over_blocks(multiply, matrix, settings, sums)
        total(sums, blocks, matrix)
        if not 0 < whole.s_w < 1e30:
            break
        best = -whole.g_s / whole.s_w
        settings.stride = clamp(best, 0, 1 if whole.blocked else 2) if conjugate or iteration == 1 else 1
        with nogil:
            over_blocks(advance, matrix, settings, sums)
        gain = -settings.stride * (whole.g_s + 0.5 * settings.stride * whole.s_w)
        total(sums, blocks, matrix)
        if monitor is not None:
            monitor(working_residual(matrix, tolerance), gain)
        if not whole.unconverged:
            break
        if conjugate:
            settings.momentum = max(0.0, whole.z_w / whole.s_w) if best > 0 else 0
            settings.length *= clamp(best, 0.3, 3) if best > 0 else 1
        else:
            settings.length = whole.s_s / whole.s_w if iteration % 2 else whole.s_w / whole.w_w
    for i in prange(matrix.count, nogil=True, num_threads=matrix.threads):
        row = &matrix.problem.constraints.rows[matrix.rows[i]]
        row.force = 0 if is_idle(&v, i, tolerance) or v.change[i] <= v.least[i] else row.force + v.change[i]
    return iteration
