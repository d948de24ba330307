"""What fibers and bodies carry of the stress, and the force on each wall. docs/stress.md has the formulas.

The forces within an object balance those from springs, from outside and from the fluid, so their virial is minus the
first moment of these. The fluid's moment, Brownian forces included, is half the rate of change of the second moment of
the drag (Giesekus). It needs no tensions or bending forces, and its noise cancels from one step to the next.
"""

from libc.string cimport memset

from cyto_tools.pyx.core.tensors cimport CARRIED_VIRIAL, add_outer, add_wall_force
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, cross, dot, load, scaled, sub, vec
from cyto_tools.pyx.fibers.body cimport RigidBody
from cyto_tools.pyx.fibers.objects cimport ObjectType, Scene, kind_of, point_count
from cyto_tools.pyx.fibers.springs cimport WALL, LinearSpring, SpringEnd, at_site
from cyto_tools.pyx.fibers.system cimport LinearSystem, Member
from cyto_tools.pyx.geometry.space cimport Clearance, Space


cdef struct DragMoments:  # of an object, over the time step
    double total
    Vec3 center
    double second[9]  # about the centre; it includes the thickness, so that every rotation meets some drag


cdef inline bint is_internal(const LinearSpring* spring) noexcept nogil:
    return spring.origin != WALL and spring.ends[0].point >= 0 and spring.ends[1].point >= 0


cdef inline void find_drag_moments(const LinearSystem* system, int index, DragMoments* drag) noexcept nogil:
    cdef const Scene* scene = system.scene
    cdef const Vec3* x = scene.position + scene.first[index]
    cdef const RigidBody* body = &system.bodies[index - scene.fibers] if index >= scene.fibers else NULL
    cdef int k, points = point_count(scene, index)
    cdef double weight = system.members[index].drag, total = 0, thickness
    cdef Vec3 arm, weighted, first = vec(0, 0, 0), squares = first, products = first
    for k in range(points):
        if body:
            weight = body.drag_per_radius * body.ball[k]
        arm = sub(x[k], x[0])
        weighted = scaled(arm, weight)
        total, first = total + weight, add(first, weighted)
        squares = add(squares, vec(weighted.x * arm.x, weighted.y * arm.y, weighted.z * arm.z))
        products = add(products, vec(weighted.y * arm.z, weighted.z * arm.x, weighted.x * arm.y))
    arm = scaled(first, 1 / total)
    thickness = 0.5 * body.spin_drag if body else 0.25 * total * kind_of(scene, index).radius ** 2
    drag.total, drag.center = total, add(x[0], arm)
    drag.second[0] = squares.x - first.x * arm.x + thickness
    drag.second[4] = squares.y - first.y * arm.y + thickness
    drag.second[8] = squares.z - first.z * arm.z + thickness
    drag.second[5] = drag.second[7] = products.x - first.y * arm.z
    drag.second[2] = drag.second[6] = products.y - first.z * arm.x
    drag.second[1] = drag.second[3] = products.z - first.x * arm.y


cdef inline Vec3 torque_of(const double* moment) noexcept nogil:
    return vec(moment[5] - moment[7], moment[6] - moment[2], moment[1] - moment[3])


cdef inline void spread_torque(const DragMoments* drag, Vec3 torque, double* moment) noexcept nogil:
    """Out: the first moment of the forces that have this torque, and that would turn the object as if it were rigid."""
    cdef const double* g = drag.second
    cdef Vec3 a = vec(g[4] + g[8], -g[1], -g[2]), b = vec(-g[1], g[0] + g[8], -g[5]), c = vec(-g[2], -g[5], g[0] + g[4])
    cdef Vec3 row, spin = vec(dot(cross(b, c), torque), dot(cross(c, a), torque), dot(cross(a, b), torque))
    cdef int i
    spin = scaled(spin, 1 / dot(a, cross(b, c)))
    for i in range(3):
        row = cross(spin, load(g + 3 * i))
        moment[3 * i], moment[3 * i + 1], moment[3 * i + 2] = row.x, row.y, row.z


cdef inline Vec3 add_load_moments(
    const LinearSystem* system, int index, const DragMoments* drag, double* moment
) noexcept nogil:
    """Add the first moment of the scenario's and the user's forces, and return their sum with the flow's."""
    cdef const Scene* scene = system.scene
    cdef const ObjectType* kind = kind_of(scene, index)
    cdef int k, first = scene.first[index], last = scene.first[index + 1] - 1
    cdef const Vec3* x = scene.position
    cdef Vec3 segment, push, total = scaled(kind.loads.flow, drag.total * system.time_step)
    cdef bint twisted = dot(kind.loads.torque, kind.loads.torque) != 0
    cdef double[9] spread
    for k in range(first, last + 1 if system.external else 0):
        total = add(total, system.external[k])
        add_outer(moment, sub(x[k], drag.center), system.external[k])
    if index >= scene.fibers:
        add_outer(moment, sub(x[first], drag.center), kind.loads.force)
        if twisted:
            spread_torque(drag, kind.loads.torque, spread)
            for k in range(9):
                moment[k] += spread[k]
        return add(total, kind.loads.force)
    if dot(kind.loads.minus_force, kind.loads.minus_force) or dot(kind.loads.plus_force, kind.loads.plus_force):
        add_outer(moment, sub(x[first], drag.center), kind.loads.minus_force)
        add_outer(moment, sub(x[last], drag.center), kind.loads.plus_force)
        total = add(total, add(kind.loads.minus_force, kind.loads.plus_force))
    for k in range(first, last if kind.loads.axial_force or twisted else 0):
        segment = sub(x[k + 1], x[k])
        push = scaled(segment, kind.loads.axial_force)
        total = add(total, push)
        add_outer(moment, sub(axpy(x[k], segment, 0.5), drag.center), push)
        add_outer(
            moment, segment, scaled(cross(kind.loads.torque, system.segments[k].tangent), 1 / scene.length[index])
        )
    return axpy(total, kind.loads.force_per_length, scene.length[index])


cdef inline void add_force_moments(
    const LinearSystem* system, Space space, int index, const DragMoments* drag, double* sums
) noexcept nogil:
    """Between the solve and the move. Springs act where the step leaves them, as their own virial does."""
    cdef const Scene* scene = system.scene
    cdef const Member* member = &system.members[index]
    cdef const LinearSpring* spring
    cdef double[3][9] moments  # by origin, the last being all that is from outside
    cdef double[9] spread
    cdef double* carried = sums + <int>CARRIED_VIRIAL
    cdef bint mobile = kind_of(scene, index).loads.mobile
    cdef bint[3] present = [False, False, not mobile]
    cdef SpringEnd site
    cdef Clearance wall
    cdef Vec3 force, place, center = drag.center, pressing = vec(0, 0, 0), net
    cdef double weight = member.drag / drag.total
    cdef int entry, end, origin, k, first = scene.first[index]
    memset(moments, 0, sizeof(moments))
    net = add_load_moments(system, index, drag, moments[<int>WALL])
    for k in range(point_count(scene, index) if member.ends else 0):
        if index >= scene.fibers:
            weight = (
                system.bodies[index - scene.fibers].drag_per_radius / drag.total
                * scene.ball[first + k - scene.vertices]
            )
        center = axpy(center, system.move[first + k], weight)
    for entry in range(member.first_end, member.first_end + member.ends):
        spring, end = &system.springs[system.ends[entry] >> 1], system.ends[entry] & 1
        site, force = spring.ends[end], scaled(spring.force, 1 - 2 * end)
        place, origin = at_site(scene.position, site), <int>spring.origin if is_internal(spring) else <int>WALL
        if spring.wall < 0:
            place = add(place, at_site(system.move, site))
        elif mobile:  # it acts at the wall's surface, however far in the point has sunk
            wall = space.clearance(spring.wall, place)
            place = axpy(place, wall.normal, -wall.distance)
            place.z = center.z if scene.planar else place.z
            add_wall_force(sums, spring.wall, scaled(force, -1), dot(force, wall.normal))
        else:
            continue
        add_outer(moments[origin], sub(place, center), force)
        net, present[origin] = add(net, force), True
        if origin != WALL or spring.wall >= 0:
            pressing = add(pressing, force)
    for origin in range(2):
        if present[origin]:
            spread_torque(drag, torque_of(moments[origin]), spread)
            for k in range(9):
                sums[9 * origin + k] += spread[k] - moments[origin][k]
                carried[k] -= mobile * spread[k]  # the change of the second moment has the true turning
    if not mobile:  # what holds it is spread over it, like its drag
        spread_torque(drag, torque_of(moments[<int>WALL]), spread)
    for k in range(9):
        carried[k] += (0 if mobile else spread[k]) - moments[<int>WALL][k]
    if system.kT and mobile and member.ends:
        # With the centre taken back by half its drift, the virial theorem holds for implicit springs at any step.
        add_outer(carried, scaled(net, -0.5 / drag.total), pressing)


cdef inline void add_fluid_moment(
    const LinearSystem* system, int index, const DragMoments* before, double* sums
) noexcept nogil:
    """After the move."""
    cdef DragMoments after
    cdef int k
    find_drag_moments(system, index, &after)
    for k in range(9):
        sums[<int>CARRIED_VIRIAL + k] += 0.5 * (after.second[k] - before.second[k])
