"""A coarse map of where filaments are, which spares most searches when motors far outnumber segments.

It folds space onto a small table, so it may call an empty place occupied but never the reverse.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, store
from cyto_tools.pyx.heads.state cimport TrackArrays, axis_of, center_of


cdef enum:
    MOVING = 1 << 18  # one past the last cell and always occupied: stands for a cell that is not known


cdef struct Vicinity:
    bint in_use
    uint8_t* occupied
    double reach
    double[3] inverse_cell
    int64_t[3] mask, shift


cdef inline void shape_vicinity(Vicinity* map, Vec3 box_size, bint planar, double reach) noexcept nogil:
    cdef double[3] size
    cdef int k, bits, shift = 0
    store(size, box_size)
    map.reach, map.in_use = reach, False
    for k in range(3):
        bits = (8 if k < 2 else 0) if planar else 6
        while bits and size[k] < reach * (1 << bits):
            bits -= 1
        map.inverse_cell[k] = (1 << bits) / size[k] if bits else 0
        map.mask[k], map.shift[k] = (1 << bits) - 1, shift
        shift += bits


cdef inline int64_t cell_along(const Vicinity* map, int k, double x) noexcept nogil:
    return <int64_t>(x * map.inverse_cell[k] + 1073741824.0)  # the offset makes truncation round down


cdef inline int32_t cell_of(const Vicinity* map, Vec3 point) noexcept nogil:
    return <int32_t>(
        (cell_along(map, 0, point.x) & map.mask[0])
        | (cell_along(map, 1, point.y) & map.mask[1]) << map.shift[1]
        | (cell_along(map, 2, point.z) & map.mask[2]) << map.shift[2]
    )


cdef inline void mark_piece(Vicinity* map, Vec3 center, Vec3 axis, double half_length) noexcept nogil:
    cdef double[3] middle, direction
    cdef int64_t[3] first, last
    cdef int64_t i, j, m
    cdef uint8_t* line
    cdef double pad
    cdef int k
    store(middle, center)
    store(direction, axis)
    for k in range(3):
        pad = 1.001 * (fabs(direction[k]) * half_length + map.reach) + 1e-5
        first[k], last[k] = cell_along(map, k, middle[k] - pad), cell_along(map, k, middle[k] + pad)
    for m in range(first[2], last[2] + 1):
        for j in range(first[1], last[1] + 1):
            line = map.occupied + ((j & map.mask[1]) << map.shift[1] | (m & map.mask[2]) << map.shift[2])
            for i in range(first[0], last[0] + 1):
                line[i & map.mask[0]] = 1


cdef inline void draw_vicinity(Vicinity* map, const TrackArrays* filaments, Py_ssize_t searches) noexcept nogil:
    """Mark what is within reach of a segment, unless that would cost more than the searches."""
    cdef Py_ssize_t segment, piece, pieces, cells = (map.mask[2] + 1) << map.shift[2]
    cdef double per_length = 0.5 * max(map.inverse_cell[0], map.inverse_cell[1], map.inverse_cell[2])
    cdef double cost = 0.005 * cells, length  # in searches
    cdef Vec3 center, axis
    map.in_use = False
    if filaments.segments > searches or cells == 1 or filaments.periods.tilt:  # the table cannot lean
        return
    for segment in range(filaments.segments):
        cost += (filaments.segment_length[segment] * per_length + 1) * (1 if filaments.planar else 3)
    if not 2 * cost < searches:
        return
    memset(map.occupied, 0, cells)
    for segment in range(filaments.segments):
        pieces = <Py_ssize_t>(filaments.segment_length[segment] * per_length) + 1
        length = filaments.segment_length[segment] / pieces
        center, axis = center_of(filaments, segment), axis_of(filaments, segment)
        for piece in range(pieces):
            mark_piece(map, axpy(center, axis, (piece + 0.5 * (1 - pieces)) * length), axis, 0.5 * length)
    map.in_use = True
