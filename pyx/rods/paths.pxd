"""The capsules that hold the rods' paths: see paths.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.vec3 cimport Vec3
from cyto_tools.pyx.rods.bodies cimport Motion, Pose, RigidRods


cdef struct Envelope:
    Motion motion  # the one that it was drawn for
    double leeway  # how far the path may stray from that


cdef struct Trial:
    Pose end
    double swing  # the farthest that turning carries a point
    double sweep  # the farthest that any point goes
    double bulge  # the farthest that it carries one off the straight way


cdef class Paths:
    cdef RigidRods bodies
    cdef int threads
    cdef Workspace memory
    cdef bint at_start
    cdef readonly bint has_strays  # at the last `follow`, ghosts included
    cdef readonly double longest_sweep  # of an owned rod, in any motion of this step
    cdef Envelope* envelopes
    # Per rod, from the last `follow`:
    cdef Motion* motions
    cdef Trial* trials
    cdef float[::1] change  # the farthest that a point's path has moved since the one before; inf if it has strayed

    cdef int follow_rod(self, Py_ssize_t rod) noexcept nogil
    cdef bint envelopes_touch(self, int32_t first, int32_t second, Vec3 shift) noexcept nogil
