"""A head that holds nothing makes a filament, which may branch off the one that the other head holds."""

from libc.math cimport M_PI, cos, sin
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport normal_vector, uniform
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, cross, dot, load, perpendicular, scaled, store, unit
from cyto_tools.pyx.heads.events cimport INSERT, HeadEvent, queue_event
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport TWO_HEADED, HeadPlace, Motor, added_radius, axis_of, happens, place_of


cdef struct NucleateRates:
    double chance
    double angle, angle_spread, reversed  # of a daughter; the last is a chance
    bint branches, needs_mother, limited
    int side  # in a plane, 1 for anticlockwise or 0 for either
    HeadEvent event  # with no direction for a random one


cdef inline void branch(
    const Work* work, Motor* motor, int32_t mother, const NucleateRates* rates, Vec3 along, HeadEvent* event
) noexcept nogil:
    """Turn the daughter to a random side of `along`, and start it there with the tether at its rest length."""
    cdef double angle = rates.angle + rates.angle_spread * uniform(&motor.stream)
    cdef double azimuth = 2 * M_PI * uniform(&motor.stream)
    cdef double gap = motor.rates.rest_length + 2 * added_radius(work.filaments, motor.rates, mother)
    if happens(motor, rates.reversed):
        along = scaled(along, -1)
    cdef Vec3 side = perpendicular(along)
    if work.filaments.planar:
        side = scaled(side, rates.side if rates.side else 1 if azimuth < M_PI else -1)
    else:
        side = axpy(scaled(side, cos(azimuth)), cross(along, side), sin(azimuth))
    store(event.direction, axpy(scaled(along, cos(angle)), side, sin(angle)))
    store(event.position, axpy(load(event.position), side, gap if sin(angle) >= 0 else -gap))


cdef inline void nucleate(Work* work, Motor* motor, int head, const NucleateRates* rates) noexcept nogil:
    cdef double chance = rates.chance
    if motor.rates.kind == TWO_HEADED and not motor.rates.by_energy and motor.filament[1 - head] < 0:
        chance = 0 if motor.rates.trans_activated else 0.5 * chance  # as for binding
    cdef int32_t mother = motor.filament[1 - head]
    if motor.filament[head] >= 0 or (rates.needs_mother and mother < 0) or not happens(motor, chance):
        return
    cdef HeadEvent event = rates.event
    cdef Vec3 direction = load(event.direction)
    if work.filaments.planar:
        direction.z = 0
    cdef HeadPlace place = place_of(work.filaments, motor, 1 - head)
    cdef bint branches = rates.branches and mother >= 0
    if not dot(direction, direction):
        if branches:
            direction = axis_of(work.filaments, place.segment)
        else:
            direction = normal_vector(&motor.stream, work.filaments.planar)
    store(event.direction, unit(direction))
    store(event.position, place.point)
    if branches:
        branch(work, motor, mother, rates, unit(direction), &event)
    if rates.limited:
        event.draw = uniform(&motor.stream)
    queue_event(work, motor, head, INSERT, event)
