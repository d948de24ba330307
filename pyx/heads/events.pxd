"""How a head asks for a change of topology. MotorPool.queue_events passes the requests on."""

from cyto_tools.pyx.core.buffers cimport room_in
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport Motor


cdef enum:
    INSERT, SPLIT, DELETE, MOVE, SET_ENDS  # in the order of MotorPool.queue_events


cdef struct HeadEvent:
    int kind, motor, head, filament  # the motor's row, and the id of the filament that the head holds
    double abscissa
    double[3] position, direction  # INSERT: its start and its way from there; MOVE: the shift and rotation vector
    double draw  # INSERT: even from 0 to 1, where a limit thins them out
    double length  # INSERT: of the filament; SPLIT: that is removed
    int type, end, outward  # INSERT: the head holds that end, unless NO_END; see HeadNucleation
    int[2] state  # INSERT, SPLIT: of the new minus and plus end; -1 for the type's own. SET_ENDS: -1 for no change


cdef inline void queue_event(
    const Work* work, const Motor* motor, int head, int kind, HeadEvent event
) noexcept nogil:
    """Fills in the first five fields. Only for an activity with a `chance`: there is no queue otherwise."""
    cdef HeadEvent* slot = <HeadEvent*>room_in(work.events, 1, sizeof(HeadEvent))
    event.kind, event.motor, event.head = kind, (motor.filament - work.first_head) // 2, head
    event.filament = work.filaments.id[motor.filament[head]] if motor.filament[head] >= 0 else -1
    event.abscissa = motor.abscissa[head]
    if slot:
        slot[0] = event
        work.events.count += 1
