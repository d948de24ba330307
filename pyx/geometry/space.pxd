"""The periodic box and its walls, as kernels see them. All periodic images come from the functions here."""

from libc.math cimport floor
from libc.stdint cimport int8_t, int32_t

from cyto_tools.pyx.core.vec3 cimport Vec3, add, load, sub, vec


cdef enum:
    MOST_FACES = 3  # of one wall, that can hold one point


cdef struct WallTraits:  # all that other kernels may know of a wall, whatever its shape
    Vec3 center, axis
    bint inside, bounds  # things are kept inside; it holds free motors
    bint flat, endless  # convex from both sides; the same all along its axis
    double radius, core  # if it is all points within a radius of a segment, that and half the segment's length; or 0
    # A negative core marks a wall of triangles: see facets.pxd.


cdef struct Clearance:
    double distance  # to the wall: positive on the side meant
    Vec3 normal  # unit, toward that side


cdef struct Periods:
    Vec3 length, inverse  # both zero along an open axis
    double tilt  # the image one period up in y is shifted this far along x


cdef class Space:
    cdef Periods periods
    cdef Vec3 low, high
    cdef readonly bint planar
    cdef readonly int wall_count
    cdef WallTraits* walls
    cdef const void* records
    cdef const double[:, ::1] shifts
    cdef const int8_t[:, ::1] sides
    cdef object memory

    cdef Clearance clearance(self, int wall, Vec3 point) noexcept nogil
    cdef Clearance inside(self, int wall, Vec3 offset) noexcept nogil
    cdef int faces(self, int wall, Vec3 offset, Clearance* found) noexcept nogil
    cdef bint allows(self, Vec3 point) noexcept nogil
    cdef Vec3 reflected(self, Vec3 start, Vec3 end) noexcept nogil


cdef inline Vec3 wall_center(Space space, int wall) noexcept nogil:
    return add(space.walls[wall].center, load(&space.shifts[wall, 0]))


cdef inline int side_of(Space space, int wall, int type) noexcept nogil:
    """1 if the wall keeps this type on its allowed side, -1 if on the other, and 0 if it lets it through."""
    return space.sides[type, wall] if type < space.sides.shape[0] else space.walls[wall].bounds


cdef inline Periods periods_of(Vec3 length, double tilt) noexcept nogil:
    return Periods(
        length, vec(1 / length.x if length.x else 0, 1 / length.y if length.y else 0, 1 / length.z if length.z else 0),
        tilt,
    )


cdef inline Vec3 image_shift(const Periods* periods, double i, double j, double k) noexcept nogil:
    """From a point to its image so many periods away along each axis (Lees and Edwards, 1972)."""
    return vec(i * periods.length.x + j * periods.tilt, j * periods.length.y, k * periods.length.z)


cdef inline Vec3 nearest_image(const Periods* periods, Vec3 d) noexcept nogil:
    """The image of a separation within half a period on each axis: the shortest, if any is under half a period."""
    cdef double j
    if d.y * d.y * periods.inverse.y * periods.inverse.y > 0.25:
        j = floor(d.y * periods.inverse.y + 0.5)
        d.x, d.y = d.x - j * periods.tilt, d.y - j * periods.length.y
    if d.x * d.x * periods.inverse.x * periods.inverse.x > 0.25:
        d.x -= periods.length.x * floor(d.x * periods.inverse.x + 0.5)
    if d.z * d.z * periods.inverse.z * periods.inverse.z > 0.25:
        d.z -= periods.length.z * floor(d.z * periods.inverse.z + 0.5)
    return vec(d.x, d.y, d.z)


cdef inline double whole_periods(double x, double period) noexcept nogil:
    return floor(x / period) if period and not 0 <= x < period else 0


cdef inline Vec3 into_box(const Periods* periods, Vec3 offset, int32_t* image) noexcept nogil:
    """The image in the box of a point at that offset from its lower corner. `image` gets the one that it was in."""
    cdef double j = whole_periods(offset.y, periods.length.y), k = whole_periods(offset.z, periods.length.z)
    cdef double i = whole_periods(offset.x - j * periods.tilt, periods.length.x)
    image[0], image[1], image[2] = <int32_t>i, <int32_t>j, <int32_t>k
    return sub(offset, image_shift(periods, i, j, k))
