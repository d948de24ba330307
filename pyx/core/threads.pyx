"""A threaded loop with cache affinity and work stealing."""

from cython.parallel cimport prange, threadid


cdef extern from *:
    int fetch_and_add "__sync_fetch_and_add" (int* counter, int more) noexcept nogil


cdef enum:
    MOST_QUEUES = 256


cdef void for_each(Task task, void* context, int count, int threads) noexcept nogil:
    """A thread starts on the same tasks each time, which keeps their data in its cache, and then helps the others."""
    cdef int[MOST_QUEUES][32] taken  # far apart, so that each has its own cache line
    cdef int index, first, offset, queue, queues = min(threads, count, MOST_QUEUES)
    if queues <= 1:
        for index in range(count):
            task(context, index, 0)
        return
    for queue in range(queues):
        taken[queue][0] = chunk_start(count, queue, queues)
    for first in prange(queues, num_threads=threads, schedule="static", chunksize=1):
        for offset in range(min(queues, 4)):
            queue = (first + offset) % queues
            while True:
                index = fetch_and_add(&taken[queue][0], 1)
                if index >= chunk_start(count, queue + 1, queues):
                    break
                task(context, index, threadid())
