"""The angular springs of crosslinkers (see geometry/junctions.pxd), among the other springs of a step.

A couple on a segment is the limit of a force on an ever longer lever. So each is an ordinary spring between two
points far out on the segments' lines, and the solver needs to know nothing of angles.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport TETHER_NOISE, Stream, step_key, stream_of
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, load, norm, scaled, sub, vec
from cyto_tools.pyx.fibers.chain cimport fiber_drag
from cyto_tools.pyx.fibers.objects cimport ObjectType, Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.fibers.springs cimport TETHER, LinearSpring, SpringEnd, SpringList, tie
from cyto_tools.pyx.geometry.junctions cimport AngularSpring, JunctionRecord, angular_springs

cdef double LEVER = 1e6  # in segments; the force that is left beside the couple is smaller by this factor


cdef inline double turning_mobility(const Scene* scene, int fiber) noexcept nogil:
    """Of one segment by itself, in rad / (pN um s)."""
    cdef const ObjectType* kind = kind_of(scene, fiber)
    cdef double drag = fiber_drag(scene.length[fiber], kind.radius, kind.drag_length, kind.surface_gap, kind.viscosity)
    return kind.loads.mobile * 2 * point_count(scene, fiber) / (drag * spacing_of(scene, fiber) ** 2)


cdef class FiberJunctions:
    cdef SpringList springs
    cdef const JunctionRecord[::1] rests
    cdef double kT, time_step
    cdef uint64_t seed
    cdef int first, last
    cdef double[:, :, ::1] spans  # the two segments of each spring, at the start of the step

    def __cinit__(
        self, SpringList springs, const JunctionRecord[::1] rests, double kT, double time_step, uint64_t seed
    ):
        """`rests` has a record per species. `kT` (pN um) is zero for springs without noise; `time_step` is in s."""
        self.springs, self.rests, self.kT, self.time_step, self.seed = springs, rests, kT, time_step, seed
        self.spans = np.empty((0, 2, 3))

    def add(self, junctions, const int32_t[::1] fiber_of, int64_t step):
        """Append the springs of `junctions` (see filaments/junctions.py). `fiber_of` is (segments,)."""
        cdef const int32_t[:, ::1] segment = junctions.segment
        cdef const int32_t[::1] ids = junctions.id, species = junctions.species
        cdef const Scene* scene = &self.springs.objects.scene
        cdef uint64_t key = step_key(self.seed, step, TETHER_NOISE)
        cdef AngularSpring[2] found
        cdef LinearSpring* spring
        cdef Stream stream
        cdef Vec3[2] span
        cdef double[2] spacing
        cdef int[2] point
        cdef double mobility, lever, reach
        cdef int i, k, head, fiber
        cdef LinearSpring* springs = self.springs.extend(2 * ids.shape[0])
        if self.spans.shape[0] < 2 * ids.shape[0]:
            self.spans = np.empty((4 * ids.shape[0], 2, 3))
        self.first = self.last = self.springs.count - 2 * ids.shape[0]
        for i in range(ids.shape[0]):
            mobility, stream = 0, stream_of(key, -1 - <int64_t>ids[i])  # tethers have the streams from 0 up
            for head in range(2):
                fiber = fiber_of[segment[i, head]]
                point[head], spacing[head] = segment[i, head] + fiber, spacing_of(scene, fiber)
                span[head] = sub(scene.position[point[head] + 1], scene.position[point[head]])
                mobility += turning_mobility(scene, fiber) * self.time_step
            if point[0] == point[1] or not mobility:
                continue
            lever = LEVER * max(spacing[0], spacing[1])
            for k in range(angular_springs(
                &self.rests[species[i]], scaled(span[0], 1 / spacing[0]), scaled(span[1], 1 / spacing[1]), scene.planar,
                1 / mobility, self.kT, &stream, found,
            )):
                spring, reach = springs + (self.last - self.first), lever * found[k].lever
                tie(
                    spring, SpringEnd(point[0], <float>(reach / spacing[0])),
                    SpringEnd(point[1], <float>(found[k].sign * reach / spacing[1])), found[k].normal, 0, 0, TETHER,
                )
                spring.axial = <float>(found[k].stiffness / (lever * lever))
                spring.pull = found[k].stiffness * found[k].deflection / lever
                spring.force = scaled(spring.gap, spring.pull)
                for head in range(2):
                    (<Vec3*>&self.spans[self.last - self.first, 0, 0])[head] = span[head]
                self.last += 1
        self.springs.count = self.last

    def finish(self, double[::1] tension):
        """After the solve: take out of `tension` (vertices; pN), and out of the ends' loads, what the levers put in.

        Returns what the solver, which takes a spring's direction for its span, has left out of the virial (3, 3).
        """
        cdef const Scene* scene = &self.springs.objects.scene
        cdef LinearSpring* spring
        cdef Vec3 span, missing
        cdef double lever
        cdef double[:, ::1] virial = np.zeros((3, 3))
        cdef int i, end, row, column
        for i in range(self.last - self.first):
            spring = self.springs.springs + self.first + i
            missing = spring.gap
            for end in range(2):
                span, lever = load(&self.spans[i, end, 0]), (1 - 2 * end) * <double>spring.ends[end].share
                missing = axpy(missing, span, lever)
                if kind_of(scene, scene.owner[spring.ends[end].point]).loads.mobile:
                    tension[spring.ends[end].point] -= lever * dot(spring.force, span) / norm(span)
            for row in range(3):
                for column in range(3):
                    virial[row, column] += (&missing.x)[row] * (&spring.force.x)[column]
            spring.force = vec(0, 0, 0)
        self.last = self.first
        return virial.base
