"""Checks a solved motion against true geometry, and adds a constraint wherever it goes too deep or passes through."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from cyto_tools.pyx.bags cimport Bag, free_bags, new_bags, pour, room_in, share_count, share_start, total_in
from cyto_tools.pyx.rod_bodies cimport Bodies, Motion, Pose, Shape, moved, sweep
from cyto_tools.pyx.rod_constraints cimport ONE_SIDED, Constraints, Row, narrow, opening, own_mobility, set_row
from cyto_tools.pyx.rod_gaps cimport (
    MOST_WALL_TOUCHES,
    Touch,
    WallImages,
    image_center,
    image_shift,
    is_obstacle,
    is_ours_and_collides,
    pair_site,
    touch_of,
    wall_images,
    wall_touches,
)
from cyto_tools.pyx.vec3 cimport Vec3, add, along, dot, norm, store, sub

# Overlaps past this share of the bound get a row too, if another solve is due anyway; it saves rounds.
cdef double EARLY_SHARE = 0.5
# A path is followed in strides that cannot skip the core, and is caught within this multiple of it.
cdef double CORE_SKIN = 1.2
# How far, in radii, a rod may stray from the path for which its neighbours were listed.
cdef double LEEWAY = 0.6


cdef struct Trial:
    Pose end
    Motion checked, listed  # the motions that were last checked, and last searched with
    double swing  # the farthest that turning carries a point
    double change  # the farthest that a point's path has moved since the last check


cdef inline double path_change(const Shape* shape, const Motion* now, const Motion* before) noexcept nogil:
    cdef Motion difference = Motion(sub(now.shift, before.shift), sub(now.turn, before.turn))
    return sweep(shape, &difference) + shape.half_length * norm(difference.turn) * (norm(now.turn) + norm(before.turn))


cdef inline double envelope_radius(const Shape* shape, const Motion* motion) noexcept nogil:
    return shape.radius * (1 + LEEWAY) + 0.5 * sweep(shape, motion)


cdef inline Row* add_row(
    Bag* bag, Bodies bodies, int32_t a, int32_t b, const Touch* touch, double final_gap, double softness
) noexcept nogil:
    """A row whose linear gap is the true one at the present motion."""
    cdef Row* row = <Row*>room_in(bag, 1, sizeof(Row))
    if row:
        bag.count += 1
        set_row(row, a, b, ONE_SIDED, touch.normal, touch.arm_a, touch.arm_b, final_gap)
        row.gap -= opening(row, bodies.motions)
        row.compliance = <float>(softness * own_mobility(row, bodies.mobilities))
    return row


cdef class OverlapGuard:
    """Depths are in diameters: the sum of two rods' radii, or twice the radius against a wall.

    Two rods pass through each other if, on the straight way from one pose to the next, their axes come closer than a
    core of about half a diameter.
    """

    cdef Bodies bodies
    cdef double bound, core, softness
    cdef int threads
    cdef object storage
    cdef Trial* trials
    cdef const int32_t[:, ::1] pairs
    cdef float[::1] room  # per pair, how far the two paths may still change before it needs another look
    cdef bint fresh
    cdef readonly bint of_envelopes

    def __cinit__(self, Bodies bodies, double bound, int threads):
        self.threads, self.room = threads, np.empty(0, np.float32)
        self.bodies, self.bound, self.core = bodies, bound, max(0.05, 0.5 * (1 - bound))
        cdef double[:, ::1] trials = np.zeros((bodies.count + 1, sizeof(Trial) // 8))
        self.storage, self.trials = trials, <Trial*>&trials[0, 0]

    def watch(self, pairs, bint of_envelopes):
        """`pairs` are those of the last `envelopes`, or else those within the buffer at the start of the step."""
        self.pairs, self.fresh, self.of_envelopes = pairs, True, of_envelopes
        if self.room.shape[0] < self.pairs.shape[0]:
            self.room = np.empty(2 * len(pairs), np.float32)

    def watches_all(self):
        """Whether no pair that is not watched can meet, as far as this process's own rods go."""
        cdef const Shape* shape
        cdef const Motion* motion
        cdef Py_ssize_t rod, strays = 0
        for rod in prange(self.bodies.owned, nogil=True, num_threads=self.threads):
            shape, motion = &self.bodies.shapes[rod], &self.bodies.motions[rod]
            if self.of_envelopes:
                strays += path_change(shape, motion, &self.trials[rod].listed) > LEEWAY * shape.radius
            else:
                strays += sweep(shape, motion) > self.bodies.buffer * shape.radius
        return not strays

    def envelopes(self):
        """Capsules (centre, axis, length, radius) that hold each rod's whole path, with some leeway."""
        cdef Py_ssize_t rod, count = self.bodies.count
        capsules = np.empty((count, 3)), np.empty((count, 3)), np.empty(count), np.empty(count)
        cdef double[:, ::1] center = capsules[0], axis = capsules[1]
        cdef double[::1] length = capsules[2], radius = capsules[3]
        cdef const Shape* shape
        cdef Pose halfway
        for rod in prange(count, nogil=True, num_threads=self.threads):
            shape = &self.bodies.shapes[rod]
            self.trials[rod].listed = self.bodies.motions[rod]
            halfway = moved(&shape.pose, &self.bodies.motions[rod], 0.5)
            store(&center[rod, 0], halfway.center)
            store(&axis[rod, 0], halfway.axis)
            length[rod] = 2 * shape.half_length
            radius[rod] = envelope_radius(shape, &self.bodies.motions[rod])
        return capsules

    def add_rows(self, Constraints constraints, int solves):
        """Returns how many watched pairs and walls are past the bound. Rows may be added even if none is.

        Rows made at different poses can contradict each other. So they all give a little, and the later ones less.
        """
        self.softness = 0.1 * min(self.bound, 0.1) / solves**2
        cdef Bodies bodies = self.bodies
        cdef Py_ssize_t i, count = self.pairs.shape[0], faults = 0
        cdef int share, shares = share_count(self.threads)
        cdef Row* rows
        cdef Bag* bags = new_bags(2 * shares)
        try:
            for i in prange(bodies.count, nogil=True, num_threads=self.threads):
                self.place(i)
            for share in prange(shares, nogil=True, num_threads=self.threads, schedule="dynamic"):
                for i in range(share_start(count, share, shares), share_start(count, share + 1, shares)):
                    faults += self.check_pair(&bags[share], i)
                if bodies.space.wall_count:
                    for i in range(
                        share_start(bodies.owned, share, shares), share_start(bodies.owned, share + 1, shares)
                    ):
                        faults += self.check_walls(&bags[shares + share], <int32_t>i)
            rows = constraints.extend(total_in(bags, 2 * shares))
            for share in range(2 * shares):
                pour(bags, share, rows, sizeof(Row))
        finally:
            free_bags(bags, 2 * shares)
        self.fresh = False
        return faults

    cdef inline void place(self, Py_ssize_t rod) noexcept nogil:
        cdef Trial* trial = &self.trials[rod]
        cdef const Shape* shape = &self.bodies.shapes[rod]
        cdef const Motion* motion = &self.bodies.motions[rod]
        trial.end = moved(&shape.pose, motion, 1)
        trial.swing = shape.half_length * norm(motion.turn)
        trial.change = 0 if self.fresh else path_change(shape, motion, &trial.checked)
        trial.checked = motion[0]

    cdef inline int check_pair(self, Bag* bag, Py_ssize_t i) noexcept nogil:
        cdef const int32_t* pair = &self.pairs[i, 0]
        cdef const Trial* first = &self.trials[pair[0]]
        cdef const Trial* second = &self.trials[pair[1]]
        if not self.fresh:
            self.room[i] -= <float>(first.change + second.change)
            if self.room[i] > 1e-7:
                return 0
        self.room[i] = INFINITY
        if not is_ours_and_collides(self.bodies, pair[0], pair[1]):
            return 0
        cdef const Shape* a = &self.bodies.shapes[pair[0]]
        cdef const Shape* b = &self.bodies.shapes[pair[1]]
        cdef Vec3 shift = image_shift(self.bodies.space, pair + 2)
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
        ) - 0.125 * (first.swing * norm(first.checked.turn) + second.swing * norm(second.checked.turn))
        path_room -= CORE_SKIN * self.core * diameter
        if path_room <= 0 and self.passes_through(pair[0], pair[1], shift, &touch):
            fault = True
            touch.distance = dot(
                touch.normal, along(along(offset, second.end.axis, touch.arm_b), first.end.axis, -touch.arm_a)
            )
        self.room[i] = <float>min(room, path_room)
        if fault or room < 0:
            if not self.is_surely_listed(pair[0], pair[1], shift):
                return 0
            row = add_row(bag, self.bodies, pair[0], pair[1], &touch, touch.distance - diameter, self.softness)
            if row:
                narrow(row.separation, start_offset)
                row.site = pair_site(a, b, pair + 2)
        return fault

    cdef bint is_surely_listed(self, int32_t first, int32_t second, Vec3 shift) noexcept nogil:
        """The search may or may not list a pair that misses by a hair. It must make no difference which."""
        if not self.of_envelopes:
            return True
        cdef const Shape* a = &self.bodies.shapes[first]
        cdef const Shape* b = &self.bodies.shapes[second]
        cdef const Motion* motion_a = &self.trials[first].listed
        cdef const Motion* motion_b = &self.trials[second].listed
        cdef Pose at_a = moved(&a.pose, motion_a, 0.5), at_b = moved(&b.pose, motion_b, 0.5)
        cdef Vec3 offset = add(sub(at_b.center, at_a.center), shift)
        return touch_of(offset, at_a.axis, a.half_length, at_b.axis, b.half_length, False).distance <= (
            envelope_radius(a, motion_a) + envelope_radius(b, motion_b)
        )

    cdef bint passes_through(self, int32_t first, int32_t second, Vec3 shift, Touch* entry) noexcept nogil:
        """If so, `entry` becomes the touch at which they were caught, still on their own sides."""
        cdef const Shape* a = &self.bodies.shapes[first]
        cdef const Shape* b = &self.bodies.shapes[second]
        cdef const Motion* motions = self.bodies.motions
        cdef double swing = self.trials[first].swing + self.trials[second].swing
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

    cdef int check_walls(self, Bag* bag, int32_t rod) noexcept nogil:
        cdef const Shape* shape = &self.bodies.shapes[rod]
        cdef const Pose* end = &self.trials[rod].end
        cdef WallImages images
        cdef Vec3 center
        cdef Touch[MOST_WALL_TOUCHES] touches
        cdef double depth, reach = shape.radius + sweep(shape, &self.bodies.motions[rod])
        cdef bint through
        cdef Row* row
        cdef int wall, image, k, count, faults = 0
        for wall in range(self.bodies.space.wall_count if shape.mobile and shape.collides else 0):
            images = wall_images(self.bodies.space, wall, shape, reach)
            for image in range(images.total):
                center = image_center(&images, image)
                count = wall_touches(self.bodies.space, wall, center, end, shape.half_length, touches)
                through = is_obstacle(&self.bodies.space.walls[wall]) and self.passes_obstacle(
                    rod, wall, center, touches
                )
                for k in range(1 if through else count):
                    depth = (shape.radius - touches[k].distance) / (2 * shape.radius)
                    if through or depth > EARLY_SHARE * self.bound:
                        faults += through or depth > self.bound
                        row = add_row(
                            bag, self.bodies, rod, -1, &touches[k], touches[k].distance - shape.radius, self.softness
                        )
                        if row:
                            row.wall, row.site = wall, image * MOST_WALL_TOUCHES + k
        return faults

    cdef bint passes_obstacle(self, int32_t rod, int wall, Vec3 center, Touch* final) noexcept nogil:
        """Whether the axis enters the obstacle on its way. If so, `final` is measured from where it was caught."""
        cdef const Shape* shape = &self.bodies.shapes[rod]
        cdef const Pose* end = &self.trials[rod].end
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
                    final.normal, along(sub(end.center, now.center), sub(end.axis, now.axis), final.arm_a)
                )
                return True
            time += touches[0].distance / speed
        return False
