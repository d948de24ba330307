"""What bound heads do to the ends that they are near. Results are integers, so ranks can combine them in any order."""

import numpy as np

from libc.math cimport llround
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from cyto_tools.pyx.core.random cimport ASSEMBLY, Stream, mix, step_key, stream_of, uniform

cdef double QUANTUM = 2.0 ** -40  # um, or um/s
cdef double FARTHEST = 2.0 ** 20
cdef double ROUNDING = 1e-9
UNIT, FAR = QUANTUM, FARTHEST


cdef struct Regulator:  # one head of a species; sets of ends have the bits 1 (minus) and 2 (plus)
    double end_range, polymerase_speed, depolymerase_speed, rescue_chance
    int caps, acts_at, rescues_alone, is_anchored


cdef Regulator example
REGULATOR = np.asarray(<Regulator[:1]>&example).dtype


cdef inline int64_t nearness(double distance) noexcept nogil:
    """Larger for a head nearer the end, and above 0, which stands for no head."""
    return max(1, llround(FARTHEST / QUANTUM) - llround(min(max(distance, 0.0), FARTHEST) / QUANTUM))


def tally_heads(
    const Regulator[:, ::1] regulators, motors, const double[::1] origin, const double[::1] length,
    const uint8_t[:, ::1] is_end, uint64_t seed, int64_t step
):
    """In: `regulators` (species, 2), a MotorPool's columns, and per filament `origin`, `length` and `is_end` (n, 2),
    which is None if there are no joints.

    Out, per filament and end: (n, 2, 3) the number of caps and the speeds of addition and removal in UNITs;
    and (n, 2) the nearness, FAR less its distance, of the first head that would rescue the end in this step.
    """
    cdef const int32_t[::1] ids = motors["id"], species = motors["species"]
    cdef const int32_t[:, ::1] filament = motors["filament"]
    cdef const double[:, ::1] abscissa = motors["abscissa"]
    cdef int64_t[:, :, ::1] sums = np.zeros((len(origin), 2, 3), np.int64)
    cdef int64_t[:, ::1] rescuer = np.zeros((len(origin), 2), np.int64)
    cdef uint64_t key = mix(step_key(seed, step, ASSEMBLY) + 1)
    cdef const Regulator* own
    cdef Stream stream
    cdef double[2] distance
    cdef Py_ssize_t i
    cdef int32_t row
    cdef int head, end, tips
    for i in range(ids.shape[0]):
        for head in range(2):
            row, own = filament[i, head], &regulators[species[i], head]
            if row < 0 or not own.caps | own.acts_at:
                continue
            distance[0] = abscissa[i, head] - origin[row]
            distance[1] = length[row] - distance[0]
            tips = 3 if is_end is None else is_end[row, 0] | is_end[row, 1] << 1
            for end in range(2):
                if (own.caps & tips) >> end & 1 and distance[end] <= own.end_range + ROUNDING:
                    sums[row, end, 0] += 1
            tips &= own.acts_at
            end = distance[1] < distance[0] if tips == 3 else tips >> 1
            if tips and distance[end] <= own.end_range + ROUNDING:
                sums[row, end, 1] += llround(own.polymerase_speed / QUANTUM)
                sums[row, end, 2] += llround(own.depolymerase_speed / QUANTUM)
            if own.rescue_chance and (own.rescues_alone or own.is_anchored or filament[i, 1 - head] >= 0):
                stream = stream_of(key, 2 * <int64_t>ids[i] + head)
                if uniform(&stream) < own.rescue_chance:
                    for end in range(2):
                        if tips >> end & 1:
                            rescuer[row, end] = max(rescuer[row, end], nearness(distance[end]))
    return sums.base, rescuer.base


def nearest_heads(motors, const double[::1] origin, const double[::1] length):
    """(n, 2): the nearness, as above, of the head of any species that is nearest each end of each filament."""
    cdef const int32_t[:, ::1] filament = motors["filament"]
    cdef const double[:, ::1] abscissa = motors["abscissa"]
    cdef int64_t[:, ::1] nearest = np.zeros((len(origin), 2), np.int64)
    cdef double distance
    cdef Py_ssize_t i
    cdef int32_t row
    cdef int head
    for i in range(filament.shape[0]):
        for head in range(2):
            row = filament[i, head]
            if row >= 0:
                distance = abscissa[i, head] - origin[row]
                nearest[row, 0] = max(nearest[row, 0], nearness(distance))
                nearest[row, 1] = max(nearest[row, 1], nearness(length[row] - distance))
    return nearest.base
