"""Every force between objects, or from a wall or an anchor, linearised: see springs.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, dot, norm, scaled, sub, vec
from cyto_tools.pyx.fibers.objects cimport Objects
from cyto_tools.pyx.geometry.space cimport Space


cdef enum Origin:  # the first two index the stress tensors
    CONTACT, TETHER, WALL


cdef struct SpringEnd:
    int32_t point  # -1 is a fixed point
    float share  # of the way to the next point (section 8.5)


cdef struct LinearSpring:
    SpringEnd ends[2]
    Vec3 gap  # from the first end to the second; a wall's normal
    double pull  # the force on the first end is this times the gap
    Vec3 force  # that force, at the solver's latest displacements
    float isotropic, axial  # the stiffness matrix is isotropic I + axial gap gap^t
    Origin origin
    int32_t wall  # which wall it is, or -1


cdef class SpringList:
    cdef Objects objects
    cdef Space space
    cdef Workspace memory
    cdef LinearSpring* springs
    cdef readonly int count

    cdef LinearSpring* extend(self, Py_ssize_t more) except NULL


cdef inline Vec3 at_site(const Vec3* values, SpringEnd site) noexcept nogil:
    if site.share == 0:
        return values[site.point]
    return axpy(values[site.point], sub(values[site.point + 1], values[site.point]), site.share)


cdef inline void tie(
    LinearSpring* spring, SpringEnd first, SpringEnd second, Vec3 gap, double rest_length, double stiffness,
    Origin origin,
) noexcept nogil:
    """Sections 8.1, 8.2 and 8.4. A compressed spring has no stiffness across itself (equation 6)."""
    cdef double length
    spring.ends[0], spring.ends[1], spring.gap, spring.origin, spring.wall = first, second, gap, origin, -1
    spring.pull, spring.isotropic, spring.axial = stiffness, <float>stiffness, 0
    if rest_length > 0:
        length = max(norm(gap), 1e-9)
        spring.pull = stiffness * (1 - rest_length / length)
        spring.isotropic = <float>max(0.0, spring.pull)
        spring.axial = <float>(stiffness * min(1.0, rest_length / length) / (length * length))
    spring.force = scaled(gap, spring.pull)


cdef inline Vec3 stretch_of(const LinearSpring* spring, const Vec3* moves) noexcept nogil:
    cdef Vec3 second = at_site(moves, spring.ends[1]) if spring.ends[1].point >= 0 else vec(0, 0, 0)
    return sub(second, at_site(moves, spring.ends[0])) if spring.ends[0].point >= 0 else second


cdef inline Vec3 stiffness_times(const LinearSpring* spring, Vec3 move) noexcept nogil:
    return axpy(scaled(move, spring.isotropic), spring.gap, spring.axial * dot(spring.gap, move))
