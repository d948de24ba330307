"""Soft repulsion between fibers and balls.

Two fibers touch where their segments cross (in 3D), and wherever a vertex of one is near the other, so that fibers
lying side by side press on each other all along. A ball touches a fiber or another ball at the nearest place.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from cyto_tools.pyx.core.buffers cimport Buffer, ThreadBuffers, room_in
from cyto_tools.pyx.core.random cimport Stream
from cyto_tools.pyx.core.threads cimport chunk_count, chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, dot, load, scaled, store, sub, vec
from cyto_tools.pyx.fibers.objects cimport ObjectType, Objects, Scene, kind_of, spacing_of
from cyto_tools.pyx.fibers.springs cimport CONTACT, LinearSpring, SpringEnd, SpringList, tie
from cyto_tools.pyx.fibers.thermal cimport Encounter, ThermalSprings
from cyto_tools.pyx.geometry.grid cimport SegmentGrid
from cyto_tools.pyx.geometry.space cimport Space, image_shift


cdef struct Piece:  # a segment, or a ball, which has no length
    int32_t point
    bint first, last
    Vec3 start, axis
    double length, radius


cdef struct ContactLaw:
    const Scene* scene
    Buffer* springs
    double touching, reach, stiffness, attraction
    Buffer* meetings  # in place of springs, if thermal kicks are smaller than the objects
    double margin  # by which a kick extends the reach


cdef struct Meeting:
    Encounter encounter
    double weight, width


cdef inline long long name_of(SpringEnd site) noexcept nogil:
    """Tells a vertex from the segments on either side."""
    return 2 * <long long>site.point + (site.share > 0) + (site.share == 1)


cdef inline void press(
    const ContactLaw* law, SpringEnd first, SpringEnd second, Vec3 gap, double weight
) noexcept nogil:
    cdef double square = dot(gap, gap)
    cdef LinearSpring* spring
    cdef Meeting* meeting
    if not 1e-18 < square < (law.reach + law.margin) * (law.reach + law.margin):
        return
    if law.meetings:
        meeting = <Meeting*>room_in(law.meetings, 1, sizeof(Meeting))
        if meeting:
            meeting.encounter.ends[0], meeting.encounter.ends[1], meeting.encounter.vector = first, second, gap
            meeting.encounter.gap, meeting.encounter.touching = sqrt(square) - law.touching, law.touching
            meeting.encounter.wall = meeting.encounter.face = -1
            meeting.weight, meeting.width = weight, law.reach - law.touching
            law.meetings.count += 1
        return
    spring = <LinearSpring*>room_in(law.springs, 1, sizeof(LinearSpring))
    if spring:
        weight *= law.stiffness if square < law.touching * law.touching else law.attraction
        tie(spring, first, second, gap, law.touching, weight, CONTACT)
        law.springs.count += 1


cdef inline void press_point(
    const ContactLaw* law, SpringEnd site, Vec3 point, const Piece* piece, double vertex_weight
) noexcept nogil:
    """A point against a segment, if that segment has the nearest place of its stretch of fiber."""
    cdef const Vec3* x = law.scene.position
    cdef Vec3 gap = sub(piece.start, point)
    cdef double foot = -dot(gap, piece.axis)
    if foot < 0:
        if piece.first or dot(gap, sub(x[piece.point], x[piece.point - 1])) <= 0:
            press(law, site, SpringEnd(piece.point, 0), gap, vertex_weight)
    elif foot < piece.length:
        press(law, site, SpringEnd(piece.point, <float>(foot / piece.length)), axpy(gap, piece.axis, foot), 1)
    elif piece.last:
        press(law, site, SpringEnd(piece.point, 1), axpy(gap, piece.axis, piece.length), vertex_weight)


cdef inline void press_vertices(const ContactLaw* law, const Piece* a, const Piece* b) noexcept nogil:
    """Two vertices that meet are found from both sides, so each finding counts half."""
    press_point(law, SpringEnd(a.point, 0), a.start, b, 0.5)
    if a.last:
        press_point(law, SpringEnd(a.point, 1), axpy(a.start, a.axis, a.length), b, 0.5)


cdef inline void press_crossing(const ContactLaw* law, const Piece* a, const Piece* b) noexcept nogil:
    cdef Vec3 offset = sub(b.start, a.start)
    cdef double cosine = dot(a.axis, b.axis), sine2 = 1 - cosine * cosine
    cdef double on_a = dot(offset, a.axis), on_b = dot(offset, b.axis), s, t
    if sine2 > 1e-10:
        s, t = (on_a - cosine * on_b) / sine2, (cosine * on_a - on_b) / sine2
        if 0 <= s < a.length and 0 <= t < b.length:
            press(
                law, SpringEnd(a.point, <float>(s / a.length)), SpringEnd(b.point, <float>(t / b.length)),
                axpy(axpy(offset, b.axis, t), a.axis, -s), 1,
            )


cdef class SoftContacts:
    cdef Objects objects
    cdef SegmentGrid grid
    cdef double stiffness, attraction
    cdef int32_t[::1] point
    cdef double[:, ::1] center, axis
    cdef double[::1] length, reach, margin
    cdef ThermalSprings thermal
    cdef int32_t[::1] core  # per fiber, the object that it passes through, or -1
    cdef bint has_cores

    def __cinit__(self, Objects objects, Space space, double stiffness, double attraction, ThermalSprings thermal):
        """Both are in pN/um: force per overlap, and per gap within the attraction ranges."""
        self.objects, self.grid, self.stiffness, self.attraction = objects, SegmentGrid(space), stiffness, attraction
        self.point, self.thermal = np.empty(0, np.int32), thermal

    def spare(self, const int64_t[::1] fibers, const int32_t[::1] points):
        """Until the next call, each of these rows of fibers passes through the body that has that row of points."""
        cdef const Scene* scene = &self.objects.scene
        cdef Py_ssize_t i
        self.core, self.has_cores = np.full(scene.fibers, -1, np.int32), len(fibers) > 0
        for i in range(len(fibers)):
            self.core[fibers[i]] = scene.owner[scene.vertices + points[i]]

    def add_to(self, SpringList springs, int threads, kin=None):
        """Append a spring for each contact at the present positions, in an order that threads do not change."""
        cdef int count = self.list_pieces(), chunk, chunks = chunk_count(threads)
        cdef Py_ssize_t pair, total
        if count < 2:
            return
        if self.thermal is not None:
            self.add_margins(count)
        self.grid.build(self.center[:count], self.axis[:count], self.length[:count], self.reach[:count], threads)
        cdef const int32_t[:, ::1] pairs = self.grid.pairs(threads)
        if kin is not None and len(kin.keys):
            pairs = kin.apart(pairs, self.fiber_ids(count))
        cdef ThreadBuffers found = ThreadBuffers(chunks), meetings = ThreadBuffers(chunks)
        total = len(pairs)
        for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
            for pair in range(chunk_start(total, chunk, chunks), chunk_start(total, chunk + 1, chunks)):
                self.meet(&pairs[pair, 0], &found.of[chunk], &meetings.of[chunk])
        found.concatenate(springs.extend(found.total()), sizeof(LinearSpring), threads)
        for chunk in range(chunks if meetings.total() else 0):
            self.add_meetings(&meetings.of[chunk])

    cdef int add_meetings(self, Buffer* found) except -1:
        cdef const Meeting* meeting
        cdef Stream stream
        cdef Py_ssize_t i
        for i in range(found.count):
            meeting = <Meeting*>found.items + i
            stream = self.thermal.stream_for(name_of(meeting.encounter.ends[0]), name_of(meeting.encounter.ends[1]))
            self.thermal.stick(
                &meeting.encounter, meeting.weight * self.stiffness, meeting.weight * self.attraction, meeting.width,
                &stream,
            )
        return 0

    cdef inline bint is_resolved(self, int first, int second, double touching) noexcept nogil:
        """Whether the thermal kick of the gap between those objects is within the sum of their radii."""
        cdef double mobility = self.thermal.mobilities[first].largest + self.thermal.mobilities[second].largest
        return 2 * self.thermal.kT * mobility <= touching * touching

    cdef void add_margins(self, int count) noexcept:
        """Pieces that are too thin for their kicks get none, and the others look out for them."""
        cdef const Scene* scene = &self.objects.scene
        cdef double radius, wildest = 0, stiffness = max(self.stiffness, self.attraction)
        cdef int row, owner
        for row in range(count):
            owner = scene.owner[self.point[row]]
            if not self.is_resolved(owner, owner, 2 * self.piece(row).radius):
                wildest = max(wildest, self.thermal.reach(owner, stiffness))
        for row in range(count):
            owner, radius = scene.owner[self.point[row]], self.piece(row).radius
            self.margin[row] = 0
            if self.is_resolved(owner, owner, 2 * radius):
                self.margin[row] = 0.7 * self.thermal.reach(owner, 2 * stiffness) + min(wildest, 5 * radius)
            self.reach[row] += self.margin[row]

    cdef fiber_ids(self, int count):
        """Of each piece, or -1 for a ball."""
        cdef const Scene* scene = &self.objects.scene
        cdef int32_t[::1] ids = np.empty(count, np.int32)
        cdef int row, owner
        for row in range(count):
            owner = scene.owner[self.point[row]]
            ids[row] = scene.fiber_id[owner] if owner < scene.fibers else -1
        return ids

    cdef int list_pieces(self) except -1:
        cdef const Scene* scene = &self.objects.scene
        cdef const Vec3* x = scene.position
        cdef const ObjectType* kind
        cdef int index, point, count = 0
        cdef double spacing
        if len(self.point) < scene.points:
            size = scene.points + scene.points // 4
            self.point, self.length, self.reach = np.empty(size, np.int32), np.empty(size), np.empty(size)
            self.center, self.axis, self.margin = np.empty((size, 3)), np.empty((size, 3)), np.zeros(size)
        for index in range(scene.objects):
            kind = kind_of(scene, index)
            if not kind.steric:
                continue
            spacing = spacing_of(scene, index) if index < scene.fibers else 0
            for point in range(scene.first[index], scene.first[index + 1] - (index < scene.fibers)):
                if index < scene.fibers:
                    store(&self.center[count, 0], scaled(add(x[point], x[point + 1]), 0.5))
                    store(&self.axis[count, 0], scaled(sub(x[point + 1], x[point]), 1 / spacing))
                    self.reach[count] = kind.steric_radius + kind.attraction_range
                elif scene.ball[point - scene.vertices] > 0:
                    store(&self.center[count, 0], x[point])
                    store(&self.axis[count, 0], vec(1, 0, 0))
                    self.reach[count] = scene.ball[point - scene.vertices] + kind.attraction_range
                else:
                    continue
                self.point[count], self.length[count] = point, spacing
                count += 1
        return count

    cdef inline Piece piece(self, int row) noexcept nogil:
        cdef const Scene* scene = &self.objects.scene
        cdef int point = self.point[row], owner = scene.owner[point]
        cdef bint ball = owner >= scene.fibers
        cdef Piece piece
        piece.point, piece.first, piece.last = point, point == scene.first[owner], point == scene.first[owner + 1] - 2
        piece.start, piece.axis, piece.length = scene.position[point], load(&self.axis[row, 0]), self.length[row]
        piece.radius = scene.ball[point - scene.vertices] if ball else kind_of(scene, owner).steric_radius
        return piece

    cdef void meet(self, const int32_t* pair, Buffer* springs, Buffer* meetings) noexcept nogil:
        """Fibers come before balls, so a fiber is always the first of a mixed pair."""
        cdef const Scene* scene = &self.objects.scene
        cdef int first = scene.owner[self.point[pair[0]]], second = scene.owner[self.point[pair[1]]]
        if not (kind_of(scene, first).loads.mobile or kind_of(scene, second).loads.mobile):
            return
        if self.has_cores and first < scene.fibers and self.core[first] == second:
            return
        cdef Piece a = self.piece(pair[0]), b = self.piece(pair[1])
        cdef double reach = (
            (a.radius + kind_of(scene, first).attraction_range) + (b.radius + kind_of(scene, second).attraction_range)
        )
        if first == second and not (pair[2] or pair[3] or pair[4]):
            if (pair[1] - pair[0] - 1) * self.length[pair[0]] < 1.5 * reach:  # one body, or too near to loop back
                return
        cdef ContactLaw law = ContactLaw(
            scene, springs, a.radius + b.radius, reach, self.stiffness, self.attraction, NULL, 0
        )
        if self.thermal is not None and first != second and self.is_resolved(first, second, law.touching):
            law.meetings, law.margin = meetings, self.margin[pair[0]] + self.margin[pair[1]]
        b.start = add(b.start, image_shift(&self.grid.space.periods, pair[2], pair[3], pair[4]))
        if not a.length:
            press(&law, SpringEnd(a.point, 0), SpringEnd(b.point, 0), sub(b.start, a.start), 1)
        elif not b.length:
            press_point(&law, SpringEnd(b.point, 0), b.start, &a, 1)
        else:
            if not scene.planar:
                press_crossing(&law, &a, &b)
            press_vertices(&law, &a, &b)
            press_vertices(&law, &b, &a)
