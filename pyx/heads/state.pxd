"""What the motor kernel works on: a species' rates, the filaments, one motor, and where its heads are."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from cyto_tools.pyx.core.lanes cimport prefetch
from cyto_tools.pyx.core.random cimport Stream, uniform
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, clamp, dot, load, norm, sub
from cyto_tools.pyx.geometry.junctions cimport JunctionRecord
from cyto_tools.pyx.geometry.space cimport Periods, nearest_image
from cyto_tools.pyx.geometry.spheres cimport is_sphere as has_sphere_shape


cdef extern from * nogil:
    """
    #define inlined_void __attribute__((always_inline)) void
    #define FULL (1LL << 44)
    """
    const int64_t FULL  # all of a filament's sites. Shares of it are whole numbers, so sums are the same in any order
    ctypedef void inlined_void  # for the few functions that every motor runs in every step


cdef enum:
    TWO_HEADED, ONE_HEADED, FIXED, ANCHORED, ON_BODY  # as KINDS in filaments/heads/rates.py


cdef enum:
    A, B


cdef enum:
    ALONE, BRIDGING, ANTIPARALLEL  # the last only for `travel`


cdef enum:
    MINUS, PLUS, NO_END  # a set of ends has the bits 1 << MINUS and 1 << PLUS


cdef struct Binding:  # of one head. In all these records, rates and distances are per step
    double chance, range, inverse_unbinding_force, end_range
    double[2] hold, hold_shrinking, off, on
    int also_end, only_end, only_growing, only_free


cdef struct EnergyLaw:
    bint slanted
    double added_radius  # to the rest length, for each filament held; negative for the filament's own
    double[2] most_on  # the highest rate of binding to one segment, or of being offered it
    double[2] most_off  # of both heads together, anywhere on a filament, without load
    double steepness, peak_stretch, most_stretch  # a second head binds as exp(-steepness (stretch - peak_stretch)^2)
    double off_square, off_linear  # and lets go as exp((off_square stretch + off_linear) stretch)
    double capture_radius
    double[2] parallel_factor
    JunctionRecord junction  # whose stiffness is in kT


cdef struct Rates:
    int kind
    bint by_energy, well_mixed, confined, saturates, trans_activated
    bint acts  # some activity has a `chance`
    bint has_wall  # that unbound motors are kept to
    int wall, wall_side  # 1 is its allowed side, -1 the other, and 0 its surface
    double stiffness, rest_length, inverse_kT, reach, free_reach, bridge_reach, min_loop, site_density
    double spread  # standard deviation of a free step on one axis
    double[2] cosines
    EnergyLaw energy
    Binding a, b


cdef struct TrackArrays:  # see filaments/heads/tracks.py
    Py_ssize_t count, segments
    const double* center
    const double* axis
    const double* segment_length
    const int32_t* segment_filament
    const int32_t* first_segment
    const int32_t* id
    const int32_t* type
    const double* origin
    const double* length
    const double* radius
    const int32_t* neighbour[2]  # across the joint at each end
    const double* body_points
    const double* ends
    const double* min_length
    const int64_t* filled  # share of the sites, where FULL is all
    bint spheres, planar
    Periods periods


cdef struct Motor:  # one row of the columns
    const Rates* rates
    const uint8_t* binds_to[2]
    int32_t* filament
    double* abscissa
    double* position
    double* force
    const int32_t* anchor
    Stream stream
    int crowd  # no more segments than this are within reach of where it starts the step, apart from its own


cdef struct HeadPlace:
    int32_t segment  # -1 for an anchor
    double along
    Vec3 point


cdef struct Tether:
    HeadPlace[2] end
    Vec3 vector
    double length, rest_length
    double[2] load  # the force on each bound head, toward the plus end


cdef inline const Binding* binding(const Motor* motor, int head) noexcept nogil:
    return &motor.rates.a + head


cdef inline bint happens(Motor* motor, double chance) noexcept nogil:
    return chance >= 1 or (chance > 0 and uniform(&motor.stream) < chance)


cdef inline bint is_anchored(const Motor* motor) noexcept nogil:
    return motor.rates.kind >= ANCHORED


cdef inline bint is_tethered(const Motor* motor) noexcept nogil:
    return motor.filament[B] >= 0 and (motor.filament[A] >= 0 or is_anchored(motor))


cdef inline bint is_sphere(const TrackArrays* filaments, int32_t row) noexcept nogil:
    return filaments.spheres and has_sphere_shape(filaments.length[row], 2 * filaments.radius[row])


cdef inline int32_t filament_of(const TrackArrays* filaments, int32_t segment) noexcept nogil:
    return filaments.segment_filament[segment] if filaments.segment_filament else segment


cdef inline int32_t across(const TrackArrays* filaments, int32_t row, int end) noexcept nogil:
    return filaments.neighbour[end][row] if filaments.neighbour[end] else -1


cdef inline Vec3 axis_of(const TrackArrays* filaments, int32_t segment) noexcept nogil:
    return load(filaments.axis + 3 * <Py_ssize_t>segment)


cdef inline Vec3 center_of(const TrackArrays* filaments, int32_t segment) noexcept nogil:
    return load(filaments.center + 3 * <Py_ssize_t>segment)


cdef inline double site_count(const TrackArrays* filaments, int32_t row, double density) noexcept nogil:
    if is_sphere(filaments, row):
        return density * 12.566370614359172 * filaments.radius[row] * filaments.radius[row]
    return density * filaments.length[row]


cdef inline int64_t share_of_sites(const TrackArrays* filaments, const Rates* rates, int32_t row) noexcept nogil:
    """That one head fills. Every filament has room for one, and the last digits of its length cost it no site."""
    return <int64_t>(FULL / max(1.0, site_count(filaments, row, rates.site_density) + 1e-6)) if rates.saturates else 0


cdef inline inlined_void seek(
    const TrackArrays* filaments, int32_t row, double abscissa, HeadPlace* place
) noexcept nogil:
    """The first half of `locate`: find the segment and send for its data. `arrive` is the second."""
    cdef double length = filaments.length[row], distance = clamp(abscissa - filaments.origin[row], 0, length)
    cdef int32_t count
    if filaments.first_segment:
        count = filaments.first_segment[row + 1] - filaments.first_segment[row]
        distance *= count / max(length, 1e-100)
        place.segment = min(<int32_t>distance, count - 1)
        place.along = distance - place.segment - 0.5
        place.segment += filaments.first_segment[row]
        prefetch(filaments.segment_length + place.segment)
    else:
        place.segment, place.along = row, distance - 0.5 * length
    if is_sphere(filaments, row):
        place.along = 0
    prefetch(filaments.center + 3 * <Py_ssize_t>place.segment + 1)
    prefetch(filaments.axis + 3 * <Py_ssize_t>place.segment + 1)


cdef inline inlined_void arrive(const TrackArrays* filaments, HeadPlace* place) noexcept nogil:
    if filaments.first_segment:
        place.along *= filaments.segment_length[place.segment]
    place.point = axpy(center_of(filaments, place.segment), axis_of(filaments, place.segment), place.along)


cdef inline void locate(const TrackArrays* filaments, int32_t row, double abscissa, HeadPlace* place) noexcept nogil:
    seek(filaments, row, abscissa, place)
    arrive(filaments, place)


cdef inline double abscissa_at(const TrackArrays* filaments, int32_t segment, double offset) noexcept nogil:
    """Of the point that far from a segment's centre."""
    cdef int32_t row = filament_of(filaments, segment)
    cdef double length = filaments.length[row], distance = 0.5 * length + offset
    if filaments.first_segment and length > 0:
        distance = (
            (segment - filaments.first_segment[row] + 0.5 + offset / filaments.segment_length[segment])
            * length / (filaments.first_segment[row + 1] - filaments.first_segment[row])
        )
    return filaments.origin[row] + clamp(distance, 0, length)


cdef inline Vec3 unbound_position(const TrackArrays* filaments, const Motor* motor) noexcept nogil:
    """Of a motor that holds no filament, or of its anchor."""
    if motor.rates.kind == ON_BODY:
        return load(filaments.body_points + 3 * <Py_ssize_t>motor.anchor[0])
    return load(motor.position)


cdef inline HeadPlace place_of(const TrackArrays* filaments, const Motor* motor, int head) noexcept nogil:
    """Of a bound head, or of head A's anchor."""
    cdef HeadPlace place
    if motor.filament[head] >= 0:
        locate(filaments, motor.filament[head], motor.abscissa[head], &place)
    else:
        place.segment, place.along, place.point = -1, 0, unbound_position(filaments, motor)
    return place


cdef inline double added_radius(const TrackArrays* filaments, const Rates* rates, int32_t row) noexcept nogil:
    if row < 0:
        return 0
    return rates.energy.added_radius if rates.energy.added_radius >= 0 else filaments.radius[row]


cdef inline inlined_void seek_ends(const TrackArrays* filaments, const Motor* motor, Tether* tether) noexcept nogil:
    if motor.filament[A] >= 0:
        seek(filaments, motor.filament[A], motor.abscissa[A], &tether.end[A])
    else:
        tether.end[A] = HeadPlace(-1, 0, unbound_position(filaments, motor))
    seek(filaments, motor.filament[B], motor.abscissa[B], &tether.end[B])


cdef inline inlined_void span(const TrackArrays* filaments, const Motor* motor, Tether* tether) noexcept nogil:
    """The tether's ends, vector and rest length, after `seek_ends`."""
    cdef const Rates* rates = motor.rates
    cdef double radii = (
        added_radius(filaments, rates, motor.filament[A]) + added_radius(filaments, rates, motor.filament[B])
    )
    cdef double half, foot
    cdef Vec3 axis
    if motor.filament[A] >= 0:
        arrive(filaments, &tether.end[A])
    arrive(filaments, &tether.end[B])
    tether.vector = nearest_image(&filaments.periods, sub(tether.end[B].point, tether.end[A].point))
    if rates.energy.slanted and radii > 0:  # the share of the tether that lies inside the two filaments
        axis, half = axis_of(filaments, tether.end[B].segment), 0.5 * filaments.segment_length[tether.end[B].segment]
        foot = clamp(tether.end[B].along - dot(tether.vector, axis), -half, half)
        radii *= norm(tether.vector) / max(radii, norm(axpy(tether.vector, axis, foot - tether.end[B].along)))
    tether.rest_length = rates.rest_length + radii


cdef inline double stretch_of(const Tether* tether) noexcept nogil:
    return tether.length - tether.rest_length


cdef inline inlined_void find_loads(const TrackArrays* filaments, const Motor* motor, Tether* tether) noexcept nogil:
    tether.length = norm(tether.vector)
    cdef double pull = motor.rates.stiffness * stretch_of(tether) / max(tether.length, 1e-100)
    tether.load[A] = pull * dot(tether.vector, axis_of(filaments, max(tether.end[A].segment, 0)))
    tether.load[B] = -pull * dot(tether.vector, axis_of(filaments, tether.end[B].segment))


cdef inline void measure(const TrackArrays* filaments, const Motor* motor, Tether* tether) noexcept nogil:
    seek_ends(filaments, motor, tether)
    span(filaments, motor, tether)
    find_loads(filaments, motor, tether)
