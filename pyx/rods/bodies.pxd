"""Rigid rods as the constraints and the solver see them."""

from libc.math cimport cos, sin, sqrt
from libc.stdint cimport int32_t, uint8_t, uint64_t

from cyto_tools.pyx.core.loads cimport Loads
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, dot, norm, scaled
from cyto_tools.pyx.geometry.space cimport Space
from cyto_tools.pyx.geometry.spheres cimport is_sphere


cdef struct RodTypeRecord:
    Loads loads
    bint is_loaded, collides, grows


cdef struct Pose:
    Vec3 center, axis


cdef struct Motion:  # over one step. A rod's spin about its own axis has no effect, so it is left out
    Vec3 shift
    Vec3 rotation  # across the axis; its size is the angle


cdef struct RodShape:  # what contacts need, in two cache lines
    Pose pose
    double half_length, radius  # as scaled for contacts; a sphere has no length
    int32_t id, next  # next is the row of the rod joined at the plus end, or -1
    uint8_t mobile, collides
    uint8_t grows  # so that it stays a rod however short it gets
    float stress_share  # of a torque's stress, the part carried along the axis


cdef struct Mobility:  # roots are sqrt(time step x mobility), in the rod's own frame
    Vec3 axis
    Vec3[2] across
    double along_root, across_root, rotation_root
    double length  # for which the roots hold


cdef class RigidRods:
    cdef readonly Space space
    cdef readonly Py_ssize_t count, owned
    cdef readonly double kT  # of the rods' thermal motion: zero where that is off
    cdef readonly double time_step
    cdef readonly uint64_t seed
    cdef double viscosity, radius_scale, length_scale, buffer
    cdef const RodTypeRecord[::1] types
    cdef const uint8_t[:, ::1] is_end
    cdef double[:, ::1] center
    cdef double[:, ::1] axis
    cdef const double[::1] length
    cdef const double[::1] radius
    cdef const int32_t[::1] type
    cdef readonly object padding, motion_array, free_motion_array, mobility_array
    cdef object shape_array
    # These have an element -1: the immobile world, to which walls and anchors belong.
    cdef RodShape* shapes
    cdef Mobility* mobilities
    cdef Motion* free_motions  # what thermal and external forces alone would do
    cdef Motion* motions

    cdef void measure(self, Py_ssize_t rod) noexcept nogil
    cdef void kick(self, Py_ssize_t rod, uint64_t key, Vec3 force) noexcept nogil
    cdef Vec3 add_loads(self, Py_ssize_t rod, Vec3 axis, Vec3* force) noexcept nogil


cdef inline bint acts_as_sphere(RigidRods bodies, Py_ssize_t rod) noexcept nogil:
    return is_sphere(bodies.length[rod], 2 * bodies.radius[rod]) and not bodies.shapes[rod].grows


cdef inline double half_span(RigidRods bodies, Py_ssize_t rod) noexcept nogil:
    """From the centre to where joints and end forces act: the end of a rod's axis, or the surface of a sphere."""
    return 0.5 * bodies.length[rod] + acts_as_sphere(bodies, rod) * bodies.radius[rod]


cdef inline Pose moved(const Pose* pose, const Motion* motion, double share) noexcept nogil:
    """The pose after that share of a step: an exact rotation."""
    cdef Pose after
    cdef double angle2 = share * share * dot(motion.rotation, motion.rotation), angle, cosine, sine_ratio
    if angle2 < 0.01:
        cosine = 1 - angle2 * (1 / 2.0 - angle2 * (1 / 24.0 - angle2 * (1 / 720.0 - angle2 * (1 / 40320.0))))
        sine_ratio = 1 - angle2 * (1 / 6.0 - angle2 * (1 / 120.0 - angle2 * (1 / 5040.0 - angle2 * (1 / 362880.0))))
    else:
        angle = sqrt(angle2)
        cosine, sine_ratio = cos(angle), sin(angle) / angle
    after.center = axpy(pose.center, motion.shift, share)
    after.axis = axpy(scaled(pose.axis, cosine), motion.rotation, share * sine_ratio)
    return after


cdef inline double sweep(const RodShape* shape, const Motion* motion) noexcept nogil:
    """No point of the axis travels further than this."""
    cdef Vec3 swing = scaled(motion.rotation, shape.half_length)
    cdef double angle2 = dot(motion.rotation, motion.rotation)
    return max(norm(add(motion.shift, swing)), norm(axpy(motion.shift, swing, -1))) + shape.half_length * angle2
