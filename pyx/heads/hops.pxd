"""Walking and diffusion on the lattice, in continuous time among standing filaments.

Each head draws the times of its own tries, and all tries are made in order of time. So the exclusion process is exact
at any step, and the order of rows has no effect.
"""

from libc.math cimport exp, fabs, log
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.random cimport Stream, exponential, stream_of, uniform
from cyto_tools.pyx.heads.activities cimport Activities, activities
from cyto_tools.pyx.heads.batch cimport motor_at
from cyto_tools.pyx.heads.lattice cimport LatticeRates
from cyto_tools.pyx.heads.motion cimport let_go
from cyto_tools.pyx.heads.seats cimport (
    Seat, SiteMap, Strand, Turn, end_passed, flip, is_vacant, lay_strands, put_on_site, settle, stand_up,
)
from cyto_tools.pyx.heads.state cimport (
    ALONE, BRIDGING, NO_END, Motor, Tether, binding, happens, is_anchored, is_tethered, measure, stretch_of,
)
from cyto_tools.pyx.heads.vicinity cimport MOVING
from cyto_tools.pyx.heads.walk cimport travel


cdef enum:
    MOST_SLOTS = 1 << 20


cdef struct Hopper:  # a head that has a try to come in this step
    double time, walking, rate  # the rates of its steps, and of all its tries
    Stream stream
    int32_t row, later  # the next hopper in its slot of the calendar, or -1
    int head, stride
    bint dragged


cdef inline double tether_energy(const SiteMap* map, const Motor* motor) noexcept nogil:
    """In kT."""
    cdef Tether tether
    measure(map.work.filaments, motor, &tether)
    return 0.5 * motor.rates.stiffness * motor.rates.inverse_kT * stretch_of(&tether) * stretch_of(&tether)


cdef inline Py_ssize_t list_hoppers(const SiteMap* map, Hopper* hoppers, double* total_rate) noexcept nogil:
    """A walker keeps the load that it starts the step with, as one off the lattice does."""
    cdef const Activities* own
    cdef Py_ssize_t i, count = 0
    cdef Motor motor
    cdef Tether tether
    cdef Hopper hopper
    cdef bint tethered
    cdef double distance, draw, diffusing
    cdef int head
    for i in range(map.row_count):
        motor, hopper.row = motor_at(map.table, map.rows[i]), map.rows[i]
        tethered = is_tethered(&motor)
        if tethered:
            measure(map.work.filaments, &motor, &tether)
        for head in range(2):
            if map.seats[2 * hopper.row + head].strand < 0:
                continue
            own = activities(&motor, head)
            distance = travel(map.work.filaments, head, &own.walk, &tether if tethered else NULL)
            hopper.walking = min(fabs(distance) * own.lattice.inverse_spacing / own.lattice.stride, 1e6)
            hopper.dragged = tethered and own.diffuse.feels_force
            diffusing = 0 if own.track.ends else 2 * own.diffuse.diffusion[BRIDGING if tethered else ALONE]
            diffusing *= (1 + hopper.dragged) * own.lattice.inverse_spacing * own.lattice.inverse_spacing
            hopper.rate = hopper.walking + diffusing
            if not hopper.rate:
                continue
            hopper.stream = stream_of(map.key, 2 * <Py_ssize_t>map.table.id[hopper.row] + head)
            draw = uniform(&hopper.stream)
            if draw < hopper.rate:
                hopper.time, hopper.head = -log(1 - draw) / hopper.rate, head
                hopper.stride = own.lattice.stride if distance > 0 else -own.lattice.stride
                hoppers[count] = hopper
                count += hopper.time < 1
                total_rate[0] += 1 + hopper.rate
    return count


cdef inline void fall_off(const SiteMap* map, const Hopper* hopper, Motor* motor) noexcept nogil:
    stand_up(map, &activities(motor, hopper.head).lattice, &map.seats[2 * hopper.row + hopper.head])
    let_go(map.work, motor, hopper.head)
    if not is_anchored(motor):
        map.table.map_cell[hopper.row] = MOVING


cdef inline void try_hop(
    const SiteMap* map, const Hopper* hopper, Motor* motor, int stride, bint dragged
) noexcept nogil:
    """A dragged head tries twice as often, and goes with Glauber's chance 1 / (1 + exp(gain in energy))."""
    cdef int head = hopper.head
    cdef const LatticeRates* rates = &activities(motor, head).lattice
    cdef Seat* seat = &map.seats[2 * hopper.row + head]
    cdef const Strand* strand = &map.strands[seat.strand]
    cdef int32_t site = seat.site + stride, row = motor.filament[head]
    cdef int32_t first_new = seat.site + rates.footprint if stride > 0 else site
    cdef int end = end_passed(strand, rates, site)
    cdef double abscissa = motor.abscissa[head], energy = 0
    cdef bint goes = True
    if end != NO_END and not strand.ring:
        if not (dragged and happens(motor, 0.5)) and not happens(motor, binding(motor, head).hold[end]):
            fall_off(map, hopper, motor)
        return
    if not is_vacant(map, strand, rates, first_new, abs(stride)):
        return
    if end != NO_END:
        site += (1 - 2 * end) * <int32_t>strand.ring
    if dragged and is_tethered(motor):
        energy = tether_energy(map, motor)
    put_on_site(map, rates, motor, head, site)
    if dragged:
        energy = tether_energy(map, motor) - energy if is_tethered(motor) else 0
        goes = uniform(&motor.stream) * (1 + exp(energy)) < 1
    if goes and (motor.filament[head] == row or motor.filament[head] != motor.filament[1 - head]):
        flip(map, rates, seat[0])
        seat.site = site
        flip(map, rates, seat[0])
    else:  # or both heads would hold one rod
        motor.filament[head], motor.abscissa[head] = row, abscissa


cdef inline void take_try(const SiteMap* map, Hopper* hopper) noexcept nogil:
    cdef Motor motor = motor_at(map.table, hopper.row)
    cdef double draw = 0
    motor.stream = hopper.stream
    if hopper.rate > hopper.walking:
        draw = hopper.rate * uniform(&motor.stream)
    if draw >= hopper.walking:
        try_hop(map, hopper, &motor, 1 if 2 * draw > hopper.rate + hopper.walking else -1, hopper.dragged)
    elif happens(&motor, activities(&motor, hopper.head).walk.step_unbinding):
        fall_off(map, hopper, &motor)
    else:
        try_hop(map, hopper, &motor, hopper.stride, False)
    draw = uniform(&motor.stream)
    if motor.filament[hopper.head] >= 0 and draw < hopper.rate * (1 - hopper.time):
        hopper.time -= log(1 - draw) / hopper.rate
    else:
        hopper.time = 1
    hopper.stream = motor.stream


cdef inline void enter(Hopper* hoppers, int32_t i, int32_t* calendar, int slots) noexcept nogil:
    """The calendar has a list for each slot of time, earliest first. There is about one try per slot."""
    cdef int32_t* link = calendar + <int>(hoppers[i].time * slots)
    while link[0] >= 0 and hoppers[link[0]].time < hoppers[i].time:
        link = &hoppers[link[0]].later
    hoppers[i].later, link[0] = link[0], i


cdef inline void hop_in_order(
    const SiteMap* map, Hopper* hoppers, Py_ssize_t count, int32_t* calendar, int slots
) noexcept nogil:
    cdef int32_t i, slot
    memset(calendar, -1, (slots + 1) * sizeof(int32_t))
    for i in range(count):
        enter(hoppers, i, calendar, slots)
    for slot in range(slots + 1):
        while calendar[slot] >= 0:
            i = calendar[slot]
            calendar[slot] = hoppers[i].later
            take_try(map, &hoppers[i])
            if hoppers[i].time < 1:
                enter(hoppers, i, calendar, slots)


cdef inline int step_on_lattice(SiteMap* map, Workspace memory) except -1:
    """Does nothing if it finds a `misfit`."""
    cdef Py_ssize_t motors = map.table.count + 1, count
    cdef double total_rate = 1
    map.strands = <Strand*>memory.reserve("strands", (map.work.filaments.count + 1) * sizeof(Strand))
    map.rows = <int32_t*>memory.reserve("rows", motors * sizeof(int32_t))
    lay_strands(map)
    if map.misfit >= 0 or not map.row_count:
        return 0
    map.taken = <uint8_t*>memory.reserve("taken", map.site_count)
    map.seats = <Seat*>memory.reserve("seats", 2 * motors * sizeof(Seat))
    map.turns = <Turn*>memory.reserve("turns", map.row_count * sizeof(Turn))
    settle(map)
    cdef Hopper* hoppers = <Hopper*>memory.reserve("hoppers", (2 * map.row_count + 1) * sizeof(Hopper))
    count = list_hoppers(map, hoppers, &total_rate)
    cdef int slots = <int>min(total_rate, <double>MOST_SLOTS)
    hop_in_order(map, hoppers, count, <int32_t*>memory.reserve("calendar", (slots + 1) * sizeof(int32_t)), slots)
    return 0
