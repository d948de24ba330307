"""The exact implicit step of single fibers, eight at a time: the solver's preconditioner.

A fiber's displacements x minimise a quadratic energy in which each segment's change d = x[k+1] - x[k] lies across the
segment. Eliminating segments from the plus end (a Riccati recursion) leaves twelve numbers for each, so a solve is two
sweeps. The elimination cancels large bending terms and is done in double precision; the sweeps do not, and use single.
"""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.lanes cimport (
    LANES, LaneVec, Lanes, Quad, Wide, WideMatrix, WideVec, inverse_root, lane_add, lane_dot, lane_mix, lane_scaled,
    lane_sub, lanes_keep, lanes_less, lanes_load, lanes_of, lanes_sum, lanes_to_quads, matrix, matrix_sum, outer,
    plus_identity, prefetch, quads_to_lanes, set_half_vec, times, transposed, wide_add, wide_dot, wide_of, wide_scaled,
    wide_sum,
)
from cyto_tools.pyx.core.vec3 cimport Vec3


cdef struct Stiffness:
    Wide isotropic, xx, yy, zz, xy, xz, yz


cdef struct Terms:  # the energy's terms at one point of each fiber and in the segment that follows; zero past the end
    Stiffness moments[3]  # of the springs on the segment, weighted by 1, a and a^2 for a spring at fraction a
    WideVec across[2]
    Wide bending
    Wide has_segment


cdef struct Factor:
    LaneVec u, v  # across the segment, orthonormal under the energy
    LaneVec pull_u, pull_v  # how moving the point pulls on those two modes


cdef struct Pack:
    LaneVec root[3]  # translations of the minus end, orthonormal under the energy
    float bending[LANES]
    float points[LANES]
    int32_t first[LANES]
    int32_t last[LANES]
    int32_t rows
    Factor* factors


cdef inline void add_vector(WideVec* a, int lane, Vec3 v) noexcept nogil:
    wide_add(&a.x, lane, v.x)
    wide_add(&a.y, lane, v.y)
    wide_add(&a.z, lane, v.z)


cdef inline void add_axial(Stiffness* k, int lane, Vec3 axis, double weight) noexcept nogil:
    wide_add(&k.xx, lane, weight * axis.x * axis.x)
    wide_add(&k.yy, lane, weight * axis.y * axis.y)
    wide_add(&k.zz, lane, weight * axis.z * axis.z)
    wide_add(&k.xy, lane, weight * axis.x * axis.y)
    wide_add(&k.xz, lane, weight * axis.x * axis.z)
    wide_add(&k.yz, lane, weight * axis.y * axis.z)


cdef inline WideMatrix as_matrix(const Stiffness* k) noexcept nogil:
    return plus_identity(
        matrix(WideVec(k.xx, k.xy, k.xz), WideVec(k.xy, k.yy, k.yz), WideVec(k.xz, k.yz, k.zz)), k.isotropic
    )


cdef inline WideVec normalised(WideVec a, WideMatrix energy, Wide if_absent) noexcept nogil:
    return wide_scaled(a, inverse_root(wide_dot(a, times(energy, a)) + if_absent))


cdef inline WideVec without(WideVec a, WideVec mode, WideMatrix energy) noexcept nogil:
    return wide_sum(a, wide_scaled(mode, -wide_dot(a, times(energy, mode))))


cdef inline void factorise(Pack* pack, int half, const Terms* terms) noexcept nogil:
    """Four of the eight fibers."""
    cdef Wide zero = wide_of(0), one = wide_of(1), bending, absent
    cdef WideVec nothing = WideVec(zero, zero, zero), u, v, w, pull_u, pull_v, bent_u, bent_v
    # The energy of all that lies beyond a point, in its displacement x and the change d of the segment before it.
    cdef WideMatrix xx = matrix(nothing, nothing, nothing), xd = xx, dd = xx, coupled, own
    cdef const Terms* term
    cdef int row
    for row in range(pack.rows - 1, -1, -1):
        term = &terms[row]
        bending, absent = term.bending, one - term.has_segment
        coupled = matrix_sum(xx, xd)
        own = matrix_sum(matrix_sum(coupled, transposed(xd)), matrix_sum(dd, as_matrix(&term.moments[2])))
        own = plus_identity(own, bending)
        coupled = matrix_sum(coupled, as_matrix(&term.moments[1]))
        u = normalised(term.across[0], own, absent)
        v = normalised(without(term.across[1], u, own), own, absent)
        pull_u, pull_v = times(coupled, u), times(coupled, v)
        set_half_vec(&pack.factors[row].u, half, u)
        set_half_vec(&pack.factors[row].v, half, v)
        set_half_vec(&pack.factors[row].pull_u, half, pull_u)
        set_half_vec(&pack.factors[row].pull_v, half, pull_v)
        bent_u, bent_v = wide_scaled(u, bending), wide_scaled(v, bending)
        xx = matrix_sum(
            matrix_sum(xx, as_matrix(&term.moments[0])),
            matrix_sum(outer(pull_u, wide_scaled(pull_u, -one)), outer(pull_v, wide_scaled(pull_v, -one))),
        )
        xd = matrix_sum(outer(pull_u, bent_u), outer(pull_v, bent_v))
        dd = matrix_sum(outer(bent_u, wide_scaled(bent_u, -one)), outer(bent_v, wide_scaled(bent_v, -one)))
        dd = plus_identity(dd, bending)
    u = normalised(WideVec(one, zero, zero), xx, zero)
    v = normalised(without(WideVec(zero, one, zero), u, xx), xx, zero)
    w = normalised(without(without(WideVec(zero, zero, one), u, xx), v, xx), xx, zero)
    set_half_vec(&pack.root[0], half, u)
    set_half_vec(&pack.root[1], half, v)
    set_half_vec(&pack.root[2], half, w)


cdef inline void find_points(const Pack* pack, int row, int32_t* points) noexcept nogil:
    """Past its end a fiber repeats its last point."""
    cdef int lane
    for lane in range(LANES):
        points[lane] = min(pack.first[lane] + row, pack.last[lane])


cdef inline void fetch_factors(const Pack* pack, int eighth) noexcept nogil:
    """Large systems wait on memory, so ask for the factors ahead of the sweeps, a part at a time."""
    cdef int offset, size = pack.rows * sizeof(Factor) // LANES
    for offset in range(eighth * size, (eighth + 1) * size, 64):
        prefetch(<const char*>pack.factors + offset)


cdef inline double solve_pack(const Pack* pack, const Quad* forces, Quad* moves, Lanes* scratch) noexcept nogil:
    """Write the displacements that the forces cause, and return the work they do. `scratch` holds two per row."""
    cdef Lanes zero = lanes_of(0), bending = lanes_load(pack.bending), work = zero, on_u, on_v, present
    cdef LaneVec nothing = LaneVec(zero, zero, zero), force = nothing, moment = nothing, here, move, change
    cdef const Factor* factor
    cdef int32_t[LANES] points
    cdef int row
    for row in range(pack.rows - 1, -1, -1):
        factor = &pack.factors[row]
        find_points(pack, row, points)
        quads_to_lanes(forces, points, &here.x, &here.y, &here.z)
        present = lanes_keep(lanes_less(lanes_of(row), lanes_load(pack.points)), lanes_of(1))
        moment = lane_add(moment, force)
        on_u, on_v = lane_dot(factor.u, moment), lane_dot(factor.v, moment)
        scratch[2 * row], scratch[2 * row + 1] = on_u, on_v
        work = work + (on_u * on_u + on_v * on_v)
        force = lane_sub(
            lane_add(force, lane_scaled(here, present)), lane_mix(factor.pull_u, on_u, factor.pull_v, on_v)
        )
        moment = lane_mix(factor.u, bending * on_u, factor.v, bending * on_v)
    move = change = nothing
    for row in range(3):
        on_u = lane_dot(pack.root[row], force)
        work = work + on_u * on_u
        move = lane_add(move, lane_scaled(pack.root[row], on_u))
    for row in range(pack.rows):
        factor = &pack.factors[row]
        find_points(pack, row, points)
        lanes_to_quads(moves, points, move.x, move.y, move.z)
        on_u = scratch[2 * row] + bending * lane_dot(factor.u, change) - lane_dot(factor.pull_u, move)
        on_v = scratch[2 * row + 1] + bending * lane_dot(factor.v, change) - lane_dot(factor.pull_v, move)
        change = lane_mix(factor.u, on_u, factor.v, on_v)
        move = lane_add(move, change)
    return lanes_sum(work)
