"""One step of a range of motors, taken in small batches and stage by stage so that their waits overlap."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from cyto_tools.pyx.core.random cimport mix, stream_of
from cyto_tools.pyx.core.vec3 cimport load
from cyto_tools.pyx.geometry.grid_cells cimport Cells
from cyto_tools.pyx.heads.activities cimport SpeciesRates, act, follow_shrinking
from cyto_tools.pyx.heads.confine cimport move_unbound
from cyto_tools.pyx.heads.energy_law cimport step_by_energy
from cyto_tools.pyx.heads.range_law cimport step_by_range
from cyto_tools.pyx.heads.screen cimport MOST_PROBES, Probe, aim_probes, count_probes
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport (
    A, ANCHORED, B, HeadPlace, Motor, Tether, arrive, find_loads, inlined_void, is_anchored, seek, seek_ends, span,
    unbound_position,
)
from cyto_tools.pyx.heads.vicinity cimport MOVING, Vicinity, cell_of


cdef enum:
    BATCH = 32
    GROUP = 16  # rows that are passed over at once


cdef struct MotorTable:
    Py_ssize_t count, type_count
    const int32_t* id
    const int32_t* species
    int32_t* filament
    double* abscissa
    double* position
    const int32_t* anchor
    double* force
    int32_t* map_cell  # in the vicinity, of each motor that holds no filament; MOVING if not known
    bint drifts  # some species is not anchored
    const SpeciesRates* rates
    const uint8_t* binds_to


cdef struct StepInputs:
    const Vicinity* vicinity
    const Cells* cells
    double padding  # the least in the grid


cdef inline Motor motor_at(const MotorTable* table, Py_ssize_t row) noexcept nogil:
    cdef Motor motor
    motor.rates = &table.rates[table.species[row]].motor
    motor.binds_to[A] = table.binds_to + 2 * table.species[row] * table.type_count
    motor.binds_to[B] = motor.binds_to[A] + table.type_count
    motor.filament, motor.abscissa = table.filament + 2 * row, table.abscissa + 2 * row
    motor.position, motor.force, motor.anchor = table.position + 6 * row, table.force + row, table.anchor + row
    motor.stream.counter = motor.crowd = 0
    return motor


cdef inline bint group_is_unbound(const int32_t* filament, Py_ssize_t row) noexcept nogil:
    cdef int32_t common = -1
    cdef Py_ssize_t head
    for head in range(2 * GROUP):
        common &= filament[2 * row + head]
    return common < 0


cdef inline bint group_is_deserted(const uint8_t* occupied, const int32_t* map_cell) noexcept nogil:
    cdef uint8_t any_occupied = 0
    cdef int i
    for i in range(GROUP):
        any_occupied |= occupied[map_cell[i]]
    return not any_occupied


cdef inline Py_ssize_t next_batch(
    const MotorTable* table, const Vicinity* vicinity, Py_ssize_t row, Py_ssize_t stop, Py_ssize_t* rows, int* size
) noexcept nogil:
    """List the next rows, but for unbound motors far from any filament. Returns the row to go on from."""
    cdef const uint8_t* occupied = vicinity.occupied
    cdef const int32_t* filament = table.filament
    cdef const int32_t* map_cell = table.map_cell
    cdef Py_ssize_t end, i
    cdef int count = 0, always = not vicinity.in_use
    while row < stop and count <= BATCH - GROUP:
        end = min(row + GROUP, stop)
        if always or end == stop or not (
            group_is_deserted(occupied, map_cell + row) and group_is_unbound(filament, row)
        ):
            for i in range(row, end):
                rows[count] = i
                count += 1 if always else occupied[map_cell[i]] | <int>(filament[2 * i] & filament[2 * i + 1] >= 0)
        row = end
    size[0] = count
    return row


cdef inline inlined_void step_one(Work* work, Motor* motor, Tether* tether, bint tethered) noexcept nogil:
    if motor.rates.by_energy:
        step_by_energy(work, motor, tether, tethered)
    else:
        step_by_range(work, motor, tether, tethered)


cdef inline inlined_void step_tethered(Work* work, Motor** motors, int count) noexcept nogil:
    cdef Tether[BATCH] tethers
    cdef int i
    for i in range(count):
        seek_ends(work.filaments, motors[i], &tethers[i])
    for i in range(count):
        span(work.filaments, motors[i], &tethers[i])
    for i in range(count):
        find_loads(work.filaments, motors[i], &tethers[i])
    for i in range(count):
        step_one(work, motors[i], &tethers[i], True)


cdef inline inlined_void step_searching(
    Work* work, const StepInputs* around, Motor** motors, int count, bint holding
) noexcept nogil:
    """Motors that hold one filament each, or none."""
    cdef Probe[BATCH + MOST_PROBES] probes
    cdef Tether tether
    cdef HeadPlace[BATCH] places
    cdef Motor* motor
    cdef double reach
    cdef int i, head, probe_count = 0
    for i in range(count if holding else 0):
        head = motors[i].filament[B] >= 0
        seek(work.filaments, motors[i].filament[head], motors[i].abscissa[head], &places[i])
    for i in range(count):
        motor = motors[i]
        reach = motor.rates.bridge_reach if holding else motor.rates.free_reach
        if not reach or not work.filaments.segments:
            continue
        if holding:
            arrive(work.filaments, &places[i])
        else:
            places[i].segment, places[i].point = -1, unbound_position(work.filaments, motor)
            if around.vicinity.in_use and not around.vicinity.occupied[cell_of(around.vicinity, places[i].point)]:
                continue
        probe_count += aim_probes(
            around.cells, around.padding, work.filaments.planar, places[i].point, reach, places[i].segment,
            &motor.crowd, probes + probe_count,
        )
        if probe_count >= BATCH:
            count_probes(around.cells, probes, probe_count)
            probe_count = 0
    count_probes(around.cells, probes, probe_count)
    for i in range(count):
        step_one(work, motors[i], &tether, False)


cdef inline void drift_rows(
    const Work* work, const MotorTable* table, const Vicinity* vicinity, uint64_t key, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t row
    cdef Motor motor
    for row in range(start, stop):
        if table.filament[2 * row + A] & table.filament[2 * row + B] < 0:
            motor = motor_at(table, row)
            if motor.rates.kind < ANCHORED:
                motor.stream = stream_of(key, table.id[row])
                move_unbound(work, &motor)
                table.map_cell[row] = cell_of(vicinity, load(motor.position)) if vicinity.in_use else MOVING


cdef inline void step_rows(
    Work* work, const MotorTable* table, const StepInputs* around, uint64_t key, Py_ssize_t row, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t[BATCH] rows
    cdef Motor[BATCH] motors
    cdef Motor* by_state[3][BATCH]
    cdef int[3] counts
    cdef Motor* motor
    cdef Py_ssize_t start
    cdef int i, state, count = 0
    work.unbound = stop - row
    while row < stop:
        start, counts[0], counts[1], counts[2] = row, 0, 0, 0
        row = next_batch(table, around.vicinity, start, stop, rows, &count)
        for i in range(count):
            motor = &motors[i]
            motor[0] = motor_at(table, rows[i])
            motor.stream = stream_of(key, table.id[rows[i]])
            if motor.filament[A] >= 0:
                follow_shrinking(work, motor, A)
            if motor.filament[B] >= 0:
                follow_shrinking(work, motor, B)
            state = <int>(motor.filament[A] >= 0) + (<int>(motor.filament[B] >= 0) << <int>is_anchored(motor))
            by_state[state][counts[state]] = motor
            counts[state] += 1
        work.unbound -= counts[1] + counts[2]
        for state in range(2):
            step_searching(work, around, by_state[state], counts[state], state)
        step_tethered(work, by_state[2], counts[2])
        if table.drifts:
            drift_rows(work, table, around.vicinity, mix(key), start, row)


cdef inline void act_rows(
    Work* work, const MotorTable* table, uint64_t key, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t row
    cdef Motor motor
    for row in range(start, stop):
        if table.rates[table.species[row]].motor.acts:
            motor = motor_at(table, row)
            motor.stream = stream_of(key, table.id[row])
            act(work, &motor, A)
            act(work, &motor, B)
