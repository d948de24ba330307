"""How walls hold motors. A wall is known here only by its signed distance, which is a safe stride along any path."""

from libc.math cimport copysign, fabs, sqrt

from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, norm, scaled, sub, vec
from cyto_tools.pyx.geometry.space cimport Clearance, Space, nearest_image, wall_center


cdef extern from * nogil:
    """
    #define LEAST_STRIDE 1e-4  /* um: a thinner wall may leak */
    #define WALL_SKIN 1e-3  /* um: a point this near a wall is on it */
    """
    const double LEAST_STRIDE, WALL_SKIN


cdef enum:
    MOST_BOUNCES = 1000
    MOST_NEWTON_STEPS = 12


cdef inline Vec3 offset_from(Space space, int wall, Vec3 point) noexcept nogil:
    return nearest_image(&space.periods, sub(point, wall_center(space, wall)))


cdef inline double to_face(double offset, double direction, double period) noexcept nogil:
    return (copysign(0.5 * period, direction) - offset) / direction if period and direction else 1e300


cdef inline double to_next_image(Space space, int wall, Vec3 point, Vec3 direction) noexcept nogil:
    """How far a path goes until another periodic image of the wall takes over, and the distance may jump."""
    cdef Vec3 offset = offset_from(space, wall, point), period = space.periods.length
    return min(
        to_face(offset.x, direction.x, period.x),
        to_face(offset.y, direction.y, period.y),
        to_face(offset.z, direction.z, period.z),
    )


cdef inline bint is_far_from_walls(Space space, Vec3 start, Vec3 step) noexcept nogil:
    """Whether the step is surely clear, by one distance per wall."""
    cdef Vec3 offset, inverse = space.periods.inverse
    cdef double distance
    cdef int wall
    for wall in range(space.wall_count):
        if not space.walls[wall].bounds:
            continue
        offset = offset_from(space, wall, start)
        distance = space.inside(wall, offset).distance
        if (distance if space.walls[wall].inside else -distance) * fabs(distance) <= dot(step, step):
            return False
        offset = axpy(offset, step, 1)
        if max(fabs(offset.x * inverse.x), fabs(offset.y * inverse.y), fabs(offset.z * inverse.z)) > 0.5:
            return False
    return True


cdef inline Clearance room_ahead(Space space, Vec3 point, Vec3 direction) noexcept nogil:
    """A stride that meets no wall; or, if negative, the distance and normal of a wall that the point is beyond."""
    cdef Clearance room = Clearance(1e300, vec(0, 0, 0)), found
    cdef int wall
    for wall in range(space.wall_count):
        if space.walls[wall].bounds:
            found = space.clearance(wall, point)
            if found.distance < 0:
                return found
            room.distance = min(room.distance, found.distance, max(to_next_image(space, wall, point, direction), 0.0))
    return room


cdef inline double convex_stride(Space space, Vec3 point, Vec3 direction, double stride, double margin) noexcept nogil:
    """How much of a stride from an allowed point is clear, to within the margin; or 0 if the room is not convex.

    In a convex room the distance is concave along a line, so Newton's method closes in on the wall from beyond it.
    """
    cdef Clearance found
    cdef double slope
    cdef int wall, _
    for wall in range(space.wall_count):
        if not space.walls[wall].bounds:
            continue
        if not (space.walls[wall].inside or space.walls[wall].flat):
            return 0
        stride = min(stride, to_next_image(space, wall, point, direction))
        for _ in range(MOST_NEWTON_STEPS):
            found = space.inside(wall, axpy(offset_from(space, wall, point), direction, stride))
            if (found.distance if space.walls[wall].inside else -found.distance) >= 0:
                break
            slope = dot(found.normal, direction)
            stride = stride - found.distance / slope - margin if found.distance * slope > 0 else 0
            if stride <= 0:
                return 0
        else:
            return 0
    return stride


cdef inline Vec3 level_normal(Space space, Vec3 normal) noexcept nogil:
    """In a planar box, the normal of the wall's outline in the plane; zero if it has none."""
    cdef double size = sqrt(normal.x * normal.x + normal.y * normal.y)
    if not space.planar:
        return normal
    return vec(normal.x / size, normal.y / size, 0) if size else vec(0, 0, 0)


cdef inline Vec3 brought_back(Space space, Vec3 point) noexcept nogil:
    """A point that a filament or a moving wall has left beyond a wall, mirrored to the nearest allowed side."""
    cdef Clearance found
    cdef int _
    for _ in range(16):
        found = room_ahead(space, point, vec(0, 0, 0))
        if found.distance >= 0:
            break
        point = axpy(point, level_normal(space, found.normal), LEAST_STRIDE - 2 * found.distance)
    return point


cdef inline bint fly(Space space, Vec3* point, Vec3* step, int most_bounces) noexcept nogil:
    """Carry a point along a step as a billiard ball, which keeps a density uniform. `step` turns with it.

    Returns False if the point starts beyond a wall, or needs more bounces than that.
    """
    cdef double length = norm(step[0]), left = length, least = min(LEAST_STRIDE, length / 64), stride, approach
    cdef Vec3 direction = scaled(step[0], 1 / max(length, 1e-300)), ahead, normal
    cdef Clearance room = room_ahead(space, point[0], direction), found
    if room.distance < 0:
        return False
    room.distance = max(room.distance, convex_stride(space, point[0], direction, left, 0.5 * least))
    while left > 0:
        stride = min(max(room.distance, least), left)
        ahead = axpy(point[0], direction, stride)
        found = room_ahead(space, ahead, direction)
        if found.distance >= 0:
            point[0], room, left = ahead, found, left - stride
        elif stride > least:  # the stride ended on the wall, and rounding put it beyond
            room.distance = stride - least
        else:
            normal = level_normal(space, found.normal)
            approach, most_bounces = dot(direction, normal), most_bounces - 1
            if approach >= 0 or most_bounces < 0:
                return False
            direction = axpy(direction, normal, -2 * approach)
            room.distance = convex_stride(space, point[0], direction, left, 0.5 * least)
    step[0] = scaled(direction, length)
    return True


cdef inline bint has_obstacles(Space space) noexcept nogil:
    """Whether the room that the walls leave may be in several parts. The inside of a wall is taken to be in one."""
    cdef int wall
    for wall in range(space.wall_count):
        if space.walls[wall].bounds and not (space.walls[wall].inside or space.walls[wall].flat):
            return True
    return False


cdef inline bint passes_through_wall(Space space, Vec3 start, Vec3 span, bint anchored) noexcept nogil:
    """Whether a line goes into a wall and on toward its far side, which shows as a normal that turns round.

    One that only dips in does not count, since filaments and anchors lie on walls and indent soft ones. Nor does a
    wall count in which an anchor at `start` is buried.
    """
    cdef double length = norm(span), along
    cdef Vec3 direction = scaled(span, 1 / max(length, 1e-300)), point, entry
    cdef Clearance found
    cdef int wall
    for wall in range(space.wall_count):
        if not space.walls[wall].bounds or space.walls[wall].flat:
            continue
        along, entry = 0, vec(0, 0, 0)
        while True:
            point = axpy(start, direction, along)
            found = space.clearance(wall, point)
            if anchored and not along and found.distance < -WALL_SKIN:
                break
            if found.distance > WALL_SKIN:
                entry = vec(0, 0, 0)
            elif not dot(entry, entry):
                entry = found.normal
            elif dot(entry, found.normal) < -0.1:
                return True
            if along >= length:
                break
            along += max(min(fabs(found.distance), to_next_image(space, wall, point, direction)), WALL_SKIN)
            along = min(along, length)
    return False
