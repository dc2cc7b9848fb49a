"""Eq. 1 at given dates: the model's counts, their match to the samples, and mean abundance."""

import numpy as np

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, NAN, fabs, sqrt

from .cohort_table cimport CATCHABILITY
from .stage_curve cimport TILE, Dates, Stage, stage_at, stage_curves
from ..simd.normal_tails cimport shifted_tail
from ..simd.vector_math cimport (
    cache_aligned, in_ptr, is_sampled, jobs_at_once, out_ptr, prefetch, vectorised, vexp, vlog,
    whole_vectors,
)

cdef enum:
    WIDE = 128  # series at once in the mean biomass

cdef struct Tile:
    # `days` and `curve` are (date, TILE); `observed` and `expected` are (date, stage, TILE).
    Py_ssize_t start, width, dates, stages
    double* days
    double* curve
    double* observed
    double* expected


cdef double[:, ::1] _scratch(Py_ssize_t dates, Py_ssize_t stages, int threads):
    return np.zeros((threads, 2 * (stages + 1) * dates * TILE + 8))


cdef inline Tile _tile(
    const double[:, :] days, Py_ssize_t stages, Py_ssize_t start, double* scratch
) noexcept nogil:
    cdef Py_ssize_t size = days.shape[1] * TILE
    scratch = cache_aligned(scratch)
    return Tile(
        start, min(<Py_ssize_t>TILE, days.shape[0] - start), days.shape[1], stages, scratch,
        scratch + size, scratch + 2 * size, scratch + (2 + stages) * size,
    )


cdef inline void _gather_days(Tile tile, const double[:, :] days, Dates* dates) noexcept nogil:
    # Days are even if they are so but for rounding.
    cdef double[TILE] span, gap
    cdef out_ptr at = tile.days
    cdef Py_ssize_t lanes = whole_vectors(tile.width), j, t
    cdef double day
    for t in range(tile.dates):
        day = days[tile.start, t]
        for j in range(lanes):
            at[t * TILE + j] = day
        for j in range(tile.width if days.strides[0] else 0):
            at[t * TILE + j] = days[tile.start + j, t]
    for j in range(lanes):
        span[j] = at[(tile.dates - 1) * TILE + j] - at[j]
        gap[j] = span[j] / (tile.dates - 1) if span[j] > 0.0 else NAN
    for t in range(tile.dates):
        for j in range(lanes):
            day = (at[t * TILE + j] - at[j]) - t * gap[j]
            gap[j] = gap[j] if fabs(day) <= 1e-15 * span[j] else NAN
    dates.at, dates.series_step, dates.day_step = at, 1, TILE
    for j in range(lanes):
        dates.gap[j] = gap[j]


cdef inline bint _gather_span(
    Tile tile, const double[:, :, :] span, Py_ssize_t k, out_ptr first, out_ptr last
) noexcept nogil:
    # Gives whether any series has this cohort.
    cdef Py_ssize_t j, n
    cdef bint some = False
    for j in range(whole_vectors(tile.width)):
        n = tile.start + min(j, tile.width - 1)
        first[j], last[j] = span[0, n, k], span[1, n, k]
        some |= first[j] == first[j]
    return some


cdef inline void _add_caught(
    in_ptr curve, in_ptr caught, in_ptr days, in_ptr first, in_ptr last, Py_ssize_t lanes,
    bint fresh, out_ptr expected,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double counted
    for j in range(lanes):
        counted = caught[j] * curve[j] if (days[j] >= first[j]) & (days[j] <= last[j]) else 0.0
        expected[j] = (days[j] * 0.0 if fresh else expected[j]) + counted


cdef vectorised _expect(
    Tile tile, const double[:, :, :, :] table, const double[:, :, :] reach, const double[:, :] days
) noexcept nogil:
    # The sum of the cohorts that reach each date; NaN for a date that is not used.
    cdef Dates dates
    cdef double[TILE] first, last, caught
    cdef Py_ssize_t lanes = whole_vectors(tile.width), k, s, t, j
    _gather_days(tile, days, &dates)
    for k in range(table.shape[2]):
        if not _gather_span(tile, reach, k, first, last) and k:
            continue
        for s in range(tile.stages):
            stage_curves(table, tile.start, tile.width, k, s, &dates, 0, tile.dates, tile.curve)
            for j in range(lanes):
                caught[j] = table[<int>CATCHABILITY, tile.start + min(j, tile.width - 1), k, s]
            for t in range(tile.dates):
                _add_caught(
                    tile.curve + t * TILE, caught, tile.days + t * TILE, first, last, lanes, k == 0,
                    tile.expected + (t * tile.stages + s) * TILE,
                )
    return 0


def expected_counts(
    const double[:, :, :, :] table, const double[:, :, :] reach, const double[:, :] days,
    int threads,
):
    cdef Py_ssize_t series = days.shape[0], stages = table.shape[3], start, j, i
    cdef double[:, :, ::1] out = np.empty((series, days.shape[1], stages))
    cdef double[:, ::1] scratch = _scratch(days.shape[1], stages, threads)
    cdef Tile tile
    for start in prange(0, series, TILE, nogil=True, num_threads=threads, schedule="static"):
        tile = _tile(days, stages, start, &scratch[threadid(), 0])
        _expect(tile, table, reach, days)
        for j in range(tile.width):
            for i in range(tile.dates * stages):
                (&out[start + j, 0, 0])[i] = tile.expected[i * TILE + j]
    return np.asarray(out)


cdef vectorised _observe(Tile tile, const cython.floating[:, :, :] counts) noexcept nogil:
    # Also fetches the next tile, which arrives while the curves of this one are worked out.
    cdef Py_ssize_t step = counts.strides[0] // <Py_ssize_t>sizeof(cython.floating), s, t, j
    cdef const cython.floating* sample
    cdef out_ptr observed
    for t in range(tile.dates):
        for s in range(tile.stages):
            sample = &counts[tile.start, t, s]
            observed = tile.observed + (t * tile.stages + s) * TILE
            for j in range(tile.width):
                observed[j] = sample[j * step] if is_sampled(sample[j * step]) else NAN
            if step == 1 or (t * tile.stages + s) % 8 == 0:
                for j in range(TILE // 8 if step == 1 else TILE):
                    prefetch(sample + TILE * step + j * (8 if step == 1 else step))
    return 0


cdef vectorised _score(
    Tile tile, const double[:, :, :] period, double[:, ::1] r_squared
) noexcept nogil:
    cdef double[TILE] first, last, count, total, squares, misfit
    cdef in_ptr observed
    cdef in_ptr expected
    cdef in_ptr days
    cdef Py_ssize_t lanes = whole_vectors(tile.width), k, s, t, j
    cdef double root, miss
    cdef bint used
    for k in range(period.shape[2]):
        for j in range(lanes):
            count[j] = total[j] = squares[j] = misfit[j] = 0.0
        for s in range(tile.stages if _gather_span(tile, period, k, first, last) else 0):
            for t in range(tile.dates):
                observed = tile.observed + (t * tile.stages + s) * TILE
                expected = tile.expected + (t * tile.stages + s) * TILE
                days = tile.days + t * TILE
                for j in range(lanes):
                    root = sqrt(observed[j])
                    miss = root - sqrt(0.0 if expected[j] < 0.0 else expected[j])
                    used = (root == root) & (days[j] >= first[j]) & (days[j] <= last[j])
                    root, miss = root if used else 0.0, miss if used else 0.0
                    count[j] += 1.0 if used else 0.0
                    total[j] += root
                    squares[j] += root * root
                    misfit[j] += miss * miss
        for j in range(tile.width):
            miss = squares[j] - total[j] * total[j] / count[j]
            r_squared[tile.start + j, k] = 1.0 - misfit[j] / miss if miss > 0.0 else NAN
    return 0


cdef inline void _to_rows(
    in_ptr counted, in_ptr expected, Py_ssize_t size, out_ptr observed, out_ptr modelled,
    out_ptr residual,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        observed[i], modelled[i] = counted[i * TILE], expected[i * TILE]
        residual[i] = observed[i] - modelled[i]


cdef vectorised _by_sample(
    Tile tile, const double[::1] members, double[:, :, :, ::1] samples, double[:, ::1] median
) noexcept nogil:
    # For the median, stage number i spans i - 1/2 to i + 1/2, and its animals are spread evenly.
    cdef double[TILE] left, found, inside, among
    cdef Py_ssize_t lanes = whole_vectors(tile.width), s, t, j, n
    cdef in_ptr counts
    cdef double position, size
    cdef bint here
    for t in range(tile.dates):
        for j in range(lanes):
            left[j], found[j], inside[j], among[j] = 0.0, NAN, 0.0, 1.0
        for s in range(tile.stages):
            for j in range(lanes):
                left[j] += 0.5 * tile.observed[(t * tile.stages + s) * TILE + j]
        position = 0.5
        for s in range(tile.stages):
            counts, size = tile.observed + (t * tile.stages + s) * TILE, members[s]
            for j in range(lanes):
                here = (counts[j] >= left[j]) & (left[j] > 0.0)
                found[j] = position if here else found[j]
                inside[j] = size * left[j] if here else inside[j]
                among[j] = counts[j] if here else among[j]
                left[j] = NAN if here else left[j] - counts[j]
            position += size
        for j in range(lanes):
            found[j] += inside[j] / among[j]
        for j in range(tile.width):
            median[tile.start + j, t] = found[j]
    for j in range(tile.width):
        n = tile.start + j
        _to_rows(
            tile.observed + j, tile.expected + j, tile.dates * tile.stages, &samples[0, n, 0, 0],
            &samples[1, n, 0, 0], &samples[2, n, 0, 0],
        )
    return 0


def compare_with_samples(
    const cython.floating[:, :, :] counts, const double[:, :] days, const double[:, :, :, :] table,
    const double[:, :, :] reach, const double[:, :, :] period, const double[::1] members,
    bint by_sample, int threads,
):
    cdef Py_ssize_t series = counts.shape[0], dates = counts.shape[1], stages = counts.shape[2]
    cdef Py_ssize_t start
    cdef double[:, ::1] r_squared = np.empty((series, table.shape[2]))
    cdef double[:, :, :, ::1] samples = np.empty((3, series * by_sample, dates, stages))
    cdef double[:, ::1] median = np.empty((series * by_sample, dates))
    cdef double[:, ::1] scratch = _scratch(dates, stages, threads)
    cdef Tile tile
    for start in prange(
        0, series, TILE, nogil=True, num_threads=threads, schedule="dynamic",
        chunksize=jobs_at_once(series // TILE, threads),
    ):
        tile = _tile(days, stages, start, &scratch[threadid(), 0])
        _observe(tile, counts)
        _expect(tile, table, reach, days)
        _score(tile, period, r_squared)
        if by_sample:
            _by_sample(tile, members, samples, median)
    return np.asarray(r_squared), np.asarray(samples), np.asarray(median)


cdef vectorised _deviance(
    Tile tile, const double[:, :] hauls, double offset_share, double* out
) noexcept nogil:
    cdef double[TILE] amount, roots, offset, weight, total
    cdef Py_ssize_t lanes = whole_vectors(tile.width), s, t, j, at
    cdef double x, model
    for j in range(lanes):
        amount[j] = roots[j] = total[j] = 0.0
    for s in range(tile.stages):
        for t in range(tile.dates):
            for j in range(lanes):
                x = tile.observed[(t * tile.stages + s) * TILE + j] + 0.0 * tile.days[t * TILE + j]
                amount[j] += x if x == x else 0.0
                roots[j] += sqrt(x) if x == x else 0.0
    for j in range(lanes):
        offset[j] = offset_share * (amount[j] / roots[j]) ** 2
    for t in range(tile.dates):
        for j in range(lanes):
            weight[j] = hauls[tile.start + min(j, tile.width - 1), t]
        for s in range(tile.stages):
            at = (t * tile.stages + s) * TILE
            for j in range(lanes):
                x = tile.observed[at + j] + 0.0 * tile.days[t * TILE + j]
                model = tile.expected[at + j] if tile.expected[at + j] > 0.0 else 0.0
                model = (x + offset[j]) / (model + offset[j])
                total[j] += weight[j] * (model - 1.0 - vlog(model)) if x == x else 0.0
    for j in range(tile.width):
        out[j] = 2.0 * total[j]
    return 0


def deviance(
    const cython.floating[:, :, :] counts, const double[:, :] days, const double[:, :] hauls,
    const double[:, :, :, :] table, const double[:, :, :] reach, double offset_share, int threads,
):
    cdef Py_ssize_t series = counts.shape[0], stages = counts.shape[2], start
    cdef double[::1] out = np.empty(series)
    cdef double[:, ::1] scratch = _scratch(counts.shape[1], stages, threads)
    cdef Tile tile
    for start in prange(0, series, TILE, nogil=True, num_threads=threads, schedule="static"):
        tile = _tile(days, stages, start, &scratch[threadid(), 0])
        _observe(tile, counts)
        _expect(tile, table, reach, days)
        _deviance(tile, hauls, offset_share, &out[start])
    return np.asarray(out)


cdef inline double _died(double z, double shift, double decay) noexcept nogil:
    # Of the animals that passed one edge of a stage by the scaled time z, the share now dead.
    cdef double passed = shifted_tail(z, 0.0), alive = shifted_tail(z, shift)
    passed = 1.0 - passed if z > 0.0 else passed
    alive = vexp(shift * (0.5 * shift - z)) - alive if z >= shift else alive
    return vexp(-decay) * (passed - alive)


cdef vectorised _add_biomass(
    const double[:, :, :, :] table, const double[:, :, :] period, const double[:, :] weights,
    Py_ssize_t start, Py_ssize_t width, Py_ssize_t k, Py_ssize_t s, out_ptr biomass,
) noexcept nogil:
    # Deaths are mortality times the area under the curve, which gives that area exactly.
    cdef double[WIDE] early, late, shift, length, decay, scale
    cdef Stage stage
    cdef Py_ssize_t j, n
    cdef double first, last, left
    cdef bint endless = True
    # Whole vectors, since a scalar remainder would round differently.
    width = whole_vectors(width)
    for j in range(width):
        n = min(start + j, table.shape[1] - 1)
        stage, first, last = stage_at(table, n, k, s), period[0, n, k], period[1, n, k]
        early[j], late[j] = first - stage.entry, last - stage.entry
        shift[j], length[j], decay[j] = stage.spread, stage.duration, stage.mortality
        scale[j] = stage.recruits * weights[n, s]
        endless &= stage.duration == INFINITY
    for j in range(width):
        first = 1.0 / shift[j]
        scale[j] /= decay[j] * (late[j] - early[j])
        shift[j], decay[j] = shift[j] * decay[j], decay[j] * length[j]
        early[j], late[j], length[j] = early[j] * first, late[j] * first, length[j] * first
    for j in range(width):
        biomass[j] += scale[j] * (_died(late[j], shift[j], 0.0) - _died(early[j], shift[j], 0.0))
    for j in range(0 if endless else width):
        left = scale[j] * (
            _died(late[j] - length[j], shift[j], decay[j])
            - _died(early[j] - length[j], shift[j], decay[j])
        )
        biomass[j] -= 0.0 if length[j] == INFINITY else left
    return 0


def mean_biomass(
    const double[:, :, :, :] table, const double[:, :, :] period, const double[:, :] weights,
    int threads,
):
    cdef Py_ssize_t series = table.shape[1], start, k, s
    cdef double[:, ::1] out = np.zeros((table.shape[2], whole_vectors(series)))
    for start in prange(0, series, WIDE, nogil=True, num_threads=threads, schedule="static"):
        for k in range(table.shape[2]):
            for s in range(table.shape[3]):
                _add_biomass(
                    table, period, weights, start, min(<Py_ssize_t>WIDE, series - start), k, s,
                    &out[k, start],
                )
    return np.asarray(out).T[:series]
