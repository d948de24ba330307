"""One step of growth, shrinkage and dynamic instability at both ends of each filament."""

import numpy as np

from libc.math cimport exp, expm1
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport ASSEMBLY, Stream, exponential, step_key, stream_of, uniform

STATES = {"static": STATIC, "growing": GROWING, "shrinking": SHRINKING}


cdef enum EndCode:  # stored in run files
    STATIC = 0
    GROWING = 1
    SHRINKING = 2
    TIP_GDP = 3  # growing, with the last unit hydrolysed
    BASE_GDP = 4  # growing, with the unit before the last hydrolysed


cdef struct EndLaw:  # the keys of scenario/assembly.py, in their units
    double growing_speed, growing_off_speed, growing_force, shrinking_speed, shrinking_force, catastrophe_rate
    double stalled_catastrophe_rate, rescue_rate, rebirth_rate, hydrolysis_rate


cdef struct AssemblyLaw:
    EndLaw minus, plus
    double unit_length, min_length, max_length
    bint persistent


cdef AssemblyLaw example
ASSEMBLY_LAW = np.asarray(<AssemblyLaw[:1]>&example).dtype


cdef inline bint happens(double rate, double time, Stream* stream) noexcept nogil:
    return rate > 0 and uniform(stream) < -expm1(-rate * time)


cdef inline double catastrophe_rate(const EndLaw* end, double speed) noexcept nogil:
    """The mean time to catastrophe is linear in the speed of growth (Janson et al. 2003)."""
    cdef double full_speed = end.growing_speed - end.growing_off_speed, share
    if not end.stalled_catastrophe_rate:
        return end.catastrophe_rate
    share = max(0.0, speed / full_speed) if full_speed > 0 else 0
    return 1 / (share / end.catastrophe_rate + (1 - share) / end.stalled_catastrophe_rate)


cdef double add_units(
    const EndLaw* end, double unit, double speed, double time, int8_t* state, Stream* stream
) noexcept nogil:
    """Gillespie's method for additions, losses and hydrolyses. All units under the last two count as hydrolysed."""
    cdef double adding = speed / unit, tip, base, losing, total, choice, grown = 0
    while state[0] != SHRINKING:
        tip, base = end.hydrolysis_rate * (state[0] != TIP_GDP), end.hydrolysis_rate * (state[0] != BASE_GDP)
        losing = end.growing_off_speed / unit
        total = adding + tip + base + losing
        time -= exponential(stream) / total
        if time < 0:
            break
        choice = uniform(stream) * total
        if choice < adding:
            grown, state[0] = grown + unit, BASE_GDP if state[0] == TIP_GDP else GROWING
        elif choice < adding + tip:
            state[0] = SHRINKING if state[0] == BASE_GDP else TIP_GDP
        elif choice < adding + tip + base:
            state[0] = SHRINKING if state[0] == TIP_GDP else BASE_GDP
        else:
            grown, state[0] = grown - unit, SHRINKING if state[0] == BASE_GDP else BASE_GDP
    return grown


cdef double step_end(
    const AssemblyLaw* law, const EndLaw* end, double load, double free, double time, int8_t* state, Stream* stream
) noexcept nogil:
    cdef double speed
    if state[0] == STATIC:
        if happens(end.rebirth_rate, time, stream):
            state[0] = GROWING
        return 0
    if state[0] == SHRINKING:
        if happens(end.rescue_rate, time, stream):
            state[0] = GROWING
        return -time * end.shrinking_speed * (exp(-load / end.shrinking_force) if load > 0 else 1)
    speed = end.growing_speed * free * (exp(load / end.growing_force) if load < 0 else 1)
    if end.hydrolysis_rate:
        return add_units(end, law.unit_length, speed, time, state, stream)
    speed -= end.growing_off_speed
    if happens(catastrophe_rate(end, speed), time, stream):
        state[0] = SHRINKING
    return time * speed


cdef inline void scale_changes(double* growth, double sign, double excess) noexcept nogil:
    """Take the excess off the ends that move in that sense, in proportion."""
    cdef double total = max(0.0, sign * growth[0]) + max(0.0, sign * growth[1])
    cdef int end
    for end in range(2):
        if sign * growth[end] > 0:
            growth[end] *= max(0.0, 1 - excess / total)


def step_ends(
    const AssemblyLaw[::1] laws, const double[::1] free, const int32_t[::1] ids, const int32_t[::1] types,
    const double[::1] lengths, int8_t[:, ::1] states, const double[:, ::1] loads, uint64_t seed, int64_t step,
    double time_step
):
    """In, per type: `laws` and the `free` share of the pool. Per filament: `ids`, `types`, `lengths` (um), and the
    outward `loads` (n, 2) on the minus and the plus end (pN). Changed in place: `states` (n, 2).
    Out: each end's growth (n, 2) in um, and the rows of the filaments that have shrunk away.
    """
    cdef uint64_t key = step_key(seed, step, ASSEMBLY)
    cdef const AssemblyLaw* law
    cdef const EndLaw* end_law
    cdef Stream stream
    cdef Py_ssize_t i
    cdef int end
    cdef double change
    result, gone = np.empty((len(ids), 2)), []
    cdef double[:, ::1] growth = result
    for i in range(len(ids)):
        law, stream = &laws[types[i]], stream_of(key, ids[i])
        for end in range(2):
            end_law = &law.plus if end else &law.minus
            growth[i, end] = step_end(law, end_law, loads[i, end], free[types[i]], time_step, &states[i, end], &stream)
        change = growth[i, 0] + growth[i, 1]
        if change > 0 and lengths[i] + change > law.max_length:
            scale_changes(&growth[i, 0], 1, min(change, lengths[i] + change - law.max_length))
        elif change < 0 and lengths[i] + change < law.min_length:
            scale_changes(&growth[i, 0], -1, min(-change, law.min_length - lengths[i] - change))
            if not law.persistent:
                gone.append(i)
            for end in range(2):
                if states[i, end] == SHRINKING:
                    states[i, end] = STATIC
    return result, np.array(gone, np.intp)
