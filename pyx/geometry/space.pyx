"""Signed distances and normals to walls. No other kernel knows one shape from another."""

import numpy as np

from libc.math cimport copysign, fabs, isfinite, isinf, sqrt

from cyto_tools.pyx.core.vec3 cimport axpy, clamp, dot, norm, perpendicular, scaled, store, unit

SHAPES = {
    "plane": PLANE, "sphere": SPHERE, "cylinder": CYLINDER, "capsule": CAPSULE, "box": CUBOID, "ellipsoid": ELLIPSOID
}
BOX = np.dtype([("low", "f8", 3), ("high", "f8", 3), ("periodic", "i4", 3), ("planar", "i4")])
WALL = np.dtype(
    [("center", "f8", 3), ("axis", "f8", 3), ("size", "f8", 3), ("radius", "f8"), ("length", "f8")]
    + [("shape", "i4"), ("side", "i4"), ("bounds", "i4")], align=True
)


cdef enum:
    PLANE, SPHERE, CYLINDER, CAPSULE, CUBOID, ELLIPSOID


cdef struct BoxRecord:
    double low[3]
    double high[3]
    int32_t periodic[3]
    int32_t planar


cdef struct WallRecord:  # a wall's keys, by their names
    double center[3]
    double axis[3]
    double size[3]
    double radius, length
    int32_t shape, side, bounds  # side is 1 for inside


cdef WallTraits traits_of(const WallRecord* wall) noexcept:
    cdef bint endless = wall.shape in (CYLINDER, CAPSULE) and isinf(wall.length)
    return WallTraits(
        load(wall.center), unit(load(wall.axis)), wall.side, wall.bounds, wall.shape == PLANE, endless,
        wall.radius if endless or wall.shape in (SPHERE, CAPSULE) else 0,
        0 if wall.shape == SPHERE else 0.5 * wall.length,
    )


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


cdef class Space:
    """A box (one BOX record) and its walls (WALL records), in um. `tilt` and `displacement` may change between steps.

    `sides`, int8 of shape (types, walls), is what `side_of` gives; without it, the walls that bound hold every type.
    """

    def __cinit__(self, const BoxRecord[::1] box, walls, sides=None):
        cdef const WallRecord[::1] records = walls
        cdef unsigned char[::1] traits = np.empty(len(walls) * sizeof(WallTraits) + 1, np.uint8)
        cdef const int32_t* wraps = box[0].periodic
        self.low, self.high, self.planar = load(box[0].low), load(box[0].high), box[0].planar
        cdef Vec3 size = sub(self.high, self.low)
        self.periods = periods_of(vec(size.x * wraps[0], size.y * wraps[1], size.z * wraps[2]), 0)
        self.wall_count, self.shifts, self.memory = len(walls), np.zeros((len(walls), 3)), (records, traits)
        self.sides = np.empty((0, len(walls)), np.int8) if sides is None else sides.reshape(len(sides), len(walls))
        self.records, self.walls = &records[0] if len(walls) else NULL, <WallTraits*>&traits[0]
        for wall in range(self.wall_count):
            self.walls[wall] = traits_of(&records[wall])

    def reshape(self, const WallRecord[::1] records):
        """Between steps, give the same walls new places and sizes: a WALL record for each."""
        if records.shape[0] != self.wall_count:
            raise ValueError("needs a record for each wall")
        self.memory, self.records = (records, self.memory[1]), &records[0] if self.wall_count else NULL
        for wall in range(self.wall_count):
            self.walls[wall] = traits_of(&records[wall])

    @property
    def displacement(self):
        """Of each wall from its record's centre, shape (walls, 3). Write into it to move them."""
        return self.shifts.base

    @property
    def tilt(self):
        """How far along x the image one period up in y is shifted. Searches are fastest within half a period."""
        return self.periods.tilt

    @tilt.setter
    def tilt(self, double tilt):
        if tilt and not (isfinite(tilt) and self.periods.length.x and self.periods.length.y):
            raise ValueError("a tilt must be finite, and needs a box that is periodic along x and y")
        self.periods.tilt = tilt

    @property
    def period(self):
        """The box's length along each periodic axis, and zero along an open one."""
        return np.array([self.periods.length.x, self.periods.length.y, self.periods.length.z])

    def clearances(self, int wall, const double[:, ::1] points):
        """For points (n, 3): the distances (n) to a wall, positive on its allowed side, and unit normals toward it."""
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
        cdef Clearance found = self.inside(wall, nearest_image(&self.periods, sub(point, wall_center(self, wall))))
        return found if self.walls[wall].inside else Clearance(-found.distance, scaled(found.normal, -1))

    cdef Clearance inside(self, int index, Vec3 offset) noexcept nogil:
        """How deep in the shape the point at that offset from its centre is."""
        cdef const WallRecord* wall = <const WallRecord*>self.records + index
        cdef Vec3 axis = self.walls[index].axis
        cdef Clearance[MOST_FACES] faces
        cdef int face
        if wall.shape == SPHERE:
            return inside_ball(offset, wall.radius, axis)
        if wall.shape == PLANE:
            return Clearance(dot(offset, axis), axis)
        if wall.shape == CAPSULE:
            offset = axpy(offset, axis, -clamp(dot(offset, axis), -0.5 * wall.length, 0.5 * wall.length))
            return inside_ball(offset, wall.radius, axis)
        if wall.shape == ELLIPSOID:
            return inside_ellipsoid(offset, scaled(load(wall.size), 0.5), self.planar)
        for face in range(1, self.faces(index, offset, faces)):
            faces[0] = inside_both(faces[0], faces[face])
        return faces[0]

    cdef int faces(self, int index, Vec3 offset, Clearance* found) noexcept nogil:
        """The same for each face, so that a point in a corner is held by all of them. Returns their number."""
        cdef const WallRecord* wall = <const WallRecord*>self.records + index
        cdef Vec3 axis = self.walls[index].axis
        if wall.shape == CUBOID:
            found[0] = inside_slab(offset, vec(1, 0, 0), 0.5 * wall.size[0])
            found[1] = inside_slab(offset, vec(0, 1, 0), 0.5 * wall.size[1])
            found[2] = inside_slab(offset, vec(0, 0, 1), 0.5 * wall.size[2])
            return 2 if self.planar else 3
        if wall.shape == CYLINDER:
            found[0] = inside_ball(axpy(offset, axis, -dot(offset, axis)), wall.radius, axis)
            found[1] = inside_slab(offset, axis, 0.5 * wall.length)
            return 1 if isinf(wall.length) else 2
        found[0] = self.inside(index, offset)
        return 1

    cdef bint allows(self, Vec3 point) noexcept nogil:
        cdef int wall
        for wall in range(self.wall_count):
            if self.walls[wall].bounds and self.clearance(wall, point).distance < 0:
                return False
        return True

    cdef Vec3 reflected(self, Vec3 start, Vec3 end) noexcept nogil:
        """Where a point that steps from `start` toward `end` lands, mirrored in the bounding walls on its way."""
        cdef Clearance found
        cdef bint crossed
        cdef int wall, _
        for _ in range(8):
            crossed = False
            for wall in range(self.wall_count):
                if not self.walls[wall].bounds:
                    continue
                found = self.clearance(wall, end)
                if found.distance < 0:
                    if self.planar:
                        found.normal.z = 0
                    end = axpy(end, found.normal, -2 * found.distance)
                    crossed = True
            if not crossed:
                return end
        return start if self.allows(start) else end
