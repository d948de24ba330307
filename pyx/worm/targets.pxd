"""The joint angles that the worm's muscles aim at, as functions of time."""

from libc.math cimport M_PI, cos, exp, fabs, sin


cdef enum Drive:
    HELD
    WAVE
    TABLE_LINEAR
    TABLE_HELD

cdef struct JointWave:
    double cosine, sine  # Factors of cos and sin of the phase, in radians.
    double place  # Along the body, from 0 at the head to 1 at the tail.

cdef struct Pulse:  # A Gaussian bend that is at the head at `time`, and at the tail a `duration` later.
    double time, duration, width, amplitude

cdef struct Targets:
    Drive drive
    Py_ssize_t joints, pulse_count, row_count
    Py_ssize_t row  # The row in force.
    double time, phase, frequency  # At the start of the step.
    const JointWave* wave
    const Pulse* pulses
    const double* row_time
    const double* rows


cdef inline double next_breakpoint(Targets* targets, double elapsed, double step) noexcept nogil:
    """Take up the row in force `elapsed` into the step; return how far into the step the targets stay smooth."""
    if targets.drive == HELD or targets.drive == WAVE:
        return step
    # A row that rounding has moved just off the edge of a step counts as on it.
    cdef double slack = 1e-6 * step
    cdef Py_ssize_t low = 0, high = targets.row_count, middle
    while high - low > 1:
        middle = (low + high) // 2
        if targets.row_time[middle] - targets.time <= elapsed + slack:
            low = middle
        else:
            high = middle
    targets.row = low
    if high < targets.row_count and targets.row_time[high] - targets.time < step - slack:
        return targets.row_time[high] - targets.time
    return step


cdef inline void wave_targets(const Targets* targets, double elapsed, double* angle) noexcept nogil:
    cdef Py_ssize_t j, k, joints = targets.joints
    cdef double turn = 2 * M_PI * (targets.phase + targets.frequency * elapsed)
    cdef double cosine = cos(turn), sine = sin(turn), center, widths
    cdef const Pulse* pulse
    for j in range(joints):
        angle[j] = targets.wave[j].cosine * cosine + targets.wave[j].sine * sine
    for k in range(targets.pulse_count):
        pulse = &targets.pulses[k]
        center = (targets.time + elapsed - pulse.time) / pulse.duration
        for j in range(joints):
            widths = (targets.wave[j].place - center) / pulse.width
            if fabs(widths) < 6:  # Beyond this it is under the rounding error.
                angle[j] += pulse.amplitude * exp(-widths * widths)


cdef inline void table_targets(const Targets* targets, double elapsed, double* angle) noexcept nogil:
    cdef Py_ssize_t j, joints = targets.joints, row = targets.row
    cdef const double* before = targets.rows + row * joints
    cdef const double* after = before
    cdef double fraction = 0
    if targets.drive == TABLE_LINEAR and row + 1 < targets.row_count:
        after = before + joints
        fraction = (targets.time - targets.row_time[row] + elapsed) / (
            targets.row_time[row + 1] - targets.row_time[row]
        )
    for j in range(joints):
        angle[j] = before[j] + fraction * (after[j] - before[j])


cdef inline void find_targets(const Targets* targets, double elapsed, double* angle) noexcept nogil:
    if targets.drive == WAVE:
        wave_targets(targets, elapsed, angle)
    elif targets.drive != HELD:
        table_targets(targets, elapsed, angle)
