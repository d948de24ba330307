/* Eight floats at a time, in the vector notation that GCC and Clang lower to any CPU. */
#pragma once
#include <stdint.h>
#include <string.h>

/* A function declared with this result is compiled once per instruction set; the loader picks among them. */
#if defined(__x86_64__) && defined(__GLIBC__)
#define cloned_void __attribute__((target_clones("avx2", "default"), flatten)) void
#else
#define cloned_void void
#endif

#define LANE_FUNCTION static inline __attribute__((always_inline))
#define LANES 8

typedef float Lanes __attribute__((vector_size(32)));
typedef int32_t LaneMask __attribute__((vector_size(32)));
typedef float UnalignedLanes __attribute__((vector_size(32), aligned(4), may_alias));

LANE_FUNCTION Lanes lanes_load(const float *p) { return *(const UnalignedLanes *)p; }
LANE_FUNCTION void lanes_store(float *p, Lanes v) { *(UnalignedLanes *)p = v; }

LANE_FUNCTION Lanes lanes_gather(const float *p, const int32_t *i) {
    return (Lanes){p[i[0]], p[i[1]], p[i[2]], p[i[3]], p[i[4]], p[i[5]], p[i[6]], p[i[7]]};
}

LANE_FUNCTION LaneMask lanes_less(Lanes a, Lanes b) { return a < b; }
LANE_FUNCTION Lanes lanes_keep(LaneMask m, Lanes a) { return (Lanes)(m & (LaneMask)a); }

LANE_FUNCTION Lanes lanes_select(LaneMask m, Lanes a, Lanes b) {
    return (Lanes)((m & (LaneMask)a) | (~m & (LaneMask)b));
}

/* These three are written in the forms that compilers know as one instruction. */
LANE_FUNCTION Lanes lanes_of(float x) {
#ifdef __clang__
    return (Lanes){x, x, x, x, x, x, x, x};
#else
    return __builtin_shuffle((Lanes){x}, (LaneMask){0});
#endif
}

LANE_FUNCTION Lanes lanes_min(Lanes a, Lanes b) {
    Lanes least;
    _Pragma("omp simd") for (int i = 0; i < LANES; i++) least[i] = a[i] < b[i] ? a[i] : b[i];
    return least;
}

LANE_FUNCTION Lanes lanes_max(Lanes a, Lanes b) {
    Lanes most;
    _Pragma("omp simd") for (int i = 0; i < LANES; i++) most[i] = a[i] > b[i] ? a[i] : b[i];
    return most;
}

LANE_FUNCTION Lanes lanes_abs(Lanes a) { return (Lanes)((LaneMask)a & 0x7fffffff); }

LANE_FUNCTION double lanes_sum(Lanes a) {
    return (((double)a[0] + a[4]) + ((double)a[1] + a[5])) + (((double)a[2] + a[6]) + ((double)a[3] + a[7]));
}

LANE_FUNCTION float lanes_largest(Lanes a) {
    float most = a[0];
    for (int i = 1; i < LANES; i++) most = a[i] > most ? a[i] : most;
    return most;
}

/* Bit i is set where lane i is. */
LANE_FUNCTION unsigned lanes_bits(LaneMask m) {
    uint64_t words[4];
    m &= (LaneMask){1, 2, 4, 8, 16, 32, 64, 128};
    memcpy(words, &m, sizeof words);
    words[0] |= words[1] | words[2] | words[3];
    return (unsigned)(words[0] | words[0] >> 32);
}
