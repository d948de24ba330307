"""One-sided constraints at the start of a step: rod against rod, and rod against wall."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from cyto_tools.pyx.core.buffers cimport Buffer, ThreadBuffers, room_in
from cyto_tools.pyx.core.random cimport LINK_NOISE, Stream, exponential, step_key, stream_of
from cyto_tools.pyx.core.threads cimport MOST_CHUNKS, chunk_count, chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, clamp, dot, sub
from cyto_tools.pyx.rods.bodies cimport Mobility, Pose, RigidRods, RodShape, moved, sweep
from cyto_tools.pyx.rods.constraints cimport (
    ONE_SIDED, Constraints, Row, narrow, opening, own_mobility, set_row, widened,
)
from cyto_tools.pyx.rods.gaps cimport (
    MOST_WALL_TOUCHES, Touch, WallImages, image_center, is_ours_and_collides, pair_shift, pair_site, touch_of,
    wall_images, wall_touches,
)

# A barrier watched only once a step acts as if moved by this many kicks: -zeta(1/2) / sqrt(2 pi).
cdef double BARRIER_SHIFT = 0.5826
cdef int REFLECTION_SITE = 0x8000  # tells a reflection from the plain row of the same place


cdef inline bint reflect(Row* row, RigidRods bodies, double bend, double draw) noexcept nogil:
    """Turn a copy of a wall's row into the reflection of the Brownian path within the step (Lepingle 1995).

    With clearances h0 and h1 at the start and the end, the force f obeys h1 (h0 + mobility f) = kT mobility E, where
    E is an exponential `draw`. The row is the tangent to that law at the solution for a lone rod. So it is exact for
    one, and yields where there is no room. `bend` is what the curvature of the wall and of the rod's turning add to the
    linearised gap. False if the wall is too far to matter.
    """
    cdef double mobility = own_mobility(row, bodies.mobilities), room = bodies.kT * mobility * draw
    cdef double start = max(0.0, row.gap), free = row.gap + bend + opening(row, bodies.free_motions)
    cdef double push = max(0.0, 0.5 * (sqrt((start - free) ** 2 + 4 * room) - start - free))
    if not start + push > 0:
        return False
    cdef double end = room / (start + push), give = end / (start + push)
    row.gap, row.compliance = row.gap + bend - end - give * push, <float>(give * mobility)
    row.site += REFLECTION_SITE
    return free < end or (free - end) ** 2 < 18 * bodies.kT * mobility


cdef inline bint has_room(RigidRods bodies, WallImages* images, Vec3 center, const Row* row) noexcept nogil:
    """Whether a place that a wall throws back by two kicks stays clear of the same wall's far side."""
    cdef const RodShape* shape = &bodies.shapes[row.a]
    cdef double kick = sqrt(2 * bodies.kT * own_mobility(row, bodies.mobilities))
    cdef Pose thrown = shape.pose
    cdef Touch[MOST_WALL_TOUCHES] touches
    cdef int k
    thrown.center = axpy(axpy(thrown.center, thrown.axis, row.arm[0]), widened(row.normal), -2 * kick)
    for k in range(wall_touches(bodies.space, images, center, &thrown, 0, touches)):
        if touches[k].distance < 0.5 * shape.radius:
            return False
    return True


cdef class HardContacts:
    """Makes the rows, and keeps the forces of one step to start the next one's solve."""

    cdef readonly double deepest, deepest_in_diameters  # of the overlaps among the last rows made
    cdef bint thermal_gap, reflects
    cdef uint64_t key
    cdef double softness
    cdef int32_t[::1] first  # per rod, into the three arrays below
    cdef int32_t[::1] partner
    cdef int32_t[::1] site
    cdef double[::1] force

    def __cinit__(self, bint thermal_gap, double softness=0):
        """With `softness`, a lone contact removes only 1 / (1 + softness) of an overlap, and no set is impossible."""
        self.thermal_gap, self.softness = thermal_gap, softness

    def reflect_at_walls(self, uint64_t seed, int64_t step):
        """From now on walls reflect Brownian paths, with that step's random numbers, and their gaps are not widened."""
        self.reflects, self.key = True, stream_of(step_key(seed, step, LINK_NOISE), -1).counter

    def recall(self, Py_ssize_t rods, rows, partners, sites, forces):
        """Take stored forces (pN): per contact, one rod's row and the other's id, or -1 minus the wall's index."""
        order = np.argsort(rows, kind="stable")
        self.first = np.searchsorted(rows[order], np.arange(rods + 1)).astype(np.int32)
        self.partner, self.site = partners[order].astype(np.int32), sites[order].astype(np.int32)
        self.force = forces[order]

    def remembered(self):
        """What `recall` takes, but for the number of rods."""
        rows = np.repeat(np.arange(self.first.shape[0] - 1), np.diff(self.first))
        count = len(rows)
        return rows, np.array(self.partner)[:count], np.array(self.site)[:count], np.array(self.force)[:count]

    def remember(self, Constraints constraints, const int32_t[::1] loaded, RigidRods bodies):
        """Contacts are the last rows of a step, so they end the list of loaded ones."""
        cdef const Row* row
        cdef Py_ssize_t i, rod, place, start = loaded.shape[0]
        with nogil:
            memset(&self.first[0], 0, 4 * self.first.shape[0])
            while start and constraints.rows[loaded[start - 1]].flags & ONE_SIDED:
                start -= 1
                self.first[constraints.rows[loaded[start]].a] += 1
            for rod in range(1, self.first.shape[0]):
                self.first[rod] += self.first[rod - 1]
        if loaded.shape[0] - start > self.force.shape[0]:
            self.force = np.empty(2 * (loaded.shape[0] - start))
            self.partner, self.site = np.empty((2, self.force.shape[0]), np.int32)
        with nogil:
            for i in range(loaded.shape[0] - 1, start - 1, -1):
                row = &constraints.rows[loaded[i]]
                self.first[row.a] -= 1
                place = self.first[row.a]
                self.partner[place] = bodies.shapes[row.b].id if row.b >= 0 else -1 - row.wall
                self.site[place], self.force[place] = row.site, row.force

    def add_rows(self, Constraints constraints, RigidRods bodies, const int32_t[:, ::1] pairs, int threads):
        """A row for each of the grid's (n, 5) pairs, empty if beyond the buffer; then the owned rods' wall rows."""
        cdef Py_ssize_t i, count = pairs.shape[0]
        cdef int chunk, chunks = chunk_count(threads)
        cdef double[MOST_CHUNKS][8] deepest
        memset(deepest, 0, chunks * sizeof(deepest[0]))
        cdef Row* rows = constraints.extend(count)
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
            for i in range(chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)):
                self.pair_row(&rows[i], bodies, &pairs[i, 0], deepest[chunk])
            if bodies.space.wall_count:
                for i in range(chunk_start(bodies.owned, chunk, chunks), chunk_start(bodies.owned, chunk + 1, chunks)):
                    self.wall_rows(&found.of[chunk], bodies, <int32_t>i, deepest[chunk])
        found.concatenate(constraints.extend(found.total()), sizeof(Row), threads)
        self.deepest = self.deepest_in_diameters = 0
        for chunk in range(chunks):
            self.deepest = max(self.deepest, deepest[chunk][0])
            self.deepest_in_diameters = max(self.deepest_in_diameters, deepest[chunk][1])

    cdef inline void pair_row(self, Row* row, RigidRods bodies, const int32_t* pair, double* deepest) noexcept nogil:
        cdef const RodShape* a = &bodies.shapes[pair[0]]
        cdef const RodShape* b = &bodies.shapes[pair[1]]
        row.flags = 0
        if not is_ours_and_collides(bodies, pair[0], pair[1]):
            return
        cdef Vec3 offset = add(sub(b.pose.center, a.pose.center), pair_shift(bodies.space, pair + 2))
        cdef Touch touch = touch_of(offset, a.pose.axis, a.half_length, b.pose.axis, b.half_length, bodies.space.planar)
        cdef double gap = touch.distance - (a.radius + b.radius)
        if gap >= bodies.buffer * (a.radius + b.radius):
            return
        set_row(row, pair[0], pair[1], ONE_SIDED, touch.normal, touch.arm_a, touch.arm_b, gap)
        # With a widened gap the force acts at a distance, which would add its own sqrt(step) error to the stress.
        narrow(row.separation, axpy(offset, touch.normal, -gap) if self.thermal_gap else offset)
        row.site = pair_site(a, b, pair + 2)
        self.finish(row, bodies, b.id, a.radius + b.radius, deepest)

    cdef void wall_rows(self, Buffer* buffer, RigidRods bodies, int32_t rod, double* deepest) noexcept nogil:
        cdef const RodShape* shape = &bodies.shapes[rod]
        cdef double reach = shape.radius * (1 + 2 * bodies.buffer) + 2 * sweep(shape, &bodies.free_motions[rod])
        cdef WallImages images
        cdef Vec3 center
        cdef Touch[MOST_WALL_TOUCHES] touches, later
        cdef Pose free_pose
        cdef double bend
        cdef Row* row
        cdef int wall, image, k, count
        cdef const Mobility* mobility = &bodies.mobilities[rod]
        cdef Stream stream = stream_of(self.key, shape.id)
        cdef bint repeated, looked_ahead
        if self.reflects:
            reach += 3 * sqrt(bodies.kT * (mobility.across_root**2 + (shape.half_length * mobility.rotation_root) ** 2))
        for wall in range(bodies.space.wall_count if shape.mobile and shape.collides else 0):
            images = wall_images(bodies, wall, rod, reach)
            for image in range(images.total):
                center = image_center(bodies.space, &images, image)
                count = wall_touches(bodies.space, &images, center, &shape.pose, shape.half_length, touches)
                looked_ahead = False
                for k in range(count):
                    if touches[k].distance >= reach:
                        continue
                    row = <Row*>room_in(buffer, 2, sizeof(Row))
                    if not row:
                        return
                    buffer.count += 1
                    set_row(
                        row, rod, -1, ONE_SIDED, touches[k].normal, touches[k].arm_a, 0,
                        touches[k].distance - shape.radius,
                    )
                    row.wall, row.site = wall, image * MOST_WALL_TOUCHES + k
                    row[1] = row[0]
                    self.finish(row, bodies, -1 - wall, 2 * shape.radius, deepest)
                    # A place is reflected once: not at both sides of a joint, nor as an obstacle's nearest and an end.
                    repeated = k > 0 if images.is_obstacle else (shape.next >= 0) & (touches[k].arm_a > 0)
                    if repeated or not self.reflects:
                        continue
                    if not looked_ahead:
                        free_pose, looked_ahead = moved(&shape.pose, &bodies.free_motions[rod], 1), True
                        wall_touches(bodies.space, &images, center, &free_pose, shape.half_length, later)
                    bend = later[k].distance - touches[k].distance - opening(row, bodies.free_motions)
                    if dot(later[k].normal, touches[k].normal) < 0.5:
                        bend = 0
                    if reflect(row + 1, bodies, bend, exponential(&stream)) and has_room(bodies, &images, center, row):
                        self.start_from_last_step(row + 1, -1 - wall)
                        buffer.count += 1

    cdef inline void finish(
        self, Row* row, RigidRods bodies, int32_t partner, double diameter, double* deepest
    ) noexcept nogil:
        deepest[0] = max(deepest[0], -row.gap)
        if -row.gap > deepest[1] * diameter:
            deepest[1] = -row.gap / diameter
        if self.thermal_gap and (row.b >= 0 or not self.reflects):
            # Never more than there is room for now, or rods in a tight place would have no way out.
            row.gap -= clamp(row.gap, 0, BARRIER_SHIFT * sqrt(2 * bodies.kT * own_mobility(row, bodies.mobilities)))
        if self.softness:
            row.compliance = <float>(self.softness * own_mobility(row, bodies.mobilities))
        self.start_from_last_step(row, partner)

    cdef inline void start_from_last_step(self, Row* row, int32_t partner) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.first[row.a], self.first[row.a + 1]):
            row.force += self.force[i] * ((self.partner[i] == partner) & (self.site[i] == row.site))
