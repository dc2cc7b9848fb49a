"""Egg mortality from the shortfall of eggs in the water: the root of (1 - exp(-x)) / x = ratio."""

from libc.math cimport NAN
from libc.stdint cimport int32_t

from .records cimport Task, load, solve
from ..simd.vector_math cimport in_ptr, is_sampled, out_ptr, vectorised, vexp

cpdef enum:
    MISSING_INPUT = 1
    IMPOSSIBLE_INPUT = 2
    NO_EGGS = 4
    NO_SHORTFALL = 8

cdef enum:
    BLOCK = 256
    JOB = 16384
    NEWTON_STEPS = 4


cdef inline double _newton_step(double x, double excess) noexcept nogil:
    # x / (1 - exp(-x)) - 1 is convex with a slope from 1/2 to 1, and lacks the false root x = 0.
    # It cancels for small x, where its Bernoulli series takes over.
    cdef double left = vexp(-x), lost = 1.0 - left, s = x * x
    cdef double series = 1.0 / 47900160.0 - s * (691.0 / 1307674368000.0)
    series = 1.0 / 30240.0 - s * (1.0 / 1209600.0 - s * series)
    series = 1.0 / 12.0 - s * (1.0 / 720.0 - s * series)
    cdef double residual = 0.5 * x + s * series - excess if x < 0.4 else (
        (x - lost - excess * lost) * lost
    )
    cdef double slope = 0.5 + x * (1.0 / 6.0 - s * (1.0 / 180.0)) if x < 0.4 else lost - x * left
    return x - residual / slope


cdef inline void _solve_block(
    in_ptr ratio, in_ptr time, Py_ssize_t count, out_ptr mortality, out_ptr survival,
    int32_t* status,
) noexcept nogil:
    cdef double[BLOCK] excess, x
    cdef Py_ssize_t j, _
    cdef int32_t flag
    cdef double share, days
    for j in range(count):
        share, days = ratio[j], time[j]
        flag = NO_SHORTFALL if share >= 1.0 else 0
        flag = NO_EGGS if share < 1e-300 else flag
        flag = IMPOSSIBLE_INPUT if (share < 0.0) | (days <= 0.0) else flag
        status[j] = flag if is_sampled(share) & is_sampled(days) else MISSING_INPUT
    for j in range(count):
        share = <double>NAN if status[j] else 1.0
        excess[j] = (share - ratio[j]) / ratio[j]
        x[j] = excess[j] * (1.0 + ratio[j])
    for _ in range(NEWTON_STEPS):
        for j in range(count):
            x[j] = _newton_step(x[j], excess[j])
    for j in range(count):
        mortality[j] = x[j] / time[j]
        survival[j] = vexp(-x[j])


cdef vectorised _run_job(const Task* task, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef double[BLOCK] ratio, time
    cdef Py_ssize_t count
    while start < stop:
        count = min(<Py_ssize_t>BLOCK, stop - start)
        _solve_block(
            load(&task.inputs[0], start, count, ratio), load(&task.inputs[1], start, count, time),
            count, task.outputs[0] + start, task.outputs[1] + start, <int32_t*>task.status + start,
        )
        start += count
    return 0


def egg_mortality(ratio, hatching_time, int threads):
    names = "mortality", "survival", "status"
    found = solve(_run_job, NULL, (ratio, hatching_time), names[:2], names, JOB, threads)
    return tuple(found.values())
