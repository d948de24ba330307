"""The stress of rigid rods, and the force on each wall. docs/stress.md has the formulas.

A force between two rods acts between their centres, and its torque is spread over each rod's volume. What is carried
beyond that is summed apart, and only its symmetric part is kept, which is all that the exact sum has.
"""

from cython.parallel cimport prange
from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.loads cimport Loads
from cyto_tools.pyx.core.tensors cimport (
    CARRIED_VIRIAL, CONTACT_VIRIAL, PER_WALL, TETHER_VIRIAL, WALL_FORCES, add_outer, add_wall_force, symmetrise,
)
from cyto_tools.pyx.core.threads cimport chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, dot, scaled, sub, vec
from cyto_tools.pyx.geometry.space cimport side_of
from cyto_tools.pyx.rods.bodies cimport Mobility, Motion, RigidRods, RodShape, half_span
from cyto_tools.pyx.rods.constraints cimport AXES_ONLY, ONE_SIDED, Constraints, Row, widened


cdef enum:
    CHUNKS = 64  # fixed, so that sums do not depend on the number of threads


cdef inline void add_pair(double* tensor, const Row* row, Vec3 force, const RodShape* shapes) noexcept nogil:
    """Of a torque's stress, share x axis (x) moment - (1 - share) x moment (x) axis, the first joins the force's."""
    cdef const RodShape* shape
    cdef Vec3 lever = widened(row.separation), counter = vec(0, 0, 0), scaled_axis
    cdef double arm
    cdef int side
    for side in range(2):
        shape = &shapes[row.b if side else row.a]
        arm = row.arm[1] if side else -row.arm[0]
        lever = axpy(lever, shape.pose.axis, arm * shape.stress_share)
        counter = axpy(counter, shape.pose.axis, arm * (shape.stress_share - 1))
        scaled_axis = scaled(shape.pose.axis, arm * (1 - 2 * shape.stress_share) * dot(force, shape.pose.axis))
        add_outer(tensor, scaled_axis, shape.pose.axis)
    add_outer(tensor, lever, force)
    add_outer(tensor, force, counter)


cdef inline void add_outside_force(double* carried, const RodShape* shape, Vec3 moment) noexcept nogil:
    """What a rod carries of a force from outside. `moment` is that force times its arm along the axis."""
    cdef double axial = dot(moment, shape.pose.axis)
    cdef Vec3 across = axpy(moment, shape.pose.axis, -axial)
    add_outer(carried, shape.pose.axis, axpy(scaled(across, 2 * (shape.stress_share - 1)), shape.pose.axis, -axial))


cdef inline Motion without_loads(RigidRods bodies, Py_ssize_t rod) noexcept nogil:
    cdef const Mobility* mobility = &bodies.mobilities[rod]
    cdef Motion kick = bodies.free_motions[rod]
    cdef Vec3 force = vec(0, 0, 0), moment = bodies.add_loads(rod, mobility.axis, &force)
    cdef double excess = mobility.along_root**2 - mobility.across_root**2
    kick.shift = axpy(
        axpy(kick.shift, force, -mobility.across_root**2), mobility.axis, -excess * dot(force, mobility.axis)
    )
    if bodies.shapes[rod].mobile:
        kick.shift = axpy(kick.shift, bodies.types[bodies.type[rod]].loads.flow, -bodies.time_step)
    kick.rotation = axpy(kick.rotation, moment, -mobility.rotation_root**2)
    return kick


cdef inline void add_reaction_to_kicks(double* carried, const Row* row, Vec3 force, RigidRods bodies) noexcept nogil:
    """A stiff spring answers the thermal kick of the same step, so its lever is taken halfway through that kick.

    Each direction in which it holds then gives -kT on average, however large the step.
    """
    cdef const RodShape* shape
    cdef Motion kick
    cdef Vec3 lever = vec(0, 0, 0), turn
    cdef double sign
    cdef int side, rod
    for side in range(2 if row.b >= 0 else 1):
        rod, sign = row.b if side else row.a, side - 0.5
        shape = &bodies.shapes[rod]
        kick = without_loads(bodies, rod) if bodies.types[bodies.type[rod]].is_loaded else bodies.free_motions[rod]
        turn = scaled(kick.rotation, sign * row.arm[side])
        if not row.flags & AXES_ONLY:
            lever = axpy(lever, kick.shift, sign) if row.b >= 0 else scaled(turn, -1)
        turn = scaled(turn, 2 * shape.stress_share - 1)
        lever = add(lever, turn)
        add_outer(
            carried, shape.pose.axis,
            axpy(scaled(turn, -dot(force, shape.pose.axis)), shape.pose.axis, -dot(turn, force))
        )
    add_outer(carried, lever, force)


cdef inline void add_contact_reaction(double* carried, const Row* row, Vec3 force, RigidRods bodies) noexcept nogil:
    """Contacts answer the same step's kick too. The virial theorem takes a lever half a kick and half a move on."""
    cdef Vec3 lever = sub(bodies.motions[row.b].shift, bodies.motions[row.a].shift)
    if row.flags & ONE_SIDED:  # a spring's half kick is counted already
        lever = add(lever, sub(bodies.free_motions[row.b].shift, bodies.free_motions[row.a].shift))
    add_outer(carried, scaled(lever, 0.5), force)


cdef inline void add_own_stress(double* carried, RigidRods bodies, Py_ssize_t rod) noexcept nogil:
    """Forces on its ends; and Brownian motion, which turns it (Doi and Edwards) and shakes it against a joint."""
    cdef const RodShape* shape = &bodies.shapes[rod]
    cdef const Loads* loads = &bodies.types[bodies.type[rod]].loads
    cdef double turning, isotropic
    cdef Vec3 pull
    if bodies.types[bodies.type[rod]].is_loaded:
        pull = sub(scaled(loads.plus_force, bodies.is_end[rod, 1]), scaled(loads.minus_force, bodies.is_end[rod, 0]))
        add_outside_force(carried, shape, scaled(pull, half_span(bodies, rod)))
    if bodies.kT and shape.mobile:
        turning = bodies.kT * (2 * shape.stress_share - 1)
        isotropic = turning + bodies.kT * (shape.next >= 0)
        add_outer(carried, shape.pose.axis, scaled(shape.pose.axis, -turning * (3 - bodies.space.planar)))
        carried[0] += isotropic
        carried[4] += isotropic
        carried[8] += 0 if bodies.space.planar else isotropic


cdef void sum_chunk(
    const Row* rows, const int32_t[::1] loaded, RigidRods bodies, bint bare_gaps, int chunk, int chunks, double* sums
) noexcept nogil:
    cdef double[WALL_FORCES] virials
    cdef double* carried = &virials[CARRIED_VIRIAL]
    cdef const Row* row
    cdef Vec3 force  # on the second rod, or on the world
    cdef Py_ssize_t i
    memset(virials, 0, sizeof(virials))
    for i in range(chunk_start(loaded.shape[0], chunk, chunks), chunk_start(loaded.shape[0], chunk + 1, chunks)):
        row = &rows[loaded[i]]
        force = scaled(widened(row.normal), row.force)
        if row.b >= 0:
            add_pair(&virials[CONTACT_VIRIAL if row.flags & ONE_SIDED else TETHER_VIRIAL], row, force, bodies.shapes)
            if bare_gaps and not row.flags & AXES_ONLY:
                add_contact_reaction(carried, row, force, bodies)
        elif not row.flags & AXES_ONLY:
            add_outside_force(carried, &bodies.shapes[row.a], scaled(force, -row.arm[0]))
        if not row.flags & ONE_SIDED:
            if bodies.kT:
                add_reaction_to_kicks(carried, row, force, bodies)
        elif row.b < 0:
            add_outer(carried, scaled(widened(row.normal), bodies.shapes[row.a].radius), force)
            add_wall_force(sums, row.wall, force, row.force * side_of(bodies.space, row.wall, bodies.type[row.a]))
    for i in range(chunk_start(bodies.owned, chunk, chunks), chunk_start(bodies.owned, chunk + 1, chunks)):
        add_own_stress(carried, bodies, i)
    memcpy(sums, virials, sizeof(virials))


def sum_stresses(
    Constraints constraints, const int32_t[::1] loaded, RigidRods bodies, bint bare_gaps, double[::1] total, int threads
):
    """Out: the start of `total`, with this process's three virials (pN um) and then its forces on each wall (pN).

    `loaded` lists the solved rows that have a force. The rods must not have moved yet. `bare_gaps` is for Brownian
    rods whose gaps are not widened; a widened contact has its true lever already.
    """
    cdef int chunk, k, chunks = 1 if max(loaded.shape[0], bodies.owned // 8) < 1024 else CHUNKS
    cdef int width = WALL_FORCES + PER_WALL * bodies.space.wall_count
    if total.shape[0] < width:
        raise ValueError("the sums need room for each wall")
    cdef double* sums = <double*>calloc(chunks * width, sizeof(double))
    if not sums:
        raise MemoryError
    for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
        sum_chunk(constraints.rows, loaded, bodies, bare_gaps, chunk, chunks, sums + chunk * width)
    for k in range(width):
        total[k] = 0
        for chunk in range(chunks):
            total[k] += sums[chunk * width + k]
    free(sums)
    symmetrise(&total[CARRIED_VIRIAL])
