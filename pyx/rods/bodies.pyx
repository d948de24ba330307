"""Drag, thermal kicks and the move of rigid rods."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_PI, log
from libc.stdint cimport int64_t

from cyto_tools.pyx.core.random cimport THERMAL_MOTION, Stream, normal, step_key, stream_of
from cyto_tools.pyx.core.vec3 cimport cross, load, perpendicular, store, vec


cdef struct Drag:
    double along, across, turn


cdef inline Drag drag_of(double length, double radius, double viscosity) noexcept nogil:
    """Slender-body drag. It fails for stubby rods, so it is kept in order and above that of the inscribed sphere."""
    cdef double slenderness, across
    if length < 2 * radius:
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
    """Drag coefficients along the axis, across it, and for turning."""
    cdef Drag found = drag_of(length, radius, viscosity)
    return found.along, found.across, found.turn


cdef inline double axial_share(double half, double radius) noexcept nogil:
    """A spherocylinder's second moment of volume along its axis, over that plus the one across."""
    cdef double across = radius**2 * (half / 2 + 4 * radius / 15)
    cdef double axial = 2 * half**3 / 3 + radius * (4 * half**2 / 3 + half * radius + 4 * radius**2 / 15)
    return axial / (axial + across)


cdef void* past_the_world(array) except NULL:
    cdef double[:, ::1] rows = array
    return &rows[0, 0] + rows.shape[1]


cdef class RigidRods:
    """The rods of one process, ghosts last. The columns are changed in place; make a new one when rows come or go."""

    def __cinit__(self, scenario, Space space, columns, Py_ssize_t owned, const int32_t[::1] next_rows):
        types = scenario.rods.values()
        self.space, self.seed, self.time_step = space, scenario.seed, scenario.time.step
        self.kT = scenario.medium.kT if scenario.medium.brownian else 0
        self.viscosity, self.buffer = scenario.medium.viscosity, scenario.contacts.buffer
        self.radius_scale, self.length_scale = scenario.contacts.radius_scale, scenario.contacts.length_scale
        self.loads = np.array([[*rods.force, *rods.torque] for rods in types], float).reshape(-1, 6)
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
        cdef const uint8_t[:, ::1] flags = np.array(
            [[rods.mobile, rods.collides, rods.assembly.changes_length] for rods in types], np.uint8
        ).reshape(-1, 3)
        cdef Py_ssize_t rod
        for rod in range(self.count):
            self.shapes[rod].id, self.shapes[rod].next = ids[rod], next_rows[rod]
            self.shapes[rod].mobile, self.shapes[rod].collides = flags[self.type[rod], 0], flags[self.type[rod], 1]
            self.shapes[rod].grows = flags[self.type[rod], 2]
            self.mobilities[rod].length = -1

    def prepare(self, int64_t step, int threads):
        """Take the rods' present poses and lengths, and draw their free motion for this step."""
        cdef uint64_t key = step_key(self.seed, step, THERMAL_MOTION)
        cdef double[::1] padding = self.padding
        cdef Py_ssize_t rod
        for rod in prange(self.count, nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            if self.mobilities[rod].length != self.length[rod]:
                self.measure(rod)
                padding[rod] = self.shapes[rod].radius * (1 + self.buffer) + max(
                    0.0, self.shapes[rod].half_length - 0.5 * self.length[rod]
                )
            self.kick(rod, key)

    cdef void measure(self, Py_ssize_t rod) noexcept nogil:
        cdef RodShape* shape = &self.shapes[rod]
        cdef Mobility* mobility = &self.mobilities[rod]
        cdef double length = self.length[rod], radius = self.radius[rod]
        cdef double time_step = self.time_step if shape.mobile else 0
        cdef Drag drag = drag_of(length, radius, self.viscosity)
        shape.half_length, shape.radius = 0.5 * length * self.length_scale, radius * self.radius_scale
        if length < 2 * radius and not shape.grows:
            shape.half_length, shape.radius = 0, shape.radius + shape.half_length
        shape.stress_share = <float>axial_share(shape.half_length, shape.radius)
        mobility.length, mobility.turn_root = length, sqrt(time_step / drag.turn)
        mobility.along_root, mobility.across_root = sqrt(time_step / drag.along), sqrt(time_step / drag.across)

    cdef void kick(self, Py_ssize_t rod, uint64_t key) noexcept nogil:
        cdef Mobility* mobility = &self.mobilities[rod]
        cdef Motion* free = &self.free_motions[rod]
        cdef Vec3 axis = load(&self.axis[rod, 0]), force = load(&self.loads[self.type[rod], 0])
        cdef Vec3 moment = cross(load(&self.loads[self.type[rod], 3]), axis), across
        cdef Stream stream = stream_of(key, self.shapes[rod].id)
        cdef double size = sqrt(2 * self.kT)
        cdef double noise = 0, turn_noise = 0
        cdef int k
        self.shapes[rod].pose = Pose(load(&self.center[rod, 0]), axis)
        mobility.axis, mobility.across[0] = axis, perpendicular(axis)
        mobility.across[1] = vec(0, 0, 0) if self.space.planar else cross(axis, mobility.across[0])
        if size:
            noise = size * normal(&stream)
        free.shift = scaled(axis, mobility.along_root * (noise + mobility.along_root * dot(force, axis)))
        free.turn = vec(0, 0, 0)
        for k in range(2):
            across = mobility.across[k]
            if size:
                noise = size * normal(&stream)
                turn_noise = size * normal(&stream)
            free.shift = axpy(
                free.shift, across, mobility.across_root * (noise + mobility.across_root * dot(force, across))
            )
            free.turn = axpy(
                free.turn, across, mobility.turn_root * (turn_noise + mobility.turn_root * dot(moment, across))
            )
        self.motions[rod] = free[0]

    def move(self, int threads):
        cdef Py_ssize_t rod
        cdef Pose after
        for rod in prange(self.count, nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
            if self.shapes[rod].mobile:
                after = moved(&self.shapes[rod].pose, &self.motions[rod], 1)
                store(&self.center[rod, 0], after.center)
                store(&self.axis[rod, 0], scaled(after.axis, 1.5 - 0.5 * dot(after.axis, after.axis)))
