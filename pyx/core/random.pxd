"""Counter-based random numbers: a stream is a pure function of (seed, step, purpose, object id).

Each draw is the SplitMix64 finaliser of a counter, so nothing depends on threads, ranks or restarts.
"""

from libc.math cimport log, sqrt
from libc.stdint cimport int64_t, uint64_t

from cyto_tools.pyx.core.vec3 cimport Vec3, dot


cdef enum Purpose:  # stored runs depend on these numbers: add, never renumber
    THERMAL_MOTION = 1
    MOTOR_MOTION = 2
    MOTOR_BINDING = 3
    ASSEMBLY = 4
    BODY_MOTION = 6
    TETHER_NOISE = 7
    LINK_NOISE = 8
    TRAP_NOISE = 9


cdef struct Stream:
    uint64_t counter


cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return z ^ (z >> 31)


cdef inline uint64_t step_key(uint64_t seed, int64_t step, Purpose purpose) noexcept nogil:
    """The part of the key that all objects share; compute it outside the loop."""
    return mix(mix(mix(seed + 0x9e3779b97f4a7c15ULL) + <uint64_t>step) + <uint64_t>purpose)


cdef inline Stream stream_of(uint64_t key, int64_t object_id) noexcept nogil:
    cdef Stream stream
    stream.counter = mix(key + 0xd1b54a32d192ed03ULL * <uint64_t>object_id)
    return stream


cdef inline double uniform(Stream* stream) noexcept nogil:
    """Strictly between 0 and 1."""
    stream.counter += 0x9e3779b97f4a7c15ULL
    return (<double><int64_t>(mix(stream.counter) >> 12) + 0.5) * (1.0 / 4503599627370496.0)


cdef inline double exponential(Stream* stream) noexcept nogil:
    return -log(uniform(stream))


cdef inline double normal_quantile(double u) noexcept nogil:
    """Acklam's rational fit, good to 1.2e-9 of the value; 95 % of draws need no logarithm."""
    cdef double q = u - 0.5, r = q * q
    if r < 0.47575 * 0.47575:
        return q * (
            ((((-39.69683028665376 * r + 220.9460984245205) * r - 275.9285104469687) * r + 138.3577518672690) * r
             - 30.66479806614716) * r + 2.506628277459239
        ) / (
            ((((-54.47609879822406 * r + 161.5858368580409) * r - 155.6989798598866) * r + 66.80131188771972) * r
             - 13.28068155288572) * r + 1
        )
    r = sqrt(-2 * log(u if q < 0 else 1 - u))
    r = (
        ((((-0.007784894002430293 * r - 0.3223964580411365) * r - 2.400758277161838) * r - 2.549732539343734) * r
         + 4.374664141464968) * r + 2.938163982698783
    ) / ((((0.007784695709041462 * r + 0.3224671290700398) * r + 2.445134137142996) * r + 3.754408661907416) * r + 1)
    return r if q < 0 else -r


cdef inline double normal(Stream* stream) noexcept nogil:
    return normal_quantile(uniform(stream))


cdef inline Vec3 normal_vector(Stream* stream, bint planar) noexcept nogil:
    cdef Vec3 v
    v.x = normal(stream)
    v.y = normal(stream)
    v.z = 0 if planar else normal(stream)
    return v


cdef inline Vec3 in_unit_ball(Stream* stream, bint planar) noexcept nogil:
    """Uniform in the ball, or in the disc if planar."""
    cdef Vec3 v
    while True:
        v.x = 2 * uniform(stream) - 1
        v.y = 2 * uniform(stream) - 1
        v.z = 0 if planar else 2 * uniform(stream) - 1
        if dot(v, v) <= 1:
            return v
