"""Walking: equation 1 of Yan et al., and section 10.1.1 of Nedelec and Foethke."""

from libc.math cimport fabs, log
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport exponential, uniform
from cyto_tools.pyx.core.vec3 cimport clamp, dot
from cyto_tools.pyx.heads.motion cimport advance, hop, let_go
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport (
    A, ALONE, ANTIPARALLEL, B, BRIDGING, MINUS, NO_END, PLUS, Motor, Tether, TrackArrays, axis_of, binding, happens,
    inlined_void,
)


cdef struct WalkRates:
    double inverse_stall, step_size, step_unbinding
    double[3] travel  # alone, bridging, and between antiparallel filaments
    double[2] speed_limits  # in unloaded speeds


cdef inline void take_steps(
    const Work* work, Motor* motor, int head, const WalkRates* rates, double distance
) noexcept nogil:
    """A Poisson number of whole steps, with that mean distance."""
    cdef double mean = min(fabs(distance) / rates.step_size, 1e6), wait = uniform(&motor.stream)
    if wait > mean:
        return
    wait = -log(1 - wait)
    while wait < mean:
        if happens(motor, rates.step_unbinding):
            let_go(work, motor, head)
        else:
            hop(work, motor, head, rates.step_size if distance > 0 else -rates.step_size)
        if motor.filament[head] < 0:
            return
        wait += exponential(&motor.stream)


cdef inline double travel(
    const TrackArrays* filaments, int head, const WalkRates* rates, const Tether* tether
) noexcept nogil:
    """The mean distance in this step, toward the plus end."""
    if not tether:
        return rates.travel[ALONE]
    cdef double distance = rates.travel[BRIDGING], assistance = tether.load[head] * rates.inverse_stall
    if rates.travel[ANTIPARALLEL] != distance and tether.end[A].segment >= 0:
        if dot(axis_of(filaments, tether.end[A].segment), axis_of(filaments, tether.end[B].segment)) <= 0:
            distance = rates.travel[ANTIPARALLEL]
    return distance * clamp(
        1 + (assistance if distance > 0 else -assistance), rates.speed_limits[0], rates.speed_limits[1]
    )


cdef inline inlined_void walk(
    const Work* work, Motor* motor, int head, const WalkRates* rates, const Tether* tether
) noexcept nogil:
    cdef const TrackArrays* filaments = work.filaments
    cdef const double* hold = binding(motor, head).hold
    if not (rates.travel[BRIDGING] or rates.travel[ANTIPARALLEL] if tether else rates.travel[ALONE]):
        return
    cdef double distance = travel(filaments, head, rates, tether)
    cdef int32_t row = motor.filament[head], end
    cdef double origin = filaments.origin[row], target = motor.abscissa[head] + distance
    if rates.step_size:
        take_steps(work, motor, head, rates, distance)
    elif hold[MINUS] == hold[PLUS] == 1 and not filaments.neighbour[PLUS]:
        motor.abscissa[head] = clamp(target, origin, origin + filaments.length[row])  # no branch to mispredict
    elif origin <= target <= origin + filaments.length[row]:
        motor.abscissa[head] = target
    else:
        end = advance(filaments, motor, head, distance)
        if end != NO_END and not happens(motor, hold[end]):
            let_go(work, motor, head)
