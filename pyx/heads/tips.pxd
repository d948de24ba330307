"""How near a head is to the ends of its filament, and which ends it accepts."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.state cimport MINUS, PLUS, Binding, TrackArrays, across


cdef inline bint is_within(
    const TrackArrays* filaments, int32_t row, double abscissa, int end, double reach
) noexcept nogil:
    """Whether that place is within `reach` of that end of its filament, across any joints."""
    cdef double distance = abscissa - filaments.origin[row]
    cdef int _
    if end == PLUS:
        distance = filaments.length[row] - distance
    for _ in range(filaments.count):
        row = across(filaments, row, end)
        if distance > reach or row < 0:
            return distance <= reach
        distance += filaments.length[row] if filaments.length[row] > 0 else 2 * filaments.radius[row]
    return False


cdef inline bint is_near_wanted_end(
    const TrackArrays* filaments, const Binding* rates, int32_t row, double abscissa
) noexcept nogil:
    """Where two such ends are in range, the nearer one must be growing or free."""
    cdef double distance, least = rates.end_range + 1e-9
    cdef const double* state
    cdef int end, nearest = -1
    for end in range(2):
        distance = abscissa - filaments.origin[row]
        distance = distance if end == MINUS else filaments.length[row] - distance
        if rates.only_end >> end & 1 and across(filaments, row, end) < 0 and distance <= least:
            nearest, least = end, distance
    if nearest < 0 or not filaments.ends:
        return nearest >= 0
    state = filaments.ends + 4 * <Py_ssize_t>row + 2 * nearest
    return (state[0] or not rates.only_growing) and (state[1] > rates.end_range or not rates.only_free)
