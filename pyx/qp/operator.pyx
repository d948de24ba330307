"""The quadratic program's matrix on one part of the working set, in single precision, eight rods at a time.

With J = D^T sqrt(h M), the matrix is A = J J^T + C (see problem.pyx). A row of J has two halves, one per rod. They are
stored by rod, so that A s reads J once and needs no scattered sums: a rod forms its u = J^T s, and at once each of its
half products J u. Rods with about as many halves share a group of eight.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from cyto_tools.pyx.core.buffers cimport reserve
from cyto_tools.pyx.core.lanes cimport Lanes, cloned_void, lanes_gather, lanes_load, lanes_of, lanes_store, prefetch
from cyto_tools.pyx.core.threads cimport chunk_count, chunk_start, for_each
from cyto_tools.pyx.qp.problem cimport add_load, apply_mobility
from cyto_tools.pyx.rods.constraints cimport AXES_ONLY, ONE_SIDED


cdef extern from *:
    """
    #define FIELD(records, k, i) ((const float *)((records) + (i)))[k]
    #define lanes_field(r, k, i) ((Lanes){FIELD(r, k, i[0]), FIELD(r, k, i[1]), FIELD(r, k, i[2]), FIELD(r, k, i[3]), \\
                                          FIELD(r, k, i[4]), FIELD(r, k, i[5]), FIELD(r, k, i[6]), FIELD(r, k, i[7])})
    """
    Lanes field "lanes_field" (const Half* halves, int k, const int32_t* indices) noexcept nogil


cdef enum:
    WINDOW = 512  # rods are sorted by their number of halves only within this many, which keeps neighbours together
    DEGREE_CLASSES = 64
    AHEAD = 12  # rows that are fetched before they are needed
    FEW_CHUNKS = 8  # for tasks that read all rows to serve a range of rods


cdef struct Range:
    RangeTask task
    Operator* matrix
    Py_ssize_t start, count, chunks


cdef void run_chunk(void* context, int chunk, int thread) noexcept nogil:
    cdef const Range* whole = <Range*>context
    cdef Py_ssize_t start = whole.start + chunk_start(whole.count, chunk, whole.chunks)
    whole.task(whole.matrix, start, whole.start + chunk_start(whole.count, chunk + 1, whole.chunks))


cdef void in_chunks(RangeTask task, Operator* matrix, Py_ssize_t start, Py_ssize_t stop, int chunks=0) noexcept nogil:
    if matrix.threads == 1:
        task(matrix, start, stop)
        return
    cdef Range whole = Range(task, matrix, start, stop - start, chunks or chunk_count(matrix.threads))
    for_each(run_chunk, &whole, whole.chunks, matrix.threads)


cdef cloned_void fill_group(
    Slot* slot, Slot* end, const int32_t* members, const Mobility* mobilities, const Half* halves, float* squares
) noexcept nogil:
    """The slots come with the numbers of their halves, and leave with those of their rows."""
    cdef float[12][8] frame  # the fields of `Mobility`
    cdef Lanes x, y, z, weight, arm, square
    cdef Lanes[3] normal
    cdef Lanes[FREEDOMS] jacobian
    cdef int lane, k
    for lane in range(8):
        for k in range(12):
            frame[k][lane] = <float>(<const double*>&mobilities[members[lane]])[k]
    while slot < end:
        x, y, z = field(halves, 0, slot.row), field(halves, 1, slot.row), field(halves, 2, slot.row)
        weight, arm = field(halves, 3, slot.row), field(halves, 4, slot.row) * lanes_load(frame[11])
        for lane in range(8):
            slot.row[lane] >>= 1
        for k in range(3):
            normal[k] = x * lanes_load(frame[3 * k]) + y * lanes_load(frame[3 * k + 1])
            normal[k] = normal[k] + z * lanes_load(frame[3 * k + 2])
        jacobian[0] = weight * lanes_load(frame[9]) * normal[0]
        for k in range(1, 3):
            jacobian[k], jacobian[k + 2] = weight * lanes_load(frame[10]) * normal[k], arm * normal[k]
        square = lanes_of(0)
        for k in range(FREEDOMS):
            lanes_store(slot.jacobian[k], jacobian[k])
            square = square + jacobian[k] * jacobian[k]
        lanes_store(squares, square)
        slot += 1
        squares += 8


cdef inline void transpose_times(const Slot* slot, const Slot* end, const float* s, Lanes* u) noexcept nogil:
    cdef Lanes force
    cdef int k
    for k in range(FREEDOMS):
        u[k] = lanes_of(0)
    while slot < end:
        force = lanes_gather(s, slot.row)
        for k in range(FREEDOMS):
            u[k] = u[k] + lanes_load(slot.jacobian[k]) * force
        slot += 1


cdef inline void jacobian_times(const Slot* slot, const Slot* end, const Lanes* u, float* out) noexcept nogil:
    while slot < end:
        lanes_store(
            out,
            (lanes_load(slot.jacobian[0]) * u[0] + lanes_load(slot.jacobian[1]) * u[1])
            + (lanes_load(slot.jacobian[2]) * u[2] + lanes_load(slot.jacobian[3]) * u[3])
            + lanes_load(slot.jacobian[4]) * u[4],
        )
        slot += 1
        out += 8


cdef cloned_void multiply_groups(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef const Slot* slots = matrix.slots
    cdef const int32_t* first = matrix.first_slot
    cdef const float* s = matrix.vectors.step
    cdef float* out = matrix.half_products
    cdef Lanes[FREEDOMS] u
    cdef Py_ssize_t group
    for group in range(start, stop):
        transpose_times(slots + first[group], slots + first[group + 1], s, u)
        jacobian_times(slots + first[group], slots + first[group + 1], u, out + 8 * first[group])


cdef cloned_void begin_shared_groups(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """This rank's term of each shared rod's u."""
    cdef const int32_t* first = matrix.first_slot
    cdef Lanes[FREEDOMS] u
    cdef float[8] lanes
    cdef Py_ssize_t group
    cdef int lane, k
    for group in range(start, stop):
        transpose_times(matrix.slots + first[group], matrix.slots + first[group + 1], matrix.vectors.step, u)
        for k in range(FREEDOMS):
            lanes_store(lanes, u[k])
            for lane in range(8):
                matrix.shared[(8 * group + lane) * FREEDOMS + k] = lanes[lane]


cdef cloned_void finish_shared_groups(Operator* matrix) noexcept nogil:
    cdef const Slot* slots = matrix.slots
    cdef const int32_t* first = matrix.first_slot
    cdef int32_t[8] offset = [0, 5, 10, 15, 20, 25, 30, 35]
    cdef Lanes[FREEDOMS] u
    cdef Py_ssize_t group
    cdef int k
    for group in range(matrix.shared_groups):
        for k in range(FREEDOMS):
            u[k] = lanes_gather(matrix.shared + 8 * group * FREEDOMS + k, offset)
        jacobian_times(slots + first[group], slots + first[group + 1], u, matrix.half_products + 8 * first[group])


cdef inline Py_ssize_t add_by_degree(
    int32_t* members, Py_ssize_t placed, const int32_t* degrees, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Append the rods in that range that have a positive degree, in order of it. Returns the new length."""
    cdef Py_ssize_t[DEGREE_CLASSES] place
    cdef Py_ssize_t rod
    cdef int degree
    memset(place, 0, sizeof(place))
    for rod in range(start, stop):
        place[max(0, min(degrees[rod], DEGREE_CLASSES - 1))] += 1
    for degree in range(DEGREE_CLASSES - 1, 0, -1):
        place[degree], placed = placed, placed + place[degree]
    place[0] = placed  # rods without halves land beyond the end
    for rod in range(start, stop):
        degree = max(0, min(degrees[rod], DEGREE_CLASSES - 1))
        members[place[degree]] = <int32_t>rod
        place[degree] += 1
    while placed % 8:
        members[placed] = -1
        placed += 1
    return placed


cdef void split_rows(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Vectors* v = &matrix.vectors
    cdef const Row* row
    cdef const Check* check
    cdef Half* half
    cdef Py_ssize_t i
    cdef int side, k
    for i in range(start, stop):
        prefetch(&matrix.whole.rows[matrix.part.rows[min(i + AHEAD, stop - 1)]])
        row, check = &matrix.whole.rows[matrix.part.rows[i]], &matrix.whole.checks[matrix.part.rows[i]]
        for side in range(2):
            half, matrix.places[2 * i + side] = &matrix.halves[2 * i + side], matrix.whole.nodes[check.rod[side]].place
            for k in range(3):
                half.normal[k] = row.normal[k]
            half.weight = 0 if row.flags & AXES_ONLY else 2 * side - 1
            half.arm = (2 * side - 1) * row.arm[side]
        v.gradient[i], v.compliance[i] = check.gradient, row.compliance
        v.least[i] = <float>-row.force if row.flags & ONE_SIDED else -INFINITY


cdef void group_rods(Operator* matrix) noexcept nogil:
    """Put rods in groups of eight, shared ones first, and find where each one's first half goes."""
    cdef Py_ssize_t i, group, window, rods = matrix.part.rod_count, shared = matrix.part.shared_count
    cdef Py_ssize_t placed = (shared + 7) // 8 * 8
    cdef int32_t* degrees = matrix.next_place
    cdef int32_t* member
    cdef int32_t width
    cdef int lane
    for i in range(rods):
        degrees[i] = matrix.whole.nodes[matrix.part.rods[i]].degree
    for i in range(placed):
        matrix.members[i] = <int32_t>i if i < shared else -1
    matrix.shared_groups = placed // 8
    for window in range((rods - shared + WINDOW - 1) // WINDOW):
        i = shared + window * WINDOW
        placed = add_by_degree(matrix.members, placed, degrees, i, min(i + WINDOW, rods))
    matrix.groups, matrix.first_slot[0] = placed // 8, 0
    for group in range(matrix.groups):
        width = 0
        for lane in range(8):
            member = &matrix.members[8 * group + lane]
            if member[0] >= 0:
                width = max(width, degrees[member[0]])
                matrix.next_place[member[0]] = 8 * matrix.first_slot[group] + lane
                member[0] = matrix.part.rods[member[0]]
        matrix.first_slot[group + 1] = matrix.first_slot[group] + width


cdef void clear_slots(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t slot
    cdef int lane
    for slot in range(start, stop):
        for lane in range(8):
            matrix.slots[slot].row[lane] = 2 * matrix.part.row_count


cdef void place_halves(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Those of the rods in that range. Halves without a rod get a product that is always zero."""
    cdef Py_ssize_t half
    cdef int32_t rod, place
    for half in range(2 * matrix.part.row_count):
        rod = matrix.places[half]
        if start <= rod < stop:
            place = matrix.next_place[rod]
            matrix.next_place[rod] = place + 8
            matrix.vectors.half[half & 1][half >> 1] = place
            matrix.slots[place >> 3].row[place & 7] = <int32_t>half
        elif rod < 0 and not start:
            matrix.vectors.half[half & 1][half >> 1] = 8 * matrix.first_slot[matrix.groups]


cdef void fill_groups(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t group
    cdef const Mobility* coming
    cdef int lane
    for group in range(start, stop):
        for lane in range(8):
            coming = &matrix.whole.mobilities[matrix.members[8 * min(group + 1, stop - 1) + lane]]
            prefetch(coming)
            prefetch(&coming.rotation_root)
        fill_group(
            matrix.slots + matrix.first_slot[group], matrix.slots + matrix.first_slot[group + 1],
            matrix.members + 8 * group, matrix.whole.mobilities, matrix.halves,
            matrix.half_products + 8 * matrix.first_slot[group],
        )


cdef void find_diagonal(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Vectors v = matrix.vectors
    cdef float diagonal
    cdef Py_ssize_t i
    for i in range(start, stop):
        diagonal = matrix.half_products[v.half[0][i]] + matrix.half_products[v.half[1][i]] + v.compliance[i]
        v.inverse_diagonal[i] = 1 / diagonal if diagonal > 1e-20 else 0
        v.change[i] = v.step[i] = 0


cdef int assemble(Operator* matrix) except -1 nogil:
    """Set the matrix up for its `part`."""
    cdef OperatorBuffers* buffers = matrix.buffers
    cdef Vectors* v = &matrix.vectors
    cdef Py_ssize_t i, slots, count = matrix.part.row_count, rods = matrix.part.rod_count
    cdef Py_ssize_t padded = count // 8 * 8 + 8, stride = (padded | 1023) + 113  # spread over the cache's sets
    cdef Py_ssize_t most_members = rods + 8 * (rods // WINDOW + 3)
    cdef float* block = <float*>reserve(&buffers.vectors, 4 * 9 * stride)
    matrix.padded = padded
    v.gradient, v.least, v.compliance = block, block + stride, block + 2 * stride
    v.inverse_diagonal, v.change = block + 3 * stride, block + 4 * stride
    v.step, v.product = block + 5 * stride, block + 6 * stride
    v.half[0], v.half[1] = <int32_t*>(block + 7 * stride), <int32_t*>(block + 8 * stride)
    # The halves have served by the time that loads are summed, so the two share their memory.
    matrix.halves = <Half*>reserve(&buffers.halves, max(2 * padded * sizeof(Half), rods * sizeof(Motion)))
    matrix.loads = <Motion*>matrix.halves
    matrix.places = <int32_t*>reserve(&buffers.places, 4 * 2 * padded)
    matrix.next_place = <int32_t*>reserve(&buffers.next_place, 4 * rods)
    matrix.members = <int32_t*>reserve(&buffers.members, 4 * most_members)
    matrix.first_slot = <int32_t*>reserve(&buffers.first_slot, 4 * (most_members // 8 + 1))
    in_chunks(split_rows, matrix, 0, count)
    group_rods(matrix)

    slots = matrix.first_slot[matrix.groups]
    matrix.slots = <Slot*>reserve(&buffers.slots, (slots + 1) * sizeof(Slot))
    matrix.half_products = <float*>reserve(&buffers.half_products, 4 * 8 * (slots + 1))
    matrix.half_products[8 * slots] = 0
    memset(&matrix.halves[2 * count], 0, sizeof(Half))
    for i in range(count, padded):
        v.gradient[i] = v.compliance[i] = v.least[i] = 0
        v.half[0][i] = v.half[1][i] = <int32_t>(8 * slots)
    in_chunks(clear_slots, matrix, 0, slots)
    in_chunks(place_halves, matrix, 0, matrix.part.rod_count, min(matrix.threads, FEW_CHUNKS))
    in_chunks(fill_groups, matrix, 0, matrix.groups)
    in_chunks(find_diagonal, matrix, 0, padded)
    return 0


cdef int apply_matrix(Operator* matrix) except -1 nogil:
    """The half products of J J^T s, for s = `vectors.step`. Messages travel while the unshared rods are done."""
    cdef Py_ssize_t middle = (matrix.shared_groups + matrix.groups) // 2
    if not matrix.coupling:
        in_chunks(multiply_groups, matrix, 0, matrix.groups)
        return 0
    in_chunks(begin_shared_groups, matrix, 0, matrix.shared_groups)
    send(matrix)
    in_chunks(multiply_groups, matrix, matrix.shared_groups, middle)
    relay(matrix)
    in_chunks(multiply_groups, matrix, middle, matrix.groups)
    receive(matrix)
    finish_shared_groups(matrix)
    return 0


cdef int send(Operator* matrix) except -1 with gil:
    (<object>matrix.coupling).send()


cdef int relay(Operator* matrix) except -1 with gil:
    (<object>matrix.coupling).relay()


cdef int receive(Operator* matrix) except -1 with gil:
    (<object>matrix.coupling).receive()


cdef void sum_loads(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef const Row* row
    cdef Py_ssize_t i
    cdef int side
    memset(matrix.loads + start, 0, (stop - start) * sizeof(Motion))
    for i in range(matrix.part.row_count):
        row = &matrix.whole.rows[matrix.part.rows[i]]
        for side in range(2):
            if start <= matrix.places[2 * i + side] < stop:
                add_load(&matrix.loads[matrix.places[2 * i + side]], row, side)


cdef void apply_loads(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Whole* whole = &matrix.whole
    cdef Py_ssize_t i
    cdef int32_t rod
    for i in range(start, stop):
        rod = matrix.part.rods[min(i + AHEAD, stop - 1)]
        prefetch(&whole.free_motions[rod])
        prefetch(&whole.motions[rod])
        rod = matrix.part.rods[i]
        whole.motions[rod] = apply_mobility(&whole.mobilities[rod], &matrix.loads[i], whole.free_motions[rod])
        whole.moved[rod] = True


cdef int update_motions(Operator* matrix) except -1 nogil:
    """In full precision, for the part's rods. Every force on them is one of its rows', here or on another rank."""
    in_chunks(sum_loads, matrix, 0, matrix.part.rod_count, min(matrix.threads, FEW_CHUNKS))
    if matrix.coupling:
        combine_loads(matrix)
    in_chunks(apply_loads, matrix, 0, matrix.part.rod_count)
    return 0


cdef int combine_loads(Operator* matrix) except -1 with gil:
    cdef double[:, ::1] loads = <double[:matrix.part.shared_count + 1, :6]><double*>matrix.loads
    (<object>matrix.coupling).add_up(loads[:matrix.part.shared_count])
    return 0
