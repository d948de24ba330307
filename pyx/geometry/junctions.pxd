"""The angular spring between two filaments that a crosslinker holds, with energy K (1 - cos(angle - rest angle))."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

from cyto_tools.pyx.core.random cimport Stream, normal
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, clamp, cross, dot, norm, perpendicular, scaled, vec


cdef struct JunctionRecord:  # of a species
    double stiffness, cosine, sine  # K, and of the rest angle
    int32_t either_side  # in a plane; otherwise the angle counts anticlockwise
    int32_t spare


cdef struct Hinge:
    Vec3 pivot  # the axis about which the first tangent turns into the second
    double cosine, sine  # of the angle
    double deflection, alignment  # sine and cosine of its excess over the rest angle


cdef struct AngularSpring:
    # As the tangents a and b change, the spring is bent by deflection + lever x normal . (sign x db - da).
    Vec3 normal
    double lever, sign, deflection, stiffness


cdef inline Hinge hinge_of(const JunctionRecord* rest, Vec3 a, Vec3 b, bint planar) noexcept nogil:
    cdef Hinge hinge
    cdef Vec3 product = cross(a, b)
    cdef double rest_sine = fabs(rest.sine)
    hinge.cosine, hinge.sine = dot(a, b), norm(product)
    if planar and not rest.either_side:
        hinge.pivot, hinge.sine, rest_sine = vec(0, 0, 1), product.z, rest.sine
    elif hinge.sine > 1e-9:
        hinge.pivot = scaled(product, 1 / hinge.sine)
    else:
        hinge.pivot = vec(0, 0, 1) if planar else perpendicular(a)
    hinge.deflection = hinge.sine * rest.cosine - hinge.cosine * rest_sine
    hinge.alignment = hinge.cosine * rest.cosine + hinge.sine * rest_sine
    return hinge


cdef inline int angular_springs(
    const JunctionRecord* rest, Vec3 a, Vec3 b, bint planar, double turning_drag, double kT, Stream* stream,
    AngularSpring* springs,
) noexcept nogil:
    """Writes one or two, and returns how many. `turning_drag` is that of a's turning against b's, over the time step.

    The first holds the angle. Shaking it with variance kT / K gives the implicit spring its full fluctuation.

    In space the second filament may swing freely around the first, but a swing of phi in one step opens the angle by
    phi^2 cot(angle) / 2, which no linear spring sees. So where the fluid's drag over the step is below K, the second
    spring makes up the rest, as a friction with its own thermal noise. That leaves phi^2 = 2 kT / K, which opens the
    angle by just as much as the solid angle does in Boltzmann's distribution. It vanishes for small steps.
    """
    cdef Hinge hinge = hinge_of(rest, a, b, planar)
    cdef double sign = 1 if hinge.cosine >= 0 else -1, stiffness = rest.stiffness, shakes = 1
    cdef Vec3 middle = axpy(a, b, sign)  # taking the acute angle keeps this from vanishing
    cdef double scale = 1 / norm(middle)
    springs[0] = AngularSpring(scaled(cross(hinge.pivot, middle), scale), 2 * scale, sign, hinge.deflection, stiffness)
    if kT:
        springs[0].deflection += sqrt(kT / stiffness) * normal(stream)
    if planar:
        return 1
    if rest.sine * rest.sine > max(kT / stiffness, 1e-6):  # or else it aligns them, and is a spring in both directions
        shakes, stiffness = 2, max(
            min(stiffness, 200 * kT) - turning_drag,  # swings of 0.1 rad do no harm to a stiffer one
            stiffness * clamp(hinge.deflection * hinge.cosine / max(hinge.sine, 1e-9), 0, 1) - turning_drag,  # loaded
        )
    if stiffness <= 0:
        return 1
    springs[1] = AngularSpring(hinge.pivot, 1, sign, sqrt(shakes * kT / stiffness) * normal(stream), stiffness)
    return 2
