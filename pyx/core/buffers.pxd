"""Growable memory. A Buffer is appended to (`room_in`) or reused whole (`reserve`); the two classes own them."""

from libc.stdlib cimport realloc


cdef struct Buffer:  # empty when zeroed
    char* items
    Py_ssize_t count, capacity
    bint failed
    char[96] padding  # keeps two threads' counters off one cache line


cdef class ThreadBuffers:
    cdef Buffer* of
    cdef int chunks

    cdef Py_ssize_t total(self) except -1
    cdef Py_ssize_t count_before(self, int chunk) noexcept nogil
    cdef void concatenate(self, void* joined, size_t item_size, int threads) noexcept


cdef class Workspace:
    cdef dict buffers

    cdef void* reserve(self, str name, Py_ssize_t size, Py_ssize_t keep=*) except NULL


cdef void* reserve(Buffer* buffer, Py_ssize_t size, Py_ssize_t keep=*) except NULL nogil


cdef inline void* room_in(Buffer* buffer, Py_ssize_t more, size_t item_size) noexcept nogil:
    """Where `more` further items may be written, or NULL if memory ran out. The caller raises `count`."""
    cdef char* grown
    if buffer.count + more > buffer.capacity:
        grown = <char*>realloc(buffer.items, (2 * (buffer.count + more) + 64) * item_size)
        if not grown:
            buffer.failed = True
            return NULL
        buffer.items, buffer.capacity = grown, 2 * (buffer.count + more) + 64
    return buffer.items + buffer.count * item_size
