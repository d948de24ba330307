"""Mechanics of a planar chain of rods (Chung et al. 2024), by Featherstone's articulated-body algorithm.

Rod 0 is the head. A rod's tangent points from head to tail, and its normal is a quarter turn anticlockwise of that.
"""

from libc.math cimport cos, sin, sqrt


cdef enum:  # A state is these numbers, then each rod's angle, then each rod's spin.
    CENTER_X
    CENTER_Y
    VELOCITY_X
    VELOCITY_Y
    DISTANCE
    MUSCLE_WORK
    FRICTION_LOSS
    DAMPING_LOSS
    ANGLES

cdef struct ChainConstants:
    Py_ssize_t rods
    double half_length, mass, inertia, normal_drag, tangential_drag, spin_drag  # Of one rod.
    double stiffness, damping  # Of one joint.

cdef struct ChainRod:
    double tx, ty, vx, vy  # The tangent, and the velocity of the centre.
    # Of the joint ahead of the rod: its leverage, and its rate of bending as a function of the motion ahead of it.
    double leverage, rate, rate_per_vx, rate_per_vy, rate_per_spin

# The rods from one joint to the tail need the force and torque H (vx, vy, spin) - b there to move that way.
cdef struct ArticulatedBody:
    double xx, xy, yy, xs, ys, ss  # H, the articulated inertia.
    double bx, by, bs  # b, the bias force.


cdef inline void forward_kinematics(const ChainConstants* body, const double* state, ChainRod* links) noexcept nogil:
    """Each rod's tangent and velocity."""
    cdef Py_ssize_t i, n = body.rods
    cdef double vx = 0, vy = 0, sum_x = 0, sum_y = 0, swing
    for i in range(n):
        links[i].tx = cos(state[ANGLES + i])
        links[i].ty = sin(state[ANGLES + i])
        swing = body.half_length * state[ANGLES + n + i]
        links[i].vx = vx - swing * links[i].ty
        links[i].vy = vy + swing * links[i].tx
        vx = links[i].vx - swing * links[i].ty
        vy = links[i].vy + swing * links[i].tx
        sum_x += links[i].vx
        sum_y += links[i].vy
    for i in range(n):
        links[i].vx += state[VELOCITY_X] - sum_x / n
        links[i].vy += state[VELOCITY_Y] - sum_y / n


cdef inline double angular_momentum(
    const ChainConstants* body, const double* state, const ChainRod* links, double* moment_of_inertia
) noexcept nogil:
    """About the centre of mass."""
    cdef Py_ssize_t i, n = body.rods
    cdef double x = 0, y = 0, sum_x = 0, sum_y = 0, squares = 0, orbit = 0, spins = 0
    for i in range(n):
        x += body.half_length * links[i].tx
        y += body.half_length * links[i].ty
        sum_x += x
        sum_y += y
        squares += x * x + y * y
        orbit += x * (links[i].vy - state[VELOCITY_Y]) - y * (links[i].vx - state[VELOCITY_X])
        spins += state[ANGLES + n + i]
        x += body.half_length * links[i].tx
        y += body.half_length * links[i].ty
    moment_of_inertia[0] = body.mass * (squares - (sum_x * sum_x + sum_y * sum_y) / n) + n * body.inertia
    return body.mass * orbit + body.inertia * spins


cdef inline void add_rod(
    ArticulatedBody* tail, const ChainConstants* body, const ChainRod* link, double spin, double per_step
) noexcept nogil:
    """Carry the tail's equations along a rod to its front end, and add the rod's own inertia and friction."""
    cdef double r = body.half_length, nx = -link.ty, ny = link.tx, dx = 2 * r * nx, dy = 2 * r * ny
    cdef double mass = body.mass * per_step, inertia = body.inertia * per_step
    cdef double along = mass + body.tangential_drag, across = mass + body.normal_drag
    cdef double fx = tail.xx * dx + tail.xy * dy, fy = tail.xy * dx + tail.yy * dy
    tail.ss += (fx + 2 * tail.xs) * dx + (fy + 2 * tail.ys) * dy + (across * r * r + inertia + body.spin_drag)
    tail.xs += fx + across * r * nx
    tail.ys += fy + across * r * ny
    tail.xx += along * ny * ny + across * nx * nx
    tail.xy += (across - along) * nx * ny
    tail.yy += along * nx * nx + across * ny * ny
    tail.bs += tail.bx * dx + tail.by * dy + (mass * r * (link.vx * nx + link.vy * ny) + inertia * spin)
    tail.bx += mass * link.vx
    tail.by += mass * link.vy


cdef inline void add_joint(ArticulatedBody* tail, ChainRod* link, double torque, double resistance) noexcept nogil:
    """Eliminate the rate of a joint whose muscle opposes bending with `torque + resistance * rate`."""
    cdef double compliance = 1 / (tail.ss + resistance), passed_on = resistance * compliance
    link.rate = (tail.bs - torque) * compliance
    link.rate_per_vx = tail.xs * compliance
    link.rate_per_vy = tail.ys * compliance
    link.rate_per_spin = tail.ss * compliance
    tail.bx -= tail.xs * link.rate
    tail.by -= tail.ys * link.rate
    tail.bs -= tail.ss * link.rate
    tail.xx -= tail.xs * link.rate_per_vx
    tail.xy -= tail.xs * link.rate_per_vy
    tail.yy -= tail.ys * link.rate_per_vy
    tail.xs *= passed_on
    tail.ys *= passed_on
    tail.ss *= passed_on


cdef inline void euler_step(
    const ChainConstants* body, const double* target, double step, double* state, ChainRod* links
) noexcept nogil:
    """New velocities from backward Euler at the old shape, muscle springs included; then the move.

    A sweep from tail to head eliminates the joints, and one back to the tail recovers their rates.
    """
    cdef Py_ssize_t i, n = body.rods
    cdef double* angle = state + ANGLES
    cdef double* spin = angle + n
    cdef double per_step = 1 / step, resistance = body.damping + step * body.stiffness, stretch
    cdef ArticulatedBody tail = ArticulatedBody(0, 0, 0, 0, 0, 0, 0, 0, 0)
    cdef ChainRod* link
    for i in range(n - 1, 0, -1):
        link = &links[i]
        # The paper's muscle force and torque together are a torque of tau / cos^2(theta / 2) on the joint.
        link.leverage = 2 / (1 + link.tx * links[i - 1].tx + link.ty * links[i - 1].ty)
        stretch = angle[i] - angle[i - 1] + target[i - 1]
        add_rod(&tail, body, link, spin[i], per_step)
        add_joint(&tail, link, link.leverage * body.stiffness * stretch, link.leverage * resistance)
    add_rod(&tail, body, &links[0], spin[0], per_step)

    # Nothing holds the head: solve H (vx, vy, spin) = b.
    cdef double y_x = tail.xy / tail.xx, s_x = tail.xs / tail.xx
    cdef double yy = tail.yy - y_x * tail.xy, ys = tail.ys - y_x * tail.xs, by = tail.by - y_x * tail.bx
    cdef double w = (tail.bs - s_x * tail.bx - ys / yy * by) / (tail.ss - s_x * tail.xs - ys / yy * ys)
    cdef double vy = (by - ys * w) / yy
    cdef double vx = tail.bx / tail.xx - y_x * vy - s_x * w

    cdef double sum_x = 0, sum_y = 0, work = 0, friction = 0, damping = 0
    cdef double rate, swing, along, across, half_turn, scale, cosine, sine, tx, ty
    for i in range(n):
        link = &links[i]
        if i > 0:
            rate = link.rate - link.rate_per_spin * w - (link.rate_per_vx * vx + link.rate_per_vy * vy)
            w += rate
            work -= link.leverage * target[i - 1] * rate
            damping += link.leverage * rate * rate
        tx, ty = link.tx, link.ty
        swing = body.half_length * w
        link.vx = vx - swing * ty
        link.vy = vy + swing * tx
        vx -= 2 * swing * ty
        vy += 2 * swing * tx
        sum_x += link.vx
        sum_y += link.vy
        along = link.vx * tx + link.vy * ty
        across = link.vy * tx - link.vx * ty
        friction += body.tangential_drag * along * along + body.normal_drag * across * across + body.spin_drag * w * w

        spin[i] = w
        angle[i] += step * w
        # A Cayley rotation spares a sine and a cosine; its error extrapolates away with the rest.
        half_turn = 0.5 * step * w
        scale = 2 / (1 + half_turn * half_turn)
        cosine, sine = scale - 1, scale * half_turn
        link.tx = cosine * tx - sine * ty
        link.ty = sine * tx + cosine * ty

    vx, vy = sum_x / n, sum_y / n
    state[VELOCITY_X] = vx
    state[VELOCITY_Y] = vy
    state[CENTER_X] += step * vx
    state[CENTER_Y] += step * vy
    state[DISTANCE] += step * sqrt(vx * vx + vy * vy)
    state[MUSCLE_WORK] += step * body.stiffness * work
    state[FRICTION_LOSS] += step * friction
    state[DAMPING_LOSS] += step * body.damping * damping
