"""Vector arithmetic: see lanes.h. `Lanes` take + - * / with each other, but not with plain numbers."""

from libc.stdint cimport int32_t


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
