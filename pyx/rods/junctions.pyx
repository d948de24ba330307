"""The rows of the angular springs of crosslinkers: see geometry/junctions.pxd."""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t

from cyto_tools.pyx.core.random cimport TETHER_NOISE, Stream, step_key, stream_of
from cyto_tools.pyx.geometry.junctions cimport AngularSpring, JunctionRecord, angular_springs
from cyto_tools.pyx.rods.bodies cimport RigidRods, RodShape
from cyto_tools.pyx.rods.constraints cimport AXES_ONLY, Constraints, Row, set_row


cdef inline void junction_rows(
    Row* rows, int width, RigidRods bodies, int32_t a, int32_t b, const JunctionRecord* rest, double kT, Stream stream
) noexcept nogil:
    cdef const RodShape* shapes = bodies.shapes
    cdef double mobility = bodies.mobilities[a].rotation_root**2 + bodies.mobilities[b].rotation_root**2
    # The arm makes the row a length, like all others, so that one tolerance serves.
    cdef double arm = max(shapes[a].half_length, shapes[b].half_length, shapes[a].radius)
    cdef AngularSpring[2] springs
    cdef int k, count = 0
    if a != b and mobility:
        count = angular_springs(
            rest, shapes[a].pose.axis, shapes[b].pose.axis, width == 1, 1 / mobility, kT, &stream, springs
        )
    for k in range(count):
        set_row(
            &rows[k], a, b, AXES_ONLY, springs[k].normal, arm * springs[k].lever,
            arm * springs[k].lever * springs[k].sign, arm * springs[k].deflection,
        )
        rows[k].compliance = <float>(arm * arm / springs[k].stiffness)
    for k in range(count, width):
        rows[k].flags = 0


def add_junction_rows(
    Constraints constraints, RigidRods bodies, const JunctionRecord[::1] rests, junctions, bint noisy, int64_t step,
    int threads,
):
    """Append to `constraints` the rows of `junctions` (see filaments/junctions.py), given a record per species."""
    cdef const int32_t[:, ::1] rods = junctions.segment
    cdef const int32_t[::1] ids = junctions.id, species = junctions.species
    cdef uint64_t key = step_key(bodies.seed, step, TETHER_NOISE)
    cdef double kT = bodies.kT if noisy else 0
    cdef int width = 1 if bodies.space.planar else 2
    cdef Row* rows = constraints.extend(width * ids.shape[0])
    cdef Py_ssize_t i
    for i in prange(ids.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
        junction_rows(
            rows + width * i, width, bodies, rods[i, 0], rods[i, 1], &rests[species[i]], kT,
            stream_of(key, -1 - <int64_t>ids[i]),  # the motor's tether has the stream of its id
        )
