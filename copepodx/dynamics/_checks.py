"""Whether a fit describes its counts, and how much of each estimate the counts decide."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx.dynamics._estimates import Estimate, Estimates
from copepodx.dynamics._timeline import Timeline
from copepodx.dynamics.fitting._noise import LEVEL, TILT
from copepodx.dynamics.fitting._search import PopulationFit

Mask = NDArray[np.bool_]

_FEWEST_DATES_A_YEAR = 4
_MOST_UNSEEN_SHARE = 0.25
_MOST_EDGE_SHARE = 0.1  # of the peak of production
_WIDEST_RATIO = 10.0

# Sound simulated series stay well inside these limits, and those with an influx pass one of them.
_MOST_CORRELATION, _CORRELATION_SIGNIFICANCE = 0.3, 3.3
_MOST_MONTHLY_BIAS, _BIAS_SIGNIFICANCE = 0.4, 5.5
_MOST_MORTALITY_SD = 0.5
_NEIGHBOURING_DAYS = 45
_STEADYING_ANIMALS = 3  # added to both counts of a ratio

_LEAST_PULSE_SD = 5.0  # days
_RESTING_RATIO, _RESTING_MONTHS = 4.0, 4
_MOST_DURATION_ERROR = 0.25
_MOST_DURATION_FACTOR = 2.0
_MOST_MORTALITY_ERROR, _FAIR_MORTALITY_ERROR, _LEAST_RESOLUTION = 0.35, 0.2, 0.25


def is_wide(estimate: Estimate, quantile: float) -> Mask:
    """Where an interval spans more than an order of magnitude."""
    return np.asarray(2 * quantile * estimate.error > np.log(_WIDEST_RATIO))


def fits_poorly(fit: PopulationFit) -> bool:
    """Whether a stage departs from the model on dates in a row, or in the same month of many years.

    The model can also hide an influx by letting mortality swing wildly, so that counts too.
    """
    hauls, extra = fit.noise.hauls, _STEADYING_ANIMALS * fit.noise.units[:, None]
    expected = fit.projection.values[hauls.row_of] * np.exp(fit.match.effects[:, [LEVEL]])
    ratios = np.log((hauls.counts + extra) / (expected + extra))
    days, date_of = np.unique(hauls.days[hauls.row_of], return_inverse=True)
    for ratio, repeats in zip(ratios.T, hauls.repeats.T, strict=True):
        counted = np.bincount(date_of, repeats)
        residuals = np.bincount(date_of, ratio * repeats)[counted > 0] / counted[counted > 0]
        dates = days[counted > 0]
        if residuals.any() and (
            _runs_on(residuals, dates) or _recurs(residuals, _month(fit.model.phase[dates]))
        ):
            return True
    if fit.places is not None and _neighbours_agree(fit):
        return True
    return bool(fit.mortality.variances.values[0] > _MOST_MORTALITY_SD**2)


def _neighbours_agree(fit: PopulationFit) -> bool:
    """Whether hauls of one day and cell share their excess of young or of old animals."""
    order = np.argsort(fit.noise.hauls.row_of, kind="stable")
    together, tilts = np.diff(fit.noise.hauls.row_of[order]) == 0, fit.match.effects[order, TILT]
    if not together.any():
        return False
    correlation = (tilts[1:] * tilts[:-1])[together].mean() / np.mean(tilts**2)
    return _is_correlated(correlation, together.sum())


def _is_correlated(correlation: float, pairs: Any) -> bool:
    return bool(
        correlation > max(_MOST_CORRELATION, _CORRELATION_SIGNIFICANCE / np.sqrt(pairs or 1))
    )


def _runs_on(residuals: Floats, days: NDArray[np.intp]) -> bool:
    near = np.diff(days) < _NEIGHBOURING_DAYS
    correlation = float((residuals[1:] * residuals[:-1]) @ near / (residuals @ residuals))
    # A fit to counts without noise leaves smooth residuals that are too small to matter.
    return _is_correlated(correlation, near.sum()) and bool(residuals.std() > 0.1)


def _recurs(residuals: Floats, month: NDArray[np.intp]) -> bool:
    count = np.maximum(np.bincount(month), 1)
    bias = np.bincount(month, residuals) / count
    squares = np.bincount(month, (residuals - bias[month]) ** 2)
    error = np.sqrt((squares + 3 * residuals.var()) / (count + 2) / count)
    return bool((abs(bias) > np.maximum(_MOST_MONTHLY_BIAS, _BIAS_SIGNIFICANCE * error)).any())


def _month(phase: Floats) -> NDArray[np.intp]:
    return np.asarray(np.floor(phase / (2 * np.pi) * 12) % 12, dtype=np.intp)


def has_sharp_pulse(recruitment: Floats) -> bool:
    """Whether recruitment is as concentrated as one normal pulse that lasts only days."""
    spread = recruitment.sum() ** 2 / (recruitment**2).sum() / (2 * np.sqrt(np.pi))
    return bool(spread < min(_LEAST_PULSE_SD, len(recruitment) / 7))


def looks_resting(fit: PopulationFit) -> Mask:
    """The later stages that for months make up most of the catch, with few moulting into them."""
    hauls, cycle = fit.noise.hauls, fit.model.cycle
    days = hauls.days[hauls.row_of]
    flow = hauls.counts / fit.model.durations[cycle.awake][:, days].T
    piles_up = np.zeros(hauls.counts.shape, dtype=bool)
    piles_up[:, 1:] = (flow[:, 1:] > _RESTING_RATIO * flow[:, :-1]) & (hauls.repeats[:, :-1] > 0)
    piles_up &= hauls.counts > hauls.totals[:, None] / 2
    month = _month(fit.model.phase[days])
    months = [(np.bincount(month, x) > np.bincount(month) / 2).sum() for x in piles_up.T]
    return np.array(months) >= _RESTING_MONTHS


def durations_are_hidden(estimates: Estimates) -> bool:
    """Whether the counts leave open how long the stages without a given duration last, together."""
    cycle = estimates.cycle
    last = len(cycle.stages.timed) - 1
    places = [
        place
        for stage, place in cycle.duration.items()
        if not cycle.stages.timed[stage] and stage not in (cycle.stages.resting, last)
    ]
    if not places:
        return False
    shares = np.exp(estimates.fit.parameters[places])
    shares /= shares.sum()
    variance = shares @ estimates.covariance[np.ix_(places, places)] @ shares
    return bool(variance > _MOST_DURATION_ERROR**2)


def durations_disagree(factor: Estimate) -> bool:
    """Whether the given durations, taken together, had to be halved or doubled."""
    logs = np.log(factor.value[np.isfinite(factor.value)])
    return bool(logs.size and abs(logs.mean()) > np.log(_MOST_DURATION_FACTOR))


def is_from_prior(estimates: Estimates, mortality: Estimate, catchability: Estimate) -> Mask:
    """The stages whose mortality is barely known, or would hardly follow its own true value.

    Mortality trades off against catchability, so it is no better known than that.
    """
    places = list(estimates.cycle.mortality.values())
    resolution = 1 - np.diag(estimates.covariance @ estimates.fit.prior.precision)[places]
    is_borrowed = (resolution < _LEAST_RESOLUTION) & (mortality.error > _FAIR_MORTALITY_ERROR)
    is_vague = (mortality.error > _MOST_MORTALITY_ERROR) | (
        catchability.error > _FAIR_MORTALITY_ERROR
    )
    return np.asarray(is_borrowed | is_vague)


def hardly_sampled(timeline: Timeline, dates: NDArray[np.intp], far: Mask, moults: Floats) -> Mask:
    """The years with few ``dates``, or with much of their growth on ``far`` days."""
    unseen, total = np.add.reduceat([moults * far, moults], timeline.year_starts, axis=1)
    return np.asarray((dates < _FEWEST_DATES_A_YEAR) | (unseen > _MOST_UNSEEN_SHARE * total))


def cut_short(timeline: Timeline, moults: Floats) -> Mask:
    """The years that the days cover only in part, while the animals were still growing."""
    is_busy = moults[[0, -1]] > _MOST_EDGE_SHARE * moults.max()
    is_cut = timeline.days[[0, -1]] != timeline.new_years[[0, -1]] - [0, 1]
    return np.full(len(timeline.years), (is_busy & is_cut).any())
