"""Moves rows between a table and a message, without numpy's cost per call."""

from libc.stdint cimport int32_t, int64_t

ctypedef fused number:
    float
    double
    int64_t


def add_rows(number[:, ::1] table, const int32_t[::1] rows, const number[:, ::1] message):
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(rows.shape[0]):
            for k in range(table.shape[1]):
                table[rows[i], k] += message[i, k]


def add_and_return_rows(number[:, ::1] table, const int32_t[::1] rows, number[:, ::1] message):
    """Add the message to the table, then fill it with the sums."""
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(rows.shape[0]):
            for k in range(table.shape[1]):
                table[rows[i], k] += message[i, k]
        for i in range(rows.shape[0]):
            for k in range(table.shape[1]):
                message[i, k] = table[rows[i], k]
