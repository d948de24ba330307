"""Steps the worm by extrapolating a semi-implicit Euler step to zero length (Aitken-Neville), to a tolerance."""

from libc.math cimport M_PI, fabs, floor
from libc.string cimport memcpy

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.worm.chain cimport (
    ANGLES, CENTER_X, CENTER_Y, VELOCITY_X, VELOCITY_Y, ChainConstants, ChainRod, angular_momentum, euler_step,
    forward_kinematics,
)
from cyto_tools.pyx.worm.targets cimport (
    HELD, TABLE_HELD, TABLE_LINEAR, WAVE, JointWave, Pulse, Targets, find_targets, next_breakpoint,
)

import numpy as np

cdef JointWave example_wave
cdef Pulse example_pulse
JOINT_WAVE, PULSE = np.asarray(<JointWave[:1]>&example_wave).dtype, np.asarray(<Pulse[:1]>&example_pulse).dtype


cdef enum:
    LOWEST_ORDER = 3  # Lower orders agree by chance too often.
    HIGHEST_ORDER = 7
    MOST_ATTEMPTS = 100_000  # Per smooth piece of one step.


cdef class Chain:
    """A chain of rods, advanced in place.

    `state` is centre (2), velocity (2), distance, muscle work, friction loss, damping loss, angles (n), spins (n).
    `target` (n - 1) is held as it is, unless a wave or a table rewrites it. It is for angle[i] - angle[i + 1].
    Mass, length and drags are of one rod, stiffness and damping of one joint. Units are mm, s, ug and radians.
    """

    cdef ChainConstants body
    cdef Targets targets
    cdef double tolerance
    cdef double[::1] state, target, trial
    cdef double[:, ::1] tableau
    cdef Workspace memory
    cdef ChainRod* start_links
    cdef ChainRod* links
    cdef object borrowed  # The arrays that `targets` points into.

    def __cinit__(
        self, double[::1] state, double[::1] target, *, double length, double mass, double normal_drag,
        double tangential_drag, double stiffness, double damping, double tolerance,
    ):
        cdef Py_ssize_t rods = target.shape[0] + 1
        if rods < 2 or state.shape[0] != ANGLES + 2 * rods:
            raise ValueError("the state and the targets are not of one chain")
        cdef double gyration = length * length / 12
        self.body = ChainConstants(
            rods, length / 2, mass, mass * gyration, normal_drag, tangential_drag, normal_drag * gyration,
            stiffness, damping,
        )
        self.targets.drive = HELD
        self.targets.joints = rods - 1
        self.tolerance = tolerance
        self.state = state
        self.target = target
        self.trial = np.empty(state.shape[0])
        self.tableau = np.empty((HIGHEST_ORDER, state.shape[0]))
        self.memory = Workspace()
        self.start_links = <ChainRod*>self.memory.reserve("links", 2 * rods * sizeof(ChainRod))
        self.links = self.start_links + rods

    @property
    def clock(self):
        """The time that tables and pulses are read at, and the wave's phase in cycles."""
        return self.targets.time, self.targets.phase

    @clock.setter
    def clock(self, clock):
        self.targets.time, self.targets.phase = clock

    def follow_wave(self, const JointWave[::1] wave, double frequency, const Pulse[::1] pulses):
        """Aim at a `wave` (n - 1 JOINT_WAVE records) of that `frequency` in 1/s, plus `pulses` (PULSE records)."""
        self.borrowed = wave, pulses
        self.targets.drive = WAVE
        self.targets.frequency = frequency
        self.targets.wave = &wave[0]
        self.targets.pulse_count = pulses.shape[0]
        self.targets.pulses = &pulses[0] if pulses.shape[0] else NULL

    def follow_table(self, const double[::1] time, const double[:, ::1] rows, bint linear):
        """Aim at `rows` (times, n - 1) of angles, interpolated in `time` or each held. The last stays for ever."""
        self.borrowed = time, rows
        self.targets.drive = TABLE_LINEAR if linear else TABLE_HELD
        self.targets.row_time = &time[0]
        self.targets.rows = &rows[0, 0]
        self.targets.row_count = time.shape[0]

    def aim(self):
        """Set `target` for the present time, as stepping does."""
        next_breakpoint(&self.targets, 0, 0)
        find_targets(&self.targets, 0, &self.target[0])

    def advance(self, long long steps, double step):
        """Take `steps` of `step` seconds; return how many succeeded. Only the state passes from one to the next."""
        cdef long long done = 0
        with nogil:
            while done < steps and self.take_step(step):
                done += 1
        return done

    cdef bint take_step(self, double step) noexcept nogil:
        cdef double elapsed = 0, breakpoint_time
        while elapsed < step:
            breakpoint_time = next_breakpoint(&self.targets, elapsed, step)
            if not self.integrate(elapsed, breakpoint_time):
                return False
            elapsed = breakpoint_time
        self.targets.time += step
        self.targets.phase += step * self.targets.frequency
        self.targets.phase -= floor(self.targets.phase)
        return True

    cdef bint integrate(self, double start, double end) noexcept nogil:
        """Cross an interval in which the targets are smooth, in one stride if the tolerance allows."""
        cdef double stride = end - start
        cdef bint last
        cdef int order, _attempt
        for _attempt in range(MOST_ATTEMPTS):
            last = stride > 0.999 * (end - start)
            if last:
                stride = end - start
            order = self.extrapolate(start, stride)
            if order == 0:
                stride *= 0.5
                if start + stride == start or stride < 1e-15 * end:
                    break
            elif last:
                return True
            else:
                start += stride
                if order < HIGHEST_ORDER - 1:
                    stride *= 2
        return False

    cdef int extrapolate(self, double start, double stride) noexcept nogil:
        """Cross the stride in 1, 2, 3... Euler steps, extrapolating each time; return the order reached, or 0."""
        cdef Py_ssize_t i, size = self.state.shape[0]
        cdef double* trial = &self.trial[0]
        cdef double* lower
        cdef double weight, change
        cdef int order, k
        forward_kinematics(&self.body, &self.state[0], self.start_links)
        for order in range(1, HIGHEST_ORDER + 1):
            memcpy(trial, &self.state[0], size * sizeof(double))
            memcpy(self.links, self.start_links, self.body.rods * sizeof(ChainRod))
            for k in range(1, order + 1):
                find_targets(&self.targets, start + stride * k / order, &self.target[0])
                euler_step(&self.body, &self.target[0], stride / order, trial, self.links)
            for k in range(1, order):  # Aitken and Neville's scheme.
                lower = &self.tableau[k - 1, 0]
                weight = <double> (order - k) / k
                for i in range(size):
                    change = weight * (trial[i] - lower[i])
                    lower[i] = trial[i]
                    trial[i] += change
            memcpy(&self.tableau[order - 1, 0], trial, size * sizeof(double))
            if order >= LOWEST_ORDER and self.is_accurate(trial, &self.tableau[order - 2, 0], stride):
                if self.body.normal_drag == 0 and self.body.tangential_drag == 0:
                    self.keep_momenta(trial)
                memcpy(&self.state[0], trial, size * sizeof(double))
                return order
        return 0

    cdef bint is_accurate(self, const double* best, const double* rougher, double stride) noexcept nogil:
        """Whether two estimates agree, in radians and body lengths, with no joint folded flat. NaN fails."""
        cdef Py_ssize_t i, n = self.body.rods
        cdef double reach = self.tolerance * 2 * n * self.body.half_length
        cdef bint good = (
            fabs(best[CENTER_X] - rougher[CENTER_X]) <= reach
            and fabs(best[CENTER_Y] - rougher[CENTER_Y]) <= reach
            and fabs(best[VELOCITY_X] - rougher[VELOCITY_X]) * stride <= reach
            and fabs(best[VELOCITY_Y] - rougher[VELOCITY_Y]) * stride <= reach
        )
        for i in range(ANGLES, ANGLES + n):
            good &= fabs(best[i] - rougher[i]) <= self.tolerance
            good &= fabs(best[n + i] - rougher[n + i]) * stride <= self.tolerance
        for i in range(ANGLES + 1, ANGLES + n):
            good &= fabs(best[i] - best[i - 1]) < M_PI
        return good

    cdef void keep_momenta(self, double* moved) noexcept nogil:
        """Without friction nothing damps errors in the momenta, so take them out by a rigid motion."""
        cdef Py_ssize_t i, n = self.body.rods
        cdef double moment_of_inertia
        cdef double lost = angular_momentum(&self.body, &self.state[0], self.start_links, &moment_of_inertia)
        moved[VELOCITY_X] = self.state[VELOCITY_X]
        moved[VELOCITY_Y] = self.state[VELOCITY_Y]
        forward_kinematics(&self.body, moved, self.links)
        lost -= angular_momentum(&self.body, moved, self.links, &moment_of_inertia)
        for i in range(n):
            moved[ANGLES + n + i] += lost / moment_of_inertia
