"""The loops over motors. The physics is in energy_law.pxd, range_law.pxd and the files that activities.pxd names.

Each motor draws from its own stream and writes only its own row, so threads and the order of rows have no effect.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from cyto_tools.pyx.core.buffers cimport Buffer, ThreadBuffers, Workspace
from cyto_tools.pyx.core.random cimport MOTOR_BINDING, MOTOR_MOTION, mix, step_key, stream_of
from cyto_tools.pyx.core.threads cimport MOST_CHUNKS, chunk_count, chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, add, load, store, sub
from cyto_tools.pyx.geometry.grid cimport SegmentGrid
from cyto_tools.pyx.geometry.space cimport Space, nearest_image
from cyto_tools.pyx.heads.activities cimport SpeciesRates
from cyto_tools.pyx.heads.batch cimport GROUP, MotorTable, StepInputs, act_rows, group_is_unbound, motor_at, step_rows
from cyto_tools.pyx.heads.events cimport HeadEvent
from cyto_tools.pyx.heads.hops cimport step_on_lattice
from cyto_tools.pyx.heads.motion cimport let_go, unbind
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.seats cimport FormerState, SiteMap, remember_states
from cyto_tools.pyx.heads.state cimport (
    A, ANCHORED, B, FIXED, FULL, MINUS, ON_BODY, PLUS, HeadPlace, Motor, Rates, Tether, TrackArrays, is_anchored,
    is_tethered, locate, measure, place_of, seek_ends, share_of_sites, span, stretch_of,
)
from cyto_tools.pyx.heads.vicinity cimport MOVING, Vicinity, cell_of, draw_vicinity, shape_vicinity

from cyto_tools.pyx.core.errors import InputError

cdef SpeciesRates some_rates
cdef HeadEvent some_event
cdef FormerState some_state
SPECIES_RATES = np.asarray(<SpeciesRates[:1]>&some_rates).dtype  # from the structs, so that each is declared once
HEAD_EVENT = np.asarray(<HeadEvent[:1]>&some_event).dtype
FORMER_STATE = np.asarray(<FormerState[:1]>&some_state).dtype
ALL_SITES = FULL


cdef enum:
    MOTORS_PER_THREAD = 256  # fewer are not worth waking a thread for


cdef struct SpringColumns:
    int32_t* motor
    int32_t* segment
    double* along
    int32_t* anchor
    double* vector
    double* rest_length
    double* stiffness
    double* force


cdef inline uint64_t contest_key(uint64_t seed, int64_t step) noexcept nogil:
    """For the lots that decide which head gets a site."""
    return mix(step_key(seed, step, MOTOR_BINDING) + 1)


cdef inline bint is_spring(const MotorTable* table, Py_ssize_t row) noexcept nogil:
    cdef int anchored = table.rates[table.species[row]].motor.kind >= ANCHORED
    return <int>(table.filament[2 * row + B] >= 0) & (<int>(table.filament[2 * row + A] >= 0) | anchored)


cdef Py_ssize_t count_springs(const MotorTable* table, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t row, count = 0
    for row in range(start, stop):
        count += is_spring(table, row)
    return count


cdef Py_ssize_t write_springs(
    const TrackArrays* filaments, MotorTable table, Py_ssize_t start, Py_ssize_t stop, SpringColumns out, Py_ssize_t i
) noexcept nogil:
    """From spring `i` on; returns the number of the next."""
    cdef Py_ssize_t[GROUP] rows
    cdef Tether[GROUP] tethers
    cdef Py_ssize_t group, first, row
    cdef const Tether* tether
    cdef Motor motor
    cdef int k, count
    for group in range((stop - start + GROUP - 1) // GROUP):
        first = start + group * GROUP
        if first + GROUP <= stop and group_is_unbound(table.filament, first):
            continue
        count = 0
        for row in range(first, min(first + GROUP, stop)):
            rows[count] = row
            count += is_spring(&table, row)
        for k in range(count):
            motor = motor_at(&table, rows[k])
            seek_ends(filaments, &motor, &tethers[k])
        for k in range(count):
            motor, tether = motor_at(&table, rows[k]), &tethers[k]
            span(filaments, &motor, &tethers[k])
            out.motor[i], out.anchor[i], out.force[i] = <int32_t>rows[k], motor.anchor[0], motor.force[0]
            out.segment[2 * i], out.segment[2 * i + 1] = tether.end[A].segment, tether.end[B].segment
            out.along[2 * i], out.along[2 * i + 1] = tether.end[A].along, tether.end[B].along
            out.rest_length[i], out.stiffness[i] = tether.rest_length, motor.rates.stiffness
            store(out.vector + 3 * i, tether.vector)
            i += 1
    return i


cdef double* doubles(array, Py_ssize_t size) except? NULL:
    """The data of a C-contiguous array of that many numbers. The caller keeps the array alive."""
    if array is None:
        return NULL
    if array.size != size or not array.flags.c_contiguous:
        raise ValueError(f"expected {size} contiguous numbers, not an array of shape {array.shape}")
    cdef const double[::1] flat = array.reshape(-1)
    return <double*>&flat[0] if size else NULL


cdef int32_t* integers(array, Py_ssize_t size) except? NULL:
    if array is None:
        return NULL
    if array.size != size:
        raise ValueError(f"expected {size} numbers, not an array of shape {array.shape}")
    cdef const int32_t[::1] flat = array if array.ndim == 1 else array.reshape(-1)
    return <int32_t*>&flat[0] if size else NULL


cdef TrackArrays view_filaments(tracks, Space space) except *:
    cdef TrackArrays view
    cdef Py_ssize_t count = len(tracks.id), segments = len(tracks.center)
    cdef bint segmented = tracks.first_segment is not None
    view.count, view.segments, view.filled = count, segments, NULL
    view.center, view.axis = doubles(tracks.center, 3 * segments), doubles(tracks.axis, 3 * segments)
    view.segment_length = doubles(tracks.segment_length if segmented else tracks.length, segments)
    view.segment_filament = integers(tracks.segment_filament, segments)
    view.first_segment = integers(tracks.first_segment, count + 1)
    view.id, view.type = integers(tracks.id, count), integers(tracks.type, count)
    view.origin, view.length = doubles(tracks.origin, count), doubles(tracks.length, count)
    view.radius = doubles(tracks.radius, count)
    view.neighbour[MINUS], view.neighbour[PLUS] = integers(tracks.previous, count), integers(tracks.next, count)
    view.body_points = NULL if tracks.body_points is None else doubles(tracks.body_points, 3 * len(tracks.body_points))
    view.ends = doubles(tracks.ends, 4 * count)
    view.min_length = NULL if tracks.min_length is None else doubles(tracks.min_length, len(tracks.min_length))
    view.spheres, view.planar, view.periods = tracks.spheres, space.planar, space.periods
    return view


cdef MotorTable view_table(columns) except *:
    cdef MotorTable table
    table.count = len(columns["id"])
    table.id, table.species = integers(columns["id"], table.count), integers(columns["species"], table.count)
    table.filament = integers(columns["filament"], 2 * table.count)
    table.abscissa = doubles(columns["abscissa"], 2 * table.count)
    table.position = doubles(columns["position"], 6 * table.count)
    table.anchor, table.force = integers(columns["anchor"], table.count), doubles(columns["force"], table.count)
    table.map_cell, table.rates, table.binds_to, table.type_count = NULL, NULL, NULL, 0
    table.drifts = False
    return table


def place_heads(columns, tracks, Space space not None, const uint8_t[::1] anchored):
    """Write `position` (motors, 2, 3; um) in columns that give filaments by row. anchored: (species,), 0 or 1."""
    cdef TrackArrays filaments = view_filaments(tracks, space)
    cdef MotorTable table = view_table(columns)
    cdef Py_ssize_t row
    cdef const int32_t* held
    cdef HeadPlace place
    cdef Vec3 a, b
    with nogil:
        for row in range(table.count):
            held = table.filament + 2 * row
            if table.anchor[row] >= 0:
                a = load(filaments.body_points + 3 * <Py_ssize_t>table.anchor[row])
            elif held[A] >= 0:
                locate(&filaments, held[A], table.abscissa[2 * row + A], &place)
                a = place.point
            else:
                a = load(table.position + 6 * row)
            b = a
            if held[B] >= 0:
                locate(&filaments, held[B], table.abscissa[2 * row + B], &place)
                b = place.point
                if held[A] >= 0 or anchored[table.species[row]]:
                    b = add(a, nearest_image(&filaments.periods, sub(b, a)))
                else:
                    a = b
            store(table.position + 6 * row, a)
            store(table.position + 6 * row + 3, b)


cdef class MotorKernel:
    """Works in place on the columns it has adopted. See MotorPool."""

    cdef Workspace memory
    cdef const SpeciesRates* rates
    cdef Py_ssize_t species_count, unbound, last_anchor
    cdef const uint8_t[:, :, ::1] binds_to
    cdef int32_t[::1] map_cell
    cdef Space space
    cdef uint64_t seed
    cdef bint acts
    cdef MotorTable table
    cdef TrackArrays filaments
    cdef Vicinity vicinity
    cdef StepInputs around
    cdef SpringColumns spring_columns
    cdef object records, columns, tracks, spring_arrays

    def __cinit__(self, rates, binds_to, Space space not None, uint64_t seed):
        """rates: (species,) of SPECIES_RATES. binds_to: (species, 2 heads, filament types), 1 if it binds."""
        if rates.dtype != SPECIES_RATES:  # a typed memoryview would misread records nested this deep
            raise TypeError("rates must be records of SPECIES_RATES")
        cdef const uint8_t[::1] data = rates.view(np.uint8)
        self.records, self.rates = rates, <const SpeciesRates*>&data[0] if len(rates) else NULL
        self.species_count, self.binds_to, self.space, self.seed = len(rates), binds_to, space, seed
        self.memory, self.acts = Workspace(), rates["motor"]["acts"].any()
        self.vicinity.occupied = <uint8_t*>self.memory.reserve("occupied", MOVING + 1)
        self.vicinity.occupied[MOVING] = 1
        reach = rates["motor"]["free_reach"].max(initial=0)
        shape_vicinity(&self.vicinity, sub(space.high, space.low), space.planar, reach)

    def adopt(self, columns):
        """columns: those of layout.MOTOR, with filaments by row. They are kept, and changed in place."""
        cdef MotorTable table = view_table(columns)
        cdef Py_ssize_t row, last_anchor = -1
        cdef int kind
        cdef int32_t[::1] map_cell = np.empty(table.count + 1, np.int32)
        for row in range(table.count):
            if not 0 <= table.species[row] < self.species_count:
                raise InputError(f"motor {table.id[row]} is of a species that the scenario does not have")
            kind = self.rates[table.species[row]].motor.kind
            if (kind == ON_BODY) != (table.anchor[row] >= 0) or (kind >= ANCHORED and table.filament[2 * row] >= 0):
                raise InputError(f"motor {table.id[row]} is held in a way that its species' kind does not allow")
            last_anchor = max(last_anchor, table.anchor[row])
            table.drifts |= kind < ANCHORED
            map_cell[row] = cell_of(&self.vicinity, load(table.position + 6 * row)) if kind == ANCHORED else MOVING
        self.map_cell, table.map_cell = map_cell, &map_cell[0]
        table.rates, table.type_count = self.rates, self.binds_to.shape[2]
        table.binds_to = &self.binds_to[0, 0, 0] if self.species_count else NULL
        self.table, self.columns, self.tracks = table, dict(columns), None
        self.unbound, self.last_anchor = table.count, last_anchor
        if self.spring_arrays is None or len(self.spring_arrays[0]) < table.count:
            self.make_room_for_springs(table.count + table.count // 8)

    cdef make_room_for_springs(self, Py_ssize_t n):
        arrays = self.spring_arrays = (
            np.empty(n, np.int32), np.empty((n, 2), np.int32), np.empty((n, 2)), np.empty(n, np.int32),
            np.empty((n, 3)), np.empty(n), np.empty(n), np.empty(n),
        )
        self.spring_columns = SpringColumns(
            integers(arrays[0], n), integers(arrays[1], 2 * n), doubles(arrays[2], 2 * n), integers(arrays[3], n),
            doubles(arrays[4], 3 * n), doubles(arrays[5], n), doubles(arrays[6], n), doubles(arrays[7], n),
        )

    cdef look_at(self, tracks):
        if tracks is not self.tracks:
            if self.last_anchor >= (0 if tracks.body_points is None else len(tracks.body_points)):
                raise InputError("a motor is anchored on a point that no body has")
            self.filaments = view_filaments(tracks, self.space)
            self.tracks = tracks
        self.filaments.periods = self.space.periods  # the tilt changes under shear

    def step(self, tracks, int64_t step, int threads, const int64_t[::1] filled):
        """Advance the columns by one step. filled: (filaments,) as from `filled_sites`, or None.

        Returns the heads' HEAD_EVENTs, unsorted, or None; and whether some motor's binding was too fast to follow.
        """
        if not self.table.count:
            return None, False
        cdef SegmentGrid grid = tracks.grid
        self.look_at(tracks)
        if grid is None or grid.count != self.filaments.segments:
            raise ValueError("stepping needs a grid that is built on the tracks' segments")
        self.filaments.filled = &filled[0] if filled is not None and len(filled) else NULL
        self.around = StepInputs(&self.vicinity, &grid.cells, grid.least_radius)
        threads = max(1, min(threads, self.table.count // MOTORS_PER_THREAD))
        cdef int chunk, chunks = chunk_count(threads)
        cdef ThreadBuffers queued = ThreadBuffers(chunks) if self.acts else None
        cdef Buffer* buffers = queued.of if self.acts else NULL
        cdef bint out_of_memory = False, out_of_events = False
        cdef Work* works = <Work*>self.memory.reserve("works", chunks * sizeof(Work))
        with nogil:
            draw_vicinity(&self.vicinity, &self.filaments, self.unbound)
            if chunks == 1:
                works[0] = self.step_chunk(<void*>grid, buffers, step, 0, 1)
            else:
                for chunk in prange(chunks, num_threads=threads, schedule="dynamic"):
                    works[chunk] = self.step_chunk(<void*>grid, buffers, step, chunk, chunks)
        self.unbound = 0
        for chunk in range(chunks):
            self.unbound += works[chunk].unbound
            out_of_memory |= works[chunk].memory.failed
            out_of_events |= works[chunk].out_of_events
        if out_of_memory:
            raise MemoryError
        if not (self.acts and queued.total()):
            return None, out_of_events
        cdef HeadEvent[::1] events = np.empty(queued.total(), HEAD_EVENT)
        queued.concatenate(&events[0], sizeof(HeadEvent), 1)
        return events.base, out_of_events

    cdef Work step_chunk(self, void* grid, Buffer* events, int64_t step, int chunk, int chunks) noexcept nogil:
        cdef Work work
        cdef Py_ssize_t start = chunk_start(self.table.count, chunk, chunks)
        cdef Py_ssize_t stop = chunk_start(self.table.count, chunk + 1, chunks)
        memset(&work, 0, sizeof(Work))
        work.filaments, work.grid, work.space = &self.filaments, grid, <void*>self.space
        work.events, work.first_head = events + chunk if events else NULL, self.table.filament
        work.step = step
        step_rows(&work, &self.table, &self.around, step_key(self.seed, step, MOTOR_BINDING), start, stop)
        if events:
            act_rows(&work, &self.table, step_key(self.seed, step, MOTOR_MOTION), start, stop)
        free(work.memory.items)
        return work

    def remember(self, FormerState[::1] former):
        """Write the motors' states into (motors,) of FORMER_STATE."""
        if former.shape[0] != self.table.count:
            raise ValueError("expected a record for each motor")
        if self.table.count:
            remember_states(&self.table, &former[0])

    def step_lattice(self, tracks, const FormerState[::1] former, int64_t step):
        """After `step`, with the states from before it. Returns (motors,) bool: whether each was refused a site."""
        refused = np.zeros(self.table.count, np.bool_)
        if former.shape[0] != self.table.count:
            raise ValueError("expected a record for each motor")
        if not self.table.count:
            return refused
        self.look_at(tracks)
        cdef uint8_t[::1] flags = refused.view(np.uint8)
        cdef Work work
        cdef SiteMap map
        work.filaments, work.space = &self.filaments, <void*>self.space
        map.work, map.table, map.former, map.refused = &work, &self.table, &former[0], &flags[0]
        map.key, map.margin = mix(contest_key(self.seed, step)), 0
        for i in range(self.species_count):
            map.margin = max(map.margin, self.rates[i].a.lattice.footprint + 1, self.rates[i].b.lattice.footprint + 1)
        step_on_lattice(&map, self.memory)
        if map.misfit >= 0:
            raise InputError(f"filament {self.filaments.id[map.misfit]} is held by heads whose `lattice` differs")
        return refused

    def springs(self, tracks, int threads):
        """The fields of tracks.Springs, as views that the next call overwrites."""
        self.look_at(tracks)
        cdef Py_ssize_t count = self.table.count, total
        threads = max(1, min(threads, count // (8 * MOTORS_PER_THREAD)))
        cdef int chunk, chunks = chunk_count(threads)
        cdef Py_ssize_t[MOST_CHUNKS + 1] first
        with nogil:
            if chunks == 1:
                total = write_springs(&self.filaments, self.table, 0, count, self.spring_columns, 0)
            else:
                first[0] = 0
                for chunk in prange(chunks, num_threads=threads):
                    first[chunk + 1] = count_springs(
                        &self.table, chunk_start(count, chunk, chunks), chunk_start(count, chunk + 1, chunks)
                    )
                for chunk in range(chunks):
                    first[chunk + 1] += first[chunk]
                for chunk in prange(chunks, num_threads=threads, schedule="dynamic"):
                    write_springs(
                        &self.filaments, self.table, chunk_start(count, chunk, chunks),
                        chunk_start(count, chunk + 1, chunks), self.spring_columns, first[chunk],
                    )
                total = first[chunks]
        return [array[:total] for array in self.spring_arrays]

    def filled_sites(self, tracks):
        """(filaments,) int64: the share of each one's sites that saturating heads fill, where ALL_SITES is all."""
        self.look_at(tracks)
        cdef int64_t[::1] filled = np.zeros(self.filaments.count, np.int64)
        cdef const Rates* rates
        cdef Py_ssize_t head
        cdef int32_t row
        with nogil:
            for head in range(2 * self.table.count):
                rates, row = &self.rates[self.table.species[head // 2]].motor, self.table.filament[head]
                if rates.saturates and row >= 0:
                    filled[row] += share_of_sites(&self.filaments, rates, row)
        return filled.base

    def claims(self, tracks, const int64_t[::1] heads, int64_t step):
        """For bound heads (2 x row + head): the share of sites that each fills, its lot, and whether it is fixed."""
        self.look_at(tracks)
        cdef int64_t[::1] share = np.empty(len(heads), np.int64)
        cdef uint64_t[::1] lot = np.empty(len(heads), np.uint64)
        cdef uint8_t[::1] is_fixed = np.empty(len(heads), np.uint8)
        cdef uint64_t key = contest_key(self.seed, step)
        cdef Py_ssize_t i, row, head
        cdef Motor motor
        for i in range(heads.shape[0]):
            row, head = heads[i] // 2, heads[i] % 2
            motor = motor_at(&self.table, row)
            share[i] = share_of_sites(&self.filaments, motor.rates, motor.filament[head])
            lot[i] = stream_of(key, 2 * <int64_t>self.table.id[row] + head).counter
            is_fixed[i] = head == A and motor.rates.kind == FIXED
        return share.base, lot.base, is_fixed.base

    def release(self, tracks, const int64_t[::1] heads, int64_t step):
        """Make these bound heads (2 x row + head, rising) let go."""
        self.look_at(tracks)
        cdef Py_ssize_t i, row
        cdef Motor motor
        cdef Work work
        work.filaments, work.space = &self.filaments, <void*>self.space
        for i in range(heads.shape[0]):
            row = heads[i] // 2
            motor = motor_at(&self.table, row)
            motor.stream = stream_of(contest_key(self.seed, step), -1 - self.table.id[row])
            let_go(&work, &motor, heads[i] % 2)
            if not is_anchored(&motor):
                self.map_cell[row] = MOVING

    def renumber(self, const int32_t[::1] new_rows, tracks):
        """new_rows: (old filaments,), -1 for one that is gone. Heads let go of those, where `tracks` has them."""
        cdef Py_ssize_t row
        cdef Motor motor
        cdef int head
        if tracks is not None:
            self.look_at(tracks)
        for row in range(self.table.count):
            motor = motor_at(&self.table, row)
            for head in range(2):
                if motor.filament[head] < 0:
                    continue
                if motor.filament[head] >= new_rows.shape[0]:
                    raise IndexError("a motor holds a filament that has no new row")
                if new_rows[motor.filament[head]] >= 0:
                    motor.filament[head] = new_rows[motor.filament[head]]
                    continue
                if tracks is None:
                    raise ValueError("a held filament is gone, so the old tracks are needed")
                if not is_anchored(&motor):
                    store(motor.position, place_of(&self.filaments, &motor, head).point)
                    self.map_cell[row] = MOVING
                unbind(&motor, head)

    def elastic_forces(self, tracks):
        """(motors,) in pN, positive when pushing apart; 0 without a tether."""
        cdef double[::1] force = np.zeros(self.table.count)
        cdef Py_ssize_t row
        cdef Motor motor
        cdef Tether tether
        self.look_at(tracks)
        with nogil:
            for row in range(self.table.count):
                motor = motor_at(&self.table, row)
                if is_tethered(&motor):
                    measure(&self.filaments, &motor, &tether)
                    force[row] = -motor.rates.stiffness * stretch_of(&tether)
        return force.base
