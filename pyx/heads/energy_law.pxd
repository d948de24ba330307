"""The energy law: Appendix 2 of Yan et al., as kinetic Monte Carlo in continuous time among standing filaments.

A motor may go through any number of events in a step, so detailed balance holds at any rate. A second head is
offered places evenly at its peak rate, and takes them with the Boltzmann factor.
"""

from libc.math cimport exp, log, sqrt
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport stream_of, uniform
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, load, store
from cyto_tools.pyx.geometry.grid cimport Nearby
from cyto_tools.pyx.geometry.junctions cimport JunctionRecord, hinge_of
from cyto_tools.pyx.heads.activities cimport activities, move_head
from cyto_tools.pyx.heads.detach cimport DetachRates, unloaded_off, with_catch
from cyto_tools.pyx.heads.lattice cimport snap_to_site
from cyto_tools.pyx.heads.motion cimport is_walled_off, may_leave_for, release_point, unbind
from cyto_tools.pyx.heads.search cimport BindingSite, Work, makes_short_loop, new_site, search, sort_sites, vacancy
from cyto_tools.pyx.heads.state cimport (
    A, ALONE, B, BRIDGING, EnergyLaw, HeadPlace, Motor, Rates, Tether, TrackArrays, abscissa_at, added_radius, axis_of,
    binding, filament_of, inlined_void, is_anchored, is_sphere, is_tethered, measure, place_of, site_count, stretch_of,
)


cdef enum:
    MOST_EVENTS = 4096  # in one step of one motor, counting offers that are turned down


cdef inline bint comes_in_time(double draw, double rate, double* time_left) noexcept nogil:
    """Wait for an event. Its chance is below rate x time, so a larger draw needs no logarithm."""
    if not draw < rate * time_left[0]:
        return False
    time_left[0] += log(1 - draw) / rate
    return time_left[0] > 0


cdef inline double add_chord(Work* work, const Nearby* nearby, double reach, double rate) noexcept nogil:
    """Make a site of the part of a segment within reach. Returns its weight: `rate` times its length."""
    cdef const TrackArrays* filaments = work.filaments
    cdef int32_t row = filament_of(filaments, nearby.segment)
    cdef double foot = -dot(nearby.offset, axis_of(filaments, nearby.segment)), start = 0, span = 0, weight
    cdef double spare = reach * reach - dot(nearby.offset, nearby.offset), half
    cdef BindingSite* site
    if is_sphere(filaments, row):
        weight = rate * site_count(filaments, row, 1) if spare > 0 else 0
    else:
        spare, half = sqrt(max(spare + foot * foot, 0.0)), 0.5 * filaments.segment_length[nearby.segment]
        start = max(foot - spare, -half)
        span = min(foot + spare, half) - start
        weight = rate * span
    if not weight > 0:
        return 0
    site = new_site(work, nearby)
    site.start, site.span, site.weight = start, span, weight
    return weight


cdef inline const BindingSite* pick_site(Work* work, double draw) noexcept nogil:
    """`draw` is even between zero and the total weight."""
    cdef int i
    sort_sites(work)
    for i in range(work.site_count - 1):
        draw -= work.sites[i].weight
        if draw < 0:
            return &work.sites[i]
    return &work.sites[work.site_count - 1]


cdef inline double first_rate(const TrackArrays* filaments, const Motor* motor, int head, int32_t row) noexcept nogil:
    return binding(motor, head).on[ALONE] * motor.binds_to[head][filaments.type[row]]


cdef inline bint bind_first_head(Work* work, Motor* motor, double draw, double* time_left) noexcept nogil:
    """Equation 14. Like the next two, it returns whether the step's events go on."""
    cdef const TrackArrays* filaments = work.filaments
    cdef Vec3 point = load(motor.position)
    cdef double total = 0, rate, offset, radius = motor.rates.energy.capture_radius
    cdef const BindingSite* site
    cdef int32_t row
    cdef int i, head
    if not motor.rates.free_reach:
        return False
    for i in range(search(work, point, radius)):
        row = filament_of(filaments, work.nearby[i].segment)
        rate = first_rate(filaments, motor, A, row) + first_rate(filaments, motor, B, row)
        total += add_chord(work, &work.nearby[i], radius, rate * vacancy(filaments, motor, row))
    if not comes_in_time(draw, total, time_left):
        return False
    site = pick_site(work, total * uniform(&motor.stream))
    row = filament_of(filaments, site.nearby.segment)
    rate = first_rate(filaments, motor, A, row)
    head = A if uniform(&motor.stream) * (rate + first_rate(filaments, motor, B, row)) < rate else B
    offset = site.start + site.span * uniform(&motor.stream)
    if not is_walled_off(work, motor, point, axpy(site.nearby.offset, axis_of(filaments, site.nearby.segment), offset)):
        motor.filament[head], motor.abscissa[head] = row, abscissa_at(filaments, site.nearby.segment, offset)
        if not snap_to_site(filaments, motor, head, &activities(motor, head).lattice):
            unbind(motor, head)
    return True


cdef inline double angle_factor(
    const TrackArrays* filaments, const JunctionRecord* rest, int held, int32_t own, int32_t other
) noexcept nogil:
    """Boltzmann's factor of the angular spring, were the free head to bind the other segment."""
    cdef Vec3 a = axis_of(filaments, other if held else own), b = axis_of(filaments, own if held else other)
    return exp(rest.stiffness * (hinge_of(rest, a, b, filaments.planar).alignment - 1))


cdef inline double offer_sites(Work* work, const Motor* motor, int held, HeadPlace place) noexcept nogil:
    """List what the other head can reach, and return the total of its peak rates."""
    cdef const TrackArrays* filaments = work.filaments
    cdef const Rates* rates = motor.rates
    cdef const double* factor = rates.energy.parallel_factor
    cdef double total = 0, rate, reach
    cdef int32_t row, segment
    cdef int i
    if not binding(motor, 1 - held).on[BRIDGING]:
        return 0
    reach = rates.rest_length + rates.energy.most_stretch + added_radius(filaments, rates, motor.filament[held])
    for i in range(search(work, place.point, rates.bridge_reach)):
        segment = work.nearby[i].segment
        row = filament_of(filaments, segment)
        if segment == place.segment or not motor.binds_to[1 - held][filaments.type[row]]:
            continue
        rate = binding(motor, 1 - held).on[BRIDGING] * vacancy(filaments, motor, row)
        if place.segment >= 0 and not (is_sphere(filaments, row) or is_sphere(filaments, motor.filament[held])):
            rate *= factor[dot(axis_of(filaments, segment), axis_of(filaments, place.segment)) <= 0]
        if rates.energy.junction.stiffness and place.segment >= 0:
            rate *= angle_factor(filaments, &rates.energy.junction, held, place.segment, segment)
        total += add_chord(work, &work.nearby[i], max(0.0, reach + added_radius(filaments, rates, row)), rate)
    return total


cdef inline double acceptance(const Motor* motor, int head, double stretch) noexcept nogil:
    """A second head's rate over its peak. Each pathway of unbinding has its own way back, for detailed balance."""
    cdef const EnergyLaw* law = &motor.rates.energy
    cdef const DetachRates* detach = &activities(motor, head).detach
    cdef double excess = stretch - law.peak_stretch, force = motor.rates.stiffness * stretch, boltzmann = 0
    if detach.catch_share:
        boltzmann = exp(-0.5 * force * stretch * motor.rates.inverse_kT - law.steepness * law.peak_stretch ** 2)
    return with_catch(detach, exp(-law.steepness * excess * excess), force, boltzmann)


cdef inline bint take_offer(Work* work, Motor* motor, int held, const BindingSite* site) noexcept nogil:
    cdef const TrackArrays* filaments = work.filaments
    cdef int32_t segment = site.nearby.segment, row = filament_of(filaments, segment)
    cdef double offset = site.start + site.span * uniform(&motor.stream)
    cdef Vec3 offered = axpy(site.nearby.offset, axis_of(filaments, segment), offset)
    cdef int head = 1 - held
    cdef Tether tether
    motor.filament[head], motor.abscissa[head] = row, abscissa_at(filaments, segment, offset)
    measure(filaments, motor, &tether)
    cdef bint is_open = dot(offered, offered) < tether.length * tether.length + 1e-9  # it is the nearest periodic image
    if activities(motor, head).lattice.spacing:
        is_open &= snap_to_site(filaments, motor, head, &activities(motor, head).lattice)
        measure(filaments, motor, &tether)
    if (
        uniform(&motor.stream) < acceptance(motor, head, stretch_of(&tether))
        and is_open
        and not makes_short_loop(filaments, motor, held, motor.filament[head], motor.abscissa[head])
        and not is_walled_off(work, motor, tether.end[held].point, offered)
    ):
        motor.force[0] = -motor.rates.stiffness * stretch_of(&tether)
        return True
    unbind(motor, head)
    return False


cdef inline double off_rate(const Work* work, const Motor* motor, int head, int state) noexcept nogil:
    return unloaded_off(work.filaments, motor, head, state, &activities(motor, head).detach)


cdef inline bint bridge_or_leave(
    Work* work, Motor* motor, double draw, double* time_left, int* events_left
) noexcept nogil:
    """Equations 20 and 21, for a motor held by one head or by its anchor."""
    cdef int held = B if motor.filament[B] >= 0 else A
    cdef HeadPlace place = place_of(work.filaments, motor, held)
    cdef double off = off_rate(work, motor, held, ALONE), on = offer_sites(work, motor, held, place)
    cdef Vec3 point
    while events_left[0] > 0 and comes_in_time(draw, on + off, time_left):
        events_left[0] -= 1
        draw = (on + off) * uniform(&motor.stream)
        if draw < on or not off:
            if take_offer(work, motor, held, pick_site(work, draw)):
                return True
        else:
            point = release_point(work.filaments, motor, held, place)
            if may_leave_for(work, motor, point, place.point):
                store(motor.position, point)
                unbind(motor, held)
                return True
        draw = uniform(&motor.stream)
    return False


cdef inline double unbinding_exponent(const Rates* rates, const Tether* tether) noexcept nogil:
    return (rates.energy.off_square * stretch_of(tether) + rates.energy.off_linear) * stretch_of(tether)


cdef inline bint break_bridge(
    const Work* work, Motor* motor, const Tether* tether, double draw, double* time_left
) noexcept nogil:
    """Equation 25."""
    cdef double slip = exp(min(unbinding_exponent(motor.rates, tether), 600.0))
    cdef double force = motor.rates.stiffness * stretch_of(tether)
    cdef double[2] rate
    cdef int head
    for head in range(2):
        rate[head] = off_rate(work, motor, head, BRIDGING) * with_catch(&activities(motor, head).detach, slip, force, 1)
    if not comes_in_time(draw, rate[A] + rate[B], time_left):
        return False
    unbind(motor, A if (rate[A] + rate[B]) * uniform(&motor.stream) < rate[A] else B)
    return True


cdef inline void follow_events(Work* work, Motor* motor, Tether* tether, double draw) noexcept nogil:
    """Go through one step's events, the first timed by `draw`."""
    cdef double time_left = 1
    cdef int events_left = MOST_EVENTS
    cdef bint changed = True
    while changed:
        if is_tethered(motor):
            changed = break_bridge(work, motor, tether, draw, &time_left)
        elif motor.filament[A] >= 0 or motor.filament[B] >= 0 or is_anchored(motor):
            changed = bridge_or_leave(work, motor, draw, &time_left, &events_left)
            if is_tethered(motor):
                measure(work.filaments, motor, tether)
        else:
            changed = bind_first_head(work, motor, draw, &time_left)
        draw = uniform(&motor.stream)
    work.out_of_events |= events_left == 0


cdef inline inlined_void step_by_energy(Work* work, Motor* motor, Tether* tether, bint tethered) noexcept nogil:
    """`tether` is already measured if `tethered`. Events are looked into only if the draw is below a bound."""
    cdef const Rates* rates = motor.rates
    cdef double draw = uniform(&motor.stream), most
    cdef Motor chemistry
    if tethered:
        most = 55 * rates.energy.most_off[BRIDGING]  # 55 > e^4
        most = most if unbinding_exponent(rates, tether) < 4 else 1
    elif motor.filament[A] < 0 and motor.filament[B] < 0 and not is_anchored(motor):
        most = motor.crowd * rates.energy.most_on[ALONE]
    else:
        most = motor.crowd * rates.energy.most_on[BRIDGING] + rates.energy.most_off[ALONE]
    if draw < most:
        # A stream of its own, so that the moves below do not depend on how tight the bound was.
        chemistry = motor[0]
        chemistry.stream = stream_of(motor.stream.counter, 1)
        follow_events(work, &chemistry, tether, draw)
        tethered = is_tethered(motor)

    if tethered:
        if motor.filament[A] >= 0:
            move_head(work, motor, A, tether)
        move_head(work, motor, B, tether)
    elif motor.filament[A] >= 0 or motor.filament[B] >= 0:
        move_head(work, motor, B if motor.filament[B] >= 0 else A, NULL)
