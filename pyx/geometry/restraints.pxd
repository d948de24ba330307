"""What both models' traps and links share. The records are those of filaments/anchors.py."""

from libc.math cimport rint
from libc.stdint cimport int8_t, int32_t, int64_t

from cyto_tools.pyx.core.vec3 cimport Vec3, sub
from cyto_tools.pyx.geometry.space cimport Periods, image_shift, nearest_image


cdef struct SiteLinkRecord:
    double stiffness, rest_length
    double share[2]  # a site on a filament is this share of its length from the minus end, plus the offset
    double offset[2]
    int32_t on_filament[2]
    int64_t wraps  # false for a link to where its site started, which lies in the same image


cdef struct TrapRecord:
    double stiffness
    double rigidity  # of the filament held, or zero
    int32_t at_plus_end, clamps, on_body, spare


cdef inline Vec3 kept_image(const Periods* periods, Vec3 d, int32_t* image, int8_t* has_image) noexcept nogil:
    """The separation `d` in the image that was nearest at a link's first step, however far it has stretched since."""
    cdef Vec3 whole
    if not has_image[0]:
        whole, has_image[0] = sub(d, nearest_image(periods, d)), True
        image[1] = <int32_t>rint(whole.y * periods.inverse.y)
        image[0] = <int32_t>rint((whole.x - image[1] * periods.tilt) * periods.inverse.x)
        image[2] = <int32_t>rint(whole.z * periods.inverse.z)
    return sub(d, image_shift(periods, image[0], image[1], image[2]))
