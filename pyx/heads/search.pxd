"""The places that a head might bind, and the rules that both laws share for them."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

from cyto_tools.pyx.core.buffers cimport Buffer, room_in
from cyto_tools.pyx.core.vec3 cimport Vec3
from cyto_tools.pyx.geometry.grid cimport Nearby, SegmentGrid
from cyto_tools.pyx.heads.state cimport FULL, MINUS, PLUS, Motor, TrackArrays, across, filament_of


cdef struct BindingSite:  # a stretch of one segment, or a point on it
    double rank  # sites are taken by rank, then key, so that the numbering of rows has no effect
    int64_t key
    const Nearby* nearby
    double start, span  # from the segment's centre
    double weight


cdef struct Work:  # one thread's view of a step
    const TrackArrays* filaments
    void* grid
    void* space
    Buffer memory  # of the next two
    Nearby* nearby
    BindingSite* sites
    int capacity, site_count
    bint sorted, out_of_events
    Py_ssize_t unbound
    int64_t step
    Buffer* events
    const int32_t* first_head  # the `filament` column, from which a motor's row follows


cdef inline int search(Work* work, Vec3 point, double reach) noexcept nogil:
    """Fill `nearby`, empty `sites` with room for as many, and return the number."""
    cdef int count = (<SegmentGrid>work.grid).near(point, reach, work.nearby, work.capacity)
    work.site_count, work.sorted = 0, False
    while count > work.capacity:
        if not room_in(&work.memory, count, sizeof(Nearby) + sizeof(BindingSite)):
            return 0
        work.nearby, work.capacity = <Nearby*>work.memory.items, work.memory.capacity
        work.sites = <BindingSite*>(work.nearby + work.capacity)
        count = (<SegmentGrid>work.grid).near(point, reach, work.nearby, work.capacity)
    return count


cdef inline BindingSite* new_site(Work* work, const Nearby* nearby) noexcept nogil:
    cdef BindingSite* site = &work.sites[work.site_count]
    work.site_count += 1
    site.nearby, site.rank = nearby, 0
    return site


cdef inline int compare_sites(const void* first, const void* second) noexcept nogil:
    cdef const BindingSite* a = <const BindingSite*>first
    cdef const BindingSite* b = <const BindingSite*>second
    if a.rank != b.rank:
        return -1 if a.rank < b.rank else 1
    if a.key != b.key:
        return -1 if a.key < b.key else 1
    return (a.nearby.image > b.nearby.image) - (a.nearby.image < b.nearby.image)


cdef inline void sort_sites(Work* work) noexcept nogil:
    cdef BindingSite site
    cdef int32_t segment
    cdef int i, j
    if work.sorted or work.site_count < 2:
        return
    work.sorted = True
    for i in range(work.site_count):
        segment = work.sites[i].nearby.segment
        work.sites[i].key = (<int64_t>work.filaments.id[filament_of(work.filaments, segment)] << 32) + segment
    if work.site_count > 24:
        qsort(work.sites, work.site_count, sizeof(BindingSite), compare_sites)
        return
    for i in range(1, work.site_count):
        site, j = work.sites[i], i
        while j and compare_sites(&site, &work.sites[j - 1]) < 0:
            work.sites[j] = work.sites[j - 1]
            j -= 1
        work.sites[j] = site


cdef inline double vacancy(const TrackArrays* filaments, const Motor* motor, int32_t row) noexcept nogil:
    """The share of a filament's sites that are open to this motor."""
    return max(0.0, 1 - filaments.filled[row] / <double>FULL) if motor.rates.saturates else 1.0


cdef inline bint makes_short_loop(
    const TrackArrays* filaments, const Motor* motor, int held, int32_t row, double abscissa
) noexcept nogil:
    """Whether that place is within `min_loop` of the held head, along one filament or chain."""
    cdef int32_t own = motor.filament[held], other
    cdef double distance
    cdef int end, _
    if row == own:
        return fabs(abscissa - motor.abscissa[held]) <= motor.rates.min_loop
    if own < 0 or not filaments.neighbour[PLUS]:
        return False
    for end in range(2):
        distance = motor.abscissa[held] - filaments.origin[own]
        distance = distance if end == MINUS else filaments.length[own] - distance
        other = across(filaments, own, end)
        for _ in range(filaments.count):
            if other < 0 or other == own or distance > motor.rates.min_loop:
                break
            if other == row:
                abscissa -= filaments.origin[row]
                distance += abscissa if end == PLUS else filaments.length[row] - abscissa
                return distance <= motor.rates.min_loop
            distance += filaments.length[other] if filaments.length[other] > 0 else 2 * filaments.radius[other]
            other = across(filaments, other, end)
    return False
