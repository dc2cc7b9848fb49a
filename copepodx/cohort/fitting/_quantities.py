"""What follows from fitted cohorts: production (Eqs. 4 and 5), biomass and depth."""

import numpy as np

from copepodx._core import FILL_THRESHOLD, MG_PER_UG, Floats
from copepodx._kernels import thread_count
from copepodx._kernels.cohort import Vertical, daily_production, mean_biomass, stage_depths
from copepodx.cohort._groups import Split
from copepodx.cohort._settings import BIOMASS, BY_STAGE, DAILY, PRODUCTION, Settings
from copepodx.cohort.fitting._series import Fit, Plane, Series, distinct_rows


def estimates(
    series: Series, fit: Fit, settings: Settings, vertical: Vertical | None = None
) -> dict[str, Floats]:
    """The parameters and, given weights, the production. With ``vertical``, the field too."""
    names = (*BY_STAGE, "catchability") if settings.shows_catchability else BY_STAGE
    values = {name: fit.table[Plane[name.upper()]] for name in filter(settings.needs, names)}
    if series.final_stage is not None:
        unreached = np.arange(fit.table.shape[3]) > series.final_stage[:, None, None]
        values |= {k: np.where(unreached, np.nan, v) for k, v in values.items() if k != "recruits"}
    values["mortality"] = fit.table[Plane.MORTALITY, ..., 0]
    if settings.split is None or series.weights is None:
        return values
    table = settings.split.table(fit.table)
    weights = np.broadcast_to(usable_weights(series) * MG_PER_UG, series.weights.shape)
    threads = thread_count(series.counts.size)
    if settings.needs(*PRODUCTION, "cohort_pb"):
        values |= _production(table[Plane.RECRUITS], weights, settings.split)
    if settings.needs(*BIOMASS):
        values["mean_biomass"] = mean_biomass(table, _biomass_period(fit), weights, threads)
    if settings.needs("cohort_pb"):
        values["cohort_pb"] = values["cohort_production"] / values["mean_biomass"]
    if settings.reaches("daily") and settings.wants(*DAILY, "production_field"):
        daily = list(filter(settings.wants, DAILY))
        totals, field = daily_production(
            table,
            weights,
            fit.reach,
            fit.sampled,
            settings.first_day,
            settings.day_count,
            vertical,
            threads,
            list(map(DAILY.index, daily)),
        )
        values |= dict(zip(daily, totals, strict=True))
        if vertical is not None:
            values["production_field"] = field
    return values


def _production(recruits: Floats, weights: Floats, split: Split) -> dict[str, Floats]:
    """Eq. 4, in all and by stage."""
    ending = np.empty_like(recruits)
    np.subtract(recruits[..., :-1], recruits[..., 1:], out=ending[..., :-1])
    ending[..., -1] = recruits[..., -1]
    ending *= weights[:, None]
    values = {"cohort_production": sum_in_order(ending), "stage_production": ending}
    if split.divides:
        values |= {"member_recruits": recruits, "member_production": ending}
        values["stage_production"] = split.by_group(ending)
    return values


def sum_in_order(values: Floats) -> Floats:
    """The sum over the last axis; unlike NumPy's, its rounding is the same in any layout."""
    total = values[..., 0].copy()
    for position in range(1, values.shape[-1]):
        total += values[..., position]
    return total


def usable_weights(series: Series) -> Floats:
    """The weights, with NaN for all those of a series that lacks one."""
    assert series.weights is not None
    weights = distinct_rows(series.weights)
    usable = ((weights > 0) & (weights < FILL_THRESHOLD)).all(1, keepdims=True)
    return np.where(usable, weights, np.nan)


def depths(series: Series, days: Floats, period: Floats, settings: Settings) -> Floats:
    """Mean and spread of each stage's depth before any migration, as (2, series, cohort, stage)."""
    assert series.depth_moment_1 is not None
    assert series.depth_moment_2 is not None
    count, _, stages = series.counts.shape
    return stage_depths(
        series.counts,
        series.depth_moment_1,
        series.depth_moment_2,
        days,
        period,
        np.broadcast_to(0.0 if series.migration is None else series.migration, (count, stages)),
        np.broadcast_to(settings.days_moved(distinct_rows(days)), days.shape),
        thread_count(series.counts.size),
    )


def vertical_distribution(series: Series, fit: Fit, normal: Floats, settings: Settings) -> Vertical:
    """Where each member stage lives: by the observed shares if there is a profile, else Eq. 2."""
    assert settings.layers is not None
    assert settings.split is not None
    assert series.sea_floor is not None
    group = settings.split.group
    if series.profile is not None:
        days = series.days[:, None]
        inside = (days >= fit.period[0, ..., None]) & (days <= fit.period[1, ..., None])
        whole = (series.counts > 0)[..., None] & (series.profile < FILL_THRESHOLD)
        amounts = np.einsum("nkt,ntsz->nksz", inside, np.where(whole, series.profile, 0))
        shares = _or_stage_mean(amounts / amounts.sum(3, keepdims=True), axis=2)
        return Vertical(settings.layers, series.sea_floor, shares=shares[:, :, group])
    normal = _or_stage_mean(normal, axis=3)[..., group]
    if series.migration is None:
        return Vertical(settings.layers, series.sea_floor, normal=normal)
    moved = settings.days_moved(settings.first_day + np.arange(settings.day_count + 1.0))
    speed = series.migration[:, group]
    return Vertical(settings.layers, series.sea_floor, normal=normal, speed=speed, moved=moved)


def _or_stage_mean(values: Floats, axis: int) -> Floats:
    """A stage that was never found, but is inferred by the fit, lives where the others do."""
    known = np.isfinite(values)
    if known.all():
        return values
    mean = np.sum(values, axis, where=known, keepdims=True) / known.sum(axis, keepdims=True)
    return np.where(known, values, mean)


def _biomass_period(fit: Fit) -> Floats:
    """From a cohort's first sample until sampling ends or the cohort after the next begins."""
    if fit.period.shape[2] == 1:
        return fit.period
    period = fit.period.copy()
    shared = fit.reach[1, :, :-1] > fit.period[1, :, :-1]
    period[1, :, :-1] = np.where(
        shared, np.fmax(period[1, :, 1:], period[1, :, :-1]), period[1, :, :-1]
    )
    return period
