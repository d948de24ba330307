"""The periodic box and its walls, as kernels see them."""

from libc.math cimport floor

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.vec3 cimport Vec3, vec


cdef enum ShapeKind:
    PLANE, SPHERE, CYLINDER, CAPSULE, BOX, ELLIPSOID


cdef struct WallRecord:
    ShapeKind kind
    bint inside  # things are kept inside
    Vec3 center, axis, half_size
    double radius, half_length


cdef struct Clearance:
    double distance  # to the wall: positive on the allowed side
    Vec3 normal  # unit, toward the allowed side


cdef struct Periods:
    Vec3 length, inverse  # both zero along an open axis


cdef class Space:
    cdef Periods periods
    cdef Vec3 low, high
    cdef readonly bint planar
    cdef readonly int wall_count
    cdef WallRecord* walls
    cdef Workspace memory

    cdef Clearance clearance(self, int wall, Vec3 point) noexcept nogil
    cdef Clearance clearance_of_image(self, int wall, Vec3 offset) noexcept nogil
    cdef bint allows(self, Vec3 point) noexcept nogil
    cdef Vec3 reflected(self, Vec3 start, Vec3 end) noexcept nogil


cdef inline Vec3 nearest_image(const Periods* periods, Vec3 d) noexcept nogil:
    """The shortest of the separations that are `d` up to whole periods."""
    if d.x * d.x * periods.inverse.x * periods.inverse.x > 0.25:
        d.x -= periods.length.x * floor(d.x * periods.inverse.x + 0.5)
    if d.y * d.y * periods.inverse.y * periods.inverse.y > 0.25:
        d.y -= periods.length.y * floor(d.y * periods.inverse.y + 0.5)
    if d.z * d.z * periods.inverse.z * periods.inverse.z > 0.25:
        d.z -= periods.length.z * floor(d.z * periods.inverse.z + 0.5)
    return vec(d.x, d.y, d.z)
