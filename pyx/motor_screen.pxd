"""A quick upper bound on the segments within reach of a point, so that most motors need no exact search.

It reads the grid's cells in three stages, each run over a batch of points to overlap the cache misses.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t

from cyto_tools.pyx.grid cimport Cells, Lattice
from cyto_tools.pyx.lanes cimport (
    Lanes,
    cloned_void,
    lanes_keep,
    lanes_less,
    lanes_load,
    lanes_max,
    lanes_min,
    lanes_of,
    lanes_sum,
)
from cyto_tools.pyx.motor_state cimport inlined_void, prefetch
from cyto_tools.pyx.vec3 cimport Vec3, store


cdef enum:
    UNKNOWN_CROWD = 1 << 30


cdef struct Probe:
    float[3] point  # in the frame of the grid's entries
    float reach
    int64_t bucket
    Py_ssize_t start, stop
    int* crowd


cdef inline inlined_void aim_probe(const Cells* cells, Probe* probe, Vec3 point, double reach) noexcept nogil:
    """The reach must not exceed the grid's padding, so that one cell holds all there is to find."""
    cdef const Lattice* lattice = &cells.lattice
    cdef double[3] exact
    cdef double x, index
    cdef int64_t cell, bucket = 0
    cdef int k
    store(exact, point)
    for k in range(3):
        x = exact[k] - lattice.low[k]
        if lattice.period[k] > 0 and not 0 <= x < lattice.period[k]:
            x -= lattice.period[k] * <int64_t>(x / lattice.period[k])
            x += lattice.period[k] if x < 0 else 0
        index = x * lattice.inverse_cell[k] if fabs(x) < 1e9 else 0
        cell = <int64_t>index
        cell -= (index < cell) | ((lattice.period[k] > 0) & (cell >= lattice.cells[k]))
        probe.point[k] = <float>x
        bucket += cell * lattice.stride[k]
    probe.bucket, probe.reach = bucket & lattice.bucket_mask, <float>(1.001 * reach) + cells.slack
    prefetch(cells.bucket_start + probe.bucket)


cdef inline void load_probe(const Cells* cells, Probe* probe) noexcept nogil:
    cdef int k
    probe.start, probe.stop = cells.bucket_start[probe.bucket], cells.bucket_start[probe.bucket + 1]
    for k in range(7):
        prefetch(cells.entry_values + k * cells.entry_stride + probe.start)
        prefetch(cells.entry_values + k * cells.entry_stride + probe.stop)


cdef inline void count_probe(const Cells* cells, const Probe* probe, const float* ones_then_zeros) noexcept nogil:
    """Add to `crowd` the entries whose axis may be within reach."""
    cdef Py_ssize_t n = cells.entry_stride, entry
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
