"""Moves rows between a table and a message, without numpy's cost per call."""

from libc.stdint cimport int32_t, int64_t


ctypedef fused number:
    double
    int64_t


def add_rows(number[:, ::1] table, const int32_t[::1] rows, const number[:, ::1] message):
    """table[rows] += message, where rows may repeat."""
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(rows.shape[0]):
            for k in range(table.shape[1]):
                table[rows[i], k] += message[i, k]


cdef class Relay:
    """table[rows] += message; message = table[rows], FREEDOMS wide. It holds its arrays, to be quick to call."""

    cdef float[:, ::1] table, message
    cdef const int32_t[::1] rows

    def __cinit__(self, table, rows, message):
        self.table, self.rows, self.message = table, rows, message

    def add_and_return(self):
        cdef Py_ssize_t i
        cdef int k
        for i in range(self.rows.shape[0]):
            for k in range(FREEDOMS):
                self.table[self.rows[i], k] += self.message[i, k]
        for i in range(self.rows.shape[0]):
            for k in range(FREEDOMS):
                self.message[i, k] = self.table[self.rows[i], k]
