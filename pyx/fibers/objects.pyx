"""The points of fibers and bodies: their types, their segments, and their redistribution as fibers grow."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport floor
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.vec3 cimport add, axpy, clamp, scaled, store, sub, vec
from cyto_tools.pyx.fibers.chain cimport Segment, reshape, segments_for

from cyto_tools.pyx.core.errors import RunError


cdef Vec3 in_plane(values, bint planar):
    return vec(values[0], values[1], 0 if planar else values[2])


cdef class Objects:
    def __cinit__(self, scenario):
        cdef ObjectType* kind
        cdef bint planar = scenario.box.planar
        self.memory = Workspace()
        types = [*scenario.fibers.values(), *scenario.bodies.values()]
        self.fiber_kinds, self.scene.planar = len(scenario.fibers), planar
        self.scene.kinds = kind = <ObjectType*>self.memory.reserve("kinds", len(types) * sizeof(ObjectType))
        memset(kind, 0, len(types) * sizeof(ObjectType))
        for index, one in enumerate(types):
            kind.viscosity = one.viscosity or scenario.medium.viscosity
            kind.steric, kind.attraction_range = one.steric, one.attraction_range if scenario.sterics.attraction else 0
            if index < self.fiber_kinds:
                kind.rigidity, kind.segmentation = one.rigidity, one.segmentation
                kind.radius, kind.steric_radius = one.radius, one.steric_radius or one.radius
                kind.drag_length, kind.surface_gap, kind.axial_force = one.drag_length, one.surface_gap, one.axial_force
                kind.spread_force = in_plane(one.force, planar)
                kind.first_force, kind.last_force = in_plane(one.minus_force, planar), in_plane(one.plus_force, planar)
            else:
                kind.point_mobility, kind.drag, kind.rotational_drag = one.point_mobility, one.drag, one.rotational_drag
                kind.first_force = in_plane(one.force, planar)
            kind += 1

    def bind(self, fibers, bodies, double[:, ::1] position, const double[::1] ball):
        """Use these tables from now on. `position` has all vertices, then the bodies' points, and is moved in place."""
        cdef const int32_t[::1] fiber_id = fibers["id"], fiber_type = fibers["type"], fiber_points = fibers["points"]
        cdef const int32_t[::1] body_type = bodies["type"], body_points = bodies["points"]
        cdef const double[::1] length = fibers["length"]
        cdef Scene* scene = &self.scene
        cdef int index, point, count
        scene.fibers, scene.objects = len(fiber_id), len(fiber_id) + len(body_type)
        scene.points, scene.vertices, scene.most_points = len(position), len(position) - len(ball), 1
        scene.kind = <int32_t*>self.memory.reserve("kind", scene.objects * sizeof(int32_t))
        scene.first = <int32_t*>self.memory.reserve("first", (scene.objects + 1) * sizeof(int32_t))
        scene.owner = <int32_t*>self.memory.reserve("owner", scene.points * sizeof(int32_t))
        scene.first[0] = 0
        for index in range(scene.objects):
            if index < scene.fibers:
                scene.kind[index], count = fiber_type[index], fiber_points[index]
            else:
                scene.kind[index] = self.fiber_kinds + body_type[index - scene.fibers]
                count = body_points[index - scene.fibers]
            scene.first[index + 1], scene.most_points = scene.first[index] + count, max(scene.most_points, count)
            for point in range(scene.first[index], scene.first[index + 1]):
                scene.owner[point] = index
        scene.position = <Vec3*>&position[0, 0] if scene.points else NULL
        scene.fiber_id = &fiber_id[0] if scene.fibers else NULL
        scene.length = &length[0] if scene.fibers else NULL
        scene.ball = &ball[0] if len(ball) else NULL
        self.arrays = fiber_id.base, length.base, position.base, ball.base

    def lay_segments(
        self, double[:, ::1] center, double[:, ::1] axis, double[::1] length, int32_t[::1] fiber_of,
        int32_t[::1] first_segment, int threads
    ):
        cdef const Scene* scene = &self.scene
        cdef const Vec3* x = scene.position
        cdef int fiber, point
        cdef double spacing, inverse
        with nogil:
            for fiber in prange(scene.fibers, num_threads=threads):
                spacing, first_segment[fiber] = spacing_of(scene, fiber), scene.first[fiber] - fiber
                inverse = 1 / spacing
                for point in range(scene.first[fiber], scene.first[fiber + 1] - 1):
                    store(&center[point - fiber, 0], scaled(add(x[point], x[point + 1]), 0.5))
                    store(&axis[point - fiber, 0], scaled(sub(x[point + 1], x[point]), inverse))
                    length[point - fiber], fiber_of[point - fiber] = spacing, fiber
            first_segment[scene.fibers] = scene.vertices - scene.fibers

    def regrown(self, const double[:, ::1] growth, const double[::1] tension):
        """Each fiber's number of points, all positions and all tensions, once its ends have grown that much.

        Points are spread evenly over the old path, which goes on straight past its ends (the paper's figure 4).
        """
        cdef const Scene* scene = &self.scene
        cdef int fiber, k, old, segment, start = 0
        cdef double length, place, inverse_spacing, count, total = 0
        cdef const Vec3* x
        counts = np.empty(scene.fibers, np.int32)
        cdef int32_t[::1] points = counts
        for fiber in range(scene.fibers):
            length = scene.length[fiber] + (growth[fiber, 0] + growth[fiber, 1])
            count = segments_for(length, kind_of(scene, fiber).segmentation) + 1
            total += count
            if not total < 2**30:
                raise RunError("the fibers have grown past a billion points; set assembly.max_length")
            points[fiber] = <int32_t>count
        positions, tensions = np.empty((<int>total + scene.points - scene.vertices, 3)), np.zeros(<int>total)
        cdef double[:, ::1] new = positions
        cdef double[::1] new_tension = tensions
        cdef Segment* scratch = <Segment*>self.memory.reserve("scratch", <size_t>total * sizeof(Segment))
        for fiber in range(scene.fibers):
            x, old = scene.position + scene.first[fiber], point_count(scene, fiber)
            if growth[fiber, 0] or growth[fiber, 1] or points[fiber] != old:
                length = scene.length[fiber] + (growth[fiber, 0] + growth[fiber, 1])
                inverse_spacing = 1 / spacing_of(scene, fiber)
                for k in range(points[fiber]):
                    place = (k * length / (points[fiber] - 1) - growth[fiber, 0]) * inverse_spacing
                    segment = <int>clamp(floor(place), 0, old - 2)
                    store(&new[start + k, 0], axpy(x[segment], sub(x[segment + 1], x[segment]), place - segment))
                    new_tension[start + k] = tension[scene.first[fiber] + segment] if k + 1 < points[fiber] else 0
                reshape(<Vec3*>&new[start, 0], points[fiber], length / (points[fiber] - 1), scratch)
            else:
                memcpy(&new[start, 0], x, old * sizeof(Vec3))
                memcpy(&new_tension[start], &tension[scene.first[fiber]], old * sizeof(double))
            start += points[fiber]
        if scene.points > scene.vertices:
            memcpy(&new[start, 0], scene.position + scene.vertices, (scene.points - scene.vertices) * sizeof(Vec3))
        return counts, positions, tensions


def segment_counts(const double[::1] length, double segmentation):
    """How many segments fibers of these lengths have, as floats."""
    cdef Py_ssize_t fiber
    counts = np.empty(len(length))
    cdef double[::1] count = counts
    for fiber in range(len(length)):
        count[fiber] = segments_for(length[fiber], segmentation)
    return counts


def restore_lengths(double[:, ::1] points, double spacing):
    """Move one fiber's points as little as needed to put them that far apart."""
    cdef Workspace memory = Workspace()
    cdef Segment* scratch = <Segment*>memory.reserve("scratch", len(points) * sizeof(Segment))
    reshape(<Vec3*>&points[0, 0], len(points), spacing, scratch)
