"""The owners of growable memory: see buffers.pxd."""

from cython.parallel cimport prange
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy
from posix.mman cimport MADV_HUGEPAGE, madvise


cdef enum:
    HUGE_PAGE = 2 << 20


cdef inline char* aligned(char* memory, Py_ssize_t boundary) noexcept nogil:
    return memory + (-<Py_ssize_t>memory & (boundary - 1))


cdef void* reserve(Buffer* buffer, Py_ssize_t size, Py_ssize_t keep=0) except NULL nogil:
    """That many bytes, aligned to a cache line. Growing clears all but the first `keep`."""
    cdef char* grown
    if buffer.capacity < size + 64:
        grown = <char*>calloc(size + size // 8 + 128, 1)
        if not grown:
            with gil:
                raise MemoryError
        if size >= HUGE_PAGE:  # as numpy does: random reads then miss the TLB far less
            madvise(aligned(grown, 4096), size, MADV_HUGEPAGE)
        if keep:
            memcpy(aligned(grown, 64), aligned(buffer.items, 64), keep)
        free(buffer.items)
        buffer.items, buffer.capacity = grown, size + size // 8 + 128
    return aligned(buffer.items, 64)


cdef class ThreadBuffers:
    """Output of unknown size from a threaded loop: each chunk appends to its own buffer, `of[chunk]`."""

    def __cinit__(self, int chunks):
        self.of = <Buffer*>calloc(chunks, sizeof(Buffer))
        if not self.of:
            raise MemoryError
        self.chunks = chunks

    def __dealloc__(self):
        for chunk in range(self.chunks):
            free(self.of[chunk].items)
        free(self.of)

    cdef Py_ssize_t total(self) except -1:
        for chunk in range(self.chunks):
            if self.of[chunk].failed:
                raise MemoryError
        return self.count_before(self.chunks)

    cdef Py_ssize_t count_before(self, int chunk) noexcept nogil:
        cdef Py_ssize_t earlier, before = 0
        for earlier in range(chunk):
            before += self.of[earlier].count
        return before

    cdef void concatenate(self, void* joined, size_t item_size, int threads) noexcept:
        cdef int chunk
        for chunk in prange(self.chunks, nogil=True, num_threads=threads):
            if self.of[chunk].count:
                memcpy(
                    <char*>joined + self.count_before(chunk) * item_size, self.of[chunk].items,
                    self.of[chunk].count * item_size,
                )


cdef class Workspace:
    """A kernel's arrays by name, which are reused from step to step and freed with it."""

    def __cinit__(self):
        self.buffers = {}

    cdef void* reserve(self, str name, Py_ssize_t size, Py_ssize_t keep=0) except NULL:
        if name not in self.buffers:
            self.buffers[name] = ThreadBuffers(1)
        return reserve((<ThreadBuffers>self.buffers[name]).of, size, keep)
