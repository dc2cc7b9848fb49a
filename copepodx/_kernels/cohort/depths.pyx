"""The mean depth of each stage and its spread, over the dates of a cohort."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport NAN, sqrt
from libc.string cimport memset

from ..simd.vector_math cimport cache_aligned, in_ptr, out_ptr, prefetch, vectorised

cdef enum:
    WIDE = 504  # series at once, where they are adjacent in memory
    NARROW = 16  # where they are not, and all their dates must stay in the cache


cdef inline void _add_date(
    in_ptr counts, Py_ssize_t step, in_ptr first, Py_ssize_t first_step, in_ptr second,
    Py_ssize_t second_step, Py_ssize_t width, in_ptr speed, in_ptr moved, out_ptr sums,
) noexcept nogil:
    # `moved` is NaN for a date outside the cohort's period.
    cdef Py_ssize_t j
    cdef double x, sunk, depth, square
    cdef bint used
    for j in range(width):
        x, depth, sunk = counts[j * step], first[j * first_step], speed[j] * moved[j]
        square = second[j * second_step] - sunk * ((depth + depth) - sunk * x)
        used = (x > 0.0) & (moved[j] == moved[j])
        sums[j] += x if used else 0.0
        sums[WIDE + j] += depth - sunk * x if used else 0.0
        sums[2 * WIDE + j] += square if used else 0.0


cdef vectorised _depths_of_tile(
    const double[:, :, :] counts, const double[:, :, :] first, const double[:, :, :] second,
    const double[:, :] days, const double[:, :, :] period, const double[:, :] speed,
    const double[:, :] moved, Py_ssize_t n, Py_ssize_t k, Py_ssize_t width, double* scratch,
    double[:, :, :, ::1] out,
) noexcept nogil:
    cdef double[WIDE] begin, end, moved_by
    cdef Py_ssize_t stages = counts.shape[2], step = counts.strides[0] // 8, s, t, j, ahead
    cdef Py_ssize_t first_step = first.strides[0] // 8, second_step = second.strides[0] // 8
    cdef double* own
    cdef double day, distance, depth, variance
    for j in range(width):
        begin[j], end[j] = period[0, n + j, k], period[1, n + j, k]
    for s in range(stages):
        for j in range(3):
            memset(scratch + (4 * s + j) * WIDE, 0, 8 * width)
        for j in range(width):
            scratch[(4 * s + 3) * WIDE + j] = speed[n + j, s]
    for t in range(counts.shape[1]):
        for j in range(width):
            day, distance = days[n + j, t], moved[n + j, t]
            moved_by[j] = distance if (begin[j] <= day) & (day <= end[j]) else NAN
        for s in range(stages):
            own = scratch + 4 * s * WIDE
            if step == first_step == second_step == 1:
                _add_date(
                    &counts[n, t, s], 1, &first[n, t, s], 1, &second[n, t, s], 1, width,
                    own + 3 * WIDE, moved_by, own,
                )
            else:
                _add_date(
                    &counts[n, t, s], step, &first[n, t, s], first_step, &second[n, t, s],
                    second_step, width, own + 3 * WIDE, moved_by, own,
                )
                # The next series, if they follow these in memory, arrive meanwhile.
                for j in range(0, NARROW, 8):
                    ahead = NARROW * (step + t * stages + s) + j
                    prefetch(&counts[n, 0, 0] + ahead)
                    prefetch(&first[n, 0, 0] + ahead)
                    prefetch(&second[n, 0, 0] + ahead)
    for s in range(stages):
        own = scratch + 4 * s * WIDE
        for j in range(width):
            depth = own[WIDE + j] / own[j]
            variance = own[2 * WIDE + j] / own[j] - depth * depth
            out[0, k, s, n + j] = depth
            out[1, k, s, n + j] = sqrt(0.0 if variance < 0.0 else variance)
    return 0


def stage_depths(
    const double[:, :, :] counts, const double[:, :, :] first, const double[:, :, :] second,
    const double[:, :] days, const double[:, :, :] period, const double[:, :] speed,
    const double[:, :] moved, int threads,
):
    cdef Py_ssize_t series = counts.shape[0], stages = counts.shape[2], n, k, tile
    cdef Py_ssize_t width = WIDE if counts.strides[0] == 8 else NARROW
    cdef double[:, :, :, ::1] out = np.empty((2, period.shape[2], stages, series))
    cdef double[:, ::1] scratch = np.empty((threads, 4 * stages * WIDE + 8))
    for tile in prange((series + width - 1) // width, nogil=True, num_threads=threads):
        n = tile * width
        for k in range(period.shape[2]):
            _depths_of_tile(
                counts, first, second, days, period, speed, moved, n, k, min(width, series - n),
                cache_aligned(&scratch[threadid(), 0]), out,
            )
    return np.asarray(out).transpose(0, 3, 1, 2)
