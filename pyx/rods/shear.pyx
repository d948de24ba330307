"""Simple shear carries each rod's centre, and turns its axis along an orbit of Jeffery (1922)."""

from cython.parallel cimport prange
from libc.math cimport cos, sin
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.tensors cimport add_outer
from cyto_tools.pyx.core.threads cimport chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, load, scaled, store, unit, vec
from cyto_tools.pyx.geometry.jeffery cimport SHEAR_CHUNKS, add_einstein_stress, aspect_ratio
from cyto_tools.pyx.rods.bodies cimport RigidRods, acts_as_sphere


cdef inline Vec3 along_orbit(Vec3 axis, double ratio, double strain) noexcept nogil:
    """Exact for any strain: the axis is the direction of a vector that goes round an ellipse of that aspect ratio."""
    cdef double phase = strain / (ratio + 1 / ratio), cosine = cos(phase), sine = sin(phase)
    return unit(vec(cosine * axis.x + sine * ratio * axis.y, cosine * axis.y - sine / ratio * axis.x, axis.z))


cdef void carry_chunk(RigidRods bodies, double strain, int chunk, int chunks, double* sums) noexcept nogil:
    cdef double middle = 0.5 * (bodies.space.low.y + bodies.space.high.y), rate = strain / bodies.time_step
    cdef double length, radius, drag
    cdef double[9] virial
    cdef Vec3 axis
    cdef Py_ssize_t rod
    memset(virial, 0, sizeof(virial))
    for rod in range(chunk_start(bodies.owned, chunk, chunks), chunk_start(bodies.owned, chunk + 1, chunks)):
        if not bodies.shapes[rod].mobile:
            continue
        length, radius, axis = bodies.length[rod], bodies.radius[rod], load(&bodies.axis[rod, 0])
        if acts_as_sphere(bodies, rod):
            add_einstein_stress(virial, radius + 0.5 * length, bodies.viscosity, rate)
        else:  # its tension keeps the flow from stretching it
            drag = bodies.time_step / bodies.mobilities[rod].along_root**2
            add_outer(virial, axis, scaled(axis, -drag * length * length / 12 * rate * axis.x * axis.y))
        carry_rod(bodies, rod, strain, middle)
    memcpy(sums, virial, sizeof(virial))


cdef inline void carry_rod(RigidRods bodies, Py_ssize_t rod, double strain, double middle) noexcept nogil:
    cdef double ratio = 1 if acts_as_sphere(bodies, rod) else aspect_ratio(bodies.length[rod], bodies.radius[rod])
    bodies.center[rod, 0] += strain * (bodies.center[rod, 1] - middle)
    store(&bodies.axis[rod, 0], along_orbit(load(&bodies.axis[rod, 0]), ratio, strain))


def carry_rods(RigidRods bodies, double strain, double[:, ::1] virial, int threads):
    """Move the mobile rods, ghosts included, by one step's strain. Their drag must be known, from `prepare`.

    Out: `virial` (3, 3) in pN um, the stresslets of this process's own rods.
    """
    cdef int chunk, k, chunks = 1 if bodies.owned < 1024 else SHEAR_CHUNKS
    cdef double[SHEAR_CHUNKS][9] sums
    cdef Py_ssize_t rod
    for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
        carry_chunk(bodies, strain, chunk, chunks, sums[chunk])
    for rod in range(bodies.owned, bodies.count):
        if bodies.shapes[rod].mobile:
            carry_rod(bodies, rod, strain, 0.5 * (bodies.space.low.y + bodies.space.high.y))
    for k in range(9):
        virial[k // 3, k % 3] = 0
        for chunk in range(chunks):
            virial[k // 3, k % 3] += sums[chunk][k]
