"""Fibers and bodies as kernels see them: see objects.pyx."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.loads cimport Loads
from cyto_tools.pyx.core.vec3 cimport Vec3


cdef struct ObjectType:  # a type of fiber or of body: the scenario's keys, in their units
    Loads loads
    double viscosity, attraction_range
    double rigidity, segmentation, radius, steric_radius, drag_length, surface_gap
    double point_mobility, drag, rotational_drag
    bint steric


cdef struct Scene:  # objects are all fibers, then all bodies; their points follow in the same order
    int fibers, objects, vertices, points, most_points
    bint planar
    Vec3* position
    const ObjectType* kinds
    int32_t* kind
    int32_t* first
    int32_t* owner
    const int32_t* fiber_id
    const double* length
    const double* ball  # radius of each point from `vertices` on


cdef class Objects:
    cdef Scene scene
    cdef const ObjectType[::1] types
    cdef int fiber_kinds
    cdef Workspace memory
    cdef object arrays


cdef inline int point_count(const Scene* scene, int index) noexcept nogil:
    return scene.first[index + 1] - scene.first[index]


cdef inline double spacing_of(const Scene* scene, int fiber) noexcept nogil:
    return scene.length[fiber] / (point_count(scene, fiber) - 1)


cdef inline const ObjectType* kind_of(const Scene* scene, int index) noexcept nogil:
    return &scene.kinds[scene.kind[index]]
