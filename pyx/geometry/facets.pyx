"""Distances to triangles through a tree of boxes, signed by pseudonormals (Baerentzen and Aanaes, 2005)."""

import numpy as np

from libc.math cimport INFINITY, sqrt

from cyto_tools.pyx.core.vec3 cimport (
    Approach, add, axpy, clamp, closest_approach, cross, dot, norm, scaled, sub, unit, vec,
)
from cyto_tools.pyx.geometry.space cimport MOST_FACES


cdef struct PointSearch:
    Vec3 point, gap, normal  # the gap runs from the surface to the point
    double square  # of the least distance so far
    double side  # if not 0, only faces count that the point is squarely before: 1 outside them, -1 inside
    const Clearance* known  # and only those that are not parallel to these
    int known_count


cdef struct FoldSearch:
    Vec3 center, axis
    double half, distance, arm
    int fold


cdef inline double box_square(const FacetTree* tree, int node, Vec3 point) noexcept nogil:
    cdef Vec3 low = sub(tree.corners[2 * node], point), high = sub(point, tree.corners[2 * node + 1])
    cdef Vec3 gap = vec(max(low.x, high.x, 0.0), max(low.y, high.y, 0.0), max(low.z, high.z, 0.0))
    return dot(gap, gap)


cdef inline void try_facet(const Facet* facet, PointSearch* search) noexcept nogil:
    cdef double share, height = dot(sub(search.point, facet.corner[0]), facet.normal)
    cdef Vec3 edge, gap
    cdef bint over = True
    cdef int k
    if height * height >= search.square or height * search.side < 0:
        return
    for k in range(search.known_count):
        if search.side * dot(facet.normal, search.known[k].normal) > 0.9999:
            return
    for k in range(3):
        edge, gap = sub(facet.corner[(k + 1) % 3], facet.corner[k]), sub(search.point, facet.corner[k])
        if dot(cross(edge, gap), facet.normal) >= 0:
            continue
        if search.side:
            return
        over, share = False, clamp(dot(gap, edge) / dot(edge, edge), 0, 1)
        gap = axpy(gap, edge, -share)
        if dot(gap, gap) < search.square:
            search.square, search.gap = dot(gap, gap), gap
            search.normal = facet.edge_normal[k] if 0 < share < 1 else facet.corner_normal[(k + <int>share) % 3]
    if over:
        search.square, search.gap, search.normal = height * height, scaled(facet.normal, height), facet.normal


cdef void find_nearest(const FacetTree* tree, int node, PointSearch* search) noexcept nogil:
    cdef double[2] squares
    cdef int k, first
    if node >= tree.leaves:
        for k in range(tree.per_leaf):
            try_facet(&tree.facets[(node - tree.leaves) * tree.per_leaf + k], search)
        return
    for k in range(2):
        squares[k] = box_square(tree, 2 * node + k, search.point)
    first = squares[1] < squares[0]
    for k in range(2):
        if squares[k ^ first] < search.square:
            find_nearest(tree, 2 * node + (k ^ first), search)


cdef void find_fold(const FacetTree* tree, int node, FoldSearch* search) noexcept nogil:
    cdef Vec3 low = tree.corners[2 * node], high = tree.corners[2 * node + 1], edge
    cdef Vec3 offset = sub(scaled(add(low, high), 0.5), search.center)
    cdef const Facet* facet
    cdef Approach at
    cdef int index, k
    offset = axpy(offset, search.axis, -clamp(dot(offset, search.axis), -search.half, search.half))
    if not tree.folds[node] & search.fold or norm(offset) - 0.5 * norm(sub(high, low)) >= search.distance:
        return
    if node < tree.leaves:
        k = box_square(tree, 2 * node + 1, search.center) < box_square(tree, 2 * node, search.center)
        find_fold(tree, 2 * node + k, search)
        find_fold(tree, 2 * node + 1 - k, search)
        return
    for index in range(tree.per_leaf):
        facet = &tree.facets[(node - tree.leaves) * tree.per_leaf + index]
        for k in range(3):
            if facet.fold[k] == search.fold:
                edge = sub(facet.corner[(k + 1) % 3], facet.corner[k])
                offset = sub(axpy(facet.corner[k], edge, 0.5), search.center)
                at = closest_approach(offset, search.axis, search.half, unit(edge), 0.5 * norm(edge))
                if norm(at.gap) < search.distance:
                    search.distance, search.arm = norm(at.gap), at.s


cdef inline Vec3 level(const FacetTree* tree, Vec3 vector) noexcept nogil:
    return vec(vector.x, vector.y, 0 if tree.prism else vector.z)


cdef inline PointSearch search_from(const FacetTree* tree, Vec3 offset, double reach) noexcept nogil:
    return PointSearch(level(tree, offset), vec(0, 0, 0), vec(0, 0, 0), reach * reach, 0, NULL, 0)


cdef Clearance clearance_of(const FacetTree* tree, Vec3 offset, bint within) noexcept nogil:
    """Positive within the surface, or else positive outside it."""
    cdef PointSearch search = search_from(tree, offset, INFINITY)
    find_nearest(tree, 1, &search)
    cdef double side = -1 if within else 1, distance = sqrt(search.square)
    if dot(search.gap, search.normal) < 0:
        distance = -distance
    cdef Vec3 outward = scaled(search.gap, 1 / distance) if search.square > 1e-24 else search.normal
    return Clearance(side * distance, scaled(level(tree, outward), side))


cdef class FacetedSpace(Space):
    """A Space in which some walls are made of triangles.

    Other kernels take the inside of a wall to be convex. So they see each of these walls as an obstacle, whose
    inside is whichever side is forbidden.
    """

    def __cinit__(self, *arguments):
        cdef unsigned char[::1] trees = np.zeros(self.wall_count * sizeof(FacetTree) + 1, np.uint8)
        self.trees, self.arrays = <FacetTree*>&trees[0], [trees]

    def set_facets(
        self, int wall, const double[:, :, ::1] facets, const double[:, :, ::1] corners, const uint8_t[::1] folds,
        bint prism,
    ):
        """Once, give a wall its tree, about its centre. A prism is endless along z, and has its section at z = 0."""
        cdef int leaves = folds.shape[0] // 2
        if not 0 <= wall < self.wall_count:
            raise IndexError(wall)
        self.arrays.append((facets, corners, folds))
        self.trees[wall] = FacetTree(
            <const Facet*>&facets[0, 0, 0], <const Vec3*>&corners[0, 0, 0], &folds[0], leaves,
            facets.shape[0] // leaves, prism, False,
        )
        self._make_obstacle(wall)

    def reshape(self, records):
        Space.reshape(self, records)
        for wall in range(self.wall_count):
            if self.trees[wall].facets:
                self._make_obstacle(wall)

    def _make_obstacle(self, int wall):
        self.trees[wall].keeps_inside = self.walls[wall].inside
        self.walls[wall].inside, self.walls[wall].core = False, -1
        self.walls[wall].endless, self.walls[wall].axis = self.trees[wall].prism, vec(0, 0, 1)

    cdef Clearance inside(self, int wall, Vec3 offset) noexcept nogil:
        if not self.trees[wall].facets:
            return Space.inside(self, wall, offset)
        return clearance_of(&self.trees[wall], offset, not self.trees[wall].keeps_inside)

    cdef int faces(self, int wall, Vec3 offset, Clearance* found) noexcept nogil:
        if not self.trees[wall].facets:
            return Space.faces(self, wall, offset, found)
        found[0] = self.inside(wall, offset)
        return 1

    cdef bint encloses(self, int wall, bint allowed_side) noexcept nogil:
        """Whether the allowed side, or else the other, is within the surface."""
        return self.trees[wall].keeps_inside == allowed_side

    cdef void near_faces(self, int wall, Vec3 offset, bint within, double reach, Clearance* found) noexcept nogil:
        """The nearest place, then other faces within reach. MOST_FACES in all; those missing have no normal."""
        cdef const FacetTree* tree = &self.trees[wall]
        cdef PointSearch search
        cdef int face
        found[0] = clearance_of(tree, offset, within)
        for face in range(1, MOST_FACES):
            found[face] = Clearance(1e30, vec(0, 0, 0))
            if found[face - 1].distance < reach:
                search = search_from(tree, offset, reach)
                search.side, search.known, search.known_count = -1 if within else 1, found, face
                find_nearest(tree, 1, &search)
                if dot(search.normal, search.normal):
                    found[face] = Clearance(sqrt(search.square), scaled(search.normal, search.side))

    cdef double nearest_fold(
        self, int wall, Vec3 offset, Vec3 axis, double half, bint within, double reach
    ) noexcept nogil:
        """Where along a segment an edge that juts toward it is nearest; infinite if none is within reach."""
        cdef const FacetTree* tree = &self.trees[wall]
        cdef double share = norm(level(tree, axis))
        if share < 1e-9:
            return INFINITY
        cdef FoldSearch search = FoldSearch(
            level(tree, offset), scaled(level(tree, axis), 1 / share), half * share, reach, INFINITY, 2 if within else 1
        )
        find_fold(tree, 1, &search)
        return search.arm / share
