"""Finds the capsules that touch, among the entries of a `SegmentGrid`'s cells."""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memset

from cyto_tools.pyx.core.buffers cimport Buffer, room_in
from cyto_tools.pyx.core.lanes cimport (
    LANES, Lanes, bit_count, cloned_void, lanes_bits, lanes_less, lanes_load, lanes_max, lanes_min, lanes_of,
    lowest_bit,
)
from cyto_tools.pyx.core.vec3 cimport vec
from cyto_tools.pyx.geometry.grid_cells cimport (
    NO_SHIFT, Cells, GridCapsule, GridInput, Visit, capsule_of, image_digit, move_back, visit_cells,
)


cdef enum:
    RECENT = 512


cdef struct Pair:
    int32_t a, b
    int32_t image[3]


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


cdef inline int compare_keys(const void* a, const void* b) noexcept nogil:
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
    const Cells* cells, int32_t a, const int32_t* home, int64_t* keys, Py_ssize_t count, Buffer* buffer
) noexcept nogil:
    cdef Pair* pair = <Pair*>room_in(buffer, count, sizeof(Pair))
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
        buffer.count += 1


cdef struct Tested:  # eight entries against one
    int32_t first, image
    unsigned bits


cdef struct Search:  # one thread's
    Buffer tests, keys, visits
    Py_ssize_t hits
    int64_t[RECENT] recent_key  # drops most repeats of a pair before they are sorted
    int32_t[RECENT] recent_owner


cdef inline void begin_search(Search* search) noexcept nogil:
    memset(search, 0, sizeof(Search))
    memset(search.recent_owner, 255, sizeof(search.recent_owner))


cdef inline void end_search(Search* search, Buffer* buffer) noexcept nogil:
    buffer.failed |= search.tests.failed or search.keys.failed or search.visits.failed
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
    const Cells* cells, int32_t a, int32_t itself, const int32_t* home, Search* search, Buffer* buffer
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
        add_pairs(cells, a, home, keys, count, buffer)


cdef inline cloned_void find_pairs(
    const Cells* cells, Py_ssize_t start, Py_ssize_t stop, Buffer* buffer
) noexcept nogil:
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
        list_hits(cells, <int32_t>a, <int32_t>a, cells.home + 3 * a, &search, buffer)
    end_search(&search, buffer)


cdef inline cloned_void find_partners(
    const Cells* cells, const GridInput* strangers, Py_ssize_t start, Py_ssize_t stop, Buffer* buffer
) noexcept nogil:
    cdef Search search
    cdef GridCapsule capsule, shifted
    cdef int32_t[3] home
    cdef const Visit* visit
    cdef Py_ssize_t a, i
    begin_search(&search)
    for a in range(start, stop):
        shifted = capsule = capsule_of(&cells.lattice, strangers, a, home)
        search.visits.count = 0
        visit_cells(cells, &capsule, <int32_t>a, &search.visits)
        for i in range(search.visits.count):
            visit = <const Visit*>search.visits.items + i
            move_back(
                &cells.lattice, visit.entry, vec(capsule.center[0], capsule.center[1], capsule.center[2]),
                shifted.center
            )
            test_entries(
                cells, <const float*>&shifted, 1, visit.entry, cells.bucket_start[visit.bucket],
                cells.bucket_start[visit.bucket + 1], &search,
            )
        list_hits(cells, <int32_t>a, -1, home, &search, buffer)
    end_search(&search, buffer)
