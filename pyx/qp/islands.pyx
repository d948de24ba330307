"""Splits the rows that may carry force into islands, which share no mobile rod and so can be solved one by one.

An island that is within the tolerance is left alone. Small ones are packed into parts that fit the cache and take
only the iterations that they need. Islands that reach another rank form the joint part, which the ranks solve together.
"""

import numpy as np

from cython.parallel cimport prange

from cyto_tools.pyx.core.buffers cimport Buffer, ThreadBuffers, room_in
from cyto_tools.pyx.core.threads cimport chunk_start
from cyto_tools.pyx.qp.problem cimport Check, error_of


cdef enum:
    PACK = 256  # rows: fewer leave vector lanes empty, more wait longer for their slowest island
    LARGE = 4096
    # What an island needs, and is:
    FINE_SOLVE = 1
    ROUGH_SOLVE = 2
    IS_LARGE = 4
    OTHER_RANKS = 8


cdef struct RankSums:  # summed over the ranks
    double changed  # shared rods whose island has learnt of a new need
    double due, large_and_due
    double joint_rows, all_rows


cdef inline void unite(Node* nodes, int32_t first, int32_t second) noexcept nogil:
    """Two steps up nearly always reach the root, and taking them blindly spares a branch that is hard to predict."""
    cdef int32_t a = nodes[nodes[first].root].root, b = nodes[nodes[second].root].root
    while (nodes[a].root != a) | (nodes[b].root != b):
        nodes[a].root, nodes[b].root = nodes[nodes[a].root].root, nodes[nodes[b].root].root
        a, b = nodes[a].root, nodes[b].root
    nodes[max(a, b)].root = nodes[first].root = nodes[second].root = min(a, b)


cdef void join_within(
    Problem problem, Node* nodes, Py_ssize_t chosen, double rough, double fine, int start, int stop, Buffer* across
) noexcept nogil:
    """Count each row at its later rod, if that is in the range. Rows that also hold an earlier rod go in `across`."""
    cdef const Check* check
    cdef int32_t* kept
    cdef Py_ssize_t i
    cdef int32_t rod, earlier, later
    cdef float error
    for rod in range(start, stop):
        nodes[rod] = Node(rod, 0, -1, 0, -1, 0)
    for i in range(chosen):
        check = &problem.checks[problem.chosen[i]]
        earlier, later = min(check.rod[0], check.rod[1]), max(check.rod[0], check.rod[1])
        if not start <= later < stop:
            continue
        error = error_of(check)
        nodes[later].size += 1
        nodes[later].degree += 1
        nodes[later].needs |= FINE_SOLVE * (error > fine) | ROUGH_SOLVE * (error > rough)
        if earlier >= max(start, 0):
            nodes[earlier].degree += 1
            unite(nodes, earlier, later)
        elif earlier >= 0:
            kept = <int32_t*>room_in(across, 1, 8)
            if kept:
                kept[0], kept[1] = earlier, later
                across.count += 1


cdef inline bint is_due(const Node* island) noexcept nogil:
    return island.needs & (ROUGH_SOLVE if island.needs & IS_LARGE else FINE_SOLVE) != 0


cdef class Islands:
    def __cinit__(self, Problem problem, coupling=None):
        """Under MPI, `coupling` knows the rods that rows of several ranks act on."""
        self.problem, self.coupling, self.memory = problem, coupling, Workspace()
        self.nodes = <Node*>self.memory.reserve("nodes", (problem.bodies.count + 1) * sizeof(Node)) + 1

    def find(self, float margin, double rough, double fine, bint as_one=False):
        """Take the rows that, at the problem's last `residual`, had force or less than `margin` (um) to spare.

        A large island is due if it has an error over `rough` (um), and a small one if over `fine`.
        """
        cdef Py_ssize_t rod, rods = self.problem.bodies.count, chosen = self.problem.choose_rows(margin)
        cdef const int32_t[::1] shared = None
        cdef unsigned char[::1] touched
        self.join(chosen, rough, fine)
        self.parts = <Part*>self.memory.reserve("parts", (chosen // PACK + 2) * sizeof(Part))
        self.parts[0], self.joint_is_due = Part(NULL, NULL, 0, 0, 0, True, 0), as_one
        if self.coupling is not None:
            touched = np.empty(rods, np.uint8)
            for rod in range(rods):
                touched[rod] = self.nodes[rod].degree > 0
            shared = self.coupling.connect(touched.base.view(bool))
            if not as_one:
                shared = self.agree_on_joint_part(shared, chosen)
        cdef int32_t* lists = <int32_t*>self.memory.reserve("lists", 4 * (chosen + rods))
        with nogil:
            self.assign_parts(as_one)
            self.list_members(chosen, shared, lists)

    cdef int join(self, Py_ssize_t chosen, double rough, double fine) except -1:
        """Rods that are near in space are near in memory, so threads can do most of it in ranges of their own."""
        cdef Node* nodes = self.nodes
        cdef Node* root
        cdef const int32_t* pair
        cdef Py_ssize_t i, rod, count = self.problem.bodies.count + 1
        cdef int chunk, chunks = min(self.problem.threads, 8) if chosen > LARGE else 1
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=self.problem.threads if chunks > 1 else 1):
            join_within(
                self.problem, nodes, chosen, rough, fine, chunk_start(count, chunk, chunks) - 1,
                chunk_start(count, chunk + 1, chunks) - 1, &found.of[chunk],
            )
        found.total()
        for chunk in range(chunks):
            for i in range(found.of[chunk].count):
                pair = <const int32_t*>found.of[chunk].items + 2 * i
                nodes[pair[0]].degree += 1
                unite(nodes, pair[0], pair[1])
        for rod in range(count - 1):
            nodes[rod].root = nodes[nodes[rod].root].root  # which comes earlier, and so is final
            root, i = &nodes[nodes[rod].root], nodes[rod].size
            nodes[rod].size = 0
            root.size += i
            root.needs |= nodes[rod].needs | IS_LARGE * (root.size >= LARGE)
        return 0

    cdef object agree_on_joint_part(self, const int32_t[::1] shared, Py_ssize_t chosen):
        """Pass on what islands need, to all the ranks that they reach. Returns the shared rods of those due."""
        cdef float[:, ::1] votes = self.coupling.motions
        cdef double[::1] sums = self.coupling.sums
        cdef RankSums* tally = <RankSums*>&sums[0]
        cdef unsigned char[::1] is_kept = np.empty(shared.shape[0], np.uint8)
        cdef Node* island
        cdef Py_ssize_t i, joint_rows = 0
        cdef int k, before
        while True:
            for i in range(shared.shape[0]):
                for k in range(3):  # FINE_SOLVE, ROUGH_SOLVE and IS_LARGE
                    votes[i, k] = self.nodes[self.nodes[shared[i]].root].needs >> k & 1
            self.coupling.send()
            self.coupling.relay()
            self.coupling.receive()
            sums[:] = 0
            for i in range(shared.shape[0]):
                island = &self.nodes[self.nodes[shared[i]].root]
                joint_rows += 0 if island.needs & OTHER_RANKS else island.size
                before = island.needs = island.needs | OTHER_RANKS
                for k in range(3):
                    island.needs |= (votes[i, k] > 0) << k
                is_kept[i] = is_due(island)
                tally.changed += island.needs != before
                tally.due += is_kept[i]
                tally.large_and_due += is_kept[i] and island.needs & IS_LARGE
            tally.joint_rows, tally.all_rows = joint_rows, chosen
            self.coupling.total()
            if not tally.changed:
                break
        # An island that holds most of the system is large, however thinly it is spread over the ranks.
        self.parts[0].is_large = tally.large_and_due > 0 or tally.joint_rows >= max(LARGE, 0.5 * tally.all_rows)
        self.joint_is_due = tally.due > 0
        return self.coupling.narrow(is_kept.base.view(bool))

    cdef void assign_parts(self, bint as_one) noexcept nogil:
        """Give each island that is due a part, and count the parts' rows and rods."""
        cdef Node* node
        cdef int32_t rod, part, pack = 0, count = 1
        self.row_count = 0
        for rod in range(-1, <int32_t>self.problem.bodies.count):
            node = &self.nodes[rod]
            if node.root != rod:
                node.part = self.nodes[node.root].part
            elif as_one or node.needs & OTHER_RANKS:
                node.part = 0 if as_one or is_due(node) else -1
            elif is_due(node):
                if node.size >= PACK or not pack or self.parts[pack].row_count >= PACK:
                    self.parts[count] = Part(NULL, NULL, 0, 0, 0, node.needs & IS_LARGE, 0)
                    pack = pack if node.size >= PACK else count
                    count += 1
                node.part = count - 1 if node.size >= PACK else pack
            part = node.part
            if part >= 0:
                self.parts[part].row_count += node.size
                self.parts[part].rod_count += rod >= 0
                self.row_count += node.size
        self.part_count = count

    cdef void list_members(self, Py_ssize_t chosen, const int32_t[::1] shared, int32_t* lists) noexcept nogil:
        cdef Part* part
        cdef Py_ssize_t i
        cdef int32_t rod, row, index
        for i in range(self.part_count):
            part = &self.parts[i]
            part.rows, part.rods = lists, lists + part.row_count
            lists += part.row_count + part.rod_count
            part.row_count = part.rod_count = 0
        if self.joint_is_due and shared is not None:
            part = &self.parts[0]
            part.shared_count = part.rod_count = <int32_t>shared.shape[0]
            for i in range(shared.shape[0]):
                part.rods[i], self.nodes[shared[i]].place = shared[i], <int32_t>i
        for rod in range(<int32_t>self.problem.bodies.count):
            if self.nodes[rod].part >= 0 and self.nodes[rod].place < 0 and self.nodes[rod].degree:
                part = &self.parts[self.nodes[rod].part]
                part.rods[part.rod_count], self.nodes[rod].place = rod, part.rod_count
                part.rod_count += 1
        for i in range(chosen):
            row = self.problem.chosen[i]
            index = self.nodes[max(self.problem.checks[row].rod[0], self.problem.checks[row].rod[1])].part
            if index >= 0:
                part = &self.parts[index]
                part.rows[part.row_count] = row
                part.row_count += 1
