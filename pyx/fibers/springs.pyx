"""The interactions of one step, as a list of linear springs: section 8 of Nedelec and Foethke (2007)."""

import numpy as np

from libc.math cimport INFINITY, M_PI, floor, sqrt
from libc.stdint cimport int8_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport TRAP_NOISE, Stream, normal_vector, step_key, stream_of
from cyto_tools.pyx.core.threads cimport for_each
from cyto_tools.pyx.core.vec3 cimport clamp, load, store, unit
from cyto_tools.pyx.fibers.objects cimport Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.geometry.restraints cimport SiteLinkRecord, TrapRecord, kept_image

from cyto_tools.pyx.core.errors import RunError

ASTER = np.dtype([("end_stiffness", "f8"), ("second_stiffness", "f8"), ("at_plus_end", "i8")])


cdef enum:
    TETHERS_PER_TASK = 512
    PIN_OVER_DRAG = 300
    SOFTEST_PIN = 10000  # pN/um


cdef struct AsterRecord:
    double end_stiffness, second_stiffness
    long long at_plus_end


cdef struct TetherArrays:
    const Scene* scene
    LinearSpring* springs
    int count
    const int32_t* segment
    const int32_t* anchor
    const int32_t* fiber_of
    const double* segment_length
    const double* along
    const double* vector
    const double* rest_length
    const double* stiffness


cdef inline SpringEnd on_fiber(const Scene* scene, int fiber, double distance) noexcept nogil:
    cdef int segments = point_count(scene, fiber) - 1
    cdef double place = clamp(distance / spacing_of(scene, fiber), 0, segments)
    cdef int segment = min(<int>floor(place), segments - 1)
    return SpringEnd(scene.first[fiber] + segment, <float>(place - segment))


cdef inline int row_of(const Scene* scene, int32_t fiber_id) noexcept nogil:
    cdef int low = 0, high = scene.fibers - 1, middle
    while low < high:
        middle = (low + high) // 2
        if scene.fiber_id[middle] < fiber_id:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline float pin_stiffness(const Scene* scene, int index, double time_step) noexcept nogil:
    """Far above the object's drag over the step, of which an upper estimate will do."""
    cdef double size = scene.length[index] if index < scene.fibers else 0
    cdef int point
    for point in range(max(scene.first[index], scene.vertices), scene.first[index + 1]):
        size += scene.ball[point - scene.vertices]
    cdef double drag = kind_of(scene, index).drag or 6 * M_PI * kind_of(scene, index).viscosity * size
    return <float>max(<double>SOFTEST_PIN, PIN_OVER_DRAG * drag / time_step)


cdef void tie_tethers(void* context, int task, int thread) noexcept nogil:
    cdef const TetherArrays* tethers = <TetherArrays*>context
    cdef SpringEnd[2] ends
    cdef int i, head, segment
    for i in range(task * TETHERS_PER_TASK, min((task + 1) * TETHERS_PER_TASK, tethers.count)):
        for head in range(2):
            segment = tethers.segment[2 * i + head]
            if segment >= 0:
                ends[head] = SpringEnd(
                    segment + tethers.fiber_of[segment],
                    <float>(0.5 + tethers.along[2 * i + head] / tethers.segment_length[segment]),
                )
            else:
                ends[head] = SpringEnd(tethers.scene.vertices + tethers.anchor[i] if tethers.anchor[i] >= 0 else -1, 0)
        tie(
            &tethers.springs[i], ends[0], ends[1], load(tethers.vector + 3 * i), tethers.rest_length[i],
            tethers.stiffness[i], TETHER,
        )


cdef class SpringList:
    def __cinit__(self, Objects objects, Space space):
        """`space` has all of the scenario's walls."""
        self.objects, self.space, self.memory = objects, space, Workspace()

    cdef LinearSpring* extend(self, Py_ssize_t more) except NULL:
        """Room for that many more springs, which count from now on."""
        if self.count + more >= 2**30:
            raise RunError("there are over a billion links and contacts; lower the counts or the steric radii")
        self.springs = <LinearSpring*>self.memory.reserve(
            "springs", (self.count + more) * sizeof(LinearSpring), self.count * sizeof(LinearSpring)
        )
        self.count += more
        return self.springs + (self.count - more)

    def clear(self):
        self.count = 0

    def add_tethers(self, tethers, const int32_t[::1] fiber_of, const double[::1] segment_length, int threads):
        """Append the motors' `Springs`. `fiber_of` and `segment_length` (um) are (segments,)."""
        if not len(tethers.motor):
            return
        cdef const int32_t[:, ::1] segment = tethers.segment
        cdef const int32_t[::1] anchor = tethers.anchor
        cdef const double[:, ::1] distance = tethers.along, vector = tethers.vector
        cdef const double[::1] rest_length = tethers.rest_length, stiffness = tethers.stiffness
        cdef TetherArrays task = TetherArrays(
            &self.objects.scene, self.extend(len(anchor)), len(anchor), &segment[0, 0], &anchor[0], &fiber_of[0],
            &segment_length[0], &distance[0, 0], &vector[0, 0], &rest_length[0], &stiffness[0],
        )
        with nogil:
            for_each(tie_tethers, &task, (task.count + TETHERS_PER_TASK - 1) // TETHERS_PER_TASK, threads)

    def add_links(self, const SiteLinkRecord[::1] types, links):
        """Append a spring per row of the link table, given a record per type. Out: the image of each new link."""
        cdef const int32_t[::1] link_type = links["type"]
        cdef const int32_t[:, ::1] holds = links["holds"]
        cdef const double[:, ::1] anchor = links["anchor"], shift = links["shift"]
        cdef int32_t[:, ::1] image = links["image"]
        cdef int8_t[::1] has_image = links["has_image"]
        cdef const Scene* scene = &self.objects.scene
        cdef LinearSpring* springs = self.extend(len(link_type))
        cdef const SiteLinkRecord* link
        cdef SpringEnd[2] ends
        cdef Vec3 gap
        cdef int i, end, fiber
        for i in range(len(link_type)):
            link = &types[link_type[i]]
            for end in range(2):
                if link.on_filament[end]:
                    fiber = row_of(scene, holds[i, end])
                    ends[end] = on_fiber(
                        scene, fiber, link.share[end] * scene.length[fiber] + link.offset[end] + shift[i, end]
                    )
                else:
                    ends[end] = SpringEnd(scene.vertices + holds[i, end] if holds[i, end] >= 0 else -1, 0)
            gap = at_site(scene.position, ends[1]) if ends[1].point >= 0 else load(&anchor[i, 0])
            gap = sub(gap, at_site(scene.position, ends[0]))
            if link.wraps:
                gap = kept_image(&self.space.periods, gap, &image[i, 0], &has_image[i])
            tie(&springs[i], ends[0], ends[1], gap, link.rest_length, link.stiffness, TETHER)

    def add_traps(
        self, const TrapRecord[::1] types, traps, const int64_t[::1] held, double time_step, double kT, uint64_t seed,
        int64_t step,
    ):
        """Append a spring per row of the trap table, and one more per clamp. `time_step` is in s, `kT` in pN um.

        `held` (traps,) is the index of each one's object, among the fibers and then the bodies.

        A pin is a stiff spring that starts from the last step's force (the method of multipliers), so that it does not
        give under a steady load. A softer trap's centre is shaken with variance kT / stiffness, which gives the
        implicit spring its full fluctuation. A clamp resists the end segment's turning as half a segment of the fiber
        would. Like walls, traps act from outside, and are left out of the stress.
        """
        cdef const int32_t[::1] ids = traps["id"], trap_type = traps["type"]
        cdef const double[:, ::1] position = traps["position"], axis = traps["axis"]
        cdef const double[:, ::1] force = traps["force"], moment = traps["bending_force"]
        cdef const Scene* scene = &self.objects.scene
        cdef const TrapRecord* trap
        cdef uint64_t key = step_key(seed, step, TRAP_NOISE)
        cdef Stream stream
        cdef SpringEnd end
        cdef Vec3 gap
        cdef double stiffness, spacing
        cdef int i, index
        for i in range(len(ids)):
            trap, stream, index = &types[trap_type[i]], stream_of(key, ids[i]), held[i]
            end = SpringEnd(scene.first[index + 1] - 2, 1) if trap.at_plus_end else SpringEnd(scene.first[index], 0)
            gap, stiffness = sub(load(&position[i, 0]), at_site(scene.position, end)), trap.stiffness
            if stiffness == INFINITY:
                stiffness = pin_stiffness(scene, index, time_step)
                gap = axpy(gap, load(&force[i, 0]), 1 / stiffness)
            elif kT and stiffness:
                gap = axpy(gap, normal_vector(&stream, scene.planar), sqrt(kT / stiffness))
            tie(self.extend(1), end, SpringEnd(-1, 0), gap, 0, stiffness, WALL)
            if trap.clamps:
                spacing = spacing_of(scene, index)
                gap = axpy(sub(scene.position[end.point + 1], scene.position[end.point]), load(&axis[i, 0]), -spacing)
                stiffness = 2 * trap.rigidity / spacing**3
                if not stiffness:
                    stiffness = pin_stiffness(scene, index, time_step)
                    gap = axpy(gap, load(&moment[i, 0]), -0.5 / stiffness)
                tie(self.extend(1), SpringEnd(end.point, 0), SpringEnd(end.point, 1), gap, 0, stiffness, WALL)

    def add_asters(self, const AsterRecord[::1] types, sites):
        """Append two springs per filled row of the table of nucleation sites, given a record per body type.

        A fiber too short to reach the second point is held by its far end.
        """
        cdef const int32_t[::1] body_type = sites["type"], point = sites["point"], fiber_id = sites["fiber"]
        cdef const Scene* scene = &self.objects.scene
        cdef const Vec3* x = scene.position
        cdef const AsterRecord* aster
        cdef SpringEnd held, holder
        cdef double length, span, distance, stiffness
        cdef int i, link, fiber, root
        for i in range(len(point)):
            if fiber_id[i] < 0:
                continue
            aster, fiber, root = &types[body_type[i]], row_of(scene, fiber_id[i]), scene.vertices + point[i]
            length, span = scene.length[fiber], norm(sub(x[root + 1], x[root]))
            for link in range(2):
                distance, stiffness = link * min(span, length), aster.second_stiffness if link else aster.end_stiffness
                held = on_fiber(scene, fiber, length - distance if aster.at_plus_end else distance)
                holder = SpringEnd(root, <float>(distance / span))
                tie(self.extend(1), held, holder, sub(at_site(x, holder), at_site(x, held)), 0, stiffness, TETHER)

    def read_forces(self, double[:, ::1] link_force, const TrapRecord[::1] types, traps):
        """Out, all (n, 3) in pN: `link_force` and the traps' two forces. The list must begin with links, then traps."""
        cdef const LinearSpring* spring = self.springs + len(link_force)
        cdef const Vec3* x
        cdef Vec3 tangent
        cdef int i
        for i in range(len(link_force)):
            store(&link_force[i, 0], self.springs[i].force)
        if not len(types):
            return
        cdef const int32_t[::1] trap_type = traps["type"]
        cdef double[:, ::1] force = traps["force"], moment = traps["bending_force"]
        for i in range(len(trap_type)):
            store(&force[i, 0], spring.force)
            store(&moment[i, 0], vec(0, 0, 0))
            spring += 1
            if types[trap_type[i]].clamps:  # the segment's tension bears what lies along it
                x = self.objects.scene.position + spring.ends[0].point
                tangent = unit(sub(x[1], x[0]))
                store(&moment[i, 0], scaled(axpy(spring.force, tangent, -dot(spring.force, tangent)), -2))
                spring += 1
