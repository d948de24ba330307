"""A quick upper bound on the segments within reach of a point, so that most motors need no exact search.

It reads the grid's cells in three stages, each run over a batch of points to overlap the cache misses.
"""

from libc.stdint cimport int32_t, int64_t

from cyto_tools.pyx.core.lanes cimport (
    LaneMask, Lanes, cloned_void, lanes_keep, lanes_less, lanes_load, lanes_max, lanes_min, lanes_of, lanes_sum,
    prefetch,
)
from cyto_tools.pyx.core.vec3 cimport Vec3, dot, load, sub
from cyto_tools.pyx.geometry.grid_cells cimport Cells, Lattice, cells_around, move_back, wrapped
from cyto_tools.pyx.geometry.space cimport into_box


cdef extern from "lanes.h" nogil:
    """
    LANE_FUNCTION LaneMask lanes_other_than(const int32_t *numbers, int32_t one) {
        LaneMask loaded;
        memcpy(&loaded, numbers, sizeof loaded);
        return loaded != one;
    }
    """
    LaneMask lanes_other_than(const int32_t* numbers, int32_t one)


cdef enum:
    UNKNOWN_CROWD = 1 << 30
    MOST_PROBES = 27  # for one point


cdef struct Probe:  # one point's look into one cell
    float[3] point  # in the frame of that cell's entries
    float reach
    int32_t own, bucket, start, stop
    int* crowd


cdef inline int aim_probes(
    const Cells* cells, double padding, bint planar, Vec3 point, double reach, int32_t own, int* crowd, Probe* probes
) noexcept nogil:
    """One probe for each cell that `SegmentGrid.near` would look into. Returns their number."""
    cdef const Lattice* lattice = &cells.lattice
    cdef int32_t[3] home
    cdef int32_t image_i, image_j, image
    cdef int64_t[3] first, last
    cdef double beyond = max(0.0, reach - padding)
    cdef int64_t i, j, m, bucket_i, bucket_j
    cdef int count = 0
    cdef Probe probe
    point = sub(point, load(lattice.low))
    if not dot(point, point) < 3e18:
        return 0
    point = into_box(&lattice.periods, point, home)
    cells_around(lattice, point, beyond, planar, first, last)
    if beyond and (last[0] - first[0] + 1.0) * (last[1] - first[1] + 1.0) * (last[2] - first[2] + 1.0) > MOST_PROBES:
        crowd[0] = UNKNOWN_CROWD
        return 0
    probe.reach, probe.own, probe.crowd = <float>(1.001 * reach) + cells.slack, own, crowd
    probe.start = probe.stop = 0
    for i in range(first[0], last[0] + 1):
        image_i = 0
        bucket_i = wrapped(lattice, 0, i, &image_i)
        for j in range(first[1], last[1] + 1):
            image_j = image_i
            bucket_j = bucket_i + wrapped(lattice, 1, j, &image_j)
            for m in range(first[2], last[2] + 1):
                image = image_j
                probe.bucket = (bucket_j + wrapped(lattice, 2, m, &image)) & lattice.bucket_mask
                move_back(lattice, image, point, probe.point)
                prefetch(cells.bucket_start + probe.bucket)
                probes[count] = probe
                count += 1
    return count


cdef inline void load_probe(const Cells* cells, Probe* probe) noexcept nogil:
    cdef int k
    probe.start, probe.stop = cells.bucket_start[probe.bucket], cells.bucket_start[probe.bucket + 1]
    prefetch(cells.entry_segment + probe.start)
    for k in range(7):
        prefetch(cells.entry_values + k * cells.entry_stride + probe.start)
        prefetch(cells.entry_values + k * cells.entry_stride + probe.stop)


cdef inline void count_probe(const Cells* cells, const Probe* probe, const float* ones_then_zeros) noexcept nogil:
    """Add to `crowd` the entries, other than `own`, whose axis may be within reach."""
    cdef Py_ssize_t n = cells.entry_stride, total = cells.bucket_start[cells.lattice.bucket_mask + 1], entry
    cdef const float* values
    cdef Lanes dx, dy, dz, qx, qy, qz, t, half
    cdef Lanes count = lanes_of(0), reach2 = lanes_of(probe.reach * probe.reach), present
    for entry in range(probe.start, probe.stop, 8):
        values = cells.entry_values + entry
        dx = lanes_of(probe.point[0]) - lanes_load(values)
        dy = lanes_of(probe.point[1]) - lanes_load(values + n)
        dz = lanes_of(probe.point[2]) - lanes_load(values + 2 * n)
        qx, qy, qz = lanes_load(values + 3 * n), lanes_load(values + 4 * n), lanes_load(values + 5 * n)
        half = lanes_load(values + 6 * n)
        t = lanes_min(lanes_max(dx * qx + dy * qy + dz * qz, -half), half)
        dx, dy, dz = dx - t * qx, dy - t * qy, dz - t * qz
        present = lanes_load(ones_then_zeros + max(0, entry + 8 - probe.stop))
        if probe.own >= 0 and entry + 8 <= total:
            present = lanes_keep(lanes_other_than(cells.entry_segment + entry, probe.own), present)
        count = count + lanes_keep(lanes_less(dx * dx + dy * dy + dz * dz, reach2), present)
    probe.crowd[0] += <int>lanes_sum(count)


cdef inline cloned_void count_probes(const Cells* cells, Probe* probes, int count) noexcept nogil:
    cdef float[16] ones_then_zeros
    cdef int i
    for i in range(16):
        ones_then_zeros[i] = i < 8
    for i in range(count):
        load_probe(cells, &probes[i])
    for i in range(count):
        count_probe(cells, &probes[i], ones_then_zeros)
