"""Follows the rods' paths from one solve of a step to the next, and keeps a capsule around each, its envelope.

Two rods can meet only if their envelopes touch. A step starts with the rods' own poses, padded by the buffer.
"""

import numpy as np

from cython.parallel cimport prange
from libc.float cimport FLT_MIN
from libc.math cimport INFINITY
from libc.string cimport memcmp, memset

from cyto_tools.pyx.core.threads cimport MOST_CHUNKS, chunk_count, chunk_start
from cyto_tools.pyx.core.vec3 cimport add, clamp, norm, store, sub
from cyto_tools.pyx.rods.bodies cimport RodShape, moved, sweep
from cyto_tools.pyx.rods.gaps cimport touch_of

# How far, in radii, a rod may stray from the path for which its envelope was drawn.
cdef double LEEWAY = 0.6
# An envelope that grows more than this many times would visit too many cells of the grid that was made for it.
cdef double MOST_GROWTH = 8


cdef enum:
    KEPT = 0
    STRAYED = 1
    BOLTED = 2


cdef inline double path_change(const RodShape* shape, const Motion* now, const Motion* before) noexcept nogil:
    cdef Motion difference = Motion(sub(now.shift, before.shift), sub(now.rotation, before.rotation))
    cdef double angles = norm(now.rotation) + norm(before.rotation)
    return sweep(shape, &difference) + shape.half_length * norm(difference.rotation) * angles


cdef inline double envelope_radius(const RodShape* shape, const Envelope* envelope) noexcept nogil:
    return shape.radius + envelope.leeway + 0.5 * sweep(shape, &envelope.motion)


cdef class Paths:
    def __cinit__(self, RigidRods bodies, int threads):
        self.bodies, self.threads, self.change = bodies, threads, np.empty(bodies.count, np.float32)
        self.memory = Workspace()
        self.envelopes = <Envelope*>self.memory.reserve("envelopes", bodies.count * sizeof(Envelope))
        self.motions = <Motion*>self.memory.reserve("motions", bodies.count * sizeof(Motion))
        self.trials = <Trial*>self.memory.reserve("trials", bodies.count * sizeof(Trial))

    def restart(self):
        self.at_start, self.longest_sweep = True, 0

    def follow(self):
        """Take the present motions. Returns the share of the owned rods that have left their envelopes.

        That is inf if one has gone so far that only a new grid will do.
        """
        cdef Py_ssize_t rod, count = self.bodies.count, strays = 0, own_strays = 0, bolted = 0
        cdef int outcome, chunk, chunks = chunk_count(self.threads)
        cdef double[MOST_CHUNKS] longest
        for chunk in prange(chunks, nogil=True, num_threads=self.threads, schedule="dynamic"):
            longest[chunk] = self.longest_sweep
            for rod in range(chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)):
                outcome = self.follow_rod(rod)
                strays += outcome != KEPT
                if rod < self.bodies.owned and self.change[rod]:
                    own_strays += outcome != KEPT
                    bolted += outcome == BOLTED
                    if self.trials[rod].sweep > longest[chunk]:
                        longest[chunk] = self.trials[rod].sweep
        for chunk in range(chunks):
            self.longest_sweep = max(self.longest_sweep, longest[chunk])
        self.at_start, self.has_strays = False, strays > 0
        return INFINITY if bolted else own_strays / max(1.0, self.bodies.owned)

    cdef int follow_rod(self, Py_ssize_t rod) noexcept nogil:
        cdef const RodShape* shape = &self.bodies.shapes[rod]
        cdef const Motion* motion = &self.bodies.motions[rod]
        cdef Envelope* envelope = &self.envelopes[rod]
        cdef double strayed, angle, travel
        if not self.at_start and not memcmp(motion, &self.motions[rod], sizeof(Motion)):
            self.change[rod] = 0
            return KEPT
        travel, angle = sweep(shape, motion), norm(motion.rotation)
        if self.at_start:
            memset(envelope, 0, sizeof(Envelope))
            envelope.leeway, strayed = self.bodies.buffer * shape.radius, travel
            self.change[rod] = 1e30
        else:
            strayed = path_change(shape, motion, &envelope.motion)
            self.change[rod] = <float>clamp(path_change(shape, motion, &self.motions[rod]), FLT_MIN, 1e30)
        self.motions[rod] = motion[0]
        self.trials[rod] = Trial(
            moved(&shape.pose, motion, 1), shape.half_length * angle, travel, 0.125 * shape.half_length * angle * angle
        )
        if strayed <= envelope.leeway:
            return KEPT
        self.change[rod] = INFINITY
        return BOLTED if strayed > 2 * MOST_GROWTH * envelope_radius(shape, envelope) else STRAYED

    def strays(self):
        return np.flatnonzero(np.isinf(self.change))

    def each_once(self, int32_t[:, ::1] pairs):
        """Of the grid's (n, 5) pairs that start with a stray, those with an owned rod, earlier rod first. In place."""
        cdef Py_ssize_t i, kept = 0
        cdef int32_t a, b
        cdef int k
        with nogil:
            for i in range(pairs.shape[0]):
                a, b = pairs[i, 0], pairs[i, 1]
                if min(a, b) < self.bodies.owned and (a < b or self.change[b] != INFINITY):
                    pairs[kept, 0], pairs[kept, 1] = min(a, b), max(a, b)
                    for k in range(2, 5):
                        pairs[kept, k] = pairs[i, k] if a < b else -pairs[i, k]
                    kept += 1
        return pairs.base[:kept]

    def capsules(self, const Py_ssize_t[::1] rods, bint redraw=False):
        """These rods' envelopes as `SegmentGrid.build` takes them, first drawn anew around their paths if asked."""
        cdef Py_ssize_t i, count = rods.shape[0]
        capsules = np.empty((count, 3)), np.empty((count, 3)), np.empty(count), np.empty(count)
        cdef double[:, ::1] center = capsules[0], axis = capsules[1]
        cdef double[::1] length = capsules[2], radius = capsules[3]
        cdef const RodShape* shape
        cdef Envelope* envelope
        cdef Pose halfway
        for i in prange(count, nogil=True, num_threads=self.threads, schedule="dynamic", chunksize=256):
            shape, envelope = &self.bodies.shapes[rods[i]], &self.envelopes[rods[i]]
            if redraw:
                envelope[0] = Envelope(self.motions[rods[i]], LEEWAY * shape.radius)
            halfway = moved(&shape.pose, &envelope.motion, 0.5)
            store(&center[i, 0], halfway.center)
            store(&axis[i, 0], halfway.axis)
            length[i], radius[i] = 2 * shape.half_length, envelope_radius(shape, envelope)
        return capsules

    cdef bint envelopes_touch(self, int32_t first, int32_t second, Vec3 shift) noexcept nogil:
        cdef const RodShape* a = &self.bodies.shapes[first]
        cdef const RodShape* b = &self.bodies.shapes[second]
        cdef Pose at_a = moved(&a.pose, &self.envelopes[first].motion, 0.5)
        cdef Pose at_b = moved(&b.pose, &self.envelopes[second].motion, 0.5)
        cdef Vec3 offset = add(sub(at_b.center, at_a.center), shift)
        return touch_of(offset, at_a.axis, a.half_length, at_b.axis, b.half_length, False).distance <= (
            envelope_radius(a, &self.envelopes[first]) + envelope_radius(b, &self.envelopes[second])
        )
