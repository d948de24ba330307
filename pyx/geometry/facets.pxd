"""Walls made of triangles, convex or not."""

from libc.stdint cimport uint8_t

from cyto_tools.pyx.core.vec3 cimport Vec3
from cyto_tools.pyx.geometry.space cimport Clearance, Space


cdef struct Facet:  # edge k runs from corner k to the next; normals point out of the shape
    Vec3 corner[3]
    Vec3 corner_normal[3]
    Vec3 edge_normal[3]
    Vec3 normal
    double fold[3]  # 1 at a ridge, 2 in a valley, 0 if flat


cdef struct FacetTree:  # node n has the children 2n and 2n + 1, and the root is 1
    const Facet* facets
    const Vec3* corners  # of each node's box, lower and upper
    const uint8_t* folds  # of all edges below each node, as bits
    int leaves, per_leaf
    bint prism, keeps_inside


cdef class FacetedSpace(Space):
    cdef FacetTree* trees
    cdef list arrays

    cdef bint encloses(self, int wall, bint allowed_side) noexcept nogil
    cdef void near_faces(self, int wall, Vec3 offset, bint within, double reach, Clearance* found) noexcept nogil
    cdef double nearest_fold(
        self, int wall, Vec3 offset, Vec3 axis, double half, bint within, double reach
    ) noexcept nogil


cdef inline bint is_faceted(Space space, int wall) noexcept nogil:
    return space.walls[wall].core < 0
