"""One series on plain arrays: from its counts to every result and flag."""

import contextlib
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from copepodx._core import FILL_THRESHOLD, Floats
from copepodx.dynamics import _checks as checks
from copepodx.dynamics._estimates import Estimate, Estimates
from copepodx.dynamics._flags import (
    PopulationDayFlags,
    PopulationFlags,
    PopulationStageFlags,
    PopulationYearFlags,
)
from copepodx.dynamics._timeline import LEAD, Timeline
from copepodx.dynamics.fitting._knots import SHARP_RECRUITMENT_VARIANCES
from copepodx.dynamics.fitting._life_cycle import DURATION_DOUBT, LifeCycle, Stages
from copepodx.dynamics.fitting._model import Model
from copepodx.dynamics.fitting._noise import LEVEL, STAGE, Hauls
from copepodx.dynamics.fitting._places import PlaceEffects
from copepodx.dynamics.fitting._search import PopulationFit, Priors
from copepodx.dynamics.fitting._sharing import Lesson

# Each estimate, and the dimensions that it has in one series.
ESTIMATES = {
    **dict.fromkeys(["yearly_production", "yearly_biomass", "yearly_pb"], ("year",)),
    **dict.fromkeys(["mortality", "duration", "duration_factor", "catchability"], ("stage",)),
    **dict.fromkeys(["fitted_abundance", "daily_mortality"], ("time", "stage")),
    **dict.fromkeys(["recruitment", "daily_production"], ("time",)),
}
OTHERS = {
    "resting_share": ("time",),
    "haul_cv": (),
    "stage_cv": (),
    "sample_count": ("year",),
    "year_status": ("year",),
    "stage_status": ("stage",),
    "day_status": ("time",),
    "status": (),
}
_NOT_RATES = ("yearly_biomass", "fitted_abundance", "catchability")
_FEWEST_DATES = 4
_UNKNOWN_DURATION = 8.0  # days: where the search for a duration starts
_KNOTS_A_SAMPLE = 1.4
_MOST_KNOT_DAYS, _FEWEST_KNOT_DAYS, _FEWEST_IN_A_LONG_SERIES = 9.0, 1.5, 6.0
_FLAGGED_QUANTILE = 1.96
_USELESS_ERROR = np.log(100) / (2 * _FLAGGED_QUANTILE)  # an interval that spans a factor of 100

_life_cycle = cache(LifeCycle)


class Samples(NamedTuple):
    """The samples of one series. From the counts on, they are by sample and stage."""

    days: Floats
    repeats: Floats
    lat: Floats  # of each haul, where a region holds many places; else NaN
    lon: Floats
    counts: Floats
    durations: Floats
    weights: Floats
    retention: Floats  # the share that the net is known to hold


@dataclass(frozen=True)
class SeriesAnalysis:
    """What is the same for all series of a call."""

    timeline: Timeline
    stages: Stages  # in which `timed` says whether a stage may have a duration at all
    ends_with_adults: bool
    quantile: float | None  # of the normal distribution, for intervals
    is_daily: bool

    def outputs(self) -> dict[str, tuple[str, ...]]:
        """The name and dimensions of each result."""
        ends = ("",) if self.quantile is None else ("", "_lower", "_upper")
        names = {name + end: dims for name, dims in ESTIMATES.items() for end in ends} | OTHERS
        if self.stages.resting is None:
            del names["resting_share"]
        return {name: dims for name, dims in names.items() if self.is_daily or "time" not in dims}

    def analyse(self, series: Samples, priors: Priors | None = None) -> dict[str, Any]:
        """The results of one series. Those that cannot be estimated are left out."""
        hauls = self._usable(series)
        years = self.timeline.year_of[self.timeline.place_of(hauls.days) - LEAD]
        found: dict[str, Any] = {"sample_count": self._per_year(years), "status": _faults(hauls)}
        if not found["status"]:
            found["status"] = PopulationFlags.NOT_CONVERGED
            with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
                fit = self._fit(series, hauls, priors)[0]
                is_poor = checks.fits_poorly(fit)
                found |= self._results(_with_caution(fit) if is_poor else fit, series, is_poor)
        return found

    def lesson(self, series: Samples, priors: Priors | None) -> Lesson | None:
        """What other series can learn from this one, if it can be fitted."""
        hauls = self._usable(series)
        if not _faults(hauls):
            with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
                return Lesson.of(*self._fit(series, hauls, priors))
        return None

    def _usable(self, series: Samples) -> Samples:
        """The samples that have a date and a count, corrected for what the net lets through."""
        counts = np.where(series.counts < FILL_THRESHOLD, series.counts, np.nan) / series.retention
        used = np.isfinite(series.days) & ~np.isnan(counts).all(axis=1)
        return Samples(*(values[used] for values in series._replace(counts=counts)))

    def _fit(
        self, series: Samples, used: Samples, priors: Priors | None
    ) -> tuple[PopulationFit, Priors]:
        """The fit, and the priors that the series has on its own."""
        durations = self._daily(series, series.durations)
        timed = np.isfinite(durations[:, 0]) & self.stages.timed
        durations[~timed] = durations[timed].mean() if timed.any() else _UNKNOWN_DURATION
        cycle = _life_cycle(replace(self.stages, timed=tuple(timed.tolist())))
        days, places = self.timeline.place_of(used.days), PlaceEffects.of(used.lat, used.lon)
        hauls = Hauls.of(used.counts, used.repeats, days, places.cell_of if places else 0)
        fewest = _FEWEST_KNOT_DAYS if len(self.timeline.years) <= 2 else _FEWEST_IN_A_LONG_SERIES
        usual_gap = float(np.median(np.diff(np.unique(days).astype(float))))
        spacing = min(max(usual_gap / _KNOTS_A_SAMPLE, fewest), _MOST_KNOT_DAYS)
        model = Model(cycle, self.timeline.phase, durations[cycle.stage_of], spacing)
        plain = Priors(model.plain_prior())
        if spacing < _FEWEST_IN_A_LONG_SERIES:
            plain = plain._replace(recruitment=SHARP_RECRUITMENT_VARIANCES)
        return PopulationFit(model, hauls, priors or plain, places), plain

    def _daily(self, series: Samples, values: Floats) -> Floats:
        """Values by sample and stage, as values by stage and modelled day."""
        dated = np.isfinite(series.days)
        places = self.timeline.place_of(series.days[dated])
        return np.array([self.timeline.between_samples(places, row) for row in values[dated].T])

    def _per_year(self, years: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.bincount(years, minlength=len(self.timeline.years))

    def _results(self, fit: PopulationFit, series: Samples, is_poor: bool) -> dict[str, Any]:
        reader = Estimates(fit, self.timeline, self._daily(series, series.weights)[:, LEAD:])
        estimates = reader.by_year() | reader.by_stage()
        held = self._daily(series, series.retention)[:, LEAD:]
        estimates["catchability"] = estimates["catchability"].times(held.mean(axis=1))
        if self.is_daily:
            estimates |= reader.by_day()
            estimates["fitted_abundance"] = estimates["fitted_abundance"].times(held.T)
        if not all(np.isfinite(estimates["mortality"].error)):
            return {"status": PopulationFlags.NOT_CONVERGED}
        if not fit.model.cycle.stages.correct_durations:
            for name in set(estimates) - set(_NOT_RATES):
                error = np.hypot(estimates[name].error, DURATION_DOUBT)
                estimates[name] = estimates[name]._replace(error=error)
        found = self._flags(reader, estimates)
        found["status"] |= PopulationFlags.POOR_FIT.where(is_poor)
        unsampled = found["year_status"] & PopulationYearFlags.NOT_SAMPLED > 0
        shared = found["stage_status"] & PopulationStageFlags.NO_OWN_MORTALITY > 0
        unknown = estimates["yearly_production"].error > _USELESS_ERROR
        blanks = {"yearly": unsampled | unknown, "mortality": shared}
        for name, estimate in estimates.items():
            blank = next((mask for word, mask in blanks.items() if word in name), False)
            if found["status"] & PopulationFlags.NEEDS_DURATIONS:
                blank = name != "fitted_abundance"
            estimate = estimate.times(np.where(blank, np.nan, 1))
            found[name] = estimate.value
            if self.quantile is not None:
                found[f"{name}_lower"], found[f"{name}_upper"] = estimate.bounds(self.quantile)
        if self.is_daily and self.stages.resting is not None:
            found["resting_share"] = reader.resting_share()
        found["haul_cv"], found["stage_cv"] = np.sqrt(fit.noise.variances.values[[LEVEL, STAGE]])
        return found

    def _flags(self, reader: Estimates, estimates: dict[str, Estimate]) -> dict[str, Any]:
        fit, stages, timeline = reader.fit, reader.cycle.stages, self.timeline
        of_year, of_stage = PopulationYearFlags, PopulationStageFlags
        place = np.arange(len(stages.timed))
        is_last = place == place[-1]
        may_rest = (place >= len(place) // 2) & ~(is_last & self.ends_with_adults)
        resting = checks.looks_resting(fit) & may_rest & (stages.resting is None)
        status = (
            PopulationFlags.NOT_CONVERGED.where(not fit.converged)
            # A last stage with no duration produces nothing, and may stay for any time.
            | PopulationFlags.LOOKS_RESTING.where((resting & (~is_last | stages.timed)).any())
            | PopulationFlags.SHARP_PULSE.where(checks.has_sharp_pulse(reader.entering[0]))
            | PopulationFlags.NEEDS_DURATIONS.where(checks.durations_are_hidden(reader))
            | PopulationFlags.DURATIONS_DISAGREE.where(
                checks.durations_disagree(estimates["duration_factor"])
            )
        )
        quantile = max(self.quantile or 0, _FLAGGED_QUANTILE)

        def wide(dim: str) -> checks.Mask:
            names = [name for name in estimates if ESTIMATES[name][0] == dim]
            masks = [checks.is_wide(estimates[name], quantile) for name in names]
            return np.asarray(np.column_stack(masks).any(axis=1))

        sampled = np.unique(fit.noise.hauls.days)
        dates = self._per_year(timeline.year_of[sampled - LEAD])
        far = reader.is_far
        has_weights = np.isfinite(reader.production).all()
        moults = abs(reader.production) if has_weights else reader.entering[-1]
        year_status = (
            of_year.HARDLY_SAMPLED.where(checks.hardly_sampled(timeline, dates, far, moults))
            | of_year.PART_OF_YEAR.where(checks.cut_short(timeline, moults))
            | of_year.WIDE_INTERVAL.where(wide("year"))
            | of_year.NO_WEIGHT.where(not has_weights)
        )
        rests = place == stages.resting
        stays = is_last & ~(rests | stages.timed) & (not self.ends_with_adults)
        flags = {
            "status": status,
            "year_status": np.where(dates > 0, year_status, of_year.NOT_SAMPLED),
            "stage_status": np.where(
                rests & is_last,
                of_stage.NO_OWN_MORTALITY,
                of_stage.FROM_PRIOR.where(
                    checks.is_from_prior(reader, estimates["mortality"], estimates["catchability"])
                ),
            )
            | of_stage.WIDE_INTERVAL.where(wide("stage"))
            | of_stage.INCLUDES_MOULTING.where(stays)
            | of_stage.LOOKS_RESTING.where(resting),
        }
        if self.is_daily:
            flags["day_status"] = PopulationDayFlags.FAR_FROM_SAMPLES.where(far)
            flags["day_status"] |= PopulationDayFlags.WIDE_INTERVAL.where(wide("time"))
        return flags


def _with_caution(poor: PopulationFit) -> PopulationFit:
    """A second fit, for a series that the model describes poorly.

    The timing of its stages is not trusted to correct the durations given. A misfit does not
    average out as noise does, so many hauls in one week say no more than one.
    """
    stages = poor.model.cycle.stages
    cycle = _life_cycle(replace(stages, correct_durations=not any(stages.timed)))
    model = replace(poor.model, cycle=cycle)
    priors = Priors(
        model.plain_prior(),
        noise=poor.noise.variances.fixed(),
        recruitment=poor.recruitment.variances,
    )
    return PopulationFit(model, poor.noise.hauls.one_a_week(), priors, poor.places)


def _faults(used: Samples) -> int:
    """The flags that leave a series without any estimate."""
    caught = used.counts > 0
    dates = np.unique(np.floor(used.days[caught.any(axis=1)]))
    too_few = len(dates) < _FEWEST_DATES or caught.any(axis=0).sum() < 2
    negative = PopulationFlags.NEGATIVE_COUNT.where((used.counts < 0).any())
    return int(negative | PopulationFlags.TOO_FEW_SAMPLES.where(too_few))
