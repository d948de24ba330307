"""Gaps between rods and from rods to walls, at any pose."""

from libc.math cimport copysign, fabs, floor
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.vec3 cimport (
    Approach, Vec3, add, axpy, closest_approach, cross, dot, norm, perpendicular, scaled, store, sub,
)
from cyto_tools.pyx.geometry.facets cimport FacetedSpace, is_faceted
from cyto_tools.pyx.geometry.space cimport (
    MOST_FACES, Clearance, Space, WallTraits, image_shift, nearest_image, side_of, wall_center,
)
from cyto_tools.pyx.rods.bodies cimport Pose, RigidRods, RodShape


cdef struct Touch:
    double distance  # between the axes, or from the axis to the wall
    double arm_a, arm_b
    Vec3 normal  # from a toward b or the wall


cdef enum:
    MOST_WALL_TOUCHES = 2 * MOST_FACES


cdef inline bint is_ours_and_collides(RigidRods bodies, int32_t a, int32_t b) noexcept nogil:
    """A pair with a ghost is seen by two ranks; the ids decide which of them keeps it."""
    cdef const RodShape* first = &bodies.shapes[a]
    cdef const RodShape* second = &bodies.shapes[b]
    if b >= bodies.owned and ((first.id ^ second.id) & 1) != (first.id < second.id):
        return False
    if a == b or first.next == b or second.next == a:
        return False
    return (first.mobile or second.mobile) and first.collides and second.collides


cdef inline Vec3 pair_shift(Space space, const int32_t* image) noexcept nogil:
    return image_shift(&space.periods, image[0], image[1], image[2])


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


cdef struct WallImages:  # a wall as one rod meets it
    int wall
    bint inside, is_obstacle
    Vec3 first  # the centre of the first image
    int count[3]
    int total
    double reach  # set for a wall of triangles


cdef inline WallImages wall_images(RigidRods bodies, int index, int32_t rod, double reach) noexcept nogil:
    """Those within reach of the rod's axis: one for a container, maybe more for an obstacle, none if it passes."""
    cdef const WallTraits* wall = &bodies.space.walls[index]
    cdef const RodShape* shape = &bodies.shapes[rod]
    cdef Vec3 offset = nearest_image(&bodies.space.periods, sub(shape.pose.center, wall_center(bodies.space, index)))
    cdef WallImages images
    cdef double[3] middle, axis, wall_axis, period, first
    cdef double extent
    cdef int k, side = side_of(bodies.space, index, bodies.type[rod])
    images.wall, images.inside, images.total = index, wall.inside == (side > 0), side != 0
    images.is_obstacle, images.first = not (images.inside or wall.flat), sub(shape.pose.center, offset)
    if is_faceted(bodies.space, index):  # from either side it may jut out like an obstacle
        images.inside = (<FacetedSpace>bodies.space).encloses(index, side > 0)
        images.is_obstacle, images.reach = True, reach
        if images.inside or not side:
            return images
    if not images.is_obstacle:
        return images
    store(middle, offset)
    store(axis, shape.pose.axis)
    store(wall_axis, wall.axis)
    store(period, bodies.space.periods.length)
    for k in range(2, -1, -1):
        first[k], images.count[k] = 0, 1
        if period[k] and not (wall.endless and fabs(wall_axis[k]) == 1):
            extent = min(fabs(axis[k]) * shape.half_length + reach, 100 * period[k])
            if k == 0:
                extent += (images.count[1] - 1) * fabs(bodies.space.periods.tilt)
            first[k] = floor((middle[k] - extent) / period[k] + 0.5)
            images.count[k] = <int>(floor((middle[k] + extent) / period[k] + 1.5) - first[k])
        images.total *= images.count[k]
    images.first = add(images.first, image_shift(&bodies.space.periods, first[0], first[1], first[2]))
    return images


cdef inline Vec3 image_center(Space space, const WallImages* images, int image) noexcept nogil:
    if not image:
        return images.first
    cdef int row = image // images.count[0]
    return add(
        images.first,
        image_shift(&space.periods, image % images.count[0], row % images.count[1], row // images.count[1])
    )


cdef inline Touch point_touch(Clearance depth, bint inside, double arm) noexcept nogil:
    return Touch(depth.distance, arm, 0, scaled(depth.normal, -1)) if inside else Touch(
        -depth.distance, arm, 0, depth.normal
    )


cdef inline int facet_touches(
    FacetedSpace space, const WallImages* images, Vec3 offset, Vec3 axis, double half, Touch* touches
) noexcept nogil:
    """Each half of a rod is held by the faces at its end, and by the nearest edge that juts toward it."""
    cdef Clearance[MOST_FACES] found
    cdef double arm, tip
    cdef Touch* own
    cdef int end, k, closest = 0, count = MOST_WALL_TOUCHES if half else MOST_FACES
    for end in range(2 if half else 1):
        own, tip = touches + end * MOST_FACES, half if end else -half
        space.near_faces(images.wall, axpy(offset, axis, tip), images.inside, images.reach, found)
        for k in range(MOST_FACES):
            own[k] = point_touch(found[k], True, tip)
        if not half or found[0].distance > half + images.reach:
            continue
        arm = 0.5 * tip + space.nearest_fold(
            images.wall, axpy(offset, axis, 0.5 * tip), axis, 0.5 * half, images.inside, half + images.reach
        )
        if fabs(arm) < half * (1 - 1e-9):
            space.near_faces(images.wall, axpy(offset, axis, arm), images.inside, -1e30, found)
            if found[0].distance < own[MOST_FACES - 1].distance:
                own[MOST_FACES - 1] = point_touch(found[0], True, arm)
    for k in range(count):
        if touches[k].distance < touches[closest].distance:
            closest = k
    touches[0], touches[closest] = touches[closest], touches[0]
    return count


cdef inline int wall_touches(
    Space space, const WallImages* images, Vec3 center, const Pose* pose, double half, Touch* touches
) noexcept nogil:
    """Where a rod may press on the wall's image at `center`. The first touch with an obstacle is the closest one.

    A rod is within a convex container if its ends are. Along a rod, the distance to a convex obstacle is convex.
    """
    cdef const WallTraits* wall = &space.walls[images.wall]
    cdef Vec3 offset = sub(pose.center, center)
    cdef double low = -half, high = half, arm = 0
    cdef Clearance[MOST_FACES] depth
    cdef int count = 0, end, face, _
    if not images.is_obstacle:
        for end in range(2 if half else 1):
            arm = half if end else -half
            for face in range(space.faces(images.wall, axpy(offset, pose.axis, arm), depth)):
                touches[count] = point_touch(depth[face], images.inside, arm)
                count += 1
        return count
    if is_faceted(space, images.wall):
        return facet_touches(<FacetedSpace>space, images, offset, pose.axis, half, touches)
    if wall.radius:
        touches[0] = touch_of(
            scaled(offset, -1), pose.axis, half, wall.axis, min(wall.core, norm(offset) + half), False
        )
        touches[0].distance -= wall.radius
        if space.planar and fabs(touches[0].normal.z) > 0.999:
            touches[0].normal = perpendicular(pose.axis)
        return 1
    for _ in range(40 if half else 1):
        arm = 0.5 * (low + high)
        touches[0] = point_touch(space.inside(images.wall, axpy(offset, pose.axis, arm)), False, arm)
        if dot(touches[0].normal, pose.axis) < 0:
            high = arm
        else:
            low = arm
    if not half:
        return 1
    touches[1] = point_touch(space.inside(images.wall, axpy(offset, pose.axis, -half)), False, -half)
    touches[2] = point_touch(space.inside(images.wall, axpy(offset, pose.axis, half)), False, half)
    return 3


cdef inline int pair_site(const RodShape* a, const RodShape* b, const int32_t* image) noexcept nogil:
    """Tells the periodic images of a pair apart, whichever rod comes first."""
    cdef int site = image[0] + 32 * image[1] + 1024 * image[2]
    return (site if a.id < b.id else -site) & 0xffff
