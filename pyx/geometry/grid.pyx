"""Neighbour search among segments of any mix of lengths, in a box of any size.

Each padded segment is entered in every cell it touches, once per periodic image, so two that touch share a cell.
Cells fold onto a table of buckets, so empty space costs nothing. Eight entries are tested at once in single
precision, with slack for its rounding. No result depends on the cell size, which adapts to the crowding.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int64_t

from cyto_tools.pyx.core.buffers cimport ThreadBuffers
from cyto_tools.pyx.core.lanes cimport (
    LANES, Lanes, cloned_void, lanes_bits, lanes_less, lanes_load, lanes_of, lowest_bit,
)
from cyto_tools.pyx.core.threads cimport chunk_count, chunk_start
from cyto_tools.pyx.core.vec3 cimport add, axpy, clamp, dot, load, lower, store, sub, upper, vec
from cyto_tools.pyx.geometry.grid_cells cimport (
    GridCapsule, GridInput, Lattice, Visit, capsule_of, cells_around, divide_buckets, fill_buckets, image_digit,
    move_back, visit_cells, wrapped,
)
from cyto_tools.pyx.geometry.grid_pairs cimport Pair, find_pairs, find_partners, first_lanes, within
from cyto_tools.pyx.geometry.space cimport image_shift, into_box

from cyto_tools.pyx.core.errors import RunError

NO_PAIRS = np.zeros((0, 5), np.int32)


cdef enum:
    BEST_CROWDING = 40  # entries in the average entry's bucket: fewer wastes lanes, more wastes tests
    MOST_SORTERS = 8


cdef object joined_pairs(ThreadBuffers found, int threads):
    if not found.total():
        return NO_PAIRS
    cdef int32_t[:, ::1] rows = np.empty((found.total(), 5), np.int32)
    found.concatenate(&rows[0, 0], sizeof(Pair), threads)
    return rows.base


cdef cloned_void entries_near(
    const Cells* cells, Py_ssize_t start, Py_ssize_t end, const float* point, float reach, int32_t* found
) noexcept nogil:
    """List those of the entries whose axis may be within reach of the point, and close the list with -1."""
    cdef Py_ssize_t n = cells.entry_stride, entry
    cdef const float* b
    cdef Lanes dx, dy, dz, qx, qy, qz, t
    cdef unsigned bits
    for entry in range(start, end, 8):
        b = cells.entry_values + entry
        dx = lanes_of(point[0]) - lanes_load(b)
        dy = lanes_of(point[1]) - lanes_load(b + n)
        dz = lanes_of(point[2]) - lanes_load(b + 2 * n)
        qx, qy, qz = lanes_load(b + 3 * n), lanes_load(b + 4 * n), lanes_load(b + 5 * n)
        t = within(dx * qx + dy * qy + dz * qz, lanes_load(b + 6 * n))
        dx, dy, dz = dx - t * qx, dy - t * qy, dz - t * qz
        bits = lanes_bits(lanes_less(dx * dx + dy * dy + dz * dz, lanes_of(reach * reach))) & first_lanes(end - entry)
        while bits:
            found[0] = <int32_t>(entry + lowest_bit(bits))
            bits &= bits - 1
            found += 1
    found[0] = -1


cdef inline bint comes_before(const Nearby* a, const Nearby* b) noexcept nogil:
    """An order by place, so that it is the same however the segments are numbered."""
    if a.offset.x != b.offset.x:
        return a.offset.x < b.offset.x
    if a.offset.y != b.offset.y:
        return a.offset.y < b.offset.y
    return a.offset.z < b.offset.z if a.offset.z != b.offset.z else a.segment < b.segment


cdef inline int insert_nearby(Nearby* found, int count, int capacity, const Nearby* new) noexcept nogil:
    cdef int i
    for i in range(min(count, capacity)):
        if found[i].segment == new.segment and found[i].image == new.image:
            return count
    if count < capacity:
        i = count
        while i and comes_before(new, &found[i - 1]):
            found[i] = found[i - 1]
            i -= 1
        found[i] = new[0]
    return count + 1


cdef class SegmentGrid:
    def __cinit__(self, Space space):
        self.space, self.memory = space, Workspace()

    def build(
        self, const double[:, ::1] center, const double[:, ::1] axis, const double[::1] length,
        const double[::1] radius, int threads=1
    ):
        """Enter n segments, each padded by its radius: centres and unit axes (n, 3), lengths and radii (n), in um.

        The arrays must stay as they are while the grid is in use.
        """
        self.center, self.axis, self.length, self.radius = center, axis, length, radius
        self.rebuild(threads)

    def rebuild(self, int threads=1):
        """The same after the arrays have changed in place."""
        cdef const double[:, ::1] center = self.center, axis = self.axis
        cdef const double[::1] length = self.length, radius = self.radius
        cdef Py_ssize_t i, count = center.shape[0]
        cdef Vec3 low = vec(INFINITY, INFINITY, INFINITY), high = vec(-INFINITY, -INFINITY, -INFINITY)
        cdef double lengths = 0, radii = 0, least = INFINITY, longest = 0, checksum = 0
        cdef double crowding, finest, coarsest, used
        self.count = 0
        if not count:
            return
        with nogil:
            for i in range(count):
                low, high = lower(low, load(&center[i, 0])), upper(high, load(&center[i, 0]))
                checksum += dot(load(&center[i, 0]), load(&axis[i, 0]))
                lengths += length[i]
                radii += radius[i]
                least, longest = min(least, radius[i]), max(longest, length[i] + 2 * radius[i])
        if not isfinite(checksum + lengths + radii) or max(dot(low, low), dot(high, high)) > 1e18:
            raise RunError("a position is NaN or beyond 1e9 um; try a smaller time.step, or a smaller box")
        if longest * max(self.space.periods.inverse.x, self.space.periods.inverse.y) > 200 or (
            longest * self.space.periods.inverse.z > 200 and not self.space.planar
        ):
            raise RunError("a filament spans over 200 periods of the box; try a larger box or a smaller time.step")
        self.count, self.least_radius = count, least
        finest = max(3 * radii / count, lengths / count / 8, longest / 4096, 1e-6)
        coarsest = max(finest, (lengths + 6 * radii) / count)
        used = self.cell_size = clamp(self.cell_size, finest, coarsest) if self.cell_size else coarsest
        while True:
            crowding = self.fill(low, high, threads)
            self.cell_size = clamp(used * (<double>BEST_CROWDING / crowding) ** 0.25, finest, coarsest)
            if self.cell_size > 0.7 * used:
                return
            used = self.cell_size

    cdef double fill(self, Vec3 low, Vec3 high, int threads) except -1:
        cdef Cells* cells = &self.cells
        cdef Lattice* lattice = &cells.lattice
        cdef double[3] least, most, corner, period
        cdef double span = 0, volume = 1
        cdef int64_t squares = 0
        cdef int32_t[MOST_SORTERS + 1] first_bucket
        cdef Py_ssize_t i, count = self.count, total, before, buckets = 64
        cdef int k, chunk, chunks = chunk_count(threads)
        cdef GridInput segments = GridInput(&self.center[0, 0], &self.axis[0, 0], &self.length[0], &self.radius[0])
        store(least, low)
        store(most, high)
        store(corner, self.space.low)
        lattice.periods, lattice.lean = self.space.periods, self.space.periods.tilt * self.space.periods.inverse.y
        if self.space.planar:
            lattice.periods.length.z = 0
        store(period, lattice.periods.length)
        for k in range(2, -1, -1):
            lattice.wraps[k] = period[k] > 0
            if lattice.wraps[k]:
                lattice.cells[k] = max(1, <int64_t>(period[k] / self.cell_size))
                lattice.low[k], lattice.inverse_cell[k] = corner[k], lattice.cells[k] / period[k]
            else:
                lattice.cells[k] = <int64_t>((most[k] - least[k]) / self.cell_size) + 3
                lattice.low[k], lattice.inverse_cell[k] = least[k] - 0.5 * self.cell_size, 1 / self.cell_size
            lattice.stride[k] = 1 if k == 2 else (lattice.stride[k + 1] * (lattice.cells[k + 1] | 1)) & 0x3fffffff
            volume *= lattice.cells[k] | 1
            span = max(span, lattice.cells[k] / lattice.inverse_cell[k])
        while buckets < min(volume, 64.0 * count, 4.0 * count + 2048):
            buckets *= 2
        lattice.bucket_mask = buckets - 1
        cells.slack = <float>(1e-6 * (span + 8 * self.cell_size))
        cells.capsules = <GridCapsule*>self.memory.reserve("capsules", count * sizeof(GridCapsule))
        cells.home = <int32_t*>self.memory.reserve("home", 3 * count * sizeof(int32_t))
        cells.first_visit = <int32_t*>self.memory.reserve("first_visit", (count + 1) * sizeof(int32_t))
        cells.bucket_start = <int32_t*>self.memory.reserve("bucket_start", (buckets + 1) * sizeof(int32_t))
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
            for i in range(chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)):
                cells.capsules[i] = capsule_of(lattice, &segments, i, &cells.home[3 * i])
                visit_cells(cells, &cells.capsules[i], <int32_t>i, &found.of[chunk])
                cells.first_visit[i + 1] = <int32_t>found.of[chunk].count
        total = found.total()
        if total >= 2**31 - 2 * LANES:
            raise RunError("too many filaments for one process; use more MPI ranks")
        cells.visits = <Visit*>self.memory.reserve("visits", total * sizeof(Visit))
        found.concatenate(cells.visits, sizeof(Visit), threads)
        for chunk in range(1, chunks):
            before = found.count_before(chunk)
            for i in range(chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)):
                cells.first_visit[i + 1] += <int32_t>before
        cells.entry_stride = ((total + LANES) | 1023) + 81  # keeps the eight arrays in different cache sets
        cells.entry_segment = <int32_t*>self.memory.reserve("entry_segment", total * sizeof(int32_t))
        cells.entry_image = <int32_t*>self.memory.reserve("entry_image", total * sizeof(int32_t))
        cells.entry_values = <float*>self.memory.reserve("entry_values", cells.entry_stride * sizeof(GridCapsule))
        chunks = min(threads, MOST_SORTERS)  # each reads all visits
        divide_buckets(cells, total, chunks, first_bucket)
        for chunk in prange(chunks, nogil=True, num_threads=threads):
            squares += fill_buckets(cells, total, first_bucket[chunk], first_bucket[chunk + 1])
        return <double>squares / total

    def pairs(self, int threads=1, Py_ssize_t leading=-1):
        """Sorted (n, 5) rows of a <= b and the image: all capsules that touch, and a few that miss by a hair.

        Segment b, moved by `image_shift`, is the one near a. With `leading`, only rows with a < leading.
        """
        cdef Py_ssize_t count = self.count if leading < 0 else min(leading, self.count)
        cdef int chunk, chunks = chunk_count(threads)
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
            find_pairs(
                &self.cells, chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks), &found.of[chunk]
            )
        return joined_pairs(found, threads)

    def partners(
        self, const double[:, ::1] center, const double[:, ::1] axis, const double[::1] length,
        const double[::1] radius, int threads=1
    ):
        """Like `pairs`, where a is one of these capsules and b one of the grid's."""
        cdef Py_ssize_t count = center.shape[0]
        if not count or not self.count:
            return NO_PAIRS
        cdef GridInput strangers = GridInput(&center[0, 0], &axis[0, 0], &length[0], &radius[0])
        cdef int chunk, chunks = chunk_count(threads)
        cdef ThreadBuffers found = ThreadBuffers(chunks)
        for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
            find_partners(
                &self.cells, &strangers, chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks),
                &found.of[chunk],
            )
        return joined_pairs(found, threads)

    cdef int near(self, Vec3 point, double reach, Nearby* found, int capacity) noexcept nogil:
        """List the segment images whose axis is within reach. A count above `capacity` is a capacity that will do."""
        cdef const Cells* cells = &self.cells
        cdef const Lattice* lattice = &cells.lattice
        cdef float[3] shifted
        cdef int64_t[3] first, last
        cdef int32_t[3] home, apart
        cdef int32_t[65] entries
        cdef int64_t i, j, m, bucket_i, bucket_j, bucket
        cdef int32_t image_i, image_j, image
        cdef Py_ssize_t start, end
        cdef int k, hit, count = 0
        cdef double beyond = max(0.0, reach - self.least_radius), half
        cdef Nearby new
        cdef Vec3 gap, axis, inside
        if not self.count:
            return 0
        inside = into_box(&lattice.periods, sub(point, load(lattice.low)), home)
        if not dot(inside, inside) < 1e24:
            return 0
        cells_around(lattice, inside, beyond, self.space.planar, first, last)
        for i in range(first[0], last[0] + 1):
            image_i = 0
            bucket_i = wrapped(lattice, 0, i, &image_i)
            for j in range(first[1], last[1] + 1):
                image_j = image_i
                bucket_j = bucket_i + wrapped(lattice, 1, j, &image_j)
                for m in range(first[2], last[2] + 1):
                    image = image_j
                    bucket = (bucket_j + wrapped(lattice, 2, m, &image)) & lattice.bucket_mask
                    end = cells.bucket_start[bucket + 1]
                    for start in range(cells.bucket_start[bucket], end, 64):
                        move_back(lattice, image, inside, shifted)
                        entries_near(cells, start, min(start + 64, end), shifted, 1.001 * reach + cells.slack, entries)
                        for hit in range(64):
                            if entries[hit] < 0:
                                break
                            new.segment = cells.entry_segment[entries[hit]]
                            new.image = image - cells.entry_image[entries[hit]]
                            for k in range(3):
                                apart[k] = image_digit(new.image, k) + home[k] - cells.home[3 * new.segment + k]
                            new.offset = add(
                                sub(load(&self.center[new.segment, 0]), point),
                                image_shift(&lattice.periods, apart[0], apart[1], apart[2]),
                            )
                            axis = load(&self.axis[new.segment, 0])
                            half = 0.5 * self.length[new.segment]
                            gap = axpy(new.offset, axis, clamp(-dot(new.offset, axis), -half, half))
                            if dot(gap, gap) <= reach * reach:
                                count = insert_nearby(found, count, capacity, &new)
        return count
