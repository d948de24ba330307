"""Simple shear carries the motors that hold nothing."""

from cython.parallel cimport prange
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.vec3 cimport Vec3, load, vec
from cyto_tools.pyx.geometry.space cimport Space


cdef enum:
    FLOATS, CONFINED, WALL, SIDE  # the columns of `kinds`


cdef inline void carry_motor(Space space, const int32_t* kind, double* position, double strain) noexcept nogil:
    cdef Vec3 point = load(position)
    point = vec(point.x + strain * (point.y - 0.5 * (space.low.y + space.high.y)), point.y, point.z)
    if kind[<int>CONFINED] and not space.allows(point):
        return
    if not kind[<int>SIDE] or kind[<int>SIDE] * space.clearance(kind[<int>WALL], point).distance >= 0:
        position[0] = point.x


def carry_motors(columns, const int32_t[:, ::1] kinds, Space space not None, double strain, int threads):
    """Move them in place by one step's strain, unless that is into a wall.

    `kinds` (species, 4): whether it floats, whether the bounding walls hold it, and its own wall and side, or side 0.
    """
    cdef const int32_t[::1] species = columns["species"]
    cdef const int32_t[:, ::1] held = columns["filament"]
    cdef double[:, :, ::1] position = columns["position"]
    cdef Py_ssize_t row
    for row in prange(species.shape[0], nogil=True, num_threads=threads, schedule="static"):
        if held[row, 0] < 0 and held[row, 1] < 0 and kinds[species[row], <int>FLOATS]:
            carry_motor(space, &kinds[species[row], 0], &position[row, 0, 0], strain)
