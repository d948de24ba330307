"""The list of a step's constraints, and what their forces amount to once solved."""

import numpy as np

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory

from cyto_tools.pyx.core.errors import RunError

ROW = np.dtype([
    ("rod", "i4", 2), ("gap", "f8"), ("force", "f8"), ("normal", "f4", 3), ("arm", "f4", 2), ("compliance", "f4"),
    ("separation", "f4", 3), ("site", "u2"), ("wall", "u1"), ("flags", "u1"),
])
FLAGS = {"one_sided": ONE_SIDED, "axes_only": AXES_ONLY}


cdef class Constraints:
    def __cinit__(self):
        self.memory = Workspace()
        self.extend(0)

    def keep_first(self, Py_ssize_t count):
        self.count = min(count, self.count)

    def array(self):
        """A view of the rows as ROW records, valid only while this list lives and none are added."""
        return np.frombuffer(PyMemoryView_FromMemory(<char*>self.rows, self.count * sizeof(Row), PyBUF_WRITE), ROW)

    cdef Row* extend(self, Py_ssize_t more) except NULL:
        """The first of `more` new rows, which the caller fills."""
        if self.count + more > 2**29:  # the solver numbers their halves, with padding, in 32 bits
            raise RunError("too many contacts and springs for one process; use more MPI ranks")
        self.rows = <Row*>self.memory.reserve("rows", (self.count + more) * sizeof(Row), self.count * sizeof(Row))
        self.count += more
        return self.rows + self.count - more
