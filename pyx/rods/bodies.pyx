"""Drag, thermal kicks and the move of rigid rods."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_PI, log
from libc.stdint cimport int64_t

from cyto_tools.pyx.core.random cimport THERMAL_MOTION, Stream, normal, step_key, stream_of
from cyto_tools.pyx.core.vec3 cimport cross, load, perpendicular, store, sub, vec

cdef RodTypeRecord example
ROD_TYPE = np.asarray(<RodTypeRecord[:1]>&example).dtype


cdef struct Drag:
    double along, across, rotation


cdef inline Drag drag_of(double length, double radius, double viscosity) noexcept nogil:
    """Slender-body drag. It fails for stubby rods, so it is kept in order and above that of the inscribed sphere."""
    cdef double slenderness, across
    if is_sphere(length, 2 * radius):
        radius += 0.5 * length
        return Drag(6 * M_PI * viscosity * radius, 6 * M_PI * viscosity * radius, 8 * M_PI * viscosity * radius**3)
    slenderness = 2 * log(length / radius) - 1
    across = 8 * M_PI * viscosity * length / (slenderness + 2)
    return Drag(
        min(across, 4 * M_PI * viscosity * length / slenderness),
        across,
        2 * M_PI * viscosity * max(length**3 / (3 * (slenderness + 2)), 4 * radius**3),
    )


def drag(double length, double radius, double viscosity):
    """Drag along the axis and across it (pN s/um), and for rotation (pN um s), from um, um and pN s/um^2."""
    cdef Drag found = drag_of(length, radius, viscosity)
    return found.along, found.across, found.rotation


cdef inline double axial_share(double half, double radius) noexcept nogil:
    """A spherocylinder's second moment of volume along its axis, over that plus the one across."""
    cdef double across = radius**2 * (half / 2 + 4 * radius / 15)
    cdef double axial = 2 * half**3 / 3 + radius * (4 * half**2 / 3 + half * radius + 4 * radius**2 / 15)
    return axial / (axial + across)


cdef void* past_the_world(array) except NULL:
    cdef double[:, ::1] rows = array
    return &rows[0, 0] + rows.shape[1]


cdef class RigidRods:
    """The rods of one process, ghosts last. The columns are changed in place; make a new one when rows come or go.

    `types` are ROD_TYPE records. For the n rods, `next_rows` (n) gives the row joined at the plus end or -1, and
    `is_end` (n, 2) whether the minus and the plus end are ends of the filament. Units are um, s and pN.
    """

    def __cinit__(
        self, const RodTypeRecord[::1] types, Space space, columns, Py_ssize_t owned, const int32_t[::1] next_rows,
        const uint8_t[:, ::1] is_end, *, uint64_t seed, double time_step, double kT, double viscosity, double buffer,
        double radius_scale, double length_scale,
    ):
        self.types, self.space, self.is_end, self.seed, self.time_step = types, space, is_end, seed, time_step
        self.kT, self.viscosity, self.buffer = kT, viscosity, buffer
        self.radius_scale, self.length_scale = radius_scale, length_scale
        self.center, self.axis, self.type = columns["center"], columns["axis"], columns["type"]
        self.length, self.radius = columns["length"], columns["radius"]
        self.count, self.owned = self.length.shape[0], owned
        self.padding = np.zeros(self.count)
        self.shape_array = np.zeros((self.count + 1, sizeof(RodShape) // 8))
        mobilities = np.zeros((self.count + 1, sizeof(Mobility) // 8))
        free_motions, motions = np.zeros((2, self.count + 1, 6))
        self.shapes = <RodShape*>past_the_world(self.shape_array)
        self.mobilities = <Mobility*>past_the_world(mobilities)
        self.free_motions, self.motions = <Motion*>past_the_world(free_motions), <Motion*>past_the_world(motions)
        self.mobility_array, self.free_motion_array, self.motion_array = mobilities[1:], free_motions[1:], motions[1:]
        cdef const int32_t[::1] ids = columns["id"]
        cdef const RodTypeRecord* kind
        cdef Py_ssize_t rod
        for rod in range(self.count):
            self.shapes[rod].id, self.shapes[rod].next = ids[rod], next_rows[rod]
            kind = &types[self.type[rod]]
            self.shapes[rod].mobile, self.shapes[rod].collides = kind.loads.mobile, kind.collides
            self.shapes[rod].grows = kind.grows
            self.mobilities[rod].length = -1

    def retune(self, const RodTypeRecord[::1] types, double kT, double viscosity):
        """Between steps, take new loads for the same types, and a new medium."""
        cdef Py_ssize_t rod
        if types.shape[0] != self.types.shape[0]:
            raise ValueError("needs a record for each type")
        if viscosity != self.viscosity:
            for rod in range(self.count):
                self.mobilities[rod].length = -1
        self.types, self.kT, self.viscosity = types, kT, viscosity

    def prepare(self, int64_t step, int threads, const double[:, ::1] external=None):
        """Take the present poses and lengths, and draw this step's free motion. `external` (n, 3) is in pN."""
        cdef bint forced = external is not None
        cdef uint64_t key = step_key(self.seed, step, THERMAL_MOTION)
        cdef double[::1] padding = self.padding
        cdef Py_ssize_t rod
        if forced and (external.shape[0] != self.count or external.shape[1] != 3):
            raise ValueError("external forces need a row of three for each rod")
        for rod in prange(self.count, nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            if self.mobilities[rod].length != self.length[rod]:
                self.measure(rod)
                padding[rod] = self.shapes[rod].radius * (1 + self.buffer) + max(
                    0.0, self.shapes[rod].half_length - 0.5 * self.length[rod]
                )
            self.kick(rod, key, load(&external[rod, 0]) if forced else vec(0, 0, 0))

    cdef void measure(self, Py_ssize_t rod) noexcept nogil:
        cdef RodShape* shape = &self.shapes[rod]
        cdef Mobility* mobility = &self.mobilities[rod]
        cdef double length = self.length[rod], radius = self.radius[rod]
        cdef double time_step = self.time_step if shape.mobile else 0
        cdef Drag drag = drag_of(length, radius, self.viscosity)
        shape.half_length, shape.radius = 0.5 * length * self.length_scale, radius * self.radius_scale
        if acts_as_sphere(self, rod):
            shape.half_length, shape.radius = 0, shape.radius + shape.half_length
        shape.stress_share = <float>axial_share(shape.half_length, shape.radius)
        mobility.length, mobility.rotation_root = length, sqrt(time_step / drag.rotation)
        mobility.along_root, mobility.across_root = sqrt(time_step / drag.along), sqrt(time_step / drag.across)

    cdef Vec3 add_loads(self, Py_ssize_t rod, Vec3 axis, Vec3* force) noexcept nogil:
        """Add the type's forces, and return its torque x axis."""
        cdef const Loads* loads = &self.types[self.type[rod]].loads
        cdef double arm = half_span(self, rod)
        cdef Vec3 minus = scaled(loads.minus_force, self.is_end[rod, 0])
        cdef Vec3 plus = scaled(loads.plus_force, self.is_end[rod, 1])
        force[0] = add(add(force[0], loads.force), add(minus, plus))
        force[0] = axpy(force[0], axpy(loads.force_per_length, axis, loads.axial_force), 2 * arm)
        return cross(axpy(loads.torque, cross(axis, sub(plus, minus)), arm), axis)

    def add_end_forces(self, double[:, ::1] inward):
        """Add to `inward` (n, 2), in pN, how hard the end forces push each minus and plus end along the axis."""
        cdef const RodTypeRecord* kind
        cdef Py_ssize_t rod
        for rod in range(self.count):
            kind = &self.types[self.type[rod]]
            if kind.is_loaded:
                inward[rod, 0] += self.is_end[rod, 0] * dot(kind.loads.minus_force, load(&self.axis[rod, 0]))
                inward[rod, 1] -= self.is_end[rod, 1] * dot(kind.loads.plus_force, load(&self.axis[rod, 0]))

    cdef void kick(self, Py_ssize_t rod, uint64_t key, Vec3 force) noexcept nogil:
        cdef const RodTypeRecord* kind = &self.types[self.type[rod]]
        cdef Mobility* mobility = &self.mobilities[rod]
        cdef Motion* free = &self.free_motions[rod]
        cdef Vec3 axis = load(&self.axis[rod, 0]), across
        cdef Vec3 moment = self.add_loads(rod, axis, &force) if kind.is_loaded else vec(0, 0, 0)
        cdef Stream stream = stream_of(key, self.shapes[rod].id)
        cdef double size = sqrt(2 * self.kT)
        cdef double noise = 0, angular = 0
        cdef int k
        self.shapes[rod].pose = Pose(load(&self.center[rod, 0]), axis)
        mobility.axis, mobility.across[0] = axis, perpendicular(axis)
        mobility.across[1] = vec(0, 0, 0) if self.space.planar else cross(axis, mobility.across[0])
        if size:
            noise = size * normal(&stream)
        free.shift = scaled(axis, mobility.along_root * (noise + mobility.along_root * dot(force, axis)))
        free.rotation = vec(0, 0, 0)
        for k in range(2):
            across = mobility.across[k]
            if size:
                noise = size * normal(&stream)
                angular = size * normal(&stream)
            free.shift = axpy(
                free.shift, across, mobility.across_root * (noise + mobility.across_root * dot(force, across))
            )
            free.rotation = axpy(
                free.rotation, across, mobility.rotation_root * (angular + mobility.rotation_root * dot(moment, across))
            )
        if kind.is_loaded and kind.loads.mobile:
            free.shift = axpy(free.shift, kind.loads.flow, self.time_step)
        self.motions[rod] = free[0]

    def move(self, int threads):
        cdef Py_ssize_t rod
        cdef Pose after
        for rod in prange(self.count, nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            if self.shapes[rod].mobile:
                after = moved(&self.shapes[rod].pose, &self.motions[rod], 1)
                store(&self.center[rod, 0], after.center)
                store(&self.axis[rod, 0], scaled(after.axis, 1.5 - 0.5 * dot(after.axis, after.axis)))
