"""Keeping to an end of the filament."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.motion cimport advance
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport MINUS, PLUS, Motor


cdef struct TrackRates:
    int ends  # of both, the nearer


cdef inline void track(const Work* work, Motor* motor, int head, const TrackRates* rates) noexcept nogil:
    cdef int32_t row = motor.filament[head]
    cdef bint to_plus = rates.ends >> PLUS
    if to_plus and rates.ends & 1 << MINUS:
        to_plus = 2 * (motor.abscissa[head] - work.filaments.origin[row]) > work.filaments.length[row]
    advance(work.filaments, motor, head, 1e9 if to_plus else -1e9)
