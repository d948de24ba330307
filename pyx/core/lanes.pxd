"""Vector arithmetic: see lanes.h. The vector types take + - * / with their own kind, not with plain numbers."""

from libc.stdint cimport int32_t

from cyto_tools.pyx.core.vec3 cimport Vec3, vec


cdef extern from "lanes.h" nogil:
    enum: LANES
    ctypedef void cloned_void
    ctypedef float Lanes
    ctypedef int LaneMask

    Lanes lanes_load(const float* p)
    void lanes_store(float* p, Lanes v)
    Lanes lanes_of(float x)
    Lanes lanes_gather(const float* p, const int32_t* indices)
    LaneMask lanes_less(Lanes a, Lanes b)
    Lanes lanes_keep(LaneMask where, Lanes a)
    Lanes lanes_select(LaneMask where, Lanes a, Lanes otherwise)
    Lanes lanes_min(Lanes a, Lanes b)
    Lanes lanes_max(Lanes a, Lanes b)
    Lanes lanes_abs(Lanes a)
    double lanes_sum(Lanes a)
    float lanes_largest(Lanes a)
    unsigned lanes_bits(LaneMask mask)
    int lowest_bit "__builtin_ctz" (unsigned bits)
    int bit_count "__builtin_popcount" (unsigned bits)
    void prefetch "__builtin_prefetch" (const void* address)

    enum: WIDE
    ctypedef float Quad
    ctypedef double Wide

    Quad quad(float x, float y, float z, float w)
    Quad quad_of(float x)
    float quad_part(Quad a, int i)
    Quad quad_total(Quad a)
    void quads_to_lanes(const Quad* points, const int32_t* rows, Lanes* x, Lanes* y, Lanes* z)
    void lanes_to_quads(Quad* points, const int32_t* rows, Lanes x, Lanes y, Lanes z)
    Wide wide_of(double x)
    void wide_add(Wide* a, int lane, double x)
    void set_half(Lanes* lanes, int half, Wide a)
    Wide inverse_root(Wide a)


cdef inline Quad to_quad(Vec3 v) noexcept nogil:
    return quad(<float>v.x, <float>v.y, <float>v.z, 0)


cdef inline Vec3 from_quad(Quad q) noexcept nogil:
    return vec(quad_part(q, 0), quad_part(q, 1), quad_part(q, 2))


cdef struct LaneVec:
    Lanes x, y, z


cdef inline Lanes lane_dot(LaneVec a, LaneVec b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline LaneVec lane_add(LaneVec a, LaneVec b) noexcept nogil:
    return LaneVec(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline LaneVec lane_sub(LaneVec a, LaneVec b) noexcept nogil:
    return LaneVec(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline LaneVec lane_scaled(LaneVec a, Lanes s) noexcept nogil:
    return LaneVec(a.x * s, a.y * s, a.z * s)


cdef inline LaneVec lane_mix(LaneVec a, Lanes s, LaneVec b, Lanes t) noexcept nogil:
    return lane_add(lane_scaled(a, s), lane_scaled(b, t))


cdef struct WideVec:
    Wide x, y, z


cdef struct WideMatrix:  # by rows
    WideVec x, y, z


cdef inline WideMatrix matrix(WideVec x, WideVec y, WideVec z) noexcept nogil:
    cdef WideMatrix m
    m.x, m.y, m.z = x, y, z
    return m


cdef inline Wide wide_dot(WideVec a, WideVec b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline WideVec wide_sum(WideVec a, WideVec b) noexcept nogil:
    return WideVec(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline WideVec wide_scaled(WideVec a, Wide s) noexcept nogil:
    return WideVec(a.x * s, a.y * s, a.z * s)


cdef inline void set_half_vec(LaneVec* lanes, int half, WideVec a) noexcept nogil:
    set_half(&lanes.x, half, a.x)
    set_half(&lanes.y, half, a.y)
    set_half(&lanes.z, half, a.z)


cdef inline WideVec times(WideMatrix m, WideVec a) noexcept nogil:
    return WideVec(wide_dot(m.x, a), wide_dot(m.y, a), wide_dot(m.z, a))


cdef inline WideMatrix matrix_sum(WideMatrix a, WideMatrix b) noexcept nogil:
    return matrix(wide_sum(a.x, b.x), wide_sum(a.y, b.y), wide_sum(a.z, b.z))


cdef inline WideMatrix transposed(WideMatrix m) noexcept nogil:
    return matrix(WideVec(m.x.x, m.y.x, m.z.x), WideVec(m.x.y, m.y.y, m.z.y), WideVec(m.x.z, m.y.z, m.z.z))


cdef inline WideMatrix outer(WideVec a, WideVec b) noexcept nogil:
    return matrix(wide_scaled(b, a.x), wide_scaled(b, a.y), wide_scaled(b, a.z))


cdef inline WideMatrix plus_identity(WideMatrix m, Wide s) noexcept nogil:
    m.x.x, m.y.y, m.z.z = m.x.x + s, m.y.y + s, m.z.z + s
    return m
