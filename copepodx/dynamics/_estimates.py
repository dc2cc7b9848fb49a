"""What a fit implies by day, year and stage, each with the standard error of its logarithm."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from copepodx._core import MG_PER_UG, Floats
from copepodx._kernels.dynamics import stages as kernel
from copepodx.dynamics._timeline import LEAD, Timeline
from copepodx.dynamics.fitting._model import Projection
from copepodx.dynamics.fitting._search import PopulationFit

_PRODUCTION, _BIOMASS, _RECRUITMENT, _TOTALS = range(4)


class Estimate(NamedTuple):
    """A value and the standard error of its logarithm. An amount of animals ``is_mean``."""

    value: Floats
    error: Floats
    is_mean: bool = False

    def times(self, factor: Any) -> Self:
        """The estimate of a known multiple."""
        return self._replace(value=self.value * factor)

    def bounds(self, quantile: float) -> tuple[Floats, Floats]:
        """The interval of so many standard errors, which always holds the value."""
        error = np.minimum(self.error, 10)
        median = self.value * np.exp(-0.5 * np.minimum(error, quantile) * error * self.is_mean)
        return median * np.exp(-quantile * error), median * np.exp(quantile * error)


class Estimates:
    """Reads a fit out. ``weights`` are micrograms by stage and day.

    Values are worked out for every day. Their errors change slowly, and are worked out for one day
    between each pair of knots.
    """

    def __init__(self, fit: PopulationFit, timeline: Timeline, weights: Floats) -> None:
        self.fit, self.timeline, self.cycle = fit, timeline, fit.model.cycle
        count, cycle = len(fit.parameters), self.cycle
        self.covariance = fit.posterior.border_covariance[:count, :count]
        each = np.eye(len(cycle.kinds))
        readout = np.vstack(
            [
                cycle.readout(kernel.PRESENT, each),
                cycle.readout(kernel.ENTERING, each),
                cycle.readout(kernel.CAUGHT, cycle.membership),
                cycle.readout(kernel.DYING, cycle.membership),
            ]
        )
        days = np.arange(len(timeline.days))
        daily = fit.model.project(fit.knots, fit.parameters, LEAD + days, readout, False).values
        self.present, self.entering, self.caught, self.dying = np.split(
            np.multiply(daily.T, fit.scale, order="C"),
            np.cumsum([len(each), *cycle.membership.shape[::-1]]),
        )
        self.weights = weights[cycle.stage_of] * MG_PER_UG
        # An animal gains its weight as it enters a stage, so one that sleeps produces nothing.
        self.gains = np.diff(self.weights, axis=0, prepend=self.weights[:1])
        self.production = (self.entering * self.gains).sum(axis=0)
        self.rates = fit.model.rates(fit.parameters)
        self.is_far = timeline.far_from(fit.noise.hauls.days)
        self.checked = np.union1d(days[:: int(fit.model.spacing)], timeline.year_starts)

    def by_year(self) -> dict[str, Estimate]:
        """Production, mean biomass and their ratio."""
        starts = self.timeline.year_starts
        production = np.add.reduceat(self.production, starts)
        biomass = np.add.reduceat((self.present * self.weights).sum(axis=0), starts)
        biomass /= np.bincount(self.timeline.year_of)
        sums = _summed_by_year(self._projection, self.timeline.year_of[self.checked])
        relative = self.fit.posterior.covariances(sums)
        relative /= sums.values[:, :, None] * sums.values[:, None, :]
        (of_production, shared), (_, of_biomass) = relative.transpose(1, 2, 0)
        of_ratio = np.maximum(of_production + of_biomass - 2 * shared, 0)
        return {
            "yearly_production": Estimate(production, np.sqrt(of_production), True),
            "yearly_biomass": Estimate(biomass, np.sqrt(of_biomass), True),
            "yearly_pb": Estimate(production / biomass, np.sqrt(of_ratio)),
        }

    def by_stage(self) -> dict[str, Estimate]:
        """Mortality, duration and catchability, over the days that are near a sample."""
        members = self.cycle.membership
        values, jacobian, first, window = self._projection
        near = ~self.is_far
        kept = near[self.checked]
        values, jacobian, first = values[kept], jacobian[kept], first[kept]
        # The slopes of log deaths less those of log animal-days.
        sums = np.zeros((len(self.fit.knots) + jacobian.shape[2] - window, jacobian.shape[1]))
        runs = np.flatnonzero(np.diff(first, prepend=-1))
        for start, part in zip(first[runs], np.add.reduceat(jacobian, runs), strict=True):
            length = min(window, len(self.fit.knots) - start)
            sums[start : start + length] += part.T[:length]
            sums[len(self.fit.knots) :] += part.T[window:]
        _, dying, present = np.split((sums / values.sum(axis=0))[:, _TOTALS:], 3, axis=1)
        mortality = (self.dying * near).sum(axis=1) / (members @ (self.present * near).sum(axis=1))
        # The duration that the animals met, which is not the mean over empty seasons.
        pace = np.exp(
            np.einsum("ct,td->cd", self.rates[:, kernel.PACE], self.fit.model.season[:, LEAD:])
        )
        entering = self.entering * near
        given = (self.fit.model.durations[:, LEAD:] * entering).sum(axis=1)
        met = (self.fit.model.durations[:, LEAD:] * pace * entering).sum(axis=1)
        slopes = self.cycle.design[self.cycle.awake, kernel.PACE, 0]
        covariance = self.covariance[: slopes.shape[1], : slopes.shape[1]]
        error = np.sqrt(np.einsum("sp,pq,sq->s", slopes, covariance, slopes))
        duration, factor = (met / [entering.sum(axis=1), given])[:, self.cycle.awake]
        duration[self.cycle.kinds[self.cycle.awake] == kernel.FINAL] = np.nan
        factor[~np.array(self.cycle.stages.timed)] = np.nan
        return {
            "mortality": Estimate(
                mortality, np.sqrt(self.fit.posterior.variances(dying - present))
            ),
            "duration": Estimate(duration, error),
            "duration_factor": Estimate(factor, error),
            "catchability": self._catchability(),
        }

    def by_day(self) -> dict[str, Estimate]:
        """The catch, recruitment, production and mortality."""
        values, jacobian, first, window = self._projection
        stages = len(self.caught)
        slopes = jacobian[:, :-stages] / values[:, :-stages, None]
        slopes[:, -stages:] -= jacobian[:, -stages:] / values[:, -stages:, None]
        rows = Projection(
            values, slopes.reshape(-1, 1, slopes.shape[2]), first.repeat(slopes.shape[1]), window
        )
        checked = np.sqrt(self.fit.posterior.covariances(rows)).reshape(slopes.shape[:2])
        days = np.arange(len(self.timeline.days))
        errors = np.array([np.interp(days, self.checked, row) for row in checked.T])
        mortality = self.dying / np.einsum("sc,cd->sd", self.cycle.membership, self.present)
        # The catch is a curve to draw through counts, and no part of a sum, so it is the median.
        of_catch = errors[_TOTALS:-stages].T
        return {
            "fitted_abundance": Estimate(
                self.caught.T * np.exp(-(np.minimum(of_catch, 3) ** 2) / 2), of_catch
            ),
            "recruitment": Estimate(self.entering[0], errors[_RECRUITMENT], True),
            "daily_production": Estimate(self.production, errors[_PRODUCTION], True),
            "daily_mortality": Estimate(mortality.T, errors[-stages:].T),
        }

    def resting_share(self) -> Floats:
        """The share of the resting stage that is asleep on each day."""
        (sleepers,) = self.cycle.where(kernel.SLEEPING)
        return np.asarray(self.present[sleepers] / self.present[sleepers - 1 : sleepers + 1].sum(0))

    @cached_property
    def _projection(self) -> Projection:
        """The three totals, and then each stage's catch, deaths and animals."""
        cycle, fit = self.cycle, self.fit
        gains, weights = (np.nan_to_num(x.mean(axis=1), nan=1) for x in (self.gains, self.weights))
        readout = np.vstack(
            [
                cycle.readout(kernel.ENTERING, gains[None]),
                cycle.readout(kernel.PRESENT, weights[None]),
                cycle.readout(kernel.ENTERING, np.eye(1, len(gains))),
                cycle.readout(kernel.CAUGHT, cycle.membership),
                cycle.readout(kernel.DYING, cycle.membership),
                cycle.readout(kernel.PRESENT, cycle.membership),
            ]
        )
        return fit.model.project(fit.knots, fit.parameters, LEAD + self.checked, readout)

    def _catchability(self) -> Estimate:
        """The share of each stage that is caught, which is 1 where it is not estimated."""
        stages, places = list(self.cycle.catchability), list(self.cycle.catchability.values())
        value, error = np.ones(len(self.cycle.membership)), np.zeros(len(self.cycle.membership))
        value[stages] = np.exp(self.fit.parameters[places])
        error[stages] = np.sqrt(np.diag(self.covariance))[places]
        return Estimate(value, error)


def _summed_by_year(daily: Projection, year_of: np.ndarray) -> Projection:
    """The sums of production and biomass over each year, in a window wide enough for one."""
    rows, window = slice(_BIOMASS + 1), daily.window
    starts = np.flatnonzero(np.diff(year_of, prepend=-1))
    first = daily.first[starts]
    shifts = daily.first - first[year_of]
    wider = window + 8 * int(np.ceil(shifts.max() / 8))
    jacobian = np.zeros((len(starts), 2, daily.jacobian.shape[2] + wider - window))
    jacobian[..., wider:] = np.add.reduceat(daily.jacobian[:, rows, window:], starts)
    runs = np.union1d(starts, np.flatnonzero(np.diff(shifts)) + 1)
    for day, part in zip(
        runs, np.add.reduceat(daily.jacobian[:, rows, :window], runs), strict=True
    ):
        jacobian[year_of[day], :, shifts[day] : shifts[day] + window] += part
    return Projection(np.add.reduceat(daily.values[:, rows], starts), jacobian, first, wider)
