"""What all laws and activities move motors with: through the fluid, along filaments, and off them."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport in_unit_ball, mix, uniform
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, cross, dot, load, perpendicular, scaled, store, sub, vec
from cyto_tools.pyx.geometry.space cimport Space, nearest_image
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport (
    MINUS, NO_END, PLUS, Binding, HeadPlace, Motor, TrackArrays, across, axis_of, binding, happens, inlined_void,
    is_anchored, is_sphere, place_of,
)
from cyto_tools.pyx.heads.walls cimport (
    MOST_BOUNCES, brought_back, fly, has_obstacles, is_far_from_walls, passes_through_wall,
)


cdef enum:
    MIXING_JUMPS = 3  # that a well-mixed motor tries among obstacles, in each step
    RELEASE_TRIES = 16


cdef inline bint is_allowed(const Work* work, const Motor* motor, Vec3 point) noexcept nogil:
    return not motor.rates.confined or (<Space>work.space).allows(point)


cdef inline bint is_walled_off(const Work* work, const Motor* motor, Vec3 start, Vec3 span) noexcept nogil:
    """Whether a wall keeps a motor at `start` from binding a place that is `span` away."""
    return motor.rates.confined and passes_through_wall(<Space>work.space, start, span, is_anchored(motor))


cdef inline bint may_leave_for(const Work* work, const Motor* motor, Vec3 point, Vec3 place) noexcept nogil:
    """A motor is released only to where it could have bound from."""
    return is_allowed(work, motor, point) and not is_walled_off(work, motor, point, sub(place, point))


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


cdef inline double noise_density(double x, int terms) noexcept nogil:
    """Of `even_noise` on one axis, for one term or three, but for a constant factor."""
    x = fabs(x)
    if x > terms:
        return 0
    return 1 if terms == 1 else 6 - 2 * x * x if x < 1 else (3 - x) * (3 - x)


cdef inline double step_density(Vec3 noise, int terms) noexcept nogil:
    return noise_density(noise.x, terms) * noise_density(noise.y, terms) * noise_density(noise.z, terms)


cdef inline Vec3 anywhere(const Work* work, Motor* motor) noexcept nogil:
    """Drawn evenly from the part of the box that the walls allow."""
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
            return point
    return load(motor.position)


cdef inline void mix_in(const Work* work, Motor* motor) noexcept nogil:
    """Among obstacles a motor jumps only to places that it can see, so it stays in its own compartment."""
    cdef Vec3 start, point, jump
    cdef int _
    if not (motor.rates.confined and has_obstacles(<Space>work.space)):
        store(motor.position, anywhere(work, motor))
        return
    store(motor.position, brought_back(<Space>work.space, load(motor.position)))
    for _ in range(MIXING_JUMPS):
        start, point = load(motor.position), anywhere(work, motor)
        jump = nearest_image(&work.filaments.periods, sub(point, start))
        if fly(<Space>work.space, &start, &jump, 0):
            store(motor.position, point)


cdef inline void bounce(const Work* work, Motor* motor, Vec3 noise, double scale, int terms) noexcept nogil:
    """A step near walls. The noise is not isotropic, so a step that has turned needs a Metropolis test."""
    cdef Vec3 point = load(motor.position), step = scaled(noise, scale)
    if not fly(<Space>work.space, &point, &step, MOST_BOUNCES):
        store(motor.position, brought_back(<Space>work.space, load(motor.position)))
    elif uniform(&motor.stream) * step_density(noise, terms) < step_density(scaled(step, 1 / scale), terms):
        store(motor.position, point)


cdef inline inlined_void drift(const Work* work, Motor* motor) noexcept nogil:
    """One step of an unbound motor: bell-shaped in the energy law and even in the range law, of the same variance."""
    cdef Vec3 start = load(motor.position), noise
    cdef double scale = motor.rates.spread
    if motor.rates.well_mixed:
        mix_in(work, motor)
    elif scale:
        if motor.rates.by_energy:
            noise = even_noise(motor, 3, work.filaments.planar)
        else:
            noise, scale = even_noise(motor, 1, work.filaments.planar), 1.7320508075688772 * scale
        if not motor.rates.confined or is_far_from_walls(<Space>work.space, start, scaled(noise, scale)):
            store(motor.position, axpy(start, noise, scale))
        else:
            bounce(work, motor, noise, scale, 3 if motor.rates.by_energy else 1)


cdef inline Vec3 release_point(const TrackArrays* filaments, Motor* motor, int head, HeadPlace place) noexcept nogil:
    """Drawn evenly from where the head could have bound this place."""
    cdef const Binding* rates = binding(motor, head)
    cdef int32_t row = motor.filament[head]
    cdef Vec3 axis = axis_of(filaments, place.segment), side, offset
    cdef double distance = motor.abscissa[head] - filaments.origin[row], outward
    cdef int end = PLUS if 2 * distance > filaments.length[row] else MINUS
    if motor.rates.by_energy:
        return axpy(place.point, in_unit_ball(&motor.stream, filaments.planar), motor.rates.energy.capture_radius)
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
    """A last head leaves the motor near its place, or on it if walls are in the way all round."""
    cdef HeadPlace place
    cdef Vec3 point
    cdef int _
    if motor.filament[1 - head] < 0 and not is_anchored(motor):
        place = place_of(work.filaments, motor, head)
        store(motor.position, place.point)
        for _ in range(RELEASE_TRIES):
            point = release_point(work.filaments, motor, head, place)
            if may_leave_for(work, motor, point, place.point):
                store(motor.position, point)
                break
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


cdef inline bint hop(const Work* work, Motor* motor, int head, double distance) noexcept nogil:
    """Move, or return False at an end. A head that holds on stays where it was, so none pile up there."""
    cdef int32_t row = motor.filament[head]
    cdef double abscissa = motor.abscissa[head]
    cdef int end = advance(work.filaments, motor, head, distance)
    if end == NO_END:
        return True
    if happens(motor, binding(motor, head).hold[end]):
        motor.filament[head], motor.abscissa[head] = row, abscissa
    else:
        let_go(work, motor, head)
    return False
