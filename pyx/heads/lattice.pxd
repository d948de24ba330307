"""Discrete sites. The binding laws put heads on them as if all were vacant; seats.pxd and hops.pxd do the rest."""

from libc.math cimport floor
from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.motion cimport advance
from cyto_tools.pyx.heads.state cimport NO_END, Motor, TrackArrays, binding, is_sphere


cdef struct LatticeRates:
    double spacing, inverse_spacing, phase  # a head on site k is at k x spacing + phase, and covers k and those after
    int footprint, stride, lanes


cdef inline int32_t nearest_site(const LatticeRates* rates, double abscissa) noexcept nogil:
    return <int32_t>floor((abscissa - rates.phase) * rates.inverse_spacing + 0.5)


cdef inline double site_abscissa(const LatticeRates* rates, int32_t site) noexcept nogil:
    return site * rates.spacing + rates.phase


cdef inline bint snap_to_site(
    const TrackArrays* filaments, Motor* motor, int head, const LatticeRates* rates
) noexcept nogil:
    """Move a head that has just bound. False if its site is beyond an end, unless it is one that seeks that end."""
    if not rates.spacing or is_sphere(filaments, motor.filament[head]):
        return True
    cdef double abscissa = motor.abscissa[head], move = site_abscissa(rates, nearest_site(rates, abscissa)) - abscissa
    cdef int end = advance(filaments, motor, head, move * (1 - 1e-9))  # a site on the very end is on the filament
    return end == NO_END or (binding(motor, head).also_end | binding(motor, head).only_end) >> end & 1
