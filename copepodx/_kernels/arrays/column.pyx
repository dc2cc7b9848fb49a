"""Sums over depth: the column total, and its first two moments in depth."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .byte_planes cimport interleave
from ..simd.vector_math cimport cache_aligned, in_ptr, is_sampled, out_ptr, prefetch, vectorised

cdef enum:
    TILE = 256
    AT_ONCE = 5  # layers added in one pass
    STRIP = 40960  # counts that are unshuffled at once, and stay in the cache

# What the sums of a tile find: a negative or infinite count, and a column that is not whole.
cdef enum:
    IRREGULAR = 1
    GAPS = 2

# Where each sum begins in a tile's scratch.
cdef enum:
    TOTAL = 0
    FIRST = TILE
    SECOND = 2 * TILE
    COVERED = 3 * TILE
    LOWEST = 4 * TILE
    HIGHEST = 5 * TILE
    SUMS = 6 * TILE


cdef inline void _add_layers(
    const cython.floating* counts, Py_ssize_t step, Py_ssize_t depth_step, Py_ssize_t width,
    Py_ssize_t layers, in_ptr geometry, Py_ssize_t depths, double fill, out_ptr sums,
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double x, present, total, first, second, covered, lowest, highest
    for j in range(width):
        total, first, second = sums[TOTAL + j], sums[FIRST + j], sums[SECOND + j]
        covered, lowest, highest = sums[COVERED + j], sums[LOWEST + j], sums[HIGHEST + j]
        for k in range(layers):
            x = counts[k * depth_step + j * step]
            highest = x if x > highest else highest
            present = 1.0 if is_sampled(x) & (x != fill) else 0.0
            x = x if is_sampled(x) & (x != fill) else 0.0
            lowest = x if x < lowest else lowest
            total += x * geometry[k]
            first += x * geometry[depths + k]
            second += x * geometry[2 * depths + k]
            covered += present * geometry[3 * depths + k]
        sums[TOTAL + j], sums[FIRST + j], sums[SECOND + j] = total, first, second
        sums[COVERED + j], sums[LOWEST + j], sums[HIGHEST + j] = covered, lowest, highest


cdef inline void _add_point(
    const cython.floating* counts, Py_ssize_t step, Py_ssize_t width, double z, double fill,
    out_ptr above, out_ptr sums,
) noexcept nogil:
    # The trapezoid from the last point sampled, whose count is `above`, down to z.
    cdef double[TILE] row
    cdef Py_ssize_t j
    cdef double x, upper, half, total, first, second
    cdef bint ok, top
    for j in range(width):
        x = counts[j * step]
        row[j] = NAN if x == fill else x
    for j in range(width):
        x, upper = row[j], sums[COVERED + j]
        ok, top, half = is_sampled(x), above[j] != above[j], 0.5 * (z - upper)
        total = x * z if top else half * (x + above[j])
        first = x * z * z * 0.5 if top else half * (x * z + above[j] * upper)
        second = (
            x * z * z * z * (1.0 / 3.0) if top else half * (x * z * z + above[j] * upper * upper)
        )
        sums[TOTAL + j] += total if ok else 0.0
        sums[FIRST + j] += first if ok else 0.0
        sums[SECOND + j] += second if ok else 0.0
        sums[COVERED + j] = z if ok else upper
        above[j] = x if ok else above[j]
        sums[LOWEST + j] = x if x < sums[LOWEST + j] else sums[LOWEST + j]
        sums[HIGHEST + j] = x if x > sums[HIGHEST + j] else sums[HIGHEST + j]


cdef vectorised _sum_tile(
    const cython.floating* counts, Py_ssize_t step, Py_ssize_t depth_step, Py_ssize_t width,
    Py_ssize_t depths, const double* geometry, bint points, double fill,
    double* out, Py_ssize_t out_step, Py_ssize_t plane,
) noexcept nogil:
    cdef double[SUMS] sums
    cdef double[TILE] above
    cdef Py_ssize_t j, k = 0, irregular = 0, gaps = 0
    cdef double total, whole = geometry[depths - 1] if points else 0.0
    for j in range(0 if points else depths):
        whole += geometry[3 * depths + j]
    memset(sums, 0, sizeof(sums))
    for j in range(width if points else 0):
        above[j] = NAN
    while k < depths:
        if points:
            _add_point(counts, step, width, geometry[k], fill, above, sums)
        elif step == 1 and k + AT_ONCE <= depths:
            _add_layers(counts, 1, depth_step, width, AT_ONCE, geometry + k, depths, fill, sums)
            k, counts = k + AT_ONCE - 1, counts + (AT_ONCE - 1) * depth_step
        elif step == 1:
            _add_layers(counts, 1, depth_step, width, 1, geometry + k, depths, fill, sums)
        else:
            _add_layers(counts, step, depth_step, width, 1, geometry + k, depths, fill, sums)
        for j in range(0, width if depth_step == 1 else 0, 8):
            # Columns that lie end to end are read too unevenly for the processor's own prefetch.
            prefetch(counts + (depths + k) * width + j)
        k, counts = k + 1, counts + depth_step
    for j in range(width):
        # A negative count must not hide in a positive sum.
        total = sums[LOWEST + j] if sums[LOWEST + j] < 0.0 else sums[TOTAL + j]
        sums[TOTAL + j] = total if sums[COVERED + j] > 0.0 else NAN
        irregular += (sums[LOWEST + j] < 0.0) | (sums[HIGHEST + j] == INFINITY)
        gaps += sums[COVERED + j] != whole
    for k in range(4):
        for j in range(width):
            out[k * plane + j * out_step] = sums[k * TILE + j]
    return (IRREGULAR if irregular else 0) | (GAPS if gaps else 0)


def column_sums(
    const cython.floating[:, :, ::1] counts, const double[:, ::1] geometry, double fill, int threads
):
    cdef Py_ssize_t outer = counts.shape[0], depths = counts.shape[1], inner = counts.shape[2]
    cdef double[:, :, ::1] out = np.empty((4, outer, inner))
    cdef bint points = geometry.shape[0] == 1
    # The vector lanes run along the axis after depth where that is long enough, else before it.
    cdef bint along_inner = inner >= 32 or inner >= outer
    cdef Py_ssize_t length = inner if along_inner else outer
    cdef Py_ssize_t tiles = (length + TILE - 1) // TILE, job, start, o, i
    cdef Py_ssize_t lines = outer if along_inner else inner, found = 0
    for job in prange(tiles * lines, nogil=True, num_threads=threads, schedule="static"):
        start = TILE * (job % tiles if along_inner else job // lines)
        o = job // tiles if along_inner else start
        i = start if along_inner else job % lines
        found |= _sum_tile(
            &counts[o, 0, i], 1 if along_inner else depths * inner, inner,
            min(<Py_ssize_t>TILE, length - start), depths, &geometry[0, 0], points, fill,
            &out[0, o, i], 1 if along_inner else inner, outer * inner,
        )
    total, first, second, covered = np.asarray(out)
    if covered.size and not found & GAPS:
        covered = np.broadcast_to(covered[0, 0], covered.shape)
    return (total, first, second, covered), found & IRREGULAR > 0


cdef inline void _to_rows(
    in_ptr sums, Py_ssize_t count, double[:, :, :, :] out, Py_ssize_t a, Py_ssize_t b,
    Py_ssize_t start,
) noexcept nogil:
    # Without `sums`, it only fetches the lines. Short rows lie too far apart for the hardware.
    cdef Py_ssize_t row = start // out.shape[3], first = start % out.shape[3], done = 0, width, j
    cdef out_ptr target
    while done < count:
        width, target = min(count - done, out.shape[3] - first), &out[a, b, row, first]
        if sums == NULL:
            for j in range(0, width, 8):
                prefetch(target + j)
        else:
            for j in range(width):
                target[j] = sums[done + j]
        done, row, first = done + width, row + 1, 0


cdef vectorised _sum_strip(
    const uint8_t[:, :, :, :, ::1] planes, Py_ssize_t a, Py_ssize_t b, Py_ssize_t start,
    Py_ssize_t width, cython.floating* counts, const double[:, ::1] geometry, double fill,
    double[:, :, :, :] total, double[:, :, :, :] first, double[:, :, :, :] second,
    double[:, :, :, :] covered,
) noexcept nogil:
    cdef double[4 * TILE] sums
    cdef Py_ssize_t depths = planes.shape[3], k, j, count, irregular = 0
    for k in range(depths):
        interleave(
            &planes[0, a, b, k, start], planes.strides[0], <uint8_t*>(counts + k * width), width,
            sizeof(cython.floating),
        )
    for k in range((width + TILE - 1) // TILE):
        j = k * TILE
        count = min(<Py_ssize_t>TILE, width - j)
        _to_rows(NULL, count, total, a, b, start + j)
        _to_rows(NULL, count, first, a, b, start + j)
        _to_rows(NULL, count, second, a, b, start + j)
        irregular += IRREGULAR & _sum_tile(
            counts + j, 1, width, count, depths, &geometry[0, 0], geometry.shape[0] == 1, fill,
            sums, 1, TILE,
        )
        _to_rows(sums + TOTAL, count, total, a, b, start + j)
        _to_rows(sums + FIRST, count, first, a, b, start + j)
        _to_rows(sums + SECOND, count, second, a, b, start + j)
        _to_rows(sums + COVERED, count, covered, a, b, start + j)
    return irregular > 0


def shuffled_column_sums(
    const uint8_t[:, :, :, :, ::1] planes, const double[:, ::1] geometry, double fill,
    double[:, :, :, :] total, double[:, :, :, :] first, double[:, :, :, :] second,
    double[:, :, :, :] covered,
):
    cdef Py_ssize_t depths = planes.shape[3], inner = planes.shape[4]
    cdef double[:, :, :, :] out
    if planes.shape[0] not in (4, 8) or not 0 < depths == geometry.shape[1]:
        raise ValueError("The planes must be those of floats at the depths of the geometry.")
    for out in (total, first, second, covered):
        if (
            out.shape[0] != planes.shape[1] or out.shape[1] != planes.shape[2]
            or out.shape[2] * out.shape[3] != inner or (out.shape[3] > 1 and out.strides[3] != 8)
        ):
            raise ValueError("Each sum must have a place for each column, in unbroken rows.")
    cdef Py_ssize_t strip = TILE * max(1, STRIP // (TILE * depths))
    cdef double[::1] scratch = np.empty(depths * min(strip, inner) + 8)
    cdef double* counts = cache_aligned(&scratch[0])
    cdef Py_ssize_t a, b, start, width, irregular = 0
    with nogil:
        for a in range(planes.shape[1]):
            for b in range(planes.shape[2]):
                start = 0
                while start < inner:
                    width = min(strip, inner - start)
                    if planes.shape[0] == 4:
                        irregular += _sum_strip(
                            planes, a, b, start, width, <float*>counts, geometry, fill, total,
                            first, second, covered,
                        )
                    else:
                        irregular += _sum_strip(
                            planes, a, b, start, width, counts, geometry, fill, total, first,
                            second, covered,
                        )
                    start += width
    return irregular > 0
