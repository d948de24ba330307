"""Output of unknown size from a threaded loop: each share of the loop fills its own bag, and bags join in order."""

from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy
from posix.mman cimport MADV_HUGEPAGE, madvise


cdef enum:
    MOST_SHARES = 512
    HUGE_PAGE = 2 << 20


cdef struct Bag:
    char* items
    Py_ssize_t count, capacity
    bint failed
    char[96] padding  # keeps two threads' counters off one cache line


cdef inline Py_ssize_t share_start(Py_ssize_t count, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    return count * share // shares


cdef inline int share_count(int threads) noexcept nogil:
    """Several shares per thread even out uneven work."""
    return 1 if threads == 1 else min(24 * threads, MOST_SHARES)


cdef inline Bag* new_bags(int count) except NULL:
    cdef Bag* bags = <Bag*>calloc(count, sizeof(Bag))
    if not bags:
        raise MemoryError
    return bags


cdef inline void* room_in(Bag* bag, Py_ssize_t more, size_t item_size) noexcept nogil:
    """Where `more` further items may be written, or NULL if memory ran out. The caller raises `count`."""
    cdef char* grown
    if bag.count + more > bag.capacity:
        grown = <char*>realloc(bag.items, (2 * (bag.count + more) + 64) * item_size)
        if not grown:
            bag.failed = True
            return NULL
        bag.items, bag.capacity = grown, 2 * (bag.count + more) + 64
    return bag.items + bag.count * item_size


cdef inline void* scratch(Bag* bag, Py_ssize_t size) except NULL nogil:
    """A bag as a reusable buffer of that many bytes, aligned to a cache line. Growing it clears it."""
    if bag.capacity < size + 64:
        free(bag.items)
        bag.items, bag.capacity = <char*>calloc(size + size // 8 + 128, 1), size + size // 8 + 128
        if not bag.items:
            bag.capacity = 0
            with gil:
                raise MemoryError
        if size >= HUGE_PAGE:  # as numpy does: random reads then miss the TLB far less
            madvise(bag.items + (-<Py_ssize_t>bag.items & 4095), size, MADV_HUGEPAGE)
    return bag.items + (-<Py_ssize_t>bag.items & 63)


cdef inline Py_ssize_t total_in(const Bag* bags, int count) except -1:
    cdef Py_ssize_t total = 0
    cdef int share
    for share in range(count):
        if bags[share].failed:
            raise MemoryError
        total += bags[share].count
    return total


cdef inline Py_ssize_t count_before(const Bag* bags, int share) noexcept nogil:
    cdef Py_ssize_t before = 0
    cdef int earlier
    for earlier in range(share):
        before += bags[earlier].count
    return before


cdef inline void pour(const Bag* bags, int share, void* joined, size_t item_size) noexcept nogil:
    """Copy one bag to its place after all earlier ones."""
    cdef Py_ssize_t before = count_before(bags, share)
    if bags[share].count:
        memcpy(<char*>joined + before * item_size, bags[share].items, bags[share].count * item_size)


cdef inline void free_bags(Bag* bags, int count) noexcept nogil:
    cdef int share
    for share in range(count):
        free(bags[share].items)
    free(bags)
