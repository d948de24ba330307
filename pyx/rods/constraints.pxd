"""The rows of one step's quadratic program."""

from libc.stdint cimport int32_t, uint8_t, uint16_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, scaled, sub, vec
from cyto_tools.pyx.rods.bodies cimport Mobility, Motion, RigidRods


cdef enum RowFlag:
    USED = 1  # a kernel may leave rows of its block empty
    ONE_SIDED = 2  # a contact, which can only push
    AXES_ONLY = 4  # acts on the rods' axes, not on points


cdef struct Row:  # one cache line
    # At the step's end: gap + normal . (motion of b's point - motion of a's point) + compliance x force is zero,
    # or positive for a contact without force. The force pushes b along the normal, and a against it.
    int32_t a, b  # b is -1 for the world
    double gap, force
    float normal[3]
    float arm[2]  # from each centre along its axis
    float compliance
    float separation[3]  # from a's centre to b's, for the stress
    uint16_t site
    uint8_t wall, flags


cdef class Constraints:
    cdef Workspace memory
    cdef Row* rows
    cdef readonly Py_ssize_t count

    cdef Row* extend(self, Py_ssize_t more) except NULL


cdef inline Vec3 widened(const float* v) noexcept nogil:
    return vec(v[0], v[1], v[2])


cdef inline void narrow(float* out, Vec3 v) noexcept nogil:
    out[0], out[1], out[2] = <float>v.x, <float>v.y, <float>v.z


cdef inline void set_row(
    Row* row, int32_t a, int32_t b, int flags, Vec3 normal, double arm_a, double arm_b, double gap
) noexcept nogil:
    row.a, row.b, row.flags, row.site, row.wall = a, b, flags | USED, 0, 0
    narrow(row.normal, normal)
    narrow(row.separation, vec(0, 0, 0))
    row.arm[0], row.arm[1] = <float>arm_a, <float>arm_b
    row.gap, row.force, row.compliance = gap, 0, 0


cdef inline double opening(const Row* row, const Motion* motions) noexcept nogil:
    """How much these motions widen the row's gap, to first order."""
    cdef const Motion* a = &motions[row.a]
    cdef const Motion* b = &motions[row.b]
    cdef Vec3 change = axpy(scaled(b.rotation, row.arm[1]), a.rotation, -row.arm[0])
    if not row.flags & AXES_ONLY:
        change = sub(change, sub(a.shift, b.shift))
    return dot(widened(row.normal), change)


cdef inline double own_mobility(const Row* row, const Mobility* mobilities) noexcept nogil:
    """How much a unit force in this contact alone would widen it in one step."""
    cdef double total = 0, axial
    cdef const Mobility* mobility
    cdef int side
    for side in range(2):
        mobility = &mobilities[row.b if side else row.a]
        axial = dot(widened(row.normal), mobility.axis) ** 2
        total += axial * mobility.along_root**2
        total += (1 - axial) * (mobility.across_root**2 + (row.arm[side] * mobility.rotation_root) ** 2)
    return total
