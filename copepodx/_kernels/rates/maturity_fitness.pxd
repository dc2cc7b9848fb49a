# The fitness of maturing after n days of growth, for a tile of cohorts side by side.
#
# With q_n = exp(-r) (1 - M at the weight after n days) and K = T - n - 1 days of spawning,
# Lotka's sum is proportional to (1 + alpha)^n q_0 q_1 ... q_n (q_n + q_n^2 + ... + q_n^K).
# Mortality is base + part * size_n, where size_n is (weight / reference weight)^theta.

from libc.math cimport fabs

from ..simd.vector_math cimport in_ptr, log_positive, out_ptr, vexp, vexpm1

cdef enum:
    LANES = 32

cdef struct Tile:
    double[LANES] growth  # g = 1 + alpha
    double[LANES] log_growth
    double[LANES] days_at_unity  # g / (g - 1), the best days of spawning if q is 1
    double[LANES] discount  # exp(-r)
    double[LANES] last_day  # T - 2, the most days of growth that leave a day of spawning
    double[LANES] base
    double[LANES] first_size  # size_0
    double[LANES] size_step  # size_(n + 1) / size_n; 1 for constant mortality
    double[LANES] target  # the days of growth that reach the reference weight
    bint any_constant, any_sized


cdef inline double whole_part(double x) noexcept nogil:
    # Rounds down, for |x| under 2^51; the baseline instruction set has no vector floor.
    cdef double nearest = (x + 6755399441055744.0) - 6755399441055744.0
    return nearest - 1.0 if nearest > x else nearest


cdef inline double growth_over(const Tile* tile, Py_ssize_t j, double days) noexcept nogil:
    return vexp(days * tile.log_growth[j])


cdef inline double power(double x, double exponent) noexcept nogil:
    return vexp(exponent * log_positive(x))


cdef inline double daily_factor(
    const Tile* tile, Py_ssize_t j, double part_times_size
) noexcept nogil:
    cdef double q = tile.discount[j] * (1.0 - tile.base[j] - part_times_size)
    return q if q > 1e-100 else 1e-100


cdef inline double _geometric_sum(double q, double days, double power_less_one) noexcept nogil:
    cdef double total = q * power_less_one / (q - 1.0)
    return days if q == 1.0 else total


cdef inline void _spawning_sums(in_ptr q, in_ptr days, out_ptr total) noexcept nogil:
    # q + q^2 + ... + q^days
    cdef Py_ssize_t j
    for j in range(LANES):
        total[j] = days[j] * log_positive(q[j])
    for j in range(LANES):
        total[j] = vexpm1(total[j])
    for j in range(LANES):
        total[j] = _geometric_sum(q[j], days[j], total[j])


cdef inline void best_if_constant(const Tile* tile, in_ptr part, out_ptr best_day) noexcept nogil:
    # By the geometric sums, one more day of growth pays if and only if more than
    # ln((g q - 1) / (g - 1)) / ln q days of spawning are left. So this is the only peak.
    cdef Py_ssize_t j
    cdef double q, near_one, rise, shifted, left
    cdef double[LANES] log_q
    for j in range(LANES):
        log_q[j] = log_positive(daily_factor(tile, j, part[j]))
    for j in range(LANES):
        q, near_one = daily_factor(tile, j, part[j]), tile.days_at_unity[j]
        rise = near_one * (q - 1.0)
        shifted = 1.0 + rise
        # The rounding of 1 + rise is made good, to first order, where it matters.
        left = log_positive(shifted) + (rise - (shifted - 1.0) if fabs(rise) < 0.01 else 0.0)
        left = near_one if q == 1.0 else left / log_q[j]
        left = tile.last_day[j] + 1.0 - whole_part(left if left > 1.0 else 1.0)
        best_day[j] = left if (left > 0.0) & (shifted > 0.0) else 0.0


cdef inline void _skip_sure_days(const Tile* tile, out_ptr risk, out_ptr day) noexcept nogil:
    # Moves on while one more day of growth is sure to pay. It multiplies fitness by at least
    # g min(q', 1) (K - 1) / K, times 1 - a (q - q') / q for the deaths among larger spawners.
    # Their mean age of spawning, a, is at most K and 1 / (1 - q).
    cdef double[LANES] ahead, q, paying
    cdef double later, days, deaths, gain, passed = 0.0
    cdef Py_ssize_t j, _, moving = 1
    for j in range(LANES):
        ahead[j], q[j], paying[j] = risk[j], daily_factor(tile, j, risk[j]), 1.0
    while moving:
        for _ in range(4):
            for j in range(LANES):
                ahead[j] *= tile.size_step[j]
                later = tile.discount[j] * (1.0 - tile.base[j] - ahead[j])
                days = tile.last_day[j] + 1.0 - passed
                deaths = q[j] * max((1.0 - q[j]) * days, 1.0)
                gain = tile.growth[j] * min(later, 1.0) * (days - 1.0)
                gain = gain * (deaths - days * (q[j] - later)) - 1.000001 * days * deaths
                paying[j] = min(paying[j], 1.0 if (gain > 0.0) & (later > 0.0) else 0.0)
                risk[j] = max(risk[j], paying[j] * ahead[j])
                q[j], day[j] = later, day[j] + paying[j]
            passed += 1.0
        moving = 0
        for j in range(LANES):
            moving += paying[j] != 0.0


cdef inline void _best_if_sized(const Tile* tile, in_ptr part, out_ptr best_day) noexcept nogil:
    # Fitness can have two peaks, so every later day is tried, until a day's growth no longer repays
    # a day's deaths. Mortality only rises from there, so no later day can be better.
    cdef double[LANES] risk, day, reached, best, q, days, spawn
    cdef double fitness
    cdef Py_ssize_t j, rising = 1
    cdef bint better
    for j in range(LANES):
        risk[j], day[j] = part[j] * tile.first_size[j], 0.0
        reached[j], best[j], best_day[j] = 1.0, -1.0, 0.0
    _skip_sure_days(tile, risk, day)
    while rising:
        rising = 0
        for j in range(LANES):
            q[j], days[j] = daily_factor(tile, j, risk[j]), tile.last_day[j] + 1.0 - day[j]
        _spawning_sums(q, days, spawn)
        for j in range(LANES):
            reached[j] *= q[j] * tile.growth[j]
            fitness = reached[j] * spawn[j]
            better = (fitness > best[j]) & (day[j] <= tile.last_day[j])
            best[j] = fitness if better else best[j]
            best_day[j] = day[j] if better else best_day[j]
            rising += (q[j] * tile.growth[j] > 1.0) & (day[j] < tile.last_day[j])
            risk[j], day[j] = risk[j] * tile.size_step[j], day[j] + 1.0


cdef inline void best_days(const Tile* tile, in_ptr part, out_ptr best_day) noexcept nogil:
    # The days of growth with the highest fitness of all; the fewest, if several tie.
    cdef double[LANES] sized
    cdef Py_ssize_t j
    if tile.any_constant:
        best_if_constant(tile, part, best_day)
    if tile.any_sized:
        _best_if_sized(tile, part, sized)
        for j in range(LANES):
            if not tile.any_constant or tile.size_step[j] != 1.0:
                best_day[j] = sized[j]


cdef inline void advantage_of_waiting(
    const Tile* tile, in_ptr part, double offset, out_ptr advantage
) noexcept nogil:
    # From -1 to 1: how much fitter it is to grow one day longer than target + offset (0 or -1).
    cdef Py_ssize_t j
    cdef double[LANES] q, later, days, fewer, now, wait
    cdef double risk
    for j in range(LANES):
        risk = part[j] / tile.size_step[j] if offset < 0.0 else part[j]
        q[j] = daily_factor(tile, j, risk)
        later[j] = daily_factor(tile, j, risk * tile.size_step[j])
        fewer[j] = tile.last_day[j] - (tile.target[j] + offset)
        days[j] = fewer[j] + 1.0
    _spawning_sums(q, days, now)
    _spawning_sums(later, fewer, wait)
    for j in range(LANES):
        wait[j] *= tile.growth[j] * later[j]
        advantage[j] = (wait[j] - now[j]) / (wait[j] + now[j])


cdef inline void lifetime_sums(
    const Tile* tile, in_ptr part, in_ptr days, out_ptr total
) noexcept nogil:
    # The sum of exp(-r x) l_x w_(x-1) / w_1 over the days of spawning.
    cdef double[LANES] risk, stepped, log_q
    cdef double day = 0.0, most = 0.0, grown, later
    cdef Py_ssize_t j
    for j in range(LANES):
        risk[j] = part[j] * tile.first_size[j]
        total[j] = daily_factor(tile, j, risk[j])
        log_q[j] = log_positive(total[j])
    for j in range(LANES):
        # At constant mortality the days of growth are one power, and need no steps.
        stepped[j] = 0.0 if tile.size_step[j] == 1.0 else days[j]
        total[j] *= vexp((days[j] - stepped[j]) * (log_q[j] + tile.log_growth[j]))
    for j in range(LANES if tile.any_sized else 0):
        most = stepped[j] if stepped[j] > most else most
    while day < most:
        day += 1.0
        for j in range(LANES):
            later = risk[j] * tile.size_step[j]
            grown = total[j] * tile.growth[j] * daily_factor(tile, j, later)
            risk[j] = later if day <= stepped[j] else risk[j]
            total[j] = grown if day <= stepped[j] else total[j]
    for j in range(LANES if tile.any_sized else 0):
        log_q[j] = log_positive(daily_factor(tile, j, risk[j]))
    for j in range(LANES):
        log_q[j] = vexpm1((tile.last_day[j] + 1.0 - days[j]) * log_q[j])
    for j in range(LANES):
        later = tile.last_day[j] + 1.0 - days[j]
        total[j] *= _geometric_sum(daily_factor(tile, j, risk[j]), later, log_q[j])
