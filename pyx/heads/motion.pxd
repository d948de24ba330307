"""How motors move: unbound through the fluid, bound along filaments, and off their ends."""

from libc.math cimport ceil, exp, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport exponential, in_unit_ball, mix, normal, uniform
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, clamp, cross, dot, load, perpendicular, scaled, store, vec
from cyto_tools.pyx.geometry.space cimport Space
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport (
    A, ALONE, ANTIPARALLEL, B, BRIDGING, MINUS, NO_END, PLUS, Head, HeadPlace, Motor, Tether, TrackArrays, across,
    axis_of, happens, inlined_void, is_anchored, is_sphere, is_tethered, measure, place_of, stretch_of,
)


cdef inline bint is_allowed(const Work* work, const Motor* motor, Vec3 point) noexcept nogil:
    return not motor.rates.confined or (<Space>work.space).allows(point)


cdef inline Vec3 even_noise(Motor* motor, int terms, bint planar) noexcept nogil:
    """On each axis, a sum of terms that are even from -1 to 1. One random word serves all three axes."""
    cdef uint64_t bits, x = 0, y = 0, z = 0
    cdef double middle = 1048575.5 * terms
    cdef int _
    for _ in range(terms):
        motor.stream.counter += 0x9e3779b97f4a7c15ULL
        bits = mix(motor.stream.counter)
        x, y, z = x + (bits & 0x1fffff), y + (bits >> 21 & 0x1fffff), z + (bits >> 43)
    return scaled(vec(<int64_t>x - middle, <int64_t>y - middle, 0 if planar else <int64_t>z - middle), 1.0 / 1048576)


cdef inline void mix_in(const Work* work, Motor* motor) noexcept nogil:
    cdef Vec3 low = (<Space>work.space).low, high = (<Space>work.space).high, point
    cdef int _
    for _ in range(1000):
        point = even_noise(motor, 1, work.filaments.planar)
        point = vec(
            low.x + 0.5 * (1 + point.x) * (high.x - low.x),
            low.y + 0.5 * (1 + point.y) * (high.y - low.y),
            low.z + 0.5 * (1 + point.z) * (high.z - low.z),
        )
        if is_allowed(work, motor, point):
            store(motor.position, point)
            return


cdef inline inlined_void drift(const Work* work, Motor* motor) noexcept nogil:
    """One step of an unbound motor: bell-shaped in the energy law and even in the range law, of the same variance."""
    cdef Vec3 start = load(motor.position), end
    if motor.rates.well_mixed:
        mix_in(work, motor)
    elif motor.rates.spread:
        if motor.rates.by_energy:
            end = axpy(start, even_noise(motor, 3, work.filaments.planar), motor.rates.spread)
        else:
            end = axpy(start, even_noise(motor, 1, work.filaments.planar), 1.7320508075688772 * motor.rates.spread)
        store(motor.position, (<Space>work.space).reflected(start, end) if motor.rates.confined else end)


cdef inline Vec3 release_point(const TrackArrays* filaments, Motor* motor, int head, HeadPlace place) noexcept nogil:
    """Drawn evenly from where the head could have bound this place."""
    cdef const Head* rates = &motor.rates.head[head]
    cdef int32_t row = motor.filament[head]
    cdef Vec3 axis = axis_of(filaments, place.segment), side, offset
    cdef double distance = motor.abscissa[head] - filaments.origin[row], outward
    cdef int end = PLUS if 2 * distance > filaments.length[row] else MINUS
    if motor.rates.by_energy:
        return axpy(place.point, in_unit_ball(&motor.stream, filaments.planar), motor.rates.capture_radius)
    if is_sphere(filaments, row):
        return axpy(place.point, in_unit_ball(&motor.stream, filaments.planar), rates.range)
    if rates.also_end >> end & 1 and min(distance, filaments.length[row] - distance) < 1e-9:
        offset = in_unit_ball(&motor.stream, filaments.planar)
        outward = dot(offset, axis)
        offset = axpy(offset, axis, (fabs(outward) if end == PLUS else -fabs(outward)) - outward)
        return axpy(place.point, offset, rates.range)
    side = perpendicular(axis)
    if filaments.planar:
        return axpy(place.point, side, rates.range * (2 * uniform(&motor.stream) - 1))
    offset = in_unit_ball(&motor.stream, True)
    return axpy(axpy(place.point, side, rates.range * offset.x), cross(axis, side), rates.range * offset.y)


cdef inline void unbind(Motor* motor, int head) noexcept nogil:
    motor.filament[head], motor.abscissa[head], motor.force[0] = -1, 0, 0


cdef inline void let_go(const Work* work, Motor* motor, int head) noexcept nogil:
    """A last head leaves the motor near its place, or on it if a wall is in the way."""
    cdef HeadPlace place
    cdef Vec3 point
    if motor.filament[1 - head] < 0 and not is_anchored(motor):
        place = place_of(work.filaments, motor, head)
        point = release_point(work.filaments, motor, head, place)
        store(motor.position, point if is_allowed(work, motor, point) else place.point)
    unbind(motor, head)


cdef inline int advance(const TrackArrays* filaments, Motor* motor, int head, double distance) noexcept nogil:
    """Move a head toward the plus end, across joints. Returns the end at which it was stopped, or NO_END."""
    cdef int32_t row = motor.filament[head], onward
    cdef double place = motor.abscissa[head] + distance
    cdef int end = PLUS, _
    for _ in range(filaments.count + 1):
        if place > filaments.origin[row] + filaments.length[row]:
            end, place = PLUS, place - (filaments.origin[row] + filaments.length[row])
        elif place < filaments.origin[row]:
            end, place = MINUS, place - filaments.origin[row]
        else:
            motor.filament[head], motor.abscissa[head] = row, place
            return NO_END
        onward = across(filaments, row, end)
        if onward < 0 or onward == motor.filament[1 - head]:
            break
        row = onward
        place += filaments.origin[row] + (filaments.length[row] if end == MINUS else 0)
    motor.filament[head] = row
    motor.abscissa[head] = filaments.origin[row] + (filaments.length[row] if end == PLUS else 0)
    return end


cdef inline inlined_void follow_shrinking(const Work* work, Motor* motor, int head) noexcept nogil:
    """Deal with a head whose place on the lattice is gone."""
    cdef const TrackArrays* filaments = work.filaments
    cdef int32_t row = motor.filament[head]
    cdef double distance = motor.abscissa[head] - filaments.origin[row]
    cdef int end
    if -1e-9 < distance < filaments.length[row] + 1e-9 or is_sphere(filaments, row):  # 1e-9 is rounding
        return
    end = advance(filaments, motor, head, 0)
    if end != NO_END and not happens(motor, motor.rates.head[head].hold_shrinking[end]):
        let_go(work, motor, head)


cdef inline void take_steps(const Work* work, Motor* motor, int head, double distance) noexcept nogil:
    """A Poisson number of whole steps, with that mean distance."""
    cdef const Head* rates = &motor.rates.head[head]
    cdef double mean = min(fabs(distance) / rates.step_size, 1e6), wait = uniform(&motor.stream), abscissa
    cdef int32_t row
    cdef int end
    if wait > mean:
        return
    wait = -log(1 - wait)
    while wait < mean:
        if happens(motor, rates.step_unbinding):
            let_go(work, motor, head)
            return
        row, abscissa = motor.filament[head], motor.abscissa[head]
        end = advance(work.filaments, motor, head, rates.step_size if distance > 0 else -rates.step_size)
        if end != NO_END:
            if not happens(motor, rates.hold[end]):
                let_go(work, motor, head)
                return
            motor.filament[head], motor.abscissa[head] = row, abscissa
        wait += exponential(&motor.stream)


cdef inline inlined_void walk(const Work* work, Motor* motor, int head, double distance) noexcept nogil:
    cdef const Head* rates = &motor.rates.head[head]
    cdef int32_t row = motor.filament[head]
    cdef double origin = work.filaments.origin[row], target = motor.abscissa[head] + distance
    cdef int end
    if rates.step_size:
        take_steps(work, motor, head, distance)
    elif rates.hold[MINUS] == rates.hold[PLUS] == 1 and not work.filaments.neighbour[PLUS]:
        motor.abscissa[head] = clamp(target, origin, origin + work.filaments.length[row])  # no branch to mispredict
    elif origin <= target <= origin + work.filaments.length[row]:
        motor.abscissa[head] = target
    else:
        end = advance(work.filaments, motor, head, distance)
        if end != NO_END and not happens(motor, rates.hold[end]):
            let_go(work, motor, head)


cdef inline bint slide(const Work* work, Motor* motor, int head, double distance) noexcept nogil:
    """A diffusive move; False if it met an end. A head that holds on stays where it was, so none pile up there."""
    cdef int32_t row = motor.filament[head]
    cdef double abscissa = motor.abscissa[head]
    cdef int end = advance(work.filaments, motor, head, distance)
    if end == NO_END:
        return True
    if happens(motor, motor.rates.head[head].hold[end]):
        motor.filament[head], motor.abscissa[head] = row, abscissa
    else:
        let_go(work, motor, head)
    return False


cdef inline void diffuse_under_load(const Work* work, Motor* motor, int head) noexcept nogil:
    """Langevin moves with a Metropolis test, so that the tether's length keeps the Boltzmann distribution."""
    cdef double inverse_kT = motor.rates.inverse_kT, energy_scale = 0.5 * motor.rates.stiffness * inverse_kT
    cdef double diffusion = motor.rates.head[head].diffusion[BRIDGING], noise, move, back, gain, abscissa, draw
    cdef int _, moves = <int>clamp(ceil(8 * energy_scale * diffusion), 1, 256)  # each a quarter of a relaxation time
    cdef int32_t row
    cdef Tether old, new
    diffusion /= moves
    measure(work.filaments, motor, &old)
    for _ in range(moves):
        row, abscissa = motor.filament[head], motor.abscissa[head]
        noise = sqrt(2 * diffusion) * normal(&motor.stream)
        move = diffusion * inverse_kT * old.load[head] + noise
        if not slide(work, motor, head, move):
            if motor.filament[head] < 0:
                return
            continue
        measure(work.filaments, motor, &new)
        back = move + diffusion * inverse_kT * new.load[head]
        gain = energy_scale * (stretch_of(&old) * stretch_of(&old) - stretch_of(&new) * stretch_of(&new))
        gain += (noise * noise - back * back) / (4 * diffusion)
        draw = uniform(&motor.stream)
        if draw < 1 + gain or draw < exp(gain):
            old = new
        else:
            motor.filament[head], motor.abscissa[head] = row, abscissa


cdef inline void diffuse_and_track(const Work* work, Motor* motor, int head) noexcept nogil:
    cdef const Head* rates = &motor.rates.head[head]
    cdef int state = BRIDGING if is_tethered(motor) else ALONE
    cdef int32_t row = motor.filament[head]
    cdef bint to_plus = rates.track_end >> PLUS
    if rates.track_end:
        if to_plus and rates.track_end & 1 << MINUS:
            to_plus = 2 * (motor.abscissa[head] - work.filaments.origin[row]) > work.filaments.length[row]
        advance(work.filaments, motor, head, 1e9 if to_plus else -1e9)
    elif rates.diffusion[state]:
        if state == BRIDGING and rates.feels_force:
            diffuse_under_load(work, motor, head)
        else:
            slide(work, motor, head, sqrt(2 * rates.diffusion[state]) * normal(&motor.stream))


cdef inline inlined_void move_head(const Work* work, Motor* motor, int head, const Tether* tether) noexcept nogil:
    """Equation 1 of Yan et al., and section 10.1.1 of Nedelec and Foethke. Without a tether there is no load."""
    cdef const TrackArrays* filaments = work.filaments
    cdef const Head* rates = &motor.rates.head[head]
    cdef double distance = rates.travel[BRIDGING if tether else ALONE], assistance
    if is_sphere(filaments, motor.filament[head]):
        return
    if tether and rates.travel[ANTIPARALLEL] != distance and tether.end[A].segment >= 0:
        if dot(axis_of(filaments, tether.end[A].segment), axis_of(filaments, tether.end[B].segment)) <= 0:
            distance = rates.travel[ANTIPARALLEL]
    if distance:
        if tether:
            assistance = tether.load[head] * rates.inverse_stall
            distance *= clamp(
                1 + (assistance if distance > 0 else -assistance), rates.speed_limits[0], rates.speed_limits[1]
            )
        walk(work, motor, head, distance)
    if (rates.diffusion[ALONE] or rates.diffusion[BRIDGING] or rates.track_end) and motor.filament[head] >= 0:
        diffuse_and_track(work, motor, head)
