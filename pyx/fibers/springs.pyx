"""The interactions of one step, as a list of linear springs: section 8 of Nedelec and Foethke (2007)."""

import numpy as np

from libc.math cimport floor

from cyto_tools.pyx.core.threads cimport for_each
from cyto_tools.pyx.core.vec3 cimport clamp, load, store
from cyto_tools.pyx.fibers.objects cimport Scene, point_count, spacing_of
from cyto_tools.pyx.geometry.space cimport Clearance, nearest_image

from cyto_tools.pyx.core.errors import RunError

CONFINEMENT = np.dtype([("stiffness", "f8"), *((name, "i4") for name in ("wall", "side", "points", "whole_balls"))])
SIDES = {"inside": 1, "outside": -1, "on": 0}
POINTS = {"first": FIRST, "last": LAST, "ends": FIRST | LAST, "all": EVERY}
ASTER = np.dtype([("end_stiffness", "f8"), ("second_stiffness", "f8"), ("at_plus_end", "i8")])
LINK = np.dtype(
    [("stiffness", "f8"), ("rest_length", "f8"), ("share", "f8", 2), ("offset", "f8", 2), ("on_fiber", "i4", 2)]
)


cdef enum:
    FIRST = 1
    LAST = 2
    EVERY = 4
    TETHERS_PER_TASK = 512


cdef struct ConfinementRecord:
    double stiffness
    int32_t wall, side, points, whole_balls


cdef struct AsterRecord:
    double end_stiffness, second_stiffness
    long long at_plus_end


cdef struct LinkRecord:
    double stiffness, rest_length
    double share[2]  # a site on a fiber is this share of its length from the minus end, plus the offset
    double offset[2]
    int32_t on_fiber[2]


cdef struct TetherArrays:
    const Scene* scene
    LinearSpring* springs
    int count
    const int32_t* segment
    const int32_t* anchor
    const int32_t* fiber_of
    const double* segment_length
    const double* along
    const double* vector
    const double* rest_length
    const double* stiffness


cdef inline SpringEnd on_fiber(const Scene* scene, int fiber, double distance) noexcept nogil:
    cdef int segments = point_count(scene, fiber) - 1
    cdef double place = clamp(distance / spacing_of(scene, fiber), 0, segments)
    cdef int segment = min(<int>floor(place), segments - 1)
    return SpringEnd(scene.first[fiber] + segment, <float>(place - segment))


cdef inline int row_of(const Scene* scene, int32_t fiber_id) noexcept nogil:
    cdef int low = 0, high = scene.fibers - 1, middle
    while low < high:
        middle = (low + high) // 2
        if scene.fiber_id[middle] < fiber_id:
            low = middle + 1
        else:
            high = middle
    return low


cdef void tie_tethers(void* context, int task, int thread) noexcept nogil:
    cdef const TetherArrays* tethers = <TetherArrays*>context
    cdef SpringEnd[2] ends
    cdef int i, head, segment
    for i in range(task * TETHERS_PER_TASK, min((task + 1) * TETHERS_PER_TASK, tethers.count)):
        for head in range(2):
            segment = tethers.segment[2 * i + head]
            if segment >= 0:
                ends[head] = SpringEnd(
                    segment + tethers.fiber_of[segment],
                    <float>(0.5 + tethers.along[2 * i + head] / tethers.segment_length[segment]),
                )
            else:
                ends[head] = SpringEnd(tethers.scene.vertices + tethers.anchor[i] if tethers.anchor[i] >= 0 else -1, 0)
        tie(
            &tethers.springs[i], ends[0], ends[1], load(tethers.vector + 3 * i), tethers.rest_length[i],
            tethers.stiffness[i], TETHER,
        )


cdef class SpringList:
    def __cinit__(self, Objects objects, Space space):
        """`space` has all of the scenario's walls."""
        self.objects, self.space, self.memory = objects, space, Workspace()

    cdef LinearSpring* extend(self, Py_ssize_t more) except NULL:
        """Room for that many more springs, which count from now on."""
        if self.count + more >= 2**30:
            raise RunError("there are over a billion links and contacts; lower the counts or the steric radii")
        self.springs = <LinearSpring*>self.memory.reserve(
            "springs", (self.count + more) * sizeof(LinearSpring), self.count * sizeof(LinearSpring)
        )
        self.count += more
        return self.springs + (self.count - more)

    def clear(self):
        self.count = 0

    def add_tethers(self, tethers, const int32_t[::1] fiber_of, const double[::1] segment_length, int threads):
        """The motors' `Springs`, given each segment's fiber and length."""
        if not len(tethers.motor):
            return
        cdef const int32_t[:, ::1] segment = tethers.segment
        cdef const int32_t[::1] anchor = tethers.anchor
        cdef const double[:, ::1] distance = tethers.along, vector = tethers.vector
        cdef const double[::1] rest_length = tethers.rest_length, stiffness = tethers.stiffness
        cdef TetherArrays task = TetherArrays(
            &self.objects.scene, self.extend(len(anchor)), len(anchor), &segment[0, 0], &anchor[0], &fiber_of[0],
            &segment_length[0], &distance[0, 0], &vector[0, 0], &rest_length[0], &stiffness[0],
        )
        with nogil:
            for_each(tie_tethers, &task, (task.count + TETHERS_PER_TASK - 1) // TETHERS_PER_TASK, threads)

    def add_links(self, const LinkRecord[::1] types, links):
        """The permanent links, in the order of their table."""
        cdef const int32_t[::1] link_type = links["type"]
        cdef const int32_t[:, ::1] holds = links["holds"]
        cdef const double[:, ::1] anchor = links["anchor"]
        cdef const Scene* scene = &self.objects.scene
        cdef LinearSpring* springs = self.extend(len(link_type))
        cdef const LinkRecord* link
        cdef SpringEnd[2] ends
        cdef Vec3 gap
        cdef int i, end, fiber
        for i in range(len(link_type)):
            link = &types[link_type[i]]
            for end in range(2):
                if link.on_fiber[end]:
                    fiber = row_of(scene, holds[i, end])
                    ends[end] = on_fiber(scene, fiber, link.share[end] * scene.length[fiber] + link.offset[end])
                else:
                    ends[end] = SpringEnd(scene.vertices + holds[i, end] if holds[i, end] >= 0 else -1, 0)
            gap = at_site(scene.position, ends[1]) if ends[1].point >= 0 else load(&anchor[i, 0])
            gap = nearest_image(&self.space.periods, sub(gap, at_site(scene.position, ends[0])))
            tie(&springs[i], ends[0], ends[1], gap, link.rest_length, link.stiffness, TETHER)

    def add_asters(self, const AsterRecord[::1] types, sockets):
        """Two links for each aster fiber. One too short to reach the second point is held by its far end."""
        cdef const int32_t[::1] body_type = sockets["type"], point = sockets["point"], fiber_id = sockets["fiber"]
        cdef const Scene* scene = &self.objects.scene
        cdef const Vec3* x = scene.position
        cdef const AsterRecord* aster
        cdef SpringEnd held, holder
        cdef double length, span, distance, stiffness
        cdef int i, link, fiber, root
        for i in range(len(point)):
            if fiber_id[i] < 0:
                continue
            aster, fiber, root = &types[body_type[i]], row_of(scene, fiber_id[i]), scene.vertices + point[i]
            length, span = scene.length[fiber], norm(sub(x[root + 1], x[root]))
            for link in range(2):
                distance, stiffness = link * min(span, length), aster.second_stiffness if link else aster.end_stiffness
                held = on_fiber(scene, fiber, length - distance if aster.at_plus_end else distance)
                holder = SpringEnd(root, <float>(distance / span))
                tie(self.extend(1), held, holder, sub(at_site(x, holder), at_site(x, held)), 0, stiffness, TETHER)

    def add_walls(self, const ConfinementRecord[::1] confinements, const int32_t[::1] first_of_kind):
        """Section 8.3: each stray point is drawn to the plane that touches the wall at its nearest place."""
        cdef const Scene* scene = &self.objects.scene
        cdef const ConfinementRecord* confinement
        cdef Clearance found
        cdef double radius, reach, spacing
        cdef int index, entry, point, last
        for index in range(scene.objects):
            last = scene.first[index + 1] - 1
            spacing = spacing_of(scene, index) if index < scene.fibers else 0
            for entry in range(first_of_kind[scene.kind[index]], first_of_kind[scene.kind[index] + 1]):
                confinement, reach = &confinements[entry], 0
                for point in range(scene.first[index], last + 1):
                    reach -= spacing  # a point far from the wall vouches for its neighbours along the fiber
                    radius = scene.ball[point - scene.vertices] if index >= scene.fibers else 0
                    if reach > 0 or not (
                        confinement.points == EVERY and (index < scene.fibers or radius > 0)
                        or confinement.points & FIRST and point == scene.first[index]
                        or confinement.points & LAST and point == last
                    ):
                        continue
                    found = self.space.clearance(confinement.wall, scene.position[point])
                    if confinement.side:
                        found.distance = confinement.side * found.distance - confinement.whole_balls * radius
                        found.normal = scaled(found.normal, confinement.side)
                        if found.distance >= 0:
                            reach = found.distance if spacing else 0
                            continue
                    self.hold_to_wall(index, point, found, confinement.stiffness)

    cdef int hold_to_wall(self, int index, int point, Clearance found, double stiffness) except -1:
        cdef const Scene* scene = &self.objects.scene
        cdef LinearSpring* spring = self.extend(1)
        cdef bint plus_end = index < scene.fibers and point == scene.first[index + 1] - 1
        if scene.planar:
            found.normal.z = 0
        spring.ends[0], spring.ends[1] = SpringEnd(point - plus_end, plus_end), SpringEnd(-1, 0)
        spring.gap, spring.pull, spring.origin = found.normal, -stiffness * found.distance, WALL
        spring.force, spring.isotropic, spring.axial = scaled(spring.gap, spring.pull), 0, <float>stiffness
        return 0

    def read_forces(self, double[:, ::1] forces):
        """The force on the first end of the springs at the head of the list."""
        cdef int i
        for i in range(len(forces)):
            store(&forces[i, 0], self.springs[i].force)
