"""One step of growth, shrinkage and dynamic instability at both ends of each filament."""

import numpy as np

from libc.math cimport exp, expm1, isinf, tanh
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport ASSEMBLY, Stream, exponential, step_key, stream_of, uniform

STATES = {"static": STATIC, "growing": GROWING, "shrinking": SHRINKING, "capped": GROWING | CAPPED}
CAP_BITS = CAPPED | HELD
INFLUENCES = sizeof(Influence) // sizeof(double)


cdef enum EndCode:  # stored in run files
    STATIC = 0
    GROWING = 1
    SHRINKING = 2
    TIP_GDP = 3  # growing, with the last unit hydrolysed
    BASE_GDP = 4  # growing, with the unit before the last hydrolysed
    CAPPED = 8  # added to the state that the end resumes
    HELD = 16  # likewise, while a head caps it


cdef struct EndLaw:  # the keys of scenario/assembly.py, in their units
    double growing_speed, growing_off_speed, growing_force, shrinking_speed, shrinking_force, catastrophe_rate
    double stalled_catastrophe_rate, rescue_rate, rebirth_rate, hydrolysis_rate
    double capping_rate, uncapping_rate, catastrophe_outside, catastrophe_length, max_depolymerase_speed
    int64_t shrinks_outside, push_speeds_shrinking


cdef struct AssemblyLaw:
    EndLaw minus, plus
    double unit_length, min_length, max_length
    bint persistent, halts_at_limits


cdef struct Influence:  # on one end. All 0 for none, so that those of a chain's rods can be added up
    double caps, polymerase_speed, depolymerase_speed
    double rescue  # 1 more than the distance to the head that would rescue it
    double outside


cdef struct Setting:  # of one end in one step
    double load, free, length
    const Influence* influence


cdef Influence NO_INFLUENCE = Influence(0, 0, 0, 0, 0)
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
    const AssemblyLaw* law, const EndLaw* end, const Setting* setting, double time, int8_t* state, Stream* stream
) noexcept nogil:
    """By its own law, while it is not capped."""
    cdef const Influence* influence = setting.influence
    cdef double speed, loss, rate, load = setting.load
    if end.shrinks_outside and influence.outside:
        return -time * end.shrinking_speed
    if state[0] == STATIC:
        if happens(end.rebirth_rate, time, stream):
            state[0] = GROWING
        return 0
    if state[0] == SHRINKING:
        if happens(end.rescue_rate, time, stream):
            state[0] = GROWING
        loss = time * end.shrinking_speed * (exp(-load / end.shrinking_force) if load > 0 else 1)
        if load < 0 and loss and end.push_speeds_shrinking:  # however hard the push, no more is lost than there is
            loss = min(loss * exp(-load / end.shrinking_force), max(loss, setting.length))
        if influence.rescue and influence.rescue - 1 < loss:
            loss, state[0] = influence.rescue - 1, GROWING
        return -loss
    speed = (end.growing_speed + influence.polymerase_speed) * setting.free
    speed *= exp(load / end.growing_force) if load < 0 else 1
    if end.hydrolysis_rate:
        return add_units(end, law.unit_length, speed, time, state, stream)
    speed -= end.growing_off_speed
    rate = catastrophe_rate(end, speed) * (end.catastrophe_outside if influence.outside else 1)
    if end.catastrophe_length:
        rate *= setting.length / end.catastrophe_length
    if happens(rate, time, stream):
        state[0] = SHRINKING
    return time * speed


cdef double step_with_caps(
    const AssemblyLaw* law, const EndLaw* end, const Setting* setting, double time, int8_t* state, Stream* stream
) noexcept nogil:
    """Caps come and go in continuous time, and the end moves only in between."""
    cdef double removal = setting.influence.depolymerase_speed, most = end.max_depolymerase_speed, grown = 0, wait, rate
    cdef int8_t capped = state[0] & CAPPED
    if setting.influence.caps:
        state[0] |= HELD
        return 0
    state[0] &= ~(CAPPED | HELD)
    if removal and not isinf(most):
        removal = most * tanh(removal / most)
    while True:
        rate = end.uncapping_rate if capped else end.capping_rate
        wait = min(time, exponential(stream) / rate) if rate else time
        if not capped:
            grown += step_end(law, end, setting, wait, state, stream) - wait * removal
        if wait == time:
            state[0] |= capped
            return grown
        time, capped = time - wait, capped ^ CAPPED


cdef inline void scale_changes(double* growth, double sign, double excess) noexcept nogil:
    """Take the excess off the ends that move in that sense, in proportion."""
    cdef double total = max(0.0, sign * growth[0]) + max(0.0, sign * growth[1])
    cdef int end
    for end in range(2):
        if sign * growth[end] > 0:
            growth[end] *= max(0.0, 1 - excess / total)


cdef inline void halt_at(double* growth, double room) noexcept nogil:
    """Stop both ends at the moment when the length has changed by `room`."""
    cdef double change = growth[0] + growth[1], share = max(0.0, room / change) if change else 0
    growth[0], growth[1] = share * growth[0], share * growth[1]


cdef inline bint keep_within_limits(
    const AssemblyLaw* law, double length, double* growth, int8_t* states
) noexcept nogil:
    """Cut a step's growth down to what min_length and max_length allow. True if the filament has shrunk away."""
    cdef double change = growth[0] + growth[1]
    cdef int end
    if change < 0 and length + change < law.min_length:
        for end in range(2):
            if states[end] == SHRINKING or (law.halts_at_limits and growth[end] < 0 and states[end] < CAPPED):
                states[end] = STATIC
        if law.halts_at_limits:
            halt_at(growth, law.min_length - length)
        else:
            scale_changes(growth, -1, min(-change, law.min_length - length - change))
        return not law.persistent
    if law.halts_at_limits and change >= 0 and length + change >= law.max_length:
        halt_at(growth, law.max_length - length)
    elif change > 0 and length + change > law.max_length:
        scale_changes(growth, 1, min(change, length + change - law.max_length))
    return False


def step_ends(
    const AssemblyLaw[::1] laws, const double[::1] free, const int32_t[::1] ids, const int32_t[::1] types,
    const double[::1] lengths, int8_t[:, ::1] states, const double[:, ::1] loads, uint64_t seed, int64_t step,
    double time_step, const double[:, :, ::1] influences=None
):
    """In, per type: `laws` and the `free` share of the pool. Per filament: `ids`, `types`, `lengths` (um), and the
    outward `loads` (n, 2) on the minus and the plus end (pN), and any `influences` (n, 2, INFLUENCES) on them.
    Changed in place: `states` (n, 2).
    Out: each end's growth (n, 2) in um, and the rows of the filaments that have shrunk away.
    """
    cdef uint64_t key = step_key(seed, step, ASSEMBLY)
    cdef const AssemblyLaw* law
    cdef const EndLaw* end_law
    cdef Stream stream
    cdef Py_ssize_t i
    cdef int end
    cdef Setting setting
    result, gone = np.empty((len(ids), 2)), []
    cdef double[:, ::1] growth = result
    for i in range(len(ids)):
        law, stream = &laws[types[i]], stream_of(key, ids[i])
        for end in range(2):
            end_law = &law.plus if end else &law.minus
            setting = Setting(loads[i, end], free[types[i]], lengths[i], &NO_INFLUENCE)
            if influences is not None:
                setting.influence = <const Influence*>&influences[i, end, 0]
            growth[i, end] = step_with_caps(law, end_law, &setting, time_step, &states[i, end], &stream)
        if keep_within_limits(law, lengths[i], &growth[i, 0], &states[i, 0]):
            gone.append(i)
    return result, np.array(gone, np.intp)
