"""Neighbour search among segments of any mix of lengths, in a box of any size.

Each padded segment is entered in every cell it touches, once per periodic image, so two that touch share a cell.
Cells fold onto a table of buckets, so empty space costs nothing. Eight entries are tested at once in single
precision, with slack for its rounding. No result depends on the cell size, which adapts to the crowding.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport uint32_t
from libc.stdlib cimport free, qsort
from libc.string cimport memset

from cyto_tools.pyx.bags cimport (
    Bag,
    count_before,
    free_bags,
    new_bags,
    pour,
    room_in,
    scratch,
    share_count,
    share_start,
    total_in,
)
from cyto_tools.pyx.lanes cimport (
    LANES,
    Lanes,
    bit_count,
    cloned_void,
    lanes_bits,
    lanes_less,
    lanes_load,
    lanes_max,
    lanes_min,
    lanes_of,
    lowest_bit,
)
from cyto_tools.pyx.vec3 cimport along, clamp, dot, load, lower, store, upper, vec

from cyto_tools.errors import RunError

NO_PAIRS = np.zeros((0, 5), np.int32)
NEARBY = np.dtype([("segment", "i4"), ("image", "i4"), ("offset", [(name, "f8") for name in "xyz"])])


cdef enum:
    IMAGE_BASE = 1024  # an image is three signed digits in this base
    NO_SHIFT = 512 * (1 + 1024 + 1024 * 1024)  # makes all three positive
    RECENT = 512
    MOST_SORTERS = 8
    SAMPLES = 512
    BEST_CROWDING = 40  # entries in the average entry's bucket: fewer wastes lanes, more wastes tests


cdef struct Segments:
    const double* center
    const double* axis
    const double* length
    const double* radius


cdef struct Pair:
    int32_t a, b
    int32_t image[3]


cdef inline int64_t whole_part(double x) noexcept nogil:
    cdef int64_t truncated = <int64_t>x
    return truncated - (x < truncated)


cdef inline int32_t image_digit(int32_t image, int axis) noexcept nogil:
    return (((image + NO_SHIFT) >> (10 * axis)) & (IMAGE_BASE - 1)) - IMAGE_BASE // 2


cdef inline int64_t wrapped(const Lattice* lattice, int axis, int64_t cell, int32_t* image) noexcept nogil:
    """A cell's share of the bucket number. Adds to `image` the periods by which the cell lies outside the box."""
    if lattice.period[axis] > 0:
        while cell < 0:
            cell += lattice.cells[axis]
            image[0] -= 1 << (10 * axis)
        while cell >= lattice.cells[axis]:
            cell -= lattice.cells[axis]
            image[0] += 1 << (10 * axis)
    return cell * lattice.stride[axis]


cdef inline double into_box(const Lattice* lattice, int axis, double x, int32_t* home) noexcept nogil:
    x -= lattice.low[axis]
    home[0] = 0
    if lattice.period[axis] > 0 and not 0 <= x < lattice.period[axis]:
        home[0] = <int32_t>whole_part(x / lattice.period[axis])
    return x - home[0] * lattice.period[axis]


cdef inline Capsule capsule_of(
    const Lattice* lattice, const Segments* segments, Py_ssize_t i, int32_t* home
) noexcept nogil:
    cdef Capsule capsule
    cdef int k
    for k in range(3):
        capsule.center[k] = into_box(lattice, k, segments.center[3 * i + k], &home[k])
        capsule.axis[k] = segments.axis[3 * i + k]
    capsule.half_length, capsule.radius = 0.5 * segments.length[i], segments.radius[i] + 1e-6 * segments.length[i]
    return capsule


cdef void visit_cells(const Cells* cells, const Capsule* capsule, int32_t segment, Bag* bag) noexcept nogil:
    """Slab by slab along its longest extent, list the cells that the capsule may touch."""
    cdef const Lattice* lattice = &cells.lattice
    cdef double[3] middle, half, pad
    cdef int u = 0, v, w, k
    cdef int64_t i, j, m, first_j, last_j, first_m, last_m, bucket_i, bucket_j
    cdef int32_t image_i, image_j
    cdef double inverse, enter, leave, mean, spread
    cdef Visit* visit
    for k in range(3):
        middle[k] = capsule.center[k] * lattice.inverse_cell[k]
        half[k] = capsule.axis[k] * capsule.half_length * lattice.inverse_cell[k]
        pad[k] = (capsule.radius + cells.slack) * lattice.inverse_cell[k]
        u = k if fabs(half[k]) > fabs(half[u]) else u
    v, w = (u + 1) % 3, (u + 2) % 3
    inverse = 1 / half[u] if half[u] else 0
    spread = fabs(half[u]) + pad[u]
    for i in range(whole_part(middle[u] - spread), whole_part(middle[u] + spread) + 1):
        enter = clamp((i - pad[u] - middle[u]) * inverse, -1, 1)
        leave = clamp((i + 1 + pad[u] - middle[u]) * inverse, -1, 1)
        mean, spread = 0.5 * (enter + leave), 0.5 * fabs(leave - enter)
        first_j = whole_part(middle[v] + mean * half[v] - spread * fabs(half[v]) - pad[v])
        last_j = whole_part(middle[v] + mean * half[v] + spread * fabs(half[v]) + pad[v])
        first_m = whole_part(middle[w] + mean * half[w] - spread * fabs(half[w]) - pad[w])
        last_m = whole_part(middle[w] + mean * half[w] + spread * fabs(half[w]) + pad[w])
        visit = <Visit*>room_in(bag, (last_j - first_j + 1) * (last_m - first_m + 1), sizeof(Visit))
        if not visit:
            return
        bag.count += (last_j - first_j + 1) * (last_m - first_m + 1)
        image_i = 0
        bucket_i = wrapped(lattice, u, i, &image_i)
        for j in range(first_j, last_j + 1):
            image_j = image_i
            bucket_j = bucket_i + wrapped(lattice, v, j, &image_j)
            for m in range(first_m, last_m + 1):
                visit.segment, visit.entry = segment, image_j
                visit.bucket = <int32_t>((bucket_j + wrapped(lattice, w, m, &visit.entry)) & lattice.bucket_mask)
                visit += 1


cdef void copy_capsules(const Cells* cells, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t entry, stride = cells.entry_stride
    cdef const float* capsule
    cdef float* values = cells.entry_values
    cdef int k
    for entry in range(start, stop):
        capsule = <const float*>&cells.capsules[cells.entry_segment[entry]]
        for k in range(8):
            values[k * stride + entry] = capsule[k]
        if cells.entry_image[entry]:
            for k in range(3):
                values[k * stride + entry] -= <float>(
                    image_digit(cells.entry_image[entry], k) * cells.lattice.period[k]
                )


cdef void divide_buckets(const Cells* cells, Py_ssize_t visits, int shares, int32_t* first_bucket) noexcept nogil:
    """Into ranges with about as many visits, judged from a sample."""
    cdef int[SAMPLES] found  # in each of so many equal ranges
    cdef int64_t buckets = cells.lattice.bucket_mask + 1
    cdef int i, share = 1, seen = 0
    first_bucket[0], first_bucket[shares] = 0, <int32_t>buckets
    if shares == 1:
        return
    memset(found, 0, sizeof(found))
    for i in range(SAMPLES):
        found[cells.visits[share_start(visits, i, SAMPLES)].bucket * <int64_t>SAMPLES // buckets] += 1
    for i in range(SAMPLES):
        seen += found[i]
        while share < shares and seen * shares >= share * SAMPLES:
            first_bucket[share] = <int32_t>share_start(buckets, i + 1, SAMPLES)
            share += 1


cdef inline int visits_to(
    const Visit* visits, Py_ssize_t start, Py_ssize_t stop, int32_t first, int32_t end, int32_t* chosen
) noexcept nogil:
    """List those of these visits that go to a range of buckets, with no branch to mispredict."""
    cdef Py_ssize_t k
    cdef int count = 0
    for k in range(start, stop):
        chosen[count] = <int32_t>k
        count += <uint32_t>(visits[k].bucket - first) < <uint32_t>(end - first)
    return count


cdef int64_t fill_buckets(Cells* cells, Py_ssize_t total, int32_t first, int32_t stop) noexcept nogil:
    """A counting sort of the visits to these buckets, which keeps segments in order. Returns their counts' squares."""
    cdef int32_t* end = cells.bucket_start + 1
    cdef Visit* visits = cells.visits
    cdef Visit* visit
    cdef int32_t[256] chosen
    cdef Py_ssize_t run, k
    cdef int64_t squares = 0
    cdef int32_t bucket, entry, earlier = 0, before
    memset(end + first, 0, (stop - first) * sizeof(int32_t))
    for run in range(0, total, 256):
        for k in range(run, min(run + 256, total) if first else 0):
            earlier += visits[k].bucket < first
        for k in range(visits_to(visits, run, min(run + 256, total), first, stop, chosen)):
            end[visits[chosen[k]].bucket] += 1
    before = earlier
    for bucket in range(first, stop):
        squares += <int64_t>end[bucket] * end[bucket]
        end[bucket], before = before, before + end[bucket]
    for run in range(0, total, 256):
        for k in range(visits_to(visits, run, min(run + 256, total), first, stop, chosen)):
            visit = &visits[chosen[k]]
            entry = end[visit.bucket]
            end[visit.bucket] = entry + 1
            cells.entry_segment[entry], cells.entry_image[entry], visit.entry = visit.segment, visit.entry, entry
    copy_capsules(cells, earlier, before)
    return squares


cdef inline Lanes within(Lanes value, Lanes bound) noexcept nogil:
    return lanes_min(lanes_max(value, -bound), bound)


cdef inline unsigned first_lanes(Py_ssize_t count) noexcept nogil:
    return 255 if count >= LANES else (1 << count) - 1


cdef inline unsigned touching(const Cells* cells, const float* a, Py_ssize_t m, Py_ssize_t others) noexcept nogil:
    """A bit for each of eight entries that may touch the capsule whose fields are m apart from `a` on.

    This is `closest_approach`, in lanes.
    """
    cdef Py_ssize_t n = cells.entry_stride
    cdef const float* b = cells.entry_values + others
    cdef Lanes dx = lanes_load(b) - lanes_of(a[0])
    cdef Lanes dy = lanes_load(b + n) - lanes_of(a[m])
    cdef Lanes dz = lanes_load(b + 2 * n) - lanes_of(a[2 * m])
    cdef Lanes px = lanes_of(a[3 * m]), py = lanes_of(a[4 * m]), pz = lanes_of(a[5 * m]), half_p = lanes_of(a[6 * m])
    cdef Lanes qx = lanes_load(b + 3 * n), qy = lanes_load(b + 4 * n), qz = lanes_load(b + 5 * n)
    cdef Lanes half_q = lanes_load(b + 6 * n)
    cdef Lanes cosine = px * qx + py * qy + pz * qz
    cdef Lanes on_p = px * dx + py * dy + pz * dz, on_q = qx * dx + qy * dy + qz * dz
    cdef Lanes s = within((on_p - cosine * on_q) / lanes_max(lanes_of(1) - cosine * cosine, lanes_of(1e-7)), half_p)
    cdef Lanes t = within(s * cosine - on_q, half_q)
    s = within(t * cosine + on_p, half_p)
    dx, dy, dz = dx + t * qx - s * px, dy + t * qy - s * py, dz + t * qz - s * pz
    # Axes within 1e-3 rad of parallel are not resolved, which can overstate their distance by that much per length.
    cdef Lanes reach = (
        lanes_load(b + 7 * n) + lanes_of(a[7 * m] + cells.slack) + lanes_of(4e-3) * lanes_min(half_p, half_q)
    )
    return lanes_bits(lanes_less(dx * dx + dy * dy + dz * dz, reach * reach))


cdef int compare_keys(const void* a, const void* b) noexcept nogil:
    return ((<int64_t*>a)[0] > (<int64_t*>b)[0]) - ((<int64_t*>a)[0] < (<int64_t*>b)[0])


cdef inline void sort_keys(int64_t* keys, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef int64_t key, other
    if count > 48:
        qsort(keys, count, sizeof(int64_t), compare_keys)
        return
    for i in range(1, count):  # an insertion sort with no branch to mispredict
        key = keys[i]
        for j in range(i):
            other = keys[j]
            keys[j] = other if other < key else key
            key = key if other < key else other
        keys[i] = key


cdef inline void add_pairs(
    const Cells* cells, int32_t a, const int32_t* home, int64_t* keys, Py_ssize_t count, Bag* bag
) noexcept nogil:
    cdef Pair* pair = <Pair*>room_in(bag, count, sizeof(Pair))
    cdef Py_ssize_t i
    cdef int k
    if not pair:
        return
    sort_keys(keys, count)
    for i in range(count):
        if i and keys[i] == keys[i - 1]:
            continue
        pair.a, pair.b = a, <int32_t>(keys[i] >> 32)
        for k in range(3):
            pair.image[k] = image_digit(<int32_t>keys[i] - NO_SHIFT, k) + home[k] - cells.home[3 * pair.b + k]
        pair += 1
        bag.count += 1


cdef struct Tested:  # eight entries against one
    int32_t first, image
    unsigned bits


cdef struct Search:  # one thread's
    Bag tests, keys, visits
    Py_ssize_t hits
    int64_t[RECENT] recent_key  # drops most repeats of a pair before they are sorted
    int32_t[RECENT] recent_owner


cdef inline void begin_search(Search* search) noexcept nogil:
    memset(search, 0, sizeof(Search))
    memset(search.recent_owner, 255, sizeof(search.recent_owner))


cdef inline void end_search(Search* search, Bag* bag) noexcept nogil:
    bag.failed |= search.tests.failed or search.keys.failed or search.visits.failed
    free(search.tests.items)
    free(search.keys.items)
    free(search.visits.items)


cdef inline void test_entries(
    const Cells* cells, const float* capsule, Py_ssize_t stride, int32_t image, Py_ssize_t start, Py_ssize_t end,
    Search* search
) noexcept nogil:
    """Keep the tests that found something. No branch waits for a test's result, so several run at once."""
    cdef Tested* first = <Tested*>room_in(&search.tests, (end - start) // LANES + 1, sizeof(Tested))
    cdef Py_ssize_t others, kept = 0, hits = 0
    cdef unsigned bits
    if not first:
        return
    for others in range(start, end, 8):
        bits = touching(cells, capsule, stride, others) & first_lanes(end - others)
        first[kept] = Tested(<int32_t>others, image, bits)
        kept += bits != 0
        hits += bit_count(bits)
    search.tests.count += kept
    search.hits += hits


cdef inline void list_hits(
    const Cells* cells, int32_t a, int32_t itself, const int32_t* home, Search* search, Bag* bag
) noexcept nogil:
    """Turn the tests of one capsule into pairs. `itself` is the segment that it is, or -1."""
    cdef Tested* tested = <Tested*>search.tests.items
    cdef Py_ssize_t _, other, count = 0, hits = search.hits
    cdef int64_t key
    cdef int32_t b, image
    search.hits = search.tests.count = 0
    if not hits or not room_in(&search.keys, hits, sizeof(int64_t)):
        return
    cdef int64_t* keys = <int64_t*>search.keys.items
    for _ in range(hits):
        other = tested.first + lowest_bit(tested.bits)
        b, image = cells.entry_segment[other], tested.image - cells.entry_image[other]
        tested.bits &= tested.bits - 1
        tested += tested.bits == 0
        if b == itself:
            if image == 0:
                continue
            image = image if image > 0 else -image
        key = keys[count] = (<int64_t>b << 32) + (image + NO_SHIFT)
        count += (search.recent_key[b & (RECENT - 1)] != key) | (search.recent_owner[b & (RECENT - 1)] != a)
        search.recent_key[b & (RECENT - 1)], search.recent_owner[b & (RECENT - 1)] = key, a
    if count:
        add_pairs(cells, a, home, keys, count, bag)


cdef cloned_void find_pairs(const Cells* cells, Py_ssize_t start, Py_ssize_t stop, Bag* bag) noexcept nogil:
    """Each segment meets the later entries of its buckets."""
    cdef Search search
    cdef Py_ssize_t a, k, entry
    begin_search(&search)
    for a in range(start, stop):
        for k in range(cells.first_visit[a], cells.first_visit[a + 1]):
            entry = cells.visits[k].entry
            test_entries(
                cells, cells.entry_values + entry, cells.entry_stride, cells.entry_image[entry], entry + 1,
                cells.bucket_start[cells.visits[k].bucket + 1], &search,
            )
        list_hits(cells, <int32_t>a, <int32_t>a, cells.home + 3 * a, &search, bag)
    end_search(&search, bag)


cdef cloned_void find_partners(
    const Cells* cells, const Segments* strangers, Py_ssize_t start, Py_ssize_t stop, Bag* bag
) noexcept nogil:
    cdef Search search
    cdef Capsule capsule, shifted
    cdef int32_t[3] home
    cdef const Visit* visit
    cdef Py_ssize_t a, i
    cdef int k
    begin_search(&search)
    for a in range(start, stop):
        shifted = capsule = capsule_of(&cells.lattice, strangers, a, home)
        search.visits.count = 0
        visit_cells(cells, &capsule, <int32_t>a, &search.visits)
        for i in range(search.visits.count):
            visit = <const Visit*>search.visits.items + i
            for k in range(3):
                shifted.center[k] = capsule.center[k] - <float>(image_digit(visit.entry, k) * cells.lattice.period[k])
            test_entries(
                cells, <const float*>&shifted, 1, visit.entry, cells.bucket_start[visit.bucket],
                cells.bucket_start[visit.bucket + 1], &search,
            )
        list_hits(cells, <int32_t>a, -1, home, &search, bag)
    end_search(&search, bag)


cdef object joined_pairs(const Bag* bags, int shares, int threads):
    cdef int share
    if not total_in(bags, shares):
        return NO_PAIRS
    cdef int32_t[:, ::1] rows = np.empty((total_in(bags, shares), 5), np.int32)
    for share in prange(shares, nogil=True, num_threads=threads):
        pour(bags, share, &rows[0, 0], sizeof(Pair))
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
        self.space = space
        self.buffers = <Buffers*>new_bags(sizeof(Buffers) // sizeof(Bag))

    def __dealloc__(self):
        free_bags(<Bag*>self.buffers, sizeof(Buffers) // sizeof(Bag) if self.buffers else 0)

    def build(
        self, const double[:, ::1] center, const double[:, ::1] axis, const double[::1] length,
        const double[::1] radius, int threads=1
    ):
        """Enter the segments, each padded by its radius. The arrays must stay as they are while the grid is in use."""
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
        cdef double[3] least, most, corner
        cdef double span = 0, volume = 1
        cdef int64_t squares = 0
        cdef int32_t[MOST_SORTERS + 1] first_bucket
        cdef Py_ssize_t i, count = self.count, total, before, buckets = 64
        cdef int k, share, shares = share_count(threads)
        cdef Segments segments = Segments(&self.center[0, 0], &self.axis[0, 0], &self.length[0], &self.radius[0])
        store(least, low)
        store(most, high)
        store(corner, self.space.low)
        store(lattice.period, self.space.periods.length)
        if self.space.planar:
            lattice.period[2] = 0
        for k in range(2, -1, -1):
            if lattice.period[k] > 0:
                lattice.cells[k] = max(1, <int64_t>(lattice.period[k] / self.cell_size))
                lattice.low[k], lattice.inverse_cell[k] = corner[k], lattice.cells[k] / lattice.period[k]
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
        cells.capsules = <Capsule*>scratch(&self.buffers.capsules, count * sizeof(Capsule))
        cells.home = <int32_t*>scratch(&self.buffers.home, 3 * count * sizeof(int32_t))
        cells.first_visit = <int32_t*>scratch(&self.buffers.first_visit, (count + 1) * sizeof(int32_t))
        cells.bucket_start = <int32_t*>scratch(&self.buffers.bucket_start, (buckets + 1) * sizeof(int32_t))
        cdef Bag* bags = new_bags(shares)
        try:
            for share in prange(shares, nogil=True, num_threads=threads, schedule="dynamic"):
                for i in range(share_start(count, share, shares), share_start(count, share + 1, shares)):
                    cells.capsules[i] = capsule_of(lattice, &segments, i, &cells.home[3 * i])
                    visit_cells(cells, &cells.capsules[i], <int32_t>i, &bags[share])
                    cells.first_visit[i + 1] = <int32_t>bags[share].count
            total = total_in(bags, shares)
            if total >= 2**31 - 2 * LANES:
                raise RunError("too many filaments for one process; use more MPI ranks")
            cells.visits = <Visit*>scratch(&self.buffers.visits, total * sizeof(Visit))
            for share in prange(shares, nogil=True, num_threads=threads):
                pour(bags, share, cells.visits, sizeof(Visit))
                before = count_before(bags, share)
                for i in range(share_start(count, share, shares), share_start(count, share + 1, shares)):
                    cells.first_visit[i + 1] += <int32_t>before
        finally:
            free_bags(bags, shares)
        cells.entry_stride = ((total + LANES) | 1023) + 81  # keeps the eight arrays in different cache sets
        cells.entry_segment = <int32_t*>scratch(&self.buffers.entry_segment, total * sizeof(int32_t))
        cells.entry_image = <int32_t*>scratch(&self.buffers.entry_image, total * sizeof(int32_t))
        cells.entry_values = <float*>scratch(&self.buffers.entry_values, cells.entry_stride * sizeof(Capsule))
        shares = min(threads, MOST_SORTERS)  # each reads all visits
        divide_buckets(cells, total, shares, first_bucket)
        for share in prange(shares, nogil=True, num_threads=threads):
            squares += fill_buckets(cells, total, first_bucket[share], first_bucket[share + 1])
        return <double>squares / total

    def pairs(self, int threads=1, Py_ssize_t leading=-1):
        """Rows (a, b, image) with a <= b, sorted: all capsules that touch, and a few that miss by a hair.

        Segment b, moved by image x period, is the one near a. With `leading`, only rows with a < leading.
        """
        cdef Py_ssize_t count = self.count if leading < 0 else min(leading, self.count)
        cdef int share, shares = share_count(threads)
        cdef Bag* bags = new_bags(shares)
        try:
            for share in prange(shares, nogil=True, num_threads=threads, schedule="dynamic"):
                find_pairs(
                    &self.cells, share_start(count, share, shares), share_start(count, share + 1, shares), &bags[share]
                )
            return joined_pairs(bags, shares, threads)
        finally:
            free_bags(bags, shares)

    def partners(
        self, const double[:, ::1] center, const double[:, ::1] axis, const double[::1] length,
        const double[::1] radius, int threads=1
    ):
        """Like `pairs`, where a is one of these capsules and b one of the grid's."""
        cdef Py_ssize_t count = center.shape[0]
        if not count or not self.count:
            return NO_PAIRS
        cdef Segments strangers = Segments(&center[0, 0], &axis[0, 0], &length[0], &radius[0])
        cdef int share, shares = share_count(threads)
        cdef Bag* bags = new_bags(shares)
        try:
            for share in prange(shares, nogil=True, num_threads=threads, schedule="dynamic"):
                find_partners(
                    &self.cells, &strangers, share_start(count, share, shares), share_start(count, share + 1, shares),
                    &bags[share],
                )
            return joined_pairs(bags, shares, threads)
        finally:
            free_bags(bags, shares)

    def around(self, point, double reach):
        """The segment images whose axis is within reach of a point, and the offsets from the point to their centres."""
        cdef int count, capacity = 64
        cdef Nearby[::1] found
        while True:
            found = result = np.empty(capacity, NEARBY)
            count = self.near(vec(point[0], point[1], point[2]), reach, &found[0], capacity)
            if count <= capacity:
                return result["segment"][:count], result.view("f8").reshape(-1, 4)[:count, 1:]
            capacity = count

    cdef int near(self, Vec3 point, double reach, Nearby* found, int capacity) noexcept nogil:
        """List the segment images whose axis is within reach. A count above `capacity` is a capacity that will do."""
        cdef const Cells* cells = &self.cells
        cdef const Lattice* lattice = &cells.lattice
        cdef double[3] exact, inside, offset
        cdef float[3] shifted
        cdef int64_t[3] first, last
        cdef int32_t[3] home
        cdef int32_t[65] entries
        cdef int64_t i, j, m, bucket_i, bucket_j, bucket
        cdef int32_t image_i, image_j, image
        cdef Py_ssize_t start, end
        cdef int k, hit, count = 0
        cdef double beyond = max(0.0, reach - self.least_radius), half
        cdef Nearby new
        cdef Vec3 gap, axis
        if not self.count:
            return 0
        store(exact, point)
        for k in range(3):
            inside[k] = into_box(lattice, k, exact[k], &home[k])
            if not fabs(inside[k]) < 1e12:
                return 0
            first[k] = whole_part((inside[k] - beyond) * lattice.inverse_cell[k])
            last[k] = whole_part((inside[k] + beyond) * lattice.inverse_cell[k])
        if self.space.planar:
            first[2] = last[2] = 0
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
                        for k in range(3):
                            shifted[k] = inside[k] - image_digit(image, k) * lattice.period[k]
                        entries_near(cells, start, min(start + 64, end), shifted, 1.001 * reach + cells.slack, entries)
                        for hit in range(64):
                            if entries[hit] < 0:
                                break
                            new.segment = cells.entry_segment[entries[hit]]
                            new.image = image - cells.entry_image[entries[hit]]
                            for k in range(3):
                                offset[k] = self.center[new.segment, k] - exact[k] + lattice.period[k] * (
                                    image_digit(new.image, k) + home[k] - cells.home[3 * new.segment + k]
                                )
                            new.offset, axis = load(offset), load(&self.axis[new.segment, 0])
                            half = 0.5 * self.length[new.segment]
                            gap = along(new.offset, axis, clamp(-dot(new.offset, axis), -half, half))
                            if dot(gap, gap) <= reach * reach:
                                count = insert_nearby(found, count, capacity, &new)
        return count
