/* Vectors for the fiber solver: one point in single precision, and four fibers side by side in double. */
#pragma once
#include <math.h>

#include "lanes.h"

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
