"""The settings that all series share, checked against each other, and the shape of the result."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import (
    CallError,
    Floats,
    check_interval,
    chosen_outputs,
    is_lazy,
    labelled,
    require_choice,
    warn,
)
from copepodx.cohort._groups import Grouping, Split
from copepodx.cohort._windows import Window, cohort_windows, day_range, is_automatic
from copepodx.cohort.fitting._pulses import most_pulses
from copepodx.cohort.fitting._series import Plane
from copepodx.survey import DEPTH_MOMENTS, PreparedSurvey, layer_bounds

METHODS = ("auto", "likelihood", "manly", "closed")
RESAMPLES = 400
DETAILS = ("totals", "samples", "daily", "field")

BY_STAGE = ("recruits", "survival", "duration", "stage_mortality", "entry_time", "entry_spread")
DEPTHS = ("mean_depth", "depth_spread")
BIOMASS = ("mean_biomass", "cohort_pb")
PRODUCTION = ("cohort_production", "stage_production", "member_recruits", "member_production")
DAILY = ("daily_production", "biomass", "daily_pb")
SAMPLES = ("observed", "modelled", "residual")
DAY_NUMBERS = ("entry_time", "entry_time_lower", "entry_time_upper", "period_start", "period_end")
WITHOUT_INTERVAL = {
    *("method", "r_squared", "status", "period_start", "period_end", "median_stage"),
    *("production_field", *SAMPLES),
}
DTYPES = {"status": np.int32, "method": np.int8}


@dataclass(frozen=True)
class Resampling:
    """How to find intervals."""

    level: float
    jackknife: bool
    resamples: int
    seed: int


@dataclass(frozen=True)
class Settings:
    """The settings that all series share."""

    method: str
    grouping: Grouping
    detail: str
    split: Split | None  # None where no production is wanted
    windows: list[Window] | None
    room: int | None  # the most cohorts that are looked for, if they are found automatically
    trim: bool  # whether to drop the cohorts that no series has
    decline: bool
    decline_days: tuple[float, float] | None
    shows_catchability: bool
    has_depths: bool
    layers: Floats | None  # of the field, as (layer, 2)
    migration_days: tuple[float, float] | None
    first_day: float
    day_count: int
    resampling: Resampling | None
    outputs: tuple[str, ...] | None = None  # the variables that the user asked for, if not all

    def only(self, outputs: Any) -> "Settings":
        """The settings for a user's ``outputs=``, which leave out the work for all else."""
        if outputs is None:
            return self
        own = dataclasses.replace(self, outputs=tuple(chosen_outputs(outputs, self.dims())))
        return dataclasses.replace(
            own,
            has_depths=own.has_depths and own.wants(*DEPTHS, "production_field"),
            layers=own.layers if own.wants("production_field") else None,
            day_count=own.day_count if own.wants(*DAILY, "production_field") else 0,
        )

    def wants(self, *names: str) -> bool:
        """Whether ``outputs`` leaves in any of these variables, or a limit of one."""
        return self.outputs is None or any(
            name.removesuffix("_lower").removesuffix("_upper") in names for name in self.outputs
        )

    def needs(self, *totals: str) -> bool:
        """Whether any of these is wanted, or is judged by the flag for wide intervals."""
        return self.resampling is not None or self.wants(*totals)

    @property
    def by_moments(self) -> bool:
        """Whether the method is one of Manly's, which fit no curve."""
        return self.method in ("manly", "closed")

    @property
    def by_sample(self) -> bool:
        """Whether the variables by sampling date are wanted."""
        return self.reaches("samples") and self.wants(*SAMPLES, "median_stage")

    @property
    def checks_fit(self) -> bool:
        """Whether the model is compared with the samples, which is most of the moments' work."""
        return not self.by_moments or self.by_sample or self.wants("r_squared")

    @property
    def planes(self) -> list[Plane]:
        """The planes of the cohort table that are read. Durations always are, for their flag."""
        if self.checks_fit or self.needs(*PRODUCTION, *BIOMASS, *DAILY, "production_field"):
            return [p for p in Plane if p != Plane.STAGE_MORTALITY or self.needs("stage_mortality")]
        names = ("duration", *filter(self.wants, (*BY_STAGE, "catchability")))
        return [Plane[name.upper()] for name in names]

    def reaches(self, detail: str) -> bool:
        """Whether this much detail is wanted."""
        return DETAILS.index(self.detail) >= DETAILS.index(detail)

    def days_moved(self, days: Floats) -> Floats:
        """The days of migration that have passed."""
        start, end = self.migration_days or (0.0, 0.0)
        return np.nan_to_num(np.clip(days - start, 0, max(end - start, 0)))

    def sizes(self, samples: int) -> dict[str, int]:
        """The length of each dimension in `dims`; for automatic cohorts, the most there may be."""
        return {
            "cohort": self.room or len(self.windows or [None]),
            "stage": len(self.grouping.labels),
            "member_stage": len(self.split.labels) if self.split else 0,
            "sample_time": samples,
            "time": self.day_count,
            "depth": 0 if self.layers is None else len(self.layers),
        }

    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each result variable, apart from those of the batch."""
        cohort, stage = ("cohort",), ("cohort", "stage")
        dims: dict[str, tuple[str, ...]] = {}
        if self.split is not None:
            dims |= dict.fromkeys(("cohort_production", "mean_biomass", "cohort_pb"), cohort)
            dims["stage_production"] = stage
            if self.split.divides:
                members = ("member_recruits", "member_production")
                dims |= dict.fromkeys(members, ("cohort", "member_stage"))
        dims |= {"mortality": cohort, **dict.fromkeys(BY_STAGE, stage)}
        if self.shows_catchability:
            dims["catchability"] = stage
        if self.has_depths:
            dims |= dict.fromkeys(DEPTHS, stage)
        dims |= dict.fromkeys(
            ("period_start", "period_end", "method", "r_squared", "status"), cohort
        )
        if self.reaches("samples"):
            dims |= {
                **dict.fromkeys(SAMPLES, ("sample_time", "stage")),
                "median_stage": ("sample_time",),
            }
        if self.reaches("daily"):
            dims |= dict.fromkeys(DAILY, ("time",))
        if self.layers is not None:
            dims["production_field"] = ("time", "depth")
        for name in list(dims) if self.resampling else ():
            if name not in WITHOUT_INTERVAL:
                dims[f"{name}_lower"] = dims[f"{name}_upper"] = dims[name]
        return dims if self.outputs is None else {name: dims[name] for name in self.outputs}


def checked_settings(
    prepared: PreparedSurvey,
    grouping: Grouping,
    split: Split | None,
    known: dict[str, xr.Variable],
    options: dict[str, Any],
) -> Settings:
    """The settings for a survey, what is known beforehand of its series, and a call's options."""
    survey, summed, calendar = prepared.survey, prepared.sums, prepared.calendar
    days = prepared.days.values
    method, cohorts, detail = options["method"], options["cohorts"], options["detail"]
    require_choice("method", method, METHODS)
    automatic = is_automatic(cohorts)
    decline = isinstance(options["mortality"], str)
    caught = known.get("catchability")
    estimates_catch = caught is not None and not is_lazy(caught) and bool(caught.isnull().any())
    has_depths = DEPTH_MOMENTS[0] in summed
    for wrong, message in (
        (
            estimates_catch and method in ("manly", "closed"),
            "Only the fit can estimate catchability. Give its values, or use method='auto'.",
        ),
        (
            decline and (automatic or estimates_catch),
            "mortality='decline' needs one cohort and known catchability. Let the fit find it.",
        ),
        (
            options["decline_period"] is not None and not decline,
            "decline_period goes with mortality='decline'.",
        ),
        (
            ("migration" in known) != (options["migration_period"] is not None),
            "migration and migration_period go together. Give both, or neither.",
        ),
        ("migration" in known and not has_depths, "migration needs a survey with depths."),
        (
            "weight_error" in known and options["interval"] is None,
            "weight_error only widens intervals. Give interval= too.",
        ),
    ):
        if wrong:
            raise CallError(message)
    _warn_of_unused(options, has_field=detail == "field" and has_depths)
    sampled = days[np.isfinite(days)]
    first_day = math.floor(sampled.min()) if sampled.size else 0
    is_daily = detail in ("daily", "field")
    periods = {
        name: None if options[name] is None else day_range(name, options[name], calendar)
        for name in ("decline_period", "migration_period")
    }
    moving = periods["migration_period"]
    return Settings(
        method=method,
        grouping=grouping,
        detail=detail,
        split=split,
        windows=None if automatic or cohorts is None else cohort_windows(cohorts, calendar, days),
        room=most_pulses(survey.sizes[prepared.sample_dim]) if automatic else None,
        trim=not (is_lazy(summed["abundance"]) or any(map(is_lazy, known.values()))),
        decline=decline,
        decline_days=periods["decline_period"],
        shows_catchability=caught is not None,
        has_depths=has_depths,
        layers=_field_layers(survey, options) if detail == "field" and has_depths else None,
        migration_days=moving
        and (moving[0], moving[1] if calendar.year is None else math.floor(moving[1])),
        first_day=first_day,
        day_count=math.floor(sampled.max(initial=first_day)) - first_day + 1 if is_daily else 0,
        resampling=_resampling(options),
    ).only(options["outputs"])


def _warn_of_unused(options: dict[str, Any], has_field: bool) -> None:
    has_interval = options["interval"] is not None
    bootstraps = has_interval and options["resampling"] == "bootstrap"
    field, bootstrap = "depths and detail='field'", "interval= and resampling='bootstrap'"
    for name, is_given, is_used, needs in (
        ("resampling", options["resampling"] != "jackknife", has_interval, "interval="),
        ("resamples", options["resamples"] != RESAMPLES, bootstraps, bootstrap),
        ("seed", options["seed"] != 0, bootstraps, bootstrap),
        ("vertical", options.get("vertical", "normal") != "normal", has_field, field),
        ("depth_edges", options.get("depth_edges") is not None, has_field, field),
    ):
        if is_given and not is_used:
            warn(f"{name} is not used, since it needs {needs}.")


def _field_layers(survey: xr.Dataset, options: dict[str, Any]) -> Floats:
    observed = options["vertical"] == "observed"
    if observed and (options["depth_edges"] is not None or options["migration"] is not None):
        raise CallError(
            "vertical='observed' keeps the survey's layers and their shares, so it does not go "
            "with depth_edges or migration. Use vertical='normal'."
        )
    if options["depth_edges"] is None:
        return layer_bounds(survey)
    edges = np.asarray(
        labelled({"depth_edges": options["depth_edges"]}, {"depth_edges": "m"})["depth_edges"],
        float,
    )
    sampled = layer_bounds(survey)
    rising = (
        edges.ndim == 1
        and edges.size > 1
        and (np.diff(edges) > 0).all()
        and np.isfinite(edges).all()
    )
    if not rising or not 0 <= edges[0] <= sampled[0, 0] or edges[-1] < sampled[-1, 1]:
        raise CallError(
            "depth_edges must increase and span the sampled column, from "
            f"{sampled[0, 0]:g} to {sampled[-1, 1]:g} m. Select depths from the result afterwards."
        )
    return np.column_stack([edges[:-1], edges[1:]])


def _resampling(options: dict[str, Any]) -> Resampling | None:
    level, resamples, seed = options["interval"], options["resamples"], options["seed"]
    require_choice("resampling", options["resampling"], ("bootstrap", "jackknife"))
    if level is None:
        return None
    level = check_interval(level)
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise CallError(f"seed is a whole number from 0 up, not {seed!r}.")
    jackknife = options["resampling"] == "jackknife"
    fewest = math.ceil(2 / (1 - level) - 1e-9)
    if not jackknife and (not isinstance(resamples, numbers.Integral) or int(resamples) < fewest):
        raise CallError(
            f"An interval of {level} needs resamples of {fewest} or more, not {resamples!r}."
        )
    return Resampling(level, jackknife, int(resamples), int(seed))
