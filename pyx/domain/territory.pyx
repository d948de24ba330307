"""Boxes around what each rank owns, and how near rods are to them.

A box (2, 3) is a centre and half-widths, in any periodic image; an empty one has half-widths of -inf. `rod_ends` and
`heads` are (n, 2, 3). Distances, in um, are the largest over the three axes.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, load, lower, scaled, store, sub, upper, vec
from cyto_tools.pyx.geometry.space cimport Space, nearest_image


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
    store(&box[0, 0], axpy(load(&middle[0]), add(low, high), 0.5))
    store(&box[1, 0], axpy(vec(skin, skin, skin), sub(high, low), 0.5))
    result, period = box.base, space.period
    result[1, (period > 0) & (2 * result[1] >= period)] = 1e30  # all the way round
    return result


def box_gaps(Space space, const double[:, ::1] box, const double[:, :, ::1] others):
    """The distance to each of the other boxes, negative where they overlap."""
    cdef double[::1] gaps = np.empty(others.shape[0])
    cdef Py_ssize_t i
    for i in range(others.shape[0]):
        gaps[i] = gap(space, box_of(&box[0, 0]), box_of(&others[i, 0, 0]))
    return gaps.base


def near_box(Space space, const double[:, ::1] box, const double[:, :, ::1] rod_ends, double within):
    """The rows of the rods `within` that distance of the box."""
    cdef int32_t[::1] rows = np.empty(rod_ends.shape[0] + 1, np.int32)
    cdef Py_ssize_t i, count = 0
    with nogil:
        for i in range(rod_ends.shape[0]):
            rows[count] = <int32_t>i
            count += gap(space, box_of(&box[0, 0]), extent_of(&rod_ends[i, 0, 0])) <= within
    return rows.base[:count].copy()


cdef class StrayWatch:
    """Sees when something leaves its box, or a rod comes in `reach` of a neighbour's box that it was not `within`."""

    cdef Space space
    cdef Extent box
    cdef const double[:, :, ::1] neighbours, first_ends
    cdef double reach, within
    cdef double[::1] freedom  # how far a rod's ends may move from the first ones before it needs a closer look

    def __cinit__(self, Space space, const double[:, ::1] box, neighbours, rod_ends, double reach, double within):
        self.space, self.box, self.neighbours, self.first_ends = space, box_of(&box[0, 0]), neighbours, rod_ends
        self.reach, self.within, self.freedom = reach, within, np.empty(len(rod_ends))
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.freedom.shape[0]):
                self.freedom[i] = self.room(i, extent_of(&self.first_ends[i, 0, 0]))

    cdef double room(self, Py_ssize_t rod, Extent now) noexcept nogil:
        cdef Extent first = extent_of(&self.first_ends[rod, 0, 0]), other
        cdef double least = depth_within(self.space, self.box, now)
        cdef Py_ssize_t k
        for k in range(self.neighbours.shape[0]):
            other = box_of(&self.neighbours[k, 0, 0])
            if gap(self.space, other, first) > self.within:
                least = min(least, gap(self.space, other, now) - self.reach)
        return least

    def rods_strayed(self, rods, double length_scale):
        cdef const double[:, ::1] center = rods["center"], axis = rods["axis"]
        cdef const double[::1] length = rods["length"]
        cdef bint strayed = False
        cdef Py_ssize_t i
        cdef Vec3 middle, half
        cdef double moved
        with nogil:
            for i in range(self.freedom.shape[0]):
                middle, half = load(&center[i, 0]), scaled(load(&axis[i, 0]), 0.5 * length_scale * length[i])
                moved = largest(upper(
                    absolute(sub(sub(middle, half), load(&self.first_ends[i, 0, 0]))),
                    absolute(sub(add(middle, half), load(&self.first_ends[i, 1, 0]))),
                ))
                if moved > self.freedom[i]:
                    strayed |= self.room(i, Extent(middle, absolute(half))) < 0
        return strayed

    def motors_strayed(self, rods, motors):
        """Whether a free motor, or a head on a ghost, is outside the box."""
        cdef const double[:, ::1] center = rods["center"], axis = rods["axis"], abscissa = motors["abscissa"]
        cdef const double[::1] length = rods["length"], origin = rods["origin"]
        cdef const int32_t[:, ::1] held = motors["filament"]
        cdef const double[:, :, ::1] position = motors["position"]
        cdef Extent point = Extent(vec(0, 0, 0), vec(0, 0, 0))
        cdef bint strayed = False
        cdef Py_ssize_t i, rod
        cdef int head
        with nogil:
            for i in range(held.shape[0]):
                if held[i, 0] < 0 and held[i, 1] < 0:
                    point.center = load(&position[i, 0, 0])
                    strayed |= gap(self.space, self.box, point) > 0
                for head in range(2):
                    rod = held[i, head]
                    if rod >= self.freedom.shape[0]:
                        point.center = axpy(
                            load(&center[rod, 0]), load(&axis[rod, 0]),
                            abscissa[i, head] - origin[rod] - 0.5 * length[rod],
                        )
                        strayed |= gap(self.space, self.box, point) > 0
        return strayed
