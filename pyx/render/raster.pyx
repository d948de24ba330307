"""Shaded capsules in parallel projection, by exact ray casting against a depth buffer.

The picture is drawn in bands of rows, so that the buffers stay in cache. Each band is drawn roughly from front to
back, so that most of what is hidden fails the cheapest test.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt, sqrtf

from cyto_tools.pyx.core.buffers cimport Workspace
from cyto_tools.pyx.core.lanes cimport (
    LANES, LaneMask, Lanes, cloned_void, lanes_abs, lanes_bits, lanes_less, lanes_load, lanes_max, lanes_min, lanes_of,
    lanes_select, lanes_store, prefetch,
)
from cyto_tools.pyx.core.vec3 cimport Vec3, axpy, clamp, dot, scaled, sub, unit, vec


cdef enum:
    BAND = 16  # rows of pixels
    LAYERS = 32  # of the sort by depth
    AHEAD = 8  # capsules fetched before their turn

cdef float[8] STEPS = [0, 1, 2, 3, 4, 5, 6, 7]
cdef double AMBIENT = 0.38, DIFFUSE = 0.72, GLOSS = 0.28
cdef Vec3 LIGHT = unit(vec(-0.4, -0.55, 0.75))  # from the upper left, over the viewer's shoulder
cdef Vec3 HALFWAY = unit(vec(LIGHT.x, LIGHT.y, LIGHT.z + 1))


cdef struct Capsule:
    # In samples, with sample (i, j) at x = i, y = j; z grows toward the viewer.
    Vec3 start, axis
    double length, radius, per_radius
    double flat, per_flat  # length of the unit axis's projection on the screen
    double along_x, along_y  # that projection's direction
    double tone, tone_slope


cdef struct Band:
    int top, rows, columns, samples
    int stride  # a row has room for the lanes that overshoot its end
    float* depth
    float* owner  # index into `visible`, or -1
    Capsule* visible


def draw_capsules(
    const float[:, :, ::1] ends, const float[::1] radius, const float[:, ::1] palette, int samples, double depth_range,
    float[:, :, ::1] pixels,
):
    """Fill `pixels` (height, width, 5) with red, green, blue, cover and z: means of `samples`^2 rays, a miss as zero.

    `ends` (capsules, 2, 4) are x, y, z and tone. Lengths are in pixels from the picture's upper left corner, and
    z grows toward the viewer. The tone, interpolated along the axis, is a row of `palette`. Drawing is quickest if z
    stays within half of `depth_range` of zero.
    """
    cdef int height = pixels.shape[0], bands = (height + BAND - 1) // BAND, index
    cdef Py_ssize_t sample
    cdef Band band
    band.columns, band.samples = pixels.shape[1] * samples, samples
    band.stride = band.columns + LANES
    cdef float[::1] nearest = np.empty(BAND * samples * band.stride, np.float32)
    cdef float[::1] owner = np.empty(nearest.shape[0], np.float32)
    cdef Py_ssize_t[::1] first
    cdef int[::1] members
    first, members = sort_into_bands(ends, radius, pixels.shape[1], bands, depth_range)
    band.depth, band.owner = &nearest[0], &owner[0]
    cdef Workspace memory = Workspace()
    band.visible = <Capsule*>memory.reserve("visible", np.diff(first).max() * sizeof(Capsule))
    with nogil:
        for index in range(bands):
            band.top = index * BAND * samples
            band.rows = min(BAND, height - index * BAND) * samples
            for sample in range(nearest.shape[0]):
                nearest[sample], owner[sample] = -INFINITY, -1
            if first[index + 1] > first[index]:
                cast_all(&band, &ends[0, 0, 0], &radius[0], &members[first[index]], first[index + 1] - first[index])
            shade(&band, palette, pixels)


cdef tuple sort_into_bands(const float[:, :, ::1] ends, const float[::1] radius, int width, int bands, double depth):
    """Band b holds the capsules `members[first[b]:first[b + 1]]`, the nearest layer first."""
    cdef Py_ssize_t[::1] filled = np.zeros(bands * LAYERS + 1, np.intp)
    cdef int[::1] members = None
    cdef int i, band, layer, top, bottom
    cdef bint storing
    cdef const float* end
    for storing in range(2):
        for i in range(ends.shape[0]):
            end = &ends[i, 0, 0]
            if max(end[0], end[4]) + radius[i] < 0 or min(end[0], end[4]) - radius[i] > width:
                continue
            top = <int> clamp((min(end[1], end[5]) - radius[i]) / BAND, 0, bands)
            bottom = <int> clamp((max(end[1], end[5]) + radius[i]) / BAND + 1, 0, bands)
            layer = <int> clamp(LAYERS * (0.5 - max(end[2], end[6]) / depth), 0, LAYERS - 1)
            for band in range(top, bottom):
                if storing:
                    members[filled[band * LAYERS + layer]] = i
                filled[band * LAYERS + layer + 1 - storing] += 1
        if not storing:
            filled = np.cumsum(filled)
            first = np.array(filled[::LAYERS])
            members = np.empty(filled[bands * LAYERS], np.intc)
    return first, members


cdef inline Capsule in_samples(const float* ends, double radius, double samples) noexcept nogil:
    cdef Capsule c
    cdef Vec3 span = scaled(sub(vec(ends[4], ends[5], ends[6]), vec(ends[0], ends[1], ends[2])), samples)
    cdef double on_screen = sqrt(span.x * span.x + span.y * span.y), per_length
    c.start = vec(ends[0] * samples - 0.5, ends[1] * samples - 0.5, ends[2] * samples)
    c.radius, c.per_radius = radius * samples, 1 / (radius * samples)
    c.length = sqrt(dot(span, span))
    per_length = 1 / c.length if c.length > 0 else 0
    c.axis = scaled(span, per_length)
    c.tone, c.tone_slope = ends[3], (ends[7] - ends[3]) * per_length
    if on_screen > 1e-9:
        c.flat, c.along_x, c.along_y = on_screen * per_length, span.x / on_screen, span.y / on_screen
    else:  # a ball, or a rod seen end on
        c.flat, c.along_x, c.along_y = 1e-12, 1, 0
    c.per_flat = 1 / c.flat
    return c


cdef cloned_void cast_all(
    Band* band, const float* ends, const float* radius, const int* members, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t entry
    cdef int visible = 0
    for entry in range(count):
        if entry + AHEAD < count:
            prefetch(&ends[8 * <Py_ssize_t> members[entry + AHEAD]])
            prefetch(&radius[members[entry + AHEAD]])
        band.visible[visible] = in_samples(&ends[8 * <Py_ssize_t> members[entry]], radius[members[entry]], band.samples)
        visible += cast(band, visible)


cdef inline bint cast(Band* band, int index) noexcept nogil:
    """Claim the samples in which this capsule is the nearest so far. Returns whether there were any."""
    cdef const Capsule* c = &band.visible[index]
    cdef Vec3 end = axpy(c.start, c.axis, c.length)
    cdef double left = max(min(c.start.x, end.x) - c.radius, 0)
    cdef double right = min(max(c.start.x, end.x) + c.radius, band.columns - 1)
    cdef double slope = 0, half_width = INFINITY, middle
    cdef Lanes z, old, front = lanes_of(max(c.start.z, end.z) + c.radius)
    cdef LaneMask nearer
    cdef int x, y, last, sample
    cdef unsigned seen = 0
    if fabs(c.along_y) > 1e-6:
        slope, half_width = c.along_x / c.along_y, c.radius / fabs(c.along_y)
    cdef int top = <int> clamp(min(c.start.y, end.y) - c.radius + 1, band.top, band.top + band.rows)
    cdef int bottom = <int> clamp(max(c.start.y, end.y) + c.radius + 1, band.top, band.top + band.rows)
    for y in range(top, bottom):
        middle = c.start.x + slope * (y - c.start.y)
        x = <int> clamp(middle - half_width, left, band.columns)
        last = <int> (clamp(middle + half_width, -1, right) + 1)
        while x < last:
            sample = (y - band.top) * band.stride + x
            old = lanes_load(&band.depth[sample])
            if lanes_bits(lanes_less(old, front)):
                z = surface(c, x - c.start.x, y - c.start.y)
                nearer = lanes_less(old, z)
                lanes_store(&band.depth[sample], lanes_max(old, z))
                lanes_store(&band.owner[sample], lanes_select(nearer, lanes_of(index), lanes_load(&band.owner[sample])))
                seen |= lanes_bits(nearer)
            x += LANES
    return seen != 0


cdef inline Lanes surface(const Capsule* c, double x, double y) noexcept nogil:
    """The z at which neighbouring rays meet the capsule, or minus infinity. The first is at (x, y) from its start."""
    cdef Lanes zero = lanes_of(0), steps = lanes_load(STEPS)
    cdef Lanes u = lanes_of(x * c.along_x + y * c.along_y) + steps * lanes_of(c.along_x)  # along the projected axis
    cdef Lanes v = lanes_of(y * c.along_x - x * c.along_y) - steps * lanes_of(c.along_y)  # across it
    cdef Lanes chord2 = lanes_of(c.radius * c.radius) - v * v
    # A capsule is the union of balls along its axis. A ray first meets that at `s`, and misses its centre by `w` and v.
    cdef Lanes lean = root(chord2) * lanes_of(c.axis.z)
    cdef Lanes s = lanes_min(lanes_max((u + lean) * lanes_of(c.per_flat), zero), lanes_of(c.length))
    cdef Lanes w = lanes_min(lanes_max(zero - lean, u - lanes_of(c.length * c.flat)), u)
    cdef Lanes bulge2 = chord2 - w * w
    cdef Lanes z = lanes_of(c.start.z) + s * lanes_of(c.axis.z) + root(bulge2)
    return lanes_select(lanes_less(bulge2, zero), lanes_of(-INFINITY), z)


cdef inline Lanes root(Lanes squares) noexcept nogil:
    cdef float[LANES] values
    cdef int lane
    lanes_store(values, lanes_abs(squares))
    for lane in range(LANES):
        values[lane] = sqrtf(values[lane])
    return lanes_load(values)


cdef void shade(const Band* band, const float[:, ::1] palette, float[:, :, ::1] pixels) noexcept nogil:
    """Light the band's samples (Blinn-Phong) and average them into pixels."""
    cdef const Capsule* c
    cdef Vec3 offset, normal
    cdef double s, diffuse, gloss, weight = 1.0 / (band.samples * band.samples)
    cdef double[5] total
    cdef int row, column, x, y, channel, _, sample
    cdef Py_ssize_t tone
    for row in range(band.top // band.samples, (band.top + band.rows) // band.samples):
        for column in range(pixels.shape[1]):
            for channel in range(5):
                total[channel] = 0
            for y in range(row * band.samples, (row + 1) * band.samples):
                for x in range(column * band.samples, (column + 1) * band.samples):
                    sample = (y - band.top) * band.stride + x
                    if band.owner[sample] < 0:
                        continue
                    c = &band.visible[<int> band.owner[sample]]
                    offset = sub(vec(x, y, band.depth[sample]), c.start)
                    s = clamp(dot(offset, c.axis), 0, c.length)
                    normal = scaled(axpy(offset, c.axis, -s), c.per_radius)
                    diffuse = AMBIENT + DIFFUSE * positive(dot(normal, LIGHT))
                    gloss = positive(dot(normal, HALFWAY))
                    for _ in range(5):
                        gloss *= gloss
                    tone = <Py_ssize_t> clamp(c.tone + s * c.tone_slope + 0.5, 0, palette.shape[0] - 1)
                    for channel in range(3):
                        total[channel] += diffuse * palette[tone, channel] + GLOSS * gloss
                    total[3] += 1
                    total[4] += band.depth[sample]
            total[4] /= band.samples
            for channel in range(5):
                pixels[row, column, channel] = weight * total[channel]


cdef inline double positive(double value) noexcept nogil:
    return 0.5 * (value + fabs(value))


def add_depth_cues(
    const float[:, :, ::1] pixels, const int[::1] reaches, double darkening, double near, double far, double haze,
    const double[::1] background, unsigned char[:, :, ::1] image,
):
    """Turn what `draw_capsules` filled into `image` (height, width, 4), RGBA bytes over the background.

    For each of `reaches`, a pixel is darkened by up to `darkening` as it lies behind the pixels within that reach.
    Between z = `near` and `far`, up to `haze` of its colour gives way to the background's.
    """
    cdef int height = pixels.shape[0], width = pixels.shape[1], x, y, channel, i, reach, top, bottom, left, right
    cdef double cover, z, light, behind, fade, opacity, mixed
    cdef double[2] run, around
    cdef double[:, :, ::1] summed = np.zeros((height + 1, width + 1, 2))  # cover and z above and left of a corner
    with nogil:
        for y in range(height):
            run[0] = run[1] = 0
            for x in range(width):
                for i in range(2):
                    run[i] += pixels[y, x, 3 + i]
                    summed[y + 1, x + 1, i] = summed[y, x + 1, i] + run[i]
        for y in range(height):
            for x in range(width):
                cover = pixels[y, x, 3]
                if not cover:
                    for channel in range(4):
                        image[y, x, channel] = to_byte(background[channel])
                    continue
                z, light = pixels[y, x, 4] / cover, 1
                for channel in range(reaches.shape[0]):
                    reach = reaches[channel]
                    top, bottom = max(y - reach, 0), min(y + reach + 1, height)
                    left, right = max(x - reach, 0), min(x + reach + 1, width)
                    for i in range(2):
                        around[i] = summed[bottom, right, i] - summed[bottom, left, i]
                        around[i] -= summed[top, right, i] - summed[top, left, i]
                    behind = positive(around[1] - z * around[0])
                    light *= 1 - darkening * behind / (behind + 3.0 * reach * (bottom - top) * (right - left))
                fade = clamp((near - z) / (near - far), 0, 1)
                fade *= haze * fade
                opacity = cover + (1 - cover) * background[3]
                mixed = cover * fade + (1 - cover) * background[3]
                for channel in range(3):
                    image[y, x, channel] = to_byte(
                        (min(pixels[y, x, channel], cover) * light * (1 - fade) + mixed * background[channel]) / opacity
                    )
                image[y, x, 3] = to_byte(opacity)


cdef inline unsigned char to_byte(double value) noexcept nogil:
    return <unsigned char> (255 * value + 0.5)
