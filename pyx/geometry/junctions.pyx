"""Finds the tethers that hold an angle, and spares the filaments that they join from contacts."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

cdef JunctionRecord example
JUNCTION = np.asarray(<JunctionRecord[:1]>&example).dtype


def angled_tethers(const JunctionRecord[::1] rests, springs, columns):
    """Of the motors' `Springs` that hold an angle: the motors' ids and species (n,), and the segments held (n, 2)."""
    cdef const int32_t[::1] motor = springs.motor, motor_id = columns["id"], motor_species = columns["species"]
    cdef const int32_t[:, ::1] held = springs.segment
    cdef Py_ssize_t i, count = 0, most = motor.shape[0]
    found = np.empty(most, np.int32), np.empty(most, np.int32), np.empty((most, 2), np.int32)
    cdef int32_t[::1] ids = found[0], species = found[1]
    cdef int32_t[:, ::1] segment = found[2]
    with nogil:
        for i in range(most):
            if rests[motor_species[motor[i]]].stiffness and held[i, 0] >= 0:
                ids[count], species[count] = motor_id[motor[i]], motor_species[motor[i]]
                segment[count, 0], segment[count, 1] = held[i, 0], held[i, 1]
                count += 1
    return found[0][:count], found[1][:count], found[2][:count]


cdef inline int64_t pair_key(int64_t a, int64_t b) noexcept nogil:
    return min(a, b) << 32 | max(a, b)


def joined_keys(
    const int32_t[:, ::1] held, const int32_t[::1] species, const uint8_t[::1] chosen, const int32_t[::1] names
):
    """A key for each motor of a `chosen` species that holds two rows (motors, 2) whose `names` differ."""
    cdef int64_t[::1] keys = np.empty(held.shape[0], np.int64)
    cdef Py_ssize_t i, count = 0
    with nogil:
        for i in range(held.shape[0]):
            if held[i, 0] | held[i, 1] >= 0 and chosen[species[i]] and names[held[i, 0]] != names[held[i, 1]]:
                keys[count] = pair_key(names[held[i, 0]], names[held[i, 1]])
                count += 1
    return keys.base[:count]


def unjoined_pairs(const int32_t[:, ::1] pairs, const int32_t[::1] names, const int64_t[::1] keys):
    """A grid's (n, 5) pairs, but for those whose two `names` have one of the sorted `keys`, of which there are some."""
    cdef int32_t[:, ::1] kept = np.empty((pairs.shape[0], 5), np.int32)
    cdef Py_ssize_t i, k, low, size, count = 0
    cdef int64_t key
    with nogil:
        for i in range(pairs.shape[0]):
            key, low, size = pair_key(names[pairs[i, 0]], names[pairs[i, 1]]), 0, keys.shape[0]
            while size > 1:
                low += (keys[low + size // 2] <= key) * (size // 2)
                size -= size // 2
            for k in range(5):
                kept[count, k] = pairs[i, k]
            count += keys[low] != key
    return kept.base[:count]
