"""Root solves of the steady-state models: stage ratios, realised fecundity and Euler-Lotka.

Each takes Newton steps on a block of records at once. A record stops moving once it has converged,
so its root does not depend on its neighbours, on chunking or on the thread count.
"""

from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcpy

from .records cimport Task, load_all, solve
from ..simd.vector_math cimport in_ptr, out_ptr, vectorised, vexp, vexpm1, vlog

cdef enum:
    BLOCK = 32
    MOST_ARGUMENTS = 8
    MOST_STEPS = 200
    JOB = 4096

cdef enum Problem:
    STAGE_RATIO
    SHARE
    PEAK
    EULER_LOTKA


cdef inline double _mean_age(double x, double dead) noexcept nogil:
    # Mean of an exponential cut off at 1, with rate x; dead = 1 - exp(-x).
    cdef double series = 0.5 - x * (1.0 / 12.0 - x * x * (1.0 / 720.0 - x * x * (1.0 / 30240.0)))
    return series if x < 0.05 else (dead - x * (1.0 - dead)) / (x * dead)


cdef inline double _age_variance(double x, double dead) noexcept nogil:
    cdef double series = 1.0 / 12.0 - x * x * (1.0 / 240.0 - x * x * (1.0 / 6048.0))
    return series if x < 0.05 else 1.0 / (x * x) - (1.0 - dead) / (dead * dead)


cdef vectorised _stage_ratio(in_ptr given, out_ptr root) noexcept nogil:
    # The log of the ratio is monotonic in m and bends one way only, so Newton cannot fail.
    cdef in_ptr first = given + BLOCK
    cdef in_ptr second = given + 2 * BLOCK
    cdef double[BLOCK] target, moving, young, old
    cdef double m, size, lean, slope, step, left
    cdef Py_ssize_t j, _
    for j in range(BLOCK):
        target[j] = vlog(given[j])
        lean = vlog(given[j] * second[j] / first[j])
        moving[j] = 1.0 if fabs(lean) > 1e-15 else 0.0
        root[j] = 2.0 * lean / (first[j] + second[j]) if moving[j] != 0.0 else 0.0 * fabs(lean)
    for _ in range(MOST_STEPS):
        for j in range(BLOCK):
            young[j] = -vexpm1(-(fabs(root[j]) + 1e-100) * first[j])
            old[j] = -vexpm1(-(fabs(root[j]) + 1e-100) * second[j])
        for j in range(BLOCK):
            m = root[j]
            size = fabs(m)
            lean = (
                second[j] * _mean_age(size * second[j], old[j])
                - first[j] * _mean_age(size * first[j], young[j])
            )
            slope = first[j] if m > 0.0 else second[j]
            step = target[j] - vlog(young[j] / old[j]) - m * slope
            step /= slope + (lean if m > 0.0 else -lean)
            root[j] = m + step if moving[j] != 0.0 else m
            left = fabs(step) * (first[j] + second[j]) - 1e-8 * (1.0 + size * slope)
            moving[j] = moving[j] if left > 0.0 else 0.0
        if not _any(moving):
            break
    return 0


cdef vectorised _on_schedule(in_ptr given, bint peak, out_ptr root) noexcept nogil:
    # The log share of spawning females is -m S1 + ln(u0 u2 / (u1 u3)), where u = 1 - exp(-m D) for
    # the four spans D. Its slope is a sum of mean ages, and its curvature a sum of their variances.
    cdef in_ptr wait = given + 3 * BLOCK
    cdef in_ptr spans = given + 4 * BLOCK
    cdef double[BLOCK] target, below, above, moving, slope, residual
    cdef double[4 * BLOCK] dead
    cdef double m, span, sign, guess, left
    cdef Py_ssize_t j, k, _
    for j in range(BLOCK):
        target[j] = vlog(given[j])
        below[j], above[j] = given[BLOCK + j], given[2 * BLOCK + j]
        moving[j] = 1.0 if target[j] + below[j] + above[j] > -1e300 else 0.0
        root[j] = below[j] if moving[j] != 0.0 else NAN
    for _ in range(MOST_STEPS):
        if not _any(moving):
            break
        for j in range(BLOCK):
            slope[j] = -wait[j]
        for k in range(4):
            sign = 1.0 if k % 2 else -1.0
            for j in range(BLOCK):
                m, span = root[j] + 1e-100, spans[k * BLOCK + j]
                dead[k * BLOCK + j] = -vexpm1(-m * span)
                slope[j] += sign * span * _mean_age(m * span, dead[k * BLOCK + j])
        if peak:
            for j in range(BLOCK):
                residual[j], slope[j] = -slope[j], 0.0
            for k in range(4):
                sign = 1.0 if k % 2 else -1.0
                for j in range(BLOCK):
                    m, span = root[j], spans[k * BLOCK + j]
                    slope[j] += sign * span * span * _age_variance(m * span, dead[k * BLOCK + j])
        else:
            for j in range(BLOCK):
                residual[j] = vlog(
                    dead[j] * dead[2 * BLOCK + j] / (dead[BLOCK + j] * dead[3 * BLOCK + j])
                ) - root[j] * wait[j] - target[j]
                residual[j] = residual[j] if fabs(residual[j]) > 1e-15 else 0.0
        for j in range(BLOCK):
            m = root[j]
            below[j] = m if residual[j] < 0.0 else below[j]
            above[j] = above[j] if residual[j] < 0.0 else m
            guess = m - residual[j] / slope[j]
            left = (guess - below[j]) * (guess - above[j])
            guess = guess if left <= 0.0 else 0.5 * (below[j] + above[j])
            guess = m if residual[j] == 0.0 else guess
            root[j] = guess if moving[j] != 0.0 else m
            left = (fabs(guess - m) - 1e-11 * m) * spans[3 * BLOCK + j] - 1e-11
            moving[j] = moving[j] if left > 0.0 else 0.0
    return 0


cdef vectorised _euler_lotka(in_ptr given, out_ptr root) noexcept nogil:
    # In ln s the equation is concave and falling, so Newton descends from any upper bound.
    cdef in_ptr age = given + BLOCK
    cdef in_ptr wait = given + 2 * BLOCK
    cdef double[BLOCK] moving, step
    cdef double s, bound, unmated
    cdef Py_ssize_t j, _
    for j in range(BLOCK):
        s = vlog(1.0 + age[j] * given[j]) / age[j] if age[j] * given[j] > 1e-3 else given[j]
        bound = sqrt(given[j] / wait[j])
        root[j] = (bound if bound < s else s) + (0.0 if age[j] + wait[j] >= 0.0 else NAN)
        moving[j] = 1.0 if root[j] > 0.0 else 0.0
    for _ in range(MOST_STEPS):
        for j in range(BLOCK):
            s = root[j]
            unmated = 1.0 + s * wait[j]
            step[j] = vlog(given[j] / (s * unmated)) - age[j] * s
            step[j] /= age[j] * s + 2.0 - 1.0 / unmated
        for j in range(BLOCK):
            root[j] = root[j] * vexp(step[j]) if moving[j] != 0.0 else root[j]
            moving[j] = moving[j] if fabs(step[j]) > 1e-8 else 0.0
        if not _any(moving):
            break
    return 0


cdef inline bint _any(const double* moving) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(BLOCK):
        count += moving[j] != 0.0
    return count > 0


cdef int _run_job(const Task* task, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Problem problem = (<const Problem*>task.options)[0]
    cdef double[MOST_ARGUMENTS * BLOCK] given
    cdef double[BLOCK] root
    cdef Py_ssize_t start = first, count
    while start < stop:
        count = min(<Py_ssize_t>BLOCK, stop - start)
        load_all(task, start, count, BLOCK, start == first, given)
        if problem == STAGE_RATIO:
            _stage_ratio(given, root)
        elif problem == EULER_LOTKA:
            _euler_lotka(given, root)
        else:
            _on_schedule(given, problem == PEAK, root)
        memcpy(task.outputs[0] + start, root, 8 * count)
        start += count
    return 0


cdef _solve(Problem problem, tuple arguments, int threads):
    return solve(_run_job, &problem, arguments, ["root"], ["root"], JOB, threads)["root"]


def stage_ratio_root(ratio, first, second, int threads):
    return _solve(STAGE_RATIO, (ratio, first, second), threads)


def share_root(share, below, above, wait, clutch, cycle, cycles, life, int threads):
    return _solve(SHARE, (share, below, above, wait, clutch, cycle, cycles, life), threads)


def peak_root(rising, falling, wait, clutch, cycle, cycles, life, int threads):
    return _solve(PEAK, (1.0, rising, falling, wait, clutch, cycle, cycles, life), threads)


def euler_lotka_root(daughters, age, wait, int threads):
    return _solve(EULER_LOTKA, (daughters, age, wait), threads)
