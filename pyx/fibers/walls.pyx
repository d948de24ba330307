"""Soft walls (section 8.3): each stray point is drawn to the plane that touches the wall at its nearest place."""

import numpy as np

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport Stream
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, scaled, sub
from cyto_tools.pyx.fibers.objects cimport Scene, spacing_of
from cyto_tools.pyx.fibers.springs cimport WALL, LinearSpring, SpringEnd, SpringList
from cyto_tools.pyx.fibers.thermal cimport Encounter, ThermalSprings
from cyto_tools.pyx.geometry.facets cimport FacetedSpace, is_faceted
from cyto_tools.pyx.geometry.space cimport MOST_FACES, Clearance, Space, nearest_image, wall_center

CONFINEMENT = np.dtype([("stiffness", "f8"), *((name, "i4") for name in ("wall", "side", "points", "whole_balls"))])
SIDES = {"inside": 1, "outside": -1, "on": 0}
POINTS = {"first": FIRST, "last": LAST, "ends": FIRST | LAST, "all": EVERY}


cdef enum:
    FIRST = 1
    LAST = 2
    EVERY = 4


cdef struct ConfinementRecord:
    double stiffness
    int32_t wall, side, points, whole_balls


cdef class SoftWalls:
    cdef SpringList springs
    cdef ThermalSprings thermal
    cdef Space space
    cdef const Scene* scene
    cdef const ConfinementRecord[::1] confinements
    cdef const int32_t[::1] first_of_kind

    def __cinit__(
        self, SpringList springs, ThermalSprings thermal, const ConfinementRecord[::1] confinements,
        const int32_t[::1] first_of_kind,
    ):
        """Type t has `confinements[first_of_kind[t]:first_of_kind[t + 1]]`, with stiffnesses in pN/um.

        Without `thermal`, a spring acts on just the points that start beyond a wall.
        """
        self.springs, self.thermal, self.space, self.scene = springs, thermal, springs.space, &springs.objects.scene
        self.confinements, self.first_of_kind = confinements, first_of_kind

    def add_springs(self):
        cdef int index, entry, kind
        for index in range(self.scene.objects):
            kind = self.scene.kind[index]
            for entry in range(self.first_of_kind[kind], self.first_of_kind[kind + 1]):
                self.confine(index, entry)

    cdef int confine(self, int index, int entry) except -1:
        cdef const Scene* scene = self.scene
        cdef const ConfinementRecord* confinement = &self.confinements[entry]
        cdef bint fiber = index < scene.fibers, plus_end
        cdef double radius, clear = 0, spacing = spacing_of(scene, index) if fiber else 0
        cdef double reach = 0 if self.thermal is None else self.thermal.reach(index, confinement.stiffness)
        cdef int point, first = scene.first[index], last = scene.first[index + 1] - 1
        cdef Clearance found
        cdef Encounter encounter
        for point in range(first, last + 1):
            clear -= spacing  # a point far from the wall vouches for its neighbours along the fiber
            radius = 0 if fiber else scene.ball[point - scene.vertices]
            if clear > 0 or not (
                confinement.points == EVERY and (fiber or radius > 0)
                or confinement.points & FIRST and point == first
                or confinement.points & LAST and point == last
            ):
                continue
            found = self.space.clearance(confinement.wall, scene.position[point])
            encounter.side = confinement.side or 1
            encounter.touching = confinement.whole_balls * radius if confinement.side else 0
            encounter.gap = encounter.side * found.distance - encounter.touching
            if confinement.side and encounter.gap >= reach:
                clear = encounter.gap - reach if fiber else 0
                continue
            plus_end = fiber and point == last
            encounter.ends[0], encounter.ends[1] = SpringEnd(point - plus_end, plus_end), SpringEnd(-1, 0)
            encounter.wall, encounter.face = confinement.wall, -1
            self.aim(&encounter, found)
            if self.thermal is None:
                self.hold(&encounter, confinement.stiffness)
            else:
                self.hold_thermally(&encounter, index, point, entry, reach)
        return 0

    cdef inline void aim(self, Encounter* encounter, Clearance found) noexcept nogil:
        encounter.gap = encounter.side * found.distance - encounter.touching
        encounter.vector = scaled(found.normal, encounter.side)
        if self.scene.planar:
            encounter.vector.z = 0

    cdef int hold(self, const Encounter* encounter, double stiffness) except -1:
        cdef LinearSpring* spring = self.springs.extend(1)
        spring.ends[0], spring.ends[1] = encounter.ends[0], encounter.ends[1]
        spring.gap, spring.pull = encounter.vector, -stiffness * encounter.gap
        spring.origin, spring.wall = WALL, encounter.wall
        spring.force, spring.isotropic, spring.axial = scaled(spring.gap, spring.pull), 0, <float>stiffness
        return 0

    cdef int hold_thermally(self, Encounter* encounter, int index, int point, int entry, double reach) except -1:
        """Within a shape, a kick may reach each of its faces, and in a narrow one also the face opposite."""
        cdef const Scene* scene = self.scene
        cdef const ConfinementRecord* confinement = &self.confinements[entry]
        cdef Stream stream = self.thermal.stream_for(-1 - entry, point)
        cdef double stiffness = confinement.stiffness, weight = 1, probe = 0.5 * reach + encounter.touching
        cdef Clearance[MOST_FACES] faces, beyond
        cdef Vec3 offset
        cdef int face
        if index < scene.fibers and scene.first[index] < point < scene.first[index + 1] - 1:
            weight = min(1.0, self.thermal.mobilities[index].decay)
        if not confinement.side:
            if dot(encounter.vector, encounter.vector):
                self.thermal.hold(encounter, stiffness, self.thermal.mobility(encounter), &stream)
            return 0
        if is_faceted(self.space, encounter.wall):
            return self.repel_by_facets(encounter, scene.position[point], stiffness, weight, reach, &stream)
        if (confinement.side > 0) != self.space.walls[encounter.wall].inside:
            return self.repel(encounter, stiffness, weight, reach, &stream)
        offset = nearest_image(&self.space.periods, sub(scene.position[point], wall_center(self.space, encounter.wall)))
        encounter.side = 1
        for face in range(self.space.faces(encounter.wall, offset, faces)):
            encounter.face = face
            self.aim(encounter, faces[face])
            self.repel(encounter, stiffness, weight, reach, &stream)
            if encounter.gap < reach and reach:
                self.space.faces(encounter.wall, axpy(offset, faces[face].normal, probe), beyond)
                if dot(beyond[face].normal, faces[face].normal) < -0.9:
                    beyond[face].distance += probe
                    self.aim(encounter, beyond[face])
                    self.repel(encounter, stiffness, weight, reach, &stream)
        return 0

    cdef int repel_by_facets(
        self, Encounter* encounter, Vec3 point, double stiffness, double weight, double reach, Stream* stream
    ) except -1:
        """The nearest place, and the other faces of a corner. Faces under 60 degrees apart count as one curved wall."""
        cdef FacetedSpace space = <FacetedSpace>self.space
        cdef Vec3 normal, offset = nearest_image(&space.periods, sub(point, wall_center(space, encounter.wall)))
        cdef Clearance[MOST_FACES] faces
        cdef int face, side = <int>encounter.side
        space.near_faces(
            encounter.wall, offset, space.encloses(encounter.wall, side > 0), reach + encounter.touching, faces
        )
        for face in range(MOST_FACES):
            normal = faces[face].normal
            if face and max(dot(normal, faces[0].normal), dot(normal, faces[face - 1].normal)) > 0.5:
                continue
            self.aim(encounter, Clearance(side * faces[face].distance, scaled(normal, side)))
            self.repel(encounter, stiffness, weight, reach, stream)
        return 0

    cdef int repel(self, Encounter* encounter, double stiffness, double weight, double reach, Stream* stream) except -1:
        if encounter.gap < reach and dot(encounter.vector, encounter.vector):
            self.thermal.repel(encounter, stiffness, weight, stream)
        return 0
