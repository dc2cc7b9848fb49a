"""The mortality that makes a size at maturity stable, and the stable size for a mortality."""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from .maturity_fitness cimport LANES, Tile, growth_over, lifetime_sums, power, whole_part
from .records cimport Task, load_all, solve
from ..simd.vector_math cimport (
    in_ptr, is_sampled, log_positive, out_ptr, prefetch_near, vectorised, vexp,
)

cpdef enum:
    MISSING_INPUT = 1
    IMPOSSIBLE_INPUT = 2
    LIFESPAN_TOO_SHORT = 4
    NO_STABLE_MORTALITY = 8
    NO_LOTKA_ROOT = 16
    AT_LIMIT = 32
    SEVERAL_MORTALITIES = 64

cdef enum:
    MOST_CLOSING_STEPS = 80
    JOB = 512
    LONGEST_LIFE = 36500

# The last two inputs are the mature and copepodid weights, or gamma and nothing.
cdef enum:
    ALPHA, LIFESPAN, POPULATION_GROWTH, EGG, THETA, BASE, SURVIVAL, FEMALES, OWN, COPEPODID, INPUTS

cdef enum:
    FINITE, FINITE_LOWER, FINITE_UPPER, RATE, RATE_LOWER, RATE_UPPER, COPEPODID_RATE, BASE_RATE
    GAMMA, LOTKA, STABLE_WEIGHT, DAYS, OUTPUTS

ESTIMATES = (
    "finite_mortality", "finite_mortality_lower", "finite_mortality_upper", "mortality",
    "mortality_lower", "mortality_upper", "copepodid_mortality", "base_mortality",
    "size_coefficient", "lotka_sum", "stable_weight", "development_time",
)

cdef struct Options:
    bint forward, closing, has_copepodid
    double copepodid_age

cdef struct Records:
    double[INPUTS][LANES] given
    double[LANES] eggs  # Lotka's sum over lifetime_sums
    double[LANES] grown  # the weight after the target's days of growth, in eggs
    int32_t[LANES] flags

include "maturity_step.pxi"


cdef vectorised _lotka_sums(
    const Tile* tile, const Records* records, in_ptr part, in_ptr days, out_ptr total
) noexcept nogil:
    cdef Py_ssize_t j
    lifetime_sums(tile, part, days, total)
    for j in range(LANES):
        total[j] *= records.eggs[j]
    return 0


cdef inline void _close(Tile* tile, const Records* records, Step* step) noexcept nogil:
    # The Illinois method on the logarithm of Lotka's sum, which falls as the base rate rises.
    # At the top of the bracket the base rate alone makes growth worthless.
    cdef double[LANES] old, old_value, new, new_value, total
    cdef bint[LANES] active
    cdef Py_ssize_t j, k, unsettled
    cdef double value
    for k in range(MOST_CLOSING_STEPS):
        _find_step(tile, step)
        _lotka_sums(tile, records, step.middle, tile.target, total)
        unsettled = 0
        for j in range(LANES):
            value = log_positive(min(max(total[j], 1e-300), 1e300))
            if k == 0:
                new[j] = 1.0 - 1.0 / (tile.growth[j] * tile.discount[j])
                active[j] = tile.size_step[j] != 1.0 and value > 0.0 and new[j] > 0.0
                old[j], old_value[j] = 0.0, value
                tile.base[j] = new[j] if active[j] else 0.0
            elif active[j]:
                if k > 1 and value * new_value[j] < 0.0:
                    old[j], old_value[j] = new[j], new_value[j]
                elif k > 1:
                    old_value[j] *= 0.5
                new[j], new_value[j] = tile.base[j], value
                active[j] = (
                    fabs(value) > 1e-11 and value * old_value[j] < 0.0
                    and fabs(new[j] - old[j]) > 1e-14 and k < MOST_CLOSING_STEPS - 1
                )
                if active[j]:
                    tile.base[j] = new[j] - value * (new[j] - old[j]) / (value - old_value[j])
            unsettled += active[j]
        if not unsettled:
            break


cdef inline void _check(Options options, const Tile* tile, Records* records) noexcept nogil:
    cdef double[LANES]* x = records.given
    cdef double[LANES] missing, flags
    cdef double lifespan, own, egg, theta, base, survival, females, copepodid
    # Doubles, since a loop that mixes in narrower types is not made vector code.
    cdef double forward = options.forward, least_copepodid = 0.0 if options.has_copepodid else -1.0
    cdef bint possible
    cdef Py_ssize_t i, j
    for j in range(LANES):
        missing[j] = 0.0
    for i in range(INPUTS):
        for j in range(LANES):
            missing[j] = missing[j] if is_sampled(x[i][j]) else 1.0
    for j in range(LANES):
        lifespan, own, egg = x[<int>LIFESPAN][j], x[<int>OWN][j], x[<int>EGG][j]
        theta, base, copepodid = x[<int>THETA][j], x[<int>BASE][j], x[<int>COPEPODID][j]
        survival, females = x[<int>SURVIVAL][j], x[<int>FEMALES][j]
        # The limits on r T and theta keep every sum within the range of a double.
        possible = (
            (1.0 + x[<int>ALPHA][j] > 1.0) & (lifespan >= 2.0) & (lifespan <= LONGEST_LIFE)
            & (egg > 1e-30) & (fabs(x[<int>POPULATION_GROWTH][j]) * lifespan < 300.0)
            & (theta >= 0.0) & (theta <= 10.0) & (base >= 0.0) & (base < 1.0)
            & (survival > 0.0) & (survival <= 1.0) & (females > 0.0) & (females <= 1.0)
            & (own >= 0.0) & ((own > egg) | (forward > 0.0))
            & (copepodid > least_copepodid) & (copepodid <= own)
        )
        flags[j] = <double>LIFESPAN_TOO_SHORT if tile.target[j] > tile.last_day[j] else 0.0
        flags[j] = flags[j] if possible else <double>IMPOSSIBLE_INPUT
    for j in range(LANES):
        records.flags[j] = <int32_t>(<double>MISSING_INPUT if missing[j] else flags[j])


cdef inline void _prepare(Options options, Records* records, Tile* tile) noexcept nogil:
    cdef double[LANES]* x = records.given
    cdef double[LANES] ratio
    cdef double grown, forward = options.forward
    cdef Py_ssize_t j, with_theta = 0, sized = 0, constant = 0
    cdef int32_t flags = 0
    cdef bint later
    for j in range(LANES):
        tile.growth[j] = 1.0 + x[<int>ALPHA][j]
        tile.log_growth[j] = log_positive(tile.growth[j])
    for j in range(LANES):
        tile.discount[j] = vexp(-x[<int>POPULATION_GROWTH][j])
    for j in range(LANES):
        tile.days_at_unity[j] = tile.growth[j] / (tile.growth[j] - 1.0)
        ratio[j] = x[<int>OWN][j] / x[<int>EGG][j]
        # The margin keeps a converted 42.999999999 days from losing a day.
        tile.last_day[j] = whole_part(x[<int>LIFESPAN][j] + 1e-6) - 2.0
        tile.base[j] = x[<int>BASE][j]
        records.eggs[j] = x[<int>SURVIVAL][j] * x[<int>FEMALES][j] * x[<int>ALPHA][j]
        tile.first_size[j] = tile.size_step[j] = 1.0
        with_theta += x[<int>THETA][j] != 0.0
    for j in range(LANES):
        tile.target[j] = log_positive(ratio[j])
    for j in range(LANES):
        tile.target[j] = whole_part(tile.target[j] / tile.log_growth[j])
    for j in range(LANES):
        records.grown[j] = growth_over(tile, j, tile.target[j])
    for j in range(LANES):
        grown = records.grown[j]
        later = 2.0 * ratio[j] > grown * (1.0 + tile.growth[j])
        records.grown[j] = grown * tile.growth[j] if later else grown
        tile.target[j] = 0.0 if forward else tile.target[j] + (1.0 if later else 0.0)
    for j in range(LANES if with_theta else 0):
        tile.first_size[j] = growth_over(tile, j, -x[<int>THETA][j] * tile.target[j])
        tile.size_step[j] = growth_over(tile, j, x[<int>THETA][j])
    _check(options, tile, records)
    for j in range(LANES):
        flags |= records.flags[j]
    for j in range(LANES if flags else 0):
        if records.flags[j]:
            # An idle lane: one possible day of maturity, so that every loop ends at once.
            tile.growth[j] = tile.discount[j] = tile.first_size[j] = tile.size_step[j] = 1.0
            tile.last_day[j] = tile.base[j] = tile.target[j] = tile.log_growth[j] = 0.0
            tile.days_at_unity[j] = 1.0
    for j in range(LANES if with_theta else 0):
        sized += tile.size_step[j] != 1.0
        constant += (tile.size_step[j] == 1.0) & (tile.growth[j] != 1.0)
    tile.any_sized, tile.any_constant = sized > 0, constant > 0 or not sized


cdef inline double _instantaneous(double finite) noexcept nogil:
    # -ln(1 - M) for M up to 1. The rounding of 1 - M, which matters for small M, is made good.
    cdef double alive = 1.0 - finite
    return ((1.0 - alive) - finite) - log_positive(alive) if alive > 0.0 else INFINITY


cdef inline void _judge(
    Options options, const Tile* tile, Step* step, in_ptr lotka, int32_t* flags
) noexcept nogil:
    cdef double[LANES] part, days, ties
    cdef Py_ssize_t j, doubtful = 0
    cdef bint sized, stable
    if tile.any_sized:
        _count_ties(tile, step, ties)
    for j in range(LANES if tile.any_sized else 0):
        # Where there are several steps, the two edges may belong to different ones.
        step.confirmed[j] = 0.0 if ties[j] > 1.0 else step.confirmed[j]
        sized = (tile.size_step[j] != 1.0) & (step.confirmed[j] == 0.0)
        doubtful, part[j] = doubtful + sized, step.middle[j] if sized else 1.0
    if doubtful:
        _best_days(tile, part, days)
    for j in range(LANES):
        if flags[j]:
            continue
        # At constant mortality every size has a step, though it may be narrower than a double.
        sized = tile.size_step[j] != 1.0
        stable = step.confirmed[j] or (
            days[j] == tile.target[j] if sized else step.days_at_zero[j] >= tile.target[j]
        )
        if not stable:
            flags[j] = NO_STABLE_MORTALITY
        if options.closing and sized and not (stable and fabs(lotka[j] - 1.0) < 1e-8):
            flags[j] |= NO_LOTKA_ROOT
        if not flags[j] and (step.edges[0][j] == 0.0 or tile.target[j] == 0.0):
            flags[j] = AT_LIMIT
        if sized and ties[j] > 1.0:
            flags[j] |= SEVERAL_MORTALITIES


cdef inline void _invert(
    const Task* task, Options options, Tile* tile, Records* records, double[LANES]* out
) noexcept nogil:
    cdef Step step
    cdef double[LANES] young
    cdef Py_ssize_t j, i, unconfirmed = 0
    cdef double theta
    cdef bint closing = options.closing and tile.any_sized
    cdef bint for_copepodids = task.outputs[<int>COPEPODID_RATE] != NULL
    if closing:
        _close(tile, records, &step)
    else:
        _find_step(tile, &step)
    if closing or task.outputs[<int>LOTKA]:
        _lotka_sums(tile, records, step.middle, tile.target, out[<int>LOTKA])
    for j in range(LANES):
        unconfirmed += (step.confirmed[j] == 0.0) & (tile.growth[j] != 1.0)
    if unconfirmed or tile.any_sized:
        _judge(options, tile, &step, out[<int>LOTKA], records.flags)
    for j in range(LANES):
        out[<int>FINITE][j] = tile.base[j] + step.middle[j]
        out[<int>FINITE_LOWER][j] = tile.base[j] + step.edges[0][j]
        out[<int>FINITE_UPPER][j] = min(tile.base[j] + step.edges[1][j], 1.0)
        out[<int>BASE_RATE][j], out[<int>GAMMA][j] = tile.base[j], step.middle[j]
        out[<int>STABLE_WEIGHT][j] = records.given[<int>EGG][j] * records.grown[j]
        out[<int>DAYS][j] = tile.target[j]
    for i in range(3):
        for j in range(LANES if task.outputs[<int>RATE + i] or (for_copepodids and not i) else 0):
            out[<int>RATE + i][j] = _instantaneous(out[<int>FINITE + i][j])
    if not tile.any_sized:
        memcpy(out[<int>COPEPODID_RATE], out[<int>RATE], 8 * LANES)
        return
    for j in range(LANES):
        young[j] = growth_over(tile, j, (options.copepodid_age - 1.0) * tile.target[j])
    for j in range(LANES if options.has_copepodid else 0):
        young[j] = records.given[<int>COPEPODID][j] / out[<int>STABLE_WEIGHT][j]
    for j in range(LANES):
        theta = 0.0 if tile.size_step[j] == 1.0 else records.given[<int>THETA][j]
        young[j] = min(tile.base[j] + step.middle[j] * power(young[j], theta), 1.0)
        out[<int>GAMMA][j] *= power(out[<int>STABLE_WEIGHT][j], -theta)
    for j in range(LANES):
        out[<int>COPEPODID_RATE][j] = _instantaneous(young[j])


cdef inline void _predict(const Tile* tile, Records* records, double[LANES]* out) noexcept nogil:
    cdef double[LANES] part
    cdef double* days = out[<int>DAYS]
    cdef Py_ssize_t j
    for j in range(LANES):
        part[j] = records.given[<int>OWN][j]
        part[j] *= power(records.given[<int>EGG][j], records.given[<int>THETA][j])
        part[j] = 0.0 if records.flags[j] else part[j]
    _best_days(tile, part, days)
    _lotka_sums(tile, records, part, days, out[<int>LOTKA])
    for j in range(LANES):
        out[<int>STABLE_WEIGHT][j] = records.given[<int>EGG][j] * growth_over(tile, j, days[j])
        if records.flags[j]:
            continue
        if tile.base[j] + part[j] >= 1.0 or not out[<int>STABLE_WEIGHT][j] < 1e100:
            records.flags[j] = IMPOSSIBLE_INPUT
        elif days[j] == 0.0 or days[j] == tile.last_day[j]:
            records.flags[j] = AT_LIMIT


cdef inline void _store(
    const Task* task, Py_ssize_t start, Py_ssize_t count, const int32_t* flags, double[LANES]* out
) noexcept nogil:
    cdef double[LANES] spoilt
    cdef double* target
    cdef Py_ssize_t i, j
    for j in range(LANES):
        spoilt[j] = NAN if flags[j] & (AT_LIMIT - 1) else 0.0
    for i in range(OUTPUTS):
        if task.outputs[i]:
            target = task.outputs[i] + start
            for j in range(count):
                target[j] = out[i][j] + spoilt[j]
            # There are too many outputs for the processor's own prefetch to follow.
            for j in range(0, LANES, 8):
                prefetch_near(target + LANES + j)
    if task.status:
        memcpy(task.status + start, flags, 4 * count)


cdef vectorised _run_job(const Task* task, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Options options = (<const Options*>task.options)[0]
    cdef Records records
    cdef Tile tile
    cdef double[OUTPUTS][LANES] out
    cdef Py_ssize_t start = first, count
    while start < stop:
        count = min(<Py_ssize_t>LANES, stop - start)
        load_all(task, start, count, LANES, start == first, records.given[0])
        _prepare(options, &records, &tile)
        if options.forward:
            _predict(&tile, &records, out)
        else:
            _invert(task, options, &tile, &records, out)
        _store(task, start, count, records.flags, out)
        start += count
    return 0


def stabilising_mortality(
    mature_weight, growth_rate, lifespan, population_growth, egg_weight, size_exponent,
    base_mortality, early_survival, female_share, copepodid_weight,
    *, double copepodid_age, wanted, int threads,
):
    cdef Options options = Options(
        forward=False, closing=base_mortality is None, has_copepodid=copepodid_weight is not None,
        copepodid_age=copepodid_age,
    )
    given = [
        growth_rate, lifespan, population_growth, egg_weight, size_exponent,
        0.0 if options.closing else base_mortality, early_survival, female_share, mature_weight,
        copepodid_weight if options.has_copepodid else 0.0,
    ]
    return solve(_run_job, &options, given, ESTIMATES, wanted, JOB, threads)


def stable_size(
    base_mortality, growth_rate, lifespan, population_growth, egg_weight, size_exponent,
    size_coefficient, early_survival, female_share, *, wanted, int threads,
):
    cdef Options options = Options(
        forward=True, closing=False, has_copepodid=False, copepodid_age=NAN
    )
    given = [
        growth_rate, lifespan, population_growth, egg_weight, size_exponent, base_mortality,
        early_survival, female_share, size_coefficient, 0.0,
    ]
    return solve(_run_job, &options, given, ESTIMATES, wanted, JOB, threads)
