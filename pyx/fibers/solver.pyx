"""The implicit step of all fibers and bodies: Nedelec and Foethke's (2007) equation 2, as A dx = f (system.pxd).

It is solved by conjugate gradients with a block Jacobi preconditioner (iteration.pxd), and iterative refinement.
The iterations run in single precision. What they give is then checked in double precision, and refined until the true
residual is within the tolerance. Every sum is taken in a fixed order, so threads do not change the result.

Thermal walls and contacts (thermal.pyx) are not linear. They are linearised anew at the solution, and the objects that
they act on are solved again with the others held still, until they are right; then all are solved once more.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.lanes cimport LANES, WIDE, Quad, cloned_void, quad_of, wide_add
from cyto_tools.pyx.core.random cimport BODY_MOTION, THERMAL_MOTION, step_key
from cyto_tools.pyx.core.tensors cimport CARRIED_VIRIAL, PER_WALL, WALL_FORCES, symmetrise
from cyto_tools.pyx.core.threads cimport Task, chunk_start, for_each
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, dot, sub, vec
from cyto_tools.pyx.fibers.body cimport RigidBody, Slider, factorise_body, move_body, set_drag
from cyto_tools.pyx.fibers.chain cimport Segment, reshape
from cyto_tools.pyx.fibers.iteration cimport (
    SPRINGS_PER_TASK, accept, apply_matrix, apply_matrix_precisely, measure_residual, precondition, try_springs,
    widen_direction,
)
from cyto_tools.pyx.fibers.objects cimport Objects, Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.fibers.pack cimport Factor, Terms, factorise
from cyto_tools.pyx.fibers.springs cimport LinearSpring, SpringList
from cyto_tools.pyx.fibers.stress cimport (
    DragMoments, add_fluid_moment, add_force_moments, find_drag_moments, is_internal,
)
from cyto_tools.pyx.fibers.system cimport (
    Coupling, LinearSystem, Member, ObjectGroup, Scratch, add_body_terms, add_fiber_terms, add_spring_forces,
    find_residual, holds_fibers, list_couplings, load_body, load_fiber, nan_max, rotation_of, stretch_spring, tauten,
)
from cyto_tools.pyx.fibers.thermal cimport ThermalSprings
from cyto_tools.pyx.geometry.space cimport Space

from cyto_tools.pyx.core.errors import RunError


cdef enum:
    MOST_ROUNDS = 30
    QUICK_ROUNDS = 2  # with products in single precision
    QUICK_ITERATIONS = 1000
    MOST_SWEEPS = 3  # of settling the thermal springs and solving for all objects
    MOST_PASSES = 6  # of linearising them, in one sweep
    ROUGH = 8  # the first sweep's limit over the last's
    STIFF = 3000  # an object's couplings over its drag, beyond which products need double precision

cdef double SINGLE_PRECISION_GAIN = 1e-10  # how far one round can lower r.z


cdef inline void visit_ends(LinearSystem* system, int chunk, bint placing) noexcept nogil:
    cdef int32_t* next_end = system.next_end + chunk * system.scene.objects
    cdef int end, point, ends = 2 * system.spring_count
    for end in range(chunk_start(ends, chunk, system.sorters), chunk_start(ends, chunk + 1, system.sorters)):
        point = system.springs[end >> 1].ends[end & 1].point
        if point >= 0:
            if placing:
                system.ends[next_end[system.scene.owner[point]]] = end
            next_end[system.scene.owner[point]] += 1


cdef void count_ends(void* context, int chunk, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    memset(system.next_end + chunk * system.scene.objects, 0, system.scene.objects * sizeof(int32_t))
    visit_ends(system, chunk, False)


cdef void place_ends(void* context, int chunk, int thread) noexcept nogil:
    visit_ends(<LinearSystem*>context, chunk, True)


cdef inline void set_up_fibers(
    LinearSystem* system, ObjectGroup* group, int half, const Scratch* scratch, bint first_time
) noexcept nogil:
    cdef int lane, fiber
    memset(scratch.terms, 0, group.pack.rows * sizeof(Terms))
    for lane in range(WIDE):
        if half * WIDE + lane < group.count:
            fiber = group.members[half * WIDE + lane]
            if first_time:
                load_fiber(system, fiber)
                find_residual(system, fiber, system.load, NULL, scratch.force, system.residual)
                tauten(system, fiber)
            add_fiber_terms(system, fiber, scratch.terms, lane)
            group.pack.bending[half * WIDE + lane] = <float>system.members[fiber].bending
        else:
            wide_add(&scratch.terms[0].moments[0].isotropic, lane, 1)  # an idle lane holds one free point
    factorise(&group.pack, half, scratch.terms)


cdef cloned_void set_up(void* context, int task, int thread) noexcept nogil:
    """The group's forces and blocks."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef ObjectGroup* group = &system.groups[task]
    cdef int lane, half, index
    cdef double drag
    if holds_fibers(system, group):
        if group.count <= WIDE:
            memset(group.pack.factors, 0, group.pack.rows * sizeof(Factor))
        for half in range((group.count + WIDE - 1) // WIDE):
            set_up_fibers(system, group, half, &system.scratch[thread], True)
    for lane in range(group.count):
        index = group.members[lane]
        if index >= system.scene.fibers:
            load_body(system, index)
            find_residual(system, index, system.load, NULL, system.scratch[thread].force, system.residual)
            add_body_terms(system, index)
            factorise_body(&system.bodies[index - system.scene.fibers])
            system.move[rotation_of(system.scene, index)] = vec(0, 0, 0)
        memset(system.move + system.scene.first[index], 0, point_count(system.scene, index) * sizeof(Vec3))
        drag = system.members[index].drag * (point_count(system.scene, index) if index < system.scene.fibers else 1)
        group.stiff |= list_couplings(system, index) > STIFF * drag
        if kind_of(system.scene, index).loads.mobile:
            group.largest = max(group.largest, system.members[index].drag)


cdef cloned_void set_up_again(void* context, int task, int thread) noexcept nogil:
    """Renew the blocks of objects whose springs have changed. A group with none turns idle."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef const Scene* scene = system.scene
    cdef ObjectGroup* group = &system.groups[task]
    cdef int lane, index, first, rotation, halves = 0
    cdef bint was_idle = group.idle
    for lane in range(group.count):
        index = group.members[lane]
        if not system.changed[index]:
            continue
        halves |= 1 << (lane // WIDE)
        list_couplings(system, index)
        if index >= scene.fibers:
            set_drag(&system.bodies[index - scene.fibers], kind_of(scene, index), system.time_step)
            add_body_terms(system, index)
            factorise_body(&system.bodies[index - scene.fibers])
    for lane in range(2 if holds_fibers(system, group) else 0):
        if halves >> lane & 1:
            set_up_fibers(system, group, lane, &system.scratch[thread], False)
    group.idle = not halves
    for lane in range(group.count if group.idle and not was_idle else 0):  # its neighbours read these as its motion
        index = group.members[lane]
        first, rotation = scene.first[index], rotation_of(scene, index)
        memset(system.z + first, 0, point_count(scene, index) * sizeof(Quad))
        memset(system.trial + first, 0, point_count(scene, index) * sizeof(Vec3))
        if index >= scene.fibers:
            system.z[rotation], system.trial[rotation] = quad_of(0), vec(0, 0, 0)


cdef void unless_idle(void* context, int task, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    if system.groups[task].idle:
        system.groups[task].total = system.groups[task].largest = 0
    else:
        system.task(context, task, thread)


cdef void stretch_own_springs(void* context, int task, int thread) noexcept nogil:
    """The forces on one group. Two groups that share a spring write the same numbers."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef const Member* member
    cdef int lane, index, entry
    for lane in range(system.groups[task].count):
        index = system.groups[task].members[lane]
        member = &system.members[index]
        for entry in range(member.first_end, member.first_end + member.ends):
            stretch_spring(system, system.ends[entry] >> 1)


cdef void stretch_springs(void* context, int task, int thread) noexcept nogil:
    """Each spring's force at the displacements, and its share of the stress."""
    cdef LinearSystem* system = <LinearSystem*>context
    cdef LinearSpring* spring
    cdef Vec3[6] stress
    cdef Vec3* tensor
    cdef Vec3 stretch
    cdef int i
    memset(stress, 0, sizeof(stress))
    for i in range(task * SPRINGS_PER_TASK, min((task + 1) * SPRINGS_PER_TASK, system.spring_count)):
        spring = &system.springs[i]
        stretch = stretch_spring(system, i)
        if is_internal(spring):
            tensor, stretch = stress + 3 * <int>spring.origin, add(spring.gap, stretch)
            tensor[0] = axpy(tensor[0], spring.force, -stretch.x)
            tensor[1] = axpy(tensor[1], spring.force, -stretch.y)
            tensor[2] = axpy(tensor[2], spring.force, -stretch.z)
    memcpy(system.stress + 18 * task, stress, sizeof(stress))


cdef cloned_void true_residual(void* context, int task, int thread) noexcept nogil:
    cdef LinearSystem* system = <LinearSystem*>context
    cdef ObjectGroup* group = &system.groups[task]
    cdef int lane
    cdef double left
    group.largest = 0
    for lane in range(group.count):
        left = find_residual(
            system, group.members[lane], system.load, system.move, system.scratch[thread].force, system.residual
        )
        group.largest = nan_max(group.largest, left)


cdef struct Finishing:
    LinearSystem* system
    void* space
    double* sums  # of the stress: `width` for each group
    int width


cdef void finish(void* context, int task, int thread) noexcept nogil:
    """Move the points and restore the constraints, and sum what the objects carry of the stress."""
    cdef const Finishing* work = <Finishing*>context
    cdef LinearSystem* system = work.system
    cdef const Scene* scene = system.scene
    cdef double* sums = work.sums + <Py_ssize_t>task * work.width
    cdef DragMoments drag
    cdef int lane, index, first, k
    memset(sums, 0, work.width * sizeof(double))
    for lane in range(system.groups[task].count):
        index = system.groups[task].members[lane]
        first = scene.first[index]
        find_drag_moments(system, index, &drag)
        add_force_moments(system, <Space>work.space, index, &drag, sums)
        if not kind_of(scene, index).loads.mobile:
            continue
        if index < scene.fibers:
            for k in range(first, scene.first[index + 1]):
                scene.position[k] = add(scene.position[k], system.move[k])
            reshape(
                scene.position + first, point_count(scene, index), spacing_of(scene, index), system.segments + first
            )
        else:
            move_body(&system.bodies[index - scene.fibers], system.move + first, system.move[rotation_of(scene, index)])
        add_fluid_moment(system, index, &drag, sums)


cdef class FiberMechanics:
    cdef Objects objects
    cdef SpringList springs
    cdef ThermalSprings thermal
    cdef bint local  # some groups may be idle
    cdef LinearSystem system
    cdef Finishing finishing
    cdef Workspace memory
    cdef uint64_t seed
    cdef double tolerance, athermal_tolerance
    cdef int max_iterations
    cdef readonly int iterations
    cdef readonly double residual

    def __cinit__(
        self, Objects objects, SpringList springs, ThermalSprings thermal, *, uint64_t seed, double time_step,
        double kT, double tolerance, double athermal_tolerance, int max_iterations,
    ):
        """The keywords are the scenario's, in its units; kT is zero without Brownian motion."""
        self.objects, self.springs, self.memory, self.seed = objects, springs, Workspace(), seed
        self.tolerance, self.athermal_tolerance, self.max_iterations = tolerance, athermal_tolerance, max_iterations
        self.thermal = thermal
        self.system.scene, self.system.time_step, self.system.kT = &objects.scene, time_step, kT
        self.finishing = Finishing(
            &self.system, <void*>springs.space, NULL, WALL_FORCES + PER_WALL * springs.space.wall_count
        )

    def step(self, int64_t step, double[::1] tension, int threads, const double[:, ::1] external=None):
        """Move the objects in place under the present springs, and `external` (points, 3) forces in pN if given.
        Out: `tension` (vertices) in pN. A failure changes neither positions nor tensions.
        """
        cdef LinearSystem* system = &self.system
        cdef double limit, largest_drag
        cdef int group
        cdef bint stiff = False
        if external is not None and (external.shape[0] != system.scene.points or external.shape[1] != 3):
            raise ValueError("external forces need a row of three for each point")
        system.external = <const Vec3*>&external[0, 0] if external is not None and system.scene.points else NULL
        system.threads, self.iterations, self.residual = threads, 0, 0
        system.fiber_key = step_key(self.seed, step, THERMAL_MOTION)
        system.body_key = step_key(self.seed, step, BODY_MOTION)
        system.last_tension = &tension[0] if system.scene.vertices else NULL
        if self.thermal is not None:
            self.thermal.cover()
            system.shaking, system.changed = self.thermal.shaking, self.thermal.changed
        self.allocate()
        self.form_groups()
        if not system.group_count:
            return
        with nogil:
            self.sort_spring_ends()
            self.run(set_up)
            largest_drag = system.groups[self.worst_group()].largest
            limit = self.tolerance * sqrt(2 * system.kT / largest_drag) if system.kT else self.athermal_tolerance
            for group in range(system.group_count):
                stiff |= system.groups[group].stiff
            if self.thermal is not None and self.thermal.count:
                self.solve_and_settle(limit, stiff)
            else:
                self.solve(limit, stiff)
        if not self.residual < 1e12:
            raise RunError("the forces on the fibers have run away; try a smaller time.step or softer links")
        if self.residual > limit:
            raise RunError(
                f"the solver left a residual of {self.residual:.3g} um after {self.iterations} iterations, above its"
                f" limit of {limit:.3g} um; try a smaller time.step, softer links, or more solver.max_iterations"
            )
        self.finishing.sums = <double*>self.memory.reserve(
            "sums", sizeof(double) * self.finishing.width * system.group_count
        )
        with nogil:
            for_each(finish, &self.finishing, system.group_count, threads)
        if self.thermal is not None:
            self.thermal.calm()
        if system.scene.vertices:
            memcpy(&tension[0], system.tension, system.scene.vertices * sizeof(double))

    cdef void solve(self, double limit, bint stiff) noexcept nogil:
        """Refine the displacements of the groups that are not idle, starting from their residual."""
        cdef int rounds
        for rounds in range(MOST_ROUNDS):
            if self.iterate(limit, stiff or rounds >= QUICK_ROUNDS):
                self.run(accept)
            self.find_residuals()
            if not self.residual > limit or self.iterations >= self.max_iterations:
                break

    cdef void find_residuals(self) noexcept nogil:
        if self.local:
            self.run(stretch_own_springs)
        else:
            for_each(stretch_springs, &self.system, self.spring_tasks(), self.system.threads)
        self.run(true_residual)
        self.residual = self.system.groups[self.worst_group()].largest

    cdef void solve_and_settle(self, double limit, bint stiff) noexcept nogil:
        """What the last pass leaves of a barrier's error is a small overlap, which its spring takes up next step."""
        cdef LinearSystem* system = &self.system
        cdef int sweep, passes, group, lane, index
        if stiff:
            self.solve(ROUGH * limit, stiff)
        elif self.iterate(ROUGH * limit, stiff):  # the true residual can wait until the springs are settled
            self.run(accept)
        for sweep in range(MOST_SWEEPS):
            passes = 0
            while passes < MOST_PASSES and self.residual < 1e12 and self.thermal.settle(system):
                passes += 1
                self.local = True
                for_each(set_up_again, system, system.group_count, system.threads)
                self.find_residuals()
                if self.iterate(limit if sweep else ROUGH * limit, stiff):
                    self.run(accept)
                for group in range(system.group_count):
                    for lane in range(0 if system.groups[group].idle else system.groups[group].count):
                        index = system.groups[group].members[lane]
                        if self.thermal.changed[index] or system.members[index].couplings:
                            self.thermal.posed[index] = False
            self.local = False
            if passes or not sweep:
                for group in range(system.group_count):
                    system.groups[group].idle = False
                self.find_residuals()
            if not self.residual > limit:
                return
            self.solve(limit, stiff)
            memset(self.thermal.posed, 0, system.scene.objects)

    cdef bint iterate(self, double limit, bint precise) noexcept nogil:
        """One round of conjugate gradients on the residual. False if it found no correction."""
        cdef LinearSystem* system = &self.system
        cdef double rz, first_rz, previous, pAp
        cdef int worst = 0, before = self.iterations
        cdef int last = self.max_iterations if precise else min(self.max_iterations, before + QUICK_ITERATIONS)
        system.alpha = system.beta = 0
        rz = first_rz = self.run(precondition)
        while rz > SINGLE_PRECISION_GAIN * first_rz and self.iterations < last:
            self.iterations += 1
            system.iteration = self.iterations
            if precise:
                self.run(widen_direction)
                for_each(try_springs, system, self.spring_tasks(), system.threads)
            pAp = self.run(apply_matrix_precisely) if precise else self.run(apply_matrix)
            if not 0 < pAp < INFINITY:  # rounding has caught up with us
                system.alpha = 0
                return self.iterations > before + 1
            system.alpha = <float>(rz / pAp)
            previous, rz = rz, self.run(precondition)
            system.beta = <float>(rz / previous)
            worst = self.unsolved_group(0.99 * limit, worst)
            if worst < 0:
                break
        return self.iterations > before

    cdef int unsolved_group(self, double limit, int suspect) noexcept nogil:
        """A group whose running residual is over the limit, or -1. The last one found usually still is."""
        cdef LinearSystem* system = &self.system
        cdef int offset, group
        for offset in range(system.group_count if system.threads == 1 else 1):
            group = (suspect + offset) % system.group_count
            if not system.groups[group].idle:
                measure_residual(system, group, 0)
                if not system.groups[group].largest <= limit:
                    return group
        if system.threads == 1:
            return -1
        self.run(measure_residual)
        group = self.worst_group()
        return -1 if system.groups[group].largest <= limit else group

    cdef double run(self, Task task) noexcept nogil:
        """Do the task for all groups, and add up their totals."""
        cdef double total = 0
        cdef int group
        self.system.task = task
        for_each(<Task>unless_idle if self.local else task, &self.system, self.system.group_count, self.system.threads)
        for group in range(self.system.group_count):
            total += self.system.groups[group].total
        return total

    cdef int worst_group(self) noexcept nogil:
        cdef const ObjectGroup* groups = self.system.groups
        cdef int group, worst = 0
        for group in range(self.system.group_count):
            if groups[group].largest > groups[worst].largest or groups[group].largest != groups[group].largest:
                worst = group
        return worst

    cdef int spring_tasks(self) noexcept nogil:
        return (self.system.spring_count + SPRINGS_PER_TASK - 1) // SPRINGS_PER_TASK

    cdef int allocate(self) except -1:
        cdef LinearSystem* system = &self.system
        cdef const Scene* scene = system.scene
        cdef size_t bodies = scene.objects - scene.fibers, entries = scene.points + bodies + 1
        cdef size_t room = scene.most_points + LANES
        cdef int thread
        system.springs, system.spring_count = self.springs.springs, self.springs.count
        system.ends = <int32_t*>self.memory.reserve("ends", 2 * sizeof(int32_t) * system.spring_count)
        system.sorters = min(system.threads, 8)
        system.next_end = <int32_t*>self.memory.reserve("next_end", sizeof(int32_t) * system.sorters * scene.objects)
        system.couplings = <Coupling*>self.memory.reserve("couplings", 2 * sizeof(Coupling) * system.spring_count)
        system.stress = <double*>self.memory.reserve("stress", 18 * sizeof(double) * self.spring_tasks())
        system.members = <Member*>self.memory.reserve("members", scene.objects * sizeof(Member))
        system.groups = <ObjectGroup*>self.memory.reserve("groups", (scene.objects // LANES + 2) * sizeof(ObjectGroup))
        system.bodies = <RigidBody*>self.memory.reserve("bodies", bodies * sizeof(RigidBody))
        system.sliders = <Slider*>self.memory.reserve("sliders", (scene.points - scene.vertices) * sizeof(Slider))
        system.segments = <Segment*>self.memory.reserve("segments", scene.vertices * sizeof(Segment))
        system.tension = <double*>self.memory.reserve("tension", scene.vertices * sizeof(double))
        system.load = <Vec3*>self.memory.reserve("load", entries * sizeof(Vec3))
        system.move = <Vec3*>self.memory.reserve("move", entries * sizeof(Vec3))
        system.trial = <Vec3*>self.memory.reserve("trial", entries * sizeof(Vec3))
        system.residual = <Quad*>self.memory.reserve("residual", entries * sizeof(Quad))
        system.z = <Quad*>self.memory.reserve("z", entries * sizeof(Quad))
        system.p = <Quad*>self.memory.reserve("p", entries * sizeof(Quad))
        system.Ap = <Quad*>self.memory.reserve("Ap", entries * sizeof(Quad))
        system.correction = <Quad*>self.memory.reserve("correction", entries * sizeof(Quad))
        system.residual[entries - 1] = system.z[entries - 1] = quad_of(0)
        system.scratch = <Scratch*>self.memory.reserve("scratch", system.threads * sizeof(Scratch))
        for thread in range(system.threads):
            system.scratch[thread] = Scratch(
                <Vec3*>self.memory.reserve(f"vectors {thread}", room * sizeof(Vec3)),
                <double*>self.memory.reserve(f"numbers {thread}", room * sizeof(double)),
                <Terms*>self.memory.reserve(f"terms {thread}", room * sizeof(Terms)),
                0,
            )
        return 0

    cdef int form_groups(self) except -1:
        """Sort the fibers by their number of points, so that few lanes stand idle."""
        cdef LinearSystem* system = &self.system
        cdef const Scene* scene = system.scene
        cdef int32_t* start = <int32_t*>self.memory.reserve("start", (scene.most_points + 2) * sizeof(int32_t))
        cdef int packs = (scene.fibers + LANES - 1) // LANES, spare = rotation_of(scene, scene.objects)
        cdef int index, place, lane, points
        cdef size_t rows = 0
        cdef ObjectGroup* group
        system.group_count = packs + (scene.objects - scene.fibers + LANES - 1) // LANES
        memset(system.groups, 0, system.group_count * sizeof(ObjectGroup))
        memset(start, 0, (scene.most_points + 2) * sizeof(int32_t))
        for index in range(scene.fibers):
            start[point_count(scene, index) + 1] += 1
        for points in range(scene.most_points):
            start[points + 1] += start[points]
        for lane in range(LANES if packs else 0):
            system.groups[packs - 1].pack.first[lane] = system.groups[packs - 1].pack.last[lane] = spare
        for index in range(scene.objects):
            points, place = point_count(scene, index), packs * LANES + index - scene.fibers
            if index < scene.fibers:
                place = start[points]
                start[points] += 1
            group, lane = &system.groups[place // LANES], place % LANES
            group.members[lane], group.count = index, group.count + 1
            group.pack.first[lane], group.pack.last[lane] = scene.first[index], scene.first[index + 1] - 1
            group.pack.points[lane], group.pack.rows = points, max(group.pack.rows, points)
        for index in range(packs):
            rows += system.groups[index].pack.rows
        cdef Factor* factors = <Factor*>self.memory.reserve("factors", rows * sizeof(Factor))
        for index in range(packs):
            system.groups[index].pack.factors = factors
            factors += system.groups[index].pack.rows
        return 0

    cdef void sort_spring_ends(self) noexcept nogil:
        """A counting sort by object, with each chunk of the springs counted by itself."""
        cdef LinearSystem* system = &self.system
        cdef Member* member
        cdef int32_t* place
        cdef int index, chunk, before = 0
        for_each(count_ends, system, system.sorters, system.threads)
        memset(system.members, 0, system.scene.objects * sizeof(Member))
        for index in range(system.scene.objects):
            member = &system.members[index]
            member.first_end = before
            for chunk in range(system.sorters):
                place = &system.next_end[chunk * system.scene.objects + index]
                place[0], before = before, before + place[0]
            member.ends = before - member.first_end
        for_each(place_ends, system, system.sorters, system.threads)

    def sum_stresses(self, double[::1] total):
        """Out: the last step's three virials (pN um), and then its forces on each wall (pN)."""
        cdef Py_ssize_t task, i, width = self.finishing.width
        if total.shape[0] != width:
            raise ValueError("the sums need room for each wall")
        memset(&total[0], 0, width * sizeof(double))
        for task in range(self.spring_tasks()):
            for i in range(18):
                total[i] += self.system.stress[18 * task + i]
        for task in range(self.system.group_count):
            for i in range(width):
                total[i] += self.finishing.sums[width * task + i]
        symmetrise(&total[CARRIED_VIRIAL])

    def end_loads(self):
        """The last step's force (fibers, 2) on each minus and plus end, outward along the fiber, in pN."""
        cdef const Scene* scene = self.system.scene
        cdef Vec3* force = self.system.scratch[0].force
        cdef const Vec3* x
        cdef int fiber, last
        result = np.empty((scene.fibers, 2))
        cdef double[:, ::1] loads = result
        for fiber in range(scene.fibers):
            x, last = scene.position + scene.first[fiber], point_count(scene, fiber) - 1
            memset(force, 0, (last + 2) * sizeof(Vec3))
            force[0], force[last] = kind_of(scene, fiber).loads.minus_force, kind_of(scene, fiber).loads.plus_force
            add_spring_forces(&self.system, fiber, force)
            loads[fiber, 0] = dot(force[0], sub(x[0], x[1])) / spacing_of(scene, fiber)
            loads[fiber, 1] = dot(force[last], sub(x[last], x[last - 1])) / spacing_of(scene, fiber)
        return result
