"""Bookkeeping that is done every step, and so would show in Python on a small system."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec


def update(double[::1] values, list names, const Py_ssize_t[::1] sizes, Py_ssize_t means, sample, double count):
    """Take a sample into running means (the first `means` names) and maxima. A tensor is contiguous float64."""
    cdef Py_ssize_t name, k, at = 0
    cdef Py_buffer tensor
    cdef double number
    for name in range(len(names)):
        if sizes[name] == 1:
            number = sample[names[name]]
            values[at] = values[at] + (number - values[at]) / count if name < means else max(values[at], number)
        else:
            PyObject_GetBuffer(sample[names[name]], &tensor, PyBUF_C_CONTIGUOUS)
            fits = tensor.len == 8 * sizes[name] and tensor.itemsize == 8
            for k in range(sizes[name] if fits else 0):
                values[at + k] += ((<const double*>tensor.buf)[k] - values[at + k]) / count
            PyBuffer_Release(&tensor)
            if not fits:
                raise ValueError(f"{names[name]} has the wrong size")
        at += sizes[name]


cdef double now() noexcept:
    cdef timespec clock
    clock_gettime(CLOCK_MONOTONIC, &clock)
    return clock.tv_sec + 1e-9 * clock.tv_nsec


cdef dict NAMES = {}


cdef class Stopwatch:
    """Wall time of one step, by phase."""

    cdef readonly dict seconds
    cdef dict names
    cdef double last

    def __cinit__(self, tuple phases):
        if phases not in NAMES:
            NAMES[phases] = {phase: f"seconds_{phase}" for phase in phases}
        self.names = NAMES[phases]
        self.seconds, self.last = dict.fromkeys(self.names.values(), 0.0), now()

    def lap(self, str phase):
        """Charge the time since the previous lap to that phase."""
        cdef double began = self.last
        self.last = now()
        self.seconds[self.names[phase]] += self.last - began
