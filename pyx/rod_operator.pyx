"""The quadratic program's matrix on the rows that may carry force, in single precision, eight rods at a time.

In coordinates scaled by the root of each rod's mobility the matrix is J J^T + compliance. A row of J has two halves,
one per rod. Halves are stored by rod, so that a product reads J once and needs no scattered sums: a rod adds up its
halves' forces and at once answers each of them. Rods with about as many halves share a group of eight.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.string cimport memset

from cyto_tools.pyx.bags cimport Bag, free_bags, new_bags, scratch, share_count, share_start
from cyto_tools.pyx.lanes cimport Lanes, cloned_void, lanes_gather, lanes_load, lanes_of, lanes_store
from cyto_tools.pyx.rod_bodies cimport Mobility, Shape
from cyto_tools.pyx.rod_constraints cimport ONE_SIDED, TURN_ONLY, Row


cdef enum:
    WINDOW = 512  # rods are sorted by their number of halves only within this many, which keeps neighbours together
    DEGREE_CLASSES = 64


cdef struct Half:
    float normal[3]
    float weight, arm  # signed: the first rod is pushed against the normal


cdef inline void split_row(const Row* row, const Shape* shapes, Half* halves, int32_t* rods) noexcept nogil:
    cdef int side, k
    for side in range(2):
        rods[side] = row.b if side else row.a
        if not shapes[rods[side]].mobile:
            rods[side] = -1
        for k in range(3):
            halves[side].normal[k] = row.normal[k]
        halves[side].weight = 0 if row.flags & TURN_ONLY else 2 * side - 1
        halves[side].arm = (2 * side - 1) * row.arm[side]


cdef cloned_void fill_group(
    Slot* slot, Slot* end, const int32_t* members, const Mobility* mobilities, const Half* halves, float* squares
) noexcept nogil:
    """The slots come with the numbers of their halves, and leave with those of their rows."""
    cdef float[12][8] frame  # the fields of `Mobility`
    cdef int32_t[8] offset
    cdef const float* fields = <const float*>halves
    cdef Lanes x, y, z, weight, arm, square
    cdef Lanes[3] normal
    cdef Lanes[FREEDOMS] jacobian
    cdef int lane, k
    for lane in range(8):
        for k in range(12):
            frame[k][lane] = <float>(<const double*>&mobilities[members[lane]])[k]
    while slot < end:
        for lane in range(8):
            offset[lane] = 5 * slot.row[lane]
            slot.row[lane] >>= 1
        x, y, z = lanes_gather(fields, offset), lanes_gather(fields + 1, offset), lanes_gather(fields + 2, offset)
        weight, arm = lanes_gather(fields + 3, offset), lanes_gather(fields + 4, offset) * lanes_load(frame[11])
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


cdef inline void sum_forces(const Slot* slot, const Slot* end, const float* forces, Lanes* motion) noexcept nogil:
    cdef Lanes force
    cdef int k
    for k in range(FREEDOMS):
        motion[k] = lanes_of(0)
    while slot < end:
        force = lanes_gather(forces, slot.row)
        for k in range(FREEDOMS):
            motion[k] = motion[k] + lanes_load(slot.jacobian[k]) * force
        slot += 1


cdef inline void answer(const Slot* slot, const Slot* end, const Lanes* motion, float* responses) noexcept nogil:
    while slot < end:
        lanes_store(
            responses,
            (lanes_load(slot.jacobian[0]) * motion[0] + lanes_load(slot.jacobian[1]) * motion[1])
            + (lanes_load(slot.jacobian[2]) * motion[2] + lanes_load(slot.jacobian[3]) * motion[3])
            + lanes_load(slot.jacobian[4]) * motion[4],
        )
        slot += 1
        responses += 8


cdef cloned_void respond_alone(
    const Slot* slots, const int32_t* first_slot, Py_ssize_t groups, const float* forces, float* responses
) noexcept nogil:
    cdef Lanes[FREEDOMS] motion
    cdef Py_ssize_t group
    for group in range(groups):
        sum_forces(slots + first_slot[group], slots + first_slot[group + 1], forces, motion)
        answer(slots + first_slot[group], slots + first_slot[group + 1], motion, responses + 8 * first_slot[group])


cdef cloned_void offer_shared(
    const Slot* slots, const int32_t* first_slot, Py_ssize_t groups, const float* forces, float* shared
) noexcept nogil:
    cdef Lanes[FREEDOMS] motion
    cdef float[8] lanes
    cdef Py_ssize_t group
    cdef int lane, k
    for group in range(groups):
        sum_forces(slots + first_slot[group], slots + first_slot[group + 1], forces, motion)
        for k in range(FREEDOMS):
            lanes_store(lanes, motion[k])
            for lane in range(8):
                shared[(8 * group + lane) * FREEDOMS + k] = lanes[lane]


cdef cloned_void answer_shared(
    const Slot* slots, const int32_t* first_slot, Py_ssize_t groups, const float* shared, float* responses
) noexcept nogil:
    cdef int32_t[8] offset = [0, 5, 10, 15, 20, 25, 30, 35]
    cdef Lanes[FREEDOMS] motion
    cdef Py_ssize_t group
    cdef int k
    for group in range(groups):
        for k in range(FREEDOMS):
            motion[k] = lanes_gather(shared + 8 * group * FREEDOMS + k, offset)
        answer(slots + first_slot[group], slots + first_slot[group + 1], motion, responses + 8 * first_slot[group])


cdef void count_halves(
    const int32_t* rods, Py_ssize_t halves, int32_t* degrees, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Of the rods in that range."""
    cdef Py_ssize_t half
    memset(degrees + start, 0, 4 * (stop - start))
    for half in range(halves):
        if start <= rods[half] < stop:
            degrees[rods[half]] += 1


cdef void place_halves(
    const int32_t* rods, Py_ssize_t halves, int32_t* next_place, Py_ssize_t start, Py_ssize_t stop, Slot* slots,
    Vectors* vectors
) noexcept nogil:
    cdef Py_ssize_t half
    cdef int32_t place
    for half in range(halves):
        if start <= rods[half] < stop:
            place = next_place[rods[half]]
            next_place[rods[half]] = place + 8
            vectors.half[half & 1][half >> 1] = place
            slots[place >> 3].row[place & 7] = <int32_t>half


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


cdef class Operator:
    def __cinit__(self, Problem problem, coupling=None):
        """Under MPI, `coupling` sums the motions of the rods that rows of several ranks act on."""
        self.problem, self.coupling = problem, coupling
        self.buffers = <Buffers*>new_bags(sizeof(Buffers) // sizeof(Bag))
        if coupling is not None:
            self.shared_sums = coupling.sums

    def __dealloc__(self):
        free_bags(<Bag*>self.buffers, sizeof(Buffers) // sizeof(Bag) if self.buffers else 0)

    def choose(self, float margin):
        """Work on the rows that, at the problem's last `residual`, had force or less than this gap to spare."""
        cdef Py_ssize_t i, bodies = self.problem.bodies.count, count = self.problem.choose_rows(margin)
        cdef const Row* row
        cdef Vectors* v = &self.vectors
        self.rows = &self.problem.chosen[0]
        cdef Py_ssize_t padded = count // 8 * 8 + 8, stride = (padded | 1023) + 113  # spread over the cache's sets
        self.count, self.padded = count, padded
        self.threads = self.problem.threads if count > 2 * BLOCK else 1
        cdef float* block = <float*>scratch(&self.buffers.vectors, 4 * 9 * stride)
        v.gradient, v.least, v.compliance = block, block + stride, block + 2 * stride
        v.inverse_diagonal, v.change = block + 3 * stride, block + 4 * stride
        v.step, v.product = block + 5 * stride, block + 6 * stride
        v.half[0], v.half[1] = <int32_t*>(block + 7 * stride), <int32_t*>(block + 8 * stride)
        cdef Half* halves = <Half*>scratch(&self.buffers.halves, 2 * padded * sizeof(Half))
        cdef int32_t* rods = <int32_t*>scratch(&self.buffers.rods, 4 * 2 * padded)
        for i in prange(count, nogil=True, num_threads=self.threads):
            row = &self.problem.constraints.rows[self.rows[i]]
            split_row(row, self.problem.bodies.shapes, &halves[2 * i], &rods[2 * i])
            v.gradient[i], v.compliance[i] = self.problem.gradients[self.rows[i]], row.compliance
            v.least[i] = <float>-row.force if row.flags & ONE_SIDED else -INFINITY
        for i in range(count, padded):
            v.gradient[i] = v.compliance[i] = v.least[i] = 0
        memset(&halves[2 * count], 0, sizeof(Half))

        cdef int32_t* degrees = <int32_t*>scratch(&self.buffers.degrees, 4 * (bodies + 2)) + 1  # -1 is the world
        cdef int share, shares = min(self.threads, 8)
        memset(degrees - 1, 0, 4)
        for share in prange(shares, nogil=True, num_threads=self.threads):
            count_halves(
                rods, 2 * count, degrees, share_start(bodies, share, shares), share_start(bodies, share + 1, shares)
            )
        shared = None
        if self.coupling is not None:
            shared = self.coupling.connect(np.asarray(<int32_t[:bodies + 1]>degrees)[:bodies])
        self.group_rods(degrees, shared)

        cdef Py_ssize_t slots = self.first_slot[self.groups], group
        self.slots = <Slot*>scratch(&self.buffers.slots, (slots + 1) * sizeof(Slot))
        self.responses = <float*>scratch(&self.buffers.responses, 4 * 8 * (slots + 1))
        self.responses[8 * slots] = 0
        with nogil:
            for i in prange(8 * slots, num_threads=self.threads):
                self.slots[i >> 3].row[i & 7] = <int32_t>(2 * count)
            for i in prange(padded, num_threads=self.threads):
                v.half[0][i] = v.half[1][i] = <int32_t>(8 * slots)
            for share in prange(shares, num_threads=self.threads):
                place_halves(
                    rods, 2 * count, degrees, share_start(bodies, share, shares),
                    share_start(bodies, share + 1, shares), self.slots, v,
                )
            for group in prange(self.groups, num_threads=self.threads, schedule="dynamic", chunksize=WINDOW // 8):
                fill_group(
                    self.slots + self.first_slot[group], self.slots + self.first_slot[group + 1],
                    self.members + 8 * group, self.problem.bodies.mobilities, halves,
                    self.responses + 8 * self.first_slot[group],
                )
            for i in prange(padded, num_threads=self.threads):
                v.product[i] = self.responses[v.half[0][i]] + self.responses[v.half[1][i]] + v.compliance[i]
                v.inverse_diagonal[i] = 1 / v.product[i] if v.product[i] > 1e-20 else 0
                v.change[i] = v.step[i] = 0

    cdef int group_rods(self, int32_t* degrees, const int32_t[::1] shared) except -1:
        """Put rods in groups of eight, shared ones first. Turns each rod's degree into the place of its first half."""
        cdef Py_ssize_t bodies = self.problem.bodies.count, count = 0 if shared is None else shared.shape[0]
        cdef Py_ssize_t i, group, placed = (count + 7) // 8 * 8
        cdef float[:, ::1] values
        cdef int32_t width, rod
        cdef int lane
        self.shared_groups = placed // 8
        cdef Py_ssize_t most = placed + bodies + 8 * (bodies // WINDOW + 2)
        self.members = <int32_t*>scratch(&self.buffers.members, 4 * most)
        self.first_slot = <int32_t*>scratch(&self.buffers.first_slot, 4 * (most // 8 + 1))
        if count:
            values = self.coupling.motions
            self.shared = &values[0, 0]
        with nogil:
            for i in range(placed):
                self.members[i] = shared[i] if i < count else -1
                degrees[self.members[i]] *= -1  # hides the rod from the sort
            for i in range(0, bodies, 512):
                placed = add_by_degree(self.members, placed, degrees, i, min(i + WINDOW, bodies))
            self.groups, self.first_slot[0] = placed // 8, 0
            for group in range(self.groups):
                width = 0
                for lane in range(8):
                    rod = self.members[8 * group + lane]
                    if rod >= 0:
                        width = max(width, degrees[rod], -degrees[rod])
                        degrees[rod] = 8 * self.first_slot[group] + lane
                self.first_slot[group + 1] = self.first_slot[group] + width
        return 0

    cdef int respond(self) except -1 nogil:
        """Find each half's response to the forces in `vectors.step`."""
        cdef int share, shares = share_count(self.threads)
        for share in prange(shares, num_threads=self.threads, schedule="dynamic"):
            self.respond_in_share(share, shares)
        if self.coupling is not None:
            with gil:
                self.coupling.combine()
            answer_shared(self.slots, self.first_slot, self.shared_groups, self.shared, self.responses)
        return 0

    cdef void respond_in_share(self, int share, int shares) noexcept nogil:
        cdef Py_ssize_t own = self.groups - self.shared_groups
        cdef Py_ssize_t start = share_start(self.shared_groups, share, shares)
        offer_shared(
            self.slots, self.first_slot + start, share_start(self.shared_groups, share + 1, shares) - start,
            self.vectors.step, self.shared + 8 * FREEDOMS * start,
        )
        start = share_start(own, share, shares)
        respond_alone(
            self.slots, self.first_slot + self.shared_groups + start, share_start(own, share + 1, shares) - start,
            self.vectors.step, self.responses,
        )
