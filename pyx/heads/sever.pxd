"""A bound head cuts the filament under it, and lets go."""

from libc.math cimport isinf
from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.events cimport SPLIT, HeadEvent, queue_event
from cyto_tools.pyx.heads.motion cimport let_go
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport MINUS, Motor, TrackArrays, happens
from cyto_tools.pyx.heads.tips cimport is_within


cdef struct SeverRates:
    double chance, range
    HeadEvent event
    int lets_go, interval  # steps from one chance to the next


cdef inline void sever(Work* work, Motor* motor, int head, const SeverRates* rates) noexcept nogil:
    cdef const TrackArrays* filaments = work.filaments
    cdef int32_t row = motor.filament[head]
    cdef int end
    if row < 0 or (work.step + 1) % rates.interval or not happens(motor, rates.chance):
        return
    if not (isinf(rates.range) or is_within(filaments, row, motor.abscissa[head], MINUS, rates.range)):
        return
    # A cut that would leave a stub is not made, so the head stays.
    for end in range(0 if rates.event.length or not filaments.min_length else 2):
        if is_within(filaments, row, motor.abscissa[head], end, filaments.min_length[filaments.type[row]]):
            return
    queue_event(work, motor, head, SPLIT, rates.event)
    if rates.lets_go:
        let_go(work, motor, head)
