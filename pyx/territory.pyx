"""Boxes around what each rank owns, and how near rods are to them.

A box is a centre and a half-width per axis, in any periodic image; an empty one has half-widths of -inf.
Distances are the largest over the three axes.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from cyto_tools.pyx.space cimport Space, nearest_image
from cyto_tools.pyx.vec3 cimport Vec3, add, along, load, lower, scaled, store, sub, upper, vec


cdef struct Extent:
    Vec3 center, half


cdef inline Vec3 absolute(Vec3 v) noexcept nogil:
    return vec(fabs(v.x), fabs(v.y), fabs(v.z))


cdef inline double largest(Vec3 v) noexcept nogil:
    return max(v.x, v.y, v.z)


cdef inline Extent extent_of(const double* two_points) noexcept nogil:
    cdef Vec3 first = load(two_points), second = load(two_points + 3)
    return Extent(scaled(add(first, second), 0.5), absolute(scaled(sub(second, first), 0.5)))


cdef inline Extent box_of(const double* box) noexcept nogil:
    return Extent(load(box), load(box + 3))


cdef inline double gap(Space space, Extent a, Extent b) noexcept nogil:
    return largest(sub(absolute(nearest_image(&space.periods, sub(a.center, b.center))), add(a.half, b.half)))


cdef inline double depth_within(Space space, Extent box, Extent inner) noexcept nogil:
    return -gap(space, box, Extent(inner.center, scaled(inner.half, -1)))


def ends(center, axis, length):
    half = 0.5 * length[:, None] * axis
    return np.stack([center - half, center + half], axis=1)


def enclosing(
    Space space, const double[::1] middle, const double[:, :, ::1] rod_ends, const double[:, :, ::1] heads, double skin
):
    """The box around those images of the rods and motors that are nearest `middle`, with a skin."""
    cdef Vec3 low = vec(INFINITY, INFINITY, INFINITY), high = scaled(low, -1), offset
    cdef Py_ssize_t i, rods = rod_ends.shape[0]
    cdef Extent one
    if not rods + heads.shape[0]:
        return np.array([[0.0] * 3, [-np.inf] * 3])
    with nogil:
        for i in range(rods + heads.shape[0]):
            one = extent_of(&rod_ends[i, 0, 0] if i < rods else &heads[i - rods, 0, 0])
            offset = nearest_image(&space.periods, sub(one.center, load(&middle[0])))
            low, high = lower(low, sub(offset, one.half)), upper(high, add(offset, one.half))
    cdef double[:, ::1] box = np.empty((2, 3))
    store(&box[0, 0], along(load(&middle[0]), add(low, high), 0.5))
    store(&box[1, 0], along(vec(skin, skin, skin), sub(high, low), 0.5))
    result, period = box.base, space.period
    result[1, (period > 0) & (2 * result[1] >= period)] = 1e30  # all the way round
    return result


def box_gaps(Space space, const double[:, ::1] box, const double[:, :, ::1] others):
    cdef double[::1] gaps = np.empty(others.shape[0])
    cdef Py_ssize_t i
    for i in range(others.shape[0]):
        gaps[i] = gap(space, box_of(&box[0, 0]), box_of(&others[i, 0, 0]))
    return gaps.base


def limit_to_box(Space space, const double[:, ::1] box, const double[:, :, ::1] rod_ends, double[::1] freedom):
    """Set how far each rod's ends may move before it leaves the box."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(rod_ends.shape[0]):
            freedom[i] = depth_within(space, box_of(&box[0, 0]), extent_of(&rod_ends[i, 0, 0]))


def near_box(
    Space space, const double[:, ::1] box, const double[:, :, ::1] rod_ends, double reach, double within,
    double[::1] freedom
):
    """The rows of the rods `within` that distance of the box. The others may move only until they are in `reach`."""
    cdef int32_t[::1] rows = np.empty(rod_ends.shape[0], np.int32)
    cdef Py_ssize_t i, count = 0
    cdef double distance
    with nogil:
        for i in range(rod_ends.shape[0]):
            distance = gap(space, box_of(&box[0, 0]), extent_of(&rod_ends[i, 0, 0]))
            if distance <= within:
                rows[count] = <int32_t>i
                count += 1
            else:
                freedom[i] = min(freedom[i], distance - reach)
    return rows.base[:count].copy()


def rods_strayed(rods, double length_scale, const double[:, :, ::1] rod_ends, const double[::1] freedom):
    cdef const double[:, ::1] center = rods["center"], axis = rods["axis"]
    cdef const double[::1] length = rods["length"]
    cdef bint strayed = False
    cdef Py_ssize_t i
    cdef int end
    cdef Vec3 now
    with nogil:
        for i in range(rod_ends.shape[0]):
            for end in range(2):
                now = along(load(&center[i, 0]), load(&axis[i, 0]), (end - 0.5) * length_scale * length[i])
                strayed |= largest(absolute(sub(now, load(&rod_ends[i, end, 0])))) > freedom[i]
    return strayed


def motors_strayed(Space space, const double[:, ::1] box, rods, Py_ssize_t owned, motors):
    """Whether a free motor, or a head on a ghost, is outside the box."""
    cdef const double[:, ::1] center = rods["center"], axis = rods["axis"], abscissa = motors["abscissa"]
    cdef const double[::1] length = rods["length"], origin = rods["origin"]
    cdef const int32_t[:, ::1] held = motors["filament"]
    cdef const double[:, :, ::1] position = motors["position"]
    cdef Extent territory = box_of(&box[0, 0]), point = Extent(vec(0, 0, 0), vec(0, 0, 0))
    cdef bint strayed = False
    cdef Py_ssize_t i, rod
    cdef int head
    with nogil:
        for i in range(held.shape[0]):
            if held[i, 0] < 0 and held[i, 1] < 0:
                point.center = load(&position[i, 0, 0])
                strayed |= gap(space, territory, point) > 0
            for head in range(2):
                rod = held[i, head]
                if rod >= owned:
                    point.center = along(
                        load(&center[rod, 0]), load(&axis[rod, 0]), abscissa[i, head] - origin[rod] - 0.5 * length[rod]
                    )
                    strayed |= gap(space, territory, point) > 0
    return strayed
