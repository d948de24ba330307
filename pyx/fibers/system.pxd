"""The linear system A dx = f of one step: equation 2 of Nedelec and Foethke (2007), multiplied by the drag.

    A = P (drag / dt + bending + tension + springs) P,   f = P (elastic + Brownian + external forces)

P projects onto the displacements that keep the constraints. In forces rather than speeds A is symmetric and positive
definite. Its diagonal blocks M, one for each object, are solved exactly, and couplings join them. Objects are worked on
in groups of eight. An immobile object has no residual and no couplings, so its displacement stays zero.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.lanes cimport LANES, Quad, from_quad, prefetch, quad, to_quad, wide_add
from cyto_tools.pyx.core.loads cimport Loads
from cyto_tools.pyx.core.random cimport Stream, normal_vector, stream_of
from cyto_tools.pyx.core.threads cimport Task
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, clamp, cross, dot, perpendicular, scaled, sub, vec
from cyto_tools.pyx.fibers.body cimport (
    RigidBody, Slider, add_drag, add_fluid_forces, add_spring_stiffness, project_body, set_drag,
)
from cyto_tools.pyx.fibers.chain cimport (
    Segment, add_bending, add_metric_forces, fiber_drag, prepare_projection, project,
)
from cyto_tools.pyx.fibers.objects cimport ObjectType, Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.fibers.pack cimport Pack, Terms, add_axial, add_vector
from cyto_tools.pyx.fibers.springs cimport LinearSpring, SpringEnd, at_site, stiffness_times, stretch_of


cdef struct Coupling:  # how a spring's far end pulls on its near end
    Quad stiffness  # a vector whose outer product is the axial part, then the isotropic part
    SpringEnd near, far


cdef struct Member:  # one object's part of the system
    int32_t first_end, ends, couplings  # its springs' ends are listed from `first_end`, and so are its couplings
    bint axial  # some coupling has an axial part
    double drag, bending  # of a fiber's point, over the time step; rigidity over the segment length cubed


cdef struct ObjectGroup:  # up to eight fibers of similar size, or eight bodies
    int32_t members[LANES]
    int32_t count
    double total, largest  # what the last task found; threads write their own groups only
    bint stiff  # single precision would lose some member's drag beside its couplings
    bint idle  # held still, while the solver works on the others
    Pack pack


cdef struct Scratch:  # one for each thread
    Vec3* force
    double* tension
    Terms* terms
    int fetched  # the last iteration in which it fetched the other threads' results


cdef struct LinearSystem:
    # Vectors have an entry for each point, then one for each body's rotation, then a spare that stays zero.
    const Scene* scene
    double time_step, kT
    const Vec3* external  # a force on each point, or NULL
    const Vec3* shaking  # the random part of each spring's force, or NULL
    const double* last_tension
    const uint8_t* changed  # per object: a spring on it has been linearised anew
    Task task  # for the groups that are not idle
    uint64_t fiber_key, body_key
    LinearSpring* springs
    int spring_count, group_count, threads
    int32_t* ends  # twice a spring's index, plus which end; by object
    int sorters  # chunks in which they are sorted
    int32_t* next_end  # per chunk and object
    Coupling* couplings
    Member* members
    ObjectGroup* groups
    RigidBody* bodies
    Slider* sliders
    Segment* segments
    Scratch* scratch
    Vec3* load  # the forces that do not depend on the displacements
    Vec3* move
    Vec3* trial  # -p, when A p is found in double precision
    double* tension
    double* stress  # eighteen sums for each task over springs
    # Conjugate gradients, in the symbols of iteration.pxd:
    Quad* residual
    Quad* z
    Quad* p
    Quad* Ap
    Quad* correction
    float alpha, beta
    int iteration


cdef inline int rotation_of(const Scene* scene, int index) noexcept nogil:
    return scene.points + index - scene.fibers


cdef inline bint holds_fibers(const LinearSystem* system, const ObjectGroup* group) noexcept nogil:
    return group.members[0] < system.scene.fibers


cdef inline double nan_max(double a, double b) noexcept nogil:
    """The larger, or NaN if either is."""
    return b if b > a or b != b else a


cdef inline void fetch_springs(const LinearSystem* system, const Member* member) noexcept nogil:
    """An object's springs are scattered in memory, so ask for them early."""
    cdef int entry
    for entry in range(member.first_end, member.first_end + member.ends):
        prefetch(&system.springs[system.ends[entry] >> 1])
        prefetch(&system.springs[system.ends[entry] >> 1].origin)


cdef inline void add_external_forces(LinearSystem* system, int index) noexcept nogil:
    cdef int k
    for k in range(system.scene.first[index], system.scene.first[index + 1] if system.external else 0):
        system.load[k] = add(system.load[k], system.external[k])


cdef inline void load_fiber(LinearSystem* system, int fiber) noexcept nogil:
    """External, Brownian (5.4) and bending (5.1) forces."""
    cdef const Scene* scene = system.scene
    cdef const ObjectType* kind = kind_of(scene, fiber)
    cdef const Loads* loads = &kind.loads
    cdef Member* member = &system.members[fiber]
    cdef int k, first = scene.first[fiber], points = point_count(scene, fiber)
    cdef double length = scene.length[fiber], spacing = spacing_of(scene, fiber), kick
    cdef Vec3* load = system.load + first
    cdef Vec3 steady, push
    cdef Stream stream = stream_of(system.fiber_key, scene.fiber_id[fiber])
    fetch_springs(system, member)
    member.drag = fiber_drag(length, kind.radius, kind.drag_length, kind.surface_gap, kind.viscosity)
    member.drag /= points * system.time_step
    member.bending = kind.rigidity / (spacing * spacing * spacing)
    kick = sqrt(2 * system.kT * member.drag)
    steady = axpy(scaled(loads.force_per_length, length / points), loads.flow, member.drag * system.time_step)
    for k in range(points):
        load[k] = axpy(steady, normal_vector(&stream, scene.planar), kick) if kick else steady
    load[0], load[points - 1] = add(load[0], loads.minus_force), add(load[points - 1], loads.plus_force)
    prepare_projection(scene.position + first, points, spacing, system.segments + first)
    for k in range(points - 1 if loads.axial_force else 0):
        push = scaled(system.segments[first + k].tangent, 0.5 * spacing * loads.axial_force)
        load[k], load[k + 1] = add(load[k], push), add(load[k + 1], push)
    for k in range(points - 1 if dot(loads.torque, loads.torque) else 0):  # a couple on each segment
        push = scaled(cross(loads.torque, system.segments[first + k].tangent), 1 / length)
        load[k], load[k + 1] = sub(load[k], push), add(load[k + 1], push)
    add_external_forces(system, fiber)
    add_bending(scene.position + first, points, member.bending, load)
    if system.kT:
        add_metric_forces(system.segments + first, points, system.kT / spacing, load)


cdef inline void load_body(LinearSystem* system, int index) noexcept nogil:
    cdef const Scene* scene = system.scene
    cdef const ObjectType* kind = kind_of(scene, index)
    cdef RigidBody* body = &system.bodies[index - scene.fibers]
    cdef int first = scene.first[index]
    cdef Vec3* load = system.load + first
    cdef Vec3* torque = system.load + rotation_of(scene, index)
    cdef Stream stream = stream_of(system.body_key, index - scene.fibers)
    body.x, body.points = scene.position + first, point_count(scene, index)
    body.ball, body.sliders = scene.ball + (first - scene.vertices), NULL
    if kind.point_mobility:
        body.sliders = system.sliders + (first - scene.vertices)
        body.slip_drag = 1 / (kind.point_mobility * system.time_step)
    set_drag(body, kind, system.time_step)
    system.members[index].drag = body.drag
    memset(load, 0, body.points * sizeof(Vec3))
    load[0], torque[0] = kind.loads.force, kind.loads.torque
    add_external_forces(system, index)
    add_fluid_forces(body, system.kT, scaled(kind.loads.flow, system.time_step), scene.planar, &stream, load, torque)


cdef inline Vec3 stretch_spring(const LinearSystem* system, int i) noexcept nogil:
    """Set that spring's force at the displacements, and return its stretch."""
    cdef LinearSpring* spring = &system.springs[i]
    cdef Vec3 stretch = stretch_of(spring, system.move)
    cdef Vec3 force = axpy(stiffness_times(spring, stretch), spring.gap, spring.pull)
    spring.force = add(force, system.shaking[i]) if system.shaking else force
    return stretch


cdef inline void add_spring_forces(const LinearSystem* system, int index, Vec3* force) noexcept nogil:
    cdef const Member* member = &system.members[index]
    cdef const LinearSpring* spring
    cdef int entry, end, k
    cdef double share, sign
    for entry in range(member.first_end, member.first_end + member.ends):
        spring, end = &system.springs[system.ends[entry] >> 1], system.ends[entry] & 1
        k, share, sign = spring.ends[end].point - system.scene.first[index], spring.ends[end].share, 1 - 2 * end
        force[k] = axpy(force[k], spring.force, sign * (1 - share))
        force[k + 1] = axpy(force[k + 1], spring.force, sign * share)


cdef inline double find_residual(
    LinearSystem* system, int index, const Vec3* loads, const Vec3* moves, Vec3* force, Quad* left
) noexcept nogil:
    """Write an object's rows of f - A dx, and return the largest as a distance. NULL stands for no f, or no dx."""
    cdef const Scene* scene = system.scene
    cdef const Member* member = &system.members[index]
    cdef int k, first = scene.first[index], points = point_count(scene, index), rotation = rotation_of(scene, index)
    cdef const Vec3* move = moves + first if moves else NULL
    cdef const Segment* segments = system.segments + first
    cdef Vec3 torque, pull, previous = vec(0, 0, 0)
    cdef double largest
    if not kind_of(scene, index).loads.mobile:
        memset(left + first, 0, points * sizeof(Quad))
        if index < scene.fibers:
            memset(system.tension + first, 0, points * sizeof(double))
        else:
            left[rotation] = to_quad(previous)
        return 0
    memset(force, 0, (points + 1) * sizeof(Vec3))
    if loads:
        memcpy(force, loads + first, points * sizeof(Vec3))
    add_spring_forces(system, index, force)
    if index < scene.fibers:
        if moves:
            add_bending(move, points, member.bending, force)
            for k in range(points):
                pull = scaled(sub(move[k + 1], move[k]), segments[k].stretch) if k + 1 < points else vec(0, 0, 0)
                force[k], previous = axpy(add(force[k], sub(pull, previous)), move[k], -member.drag), pull
        largest = project(segments, points, force, system.tension + first) / member.drag
    else:
        torque = loads[rotation] if loads else previous
        if moves:
            add_drag(&system.bodies[index - scene.fibers], move, moves[rotation], force, &torque)
        largest = project_body(&system.bodies[index - scene.fibers], force, &torque)
        left[rotation] = to_quad(torque)
    for k in range(points):
        left[first + k] = to_quad(force[k])
    return largest


cdef inline double running_residual(const LinearSystem* system, int index, const Scratch* scratch) noexcept nogil:
    """The same distance, from the residual that conjugate gradients keep up."""
    cdef const Scene* scene = system.scene
    cdef int k, first = scene.first[index], points = point_count(scene, index)
    cdef Vec3 torque
    for k in range(points):
        scratch.force[k] = from_quad(system.residual[first + k])
    if index < scene.fibers:
        return project(system.segments + first, points, scratch.force, scratch.tension) / system.members[index].drag
    torque = from_quad(system.residual[rotation_of(scene, index)])
    return project_body(&system.bodies[index - scene.fibers], scratch.force, &torque)


cdef inline double list_couplings(LinearSystem* system, int index) noexcept nogil:
    """Returns their total stiffness."""
    cdef Member* member = &system.members[index]
    cdef Coupling* coupling = system.couplings + member.first_end
    cdef const LinearSpring* spring
    cdef Vec3 axis
    cdef double total = 0
    cdef int entry, end
    member.couplings, member.axial = 0, False
    if not kind_of(system.scene, index).loads.mobile:
        return 0
    for entry in range(member.first_end, member.first_end + member.ends):
        spring, end = &system.springs[system.ends[entry] >> 1], system.ends[entry] & 1
        if spring.ends[1 - end].point >= 0 and (spring.isotropic or spring.axial):
            axis = scaled(spring.gap, sqrt(spring.axial)) if spring.axial else vec(0, 0, 0)
            coupling.stiffness = quad(<float>axis.x, <float>axis.y, <float>axis.z, spring.isotropic)
            coupling.near, coupling.far = spring.ends[end], spring.ends[1 - end]
            coupling += 1
            member.couplings += 1
            member.axial |= spring.axial != 0
            total += spring.isotropic + dot(axis, axis)
    return total


cdef inline void tauten(LinearSystem* system, int fiber) noexcept nogil:
    """Tension joins the fiber's block as in Cytosim, or a taut fiber would be unstable at large steps.

    It is the tension that the forces at the start would cause. The thermal force of a stiff spring is gone long before
    the step ends, and would only damp the fiber's turning; so within that noise, the last step's tension is taken.
    """
    cdef const Member* member = &system.members[fiber]
    cdef const LinearSpring* spring
    cdef double noise = 0, tension, inverse_spacing = 1 / spacing_of(system.scene, fiber)
    cdef int k, entry
    for entry in range(member.first_end, member.first_end + member.ends if system.shaking else 0):
        spring = &system.springs[system.ends[entry] >> 1]
        noise += spring.isotropic + spring.axial * dot(spring.gap, spring.gap)
    noise = 3 * sqrt(2 * system.kT * noise)
    for k in range(system.scene.first[fiber], system.scene.first[fiber + 1] - 1):
        tension = system.tension[k]
        if noise:
            tension = clamp(system.last_tension[k], tension - noise, tension + noise)
        system.segments[k].stretch = max(0.0, tension) * inverse_spacing


cdef inline void add_fiber_terms(LinearSystem* system, int fiber, Terms* terms, int lane) noexcept nogil:
    """A fiber's block."""
    cdef const Member* member = &system.members[fiber]
    cdef int k, entry, first = system.scene.first[fiber], points = point_count(system.scene, fiber)
    cdef double share
    cdef Segment* segment
    cdef const LinearSpring* spring
    cdef SpringEnd site
    cdef Vec3 across
    for k in range(points):
        wide_add(&terms[k].moments[0].isotropic, lane, member.drag)
    for k in range(points - 1):
        segment = &system.segments[first + k]
        across = perpendicular(segment.tangent)
        add_vector(&terms[k].across[0], lane, across)
        add_vector(&terms[k].across[1], lane, cross(segment.tangent, across))
        wide_add(&terms[k].moments[2].isotropic, lane, segment.stretch)
        wide_add(&terms[k].bending, lane, member.bending if k else 0)
        wide_add(&terms[k].has_segment, lane, 1)
    for entry in range(member.first_end, member.first_end + member.ends):
        spring = &system.springs[system.ends[entry] >> 1]
        site, share = spring.ends[system.ends[entry] & 1], 1
        for k in range(3):
            wide_add(&terms[site.point - first].moments[k].isotropic, lane, share * spring.isotropic)
            if spring.axial:
                add_axial(&terms[site.point - first].moments[k], lane, spring.gap, share * spring.axial)
            share *= site.share


cdef inline void add_body_terms(LinearSystem* system, int index) noexcept nogil:
    cdef const Scene* scene = system.scene
    cdef const Member* member = &system.members[index]
    cdef const LinearSpring* spring
    cdef SpringEnd site
    cdef int entry
    for entry in range(member.first_end, member.first_end + member.ends):
        spring = &system.springs[system.ends[entry] >> 1]
        site = spring.ends[system.ends[entry] & 1]
        add_spring_stiffness(
            &system.bodies[index - scene.fibers], spring, site.point - scene.first[index], at_site(scene.position, site)
        )
