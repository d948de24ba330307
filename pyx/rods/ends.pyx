"""What a step's rows mean for the rods' ends: which are held fast, and how hard each is pushed."""

import numpy as np

from libc.math cimport INFINITY

from cyto_tools.pyx.core.vec3 cimport dot
from cyto_tools.pyx.rods.bodies cimport RigidRods
from cyto_tools.pyx.rods.constraints cimport AXES_ONLY, ONE_SIDED, Constraints, Row, widened

# A spring further from an end than this (um), which is the default segment of a fiber, is no load on it.
cdef double END_REACH = 0.5


def end_loads(Constraints constraints, RigidRods bodies, Py_ssize_t first_link, Py_ssize_t links):
    """(rods, 2): the force (pN) with which contacts and springs push the minus and the plus end inward along the axis.

    As on a fiber's last segment, a spring's share falls linearly with its distance from the end. The `links` rows
    from `first_link` on are the chains' own, of which those across a joint are left out.
    """
    loads = np.zeros((bodies.count, 2))
    cdef double[:, ::1] load = loads
    cdef const Row* row
    cdef Py_ssize_t i, rod
    cdef double axial, half, reach
    cdef int side
    with nogil:
        for i in range(constraints.count):
            row = &constraints.rows[i]
            if not row.flags or row.flags & AXES_ONLY or not row.force:
                continue
            if first_link <= i < first_link + links and bodies.shapes[row.a].next == row.b:
                continue
            for side in range(2 if row.b >= 0 else 1):
                rod = row.b if side else row.a
                axial = (2 * side - 1) * row.force * dot(widened(row.normal), bodies.shapes[rod].pose.axis)
                half, reach = 0.5 * bodies.length[rod], min(bodies.length[rod], END_REACH)
                if row.flags & ONE_SIDED:  # only a cap can be pushed along the axis
                    load[rod, 0 if axial > 0 else 1] += abs(axial)
                elif reach:
                    load[rod, 0] += axial * max(0.0, 1 - (half + row.arm[side]) / reach)
                    load[rod, 1] -= axial * max(0.0, 1 - (half - row.arm[side]) / reach)
    return loads


cdef inline bint is_rigid_to_world(const Row* row) noexcept nogil:
    return row.flags and not row.flags & ONE_SIDED and row.b < 0 and not row.compliance


def held_stretches(Constraints constraints, RigidRods bodies, Py_ssize_t start, Py_ssize_t stop):
    """(rods, 2): from where to where along its axis (um from the centre) these rows keep each rod from moving.

    That is a diameter around a pin, and all of a rod that is immobile, pinned twice, or pinned and clamped.
    """
    stretches, turns = np.empty((bodies.count, 2)), np.ones(bodies.count, np.uint8)
    cdef double[:, ::1] held = stretches
    cdef unsigned char[::1] can_turn = turns
    cdef const Row* row
    cdef Py_ssize_t i
    cdef double diameter
    with nogil:
        for i in range(bodies.count):
            held[i, 0], held[i, 1] = INFINITY, -INFINITY
        for i in range(start, stop):
            row = &constraints.rows[i]
            if not is_rigid_to_world(row):
                continue
            if row.flags & AXES_ONLY:
                can_turn[row.a] = bodies.shapes[row.a].grows  # so that its growing end still feels what it meets
            elif row.normal[0] == 1 and i + 1 < stop and is_rigid_to_world(row + 1) and row[1].normal[1] == 1:
                held[row.a, 0], held[row.a, 1] = min(held[row.a, 0], row.arm[0]), max(held[row.a, 1], row.arm[0])
        for i in range(bodies.count):
            if not bodies.shapes[i].mobile or held[i, 0] < held[i, 1] or (held[i, 0] == held[i, 1] and not can_turn[i]):
                held[i, 0], held[i, 1] = -INFINITY, INFINITY
            else:
                diameter = 2 * bodies.shapes[i].radius
                held[i, 0], held[i, 1] = held[i, 0] - diameter, held[i, 1] + diameter
    return stretches


def drop_held_contacts(Constraints constraints, const double[:, ::1] held, Py_ssize_t start):
    """Empty the contacts, which are the rows from `start` on, between two places that cannot move.

    No force could widen such a gap, so the least overlap would leave the step without a solution.
    """
    cdef Row* row
    cdef Py_ssize_t i
    with nogil:
        for i in range(start, constraints.count):
            row = &constraints.rows[i]
            if row.flags and held[row.a, 0] <= row.arm[0] <= held[row.a, 1]:
                if row.b < 0 or held[row.b, 0] <= row.arm[1] <= held[row.b, 1]:
                    row.flags, row.force = 0, 0
