"""The step of an unbound motor that is kept to one wall: on its surface, or on one side of it."""

from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, load, store
from cyto_tools.pyx.geometry.space cimport Clearance, Space
from cyto_tools.pyx.heads.motion cimport drift, even_noise, is_allowed
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.state cimport Motor, inlined_void


cdef inline Vec3 projected(const Work* work, int wall, Vec3 point, int side) noexcept nogil:
    """The nearest point of the wall, but a hair to that side, so that rounding cannot put it on the other."""
    cdef Clearance found
    cdef int _
    for _ in range(4 if work.filaments.planar else 1):  # a wall may slant out of the plane
        found = (<Space>work.space).clearance(wall, point)
        if work.filaments.planar:
            found.normal.z = 0
        point = axpy(point, found.normal, 1e-9 * side - found.distance)
    return point


cdef inline void drift_confined(const Work* work, Motor* motor) noexcept nogil:
    """A step that would leave the region is not taken, which keeps the density even."""
    cdef int _, wall = motor.rates.wall, side = motor.rates.wall_side
    cdef Vec3 start = load(motor.position), end
    if not side:
        start = projected(work, wall, start, 1)
        end = axpy(start, even_noise(motor, 3, work.filaments.planar), motor.rates.spread)
        end = projected(work, wall, end, 1)
        store(motor.position, end if is_allowed(work, motor, end) else start)
        return
    for _ in range(1000 if motor.rates.well_mixed else 1):
        drift(work, motor)
        if side * (<Space>work.space).clearance(wall, load(motor.position)).distance >= 0:
            return
    if side * (<Space>work.space).clearance(wall, start).distance < 0:  # a filament has carried it out
        start = projected(work, wall, start, side)
    store(motor.position, start)


cdef inline inlined_void move_unbound(const Work* work, Motor* motor) noexcept nogil:
    if motor.rates.has_wall:
        drift_confined(work, motor)
    else:
        drift(work, motor)
