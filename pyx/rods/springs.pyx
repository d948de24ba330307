"""Two-sided constraints: tethers, links between rods, and traps.

Each kind fills a block with the same number of rows per object, and reads its forces back from that block.
An implicit spring fluctuates too little; shaking its rest length with variance kT / stiffness makes up for it.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport (
    LINK_NOISE, TETHER_NOISE, TRAP_NOISE, Purpose, Stream, normal, step_key, stream_of,
)
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, cross, dot, load, norm, perpendicular, scaled, store, sub, vec
from cyto_tools.pyx.geometry.restraints cimport SiteLinkRecord, TrapRecord, kept_image
from cyto_tools.pyx.rods.bodies cimport RigidRods, RodShape, half_span
from cyto_tools.pyx.rods.constraints cimport AXES_ONLY, Constraints, Row, narrow, set_row, widened

CHAIN_LINK_TYPE = np.dtype(
    [("stiffness", "f8"), ("gap", "f8"), ("rigidity", "f8"), ("is_joint", "i4"), ("by_springs", "i4")]
)
cdef double SLACK = 1e30  # um/pN: a spring softer than this has no row


cdef struct ChainLinkRecord:
    double stiffness, gap, rigidity
    int32_t is_joint, by_springs


cdef struct Spring:
    int32_t a, b
    double arm_a, arm_b
    Vec3 vector  # from a's point to b's
    double compliance
    int flags


cdef struct Noise:
    Stream stream
    double kT


cdef inline void spring_row(
    Row* row, const Spring* spring, Vec3 direction, double stretch, double force, const RodShape* shapes, Noise* noise
) noexcept nogil:
    if spring.compliance > SLACK:
        row.force = 0
        return
    if noise.kT and spring.compliance:
        stretch += sqrt(noise.kT * spring.compliance) * normal(&noise.stream)
    set_row(row, spring.a, spring.b, spring.flags, direction, spring.arm_a, spring.arm_b, stretch)
    row.compliance, row.force = <float>spring.compliance, force
    if not spring.flags & AXES_ONLY:
        narrow(row.separation, axpy(
            axpy(spring.vector, shapes[spring.a].pose.axis, spring.arm_a), shapes[spring.b].pose.axis, -spring.arm_b
        ))
    if not spring.compliance and (spring.a == spring.b or not (shapes[spring.a].mobile or shapes[spring.b].mobile)):
        row.flags = 0


cdef inline Vec3 direction_of(Vec3 vector, Vec3 otherwise) noexcept nogil:
    cdef double length = norm(vector)
    return scaled(vector, 1 / length) if length > 1e-12 else otherwise


cdef inline void distance_row(
    Row* row, const Spring* spring, double rest_length, double force, const RodShape* shapes, Noise* noise
) noexcept nogil:
    cdef Vec3 direction = direction_of(spring.vector, shapes[spring.a].pose.axis)
    spring_row(row, spring, direction, norm(spring.vector) - rest_length, force, shapes, noise)


cdef inline void vector_rows(
    Row* rows, const Spring* spring, Vec3 force, const RodShape* shapes, Noise* noise, bint planar
) noexcept nogil:
    """A spring of zero length is linear in all three directions, so each gets a row."""
    spring_row(&rows[0], spring, vec(1, 0, 0), spring.vector.x, force.x, shapes, noise)
    spring_row(&rows[1], spring, vec(0, 1, 0), spring.vector.y, force.y, shapes, noise)
    if not planar:
        spring_row(&rows[2], spring, vec(0, 0, 1), spring.vector.z, force.z, shapes, noise)


cdef inline void turn_rows(
    Row* rows, const Spring* spring, Vec3 axis_a, Vec3 axis_b, Vec3 moment, const RodShape* shapes, Noise* noise,
    bint planar
) noexcept nogil:
    """The energy k (1 - cos angle) is that of a spring between two axes. It has two rows, across their mean."""
    cdef Vec3 mean = direction_of(axpy(axis_a, axis_b, 1), axis_a)
    cdef Vec3 across = perpendicular(mean)
    cdef int k
    for k in range(1 if planar else 2):
        spring_row(&rows[k], spring, across, dot(sub(axis_b, axis_a), across), dot(moment, across), shapes, noise)
        across = cross(mean, across)


cdef inline Row* blank(Row* rows, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        rows[k].flags = 0
    return rows


cdef inline Vec3 total_force(const Row* rows, int count) noexcept nogil:
    cdef Vec3 total = vec(0, 0, 0)
    cdef int k
    for k in range(count):
        if rows[k].flags:
            total = axpy(total, widened(rows[k].normal), rows[k].force)
    return total


cdef class Tethers:
    cdef Py_ssize_t first
    cdef int width
    cdef bint noisy
    cdef const int32_t[::1] motor

    def __cinit__(self, bint noisy):
        self.noisy = noisy

    def add_rows(
        self, Constraints constraints, RigidRods bodies, springs, const int32_t[::1] motor_ids, int64_t step,
        int threads,
    ):
        """Append to `constraints` the rows of the motors' `Springs`; `motor_ids` (motors,) key their noise."""
        cdef const int32_t[:, ::1] segment = springs.segment
        cdef const double[:, ::1] arm = springs.along, vector = springs.vector
        cdef const double[::1] rest_length = springs.rest_length, stiffness = springs.stiffness, force = springs.force
        cdef uint64_t key = step_key(bodies.seed, step, TETHER_NOISE)
        cdef double kT = bodies.kT if self.noisy else 0
        cdef Py_ssize_t i
        self.motor, self.first, self.width = springs.motor, constraints.count, 1
        for i in range(rest_length.shape[0]):
            if not rest_length[i]:
                self.width = 3
        cdef Row* rows = constraints.extend(self.width * segment.shape[0])
        for i in prange(segment.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            tether_rows(
                blank(rows + self.width * i, self.width),
                Spring(segment[i, 0], segment[i, 1], arm[i, 0], arm[i, 1], load(&vector[i, 0]), 1 / stiffness[i], 0),
                rest_length[i], force[i], bodies.shapes, Noise(stream_of(key, motor_ids[self.motor[i]]), kT),
                bodies.space.planar,
            )

    def store_forces(self, Constraints constraints, double[::1] motor_force, int threads):
        """Out: `motor_force` (motors,), pN, positive when pushing apart, for those that have a tether."""
        cdef const Row* rows
        cdef Py_ssize_t i
        for i in prange(self.motor.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            rows = constraints.rows + self.first + self.width * i
            if self.width > 1 and rows[1].flags:
                motor_force[self.motor[i]] = -norm(total_force(rows, 3))
            else:
                motor_force[self.motor[i]] = rows.force


cdef inline void tether_rows(
    Row* rows, Spring spring, double rest_length, double force, const RodShape* shapes, Noise noise, bint planar
) noexcept nogil:
    if spring.a < 0:
        spring = Spring(spring.b, -1, spring.arm_b, 0, scaled(spring.vector, -1), spring.compliance, 0)
    if rest_length:
        distance_row(rows, &spring, rest_length, force, shapes, &noise)
    else:
        vector_rows(rows, &spring, scaled(direction_of(spring.vector, vec(0, 0, 0)), force), shapes, &noise, planar)


cdef class Restraints:
    """A table of links or traps, each with up to three rows for its force and two for its moment.

    Takes a record per type, the table's columns, and the rows of the rods held, (n, 2) or (n,).
    """

    cdef Py_ssize_t first
    cdef int width
    cdef int sign  # a row's force is on its second body; -1 reports that on the first
    cdef bint noisy
    cdef Purpose purpose
    cdef int64_t first_stream
    cdef const int32_t[::1] id, type
    cdef const int32_t[:, ::1] rods
    cdef int32_t[:, ::1] image
    cdef int8_t[::1] has_image
    cdef double[:, ::1] force, moment

    def __cinit__(self, types, columns, rods, bint noisy):
        self.noisy, self.width, self.sign, self.purpose = noisy, 5, -1, LINK_NOISE
        self.id, self.type, self.rods = columns["id"], columns["type"], rods.reshape(len(rods), -1)
        self.force, self.moment = columns["force"], columns.get("bending_force")
        self.image, self.has_image = columns.get("image"), columns.get("has_image")

    def add_rows(self, Constraints constraints, RigidRods bodies, int64_t step, int threads):
        """Append the rows to `constraints`, starting from the table's forces. A new link's image is chosen here."""
        cdef uint64_t key = step_key(bodies.seed, step, self.purpose)
        cdef double kT = bodies.kT if self.noisy else 0
        cdef Py_ssize_t i
        self.first = constraints.count
        cdef Row* rows = constraints.extend(self.width * self.id.shape[0])
        for i in prange(self.id.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            self.fill(
                blank(rows + self.width * i, self.width), bodies, i,
                Noise(stream_of(key, self.first_stream + self.id[i]), kT),
            )

    cdef void fill(self, Row* rows, RigidRods bodies, Py_ssize_t i, Noise noise) noexcept nogil:
        """The rows of restraint i, which each kind defines."""

    def store_forces(self, Constraints constraints):
        """Out: the table's `force` and any `bending_force`, (n, 3), pN, from the solved rows."""
        cdef const Row* rows
        cdef Py_ssize_t i
        cdef bint has_moment = self.moment is not None
        with nogil:
            for i in range(self.id.shape[0]):
                rows = constraints.rows + self.first + self.width * i
                store(&self.force[i, 0], scaled(total_force(rows, min(3, self.width)), self.sign))
                if has_moment:
                    store(&self.moment[i, 0], scaled(total_force(rows + 3, self.width - 3), self.sign))


cdef class ChainLinks(Restraints):
    """Joints and springs from one rod's plus end to another's minus end."""

    cdef const ChainLinkRecord[::1] types

    def __cinit__(self, types, columns, rods, bint noisy):
        self.types, self.sign = types, 1
        self.width = 5 if types["rigidity"].any() else 3 if types["is_joint"].any() else 1

    cdef void fill(self, Row* rows, RigidRods bodies, Py_ssize_t i, Noise noise) noexcept nogil:
        cdef const ChainLinkRecord* kind = &self.types[self.type[i]]
        cdef int32_t a = self.rods[i, 0], b = self.rods[i, 1]
        cdef const RodShape* shapes = bodies.shapes
        cdef Vec3 axis_a = shapes[a].pose.axis, axis_b = shapes[b].pose.axis, force = load(&self.force[i, 0])
        cdef Vec3 moment = load(&self.moment[i, 0])
        cdef double arm_a = half_span(bodies, a) if kind.is_joint else 0.5 * bodies.length[a]
        cdef double arm_b = half_span(bodies, b) if kind.is_joint else 0.5 * bodies.length[b]
        cdef Vec3 vector = kept_image(&bodies.space.periods, sub(
            axpy(shapes[b].pose.center, axis_b, -arm_b), axpy(shapes[a].pose.center, axis_a, arm_a)
        ), &self.image[i, 0], &self.has_image[i])
        cdef Spring spring = Spring(a, b, arm_a, -arm_b, vector, 1 / kind.stiffness, 0)
        cdef double flexibility, setback
        if not kind.is_joint:
            distance_row(
                rows, &spring, bodies.radius[a] + bodies.radius[b] + kind.gap,
                dot(force, direction_of(vector, axis_a)), shapes, &noise,
            )
            return
        vector_rows(rows, &spring, force, shapes, &noise, bodies.space.planar)
        if not kind.rigidity:
            return
        flexibility = (arm_a + arm_b) / kind.rigidity  # angle per torque
        if kind.by_springs:
            # Set back by d on both sides and compressed by d, a spring resists bending with stiffness x d^2 / 2.
            setback = min(arm_a, arm_b)
            vector = axpy(axpy(vector, axis_a, setback), axis_b, setback)
            spring = Spring(a, b, arm_a - setback, setback - arm_b, vector, 0.5 * flexibility * setback**2, 0)
            distance_row(rows + 3, &spring, 3 * setback, dot(moment, direction_of(vector, axis_a)), shapes, &noise)
        else:
            # The arm makes the row a length, like all others, so that one tolerance serves.
            setback = 0.5 * (arm_a + arm_b)
            spring = Spring(a, b, setback, setback, vector, flexibility * setback**2, AXES_ONLY)
            turn_rows(
                rows + 3, &spring, scaled(axis_a, setback), scaled(axis_b, setback), moment, shapes, &noise,
                bodies.space.planar,
            )


cdef class SiteLinks(Restraints):
    """Springs from a place on a rod's axis to another, or to a fixed point."""

    cdef const SiteLinkRecord[::1] types
    cdef const double[:, ::1] arm, anchor

    def __cinit__(self, types, columns, rods, bint noisy):
        self.types, self.arm, self.anchor, self.width = types, columns["arm"], columns["anchor"], 3
        self.first_stream = 2**32  # past the ids of the chains' links

    cdef void fill(self, Row* rows, RigidRods bodies, Py_ssize_t i, Noise noise) noexcept nogil:
        cdef const SiteLinkRecord* kind = &self.types[self.type[i]]
        cdef const RodShape* shapes = bodies.shapes
        cdef int32_t a = self.rods[i, 0], b = self.rods[i, 1]
        cdef double arm_a = self.arm[i, 0], arm_b = self.arm[i, 1]
        cdef Vec3 far = axpy(shapes[b].pose.center, shapes[b].pose.axis, arm_b) if b >= 0 else load(&self.anchor[i, 0])
        cdef Vec3 vector = sub(far, axpy(shapes[a].pose.center, shapes[a].pose.axis, arm_a))
        cdef Vec3 force = scaled(load(&self.force[i, 0]), -1)
        if kind.wraps:
            vector = kept_image(&bodies.space.periods, vector, &self.image[i, 0], &self.has_image[i])
        cdef Spring spring = Spring(a, b, arm_a, arm_b, vector, 1 / kind.stiffness, 0)
        if kind.rest_length:
            distance_row(
                rows, &spring, kind.rest_length, dot(force, direction_of(vector, shapes[a].pose.axis)), shapes, &noise
            )
        else:
            vector_rows(rows, &spring, force, shapes, &noise, bodies.space.planar)


cdef class Traps(Restraints):
    """A trap starts on its rod's end and both are unwrapped, so no periodic image is taken."""

    cdef const TrapRecord[::1] types
    cdef const double[:, ::1] position, axis

    def __cinit__(self, types, columns, rods, bint noisy):
        self.types, self.position, self.axis, self.purpose = types, columns["position"], columns["axis"], TRAP_NOISE

    cdef void fill(self, Row* rows, RigidRods bodies, Py_ssize_t i, Noise noise) noexcept nogil:
        cdef const TrapRecord* kind = &self.types[self.type[i]]
        cdef int32_t rod = self.rods[i, 0]
        cdef const RodShape* shapes = bodies.shapes
        cdef double arm = (0.5 if kind.at_plus_end else -0.5) * bodies.length[rod], lever = half_span(bodies, rod)
        cdef Vec3 vector = sub(load(&self.position[i, 0]), axpy(shapes[rod].pose.center, shapes[rod].pose.axis, arm))
        cdef Spring spring = Spring(rod, -1, arm, 0, vector, 1 / kind.stiffness, 0)
        vector_rows(rows, &spring, scaled(load(&self.force[i, 0]), -1), shapes, &noise, bodies.space.planar)
        if kind.clamps:  # in a filament that bends, the half rod next to the clamp gives like any other stretch
            spring = Spring(rod, -1, lever, 0, vector, 1 / kind.rigidity * lever**3 if kind.rigidity else 0, AXES_ONLY)
            turn_rows(
                rows + 3, &spring, scaled(shapes[rod].pose.axis, lever), scaled(load(&self.axis[i, 0]), lever),
                scaled(load(&self.moment[i, 0]), -1), shapes, &noise, bodies.space.planar,
            )
