"""Where activities are composed: each has a record in `Activities`, and a call at one of the three moments below."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.heads.detach cimport DetachRates
from cyto_tools.pyx.heads.diffuse cimport DiffuseRates, diffuse
from cyto_tools.pyx.heads.lattice cimport LatticeRates
from cyto_tools.pyx.heads.motion cimport advance, let_go
from cyto_tools.pyx.heads.nucleate cimport NucleateRates, nucleate
from cyto_tools.pyx.heads.search cimport Work
from cyto_tools.pyx.heads.sever cimport SeverRates, sever
from cyto_tools.pyx.heads.state cimport (
    ALONE, BRIDGING, NO_END, Motor, Rates, Tether, TrackArrays, binding, happens, inlined_void, is_sphere,
)
from cyto_tools.pyx.heads.track cimport TrackRates, track
from cyto_tools.pyx.heads.walk cimport WalkRates, walk


cdef struct Activities:  # of one head; named as the modules of scenario/activities, which fill them
    WalkRates walk
    LatticeRates lattice
    DetachRates detach
    DiffuseRates diffuse
    TrackRates track
    NucleateRates nucleate
    SeverRates sever


cdef struct SpeciesRates:
    Rates motor
    Activities a, b


cdef inline const Activities* activities(const Motor* motor, int head) noexcept nogil:
    return &(<const SpeciesRates*>motor.rates).a + head


cdef inline inlined_void follow_shrinking(const Work* work, Motor* motor, int head) noexcept nogil:
    """Deal with a head whose place on the lattice is gone."""
    cdef const TrackArrays* filaments = work.filaments
    cdef int32_t row = motor.filament[head]
    cdef double distance = motor.abscissa[head] - filaments.origin[row]
    cdef int end
    if -1e-9 < distance < filaments.length[row] + 1e-9 or is_sphere(filaments, row):  # 1e-9 is rounding
        return
    end = advance(filaments, motor, head, 0)
    if end != NO_END and not happens(motor, binding(motor, head).hold_shrinking[end]):
        let_go(work, motor, head)


cdef inline inlined_void move_head(const Work* work, Motor* motor, int head, const Tether* tether) noexcept nogil:
    """A bound head that did not let go in this step. Without a tether there is no load."""
    cdef const Activities* own = activities(motor, head)
    if is_sphere(work.filaments, motor.filament[head]):
        return
    if not own.lattice.spacing:  # hops.pxd moves those that are on one
        walk(work, motor, head, &own.walk, tether)
    if own.track.ends and motor.filament[head] >= 0 and track(work, motor, head, &own.track):
        return
    if (own.diffuse.diffusion[ALONE] or own.diffuse.diffusion[BRIDGING]) and motor.filament[head] >= 0:
        if not own.lattice.spacing:
            diffuse(work, motor, head, &own.diffuse)


cdef inline void act(Work* work, Motor* motor, int head) noexcept nogil:
    """Last in the step, for each head, bound or not, of a species that has an activity with a `chance`."""
    cdef const Activities* own = activities(motor, head)
    if own.nucleate.chance:
        nucleate(work, motor, head, &own.nucleate)
    if own.sever.chance:
        sever(work, motor, head, &own.sever)
