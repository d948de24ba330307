"""A quick upper bound on the segments within reach of a point, so that most motors need no exact search.

It reads the grid's cells in three stages, each run over a batch of points to overlap the cache misses.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from cyto_tools.pyx.core.lanes cimport (
    LaneMask, Lanes, cloned_void, lanes_keep, lanes_less, lanes_load, lanes_max, lanes_min, lanes_of, lanes_sum,
    prefetch,
)
from cyto_tools.pyx.core.vec3 cimport Vec3, store
from cyto_tools.pyx.geometry.grid_cells cimport Cells, Lattice, whole_part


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


cdef inline int64_t into_period(const Lattice* lattice, int k, int64_t cell, double x, float* shifted) noexcept nogil:
    """A cell's share of its bucket's number. `shifted` is x as seen from the cell's image in the box."""
    if lattice.period[k] > 0:
        while cell < 0:
            cell, x = cell + lattice.cells[k], x + lattice.period[k]
        while cell >= lattice.cells[k]:
            cell, x = cell - lattice.cells[k], x - lattice.period[k]
    shifted[0] = <float>x
    return cell * lattice.stride[k]


cdef inline int aim_probes(
    const Cells* cells, double padding, bint planar, Vec3 point, double reach, int32_t own, int* crowd, Probe* probes
) noexcept nogil:
    """One probe for each cell that `SegmentGrid.near` would look into. Returns their number."""
    cdef const Lattice* lattice = &cells.lattice
    cdef double[3] x
    cdef int64_t[3] first, last
    cdef double beyond = max(0.0, reach - padding)
    cdef int64_t i, j, m, bucket_i, bucket_j
    cdef int k, count = 0
    cdef Probe probe
    store(x, point)
    for k in range(3):
        x[k] -= lattice.low[k]
        if not fabs(x[k]) < 1e9:
            return 0
        if lattice.period[k] > 0 and not 0 <= x[k] < lattice.period[k]:
            x[k] -= lattice.period[k] * whole_part(x[k] / lattice.period[k])
        first[k] = last[k] = whole_part((x[k] - beyond) * lattice.inverse_cell[k])
        if beyond:
            last[k] = whole_part((x[k] + beyond) * lattice.inverse_cell[k])
    if planar:
        first[2] = last[2] = 0
    if beyond and (last[0] - first[0] + 1.0) * (last[1] - first[1] + 1.0) * (last[2] - first[2] + 1.0) > MOST_PROBES:
        crowd[0] = UNKNOWN_CROWD
        return 0
    probe.reach, probe.own, probe.crowd = <float>(1.001 * reach) + cells.slack, own, crowd
    probe.start = probe.stop = 0
    for i in range(first[0], last[0] + 1):
        bucket_i = into_period(lattice, 0, i, x[0], &probe.point[0])
        for j in range(first[1], last[1] + 1):
            bucket_j = bucket_i + into_period(lattice, 1, j, x[1], &probe.point[1])
            for m in range(first[2], last[2] + 1):
                probe.bucket = (bucket_j + into_period(lattice, 2, m, x[2], &probe.point[2])) & lattice.bucket_mask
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
