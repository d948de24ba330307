"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952) on the system A dx = f of system.pxd.

    precondition:   r -= alpha A p;   z = M^-1 r;   beta = r.z / (the last r.z)
    apply_matrix:   dx += alpha p;   p = z + beta p;   A p = A z + beta A p;   alpha = r.z / p.A p

Since M z = r, the product A z is r less the couplings. Each pass is a task for one group of objects.
"""

from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.lanes cimport (
    Lanes, Quad, cloned_void, from_quad, lanes_load, lanes_of, lanes_store, prefetch, quad_of, quad_part, quad_total,
)
from cyto_tools.pyx.core.vec3 cimport add
from cyto_tools.pyx.fibers.body cimport solve_body
from cyto_tools.pyx.fibers.objects cimport Scene
from cyto_tools.pyx.fibers.pack cimport fetch_factors, solve_pack
from cyto_tools.pyx.fibers.springs cimport stiffness_times, stretch_of
from cyto_tools.pyx.fibers.system cimport (
    Coupling, LinearSystem, Member, ObjectGroup, Scratch, find_residual, holds_fibers, nan_max, rotation_of,
    running_residual,
)


cdef enum:
    SPRINGS_PER_TASK = 256
    FITS_CACHE = 16384  # points


cdef inline void axpy_quads(Quad* result, const Quad* base, float scale, const Quad* added, int count) noexcept nogil:
    """The result is base + scale x added, two points at a time."""
    cdef int k
    for k in range(0, count - 1, 2):
        lanes_store(
            <float*>(result + k), lanes_load(<float*>(base + k)) + lanes_of(scale) * lanes_load(<float*>(added + k))
        )
    if count & 1:
        result[count - 1] = base[count - 1] + quad_of(scale) * added[count - 1]


cdef inline void update_residual(LinearSystem* system, int start, int stop) noexcept nogil:
    cdef Quad* residual = system.residual + start
    if system.alpha:
        axpy_quads(residual, residual, -system.alpha, system.Ap + start, stop - start)


cdef inline cloned_void precondition(void* context, int task, int thread) noexcept nogil:
    """r -= alpha A p and z = M^-1 r; the total is r.z. An alpha of 0 starts a round."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef const Scene* scene = system.scene
    cdef ObjectGroup* group = &system.groups[task]
    cdef int lane, index, first, rotation
    group.total = 0
    for lane in range(group.count):
        index = group.members[lane]
        first, rotation = scene.first[index], rotation_of(scene, index)
        update_residual(system, first, scene.first[index + 1])
        if index >= scene.fibers:
            update_residual(system, rotation, rotation + 1)
            group.total += solve_body(
                &system.bodies[index - scene.fibers], system.residual + first, system.residual[rotation],
                system.z + first, system.z + rotation,
            )
        else:
            fetch_factors(&group.pack, lane)
    if holds_fibers(system, group):
        group.total = solve_pack(&group.pack, system.residual, system.z, <Lanes*>system.scratch[thread].terms)


cdef inline void update_direction(LinearSystem* system, int start, int stop) noexcept nogil:
    """dx += alpha p, p = z + beta p, and A p = r + beta A p but for the couplings."""
    cdef Quad* p = system.p + start
    cdef Quad* Ap = system.Ap + start
    cdef Quad* correction = system.correction + start
    if system.alpha:
        axpy_quads(correction, correction, system.alpha, p, stop - start)
        axpy_quads(p, system.z + start, system.beta, p, stop - start)
        axpy_quads(Ap, system.residual + start, system.beta, Ap, stop - start)
    else:
        memset(correction, 0, (stop - start) * sizeof(Quad))
        memcpy(p, system.z + start, (stop - start) * sizeof(Quad))
        memcpy(Ap, system.residual + start, (stop - start) * sizeof(Quad))


cdef inline void couple(LinearSystem* system, const Member* member, bint axial, bint body) noexcept nogil:
    cdef const Coupling* coupling
    cdef const Coupling* couplings = system.couplings + member.first_end
    cdef const Quad* z = system.z
    cdef Quad* Ap = system.Ap
    cdef Quad* near
    cdef Quad move, force, onward
    cdef int entry
    for entry in range(member.couplings):
        coupling = &couplings[entry]
        move, near = z[coupling.far.point], Ap + coupling.near.point
        move = move + quad_of(coupling.far.share) * (z[coupling.far.point + 1] - move)
        force = quad_of(quad_part(coupling.stiffness, 3)) * move
        if axial:  # fills the fourth part of a force, which nothing reads
            force = force + coupling.stiffness * quad_total(coupling.stiffness * move)
        onward = quad_of(coupling.near.share) * force
        near[0] = near[0] - (force - onward)
        if not body or coupling.near.share:
            near[1] = near[1] - onward


cdef inline double curvature(const LinearSystem* system, int start, int stop) noexcept nogil:
    cdef Quad total = quad_of(0)
    cdef int k
    for k in range(start, stop):
        total = total + system.p[k] * system.Ap[k]
    return <double>quad_part(total, 0) + quad_part(total, 1) + quad_part(total, 2)


cdef inline void prefetch_z(const LinearSystem* system, Scratch* scratch) noexcept nogil:
    """Couplings read what other cores have just written, at random. Fetching it all in order is quicker."""
    cdef int line
    if system.threads > 1 and scratch.fetched != system.iteration and system.scene.points < FITS_CACHE:
        scratch.fetched = system.iteration
        for line in range(system.scene.points // 4):
            prefetch(system.z + 4 * line)


cdef inline cloned_void apply_matrix(void* context, int task, int thread) noexcept nogil:
    """The next p and A p; the total is p.A p. Three passes, so that none waits on the last's stores."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef const Scene* scene = system.scene
    cdef ObjectGroup* group = &system.groups[task]
    cdef bint bodies = not holds_fibers(system, group)
    cdef double total = 0
    cdef int lane, index, rotation
    prefetch_z(system, &system.scratch[thread])
    for lane in range(group.count):
        index = group.members[lane]
        update_direction(system, scene.first[index], scene.first[index + 1])
        if bodies:
            rotation = rotation_of(scene, index)
            update_direction(system, rotation, rotation + 1)
            total += curvature(system, rotation, rotation + 1)
    for lane in range(group.count):
        if bodies:
            couple(system, &system.members[group.members[lane]], True, True)
        elif system.members[group.members[lane]].axial:
            couple(system, &system.members[group.members[lane]], True, False)
        else:
            couple(system, &system.members[group.members[lane]], False, False)
    for lane in range(group.count):
        total += curvature(system, scene.first[group.members[lane]], scene.first[group.members[lane] + 1])
    group.total = total


cdef inline void widen_entries(LinearSystem* system, int start, int stop) noexcept nogil:
    cdef int k
    update_direction(system, start, stop)
    for k in range(start, stop):
        system.trial[k] = from_quad(-system.p[k])


cdef inline void widen_direction(void* context, int task, int thread) noexcept nogil:
    """This and the next two tasks do the work of `apply_matrix` in double precision, for very stiff systems."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef int lane, index
    for lane in range(system.groups[task].count):
        index = system.groups[task].members[lane]
        widen_entries(system, system.scene.first[index], system.scene.first[index + 1])
        if index >= system.scene.fibers:
            widen_entries(system, rotation_of(system.scene, index), rotation_of(system.scene, index) + 1)


cdef inline void try_springs(void* context, int task, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    cdef int i
    for i in range(task * SPRINGS_PER_TASK, min((task + 1) * SPRINGS_PER_TASK, system.spring_count)):
        system.springs[i].force = stiffness_times(&system.springs[i], stretch_of(&system.springs[i], system.trial))


cdef inline void apply_matrix_precisely(void* context, int task, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    cdef ObjectGroup* group = &system.groups[task]
    cdef int lane, index
    group.total = 0
    for lane in range(group.count):
        index = group.members[lane]
        find_residual(system, index, NULL, system.trial, system.scratch[thread].force, system.Ap)
        group.total += curvature(system, system.scene.first[index], system.scene.first[index + 1])
        if index >= system.scene.fibers:
            group.total += curvature(system, rotation_of(system.scene, index), rotation_of(system.scene, index) + 1)


cdef inline cloned_void measure_residual(void* context, int task, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    cdef ObjectGroup* group = &system.groups[task]
    cdef int lane
    group.largest = 0
    for lane in range(group.count):
        group.largest = nan_max(group.largest, running_residual(system, group.members[lane], &system.scratch[thread]))


cdef inline void accept_entry(LinearSystem* system, int k) noexcept nogil:
    cdef Quad correction = system.correction[k] + quad_of(system.alpha) * system.p[k]
    system.move[k] = add(system.move[k], from_quad(correction))


cdef inline void accept(void* context, int task, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    cdef const Scene* scene = system.scene
    cdef int lane, index, k
    for lane in range(system.groups[task].count):
        index = system.groups[task].members[lane]
        for k in range(scene.first[index], scene.first[index + 1]):
            accept_entry(system, k)
        if index >= scene.fibers:
            accept_entry(system, rotation_of(scene, index))
