"""Solids and spheres: sections 6 and 7 of Nedelec and Foethke (2007).

A body's forces are one for each point and a torque; its displacements are one for each point and a rotation. Points of
a sphere also slip over its surface, against a drag of their own. Drags are divided by the time step throughout.
"""

from libc.math cimport M_PI, cos, sin, sqrt
from libc.string cimport memset

from cyto_tools.pyx.core.lanes cimport Quad, from_quad, to_quad
from cyto_tools.pyx.core.random cimport Stream, normal, normal_vector
from cyto_tools.pyx.core.vec3 cimport (
    Vec3, add, axpy, cross, dot, load, norm, perpendicular, scaled, store, sub, unit, vec,
)
from cyto_tools.pyx.fibers.chain cimport largest_component
from cyto_tools.pyx.fibers.objects cimport ObjectType
from cyto_tools.pyx.fibers.springs cimport LinearSpring, stiffness_times


cdef struct Slider:  # a point that slips
    Vec3 stiffness[3]  # rows, of the springs on it
    Vec3 modes[2]  # along the surface, orthonormal under that stiffness plus the drag


cdef struct RigidBody:
    Vec3* x
    const double* ball
    Slider* sliders  # NULL unless points slip; the centre's is unused
    int points
    Vec3 center  # of drag
    double drag_per_radius, drag, spin_drag, slip_drag
    double free[36]  # Cholesky factor of the drag on translation and rotation
    double held[36]  # the same with the springs


cdef inline void rigid_modes(Vec3 arm, Vec3* modes) noexcept nogil:
    modes[0], modes[1], modes[2] = vec(1, 0, 0), vec(0, 1, 0), vec(0, 0, 1)
    modes[3], modes[4], modes[5] = vec(0, -arm.z, arm.y), vec(arm.z, 0, -arm.x), vec(-arm.y, arm.x, 0)


cdef inline void add_mode_products(double* matrix, const Vec3* modes, const Vec3* forces) noexcept nogil:
    cdef int i, j
    for i in range(6):
        for j in range(i + 1):
            matrix[6 * i + j] += dot(modes[i], forces[j])


cdef inline void cholesky(double* matrix) noexcept nogil:
    """In the lower triangle, with the diagonal inverted."""
    cdef int i, j, k
    for i in range(6):
        for j in range(i + 1):
            for k in range(j):
                matrix[6 * i + j] -= matrix[6 * i + k] * matrix[6 * j + k]
            matrix[6 * i + j] = matrix[6 * i + j] * matrix[7 * j] if j < i else 1 / sqrt(matrix[7 * i])


cdef inline double rigid_motion(const double* factor, Vec3* shift, Vec3* rotation) noexcept nogil:
    """Turn a force and a torque into the motion that they cause, and return their work."""
    cdef double[6] y
    cdef double work = 0
    cdef int i, j
    store(y, shift[0])
    store(y + 3, rotation[0])
    for i in range(6):
        for j in range(i):
            y[i] -= factor[6 * i + j] * y[j]
        y[i] *= factor[7 * i]
        work += y[i] * y[i]
    for i in range(5, -1, -1):
        for j in range(i + 1, 6):
            y[i] -= factor[6 * j + i] * y[j]
        y[i] *= factor[7 * i]
    shift[0], rotation[0] = load(y), load(y + 3)
    return work


cdef inline void set_drag(RigidBody* body, const ObjectType* kind, double time_step) noexcept nogil:
    """Stokes drag on each ball, without hydrodynamic interactions (equation 4)."""
    cdef Vec3[6] modes, forces
    cdef Vec3 moment = vec(0, 0, 0)
    cdef double radii = 0, cubes = 0
    cdef int k, i
    for k in range(body.points):
        radii, cubes = radii + body.ball[k], cubes + body.ball[k] * body.ball[k] * body.ball[k]
        moment = axpy(moment, sub(body.x[k], body.x[0]), body.ball[k])
    body.center = axpy(body.x[0], moment, 1 / radii)
    body.drag = (kind.drag or 6 * M_PI * kind.viscosity * radii) / time_step
    body.spin_drag = (kind.rotational_drag or 8 * M_PI * kind.viscosity * cubes) / time_step
    body.drag_per_radius = body.drag / radii
    memset(body.free, 0, sizeof(body.free))
    for k in range(body.points):
        if body.ball[k]:
            rigid_modes(sub(body.x[k], body.center), modes)
            for i in range(6):
                forces[i] = scaled(modes[i], body.drag_per_radius * body.ball[k])
            add_mode_products(body.free, modes, forces)
    for i in range(3, 6):
        body.free[7 * i] += body.spin_drag
    body.held = body.free
    cholesky(body.free)
    if body.sliders:
        memset(body.sliders, 0, body.points * sizeof(Slider))


cdef inline Vec3 along_surface(const RigidBody* body, int k, Vec3 v) noexcept nogil:
    cdef Vec3 arm = sub(body.x[k], body.center)
    return axpy(v, arm, -dot(v, arm) / dot(arm, arm))


cdef inline void add_slip_force(const RigidBody* body, int k, Vec3 slip, Vec3* force, Vec3* torque) noexcept nogil:
    """A force between a point and the surface, which moves neither the sphere's centre nor its frame."""
    force[k], force[0] = add(force[k], slip), sub(force[0], slip)
    torque[0] = sub(torque[0], cross(sub(body.x[k], body.center), slip))


cdef inline void add_fluid_forces(
    const RigidBody* body, double kT, Vec3 drift, bint planar, Stream* stream, Vec3* force, Vec3* torque
) noexcept nogil:
    """Every drag has its Brownian force. `drift` is how far the fluid flows in a step."""
    cdef Vec3 kick = vec(0, 0, normal(stream)) if planar else normal_vector(stream, False)
    cdef double drag
    cdef int k
    torque[0] = axpy(torque[0], kick, sqrt(2 * kT * body.spin_drag))
    for k in range(body.points):
        if body.ball[k]:
            drag = body.drag_per_radius * body.ball[k]
            force[k] = axpy(axpy(force[k], drift, drag), normal_vector(stream, planar), sqrt(2 * kT * drag))
        elif body.sliders:
            kick = scaled(along_surface(body, k, normal_vector(stream, planar)), sqrt(2 * kT * body.slip_drag))
            add_slip_force(body, k, kick, force, torque)


cdef inline Vec3 slip_of(const RigidBody* body, int k, const Vec3* move, Vec3 rotation) noexcept nogil:
    return along_surface(body, k, sub(sub(move[k], move[0]), cross(rotation, sub(body.x[k], body.center))))


cdef inline void add_drag(
    const RigidBody* body, const Vec3* move, Vec3 rotation, Vec3* force, Vec3* torque
) noexcept nogil:
    cdef int k
    torque[0] = axpy(torque[0], rotation, -body.spin_drag)
    for k in range(body.points):
        if body.ball[k]:
            force[k] = axpy(force[k], move[k], -body.drag_per_radius * body.ball[k])
        elif body.sliders:
            add_slip_force(body, k, scaled(slip_of(body, k, move, rotation), -body.slip_drag), force, torque)


cdef inline double project_body(const RigidBody* body, Vec3* force, Vec3* torque) noexcept nogil:
    """Gather on the first point what the body's rigidity carries; return the farthest that any point would move."""
    cdef Vec3 slip, carried, shift = force[0], rotation = add(torque[0], cross(sub(body.x[0], body.center), force[0]))
    cdef double largest = 0
    cdef int k
    for k in range(1, body.points):
        shift, rotation = add(shift, force[k]), add(rotation, cross(sub(body.x[k], body.center), force[k]))
        slip = along_surface(body, k, force[k]) if body.sliders else vec(0, 0, 0)
        carried, force[k] = sub(force[k], slip), slip
        force[0], torque[0] = add(force[0], carried), add(torque[0], cross(sub(body.x[k], body.x[0]), carried))
    rigid_motion(body.free, &shift, &rotation)
    for k in range(body.points):
        slip = scaled(force[k], 1 / body.slip_drag) if k and body.sliders else vec(0, 0, 0)
        largest = max(largest, largest_component(add(add(shift, slip), cross(rotation, sub(body.x[k], body.center)))))
    return largest + 0 * shift.x  # so that a NaN shows


cdef inline void add_spring_stiffness(RigidBody* body, const LinearSpring* spring, int k, Vec3 site) noexcept nogil:
    """Add the stiffness of a spring at that site, which is on or after point k."""
    cdef Vec3[6] modes, forces
    cdef int i
    rigid_modes(sub(site, body.center), modes)
    for i in range(6):
        forces[i] = stiffness_times(spring, modes[i])
    add_mode_products(body.held, modes, forces)
    if k and body.sliders:
        for i in range(3):
            body.sliders[k].stiffness[i] = add(body.sliders[k].stiffness[i], forces[i])


cdef inline Vec3 reaction(const Slider* slider, Vec3 move) noexcept nogil:
    return vec(dot(slider.stiffness[0], move), dot(slider.stiffness[1], move), dot(slider.stiffness[2], move))


cdef inline Vec3 slip_under(const Slider* slider, Vec3 force) noexcept nogil:
    return axpy(scaled(slider.modes[0], dot(slider.modes[0], force)), slider.modes[1], dot(slider.modes[1], force))


cdef inline void factorise_body(RigidBody* body) noexcept nogil:
    """Eliminate each point's slip, which softens the springs on it."""
    cdef Vec3[6] modes, forces
    cdef Vec3 arm, u, v, resisted
    cdef Slider* slider
    cdef int k, i
    for k in range(1, body.points if body.sliders else 0):
        slider, arm = &body.sliders[k], sub(body.x[k], body.center)
        u = perpendicular(arm)
        u = scaled(u, 1 / sqrt(body.slip_drag + dot(u, reaction(slider, u))))
        v = unit(cross(arm, u))
        v = axpy(v, u, -dot(u, reaction(slider, v)))
        resisted = axpy(reaction(slider, v), v, body.slip_drag)
        slider.modes[0], slider.modes[1] = u, scaled(v, 1 / sqrt(dot(v, resisted)))
        rigid_modes(arm, modes)
        for i in range(6):
            forces[i] = scaled(reaction(slider, slip_under(slider, reaction(slider, modes[i]))), -1)
        add_mode_products(body.held, modes, forces)
    cholesky(body.held)


cdef inline double solve_body(
    const RigidBody* body, const Quad* forces, Quad torque, Quad* moves, Quad* rotation_out
) noexcept nogil:
    """Write the displacements that the forces cause, and return the work they do."""
    cdef Vec3 force, slip, move, shift = vec(0, 0, 0), rotation = from_quad(torque)
    cdef double work = 0
    cdef int k
    for k in range(body.points):
        force = from_quad(forces[k])
        if k and body.sliders:
            slip = slip_under(&body.sliders[k], force)
            work, force = work + dot(slip, force), sub(force, reaction(&body.sliders[k], slip))
        shift, rotation = add(shift, force), add(rotation, cross(sub(body.x[k], body.center), force))
    work += rigid_motion(body.held, &shift, &rotation)
    rotation_out[0] = to_quad(rotation)
    for k in range(body.points):
        move = add(shift, cross(rotation, sub(body.x[k], body.center)))
        if k and body.sliders:
            move = add(move, slip_under(&body.sliders[k], sub(from_quad(forces[k]), reaction(&body.sliders[k], move))))
        moves[k] = to_quad(move)
    return work


cdef inline void move_body(const RigidBody* body, const Vec3* move, Vec3 rotation) noexcept nogil:
    """A finite rotation about the centre of drag keeps the shape exactly, so nothing is left to restore."""
    cdef Vec3 arm, center = add(body.center, sub(move[0], cross(rotation, sub(body.x[0], body.center))))
    cdef double angle = norm(rotation), cosine = cos(angle), sine = sin(angle)
    cdef Vec3 axis = scaled(rotation, 1 / angle) if angle else rotation
    cdef int k
    for k in range(body.points):
        arm = sub(body.x[k], body.center)
        if k and body.sliders:
            arm = scaled(unit(add(arm, slip_of(body, k, move, rotation))), norm(arm))
        arm = axpy(axpy(scaled(arm, cosine), cross(axis, arm), sine), axis, (1 - cosine) * dot(axis, arm))
        body.x[k] = add(center, arm)
