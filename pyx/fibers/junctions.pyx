"""The angular springs of crosslinkers (see geometry/junctions.pxd), among the other springs of a step.

A couple on a segment is the limit of a force on an ever longer lever. So each is an ordinary spring between two
points far out on the segments' lines, and the solver needs to know nothing of angles.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport TETHER_NOISE, Stream, step_key, stream_of
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, load, norm, scaled, store, sub, vec
from cyto_tools.pyx.fibers.chain cimport fiber_drag
from cyto_tools.pyx.fibers.objects cimport ObjectType, Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.fibers.springs cimport TETHER, LinearSpring, SpringEnd, SpringList, tie
from cyto_tools.pyx.geometry.junctions cimport AngularSpring, JunctionRecord, angular_springs

cdef double LEVER = 1e6  # in segments; the force that is left beside the couple is smaller by this factor


cdef enum:
    MOST_SPRINGS = 4  # of one junction


cdef struct Arms:  # the two segments that a junction holds
    int point[2]
    Vec3 span[2]
    double spacing[2]
    double mobility[2]  # of turning, times the step


cdef inline double noise_gain(const Arms* arms, double variance, bint planar) noexcept nogil:
    """A segment whose end moves sideways by x lengths turns only by atan x, which narrows an angle of that variance.

    This factor on the variance of the noise makes up for it, to first order.
    """
    cdef double a = arms.mobility[0], b = arms.mobility[1]
    return 1 + (4 if planar else 16.0 / 3) * min(variance, 0.1) * (a * a - a * b + b * b) / (a + b) ** 2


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
        cdef Stream stream
        cdef Arms arms
        cdef int i, head, fiber
        self.first = self.last = self.springs.count
        self.springs.extend(MOST_SPRINGS * ids.shape[0])
        if self.spans.shape[0] < MOST_SPRINGS * ids.shape[0]:
            self.spans = np.empty((2 * MOST_SPRINGS * ids.shape[0], 2, 3))
        for i in range(ids.shape[0]):
            for head in range(2):
                fiber = fiber_of[segment[i, head]]
                arms.point[head], arms.spacing[head] = segment[i, head] + fiber, spacing_of(scene, fiber)
                arms.span[head] = sub(scene.position[arms.point[head] + 1], scene.position[arms.point[head]])
                arms.mobility[head] = turning_mobility(scene, fiber) * self.time_step
            if arms.point[0] != arms.point[1] and arms.mobility[0] + arms.mobility[1]:
                stream = stream_of(key, -1 - <int64_t>ids[i])  # tethers have the streams from 0 up
                self.join(&arms, &self.rests[species[i]], scene.planar, &stream)
        self.springs.count = self.last

    cdef void join(self, const Arms* arms, const JunctionRecord* rest, bint planar, Stream* stream) noexcept:
        cdef AngularSpring[2] found
        cdef LinearSpring* spring
        cdef LinearSpring* hinge = self.springs.springs + self.last
        cdef double reach, lever = LEVER * max(arms.spacing[0], arms.spacing[1])
        cdef int k, head, count = angular_springs(
            rest, scaled(arms.span[0], 1 / arms.spacing[0]), scaled(arms.span[1], 1 / arms.spacing[1]), planar,
            1 / (arms.mobility[0] + arms.mobility[1]), self.kT * noise_gain(arms, self.kT / rest.stiffness, planar),
            stream, found,
        )
        for k in range(count):
            reach = lever * found[k].lever
            spring = self.append(
                SpringEnd(arms.point[0], <float>(reach / arms.spacing[0])),
                SpringEnd(arms.point[1], <float>(found[k].sign * reach / arms.spacing[1])), arms.span[0], arms.span[1],
                found[k].normal, found[k].stiffness * found[k].deflection / lever,
            )
            spring.axial = <float>(found[k].stiffness / (lever * lever))
        # A lever also pulls along its segment, which the solver would take for a tension that resists turning.
        for head in range(2):
            if arms.mobility[head]:
                self.append(
                    SpringEnd(arms.point[head], 0), SpringEnd(arms.point[head], 1), arms.span[head], arms.span[head],
                    arms.span[head],
                    (1 - 2 * head) * hinge.ends[head].share * dot(hinge.force, arms.span[head]) / arms.spacing[head]**2,
                )

    cdef inline LinearSpring* append(
        self, SpringEnd first, SpringEnd second, Vec3 first_span, Vec3 second_span, Vec3 gap, double pull
    ) noexcept:
        """A constant force, which has no stiffness yet."""
        cdef LinearSpring* spring = self.springs.springs + self.last
        tie(spring, first, second, gap, 0, 0, TETHER)
        spring.pull, spring.force = pull, scaled(gap, pull)
        store(&self.spans[self.last - self.first, 0, 0], first_span)
        store(&self.spans[self.last - self.first, 1, 0], second_span)
        self.last += 1
        return spring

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
