"""Segments cut at periodic faces and clipped to a box, for drawing."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, load, store, sub
from cyto_tools.pyx.geometry.space cimport Periods, image_shift, into_box, periods_of

# Of a segment: a shorter piece is only the rounding of an end that lies on a face.
cdef double SLIVER = 1e-5


cdef struct Window:
    double[3] corner, period, low, high
    Periods periods


def cut_segments(const float[:, :, ::1] ends, corner, period, low, high, double tilt=0):
    """The pieces (m, 2, 4) of the segments (n, 2, 4), and the row that each comes from.

    An end is x, y, z and a value that is interpolated. What leaves the periodic cell, which starts at `corner`, comes
    back in by the opposite face; an open axis has period zero. Then only what lies between `low` and `high` is kept.
    """
    cdef Window window
    window.corner, window.period, window.low, window.high = corner, period, low, high
    window.periods = periods_of(load(window.period), tilt)
    cdef Py_ssize_t row, count = 0, first
    with nogil:
        for row in range(ends.shape[0]):
            count += cut(&window, &ends[row, 0, 0], NULL)
    pieces, rows = np.empty((count + 1, 2, 4), np.float32), np.empty(count, np.intp)
    cdef float[:, :, ::1] piece = pieces
    cdef Py_ssize_t[::1] parent = rows
    with nogil:
        count = 0
        for row in range(ends.shape[0]):
            first = count
            count += cut(&window, &ends[row, 0, 0], &piece[count, 0, 0])
            while first < count:
                parent[first] = row
                first += 1
    return pieces[:count], rows


cdef inline int cut(const Window* window, const float* ends, float* pieces) noexcept nogil:
    """Walk from cell to cell along one segment. Returns how many pieces it leaves, and stores them if given room."""
    cdef double[4] start, span
    cdef double[3] leaves
    cdef double entered = 0, left
    cdef Vec3 beyond
    cdef int32_t[3] image
    cdef int axis, crossed, count = 0
    for axis in range(4):
        start[axis], span[axis] = ends[axis], ends[4 + axis] - <double> ends[axis]
    into_box(&window.periods, sub(load(start), load(window.corner)), image)
    while True:
        store(start, sub(load(start), image_shift(&window.periods, image[0], image[1], image[2])))
        for axis in range(3):
            leaves[axis], image[axis] = leaving(window, axis, start[axis], span[axis]), 0
        crossed = 0 if leaves[0] <= leaves[1] else 1
        crossed = crossed if leaves[crossed] <= leaves[2] else 2
        left = min(leaves[crossed], 1)
        if left - entered > SLIVER:
            count += clip(window, start, span, entered, left, pieces + 8 * count if pieces else NULL)
        if left >= 1:
            return count
        entered = left
        if crossed == 1 and window.periods.tilt:  # it comes back in somewhere else along x
            beyond = sub(axpy(load(start), load(span), left), load(window.corner))
            beyond.y += 0.5 * window.period[1] * (1 if span[1] > 0 else -1)
            into_box(&window.periods, beyond, image)
            image[2] = 0
        else:
            image[crossed] = 1 if span[crossed] > 0 else -1


cdef inline double leaving(const Window* window, int axis, double start, double span) noexcept nogil:
    """At what share of its length a segment leaves the cell along that axis."""
    cdef double offset = start - window.corner[axis]
    if not window.period[axis] or not span or 0 <= offset + span <= window.period[axis]:
        return INFINITY
    return ((window.period[axis] if span > 0 else 0) - offset) / span


cdef inline bint clip(
    const Window* window, const double* start, const double* span, double first, double last, float* piece
) noexcept nogil:
    cdef double a, b
    cdef int axis
    for axis in range(3):
        a, b = start[axis] + first * span[axis], start[axis] + last * span[axis]
        if max(a, b) < window.low[axis] or min(a, b) > window.high[axis]:
            return False
        if not window.low[axis] <= a <= window.high[axis]:
            first = (min(max(a, window.low[axis]), window.high[axis]) - start[axis]) / span[axis]
        if not window.low[axis] <= b <= window.high[axis]:
            last = (min(max(b, window.low[axis]), window.high[axis]) - start[axis]) / span[axis]
    if piece:
        for axis in range(4):
            piece[axis], piece[4 + axis] = start[axis] + first * span[axis], start[axis] + last * span[axis]
    return True
