"""Who is on which site of the lattice, worked out anew in each step from where the heads are.

Heads first sit where they were before the binding law's step. The motors that it changed then move in an order drawn
by lot, and one that finds its site taken goes back. That is a Metropolis test, so it keeps detailed balance.
"""

from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from cyto_tools.pyx.core.random cimport stream_of
from cyto_tools.pyx.core.vec3 cimport clamp, load, store
from cyto_tools.pyx.heads.activities cimport activities
from cyto_tools.pyx.heads.batch cimport MotorTable, motor_at
from cyto_tools.pyx.heads.confine cimport move_unbound
from cyto_tools.pyx.heads.lattice cimport LatticeRates, nearest_site, site_abscissa
from cyto_tools.pyx.heads.motion cimport let_go, unbind
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport A, B, MINUS, NO_END, PLUS, Motor, TrackArrays, across, is_anchored, is_sphere
from cyto_tools.pyx.heads.vicinity cimport MOVING


cdef struct FormerState:  # of a motor, before the binding law's step
    double force
    double[2] abscissa
    double[3] position
    int32_t[2] filament


cdef struct Strand:  # the lattice of a row's whole filament, which has one abscissa across its joints
    double spacing  # 0 if no head needs it
    double offset, low, high  # from the row's abscissa to the strand's; the strand's ends
    int64_t zero, ring  # where site 0 is in `taken`; the number of sites if it is closed, or else 0


cdef struct Seat:
    int32_t strand, site  # strand is -1 for a head that is on no site


cdef struct Turn:
    uint64_t lot
    Py_ssize_t row


cdef struct SiteMap:
    const Work* work
    const MotorTable* table
    const FormerState* former
    uint64_t key
    Strand* strands  # per filament
    uint8_t* taken  # per site, its lanes that are
    Seat* seats  # per head
    int32_t* rows  # of the motors that have or had a head on a lattice
    Turn* turns
    uint8_t* refused  # per motor
    Py_ssize_t site_count, row_count
    int margin  # sites beyond an end that a footprint may cover
    int32_t misfit  # a filament that is asked for two spacings, or -1


cdef inline const LatticeRates* lattice_of(const MotorTable* table, Py_ssize_t row, int head) noexcept nogil:
    return &(&table.rates[table.species[row]].a + head).lattice


cdef inline void remember_states(const MotorTable* table, FormerState* former) noexcept nogil:
    cdef Py_ssize_t row
    cdef int head
    for row in range(table.count):
        for head in range(2):
            former[row].filament[head] = table.filament[2 * row + head]
            former[row].abscissa[head] = table.abscissa[2 * row + head]
        former[row].force = table.force[row]
        store(former[row].position, load(table.position + 6 * row))


cdef inline void lay_strand(SiteMap* map, int32_t row, double spacing) noexcept nogil:
    """A chain's lattice is that of the rod at its minus end, and a ring's that of its lowest id."""
    cdef const TrackArrays* filaments = map.work.filaments
    cdef int32_t first = row, lowest = row, other = across(filaments, row, MINUS)
    cdef Strand strand
    cdef double reached
    while other >= 0 and other != row:
        first, other = other, across(filaments, other, MINUS)
        lowest = first if filaments.id[first] < filaments.id[lowest] else lowest
    cdef bint is_ring = other == row
    row = first = lowest if is_ring else first
    reached = filaments.origin[first]
    while row >= 0:
        reached, row = reached + filaments.length[row], across(filaments, row, PLUS)
        row = -1 if row == first else row
    strand.spacing, strand.low, strand.high, strand.ring = spacing, filaments.origin[first], reached, 0
    strand.zero = map.site_count + map.margin - <int64_t>floor(strand.low / spacing)
    if is_ring:
        strand.zero, strand.ring = map.site_count, max(1, <int64_t>((strand.high - strand.low) / spacing + 1e-6))
        strand.high = min(strand.high, strand.low + strand.ring * spacing - 3e-9)
    map.site_count += <int64_t>((reached - strand.low) / spacing) + 2 * map.margin + 2
    row, reached = first, strand.low
    while row >= 0 and not map.strands[row].spacing:
        strand.offset = reached - filaments.origin[row]
        map.strands[row] = strand
        reached, row = reached + filaments.length[row], across(filaments, row, PLUS)


cdef inline bint needs_site(const SiteMap* map, const LatticeRates* rates, int32_t row) noexcept nogil:
    return rates.spacing and row >= 0 and not is_sphere(map.work.filaments, row)


cdef inline bint ask_for_strand(SiteMap* map, const LatticeRates* rates, int32_t row) noexcept nogil:
    if not needs_site(map, rates, row):
        return False
    if not map.strands[row].spacing:
        lay_strand(map, row, rates.spacing)
    if map.strands[row].spacing != rates.spacing:
        map.misfit = row
    return True


cdef inline void lay_strands(SiteMap* map) noexcept nogil:
    """List the motors that take part, and find the number of sites on the filaments that they hold or held."""
    cdef const int32_t* held = map.table.filament
    cdef const int32_t* former
    cdef Py_ssize_t row
    cdef int head, takes_part
    memset(map.strands, 0, map.work.filaments.count * sizeof(Strand))
    map.site_count, map.row_count, map.misfit = 0, 0, -1
    for row in range(map.table.count):
        former, takes_part = map.former[row].filament, False
        if held[2 * row] & held[2 * row + 1] & former[A] & former[B] < 0:
            continue
        for head in range(2):
            takes_part |= ask_for_strand(map, lattice_of(map.table, row, head), former[head])
            if held[2 * row + head] != former[head]:
                takes_part |= ask_for_strand(map, lattice_of(map.table, row, head), held[2 * row + head])
        map.rows[map.row_count] = <int32_t>row
        map.row_count += takes_part


cdef inline int end_passed(const Strand* strand, const LatticeRates* rates, int32_t site) noexcept nogil:
    """A site exists while the head's own point is on the filament."""
    cdef double abscissa = site_abscissa(rates, site)
    return MINUS if abscissa < strand.low - 1e-9 else PLUS if abscissa > strand.high + 1e-9 else NO_END


cdef inline uint8_t* lanes_at(const SiteMap* map, const Strand* strand, int64_t site) noexcept nogil:
    return map.taken + strand.zero + ((site % strand.ring + strand.ring) % strand.ring if strand.ring else site)


cdef inline bint is_vacant(
    const SiteMap* map, const Strand* strand, const LatticeRates* rates, int32_t first, int count
) noexcept nogil:
    cdef int k
    for k in range(count):
        if lanes_at(map, strand, first + k)[0] & rates.lanes:
            return False
    return True


cdef inline void flip(const SiteMap* map, const LatticeRates* rates, Seat seat) noexcept nogil:
    """Take a vacant seat, or give up one's own."""
    cdef int k
    for k in range(rates.footprint):
        lanes_at(map, &map.strands[seat.strand], seat.site + k)[0] ^= rates.lanes


cdef inline bint sit(const SiteMap* map, const LatticeRates* rates, Seat* seat, Seat wanted) noexcept nogil:
    cdef const Strand* strand = &map.strands[wanted.strand]
    if end_passed(strand, rates, wanted.site) != NO_END:
        return False
    if not is_vacant(map, strand, rates, wanted.site, rates.footprint):
        return False
    seat[0] = wanted
    flip(map, rates, wanted)
    return True


cdef inline void stand_up(const SiteMap* map, const LatticeRates* rates, Seat* seat) noexcept nogil:
    if seat.strand >= 0:
        flip(map, rates, seat[0])
    seat.strand = -1


cdef inline void put_on_site(
    const SiteMap* map, const LatticeRates* rates, Motor* motor, int head, int32_t site
) noexcept nogil:
    """Of the strand that the head is on, across any joints."""
    cdef const TrackArrays* filaments = map.work.filaments
    cdef int32_t row = motor.filament[head]
    cdef double along = clamp(site_abscissa(rates, site), map.strands[row].low, map.strands[row].high)
    if filaments.neighbour[PLUS]:
        while along - map.strands[row].offset > filaments.origin[row] + filaments.length[row] + 5e-10:
            row = filaments.neighbour[PLUS][row]
        while along - map.strands[row].offset < filaments.origin[row] - 5e-10:
            row = filaments.neighbour[MINUS][row]
    motor.filament[head], motor.abscissa[head] = row, along - map.strands[row].offset


cdef inline bint seat_as_before(const SiteMap* map, Py_ssize_t row, bint* clash) noexcept nogil:
    """Returns whether the motor is settled: it was on its sites, and the binding law has left it there."""
    cdef const FormerState* former = &map.former[row]
    cdef const LatticeRates* rates
    cdef const Strand* strand
    cdef bint settled = True
    cdef double along
    cdef int32_t site
    cdef int head
    for head in range(2):
        rates, map.seats[2 * row + head].strand = lattice_of(map.table, row, head), -1
        if not rates.spacing:
            continue
        settled &= former.filament[head] == map.table.filament[2 * row + head]
        settled &= former.abscissa[head] == map.table.abscissa[2 * row + head]
        if needs_site(map, rates, former.filament[head]):
            strand = &map.strands[former.filament[head]]
            along = former.abscissa[head] + strand.offset
            site = nearest_site(rates, along)
            if fabs(along - site_abscissa(rates, site)) > 1e-8 or end_passed(strand, rates, site) != NO_END:
                settled = False
            elif not sit(map, rates, &map.seats[2 * row + head], Seat(former.filament[head], site)):
                settled, clash[0] = False, True
    return settled


cdef inline bint find_seat(const SiteMap* map, Motor* motor, int head, Seat* seat, bint anywhere) noexcept nogil:
    """The nearest site that there is, if it is vacant; or if `anywhere`, the nearest vacant one."""
    cdef const LatticeRates* rates = &activities(motor, head).lattice
    cdef int32_t row = motor.filament[head]
    cdef const Strand* strand = &map.strands[row]
    cdef int32_t site = nearest_site(rates, clamp(motor.abscissa[head] + strand.offset, strand.low, strand.high))
    cdef int k, end = end_passed(strand, rates, site)
    site += 0 if end == NO_END else 1 - 2 * end
    for k in range(<int>(2 * (strand.high - strand.low) * rates.inverse_spacing) + 2 if anywhere else 1):
        site += k if k % 2 else -k
        if sit(map, rates, seat, Seat(row, site)):
            put_on_site(map, rates, motor, head, site)
            return True
    return False


cdef inline void go_back(const SiteMap* map, Py_ssize_t row, Motor* motor, int head, Seat left) noexcept nogil:
    cdef const LatticeRates* rates = &activities(motor, head).lattice
    stand_up(map, rates, &map.seats[2 * row + head])
    motor.filament[head], motor.abscissa[head] = map.former[row].filament[head], map.former[row].abscissa[head]
    if left.strand >= 0 and not sit(map, rates, &map.seats[2 * row + head], left):
        let_go(map.work, motor, head)  # its other head has taken the site


cdef inline void take_turn(const SiteMap* map, Py_ssize_t row) noexcept nogil:
    """Move a motor to the sites that the binding law chose. A stray is a head that was bound but on no site."""
    cdef Motor motor = motor_at(map.table, row)
    cdef const FormerState* former = &map.former[row]
    cdef const LatticeRates* rates
    cdef Seat* seats = map.seats + 2 * row
    cdef Seat[2] left
    cdef bint has_stayed, was_free = former.filament[A] < 0 and former.filament[B] < 0
    cdef int head, strays = 0, refused = 0
    motor.stream = stream_of(map.key, -1 - map.table.id[row])
    for head in range(2):
        rates, left[head] = &activities(&motor, head).lattice, seats[head]
        strays |= <int>(needs_site(map, rates, former.filament[head]) and seats[head].strand < 0) << head
        has_stayed = former.filament[head] == motor.filament[head] and former.abscissa[head] == motor.abscissa[head]
        if has_stayed and seats[head].strand >= 0:
            continue
        stand_up(map, rates, &seats[head])
        if needs_site(map, rates, motor.filament[head]) and not find_seat(map, &motor, head, &seats[head], has_stayed):
            refused |= 1 << head
    if not refused:
        return
    map.refused[row] = True
    if motor.rates.by_energy and not strays:  # this law's step is one move of the whole motor
        stand_up(map, &activities(&motor, B).lattice, &seats[B])
        go_back(map, row, &motor, A, left[A])
        go_back(map, row, &motor, B, left[B])
        motor.force[0] = former.force
        store(motor.position, load(former.position))
    else:
        for head in range(2):
            if not refused >> head & 1:
                continue
            if left[head].strand >= 0:
                go_back(map, row, &motor, head, left[head])
            elif was_free:
                unbind(&motor, head)
            else:
                let_go(map.work, &motor, head)
    if not is_anchored(&motor):
        map.table.map_cell[row] = MOVING
        if was_free:
            move_unbound(map.work, &motor)


cdef inline int compare_turns(const void* first, const void* second) noexcept nogil:
    cdef uint64_t a = (<const Turn*>first).lot, b = (<const Turn*>second).lot
    return (a > b) - (a < b)


cdef inline Turn turn_of(const SiteMap* map, Py_ssize_t row) noexcept nogil:
    return Turn(stream_of(~map.key, map.table.id[row]).counter, row)  # no two ids draw the same lot


cdef inline Py_ssize_t seat_all(const SiteMap* map, bint* clash) noexcept nogil:
    """Returns the number of `turns` to be taken."""
    cdef Py_ssize_t i, count = 0
    memset(map.taken, 0, map.site_count)
    for i in range(map.row_count):
        if not seat_as_before(map, map.rows[i], clash):
            map.turns[count] = turn_of(map, map.rows[i])
            count += 1
    return count


cdef inline void settle(const SiteMap* map) noexcept nogil:
    cdef bint clash = False
    cdef Py_ssize_t i, count = seat_all(map, &clash)
    if clash:  # as among heads that a scenario starts on one site. Who stays is then also decided by lot
        for i in range(map.row_count):
            map.turns[i] = turn_of(map, map.rows[i])
        qsort(map.turns, map.row_count, sizeof(Turn), compare_turns)
        for i in range(map.row_count):
            map.rows[i] = <int32_t>map.turns[i].row
        count = seat_all(map, &clash)
    qsort(map.turns, count, sizeof(Turn), compare_turns)
    for i in range(count):
        take_turn(map, map.turns[i].row)
