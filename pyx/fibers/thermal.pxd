"""Springs that keep Boltzmann's distribution at large steps: see thermal.pyx."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.random cimport Stream
from cyto_tools.pyx.core.vec3 cimport Vec3
from cyto_tools.pyx.fibers.chain cimport Segment
from cyto_tools.pyx.fibers.mobility cimport PointMobility
from cyto_tools.pyx.fibers.springs cimport LinearSpring, SpringEnd, SpringList
from cyto_tools.pyx.fibers.system cimport LinearSystem


cdef struct Encounter:  # a place near a wall, or two places near each other, at the start of a step
    SpringEnd ends[2]
    Vec3 vector  # as a spring's `gap`
    double gap, touching  # the gap is the distance less `touching`
    int32_t wall, side, face  # the wall is -1 between objects, and the face is -1 for the wall as a whole


cdef struct Watch:  # a spring that is linearised anew when the end of the step is known
    Encounter encounter
    int32_t spring
    bint reflects
    double stiffness, mobility
    double bend  # of a spring: how far its true gap ends from the linearised one
    double level, facing, room  # of a barrier: its gap; 1 to keep the gap above that, or -1; kT x mobility x E


cdef class ThermalSprings:
    cdef SpringList springs
    cdef Workspace memory
    cdef double kT, time_step
    cdef uint64_t seed, key
    cdef PointMobility* mobilities
    cdef Vec3* shaking  # the random part of each spring's force
    cdef int covered, room  # springs that `shaking` has an entry for, and has room for
    cdef Watch* watches
    cdef int count
    cdef Vec3* end_position
    cdef Segment* scratch
    cdef uint8_t* posed  # per object: `end_position` is up to date
    cdef uint8_t* changed  # per object: the last `settle` changed one of its springs

    cdef double reach(self, int index, double stiffness) noexcept nogil
    cdef Stream stream_for(self, long long first, long long second) noexcept nogil
    cdef int cover(self) except -1
    cdef void calm(self) noexcept nogil
    cdef double mobility(self, const Encounter* encounter) noexcept nogil
    cdef Watch* watch(self, const Encounter* encounter, int spring, double stiffness, double mobility) except NULL
    cdef int hold(self, const Encounter* encounter, double stiffness, double mobility, Stream* stream) except -1
    cdef int reflect(
        self, const Encounter* encounter, double stiffness, double mobility, double level, double facing, double draw
    ) except -1
    cdef int repel(self, const Encounter* encounter, double stiffness, double weight, Stream* stream) except -1
    cdef int stick(
        self, const Encounter* encounter, double stiffness, double attraction, double width, Stream* stream
    ) except -1
    cdef void pose(self, const LinearSystem* system, int index) noexcept nogil
    cdef double end_gap(self, const Encounter* encounter, double straight) noexcept nogil
    cdef bint relinearise(self, const LinearSystem* system, Watch* watch) noexcept nogil
    cdef bint settle(self, const LinearSystem* system) noexcept nogil
