"""Sums over all points near a place, for measures whose reach holds hundreds of them.

Points are sorted into cells at least one reach wide. Every separation is the shortest of its periodic images.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, load, store, sub
from cyto_tools.pyx.geometry.space cimport Periods, into_box, nearest_image, periods_of

SEGMENT_SUMS = 21


cdef inline void add_segment(double* sums, Vec3 offset, Vec3 vector, double section, double radius) noexcept nogil:
    """Integrate exactly over the part of offset + s vector, for |s| < 1/2, that lies in the ball."""
    cdef double a = dot(vector, vector), b = dot(offset, vector), c = dot(offset, offset)
    cdef double inverse = 1 / (radius * radius), root = b * b - a * (c - radius * radius)
    cdef double[3] v, slope
    cdef int i, j
    if root <= 0:
        return
    root = sqrt(root)
    cdef double enter = max((-b - root) / a, -0.5), leave = min((-b + root) / a, 0.5)
    if leave <= enter:
        return
    cdef double share = leave - enter, middle = 0.5 * (enter + leave), length = sqrt(a)
    cdef double weight = share * (1 - inverse * (c + 2 * b * middle + a * (middle * middle + share * share / 12)))
    store(v, vector)
    store(slope, axpy(offset, vector, middle))
    sums[0] += share * length * section
    sums[13] += weight * length
    for i in range(3):
        slope[i] *= 2 * inverse * share
        sums[1 + i] += share * v[i]
        for j in range(3):
            sums[4 + 3 * i + j] += share / length * v[i] * v[j]
        sums[14 + i] += weight * v[i]
        sums[17 + i] += slope[i] * length
        sums[20] += slope[i] * v[i]


cdef class PointCells:
    """Points in a region (`low`, `extent`, `period`, `cell.tilt`), ready for searches within `reach`.

    Points outside the region share its outermost cells. Along an axis of no extent, separations count as zero.
    """

    cdef double[3] low, period, used, cells_per_um
    cdef Periods periods
    cdef Py_ssize_t[3] cells
    cdef double reach
    cdef const double[:, ::1] points  # folded into one period, in order of cell
    cdef const int32_t[::1] row, first
    cdef int32_t[::1] found  # by the latest search
    cdef double[:, ::1] separations

    def __init__(
        self, const double[:, ::1] points, double reach, const double[::1] low, const double[::1] extent,
        const double[::1] period, double tilt,
    ):
        """Points (n, 3) in a region, whose period is zero along an open axis. Lengths are in um."""
        cdef Py_ssize_t i, count = points.shape[0]
        cdef int k
        cdef Py_ssize_t[3] cell
        span = np.where(np.greater(period, 0), period, extent)
        counts = np.clip(np.floor(span / reach), 1, 1 << 20)
        if tilt:  # cells would not line up across the faces in y
            counts[0] = 1
        while counts.prod() > 8 * count + 64:
            counts = np.ceil(counts / 2)
        for k in range(3):
            self.low[k], self.period[k], self.used[k] = low[k], period[k], span[k] > 0
            self.cells[k] = 1 if self.period[k] and counts[k] < 3 else int(counts[k])
            self.cells_per_um[k] = self.cells[k] / span[k] if span[k] else 0
        self.reach, self.periods = reach, periods_of(load(self.period), tilt)

        folded_points, point_cells = np.empty((count, 3)), np.empty(count, np.int64)
        cdef double[:, ::1] folded = folded_points
        cdef int64_t[::1] cell_of = point_cells
        for i in range(count):
            store(&folded[i, 0], self.fold(load(&points[i, 0]), cell))
            cell_of[i] = (cell[0] * self.cells[1] + cell[1]) * self.cells[2] + cell[2]
        order = np.argsort(point_cells, kind="stable")
        sizes = np.bincount(point_cells, minlength=self.cells[0] * self.cells[1] * self.cells[2])
        self.points, self.row = folded_points[order], order.astype(np.int32)
        self.first = np.append(0, np.cumsum(sizes)).astype(np.int32)
        self.found, self.separations = np.empty(count + 1, np.int32), np.empty((count + 1, 3))

    cdef Vec3 fold(self, Vec3 place, Py_ssize_t* cell) noexcept nogil:
        cdef double[3] x
        cdef int32_t[3] image
        cdef int k
        store(x, into_box(&self.periods, sub(place, load(self.low)), image))
        for k in range(3):
            x[k] *= self.used[k]
            cell[k] = <Py_ssize_t>min(x[k] * self.cells_per_um[k], self.cells[k] - 1) if x[k] > 0 else 0
        return load(x)

    cdef Py_ssize_t search(self, Vec3 place, Py_ssize_t least) noexcept nogil:
        """Fill `found` and `separations` with the points from `least` on that are near a place; return their number."""
        cdef Py_ssize_t[3] home, choices
        cdef Py_ssize_t[3][3] around
        cdef Py_ssize_t k, i, j, m, cell, point, count = 0
        cdef Vec3 gap
        cdef int32_t* found = &self.found[0]
        cdef double* separations = &self.separations[0, 0]
        place = self.fold(place, home)
        for k in range(3):
            choices[k] = 0
            for i in range(home[k] - 1, home[k] + 2):
                if 0 <= i < self.cells[k] or (self.period[k] and self.cells[k] > 1):
                    around[k][choices[k]] = i + self.cells[k] * ((i < 0) - (i == self.cells[k]))
                    choices[k] += 1
        for i in range(choices[0]):
            for j in range(choices[1]):
                for m in range(choices[2]):
                    cell = (around[0][i] * self.cells[1] + around[1][j]) * self.cells[2] + around[2][m]
                    for point in range(max(self.first[cell], least), self.first[cell + 1]):
                        gap = nearest_image(&self.periods, sub(place, load(&self.points[point, 0])))
                        found[count] = <int32_t>point
                        store(separations + 3 * count, gap)
                        count += dot(gap, gap) <= self.reach * self.reach
        return count

    cdef Py_ssize_t search_later(self, Py_ssize_t point) except -1:
        """The same for the points after one, so that each pair is met once."""
        if not point & 1023:
            PyErr_CheckSignals()
        return self.search(axpy(load(self.low), load(&self.points[point, 0]), 1), point + 1)

    def pairs(self):
        """(pairs, 2): the rows of each pair within reach."""
        cdef Py_ssize_t point, hit, total = 0
        for point in range(self.points.shape[0]):
            total += self.search_later(point)
        result = np.empty((total, 2), np.int32)
        cdef int32_t[:, ::1] rows = result
        total = 0
        for point in range(self.points.shape[0]):
            for hit in range(self.search_later(point)):
                rows[total, 0], rows[total, 1] = self.row[point], self.row[self.found[hit]]
                total += 1
        return result

    def count_by_distance(self, int64_t[::1] counts):
        """Add each pair to one of the equal bins that fill the reach."""
        cdef Py_ssize_t point, hit, place
        cdef Vec3 gap
        cdef double bins_per_um = counts.shape[0] / self.reach
        for point in range(self.points.shape[0]):
            for hit in range(self.search_later(point)):
                gap = load(&self.separations[hit, 0])
                place = <Py_ssize_t>(sqrt(dot(gap, gap)) * bins_per_um)
                if place < counts.shape[0]:
                    counts[place] += 1

    def count_about_axis(self, int axis, double slab_width, double ring_width, int64_t[:, ::1] counts):
        """Add each pair to a bin of its separation along an axis, and of that across it."""
        cdef Py_ssize_t point, hit
        cdef double slab, ring, u, v
        for point in range(self.points.shape[0]):
            for hit in range(self.search_later(point)):
                u, v = self.separations[hit, (axis + 1) % 3], self.separations[hit, (axis + 2) % 3]
                slab, ring = fabs(self.separations[hit, axis]) / slab_width, sqrt(u * u + v * v) / ring_width
                if slab < counts.shape[0] and ring < counts.shape[1]:
                    counts[<Py_ssize_t>slab, <Py_ssize_t>ring] += 1

    def add_amounts(self, const double[:, ::1] places, const double[::1] amounts, double[::1] totals):
        """Add the amount at each place to the total of every point within reach."""
        cdef Py_ssize_t place, hit
        with nogil:
            for place in range(places.shape[0]):
                for hit in range(self.search(load(&places[place, 0]), 0)):
                    totals[self.row[self.found[hit]]] += amounts[place]

    def add_segments(
        self, const double[:, ::1] middle, const double[:, ::1] vector, const double[::1] section, double radius,
        double[:, ::1] totals
    ):
        """Add integrals along segments, within a radius of each point. The reach must be that plus half a segment.

        With the tangent p, the weight w = 1 - (distance / radius)^2 and g its gradient as the point moves, the
        columns are the integrals of: section (1), p (3), p p (9), w (1), w p (3), g (3) and g.p (1).
        """
        cdef Py_ssize_t segment, hit
        with nogil:
            for segment in range(middle.shape[0]):
                for hit in range(self.search(load(&middle[segment, 0]), 0)):
                    add_segment(
                        &totals[self.row[self.found[hit]], 0], load(&self.separations[hit, 0]),
                        load(&vector[segment, 0]), section[segment], radius
                    )
