"""The layout of a `SegmentGrid`'s cells, and how segments are entered in them."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from cyto_tools.pyx.core.buffers cimport Buffer, room_in
from cyto_tools.pyx.core.threads cimport chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, clamp, load, store, sub
from cyto_tools.pyx.geometry.space cimport Periods, image_shift, into_box


cdef enum:
    IMAGE_BASE = 1024  # an image is three signed digits in this base
    NO_SHIFT = 512 * (1 + 1024 + 1024 * 1024)  # makes all three positive
    SAMPLES = 512


cdef struct GridInput:
    const double* center
    const double* axis
    const double* length
    const double* radius


cdef struct GridCapsule:  # a padded segment, brought into the box and measured from the lattice's corner
    float center[3]
    float axis[3]
    float half_length, radius


cdef struct Visit:  # of a capsule to a cell
    int32_t bucket, segment
    int32_t entry  # at first the image, until the visit has its entry


cdef struct Lattice:  # of cells, which lean with a tilted box so that they still tile it
    Periods periods
    double lean  # tilt over the period in y
    double low[3]
    double inverse_cell[3]
    bint wraps[3]
    int64_t cells[3]
    int64_t stride[3]
    int64_t bucket_mask


cdef struct Cells:
    Lattice lattice
    float slack  # covers the rounding of single precision
    GridCapsule* capsules
    int32_t* home  # per segment and axis, how many periods its centre lies from the box
    int32_t* first_visit
    Visit* visits
    int32_t* bucket_start
    # Entries are visits sorted by bucket, then segment, with a copy of the capsule in eight parallel arrays.
    int32_t* entry_segment
    int32_t* entry_image
    float* entry_values
    Py_ssize_t entry_stride


cdef inline int64_t whole_part(double x) noexcept nogil:
    cdef int64_t truncated = <int64_t>x
    return truncated - (x < truncated)


cdef inline int32_t image_digit(int32_t image, int axis) noexcept nogil:
    return (((image + NO_SHIFT) >> (10 * axis)) & (IMAGE_BASE - 1)) - IMAGE_BASE // 2


cdef inline int64_t wrapped(const Lattice* lattice, int axis, int64_t cell, int32_t* image) noexcept nogil:
    """A cell's share of the bucket number. Adds to `image` the periods by which the cell lies outside the box."""
    if lattice.wraps[axis]:
        while cell < 0:
            cell += lattice.cells[axis]
            image[0] -= 1 << (10 * axis)
        while cell >= lattice.cells[axis]:
            cell -= lattice.cells[axis]
            image[0] += 1 << (10 * axis)
    return cell * lattice.stride[axis]


cdef inline Vec3 packed_shift(const Lattice* lattice, int32_t image) noexcept nogil:
    return image_shift(&lattice.periods, image_digit(image, 0), image_digit(image, 1), image_digit(image, 2))


cdef inline void move_back(const Lattice* lattice, int32_t image, Vec3 point, float* moved) noexcept nogil:
    """A point as seen from a cell in that image."""
    if image:
        point = sub(point, packed_shift(lattice, image))
    moved[0], moved[1], moved[2] = <float>point.x, <float>point.y, <float>point.z


cdef inline void cells_around(
    const Lattice* lattice, Vec3 point, double reach, bint planar, int64_t* first, int64_t* last
) noexcept nogil:
    """Per axis, the cells within reach of a point that has been brought into the box."""
    cdef double[3] x
    cdef double spread
    cdef int k
    store(x, point)
    x[0] -= lattice.lean * x[1]
    for k in range(3):
        spread = reach if k else reach * (1 + fabs(lattice.lean))
        first[k] = whole_part((x[k] - spread) * lattice.inverse_cell[k])
        last[k] = whole_part((x[k] + spread) * lattice.inverse_cell[k]) if reach else first[k]
    if planar:
        first[2] = last[2] = 0


cdef inline GridCapsule capsule_of(
    const Lattice* lattice, const GridInput* segments, Py_ssize_t i, int32_t* home
) noexcept nogil:
    cdef GridCapsule capsule
    cdef double[3] center
    cdef int k
    store(center, into_box(&lattice.periods, sub(load(segments.center + 3 * i), load(lattice.low)), home))
    for k in range(3):
        capsule.center[k], capsule.axis[k] = center[k], segments.axis[3 * i + k]
    capsule.half_length, capsule.radius = 0.5 * segments.length[i], segments.radius[i] + 1e-6 * segments.length[i]
    return capsule


cdef inline void visit_cells(
    const Cells* cells, const GridCapsule* capsule, int32_t segment, Buffer* buffer
) noexcept nogil:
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
    if lattice.lean:
        middle[0] -= lattice.lean * capsule.center[1] * lattice.inverse_cell[0]
        half[0] -= lattice.lean * capsule.axis[1] * capsule.half_length * lattice.inverse_cell[0]
        pad[0] *= 1 + fabs(lattice.lean)
    for k in range(1, 3):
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
        visit = <Visit*>room_in(buffer, (last_j - first_j + 1) * (last_m - first_m + 1), sizeof(Visit))
        if not visit:
            return
        buffer.count += (last_j - first_j + 1) * (last_m - first_m + 1)
        image_i = 0
        bucket_i = wrapped(lattice, u, i, &image_i)
        for j in range(first_j, last_j + 1):
            image_j = image_i
            bucket_j = bucket_i + wrapped(lattice, v, j, &image_j)
            for m in range(first_m, last_m + 1):
                visit.segment, visit.entry = segment, image_j
                visit.bucket = <int32_t>((bucket_j + wrapped(lattice, w, m, &visit.entry)) & lattice.bucket_mask)
                visit += 1


cdef inline void copy_capsules(const Cells* cells, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t entry, stride = cells.entry_stride
    cdef const float* capsule
    cdef float* values = cells.entry_values
    cdef double[3] shift
    cdef int k
    for entry in range(start, stop):
        capsule = <const float*>&cells.capsules[cells.entry_segment[entry]]
        for k in range(8):
            values[k * stride + entry] = capsule[k]
        if cells.entry_image[entry]:
            store(shift, packed_shift(&cells.lattice, cells.entry_image[entry]))
            for k in range(3):
                values[k * stride + entry] -= <float>shift[k]


cdef inline void divide_buckets(const Cells* cells, Py_ssize_t visits, int chunks, int32_t* first) noexcept nogil:
    """Into ranges with about as many visits, judged from a sample."""
    cdef int[SAMPLES] found  # in each of so many equal ranges
    cdef int64_t buckets = cells.lattice.bucket_mask + 1
    cdef int i, chunk = 1, seen = 0
    first[0], first[chunks] = 0, <int32_t>buckets
    if chunks == 1:
        return
    memset(found, 0, sizeof(found))
    for i in range(SAMPLES):
        found[cells.visits[chunk_start(visits, i, SAMPLES)].bucket * <int64_t>SAMPLES // buckets] += 1
    for i in range(SAMPLES):
        seen += found[i]
        while chunk < chunks and seen * chunks >= chunk * SAMPLES:
            first[chunk] = <int32_t>chunk_start(buckets, i + 1, SAMPLES)
            chunk += 1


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


cdef inline int64_t fill_buckets(Cells* cells, Py_ssize_t total, int32_t first, int32_t stop) noexcept nogil:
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
