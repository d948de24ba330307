"""How kernels use threads: work is cut into chunks, whose results are joined in order, whichever thread made them.

A loop written in place is a `prange`. Work that returns to the same data many times a step goes through `for_each`.
"""


cdef enum:
    MOST_CHUNKS = 512


ctypedef void (*Task)(void* context, int index, int thread) noexcept nogil

cdef void for_each(Task task, void* context, int count, int threads) noexcept nogil


cdef inline int chunk_count(int threads) noexcept nogil:
    """Several chunks per thread even out uneven work."""
    return 1 if threads == 1 else min(24 * threads, MOST_CHUNKS)


cdef inline Py_ssize_t chunk_start(Py_ssize_t count, Py_ssize_t chunk, Py_ssize_t chunks) noexcept nogil:
    return count * chunk // chunks
