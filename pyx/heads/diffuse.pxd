"""Diffusion along the filament."""

from libc.math cimport ceil, exp, sqrt
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport normal, uniform
from cyto_tools.pyx.core.vec3 cimport clamp
from cyto_tools.pyx.heads.motion cimport hop
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport ALONE, BRIDGING, Motor, Tether, is_tethered, measure, stretch_of


cdef struct DiffuseRates:
    bint feels_force
    double[2] diffusion  # alone and bridging


cdef inline void diffuse_under_load(const Work* work, Motor* motor, int head, double diffusion) noexcept nogil:
    """Langevin moves with a Metropolis test, so that the tether's length keeps the Boltzmann distribution."""
    cdef double inverse_kT = motor.rates.inverse_kT, energy_scale = 0.5 * motor.rates.stiffness * inverse_kT
    cdef double noise, move, back, gain, abscissa, draw
    cdef int _, moves = <int>clamp(ceil(8 * energy_scale * diffusion), 1, 256)  # each a quarter of a relaxation time
    cdef int32_t row
    cdef Tether old, new
    diffusion /= moves
    measure(work.filaments, motor, &old)
    for _ in range(moves):
        row, abscissa = motor.filament[head], motor.abscissa[head]
        noise = sqrt(2 * diffusion) * normal(&motor.stream)
        move = diffusion * inverse_kT * old.load[head] + noise
        if not hop(work, motor, head, move):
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


cdef inline void diffuse(const Work* work, Motor* motor, int head, const DiffuseRates* rates) noexcept nogil:
    cdef double diffusion = rates.diffusion[BRIDGING if is_tethered(motor) else ALONE]
    if diffusion and is_tethered(motor) and rates.feels_force:
        diffuse_under_load(work, motor, head, diffusion)
    elif diffusion:
        hop(work, motor, head, sqrt(2 * diffusion) * normal(&motor.stream))
