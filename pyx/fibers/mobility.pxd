"""How far a force moves a place on an object within one step, in um/pN, with no springs on the object."""

from libc.math cimport INFINITY, M_PI, exp, sqrt

from cyto_tools.pyx.core.vec3 cimport Vec3, cross, dot, sub, vec
from cyto_tools.pyx.fibers.body cimport RigidBody, along_surface, rigid_motion, set_drag
from cyto_tools.pyx.fibers.chain cimport fiber_drag
from cyto_tools.pyx.fibers.objects cimport ObjectType, Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.fibers.springs cimport SpringEnd, at_site


cdef struct PointMobility:
    double whole  # of its translation
    double largest  # at any place and in any direction
    double decay  # a fiber bends within a step over about 1 / decay segments


cdef inline double sideways(const PointMobility* mobility, int points, double place) noexcept nogil:
    """At `place` segments from a fiber's end: that of a rigid rod, of a long beam on an elastic bed, or of a point."""
    cdef double arm = place - 0.5 * (points - 1), rigid = 1 + 12 * arm * arm / (<double>points * points - 1)
    cdef double to_end = min(place, points - 1 - place) + 0.5
    cdef double beam = 0.5 * mobility.decay * points * (1 + 3 * exp(-2 * mobility.decay * to_end))
    return mobility.whole * min(<double>points, max(rigid, beam))


cdef inline PointMobility fiber_mobility(int points, double spacing, double rigidity, double whole) noexcept nogil:
    cdef PointMobility found = PointMobility(whole, 0, INFINITY)
    if rigidity:
        found.decay = sqrt(sqrt(spacing * spacing * spacing / (4 * rigidity * points * whole)))
    found.largest = sideways(&found, points, 0)
    return found


cdef inline double of_body(const Scene* scene, int index, SpringEnd site, Vec3 normal, double time_step) noexcept nogil:
    cdef RigidBody body
    cdef int first = scene.first[index]
    cdef Vec3 slip, force = normal
    body.x, body.points = scene.position + first, point_count(scene, index)
    body.ball, body.sliders = scene.ball + (first - scene.vertices), NULL
    set_drag(&body, kind_of(scene, index), time_step)
    cdef Vec3 torque = cross(sub(at_site(scene.position, site), body.center), normal)
    cdef double total = rigid_motion(body.free, &force, &torque)
    if site.point > first and kind_of(scene, index).point_mobility:
        slip = along_surface(&body, site.point - first, normal)
        total += time_step * kind_of(scene, index).point_mobility * dot(slip, slip)
    return total


cdef inline PointMobility mobility_of(const Scene* scene, int index, double time_step) noexcept nogil:
    cdef const ObjectType* kind = kind_of(scene, index)
    cdef PointMobility found = PointMobility(0, 0, 0)
    cdef int point, axis, points = point_count(scene, index)
    cdef double drag, total
    if not kind.loads.mobile:
        return found
    if index < scene.fibers:
        drag = fiber_drag(scene.length[index], kind.radius, kind.drag_length, kind.surface_gap, kind.viscosity)
        return fiber_mobility(points, spacing_of(scene, index), kind.rigidity, time_step / drag)
    drag = 0
    for point in range(scene.first[index], scene.first[index + 1]):
        drag += 6 * M_PI * kind.viscosity * scene.ball[point - scene.vertices]
    found.largest = found.whole = time_step / (kind.drag or drag)
    for point in range(scene.first[index], scene.first[index + 1] if points > 1 else 0):
        if scene.ball[point - scene.vertices] or point == scene.first[index] or point == scene.first[index + 1] - 1:
            total = -2 * found.whole  # the trace, less the least that the other two directions can have
            for axis in range(3):
                total += of_body(scene, index, SpringEnd(point, 0), vec(axis == 0, axis == 1, axis == 2), time_step)
            found.largest = max(found.largest, total)
    return found


cdef inline double mobility_at(
    const Scene* scene, const PointMobility* mobilities, SpringEnd site, Vec3 normal, double time_step
) noexcept nogil:
    """Along the unit vector `normal`, given each object's `mobility_of`."""
    if site.point < 0:
        return 0
    cdef int index = scene.owner[site.point]
    cdef const PointMobility* mobility = &mobilities[index]
    if mobility.largest == mobility.whole:
        return mobility.whole
    if index >= scene.fibers:
        return of_body(scene, index, site, normal, time_step)
    cdef Vec3 segment = sub(scene.position[site.point + 1], scene.position[site.point])
    cdef double along = dot(segment, normal) * dot(segment, normal) / dot(segment, segment)
    cdef double place = site.point - scene.first[index] + <double>site.share
    return along * mobility.whole + (1 - along) * sideways(mobility, point_count(scene, index), place)
