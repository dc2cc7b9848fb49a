"""The mortality at which a female just replaces herself: the root of R0 = (m / b) exp(-k b D)."""

from libc.math cimport NAN, fabs, log
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from .lambert_guess cimport rough_lambert, rough_log, shifted
from .records cimport Task, load, solve
from ..simd.vector_math cimport exp_reduced, in_ptr, is_sampled, log_positive, out_ptr, vectorised

cpdef enum:
    MISSING_INPUT = 1
    IMPOSSIBLE_INPUT = 2
    ZERO_FECUNDITY = 4
    NEGATIVE_FECUNDITY = 8
    UNKNOWN_SPAWNING = 16
    TEMPERATURE_OUTSIDE = 32
    WEIGHT_OUTSIDE = 64
    DEVELOPMENT_FILLED = 128

cpdef enum:
    BROADCAST, SAC, UNKNOWN

cdef enum:
    BLOCK = 128
    JOB = 16384

cdef enum:
    FECUNDITY, DEVELOPMENT, TEMPERATURE, WEIGHT, SPAWNING, R0, EGG_FACTOR, HATCHING_SHARE, INPUTS

cdef struct Regression:
    double per_degree, per_log_weight, intercept
    double coldest, warmest, lightest, heaviest
    double coldest_possible, warmest_possible

cdef enum:
    MORTALITY, EGG_MORTALITY, DEVELOPMENT_TIME

ESTIMATES = "mortality", "egg_mortality", "development_time"

cdef struct Options:
    Regression regression
    bint has_regression, has_development
    double least_r0, most_r0

# What changes only with the settings and the spawning type, and so is seldom worked out again.
cdef struct Settings:
    double[BLOCK] broadcast_k, broadcast_factor, per_r0, k, factor
    int32_t[BLOCK] broadcast_flags, r0_flags, flags


cdef inline int32_t _unless_positive(double x) noexcept nogil:
    cdef int32_t flag = 0 if x > 1e-30 else IMPOSSIBLE_INPUT
    return flag if is_sampled(x) else MISSING_INPUT


cdef inline void _read_settings(
    Options options, in_ptr r0, in_ptr factor, in_ptr share, Py_ssize_t count, Settings* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double held, least = options.least_r0, most = options.most_r0
    cdef int32_t flag
    for j in range(count):
        held = least if r0[j] < least else r0[j]
        held = most if held > most else held
        out.r0_flags[j] = _unless_positive(r0[j])
        out.per_r0[j] = 1.0 / held
        out.broadcast_k[j] = 1.0 + (factor[j] - 1.0) * share[j]
        out.broadcast_factor[j] = factor[j]
        flag = 0 if (factor[j] >= 0.0) & (share[j] >= 0.0) & (share[j] < 1.0) else IMPOSSIBLE_INPUT
        out.broadcast_flags[j] = (
            flag if is_sampled(factor[j]) & is_sampled(share[j]) else MISSING_INPUT
        )


cdef inline void _read_spawning(in_ptr spawning, Py_ssize_t count, Settings* out) noexcept nogil:
    cdef Py_ssize_t j
    cdef double k, factor
    cdef int32_t flag
    for j in range(count):
        k, factor, flag = out.broadcast_k[j], out.broadcast_factor[j], out.broadcast_flags[j]
        out.k[j] = 1.0 if spawning[j] == <double>SAC else k
        out.factor[j] = 1.0 if spawning[j] == <double>SAC else factor
        flag = 0 if spawning[j] == <double>SAC else flag
        flag = UNKNOWN_SPAWNING if spawning[j] == <double>UNKNOWN else flag
        out.flags[j] = flag | out.r0_flags[j]


cdef inline void _weight_terms(
    Regression fit, in_ptr weight, Py_ssize_t count, out_ptr term, int32_t* flags
) noexcept nogil:
    cdef Py_ssize_t j
    cdef int32_t flag
    for j in range(count):
        term[j] = fit.intercept + fit.per_log_weight * log_positive(weight[j])
    for j in range(count):
        flag = WEIGHT_OUTSIDE if (weight[j] < fit.lightest) | (weight[j] > fit.heaviest) else 0
        flag = flag if weight[j] > 1e-300 else IMPOSSIBLE_INPUT
        flags[j] = flag if is_sampled(weight[j]) else MISSING_INPUT


cdef inline void _regress(
    Regression fit, in_ptr temperature, in_ptr weight_term, const int32_t* weight_flags,
    Py_ssize_t count, out_ptr days, int32_t* flags,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double t, fraction, scale
    cdef int32_t flag
    for j in range(count):
        # The exponent is within range for every record that is not flagged below.
        fraction = exp_reduced(fit.per_degree * temperature[j] + weight_term[j], &scale)
        days[j] = scale + scale * fraction
    for j in range(count):
        t = temperature[j]
        flag = TEMPERATURE_OUTSIDE if (t < fit.coldest) | (t > fit.warmest) else 0
        flag = IMPOSSIBLE_INPUT if (t < fit.coldest_possible) | (t > fit.warmest_possible) else flag
        flag = (flag if is_sampled(t) else MISSING_INPUT) | weight_flags[j]
        days[j] = <double>NAN if flag & (MISSING_INPUT | IMPOSSIBLE_INPUT) else days[j]
        flags[j] = flag


cdef inline void _prefer_given(
    in_ptr given, Py_ssize_t count, out_ptr days, int32_t* flags
) noexcept nogil:
    cdef Py_ssize_t j
    cdef int32_t filled
    cdef double estimate
    for j in range(count):
        estimate = days[j]
        filled = flags[j] | (DEVELOPMENT_FILLED if estimate == estimate else 0)
        flags[j] = _unless_positive(given[j]) if is_sampled(given[j]) else filled
        days[j] = given[j] if is_sampled(given[j]) else estimate


cdef inline float _first_guess(float z) noexcept nogil:
    cdef float x = shifted(z), mantissa, guess
    cdef int32_t bits, exponent
    memcpy(&bits, &x, 4)
    exponent = (bits >> 23) - 127
    bits = (bits & 0x007fffff) | 0x3f800000
    memcpy(&mantissa, &bits, 4)
    guess = rough_lambert(<float>exponent * <float>0.69314718 + rough_log(mantissa))
    # 0 <= W(z) <= z, which keeps the error relative where z is small.
    guess = guess if guess < z else z
    return guess if guess > <float>0.0 else <float>0.0


cdef inline double _newton(double z) noexcept nogil:
    # For z beyond the guess's range: Newton's method on w + ln w = ln z, to the last digit.
    cdef double log_z = log(z), w = log_z, step = 1.0
    while fabs(step) > 1e-9:
        step = (log_z - w - log(w)) * w / (1.0 + w)
        w += step
    return w


cdef inline void _solve(
    in_ptr fecundity, in_ptr days, const int32_t* day_flags, const Settings* settings,
    Py_ssize_t count, out_ptr mortality, int32_t* status,
) noexcept nogil:
    # With z = k m D / R0, the root is w / (k D), where w = z exp(-w).
    cdef double[BLOCK] span, z, y
    cdef float[BLOCK] guess
    cdef Py_ssize_t j
    cdef double m, w, scale, fraction, inverse, share, t, p, step
    cdef int32_t flag, beyond = 0
    for j in range(count):
        m = fecundity[j]
        flag = NEGATIVE_FECUNDITY if m < 0.0 else 0
        flag = ZERO_FECUNDITY if m == 0.0 else flag
        flag = (flag if is_sampled(m) else MISSING_INPUT) | day_flags[j] | settings.flags[j]
        status[j] = flag
        span[j] = settings.k[j] * days[j]
        m = m * span[j] * settings.per_r0[j]
        z[j] = <double>NAN if flag & (TEMPERATURE_OUTSIDE - 1) else m
    for j in range(count):
        guess[j] = _first_guess(<float>z[j])
        beyond |= <float>z[j] > <float>1e8
    for j in range(count):
        fraction = exp_reduced(-<double>guess[j], &scale)
        y[j] = z[j] * (scale + scale * fraction)
    for j in range(count):
        # Newton's step t, raised to fifth order: the guess's error of 1e-3 becomes 1e-16.
        w = guess[j]
        inverse = 1.0 / ((1.0 + y[j]) * span[j])
        share = inverse * span[j]
        t, p = (y[j] - w) * share, y[j] * share
        step = (0.625 * p - 5.0 / 12.0) * p + 1.0 / 24.0
        step = t + t * t * p * (0.5 + t * (0.5 * p - 1.0 / 6.0 + t * step))
        mortality[j] = (w + step) * (inverse * (1.0 + y[j]))
    if beyond:
        for j in range(count):
            if z[j] > 1e8:
                mortality[j] = _newton(z[j]) / span[j]


cdef inline double* _output(
    const Task* task, int which, Py_ssize_t start, double* spare
) noexcept nogil:
    return task.outputs[which] + start if task.outputs[which] else spare


cdef vectorised _run_job(const Task* task, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Options options = (<const Options*>task.options)[0]
    cdef double[INPUTS][BLOCK] buffers
    cdef const double* values[INPUTS]
    cdef bint[INPUTS] fresh
    cdef Settings settings
    cdef double[BLOCK] weight_term, spare_days, spare_rates
    cdef int32_t[BLOCK] weight_flags, day_flags, spare_status
    cdef double* estimated
    cdef double* rates
    cdef const double* days
    cdef Py_ssize_t start = first, count, i, j
    cdef bint new_settings
    while start < stop:
        count = min(<Py_ssize_t>BLOCK, stop - start)
        for i in range(INPUTS):
            fresh[i] = start == first or not task.inputs[i].constant
            if fresh[i]:
                values[i] = load(&task.inputs[i], start, count, buffers[i])
        new_settings = fresh[<int>R0] or fresh[<int>EGG_FACTOR] or fresh[<int>HATCHING_SHARE]
        if new_settings:
            _read_settings(
                options, values[<int>R0], values[<int>EGG_FACTOR], values[<int>HATCHING_SHARE],
                count, &settings,
            )
        if new_settings or fresh[<int>SPAWNING]:
            _read_spawning(values[<int>SPAWNING], count, &settings)
        days = values[<int>DEVELOPMENT]
        if options.has_regression:
            estimated = _output(task, DEVELOPMENT_TIME, start, spare_days)
            if fresh[<int>WEIGHT]:
                _weight_terms(
                    options.regression, values[<int>WEIGHT], count, weight_term, weight_flags
                )
            _regress(
                options.regression, values[<int>TEMPERATURE], weight_term, weight_flags, count,
                estimated, day_flags,
            )
            if options.has_development:
                _prefer_given(days, count, estimated, day_flags)
            days = estimated
        elif fresh[<int>DEVELOPMENT]:
            for j in range(count):
                day_flags[j] = _unless_positive(days[j])
        rates = _output(task, MORTALITY, start, spare_rates)
        _solve(
            values[<int>FECUNDITY], days, day_flags, &settings, count, rates,
            <int32_t*>task.status + start if task.status else &spare_status[0],
        )
        for j in range(count if task.outputs[<int>EGG_MORTALITY] else 0):
            task.outputs[<int>EGG_MORTALITY][start + j] = rates[j] * settings.factor[j]
        start += count
    return 0


def replacement_mortality(
    fecundity, development, temperature, weight, spawning, r0, egg_factor, hatching_share,
    *, regression, r0_limits, wanted, int threads,
):
    cdef Options options
    options.has_development = development is not None
    options.has_regression = regression is not None
    options.least_r0, options.most_r0 = r0_limits
    if options.has_regression:
        options.regression = regression
    given = [fecundity, development, temperature, weight, spawning, r0, egg_factor, hatching_share]
    given = [NAN if x is None else x for x in given]
    wanted = [name for name in wanted if name != "development_time" or options.has_regression]
    return solve(_run_job, &options, given, ESTIMATES, wanted, JOB, threads)
