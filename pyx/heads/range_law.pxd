"""The range law: section 10.1 of Nedelec and Foethke, with the details of today's Cytosim."""

from libc.math cimport exp, expm1, fabs, log1p
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport uniform
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot
from cyto_tools.pyx.geometry.grid cimport Nearby
from cyto_tools.pyx.heads.activities cimport activities, move_head
from cyto_tools.pyx.heads.detach cimport DetachRates, unloaded_off, with_catch
from cyto_tools.pyx.heads.lattice cimport snap_to_site
from cyto_tools.pyx.heads.motion cimport is_walled_off, let_go, unbind
from cyto_tools.pyx.heads.search cimport BindingSite, Work, makes_short_loop, new_site, search, sort_sites, vacancy
from cyto_tools.pyx.heads.state cimport (
    A, ALONE, B, BRIDGING, MINUS, PLUS, TWO_HEADED, Binding, HeadPlace, Motor, Tether, TrackArrays, abscissa_at, across,
    axis_of, binding, filament_of, happens, inlined_void, is_sphere, is_tethered, measure, place_of, stretch_of,
)
from cyto_tools.pyx.heads.tips cimport is_near_wanted_end


cdef inline bint is_tip(const TrackArrays* filaments, int32_t segment, int end) noexcept nogil:
    cdef int32_t row = filament_of(filaments, segment)
    if filaments.first_segment and segment != filaments.first_segment[row + end] - end:
        return False
    return across(filaments, row, end) < 0


cdef inline void consider(Work* work, const Motor* motor, int head, int32_t held, const Nearby* nearby) noexcept nogil:
    """Make a site of the foot of the perpendicular, if the head may bind it. `held` is the other head's segment."""
    cdef const TrackArrays* filaments = work.filaments
    cdef const Binding* rates = binding(motor, head)
    cdef int32_t row = filament_of(filaments, nearby.segment)
    cdef Vec3 axis = axis_of(filaments, nearby.segment), gap
    cdef double foot = -dot(nearby.offset, axis), half = 0.5 * filaments.segment_length[nearby.segment], abscissa
    cdef int end = PLUS if foot > 0 else MINUS
    cdef BindingSite* site
    if nearby.segment == held or not motor.binds_to[head][filaments.type[row]]:
        return
    if is_sphere(filaments, row):
        foot = 0
    elif fabs(foot) > half:
        if not (rates.also_end >> end & 1 and is_tip(filaments, nearby.segment, end)):
            return
        foot = half if end == PLUS else -half
    gap, abscissa = axpy(nearby.offset, axis, foot), abscissa_at(filaments, nearby.segment, foot)
    if dot(gap, gap) > rates.range * rates.range:
        return
    if rates.only_end and not is_near_wanted_end(filaments, rates, row, abscissa):
        return
    if held >= 0:
        if not motor.rates.cosines[0] <= dot(axis, axis_of(filaments, held)) <= motor.rates.cosines[1]:
            return
        if makes_short_loop(filaments, motor, 1 - head, row, abscissa):
            return
    if motor.rates.confined and is_walled_off(work, motor, place_of(filaments, motor, 1 - head).point, gap):
        return
    site = new_site(work, nearby)
    site.rank, site.start = dot(gap, gap), abscissa


cdef inline void try_sites(Work* work, Motor* motor, int head, double draw) noexcept nogil:
    """Each segment in range gets its chance in turn, nearest first. One draw says which try is the first to succeed."""
    cdef const Binding* rates = binding(motor, head)
    cdef HeadPlace place = place_of(work.filaments, motor, 1 - head)
    cdef double failures
    cdef const BindingSite* site
    cdef int32_t row
    cdef int i
    cdef Tether tether
    for i in range(search(work, place.point, rates.range)):
        consider(work, motor, head, place.segment, &work.nearby[i])
    if draw > work.site_count * rates.chance:
        return
    failures = 0 if draw < rates.chance else log1p(-draw) / log1p(-rates.chance)
    if failures >= work.site_count:
        return
    sort_sites(work)
    site = &work.sites[<int>failures]
    row = filament_of(work.filaments, site.nearby.segment)
    if happens(motor, vacancy(work.filaments, motor, row)):
        motor.filament[head], motor.abscissa[head] = row, site.start
        if not snap_to_site(work.filaments, motor, head, &activities(motor, head).lattice):
            unbind(motor, head)
        elif is_tethered(motor):
            measure(work.filaments, motor, &tether)
            motor.force[0] = -motor.rates.stiffness * stretch_of(&tether)


cdef inline inlined_void try_to_bind(Work* work, Motor* motor, int head) noexcept nogil:
    cdef double draw = uniform(&motor.stream)
    if draw < motor.crowd * binding(motor, head).chance:
        try_sites(work, motor, head, draw)


cdef inline inlined_void leave_or_move(Work* work, Motor* motor, int head, const Tether* tether) noexcept nogil:
    cdef const Binding* rates = binding(motor, head)
    cdef const DetachRates* detach = &activities(motor, head).detach
    cdef double force = 0, exponent, draw
    cdef double rate = unloaded_off(work.filaments, motor, head, BRIDGING if tether else ALONE, detach)
    if rate:
        draw = uniform(&motor.stream)
        if tether:
            force = motor.rates.stiffness * fabs(stretch_of(tether))
        exponent = force * rates.inverse_unbinding_force
        if exponent > 2 or draw < 7.4 * rate:  # 7.4 > e^2
            if draw < -expm1(-rate * with_catch(detach, exp(exponent), force, 1)):
                let_go(work, motor, head)
                return
    move_head(work, motor, head, tether)


cdef inline inlined_void step_by_range(Work* work, Motor* motor, const Tether* tether, bint tethered) noexcept nogil:
    cdef int head = B
    if tethered:
        if motor.filament[A] >= 0:
            leave_or_move(work, motor, A, tether)
        leave_or_move(work, motor, B, tether)
    elif motor.filament[A] >= 0 or motor.filament[B] >= 0:
        head = motor.filament[B] >= 0
        if not (motor.rates.trans_activated and head == B):
            try_to_bind(work, motor, 1 - head)
        leave_or_move(work, motor, head, NULL)
    else:
        if motor.rates.kind == TWO_HEADED:  # one head tries, by the toss of a coin
            head = uniform(&motor.stream) < 0.5
        if not (motor.rates.trans_activated and head == B):
            try_to_bind(work, motor, head)
