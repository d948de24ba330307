"""Springs that keep Boltzmann's distribution at large steps.

An implicit spring damps thermal motion. A random force of variance kT x stiffness restores it exactly.

A one-sided spring has the weight w(g) = exp(-k g^2 / 2 kT) at gaps g < 0, and 1 beyond. That is the weight of a
two-sided spring, plus those of hard walls at all levels c > 0, with density -w'(c). Each step draws one of the terms,
given the gap g0, and takes a step that is exact for it: with E exponential, c^2 = 2 E kT / k is a hard wall's level
if c < g0, and otherwise the two-sided spring acts.

A hard wall reflects the Brownian bridge between the step's ends (Lepingle 1995). With h0 and h1 the clearances at the
start and the end, m the mobility times the step and E another exponential, that is a law for the wall's mean force f:

    h1 (h0 + m f) = kT m E,   or f = 0 where h1 is already larger.

It holds whatever else pushes the object, so it is solved with the rest, by Newton's method. The gaps at the end
are the true ones, after reshaping, since a kick along a curved wall can go deeper than the spring allows.
"""

from cython.parallel cimport prange
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.random cimport (
    LINK_NOISE, TETHER_NOISE, exponential, normal, normal_vector, step_key, stream_of,
)
from cyto_tools.pyx.core.vec3 cimport add, axpy, clamp, dot, norm, scaled, sub, unit
from cyto_tools.pyx.fibers.body cimport RigidBody, move_body
from cyto_tools.pyx.fibers.chain cimport reshape
from cyto_tools.pyx.fibers.mobility cimport fiber_mobility, mobility_at, mobility_of
from cyto_tools.pyx.fibers.objects cimport Scene, kind_of, point_count, spacing_of
from cyto_tools.pyx.fibers.springs cimport CONTACT, TETHER, WALL, at_site, stiffness_times, stretch_of
from cyto_tools.pyx.fibers.system cimport rotation_of
from cyto_tools.pyx.geometry.space cimport MOST_FACES, Clearance, nearest_image, wall_center

cdef double SOFT = 0.03  # stiffness x mobility, under which a spring can simply act where the step starts
cdef double RAREST = 7  # in kT: the largest draw of a level that counts
cdef double DEEP_WELL = 12  # in kT: an attraction that nothing leaves by itself
cdef double PRECISION = 0.05  # of a gap, as a share of its thermal spread
cdef double STIFFEST = 100  # a barrier's stiffness x mobility, which bounds the solver's work


cdef inline double widening(const Encounter* encounter) noexcept nogil:
    """How the gap changes as the spring stretches along its vector."""
    return -1 if encounter.wall >= 0 else 1


cdef inline void lay_spring(
    LinearSpring* spring, const Encounter* encounter, double push, double stiffness
) noexcept nogil:
    """A spring along the normal alone, whose force at the start is `push`, toward a wider gap."""
    cdef double length = norm(encounter.vector)
    spring.ends[0], spring.ends[1], spring.gap = encounter.ends[0], encounter.ends[1], encounter.vector
    spring.origin, spring.wall = WALL if encounter.wall >= 0 else CONTACT, encounter.wall
    spring.pull = -widening(encounter) * push / length
    spring.isotropic, spring.axial = 0, <float>(stiffness / (length * length))
    spring.force = scaled(spring.gap, spring.pull)


cdef inline Vec3 shake(LinearSpring* spring, double kT, bint planar, Stream* stream) noexcept nogil:
    """Add a random force, and return it."""
    cdef Vec3 force = Vec3(0, 0, 0)
    if spring.isotropic:
        force = scaled(normal_vector(stream, planar), sqrt(kT * spring.isotropic))
    if spring.axial:
        force = axpy(force, spring.gap, sqrt(kT * spring.axial) * normal(stream))
    spring.force = add(spring.force, force)
    return force


cdef inline Vec3 shake_tie(LinearSpring* spring, double kT, bint planar, Stream stream) noexcept nogil:
    return shake(spring, kT, planar, &stream)


def tip_mobility(int points, double spacing, double rigidity, double whole):
    """How far a sideways force moves a fiber's end in a step, in um/pN. `whole` is the step over the fiber's drag."""
    return fiber_mobility(points, spacing, rigidity, whole).largest


cdef class ThermalSprings:
    def __cinit__(self, SpringList springs, double kT, double time_step, uint64_t seed):
        """`kT` is in pN um, and not zero; `time_step` is in s."""
        self.springs, self.kT, self.time_step, self.seed, self.memory = springs, kT, time_step, seed, Workspace()

    def start(self, int64_t step):
        """Call before any wall or contact is listed."""
        cdef const Scene* scene = &self.springs.objects.scene
        cdef int index
        self.key, self.count, self.covered = step_key(self.seed, step, LINK_NOISE), 0, 0
        self.end_position = <Vec3*>self.memory.reserve("end_position", scene.points * sizeof(Vec3))
        self.scratch = <Segment*>self.memory.reserve("scratch", scene.most_points * sizeof(Segment))
        self.mobilities = <PointMobility*>self.memory.reserve("mobilities", scene.objects * sizeof(PointMobility))
        self.posed = <uint8_t*>self.memory.reserve("posed", scene.objects)
        self.changed = <uint8_t*>self.memory.reserve("changed", scene.objects)
        memset(self.posed, 0, scene.objects)
        for index in range(scene.objects):
            self.mobilities[index] = mobility_of(scene, index, self.time_step)

    def shake_ties(self, int64_t step, int links, int threads):
        """Shake every link, aster's link and tether. The list begins with that many links."""
        cdef uint64_t key = step_key(self.seed, step, TETHER_NOISE)
        cdef LinearSpring* springs = self.springs.springs
        cdef const LinearSpring* spring
        cdef bint planar = self.springs.objects.scene.planar
        cdef Encounter encounter
        cdef double length, stiffness, mobility
        cdef int i
        self.cover()
        for i in prange(self.springs.count, nogil=True, num_threads=threads):
            if springs[i].origin == TETHER:
                self.shaking[i] = shake_tie(&springs[i], self.kT, planar, stream_of(key, i))
        for i in range(links):
            spring = &springs[i]
            if spring.axial:  # it has a rest length, and a kick across it stretches it
                length = norm(spring.gap)
                stiffness = spring.isotropic + spring.axial * length * length
                encounter.ends[0], encounter.ends[1], encounter.vector = spring.ends[0], spring.ends[1], spring.gap
                encounter.gap, encounter.wall, encounter.face = length * spring.pull / stiffness, -1, 0
                encounter.touching = length - encounter.gap
                mobility = self.mobility(&encounter) if length > 1e-9 else 0
                if stiffness * mobility > SOFT and encounter.touching**2 > 8 * self.kT * mobility:
                    self.watch(&encounter, i, stiffness, mobility)

    cdef double reach(self, int index, double stiffness) noexcept nogil:
        """The gap within which a wall of that stiffness may act on that object: 3.5 kicks, or its farthest level.

        Levels slow diffusion, so objects would gather inside a cutoff that fell among them.
        """
        cdef double mobility = self.mobilities[index].largest
        return sqrt(self.kT * max(25 * mobility, 2 * RAREST / stiffness)) if stiffness * mobility > SOFT else 0

    cdef Stream stream_for(self, long long first, long long second) noexcept nogil:
        return stream_of(stream_of(self.key, first).counter, second)

    cdef int cover(self) except -1:
        """Give the springs that are new an entry in `shaking`."""
        if self.springs.count > self.room:
            self.room = 2 * self.springs.count
            self.shaking = <Vec3*>self.memory.reserve("shaking", self.room * sizeof(Vec3), self.covered * sizeof(Vec3))
        if self.springs.count > self.covered:
            memset(self.shaking + self.covered, 0, (self.springs.count - self.covered) * sizeof(Vec3))
        self.covered = self.springs.count
        return 0

    cdef void calm(self) noexcept nogil:
        """Leave the elastic forces, which have the thermal variance at any step."""
        cdef LinearSpring* springs = self.springs.springs
        cdef int i
        for i in range(self.covered):
            springs[i].force = sub(springs[i].force, self.shaking[i])

    cdef double mobility(self, const Encounter* encounter) noexcept nogil:
        cdef const Scene* scene = &self.springs.objects.scene
        cdef Vec3 direction = unit(encounter.vector)
        return (
            mobility_at(scene, self.mobilities, encounter.ends[0], direction, self.time_step)
            + mobility_at(scene, self.mobilities, encounter.ends[1], direction, self.time_step)
        )

    cdef Watch* watch(self, const Encounter* encounter, int spring, double stiffness, double mobility) except NULL:
        if self.count % 256 == 0:
            self.watches = <Watch*>self.memory.reserve(
                "watches", (self.count + 256) * sizeof(Watch), self.count * sizeof(Watch)
            )
        self.watches[self.count] = Watch(encounter[0], spring, False, stiffness, mobility, 0, 0, 0, 0)
        self.count += 1
        return &self.watches[self.count - 1]

    cdef int hold(self, const Encounter* encounter, double stiffness, double mobility, Stream* stream) except -1:
        """A two-sided spring on the gap. Returns 1."""
        cdef LinearSpring* spring = self.springs.extend(1)
        lay_spring(spring, encounter, -stiffness * encounter.gap, stiffness)
        self.cover()
        self.shaking[self.covered - 1] = shake(spring, self.kT, self.springs.objects.scene.planar, stream)
        if stiffness * mobility > SOFT:
            self.watch(encounter, self.springs.count - 1, stiffness, mobility)
        return 1

    cdef int reflect(
        self, const Encounter* encounter, double stiffness, double mobility, double level, double facing, double draw
    ) except -1:
        """A hard wall at that level of the gap. It is idle until `settle` finds that it is met."""
        cdef double clearance = facing * (encounter.gap - level), room = self.kT * mobility * draw
        cdef Watch* watch
        if clearance * (clearance - 5 * sqrt(self.kT * mobility)) < room:
            lay_spring(self.springs.extend(1), encounter, 0, 0)
            watch = self.watch(encounter, self.springs.count - 1, stiffness, mobility)
            watch.reflects, watch.level, watch.facing, watch.room = True, level, facing, room
        return 0

    cdef int repel(self, const Encounter* encounter, double stiffness, double weight, Stream* stream) except -1:
        """A one-sided spring; returns 1 if it acts as a two-sided one in this step.

        Places that move as one share one bridge, of which this has that `weight`. At a soft wall their levels lie
        more than a kick apart, so each is met alone.
        """
        cdef double level, mobility = self.mobility(encounter)
        if stiffness * mobility <= SOFT:
            return self.hold(encounter, stiffness, mobility, stream) if encounter.gap < 0 and stiffness else 0
        level = sqrt(2 * self.kT * exponential(stream) / stiffness)
        if encounter.gap <= level:
            return self.hold(encounter, stiffness, mobility, stream)
        weight += (1 - weight) / (1 + stiffness * mobility)
        return self.reflect(encounter, stiffness, mobility, level, 1, weight * exponential(stream))

    cdef int stick(
        self, const Encounter* encounter, double stiffness, double attraction, double width, Stream* stream
    ) except -1:
        """A one-sided spring, and an attraction at gaps up to `width`.

        A shallow well is a hard wall behind the gap, where the energy is higher by an exponential draw (slice
        sampling). A deep one would creep under load in that way, so it is a two-sided spring.
        """
        cdef double level, mobility = self.mobility(encounter)
        if encounter.gap < width and attraction:
            if attraction * mobility <= SOFT or attraction * width * width > 2 * DEEP_WELL * self.kT:
                if attraction <= stiffness:
                    self.hold(encounter, attraction, mobility, stream)
                    stiffness -= attraction
                elif encounter.gap >= 0:
                    return self.hold(encounter, attraction, mobility, stream)
            else:
                level = sqrt(max(0.0, encounter.gap) ** 2 + 2 * self.kT * exponential(stream) / attraction)
                if self.repel(encounter, stiffness, 1, stream):
                    mobility /= 1 + stiffness * mobility
                if level < width:
                    self.reflect(encounter, attraction, mobility, level, -1, exponential(stream))
                return 0
        return self.repel(encounter, stiffness, 1, stream)

    cdef void pose(self, const LinearSystem* system, int index) noexcept nogil:
        """Where the solver's displacements would leave that object."""
        cdef const Scene* scene = system.scene
        cdef int k, first = scene.first[index], points = point_count(scene, index)
        cdef RigidBody body
        self.posed[index] = True
        memcpy(self.end_position + first, scene.position + first, points * sizeof(Vec3))
        if not kind_of(scene, index).loads.mobile:
            return
        if index < scene.fibers or points == 1:
            for k in range(first, first + points):
                self.end_position[k] = add(scene.position[k], system.move[k])
            if index < scene.fibers:
                reshape(self.end_position + first, points, spacing_of(scene, index), self.scratch)
        else:
            body = system.bodies[index - scene.fibers]
            body.x = self.end_position + first
            move_body(&body, system.move + first, system.move[rotation_of(scene, index)])

    cdef double end_gap(self, const Encounter* encounter, double straight) noexcept nogil:
        """The true gap at `end_position`; or `straight`, the linearised one, if the normal has turned far."""
        cdef const Scene* scene = &self.springs.objects.scene
        cdef Vec3 tangent, vector = at_site(self.end_position, encounter.ends[0])
        cdef Clearance[MOST_FACES] faces
        cdef Clearance found
        cdef SpringEnd site
        cdef int end, sliding = 0
        if encounter.wall >= 0:
            if encounter.face < 0:
                found = self.springs.space.clearance(encounter.wall, vector)
            else:
                vector = sub(vector, wall_center(self.springs.space, encounter.wall))
                self.springs.space.faces(encounter.wall, nearest_image(&self.springs.space.periods, vector), faces)
                found = faces[encounter.face]
            if encounter.side * dot(found.normal, encounter.vector) < 0.5:
                return straight
            return encounter.side * found.distance - encounter.touching
        vector = sub(encounter.vector, sub(vector, at_site(scene.position, encounter.ends[0])))
        if encounter.ends[1].point >= 0:
            site = encounter.ends[1]
            vector = add(vector, sub(at_site(self.end_position, site), at_site(scene.position, site)))
        for end in range(2 if encounter.face < 0 else 0):  # a contact slides along a segment, and a link does not
            site = encounter.ends[end]
            if 0 < site.share < 1:
                tangent = unit(sub(self.end_position[site.point + 1], self.end_position[site.point]))
                sliding += 1
        if sliding == 2:
            return dot(vector, unit(encounter.vector)) - encounter.touching
        if sliding:
            vector = axpy(vector, tangent, -dot(vector, tangent))
        if dot(vector, encounter.vector) < 0.5 * norm(vector) * norm(encounter.vector):
            return straight
        return norm(vector) - encounter.touching

    cdef bint relinearise(self, const LinearSystem* system, Watch* watch) noexcept nogil:
        """One step of Newton's method, unless the spring is right as it is."""
        cdef const Encounter* encounter = &watch.encounter
        cdef LinearSpring* spring = &system.springs[watch.spring]
        cdef Vec3 stretch = stretch_of(spring, system.move), direction = unit(encounter.vector)
        cdef double mobility = watch.mobility, kick = sqrt(2 * self.kT * mobility)
        cdef double opening = widening(encounter) * dot(direction, stretch), straight = encounter.gap + opening
        cdef double bend = clamp(self.end_gap(encounter, straight) - straight, -2 * kick, 2 * kick)
        cdef double spread = sqrt(self.kT / watch.stiffness), stiffness = watch.stiffness
        if not watch.reflects:
            if fabs(bend - watch.bend) * stiffness * mobility <= PRECISION * spread * (1 + stiffness * mobility):
                return False
            spring.pull += widening(encounter) * stiffness * (bend - watch.bend) / norm(encounter.vector)
            watch.bend = bend
            return True
        cdef double start = watch.facing * (encounter.gap - watch.level)
        cdef double end = watch.facing * (straight + bend - watch.level)
        cdef Vec3 force = axpy(stiffness_times(spring, stretch), spring.gap, spring.pull)
        cdef double pushed = -watch.facing * widening(encounter) * dot(force, direction) * mobility
        cdef double free = end - pushed
        cdef double push = max(0.0, 0.5 * (sqrt((start - free) ** 2 + 4 * watch.room) - start - free))
        if fabs(push - pushed) <= PRECISION * min(kick, spread + 2 * max(0.0, free + push)):
            return False
        stiffness = 0
        if push:
            stiffness = (start + push) ** 2
            stiffness = (stiffness / watch.room if stiffness < STIFFEST * watch.room else STIFFEST) / mobility
            push = watch.facing * (push / mobility + stiffness * (push - pushed)) + stiffness * opening
        lay_spring(spring, encounter, push, stiffness)
        return True

    cdef bint settle(self, const LinearSystem* system) noexcept nogil:
        """Linearise the watched springs at the solver's displacements; False if all were right already.

        Only the objects that are not `posed` have moved since the last call.
        """
        cdef const Scene* scene = system.scene
        cdef uint8_t* moved = self.changed
        cdef Watch* watch
        cdef int i, index, first, second
        cdef bint any_changed = False
        for index in range(scene.objects):
            moved[index] = 2 * (not self.posed[index])  # the lowest bit is left for `changed`
        for i in range(self.count):
            watch = &self.watches[i]
            first = second = scene.owner[watch.encounter.ends[0].point]
            if watch.encounter.ends[1].point >= 0:
                second = scene.owner[watch.encounter.ends[1].point]
            if not (moved[first] | moved[second]) & 2:
                continue
            if not self.posed[first]:
                self.pose(system, first)
            if not self.posed[second]:
                self.pose(system, second)
            if self.relinearise(system, watch):
                self.changed[first] |= 1
                self.changed[second] |= 1
                any_changed = True
        for index in range(scene.objects):
            self.changed[index] &= 1
        return any_changed
