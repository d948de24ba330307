"""The quadratic program's matrix on one part of a working set: see operator.pyx."""

from cpython.object cimport PyObject
from libc.stdint cimport int32_t, uint8_t

from cyto_tools.pyx.core.buffers cimport Buffer
from cyto_tools.pyx.domain.halo cimport FREEDOMS
from cyto_tools.pyx.qp.islands cimport Node, Part
from cyto_tools.pyx.qp.problem cimport Check
from cyto_tools.pyx.rods.bodies cimport Mobility, Motion
from cyto_tools.pyx.rods.constraints cimport Row


cdef enum:
    BLOCK = 1024  # rows whose sums are formed together, whatever the number of threads


cdef struct Half:
    float normal[3]
    float weight, arm  # signed: the first rod is pushed against the normal


cdef struct Slot:  # one half-row of each of eight rods
    int32_t row[8]
    float jacobian[FREEDOMS][8]


cdef struct Vectors:  # one value per row of the part, padded with inert rows
    float* gradient
    float* least  # the most negative change that a force can take
    float* compliance
    float* inverse_diagonal
    float* change
    float* step
    float* product
    int32_t* half[2]  # where each of its two half products is


cdef struct Whole:  # the arrays of the whole program
    Row* rows
    const Check* checks
    const Node* nodes
    const Mobility* mobilities
    const Motion* free_motions
    Motion* motions
    uint8_t* moved


cdef struct OperatorBuffers:
    Buffer vectors, halves, places, next_place, members, first_slot, slots, half_products, sums


cdef struct Operator:  # one thread's, or all threads' together
    Whole whole
    Part part
    int threads
    float tolerance
    PyObject* coupling  # only for the joint part under MPI
    Py_ssize_t padded, groups, shared_groups
    Vectors vectors
    Half* halves
    int32_t* places  # per half, its rod's place in the part
    int32_t* next_place  # per rod, for its next half in the slots
    int32_t* members
    int32_t* first_slot
    Slot* slots
    float* half_products
    float* shared
    Motion* loads
    OperatorBuffers* buffers


ctypedef void (*RangeTask)(Operator* matrix, Py_ssize_t start, Py_ssize_t stop) noexcept nogil

cdef void in_chunks(RangeTask task, Operator* matrix, Py_ssize_t start, Py_ssize_t stop, int chunks=*) noexcept nogil
cdef int assemble(Operator* matrix) except -1 nogil
cdef int apply_matrix(Operator* matrix) except -1 nogil
cdef int update_motions(Operator* matrix) except -1 nogil
