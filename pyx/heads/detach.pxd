"""A head's unbinding rate at an end, and under load if it has a catch bond."""

from libc.math cimport exp, fabs
from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.state cimport Motor, TrackArrays, binding, is_sphere
from cyto_tools.pyx.heads.tips cimport is_within


cdef struct DetachRates:
    double catch_share, inverse_catch_force  # the share is of the unloaded rate
    double[2] end_off
    double end_zone
    int ends  # that have a rate of their own


cdef inline double unloaded_off(
    const TrackArrays* filaments, const Motor* motor, int head, int state, const DetachRates* rates
) noexcept nogil:
    cdef int32_t row = motor.filament[head]
    cdef int end
    if rates.ends and row >= 0 and not is_sphere(filaments, row):
        for end in range(2):
            if rates.ends >> end & 1 and is_within(filaments, row, motor.abscissa[head], end, rates.end_zone):
                return rates.end_off[end]
    return binding(motor, head).off[state]


cdef inline double with_catch(const DetachRates* rates, double slip, double force, double weight) noexcept nogil:
    """The two pathways of Pereverzev et al. (2005): the usual one's factor is `slip`, and the other has `weight`."""
    if not rates.catch_share:
        return slip
    slip = (1 - rates.catch_share) * slip if rates.catch_share < 1 else 0  # slip may be infinite
    return slip + rates.catch_share * weight * exp(-fabs(force) * rates.inverse_catch_force)
