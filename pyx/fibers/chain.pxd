"""One fiber as a chain of points: section 5 of Nedelec and Foethke (2007)."""

from libc.math cimport M_PI, acosh, exp, fabs, floor, log, sqrt

from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, dot, norm, scaled, sub, vec


cdef struct Segment:
    Vec3 tangent
    double coupling  # to the previous segment in J J^t, over that segment's pivot
    double inverse_pivot
    double stretch  # tension over length where positive: how a taut segment resists turning


cdef inline double segments_for(double length, double segmentation) noexcept nogil:
    """The number of segments whose length is nearest the wanted one."""
    cdef double ratio = length / segmentation, count = floor(ratio)
    return count + (ratio * (count + 0.5) >= count * (count + 1))


cdef inline double fiber_drag(
    double length, double radius, double cutoff, double surface_gap, double viscosity
) noexcept nogil:
    """Of the whole fiber, averaged over directions (5.2), with an end correction.

    The formula is least at about four radii, and then diverges. A shorter fiber keeps that least drag, until the ball
    around it has less.
    """
    cdef double ball = 6 * M_PI * viscosity * radius, logarithm = log(min(length, cutoff) / (2 * radius)) + 0.32
    if surface_gap > 0:
        return max(ball, 2 * M_PI * viscosity * length / acosh(1 + surface_gap / radius))
    return min(
        3 * M_PI * viscosity * max(length, 2 * radius * exp(1 - 0.32)) / max(logarithm, 1.0),
        ball + 3 * M_PI * viscosity * length,
    )


cdef inline void add_bending(const Vec3* x, int points, double stiffness, Vec3* force) noexcept nogil:
    """The triplets of section 5.1."""
    cdef Vec3 zero = vec(0, 0, 0), before = zero, here = zero, after
    cdef int k
    for k in range(points):
        after = sub(sub(x[k + 2], x[k + 1]), sub(x[k + 1], x[k])) if k + 2 < points else zero
        force[k] = axpy(force[k], sub(add(here, here), add(before, after)), stiffness)
        before, here = here, after


cdef inline void prepare_projection(const Vec3* x, int points, double spacing, Segment* segments) noexcept nogil:
    """Factorise the tridiagonal J J^t of section 5.3."""
    cdef Vec3 tangent, previous = vec(0, 0, 0)
    cdef double cosine, inverse_pivot = 0, inverse_spacing = 1 / spacing
    cdef int k
    for k in range(points - 1):
        tangent = scaled(sub(x[k + 1], x[k]), inverse_spacing)
        cosine = dot(tangent, previous)
        segments[k].tangent = previous = tangent
        segments[k].coupling = cosine * inverse_pivot
        inverse_pivot = 1 / (2 - cosine * cosine * inverse_pivot)
        segments[k].inverse_pivot = inverse_pivot


cdef inline void add_metric_forces(const Segment* segments, int points, double scale, Vec3* force) noexcept nogil:
    """Rigid segments favour bent shapes. Fixman's potential, kT/2 ln det J J^t, cancels that; scale is kT / spacing."""
    cdef double between, diagonal = segments[points - 2].inverse_pivot  # entries of the inverse of J J^t
    cdef Vec3 bend
    cdef int k
    for k in range(points - 2, 0, -1):
        between = segments[k].coupling * diagonal
        diagonal = segments[k - 1].inverse_pivot + segments[k].coupling * between
        bend = scaled(sub(segments[k].tangent, segments[k - 1].tangent), scale * between)
        force[k - 1], force[k + 1] = sub(force[k - 1], bend), sub(force[k + 1], bend)
        force[k] = axpy(force[k], bend, 2)


cdef inline double project(const Segment* segments, int points, Vec3* force, double* tension) noexcept nogil:
    """Add the tensions that keep all segments' lengths; return the largest component of what is left."""
    cdef double carried = 0, coupling = 0, largest = 0
    cdef Vec3 pull, next_pull = vec(0, 0, 0)
    cdef int k
    for k in range(points - 1):
        carried = dot(segments[k].tangent, sub(force[k + 1], force[k])) + segments[k].coupling * carried
        tension[k] = carried
    tension[points - 1] = carried = 0
    for k in range(points - 2, -1, -1):
        tension[k] = carried = tension[k] * segments[k].inverse_pivot + coupling * carried
        coupling = segments[k].coupling
        pull = scaled(segments[k].tangent, carried)
        force[k + 1] = add(force[k + 1], sub(next_pull, pull))
        largest = max(largest, largest_component(force[k + 1]))
        next_pull = pull
    force[0] = add(force[0], next_pull)
    return max(largest, largest_component(force[0])) + 0 * carried  # so that a NaN shows


cdef inline double largest_component(Vec3 v) noexcept nogil:
    return max(fabs(v.x), fabs(v.y), fabs(v.z))


cdef inline void reshape(Vec3* x, int points, double spacing, Segment* scratch) noexcept nogil:
    """Restore every segment's length, keeping the centre.

    Newton steps move the points as little as possible. The paper's sequential rescaling only removes what they leave:
    alone it keeps the angles that noise has opened, and shortens the persistence length at any time step.
    """
    cdef Vec3 segment, previous, shift, moved, total = vec(0, 0, 0)
    cdef int k, _
    for _ in range(8):
        newton_step(x, points, spacing, scratch)
        if not violates_lengths(x, points, spacing):
            break
    previous = x[0]
    for k in range(1, points):
        segment, previous = sub(x[k], previous), x[k]
        moved = axpy(x[k - 1], segment, spacing / norm(segment))
        total, x[k] = add(total, sub(x[k], moved)), moved
    shift = scaled(total, 1.0 / points)
    for k in range(points):
        x[k] = add(x[k], shift)


cdef inline bint violates_lengths(const Vec3* x, int points, double spacing) noexcept nogil:
    cdef Vec3 segment
    cdef int k
    for k in range(points - 1):
        segment = sub(x[k + 1], x[k])
        if fabs(dot(segment, segment) - spacing * spacing) > 2e-3 * spacing * spacing:
            return True
    return False


cdef inline void newton_step(Vec3* x, int points, double spacing, Segment* segments) noexcept nogil:
    """One Newton step on the segments' lengths, along their present directions."""
    cdef Vec3 tangent, previous = vec(0, 0, 0), pull, next_pull = previous
    cdef double length, cosine, inverse_pivot = 0, carried = 0, coupling
    cdef int k
    for k in range(points - 1):
        tangent = sub(x[k + 1], x[k])
        length = sqrt(dot(tangent, tangent))
        tangent = scaled(tangent, 1 / length)
        cosine, previous = dot(tangent, previous), tangent
        coupling = cosine * inverse_pivot
        carried = length - spacing + coupling * carried
        inverse_pivot = 1 / (2 - cosine * coupling)
        segments[k].tangent, segments[k].coupling = tangent, coupling
        segments[k].inverse_pivot, segments[k].stretch = inverse_pivot, carried
    carried = coupling = 0
    for k in range(points - 2, -1, -1):
        carried = segments[k].stretch * segments[k].inverse_pivot + coupling * carried
        coupling = segments[k].coupling
        pull = scaled(segments[k].tangent, carried)
        x[k + 1] = add(x[k + 1], sub(next_pull, pull))
        next_pull = pull
    x[0] = add(x[0], next_pull)
