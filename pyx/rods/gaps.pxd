"""Gaps between rods and from rods to walls, at any pose."""

from libc.math cimport copysign, fabs, floor, isinf
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.vec3 cimport (
    Approach, Vec3, add, axpy, closest_approach, cross, dot, load, norm, perpendicular, scaled, store, sub, vec,
)
from cyto_tools.pyx.geometry.space cimport (
    BOX, CAPSULE, CYLINDER, PLANE, SPHERE, Clearance, Space, WallRecord, nearest_image,
)
from cyto_tools.pyx.rods.bodies cimport Pose, RigidRods, RodShape


cdef struct Touch:
    double distance  # between the axes, or from the axis to the wall
    double arm_a, arm_b
    Vec3 normal  # from a toward b or the wall


cdef enum:
    MOST_WALL_TOUCHES = 6


cdef inline bint is_ours_and_collides(RigidRods bodies, int32_t a, int32_t b) noexcept nogil:
    """A pair with a ghost is seen by two ranks; the ids decide which of them keeps it."""
    cdef const RodShape* first = &bodies.shapes[a]
    cdef const RodShape* second = &bodies.shapes[b]
    if b >= bodies.owned and ((first.id ^ second.id) & 1) != (first.id < second.id):
        return False
    if a == b or first.next == b or second.next == a:
        return False
    return (first.mobile or second.mobile) and first.collides and second.collides


cdef inline Vec3 image_shift(Space space, const int32_t* image) noexcept nogil:
    return vec(image[0] * space.periods.length.x, image[1] * space.periods.length.y, image[2] * space.periods.length.z)


cdef inline Touch uncrossing(Vec3 offset, Vec3 p, double half_p, Vec3 q, double half_q, Approach at) noexcept nogil:
    """Rods that cross in a plane part by drawing back whichever end reaches least far over the other rod."""
    cdef double s = copysign(half_p, at.s), t = copysign(half_q, at.t)
    cdef Vec3 normal
    if half_p - fabs(at.s) < half_q - fabs(at.t):
        normal = perpendicular(q)
        normal = scaled(normal, copysign(1, s * dot(p, normal)))
        return Touch(dot(normal, axpy(offset, p, -s)), s, at.t, normal)
    normal = perpendicular(p)
    normal = scaled(normal, -copysign(1, t * dot(q, normal)))
    return Touch(dot(normal, axpy(offset, q, t)), at.s, t, normal)


cdef inline Touch touch_of(Vec3 offset, Vec3 p, double half_p, Vec3 q, double half_q, bint planar) noexcept nogil:
    cdef Approach at = closest_approach(offset, p, half_p, q, half_q)
    cdef double distance = norm(at.gap)
    cdef Vec3 normal
    if distance > 1e-10:
        return Touch(distance, at.s, at.t, scaled(at.gap, 1 / distance))
    if planar:
        return uncrossing(offset, p, half_p, q, half_q, at)
    normal = cross(p, q)
    return Touch(0, at.s, at.t, scaled(normal, 1 / norm(normal)) if norm(normal) > 1e-6 else perpendicular(p))


cdef inline bint is_obstacle(const WallRecord* wall) noexcept nogil:
    return not wall.inside and wall.kind != PLANE


cdef inline bint is_endless(const WallRecord* wall) noexcept nogil:
    return (wall.kind == CYLINDER or wall.kind == CAPSULE) and isinf(wall.half_length)


cdef struct WallImages:
    Vec3 first, period  # the centre of the first image
    int count[3]
    int total


cdef inline WallImages wall_images(Space space, int index, const RodShape* shape, double reach) noexcept nogil:
    """The images of a wall within reach of a rod's axis: one for a container, maybe more for an obstacle."""
    cdef const WallRecord* wall = &space.walls[index]
    cdef Vec3 offset = nearest_image(&space.periods, sub(shape.pose.center, wall.center))
    cdef WallImages images
    cdef double[3] middle, axis, wall_axis, period, shift
    cdef double extent, first
    cdef int k
    store(middle, offset)
    store(axis, shape.pose.axis)
    store(wall_axis, wall.axis)
    store(period, space.periods.length)
    for k in range(3):
        shift[k], images.count[k] = 0, 1
        if is_obstacle(wall) and period[k] and not (is_endless(wall) and fabs(wall_axis[k]) == 1):
            extent = min(fabs(axis[k]) * shape.half_length + reach, 100 * period[k])
            first = floor((middle[k] - extent) / period[k] + 0.5)
            shift[k], images.count[k] = first * period[k], <int>(floor((middle[k] + extent) / period[k] + 1.5) - first)
    images.first, images.period = add(sub(shape.pose.center, offset), load(shift)), space.periods.length
    images.total = images.count[0] * images.count[1] * images.count[2]
    return images


cdef inline Vec3 image_center(const WallImages* images, int image) noexcept nogil:
    if not image:
        return images.first
    return add(images.first, vec(
        image % images.count[0] * images.period.x,
        image // images.count[0] % images.count[1] * images.period.y,
        image // (images.count[0] * images.count[1]) * images.period.z,
    ))


cdef inline Touch point_touch(Clearance clearance, double arm) noexcept nogil:
    return Touch(clearance.distance, arm, 0, scaled(clearance.normal, -1))


cdef inline Touch slab_touch(Vec3 point, Vec3 axis, double half_width, double arm) noexcept nogil:
    return Touch(half_width - fabs(dot(point, axis)), arm, 0, scaled(axis, copysign(1, dot(point, axis))))


cdef inline int container_touches(Space space, int index, Vec3 point, double arm, Touch* touches) noexcept nogil:
    """One per face, so that an end in a corner is held by all of them."""
    cdef const WallRecord* wall = &space.walls[index]
    cdef Vec3 radial
    if wall.kind == BOX:
        touches[0] = slab_touch(point, vec(1, 0, 0), wall.half_size.x, arm)
        touches[1] = slab_touch(point, vec(0, 1, 0), wall.half_size.y, arm)
        touches[2] = slab_touch(point, vec(0, 0, 1), wall.half_size.z, arm)
        return 2 if space.planar else 3
    if wall.kind == CYLINDER and not isinf(wall.half_length):
        radial = axpy(point, wall.axis, -dot(point, wall.axis))
        touches[0] = Touch(
            wall.radius - norm(radial), arm, 0,
            scaled(radial, 1 / norm(radial)) if norm(radial) else perpendicular(wall.axis),
        )
        touches[1] = slab_touch(point, wall.axis, wall.half_length, arm)
        return 2
    touches[0] = point_touch(space.clearance_of_image(index, point), arm)
    return 1


cdef inline int wall_touches(
    Space space, int index, Vec3 wall_center, const Pose* pose, double half, Touch* touches
) noexcept nogil:
    """Where a rod may press on a wall. The first touch with an obstacle is the closest one.

    A rod is within a convex container if its ends are. Along a rod, the distance to a convex obstacle is convex.
    """
    cdef const WallRecord* wall = &space.walls[index]
    cdef Vec3 offset = sub(pose.center, wall_center)
    cdef double low = -half, high = half, middle = 0, core
    cdef Clearance clearance
    cdef int count, _
    if not is_obstacle(wall):
        count = container_touches(space, index, axpy(offset, pose.axis, -half), -half, touches)
        if half:
            count += container_touches(space, index, axpy(offset, pose.axis, half), half, touches + count)
        return count
    if wall.kind == SPHERE or wall.kind == CAPSULE or is_endless(wall):
        core = 0 if wall.kind == SPHERE else min(wall.half_length, norm(offset) + half)
        touches[0] = touch_of(scaled(offset, -1), pose.axis, half, wall.axis, core, False)
        touches[0].distance -= wall.radius
        if space.planar and fabs(touches[0].normal.z) > 0.999:
            touches[0].normal = perpendicular(pose.axis)
        return 1
    for _ in range(40 if half else 1):
        middle = 0.5 * (low + high)
        clearance = space.clearance_of_image(index, axpy(offset, pose.axis, middle))
        if dot(clearance.normal, pose.axis) > 0:
            high = middle
        else:
            low = middle
    touches[0] = point_touch(clearance, middle)
    if not half:
        return 1
    touches[1] = point_touch(space.clearance_of_image(index, axpy(offset, pose.axis, -half)), -half)
    touches[2] = point_touch(space.clearance_of_image(index, axpy(offset, pose.axis, half)), half)
    return 3


cdef inline int pair_site(const RodShape* a, const RodShape* b, const int32_t* image) noexcept nogil:
    """Tells the periodic images of a pair apart, whichever rod comes first."""
    cdef int site = image[0] + 32 * image[1] + 1024 * image[2]
    return (site if a.id < b.id else -site) & 0xffff
