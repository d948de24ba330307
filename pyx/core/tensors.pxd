"""3 x 3 tensors, as nine numbers by rows, and the order of the sums that make up a step's stress."""

from cyto_tools.pyx.core.vec3 cimport Vec3


cdef enum:  # where each sum starts, as filaments/stress.py reads them
    CONTACT_VIRIAL = 0
    TETHER_VIRIAL = 9
    CARRIED_VIRIAL = 18
    WALL_FORCES = 27
    PER_WALL = 4  # the force on it, and the outward normal force


cdef inline void add_outer(double* tensor, Vec3 left, Vec3 right) noexcept nogil:
    cdef double[3] factor = [left.x, left.y, left.z]
    cdef int i
    for i in range(3):
        tensor[3 * i] += factor[i] * right.x
        tensor[3 * i + 1] += factor[i] * right.y
        tensor[3 * i + 2] += factor[i] * right.z


cdef inline void symmetrise(double* tensor) noexcept nogil:
    tensor[1] = tensor[3] = 0.5 * (tensor[1] + tensor[3])
    tensor[2] = tensor[6] = 0.5 * (tensor[2] + tensor[6])
    tensor[5] = tensor[7] = 0.5 * (tensor[5] + tensor[7])


cdef inline void add_wall_force(double* sums, int wall, Vec3 force, double outward) noexcept nogil:
    sums += WALL_FORCES + PER_WALL * wall
    sums[0] += force.x
    sums[1] += force.y
    sums[2] += force.z
    sums[3] += outward
