"""Where filaments break in one step: at random, and where they are stretched or bent too far."""

import numpy as np

from libc.math cimport exp, floor, isinf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from cyto_tools.pyx.core.random cimport ASSEMBLY, Stream, exponential, mix, step_key, stream_of, uniform

cdef double MOST_BREAKS = 64  # expected in one segment and step; it is in shreds long before
cdef double STRAIN_STEPS = 1000  # strains within one such step are ties, so that rounding does not choose


cdef struct BreakingLaw:  # the keys of scenario/breaking.py, and the assembly's min_length
    double rate, force, max_tension, max_curvature, min_length


cdef BreakingLaw example
BREAKING_LAW = np.asarray(<BreakingLaw[:1]>&example).dtype


def find_breaks(
    const BreakingLaw[::1] laws, const int32_t[::1] ids, const int32_t[::1] types, const double[::1] lengths,
    const int32_t[::1] points, const uint8_t[:, ::1] is_end, const double[::1] tension, const double[::1] curvature,
    uint64_t seed, int64_t step, double time_step
):
    """In, per filament: `ids`, `types`, `lengths` (um), and how many `points` it has; or for rods, None and `is_end`
    (n, 2). Per point, or per rod: the `tension` (pN) in the segment that starts there, and the `curvature` (1/um)
    where that segment stops.

    Out: rows of (filament's row, distance from its minus end, strain). The strain is 0 for a random break. Otherwise
    it ranks the places that are past a limit, of which only each filament's worst is given.
    """
    cdef uint64_t key = mix(step_key(seed, step, ASSEMBLY) + 2)
    cdef const BreakingLaw* law
    cdef Stream stream
    cdef Py_ssize_t i, first = 0, segment, segments
    cdef double piece, low, high, wait, hazard, place, worst, worst_place, strain
    cdef int at_joint
    found = []
    for i in range(ids.shape[0]):
        law, stream = &laws[types[i]], stream_of(key, ids[i])
        segments = 1 if points is None else points[i] - 1
        piece, worst, worst_place = lengths[i] / segments, 0, 0
        low = law.min_length if is_end is None or is_end[i, 0] else 0
        high = lengths[i] - (law.min_length if is_end is None or is_end[i, 1] else 0)
        wait = exponential(&stream) if law.rate else 0
        for segment in range(segments if law.rate else 0):
            hazard = law.rate * time_step * piece
            if not isinf(law.force) and tension[first + segment] > 0:
                hazard *= exp(min(tension[first + segment] / law.force, 700.0))
            hazard = min(hazard, MOST_BREAKS)
            while wait < hazard:
                place = (segment + wait / hazard) * piece
                if low <= place <= high:
                    found.append((i, place, 0.0))
                wait += exponential(&stream)
            wait -= hazard
        for segment in range(0 if isinf(law.max_tension) and isinf(law.max_curvature) else segments):
            for at_joint in range(2):
                if at_joint:
                    strain = curvature[first + segment] / law.max_curvature
                else:
                    strain = tension[first + segment] / law.max_tension
                place = (segment + 0.5 + 0.5 * at_joint) * piece
                if strain > 1 and low <= place <= high:
                    strain = floor(STRAIN_STEPS * strain) + uniform(&stream)
                    if strain > worst:
                        worst, worst_place = strain, place
        if worst:
            found.append((i, worst_place, worst))
        first += 1 if points is None else points[i]
    return np.array(found) if found else None
