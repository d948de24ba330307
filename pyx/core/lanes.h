/* Eight floats at a time, in the vector notation that GCC and Clang lower to any CPU. */
#pragma once
#include <math.h>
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

/* A Quad is one point in single precision; a Wide holds four doubles side by side. */
#define WIDE 4

typedef float Quad __attribute__((vector_size(16)));
typedef double Wide __attribute__((vector_size(32)));

#if defined(__clang__) || __GNUC__ >= 12
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#define JOINED(a, b) __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (LaneMask){__VA_ARGS__})
#define JOINED(a, b) ((Lanes){a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]})
#endif

LANE_FUNCTION Quad quad(float x, float y, float z, float w) { return (Quad){x, y, z, w}; }
LANE_FUNCTION Quad quad_of(float x) { return (Quad){x, x, x, x}; }
LANE_FUNCTION float quad_part(Quad a, int i) { return a[i]; }

/* The sum of the four parts, in each of them. */
LANE_FUNCTION Quad quad_total(Quad a) {
    a += (Quad){a[2], a[3], a[0], a[1]};
    return a + (Quad){a[1], a[0], a[3], a[2]};
}

LANE_FUNCTION void quads_to_lanes(const Quad *points, const int32_t *i, Lanes *x, Lanes *y, Lanes *z) {
    Lanes a = JOINED(points[i[0]], points[i[4]]), b = JOINED(points[i[1]], points[i[5]]);
    Lanes c = JOINED(points[i[2]], points[i[6]]), d = JOINED(points[i[3]], points[i[7]]);
    Lanes ab_xy = PICK(a, b, 0, 8, 1, 9, 4, 12, 5, 13), ab_z = PICK(a, b, 2, 10, 3, 11, 6, 14, 7, 15);
    Lanes cd_xy = PICK(c, d, 0, 8, 1, 9, 4, 12, 5, 13), cd_z = PICK(c, d, 2, 10, 3, 11, 6, 14, 7, 15);
    *x = PICK(ab_xy, cd_xy, 0, 1, 8, 9, 4, 5, 12, 13);
    *y = PICK(ab_xy, cd_xy, 2, 3, 10, 11, 6, 7, 14, 15);
    *z = PICK(ab_z, cd_z, 0, 1, 8, 9, 4, 5, 12, 13);
}

LANE_FUNCTION void store_halves(Lanes a, Quad *low, Quad *high) {
    *low = (Quad){a[0], a[1], a[2], a[3]};
    *high = (Quad){a[4], a[5], a[6], a[7]};
}

LANE_FUNCTION void lanes_to_quads(Quad *points, const int32_t *i, Lanes x, Lanes y, Lanes z) {
    Lanes w = lanes_of(0);
    Lanes ab_xy = PICK(x, y, 0, 8, 1, 9, 4, 12, 5, 13), cd_xy = PICK(x, y, 2, 10, 3, 11, 6, 14, 7, 15);
    Lanes ab_z = PICK(z, w, 0, 8, 1, 9, 4, 12, 5, 13), cd_z = PICK(z, w, 2, 10, 3, 11, 6, 14, 7, 15);
    store_halves(PICK(ab_xy, ab_z, 0, 1, 8, 9, 4, 5, 12, 13), points + i[0], points + i[4]);
    store_halves(PICK(ab_xy, ab_z, 2, 3, 10, 11, 6, 7, 14, 15), points + i[1], points + i[5]);
    store_halves(PICK(cd_xy, cd_z, 0, 1, 8, 9, 4, 5, 12, 13), points + i[2], points + i[6]);
    store_halves(PICK(cd_xy, cd_z, 2, 3, 10, 11, 6, 7, 14, 15), points + i[3], points + i[7]);
}

LANE_FUNCTION Wide wide_of(double x) { return (Wide){x, x, x, x}; }
LANE_FUNCTION void wide_add(Wide *a, int lane, double x) { ((double *)a)[lane] += x; }

LANE_FUNCTION void set_half(Lanes *lanes, int half, Wide a) {
    Quad narrowed = __builtin_convertvector(a, Quad);
    memcpy((float *)lanes + WIDE * half, &narrowed, sizeof narrowed);
}

LANE_FUNCTION Wide inverse_root(Wide a) {
    Wide inverse;
    _Pragma("omp simd") for (int i = 0; i < WIDE; i++) inverse[i] = 1 / sqrt(a[i]);
    return inverse;
}
