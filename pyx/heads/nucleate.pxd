"""A head that holds nothing makes a filament."""

from cyto_tools.pyx.core.random cimport normal_vector
from cyto_tools.pyx.core.vec3 cimport Vec3, dot, load, store, unit
from cyto_tools.pyx.heads.events cimport INSERT, HeadEvent, queue_event
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport TWO_HEADED, Motor, happens, place_of


cdef struct NucleateRates:
    double chance
    HeadEvent event  # with no direction for a random one


cdef inline void nucleate(Work* work, Motor* motor, int head, const NucleateRates* rates) noexcept nogil:
    cdef double chance = rates.chance
    if motor.rates.kind == TWO_HEADED and not motor.rates.by_energy and motor.filament[1 - head] < 0:
        chance = 0 if motor.rates.trans_activated else 0.5 * chance  # as for binding
    if motor.filament[head] >= 0 or not happens(motor, chance):
        return
    cdef HeadEvent event = rates.event
    cdef Vec3 direction = load(event.direction)
    if work.filaments.planar:
        direction.z = 0
    if not dot(direction, direction):
        direction = normal_vector(&motor.stream, work.filaments.planar)
    store(event.direction, unit(direction))
    store(event.position, place_of(work.filaments, motor, 1 - head).point)
    queue_event(work, motor, head, INSERT, event)
