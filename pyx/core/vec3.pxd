"""Three-vectors passed by value."""

from libc.math cimport fabs, sqrt


cdef struct Vec3:
    double x, y, z


cdef inline Vec3 vec(double x, double y, double z) noexcept nogil:
    cdef Vec3 v
    v.x, v.y, v.z = x, y, z
    return v


cdef inline Vec3 load(const double* p) noexcept nogil:
    return vec(p[0], p[1], p[2])


cdef inline void store(double* p, Vec3 v) noexcept nogil:
    p[0], p[1], p[2] = v.x, v.y, v.z


cdef inline Vec3 add(Vec3 a, Vec3 b) noexcept nogil:
    return vec(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vec3 sub(Vec3 a, Vec3 b) noexcept nogil:
    return vec(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vec3 scaled(Vec3 a, double s) noexcept nogil:
    return vec(a.x * s, a.y * s, a.z * s)


cdef inline Vec3 axpy(Vec3 y, Vec3 x, double a) noexcept nogil:
    """y + a x."""
    return vec(y.x + a * x.x, y.y + a * x.y, y.z + a * x.z)


cdef inline double dot(Vec3 a, Vec3 b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vec3 cross(Vec3 a, Vec3 b) noexcept nogil:
    return vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline double norm(Vec3 a) noexcept nogil:
    return sqrt(dot(a, a))


cdef inline Vec3 unit(Vec3 a) noexcept nogil:
    return scaled(a, 1 / norm(a))


cdef inline Vec3 perpendicular(Vec3 a) noexcept nogil:
    """A unit vector across `a`, in the xy plane if `a` is."""
    if fabs(a.z) < 0.9 * norm(a):
        return unit(vec(-a.y, a.x, 0))
    return unit(vec(a.z, 0, -a.x))


cdef inline Vec3 lower(Vec3 a, Vec3 b) noexcept nogil:
    return vec(min(a.x, b.x), min(a.y, b.y), min(a.z, b.z))


cdef inline Vec3 upper(Vec3 a, Vec3 b) noexcept nogil:
    return vec(max(a.x, b.x), max(a.y, b.y), max(a.z, b.z))


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    value = value if value > low else low
    return value if value < high else high


cdef struct Approach:
    double s, t  # distances from the two centres, along the axes
    Vec3 gap  # from the first segment's closest point to the second's


cdef inline Approach closest_approach(Vec3 offset, Vec3 p, double half_p, Vec3 q, double half_q) noexcept nogil:
    """Closest points of two segments with unit axes p and q; `offset` leads from p's centre to q's."""
    cdef Approach found
    cdef double cosine = dot(p, q), on_p = dot(offset, p), on_q = dot(offset, q)
    cdef double sine2 = 1 - cosine * cosine
    if sine2 > 1e-13:
        found.s = clamp((on_p - cosine * on_q) / sine2, -half_p, half_p)
    else:  # parallel: the middle of the stretch they share
        found.s = 0.5 * (clamp(on_p - half_q, -half_p, half_p) + clamp(on_p + half_q, -half_p, half_p))
    found.t = clamp(found.s * cosine - on_q, -half_q, half_q)
    found.s = clamp(found.t * cosine + on_p, -half_p, half_p)
    found.gap = axpy(axpy(offset, q, found.t), p, -found.s)
    return found
