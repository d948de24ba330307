"""Keeping to an end of the filament."""

from libc.math cimport isinf
from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.motion cimport advance
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport MINUS, PLUS, Motor
from cyto_tools.pyx.heads.tips cimport is_within


cdef struct TrackRates:
    double range
    int ends, spare  # of both, the nearer


cdef inline bint track(const Work* work, Motor* motor, int head, const TrackRates* rates) noexcept nogil:
    """Returns whether the head was put on an end."""
    cdef int32_t row = motor.filament[head]
    cdef double abscissa = motor.abscissa[head]
    cdef bint to_plus = rates.ends >> PLUS
    if to_plus and rates.ends & 1 << MINUS:
        to_plus = 2 * (abscissa - work.filaments.origin[row]) > work.filaments.length[row]
    if not (isinf(rates.range) or is_within(work.filaments, row, abscissa, to_plus, rates.range)):
        to_plus = not to_plus
        if not (rates.ends >> to_plus & 1 and is_within(work.filaments, row, abscissa, to_plus, rates.range)):
            return False
    advance(work.filaments, motor, head, 1e9 if to_plus else -1e9)
    return True
