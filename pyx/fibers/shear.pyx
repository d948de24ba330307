"""Simple shear on fibers and bodies.

A body is moved and turned as a whole. A fiber is moved with the flow at its centre, and feels the rest of the flow as
forces in the implicit step, which give it its tension, bend it, and count in its stress.
"""

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

from cyto_tools.pyx.core.tensors cimport add_outer, symmetrise
from cyto_tools.pyx.core.threads cimport chunk_start
from cyto_tools.pyx.core.vec3 cimport Vec3, add, axpy, cross, scaled, sub, vec
from cyto_tools.pyx.fibers.body cimport RigidBody, move_body, rigid_motion, set_drag
from cyto_tools.pyx.fibers.chain cimport fiber_drag
from cyto_tools.pyx.fibers.objects cimport Objects, ObjectType, Scene, kind_of, point_count
from cyto_tools.pyx.geometry.jeffery cimport SHEAR_CHUNKS, add_einstein_stress, aspect_ratio


cdef struct ShearStep:
    double strain, time_step, middle


cdef inline void carry_fiber(const Scene* scene, int fiber, ShearStep flow, Vec3* force) noexcept nogil:
    """The flow's rotation is felt in full and its stretching by Jeffery's factor, so a straight fiber has his orbit."""
    cdef const ObjectType* kind = kind_of(scene, fiber)
    cdef Vec3* x = scene.position + scene.first[fiber]
    cdef int k, points = point_count(scene, fiber)
    cdef double length = scene.length[fiber], stoutness = 1 / (1 + aspect_ratio(length, kind.radius) ** 2)
    cdef double drag = fiber_drag(length, kind.radius, kind.drag_length, kind.surface_gap, kind.viscosity) / points
    cdef Vec3 arm, center = vec(0, 0, 0)
    for k in range(points):
        center = axpy(center, x[k], 1.0 / points)
    for k in range(points):
        arm = sub(x[k], center)
        force[k] = scaled(vec((1 - stoutness) * arm.y, -stoutness * arm.x, 0), drag * flow.strain / flow.time_step)
        x[k].x += flow.strain * (center.y - flow.middle)


cdef inline void carry_body(const Scene* scene, int index, ShearStep flow, double* virial) noexcept nogil:
    """Free of force and torque, under the drag on each ball and on the balls' spin."""
    cdef const ObjectType* kind = kind_of(scene, index)
    cdef RigidBody body
    cdef Vec3 arm, shift = vec(0, 0, 0), rotation
    cdef int k, first = scene.first[index]
    body.x, body.points = scene.position + first, point_count(scene, index)
    body.ball, body.sliders = scene.ball + (first - scene.vertices), NULL
    set_drag(&body, kind, flow.time_step)
    rotation = vec(0, 0, -0.5 * flow.strain * body.spin_drag)
    for k in range(body.points):
        arm = sub(body.x[k], body.center)
        rotation = axpy(rotation, cross(arm, vec(flow.strain * arm.y, 0, 0)), body.drag_per_radius * body.ball[k])
    rigid_motion(body.free, &shift, &rotation)
    for k in range(body.points):
        arm = sub(body.x[k], body.center)
        add_outer(
            virial, arm,
            scaled(sub(cross(rotation, arm), vec(flow.strain * arm.y, 0, 0)), body.drag_per_radius * body.ball[k]),
        )
        add_einstein_stress(virial, body.ball[k], kind.viscosity, flow.strain / flow.time_step)
    shift = add(vec(flow.strain * (body.center.y - flow.middle), 0, 0), cross(rotation, sub(body.x[0], body.center)))
    move_body(&body, &shift, rotation)


cdef void carry_chunk(
    const Scene* scene, ShearStep flow, int chunk, int chunks, Vec3* force, double* sums
) noexcept nogil:
    cdef double[9] virial
    cdef int index
    memset(virial, 0, sizeof(virial))
    for index in range(chunk_start(scene.objects, chunk, chunks), chunk_start(scene.objects, chunk + 1, chunks)):
        memset(force + scene.first[index], 0, point_count(scene, index) * sizeof(Vec3))
        if not kind_of(scene, index).loads.mobile:
            continue
        if index < scene.fibers:
            carry_fiber(scene, index, flow, force + scene.first[index])
        else:
            carry_body(scene, index, flow, virial)
    memcpy(sums, virial, sizeof(virial))


def carry_objects(
    Objects objects, double strain, double time_step, double middle, double[:, ::1] force, double[:, ::1] virial,
    int threads,
):
    """Move the mobile objects by one step's strain. The fluid is at rest where y is `middle`, in um.

    Out: `force` (points, 3) in pN, for the implicit step; and `virial` (3, 3) in pN um, the bodies' stresslets.
    """
    cdef const Scene* scene = &objects.scene
    cdef int chunk, k, chunks = 1 if scene.objects < 256 else SHEAR_CHUNKS
    cdef double[SHEAR_CHUNKS][9] sums
    cdef ShearStep flow = ShearStep(strain, time_step, middle)
    if force.shape[0] != scene.points or force.shape[1] != 3:
        raise ValueError("the forces need a row of three for each point")
    cdef Vec3* forces = <Vec3*>&force[0, 0] if scene.points else NULL
    for chunk in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
        carry_chunk(scene, flow, chunk, chunks, forces, sums[chunk])
    for k in range(9):
        virial[k // 3, k % 3] = 0
        for chunk in range(chunks):
            virial[k // 3, k % 3] += sums[chunk][k]
    symmetrise(&virial[0, 0])
