"""Distances and normals to walls."""

import numpy as np

from libc.math cimport copysign, fabs, sqrt

from cyto_tools.pyx.core.vec3 cimport axpy, clamp, dot, load, norm, perpendicular, scaled, store, sub, unit

SHAPE_KINDS = {
    "plane": PLANE, "sphere": SPHERE, "cylinder": CYLINDER, "capsule": CAPSULE, "box": BOX, "ellipsoid": ELLIPSOID
}


cdef inline Clearance inside_ball(Vec3 offset, double radius, Vec3 axis) noexcept nogil:
    cdef double distance = norm(offset)
    return Clearance(radius - distance, scaled(offset, -1 / distance) if distance > 0 else perpendicular(axis))


cdef Clearance inside_both(Clearance a, Clearance b) noexcept nogil:
    """Of the intersection of two regions whose surfaces meet at right angles."""
    cdef double beyond
    if a.distance >= 0 or b.distance >= 0:
        return a if a.distance < b.distance else b
    beyond = sqrt(a.distance * a.distance + b.distance * b.distance)
    return Clearance(-beyond, axpy(scaled(a.normal, -a.distance / beyond), b.normal, -b.distance / beyond))


cdef inline Clearance inside_slab(Vec3 offset, Vec3 axis, double half_width) noexcept nogil:
    cdef double height = dot(offset, axis)
    return Clearance(half_width - fabs(height), scaled(axis, -copysign(1, height)))


cdef Clearance inside_ellipsoid(Vec3 offset, Vec3 half_size, bint planar) noexcept nogil:
    """The closest surface point is a_i^2 x_i / (a_i^2 + h); Newton's method finds h from below, where it is convex."""
    cdef double[3] x, a, slope
    cdef double shortest, shifted = 0, excess, derivative, term, change
    cdef int i, _, axes = 2 if planar else 3
    store(x, offset)
    store(a, half_size)
    shortest = min(a[0], a[1]) if planar else min(a[0], a[1], a[2])
    slope[2] = 0
    for i in range(axes):
        if fabs(x[i]) < 1e-12 * shortest:  # on a plane of symmetry the root can vanish
            x[i] = 1e-12 * shortest
        shifted = max(shifted, a[i] * fabs(x[i]) - (a[i] * a[i] - shortest * shortest))
    for _ in range(200):
        excess, derivative = -1, 0
        for i in range(axes):
            term = shifted + (a[i] * a[i] - shortest * shortest)
            slope[i] = x[i] / term
            excess += (a[i] * slope[i]) ** 2
            derivative += 2 * (a[i] * slope[i]) ** 2 / term
        change = excess / derivative
        if change < 1e-14 * shifted:
            break
        shifted += change
    return Clearance((shortest * shortest - shifted) * norm(load(slope)), scaled(unit(load(slope)), -1))


cdef Vec3 to_vec(values):
    return vec(values[0], values[1], values[2])


cdef class Space:
    """Built from a scenario's `Box` and `WallRecord`s, which keep their order."""

    def __cinit__(self, box, walls=()):
        period = np.where(box.periodic, np.subtract(box.high, box.low), 0.0)
        self.low, self.high, self.planar = to_vec(box.low), to_vec(box.high), box.planar
        self.periods.length = to_vec(period)
        self.periods.inverse = to_vec([1 / length if length else 0.0 for length in period])
        walls = list(walls)
        self.wall_count = len(walls)
        self.memory = Workspace()
        self.walls = <WallRecord*>self.memory.reserve("walls", len(walls) * sizeof(WallRecord))
        for index, wall in enumerate(walls):
            self.walls[index] = WallRecord(
                SHAPE_KINDS[wall.shape], wall.side == "inside", to_vec(wall.center), unit(to_vec(wall.axis)),
                scaled(to_vec(wall.size), 0.5), wall.radius, 0.5 * wall.length,
            )

    @property
    def period(self):
        """The box's length along each periodic axis, and zero along an open one."""
        return np.array([self.periods.length.x, self.periods.length.y, self.periods.length.z])

    def clearances(self, int wall, const double[:, ::1] points):
        """Distance of each point from a wall, positive on the allowed side, and the unit normal toward that side."""
        cdef Py_ssize_t i
        cdef Clearance found
        if not 0 <= wall < self.wall_count:
            raise IndexError(wall)
        distances, normals = np.empty(len(points)), np.empty((len(points), 3))
        cdef double[::1] distance = distances
        cdef double[:, ::1] normal = normals
        with nogil:
            for i in range(points.shape[0]):
                found = self.clearance(wall, load(&points[i, 0]))
                distance[i] = found.distance
                store(&normal[i, 0], found.normal)
        return distances, normals

    cdef Clearance clearance(self, int wall, Vec3 point) noexcept nogil:
        """Of the periodic image of the point that is nearest the wall's centre."""
        return self.clearance_of_image(wall, nearest_image(&self.periods, sub(point, self.walls[wall].center)))

    cdef Clearance clearance_of_image(self, int index, Vec3 offset) noexcept nogil:
        """Of the point at that offset from the wall's centre."""
        cdef const WallRecord* wall = &self.walls[index]
        cdef double height = dot(offset, wall.axis)
        cdef Clearance found
        if wall.kind == PLANE:
            found = Clearance(height, wall.axis)
        elif wall.kind == SPHERE:
            found = inside_ball(offset, wall.radius, wall.axis)
        elif wall.kind == CAPSULE:
            height = clamp(height, -wall.half_length, wall.half_length)
            found = inside_ball(axpy(offset, wall.axis, -height), wall.radius, wall.axis)
        elif wall.kind == CYLINDER:
            found = inside_ball(axpy(offset, wall.axis, -height), wall.radius, wall.axis)
            found = inside_both(found, inside_slab(offset, wall.axis, wall.half_length))
        elif wall.kind == BOX:
            found = inside_both(
                inside_slab(offset, vec(1, 0, 0), wall.half_size.x), inside_slab(offset, vec(0, 1, 0), wall.half_size.y)
            )
            if not self.planar:
                found = inside_both(found, inside_slab(offset, vec(0, 0, 1), wall.half_size.z))
        else:
            found = inside_ellipsoid(offset, wall.half_size, self.planar)
        return found if wall.inside else Clearance(-found.distance, scaled(found.normal, -1))

    cdef bint allows(self, Vec3 point) noexcept nogil:
        cdef int wall
        for wall in range(self.wall_count):
            if self.clearance(wall, point).distance < 0:
                return False
        return True

    cdef Vec3 reflected(self, Vec3 start, Vec3 end) noexcept nogil:
        """Where a point that steps from `start` toward `end` lands, mirrored in the walls it would cross."""
        cdef Clearance found
        cdef bint crossed
        cdef int wall, _
        for _ in range(8):
            crossed = False
            for wall in range(self.wall_count):
                found = self.clearance(wall, end)
                if found.distance < 0:
                    if self.planar:
                        found.normal.z = 0
                    end = axpy(end, found.normal, -2 * found.distance)
                    crossed = True
            if not crossed:
                return end
        return start if self.allows(start) else end
