"""The list of a step's constraints, and what their forces amount to once solved."""

import numpy as np

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from cython.parallel cimport prange
from libc.string cimport memcpy

from cyto_tools.pyx.rods.bodies cimport RodShape

from cyto_tools.pyx.core.errors import RunError

ROW = np.dtype([
    ("rod", "i4", 2), ("gap", "f8"), ("force", "f8"), ("normal", "f4", 3), ("arm", "f4", 2), ("compliance", "f4"),
    ("separation", "f4", 3), ("site", "u2"), ("wall", "u1"), ("flags", "u1"),
])
FLAGS = {"one_sided": ONE_SIDED, "axes_only": AXES_ONLY}


cdef enum:
    STRESS_CHUNKS = 64  # fixed, so that sums do not depend on the number of threads


cdef inline void add_outer(double* tensor, Vec3 left, Vec3 right) noexcept nogil:
    cdef double[3] factor = [left.x, left.y, left.z]
    cdef int i
    for i in range(3):
        tensor[3 * i] += factor[i] * right.x
        tensor[3 * i + 1] += factor[i] * right.y
        tensor[3 * i + 2] += factor[i] * right.z


cdef void add_stresses(
    const Row* rows, const int32_t[::1] loaded, Py_ssize_t start, Py_ssize_t stop, const RodShape* shapes,
    double* tensors,
) noexcept nogil:
    """Each force acts between the two centres, and each torque is spread over its rod's volume.

    Of the torque's stress, share x axis (x) moment - (1 - share) x moment (x) axis, the first part joins the force's.
    """
    cdef double[18] total
    cdef double* tensor
    cdef const Row* row
    cdef const RodShape* shape
    cdef Vec3 force, lever, counter, scaled_axis
    cdef double arm
    cdef Py_ssize_t i
    cdef int side
    for i in range(18):
        total[i] = 0
    for i in range(start, stop):
        row = &rows[loaded[i]]
        if row.b < 0:
            continue
        tensor = &total[0 if row.flags & ONE_SIDED else 9]
        force, lever, counter = scaled(widened(row.normal), row.force), widened(row.separation), vec(0, 0, 0)
        for side in range(2):
            shape = &shapes[row.b if side else row.a]
            arm = row.arm[1] if side else -row.arm[0]
            lever = axpy(lever, shape.pose.axis, arm * shape.stress_share)
            counter = axpy(counter, shape.pose.axis, arm * (shape.stress_share - 1))
            scaled_axis = scaled(shape.pose.axis, arm * (1 - 2 * shape.stress_share) * dot(force, shape.pose.axis))
            add_outer(tensor, scaled_axis, shape.pose.axis)
        add_outer(tensor, lever, force)
        add_outer(tensor, force, counter)
    memcpy(tensors, total, sizeof(total))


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

    def stresses(self, const int32_t[::1] loaded, RigidRods bodies, double volume, double[::1] total, int threads):
        """Fill `total` (2 x 9, pN/um^2) from the `loaded` rows: contacts, then springs, but none with the world."""
        cdef double[STRESS_CHUNKS][18] chunks
        cdef Py_ssize_t count = loaded.shape[0]
        cdef int chunk, k, used = 1 if count < 1024 else STRESS_CHUNKS
        for chunk in prange(used, nogil=True, num_threads=threads, schedule="dynamic"):
            add_stresses(
                self.rows, loaded, count * chunk // used, count * (chunk + 1) // used, bodies.shapes, chunks[chunk]
            )
        for k in range(18):
            total[k] = 0
            for chunk in range(used):
                total[k] += chunks[chunk][k] / volume

    def end_loads(self, RigidRods bodies):
        """(rods, 2): the force (pN) with which contacts on the minus and the plus cap push inward along the axis."""
        loads = np.zeros((bodies.count, 2))
        cdef double[:, ::1] load = loads
        cdef const Row* row
        cdef Py_ssize_t i, rod
        cdef double axial
        cdef int side
        with nogil:
            for i in range(self.count):
                row = &self.rows[i]
                if not row.flags & ONE_SIDED or not row.force:
                    continue
                for side in range(2 if row.b >= 0 else 1):
                    rod = row.b if side else row.a
                    axial = (2 * side - 1) * row.force * dot(widened(row.normal), bodies.shapes[rod].pose.axis)
                    load[rod, 0 if axial > 0 else 1] += abs(axial)
        return loads
