"""The points of fibers and bodies: their types, their segments, and their redistribution as fibers grow."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport floor
from libc.string cimport memcpy

from cyto_tools.pyx.core.vec3 cimport add, axpy, clamp, scaled, store, sub
from cyto_tools.pyx.fibers.chain cimport Segment, fiber_drag, reshape, segments_for

from cyto_tools.pyx.core.errors import RunError

cdef ObjectType example
OBJECT_TYPE = np.asarray(<ObjectType[:1]>&example).dtype


cdef class Objects:
    def __cinit__(self, const ObjectType[::1] types, int fiber_types, bint planar):
        """`types` are OBJECT_TYPE records: that many of fibers, then those of bodies."""
        self.types, self.fiber_kinds, self.memory = types, fiber_types, Workspace()
        self.scene.kinds, self.scene.planar = &types[0] if len(types) else NULL, planar

    def retune(self, const ObjectType[::1] types):
        """Between steps, take new records for the same types."""
        if types.shape[0] != self.types.shape[0]:
            raise ValueError("needs a record for each type")
        self.types, self.scene.kinds = types, &types[0] if len(types) else NULL

    def bind(self, fibers, bodies, double[:, ::1] position, const double[::1] ball):
        """Use these tables from now on. `position` (points, 3) has all vertices, then the bodies' points, and is moved
        in place. `ball` has the radius around each of the latter. Both are in um.
        """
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
        """Out, per segment: `center` and `length` (um), unit `axis`, and `fiber_of`; `first_segment` (fibers + 1)."""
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
        """In: each end's `growth` (fibers, 2) in um, and each vertex's `tension` in pN.
        Out: each fiber's number of points, all positions (points, 3), and the new vertices' tensions.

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


def drag(double length, double radius, double drag_length, double surface_gap, double viscosity):
    """Of a whole fiber in pN s/um, from lengths in um and a viscosity in pN s/um^2."""
    return fiber_drag(length, radius, drag_length, surface_gap, viscosity)


def segment_counts(const double[::1] length, double segmentation):
    """How many segments fibers of these lengths have, as floats."""
    cdef Py_ssize_t fiber
    counts = np.empty(len(length))
    cdef double[::1] count = counts
    for fiber in range(len(length)):
        count[fiber] = segments_for(length[fiber], segmentation)
    return counts


def restore_lengths(double[:, ::1] points, double spacing):
    """Move one fiber's `points` (n, 3) in place, as little as needed to put them `spacing` apart. All in um."""
    cdef Workspace memory = Workspace()
    cdef Segment* scratch = <Segment*>memory.reserve("scratch", len(points) * sizeof(Segment))
    reshape(<Vec3*>&points[0, 0], len(points), spacing, scratch)
