"""Checks a solved motion against true geometry, and adds a constraint wherever it goes too deep or passes through."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint8_t

from cyto_tools.pyx.core.buffers cimport Buffer, ThreadBuffers, room_in
from cyto_tools.pyx.core.threads cimport chunk_count, chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, dot, norm, sub
from cyto_tools.pyx.rods.bodies cimport Motion, Pose, RigidRods, RodShape, moved, sweep
from cyto_tools.pyx.rods.constraints cimport ONE_SIDED, Constraints, Row, narrow, opening, own_mobility, set_row
from cyto_tools.pyx.rods.gaps cimport (
    MOST_WALL_TOUCHES, Touch, WallImages, image_center, is_ours_and_collides, pair_shift, pair_site,
    touch_of, wall_images, wall_touches,
)
from cyto_tools.pyx.rods.paths cimport Paths, Trial

# Overlaps past this share of the bound get a row too, if another solve is due anyway; it saves rounds.
cdef double EARLY_SHARE = 0.5
# A path is followed in strides that cannot skip the core, and is caught within this multiple of it.
cdef double CORE_SKIN = 1.2


cdef enum:
    FEW_PAIRS = 256  # not worth waking a thread for


cdef inline bint needs_a_look(float* room, float change) noexcept nogil:
    """Charges the pair for the change in its paths. One that was given a row is looked at even without any."""
    room[0] -= min(change, <float>1e30)
    return room[0] <= (1e-7 if change else -INFINITY)


cdef inline Row* add_row(
    Buffer* buffer, RigidRods bodies, int32_t a, int32_t b, const Touch* touch, double final_gap, double softness
) noexcept nogil:
    """A row whose linear gap is the true one at the present motion."""
    cdef Row* row = <Row*>room_in(buffer, 1, sizeof(Row))
    if row:
        buffer.count += 1
        set_row(row, a, b, ONE_SIDED, touch.normal, touch.arm_a, touch.arm_b, final_gap)
        row.gap -= opening(row, bodies.motions)
        row.compliance = <float>(softness * own_mobility(row, bodies.mobilities))
    return row


cdef class OverlapGuard:
    """Depths are in diameters: the sum of two rods' radii, or twice the radius against a wall.

    Two rods pass through each other if, on the straight way from one pose to the next, their axes come closer than a
    core of about half a diameter.
    """

    cdef Paths paths
    cdef RigidRods bodies
    cdef double bound, core, softness
    cdef list lists  # of pairs, each with how far its two paths may still change before it needs another look
    cdef Py_ssize_t seen  # lists that have been checked before
    cdef uint8_t[::1] had_wall_rows

    def __cinit__(self, Paths paths, double bound):
        self.paths, self.bodies, self.bound, self.core = paths, paths.bodies, bound, max(0.05, 0.5 * (1 - bound))
        self.had_wall_rows = np.zeros(self.bodies.owned, np.uint8)

    def watch(self, pairs):
        """`pairs` are all those whose envelopes touch, as `SegmentGrid.pairs` gives them."""
        self.lists, self.seen = [], 0
        self.watch_also(pairs)

    def watch_also(self, pairs):
        """These take the place of the pairs of the rods that have just strayed."""
        self.lists.append((pairs, np.empty(len(pairs), np.float32)))

    def add_rows(self, Constraints constraints, int solves):
        """Returns how many watched pairs and walls are past the bound. Rows may be added even if none is.

        Rows made at different poses can contradict each other. So they all give a little, and the later ones less.
        """
        self.softness = 0.1 * min(self.bound, 0.1) / solves**2
        faults = sum([
            self.check_pairs(constraints, pairs, room, index >= self.seen, index < len(self.lists) - 1)
            for index, (pairs, room) in enumerate(self.lists)
        ])
        self.seen = len(self.lists)
        return faults + (self.check_all_walls(constraints) if self.bodies.space.wall_count else 0)

    cdef Py_ssize_t check_pairs(
        self, Constraints constraints, const int32_t[:, ::1] pairs, float[::1] room, bint is_new, bint is_replaced
    ) except -1:
        cdef Py_ssize_t i, count = pairs.shape[0], faults = 0
        cdef int chunk, threads = self.paths.threads if count > FEW_PAIRS else 1, chunks = chunk_count(threads)
        cdef float change
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
            for i in range(chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)):
                change = self.paths.change[pairs[i, 0]] + self.paths.change[pairs[i, 1]]
                if change == INFINITY and is_replaced:
                    room[i] = INFINITY
                elif is_new or needs_a_look(&room[i], change):
                    faults += self.check_pair(&found.of[chunk], &pairs[i, 0], &room[i])
        found.concatenate(constraints.extend(found.total()), sizeof(Row), threads)
        return faults

    cdef Py_ssize_t check_all_walls(self, Constraints constraints) except -1:
        cdef Py_ssize_t rod, before, count = self.bodies.owned, faults = 0
        cdef int chunk, chunks = chunk_count(self.paths.threads)
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=self.paths.threads, schedule="dynamic"):
            for rod in range(chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)):
                if self.paths.change[rod] or self.had_wall_rows[rod]:
                    before = found.of[chunk].count
                    faults += self.check_walls(&found.of[chunk], <int32_t>rod)
                    self.had_wall_rows[rod] = found.of[chunk].count > before
        found.concatenate(constraints.extend(found.total()), sizeof(Row), self.paths.threads)
        return faults

    cdef inline int check_pair(self, Buffer* buffer, const int32_t* pair, float* room_left) noexcept nogil:
        room_left[0] = INFINITY
        if not is_ours_and_collides(self.bodies, pair[0], pair[1]):
            return 0
        cdef const Trial* first = &self.paths.trials[pair[0]]
        cdef const Trial* second = &self.paths.trials[pair[1]]
        cdef const RodShape* a = &self.bodies.shapes[pair[0]]
        cdef const RodShape* b = &self.bodies.shapes[pair[1]]
        cdef Vec3 shift = pair_shift(self.bodies.space, pair + 2)
        cdef Vec3 offset = add(sub(second.end.center, first.end.center), shift)
        cdef Vec3 start_offset = add(sub(b.pose.center, a.pose.center), shift)
        cdef double diameter = a.radius + b.radius
        cdef Row* row
        cdef Touch touch = touch_of(
            offset, first.end.axis, a.half_length, second.end.axis, b.half_length, self.bodies.space.planar
        )
        cdef double room = touch.distance - diameter * (1 - EARLY_SHARE * self.bound)
        cdef bint fault = touch.distance < diameter * (1 - self.bound)
        # A plane that parts the rods at both ends of the step parts them throughout, but for the arcs' bulge.
        cdef double path_room = min(
            touch.distance,
            dot(touch.normal, start_offset) - a.half_length * fabs(dot(touch.normal, a.pose.axis))
            - b.half_length * fabs(dot(touch.normal, b.pose.axis)),
        ) - (first.bulge + second.bulge)
        path_room -= CORE_SKIN * self.core * diameter
        if path_room <= 0 and self.passes_through(pair[0], pair[1], shift, &touch):
            fault = True
            touch.distance = dot(
                touch.normal, axpy(axpy(offset, second.end.axis, touch.arm_b), first.end.axis, -touch.arm_a)
            )
        room_left[0] = <float>min(room, path_room)
        if fault or room < 0:
            # The search may or may not list a pair that misses by a hair. It must make no difference which.
            if not self.paths.envelopes_touch(pair[0], pair[1], shift):
                return 0
            room_left[0] = -INFINITY
            row = add_row(buffer, self.bodies, pair[0], pair[1], &touch, touch.distance - diameter, self.softness)
            if row:
                narrow(row.separation, start_offset)
                row.site = pair_site(a, b, pair + 2)
        return fault

    cdef bint passes_through(self, int32_t first, int32_t second, Vec3 shift, Touch* entry) noexcept nogil:
        """If so, `entry` becomes the touch at which they were caught, still on their own sides."""
        cdef const RodShape* a = &self.bodies.shapes[first]
        cdef const RodShape* b = &self.bodies.shapes[second]
        cdef const Motion* motions = self.bodies.motions
        cdef double swing = self.paths.trials[first].swing + self.paths.trials[second].swing
        cdef double speed = norm(sub(motions[second].shift, motions[first].shift)) + swing
        cdef double time = 0, core = self.core * (a.radius + b.radius)
        cdef Pose at_a = a.pose, at_b = b.pose
        cdef Touch touch
        while time < 1:
            if time:
                at_a, at_b = moved(&a.pose, &motions[first], time), moved(&b.pose, &motions[second], time)
            touch = touch_of(
                add(sub(at_b.center, at_a.center), shift), at_a.axis, a.half_length, at_b.axis, b.half_length,
                self.bodies.space.planar,
            )
            if not time:
                if touch.distance < 0.01 * core:  # already through each other
                    return False
                core = min(core, 0.5 * touch.distance)
            if touch.distance < CORE_SKIN * core:
                entry[0] = touch
                return True
            time += (touch.distance - core) / speed
        return False

    cdef int check_walls(self, Buffer* buffer, int32_t rod) noexcept nogil:
        cdef const RodShape* shape = &self.bodies.shapes[rod]
        cdef const Pose* end = &self.paths.trials[rod].end
        cdef WallImages images
        cdef Vec3 center
        cdef Touch[MOST_WALL_TOUCHES] touches
        cdef double depth, reach = shape.radius + sweep(shape, &self.bodies.motions[rod])
        cdef bint through
        cdef Row* row
        cdef int wall, image, k, count, faults = 0
        for wall in range(self.bodies.space.wall_count if shape.mobile and shape.collides else 0):
            images = wall_images(self.bodies, wall, rod, reach)
            for image in range(images.total):
                center = image_center(self.bodies.space, &images, image)
                count = wall_touches(self.bodies.space, &images, center, end, shape.half_length, touches)
                through = images.is_obstacle and self.passes_obstacle(rod, &images, center, touches)
                for k in range(1 if through else count):
                    depth = (shape.radius - touches[k].distance) / (2 * shape.radius)
                    if through or depth > EARLY_SHARE * self.bound:
                        faults += through or depth > self.bound
                        row = add_row(
                            buffer, self.bodies, rod, -1, &touches[k], touches[k].distance - shape.radius, self.softness
                        )
                        if row:
                            row.wall, row.site = wall, image * MOST_WALL_TOUCHES + k
        return faults

    cdef bint passes_obstacle(self, int32_t rod, const WallImages* wall, Vec3 center, Touch* final) noexcept nogil:
        """Whether the axis enters the obstacle on its way. If so, `final` is measured from where it was caught."""
        cdef const RodShape* shape = &self.bodies.shapes[rod]
        cdef const Pose* end = &self.paths.trials[rod].end
        cdef double time = 0, speed = sweep(shape, &self.bodies.motions[rod]), skin = 0.1 * shape.radius
        cdef Touch[MOST_WALL_TOUCHES] touches
        cdef Pose now
        while time < 1 and final.distance - (1 - time) * speed < skin:
            now = moved(&shape.pose, &self.bodies.motions[rod], time)
            wall_touches(self.bodies.space, wall, center, &now, shape.half_length, touches)
            if not time:
                if touches[0].distance < 0.02 * shape.radius:  # already inside
                    return False
                skin = min(skin, 0.5 * touches[0].distance)
            if touches[0].distance < skin:
                final[0] = touches[0]
                final.distance -= dot(
                    final.normal, axpy(sub(end.center, now.center), sub(end.axis, now.axis), final.arm_a)
                )
                return True
            time += touches[0].distance / speed
        return False
